"""Linear algebra for the small dense matrices of the kernels.

`solve` is Gaussian elimination with partial pivoting, `invert_best` is Gauss-Jordan elimination with complete
pivoting, and `null_vectors` is Gram-Schmidt with pivoting. `solve` does not report a singular matrix: it
returns a huge solution, which the caller must judge. Pivoting reveals the rank of most matrices, but less
surely than singular values would.
"""

import math

import numpy as np

from bifcomp.arrays import Array, Floats, Matrix
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.tolerances import ROUNDING, TINY

_ZERO_PIVOT = 1e-30  # far below rounding in rows of size 1, yet several such can be divided by


@inner
def eliminate(matrix: Floats, n: int, width: int) -> float:
    """Solve the system in matrix[:n, :n] for the right-hand sides in matrix[:n, n:width], which the solutions
    replace. Returns the sign of the determinant.

    A pivot that is exactly zero is replaced by a tiny one, which is what inverse iteration needs. The indices
    are unsigned, which spares every access the test for a negative one.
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
    """`eliminate`, after scaling each row so that its largest coefficient is 1 in magnitude."""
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
    """Invert a well-conditioned square part of a Jacobian, chosen by complete pivoting; returns the rank.

    The columns are first multiplied by `scale`, and each row is scaled to a largest entry of 1. Pivots up to
    `least` then count as zero. `work` has a row for each equation. With c = len(scale), row i of work[:, c:]
    times the Jacobian is 1 in column order[i] and 0 in the other chosen columns. work[:, :c] is left with the
    scaled Jacobian in reduced form.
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
    """Subtract from `vector` its component along a unit vector."""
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
    """`count` orthonormal rows that a square matrix maps nearly to zero, by a QR factorisation with pivoting.

    An orthonormal basis is built from the rows of the matrix, each time taking the row with the largest part
    outside the span so far, until `count` dimensions are left. The result spans the orthogonal complement.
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
        first = 0 if k < n - count else n  # the last `count` directions come from the identity alone
        for i in range(first, 2 * n):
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
