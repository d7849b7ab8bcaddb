"""The dense solver, for curves of equilibria: k - 1 equations in k unknowns, all on one tape.

The unknowns are the states, the parameters and the helpers. The spectrum is that of the Jacobian.
"""

import math
from functools import cache

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.jit import addressed, inner, kernel
from bifcomp.kernels.limits import scale_of
from bifcomp.kernels.linalg import invert_best, solve
from bifcomp.kernels.paths import ALL, Path, Scratch, assign, clean, close_reading, deflate, solver_of
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.tolerances import ACCURACY, LOCATED, ROUNDING, STAGNANT


@inner
def _anchor(path: Path, point: Floats) -> None:
    k = point.shape[1]
    for j in range(k):
        path.system.slots[k + j], path.system.slots[2 * k + j] = point[0, j], point[1, j]


@addressed
def _correct(
    path: Path, point: Floats, anchor: Floats, reach: float, scratch: Scratch
) -> tuple[float, float]:
    _anchor(path, anchor)
    u, t, k, matrix = point[0], point[1], point.shape[1], scratch.matrix
    scale, normal = matrix[k], matrix[k + 1]
    for j in range(k):
        scale[j] = scale_of(path.limits, u, j)
        normal[j] = t[j] / scale[j] if j < path.primary else 0.0
    before, rate = math.inf, 0.0
    for step in range(12):
        fill(path.system, u, matrix)
        for i in range(k - 1):
            for j in range(k):
                matrix[i, j] *= scale[j]
            matrix[i, k + 1] = 0.0
        for j in range(k):
            matrix[k - 1, j] = normal[j]
        matrix[k - 1, k], matrix[k - 1, k + 1] = 0.0, 1.0
        sign = solve(matrix, k, k + 2)
        moved = size = length = 0.0
        for j in range(k):
            u[j] -= matrix[j, k] * scale[j]
            size += matrix[j, k] ** 2
            if j < path.primary:
                moved += matrix[j, k] ** 2
                length += matrix[j, k + 1] ** 2
        size = math.sqrt(size)
        if not (math.sqrt(moved) <= reach + ACCURACY and size + length < math.inf):
            break
        if (
            size < path.tolerance or 0.5 * before < size < STAGNANT
        ):  # converged, or down to the rounding noise
            for j in range(k):
                t[j] = matrix[j, k + 1] * scale[j] / math.sqrt(length)
            return sign, rate
        if step == 1 and size > ACCURACY:
            rate = size / before
        if size > 0.5 * before:
            break
        before = size
    return 0.0, 1.0


@addressed
def _measure(path: Path, point: Floats, only: int, reading: Floats, scratch: Scratch) -> float:
    u, n, watch, matrix = point[0], path.spectrum, path.watch, scratch.watched
    tests, noisy = reading[2 * n :], 1.0 if only == ALL else 0.0
    if only < watch.rows:
        fill(watch, u[: path.primary], matrix)
    if only < n:
        real, imaginary, size = reading[:n], reading[n : 2 * n], 0.0
        eigenvalues(matrix, n, real, imaginary, scratch.floats, scratch.flags)
        for i in range(n):
            size = max(size, abs(real[i]) + abs(imaginary[i]))
        frequency = math.sqrt(max(u[path.primary], 0.0)) if path.critical == 2 else 0.0
        deflate(real, imaginary, frequency, path.critical, tests[:n])
        for i in range(n):
            tests[i] = clean(tests[i], noisy * (LOCATED if path.critical else ROUNDING) * size)
    for i in range(n, watch.rows):  # each has its size in column 0
        tests[i] = clean(matrix[i, path.primary], noisy * ROUNDING * matrix[i, 0])
    close_reading(path, point, noisy, 1.0, tests[watch.rows :])
    return 0.0


@addressed
def _align(path: Path, a: Floats, b: Floats, rows: Floats) -> float:
    assign(a, rows)
    return 0.0


@cache
def dense_solver() -> tuple[int, int, int]:
    return solver_of(_correct, _measure, _align)


@kernel
def orient(path: Path, point: Floats) -> bool:
    """Give a point near the curve a tangent. Fails where the curve is singular."""
    k = point.shape[1]
    matrix, work = np.empty((k + 2, k + 2)), np.empty((k - 1, 2 * k - 1))
    order, scale = np.empty(k, np.int64), np.empty(k)
    for j in range(k):
        scale[j] = scale_of(path.limits, point[0], j)
    _anchor(path, point)
    fill(path.system, point[0], matrix)
    if invert_best(matrix, scale, ROUNDING, work, order) < k - 1:
        return False
    over = k * (k - 1) // 2
    for i in range(k - 1):
        over -= order[i]
    point[1, over] = scale[over]
    for i in range(k - 1):
        point[1, order[i]] = -work[i, over] * scale[order[i]]
    return True
