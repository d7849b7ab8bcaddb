"""Dense linear algebra for the small matrices of a kernel."""

import math

import numpy as np
from numba.core import types
from numba.extending import get_cython_function_address

from bifcomp.arrays import Array, Floats
from bifcomp.kernels.jit import external, inner

_dgeev = external(
    "dgeev",
    get_cython_function_address("scipy.linalg.cython_lapack", "dgeev"),
    types.void(*[types.uintp] * 14),
)


@inner
def eliminate(matrix: Floats, n: int, width: int) -> float:
    """Solve in place for the right-hand sides in columns n to width; returns the determinant's sign.

    A pivot that is exactly zero is replaced by a tiny one, which is what inverse iteration needs.
    The indices are unsigned, which spares every access the test for a negative one.
    """
    sign, size, end, one = 1.0, np.uint64(n), np.uint64(width), np.uint64(1)
    for k in range(size):
        best = k
        for i in range(k + one, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivot = matrix[best, k] if matrix[best, k] != 0.0 else 1e-30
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
        factor = 1.0 / largest if largest > 1e-300 else 1.0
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
def eigenvalues(matrix: Floats, n: int, real: Floats, imaginary: Floats, work: Floats, flags: Array) -> None:
    """The eigenvalues of matrix[:n, :n], by falling real part; NaN if it is not finite.

    `work` needs n*(n + 64) floats and `flags` five 32-bit integers.
    """
    total = 0.0
    for i in range(n):
        imaginary[i] = 0.0
        for j in range(n):
            work[i * n + j] = matrix[i, j]
            total += abs(matrix[i, j])
    flags[4] = 0 if total < math.inf else 1
    if n == 1:
        real[0] = work[0]
    elif n == 2:
        a, d, cross = work[0], work[3], work[1] * work[2]
        mean, gap = 0.5 * (a + d), 0.25 * (a - d) * (a - d) + cross
        root = math.sqrt(abs(gap))
        if gap < 0.0:
            real[0], real[1], imaginary[0], imaginary[1] = mean, mean, root, -root
        else:
            real[0] = mean + math.copysign(root, mean)
            real[1] = (a * d - cross) / real[0] if real[0] != 0.0 else 0.0
    elif n > 2 and flags[4] == 0:
        flags[0], flags[1], flags[2], flags[3] = 0x4E00004E, n, 1, 64 * n  # "N": no eigenvectors
        no, size, one = flags.ctypes.data, flags[1:].ctypes.data, flags[2:].ctypes.data
        room, status, rest = flags[3:].ctypes.data, flags[4:].ctypes.data, work[n * n :].ctypes.data
        re, im = real.ctypes.data, imaginary.ctypes.data
        _dgeev(no, no, size, work.ctypes.data, size, re, im, rest, one, rest, one, rest, room, status)
    for i in range(n):
        if flags[4] != 0:
            real[i] = math.nan
        j = i
        while j > 0 and real[j] > real[j - 1]:
            real[j], real[j - 1] = real[j - 1], real[j]
            imaginary[j], imaginary[j - 1] = imaginary[j - 1], imaginary[j]
            j -= 1
