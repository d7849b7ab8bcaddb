"""Elimination for the small matrices of a kernel."""

import math

import numpy as np

from bifcomp.arrays import Array, Floats, Matrix
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.tolerances import ROUNDING, TINY

_ZERO_PIVOT = 1e-30  # far below rounding in rows of size 1, yet several such can be divided by


@inner
def eliminate(matrix: Floats, n: int, width: int) -> float:
    """Solve in place for the right-hand sides in columns n to width; returns the determinant's sign.

    A pivot that is exactly zero is replaced by a tiny one, which is what inverse iteration needs.
    The indices are unsigned, which spares every access the test for a negative one.
    """
    sign, size, end, one = 1.0, np.uint64(n), np.uint64(width), np.uint64(1)
    for k in range(size):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + one, size):
            if abs(matrix[i, k]) > largest:
                best, largest = i, abs(matrix[i, k])
        pivot = matrix[best, k] if matrix[best, k] != 0.0 else _ZERO_PIVOT
        sign = sign if (pivot > 0.0) == (best == k) else -sign
        matrix[best, k], pivot = matrix[k, k], 1.0 / pivot
        for j in range(k + one, end):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] * pivot
        for i in range(k + one, size):
            factor = matrix[i, k]
            if factor != 0.0:
                for j in range(k + one, end):
                    matrix[i, j] -= factor * matrix[k, j]
    for back in range(size):
        row = size - one - back
        for j in range(size, end):
            total = matrix[row, j]
            for i in range(row + one, size):
                total -= matrix[row, i] * matrix[i, j]
            matrix[row, j] = total
    return sign


@inner
def solve(matrix: Floats, n: int, width: int) -> float:
    """`eliminate`, with the rows brought to one size first."""
    for i in range(n):
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(matrix[i, j]))
        factor = 1.0 / largest if largest > 0.0 else 1.0
        for j in range(width):
            matrix[i, j] *= factor
    return eliminate(matrix, n, width)


@inner
def invert_best(jacobian: Floats, scale: Floats, least: float, work: Floats, order: Array) -> int:
    """Invert the best-conditioned square part of a Jacobian, by complete pivoting; returns its rank.

    With c = len(scale) columns, row i of work[:, c:] times the Jacobian is 1 in column order[i] and
    0 in the other chosen columns. Pivots up to `least` count as zero.
    """
    rows, columns = len(work), len(scale)
    for i in range(rows):
        largest = 0.0
        for j in range(columns):
            largest = max(largest, abs(jacobian[i, j] * scale[j]))
        factor = 1.0 / largest if largest > TINY else 1.0
        for j in range(columns):
            work[i, j] = jacobian[i, j] * scale[j] * factor
        for j in range(rows):
            work[i, columns + j] = factor if i == j else 0.0
    rank = 0
    for k in range(rows):
        best, row, column = least, -1, -1
        for i in range(k, rows):
            for j in range(columns):
                if abs(work[i, j]) > best:
                    best, row, column = abs(work[i, j]), i, j
        if row < 0:
            break
        factor = 1.0 / work[row, column]
        for j in range(columns + rows):
            value = work[row, j] * factor
            work[row, j] = work[k, j]
            work[k, j] = value
        for i in range(rows):
            factor = work[i, column]
            if i != k and factor != 0.0:
                for j in range(columns + rows):
                    work[i, j] -= factor * work[k, j]
                work[i, column] = 0.0
        order[k] = column
        rank += 1
    for k in range(rank):
        for j in range(rows):
            work[k, columns + j] *= scale[order[k]]
    return rank


@inner
def _remove_part(vector: Floats, unit: Floats) -> None:
    along = 0.0
    for j in range(len(unit)):
        along += vector[j] * unit[j]
    for j in range(len(unit)):
        vector[j] -= along * unit[j]


@inner
def _length(vector: Floats) -> float:
    total = 0.0
    for value in vector:
        total += value * value
    return math.sqrt(total)


@kernel
def null_vectors(matrix: Matrix, count: int) -> Floats:
    """Orthonormal rows that a square matrix shrinks most, as far as a QR factorisation with pivoting shows.

    The row of the matrix with the largest part outside the span of those before is taken into that span,
    until `count` dimensions are left. Those lie across it.
    """
    n, noise = len(matrix), TINY
    rows = np.zeros((2 * n, n))  # those of the matrix, then of the identity; each less its part in the span
    for i in range(n):
        rows[n + i, i], noise = 1.0, max(noise, ROUNDING * _length(matrix[i]))
        for j in range(n):
            rows[i, j] = matrix[i, j]
    basis = np.empty((n, n))
    for k in range(n):
        best, largest = 0, 0.0
        for i in range(0 if k < n - count else n, 2 * n):
            if i == n and largest > noise:
                break
            if i == n:  # the matrix has no more rank, so any direction will do
                largest = 0.0
            length = _length(rows[i])
            if length > largest:
                best, largest = i, length
        for earlier in range(k):  # again, since a short row holds the rounding of what was taken from it
            _remove_part(rows[best], basis[earlier])
        length = _length(rows[best])
        for j in range(n):
            basis[k, j] = rows[best, j] / length
        for i in range(2 * n):
            _remove_part(rows[i], basis[k])
    return basis[n - count :]
