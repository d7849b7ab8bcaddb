"""The corrector and the test functions for curves of equilibria: k - 1 equations in k unknowns, on one tape.

The unknowns are the states, the parameters and the auxiliary unknowns. The corrector is Newton's method on
the Jacobian bordered by the tangent, with dense elimination, so its cost grows as the cube of k. It is
singular at a branch point, which `kernels.scan` therefore locates from both sides.

The spectrum is the eigenvalues of the field's Jacobian, or for a map the logs of the multipliers. A rate of
growth within its own rounding error is set to zero. That error is estimated by disturbing the Jacobian, and
is not a bound.
"""

import math

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats, Matrix
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.evaluate import fill, fill_limits
from bifcomp.kernels.flows import DISCRETE
from bifcomp.kernels.limits import TYPICAL, scale_of
from bifcomp.kernels.linalg import invert_best, solve
from bifcomp.kernels.paths import ALL, Path, Scratch, clean, common_tests, deflate
from bifcomp.kernels.spectrum import LARGE, eigenvalues, sort_pairs
from bifcomp.tolerances import ACCURACY, FAINT, LOCATED, ROUNDING, STAGNANT, TINY

_SUSPECT = 10.0  # times the rounding of the largest eigenvalue: a rate above this needs no error of its own


@inner
def _fill(tape: Tape, u: Floats, states: int, matrix: Floats) -> None:
    """`fill`, and `fill_limits` if a state is 0."""
    fill(tape, u, matrix)
    for j in range(states):
        if abs(u[j]) <= FAINT:
            fill_limits(tape, u, states, matrix)
            return


@inner
def _anchor(path: Path, point: Floats) -> None:
    """Give the equations a nearby point and its tangent, to which they may refer, as in a normalisation."""
    k = point.shape[1]
    for j in range(k):
        path.system.slots[k + j], path.system.slots[2 * k + j] = point[0, j], point[1, j]


@inner
def correct_equilibrium(
    path: Path, point: Floats, anchor: Floats, reach: float, scratch: Scratch
) -> tuple[float, float]:
    """`solvers.correct` for a curve of equilibria. One elimination gives the Newton step and the tangent."""
    _anchor(path, anchor)
    u, t, k, matrix = point[0], point[1], point.shape[1], scratch.matrix
    scale, normal = matrix[k], matrix[k + 1]
    for j in range(k):
        scale[j] = scale_of(path.limits, u, j)
        normal[j] = t[j] / scale[j] if j < path.primary else 0.0
    before, rate = math.inf, 0.0
    for step in range(12):
        _fill(path.system, u, path.spectrum, matrix)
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
        # It has converged, or is down to the rounding noise.
        if size < path.tolerance or 0.5 * before < size < STAGNANT:
            for j in range(k):
                t[j] = matrix[j, k + 1] * scale[j] / math.sqrt(length)
            return sign, rate
        if step == 1 and size > ACCURACY:
            rate = size / before
        if size > 0.5 * before:
            break
        before = size
    return 0.0, 1.0


@inner
def _rates(path: Path, u: Floats, matrix: Floats, test_values: Floats, scratch: Scratch) -> None:
    """Write the spectrum of `matrix` and the sorted rates of growth into `test_values`.

    For a map, the matrix is the Jacobian less the identity, and a rate is tanh(log|multiplier| / 2), which
    stays finite at a multiplier of 0. On a curve with a critical pair, the first auxiliary unknown is the
    squared frequency, or for a map the square of 2 sin(angle / 2).
    """
    n, square = path.spectrum, max(u[path.primary], 0.0) if path.critical == 2 else 0.0
    discrete = path.clock == DISCRETE
    real, imaginary, tests = test_values[:n], test_values[n : 2 * n], test_values[2 * n : 3 * n]
    eigenvalues(matrix, n, real, imaginary, scratch.floats, scratch.flags)
    if discrete:
        for i in range(n):
            excess = real[i] * (2.0 + real[i]) + imaginary[i] ** 2  # the multiplier's squared modulus, less 1
            if excess > -0.5:
                square_log = math.log1p(excess)
            else:
                square_log = math.log((1.0 + real[i]) ** 2 + imaginary[i] ** 2 + TINY)
            real[i], imaginary[i] = 0.5 * square_log, math.atan2(imaginary[i] + 0.0, 1.0 + real[i])
        sort_pairs(real, imaginary, n)
    frequency = 2.0 * math.asin(min(0.5 * math.sqrt(square), 1.0)) if discrete else math.sqrt(square)
    deflate(real, imaginary, frequency + path.angle, path.critical, tests)
    if discrete:
        for i in range(n):
            tests[i] = math.tanh(0.5 * tests[i])


@inner
def _clean_rates(path: Path, u: Floats, test_values: Floats, scratch: Scratch) -> None:
    """Set to zero the rates of growth that are within their own error.

    The error is taken as twice what a rate moves by, when the point and the entries of its Jacobian are
    disturbed by as much as rounding may have left in them. Sines stand in for random numbers.
    """
    n, matrix, level = path.spectrum, scratch.watched, LOCATED if path.critical else ROUNDING
    tests, other, moved = test_values[2 * n : 3 * n], scratch.floats[n * (n + 64) :], scratch.matrix[0]
    size, least = 1.0 if path.clock == DISCRETE else 0.0, math.inf
    for i in range(n):
        size, least = max(size, abs(test_values[i]) + abs(test_values[n + i])), min(least, abs(tests[i]))
    if not least <= _SUSPECT * level * size:
        return
    for trial in range(3 if n < LARGE else 1):
        for j in range(path.primary):
            moved[j] = u[j] + level * (abs(u[j]) + path.limits[TYPICAL, j]) * math.sin(
                1.0 + 7.3 * (trial + 1) * (j + 1) ** 2
            )
        fill(path.watch, moved[: path.primary], matrix)
        for i in range(n):
            for j in range(n):
                matrix[i, j] *= 1.0 + level * math.sin(2.0 + 3.1 * (trial + 1) * (i * n + j + 1) ** 2)
        _rates(path, u, matrix, other, scratch)
        for i in range(n):
            tests[i] = clean(tests[i], 2.0 * abs(other[2 * n + i] - tests[i]))


@inner
def measure_equilibrium(path: Path, point: Floats, only: int, test_values: Floats, scratch: Scratch) -> None:
    """`solvers.measure` for a curve of equilibria. Its "form" test is always 1."""
    u, n, watch, matrix = point[0], path.spectrum, path.watch, scratch.watched
    tests, noise = test_values[2 * n :], ROUNDING if only == ALL else 0.0
    if only < watch.rows:
        _fill(watch, u[: path.primary], n, matrix)
    for i in range(n, watch.rows):  # column 0 holds the size of a watched quantity's terms
        tests[i] = clean(matrix[i, path.primary], noise * matrix[i, 0])
    if only < n:
        _rates(path, u, matrix, test_values, scratch)
    if only == ALL:
        _clean_rates(path, u, test_values, scratch)
    common_tests(path, point, only == ALL, 1.0, tests[watch.rows :])


@kernel
def orient(path: Path, point: Matrix) -> bool:
    """Give a point near the curve a tangent, of any length and sense. Returns False where the curve is
    singular.
    """
    k = point.shape[1]
    matrix, work = np.empty((k + 2, k + 2)), np.empty((k - 1, 2 * k - 1))
    order, scale = np.empty(k, np.int64), np.empty(k)
    for j in range(k):
        scale[j] = scale_of(path.limits, point[0], j)
    _anchor(path, point)
    _fill(path.system, point[0], path.spectrum, matrix)
    if invert_best(matrix, scale, ROUNDING, work, order) < k - 1:
        return False
    free = k * (k - 1) // 2  # the sum of all indices, less those with a pivot, is the one without
    for i in range(k - 1):
        free -= order[i]
    point[1, free] = scale[free]
    for i in range(k - 1):
        point[1, order[i]] = -work[i, free] * scale[order[i]]
    return True
