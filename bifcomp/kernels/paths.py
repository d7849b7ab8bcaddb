"""A curve of solutions as the stepper sees it, whatever its equations and its linear solver.

A *point* has two rows, the unknowns and the tangent. Lengths and angles use the `primary` unknowns alone,
each divided by its scale (`kernels.limits`); the parameters are the last of them. Auxiliary unknowns follow,
such as a null vector or the values along an orbit. A *cubic* has four rows, the coefficients of a Hermite
interpolant between two points. Its variable is the *share* of the chord, from 0 to 1.

The *test values* at a point are one row: the real and then the imaginary parts of `spectrum` eigenvalues or
logs of multipliers, then the test functions, whose zeros are the special points. A *test table* has such a
row for each point. The first `spectrum` tests are the sorted rates of growth, without those that define the
curve. They are continuous, they see two eigenvalues that cross at once, and a neutral saddle does not make
them vanish; but they have corners where two change places. The last tests are those of `common_tests`.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, BoolVector, Floats, IntVector, Matrix, Vector
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.limits import HIGH, LOW, scale_of
from bifcomp.tolerances import ACCURACY, LOCATED

ALL = -1  # in place of the index of one test: all tests are wanted
CRAMPED = -1.0  # returned in place of a rate of contraction: the orbit's mesh needs a longer array
_CLUSTERED = 1e4  # a squared ratio: eigenvalues within 100 times their error are known only as a sum


class Chain(NamedTuple):
    """The settings for a curve of orbits; see `kernels.orbits`. A curve of equilibria keeps the defaults."""

    logs: BoolVector = np.empty(0, bool)  # for each state, whether its coordinate is a logarithm
    typical_sizes: Vector = np.empty(0)  # in these coordinates
    # How each watched quantity is reduced to one number for an orbit; see `kernels.orbit_tests`.
    summaries: IntVector = np.empty(0, np.int64)
    closed: bool = False  # whether the orbit is periodic
    held: int = -1  # the index of the test that is zero all along the curve, or -1 if none is
    unstable: int = 0  # for a connecting orbit: the number of unstable directions, summed over its saddles
    defect: float = 0.0  # of the scale: the defect allowed in one interval of the mesh
    smallest: float = 0.0  # the amplitude at which the curve ends, in units of the scale
    iterations: int = 12  # the most steps of Newton's method on one mesh
    # The orbit's period, in periods of the forcing or in generations of a map; 0 in an autonomous flow.
    period_multiple: int = 0
    # A connecting orbit ends where a real part at its saddles has shrunk to this share of their range.
    tied: float = 0.0
    crossing: bool = False  # whether its orbits are branch points; see `kernels.crossings`


class Path(NamedTuple):
    """All that the kernels know of a curve. `systems.problem` and `cycles.problem` make one."""

    system: Tape  # the equations, in the unknowns and in those of a nearby point, the anchor
    watch: Tape  # the field's Jacobian, then a row for each scalar that is watched
    limits: Matrix  # the bounds and scales of the unknowns; see `kernels.limits`
    primary: int  # how many of the unknowns count in lengths and angles
    parameters: int  # how many of those are parameters
    spectrum: int  # how many eigenvalues or multipliers a point has
    critical: int  # how many of those are critical all along the curve, such as 2 on a Hopf curve
    collocated: bool  # whether its points are orbits; see `kernels.solvers`
    tolerance: float = 1e-10  # of the scale: Newton's method stops at this error
    turn: float = 0.08  # the angle between neighbouring tangents that the step size aims at
    chain: Chain = Chain()
    clock: int = 0  # see `kernels.flows`. The spectrum of a map is the logs of its multipliers.
    angle: float = 0.0  # the imaginary part of a single `critical` number
    meshes: Vector = np.zeros(1)  # of its orbits; see `kernels.store`


class Scratch(NamedTuple):
    """Working memory for correcting a point and taking its test values."""

    matrix: Floats  # the corrector's bordered Jacobian, and two spare rows
    watched: Floats  # the matrix of the `watch` tape
    floats: Floats  # the `work` of `eigenvalues`, then room for a second set of rates
    flags: Array  # the `flags` of `eigenvalues`


@allocating
def scratch_for(path: Path) -> Scratch:
    k, n, watch = path.limits.shape[1], path.spectrum + 1, path.watch
    matrix, watched = np.empty((k + 2, k + 2)), np.empty((watch.rows, watch.columns + 1))
    return Scratch(matrix, watched, np.empty(n * (n + 72)), np.empty(5, np.int32))


@inner
def clean(value: float, noise: float) -> float:
    """The value, or 0 if it is within a finite `noise` of that."""
    return 0.0 if abs(value) <= noise < math.inf else value


@inner
def deflate(real: Floats, imaginary: Floats, frequency: float, count: int, rest: Floats) -> None:
    """Put in `rest`, in falling order, the real parts of all but the `count` eigenvalues nearest to +-i
    `frequency`. The last `count` entries are -inf.

    The removed ones should have real part 0. Near a double eigenvalue only the sum is accurate, so their
    error is then added to the nearest one that is left.
    """
    n = len(real)
    for i in range(n):
        rest[i] = real[i]
    excess = 0.0
    for removed in range(min(count + 1, n)):
        best, least = 0, math.inf
        for i in range(n):
            gap = real[i] ** 2 + (imaginary[i] - frequency * (1 - 2 * (removed % 2))) ** 2
            if rest[i] > -math.inf and gap < least:
                best, least = i, gap
        if removed < count:
            excess, rest[best] = excess + rest[best], -math.inf
        elif least < _CLUSTERED * excess**2 or frequency == 0.0:
            rest[best] += excess
    for i in range(n):
        j = i
        while j > 0 and rest[j] > rest[j - 1]:
            rest[j], rest[j - 1] = rest[j - 1], rest[j]
            j -= 1


@inner
def common_tests(path: Path, point: Floats, denoise: bool, form: float, tests: Floats) -> None:
    """Write the tests that every curve ends with. With `denoise`, those within rounding of zero are zero.

    They are the tangent's component in each parameter, which vanishes where the curve turns; the value
    `form`, as it is given; and each unknown's distance to the nearer of its bounds, which is negative outside
    them.
    """
    u, limits, count = point[0], path.limits, path.parameters
    for k in range(count):
        j = path.primary - count + k
        tests[k] = clean(point[1, j] / scale_of(limits, u, j), ACCURACY if denoise else 0.0)
    tests[count] = form
    for j in range(limits.shape[1]):
        margin = min(u[j] - limits[LOW, j], limits[HIGH, j] - u[j])
        tests[count + 1 + j] = clean(margin / scale_of(limits, u, j), LOCATED if denoise else 0.0)


@inner
def product(path: Path, at: Floats, a: Floats, b: Floats) -> float:
    """The inner product of the primary parts of a and b, in the scales at the unknowns `at`."""
    total = 0.0
    for j in range(path.primary):
        total += a[j] * b[j] / scale_of(path.limits, at, j) ** 2
    return total


@inner
def distance(path: Path, a: Floats, b: Floats) -> float:
    """The distance between the primary unknowns of a and b, in the scales at a."""
    total = 0.0
    for j in range(path.primary):
        total += ((a[j] - b[j]) / scale_of(path.limits, a, j)) ** 2
    return math.sqrt(total)


@inner
def share_of(path: Path, a: Floats, b: Floats, u: Floats) -> float:
    """The projection of `u` on the chord from a to b, as a share of that chord."""
    along = square = 0.0
    for j in range(path.primary):
        weighted = (b[j] - a[j]) / scale_of(path.limits, a, j) ** 2
        along, square = along + weighted * (u[j] - a[j]), square + weighted * (b[j] - a[j])
    return along / square


@inner
def interpolate(path: Path, cubic: Floats, s: float, point: Floats) -> None:
    """Put in `point` the cubic's value and unit tangent at the share s."""
    for j in range(cubic.shape[1]):
        point[0, j] = cubic[0, j] + s * (cubic[1, j] + s * (cubic[2, j] + s * cubic[3, j]))
        point[1, j] = cubic[1, j] + s * (2.0 * cubic[2, j] + 3.0 * s * cubic[3, j])
    length = math.sqrt(product(path, point[0], point[1], point[1]))
    for j in range(cubic.shape[1]):
        point[1, j] /= length


@inner
def ahead_of(path: Path, point: Floats, target: Floats) -> float:
    """How far along a point's tangent the target lies."""
    along = 0.0
    for j in range(path.primary):
        along += (target[j] - point[0, j]) * point[1, j] / scale_of(path.limits, point[0], j) ** 2
    return along


@inner
def nearest(path: Path, cubic: Floats, length: float, target: Floats, point: Floats) -> float:
    """Put in `point` the cubic's point nearest to `target`; returns its share, which is kept within -0.1 to
    1.1.

    `length` is that of the cubic's chord.
    """
    s = 0.5
    for _ in range(4):
        interpolate(path, cubic, s, point)
        s = min(max(s + ahead_of(path, point, target) / length, -0.1), 1.1)
    interpolate(path, cubic, s, point)
    return s


@inner
def assign(source: Floats, target: Floats) -> None:
    """Copy a matrix into the top left of another."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
