"""A curve of solutions as the stepper sees it, whatever its equations and its linear solver.

A point is a pair of rows, the unknowns and the tangent. Lengths and angles use the `primary` unknowns
alone, each divided by its scale; the parameters are the last of them. Helpers follow, such as a null
vector or the values along an orbit.

A reading is one row: the real and then the imaginary parts of `spectrum` numbers, then the tests,
whose zeros are the special points. The first `spectrum` tests are the sorted rates of growth, without
those that define the curve. They are continuous, they see two that cross at once, and a neutral saddle
does not make them vanish. The last tests are those of `common_tests`.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, BoolVector, Floats, IntVector, Matrix, Vector
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.limits import HIGH, LOW, scale_of
from bifcomp.tolerances import ACCURACY, LOCATED

ALL = -1
CRAMPED = -1.0  # as a rate of contraction: the point needs more room than its array has
_TANGLED = 1e4  # eigenvalues within the root of this many times their error are known only as a sum


class Chain(NamedTuple):
    """How an orbit is laid along a mesh; see `kernels.orbits`. A curve of equilibria has none."""

    logs: BoolVector = np.empty(0, bool)  # for each state, whether its coordinate is a logarithm
    typical_sizes: Vector = np.empty(0)  # in these coordinates
    summaries: IntVector = np.empty(
        0, np.int64
    )  # how each watched quantity is summed up; see `kernels.orbit_tests`
    closed: bool = False  # whether the orbit is periodic
    held: int = -1  # the test that is zero all along the curve
    unstable: int = 0  # how many directions grow at the saddles that it connects
    defect: float = 0.0  # allowed in one interval of the mesh
    smallest: float = 0.0  # the amplitude at which the curve ends, in units of the scale
    iterations: int = 12
    period_multiple: int = (
        0  # if a clock sets the period: how many of its own periods, or generations, make one
    )
    tied: float = 0.0  # a saddle is about to vanish if an eigenvalue is only this share of their spread


class Path(NamedTuple):
    system: Tape  # the equations; after the unknowns come those of a nearby point, the anchor
    watch: Tape  # the field's Jacobian, then a row for each scalar that is watched
    limits: Matrix
    primary: int
    parameters: int
    spectrum: int
    critical: int  # how many numbers of the spectrum define the curve
    collocated: bool  # whether its points are orbits; see `kernels.solvers`
    tolerance: float = 1e-10  # of the scale: Newton's method stops at this error
    turn: float = 0.08  # the angle between neighbouring tangents that the step size aims at
    chain: Chain = Chain()
    clock: int = 0  # see `kernels.flows`. The spectrum of a map is the logs of its multipliers.
    angle: float = 0.0  # the imaginary part of a single `critical` number
    meshes: Vector = np.zeros(1)  # of its orbits; see `kernels.store`


class Scratch(NamedTuple):
    matrix: Floats
    watched: Floats
    floats: Floats
    flags: Array


@allocating
def scratch_for(path: Path) -> Scratch:
    k, n, watch = path.limits.shape[1], path.spectrum + 1, path.watch
    matrix, watched = np.empty((k + 2, k + 2)), np.empty((watch.rows, watch.columns + 1))
    return Scratch(matrix, watched, np.empty(n * (n + 72)), np.empty(5, np.int32))


@inner
def clean(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise < math.inf else value


@inner
def deflate(real: Floats, imaginary: Floats, frequency: float, count: int, rest: Floats) -> None:
    """Sort into `rest` the real parts of all but the `count` eigenvalues nearest to +-i frequency.

    Near a double eigenvalue only the sum is accurate, so the nearest one left takes up what the
    removed ones are off by.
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
        elif least < _TANGLED * excess**2 or frequency == 0.0:
            rest[best] += excess
    for i in range(n):
        j = i
        while j > 0 and rest[j] > rest[j - 1]:
            rest[j], rest[j - 1] = rest[j - 1], rest[j]
            j -= 1


@inner
def common_tests(path: Path, point: Floats, noisy: float, form: float, tests: Floats) -> None:
    """The last tests: the tangent's parameter components, `form`, and each unknown's margin to its bounds."""
    u, limits, count = point[0], path.limits, path.parameters
    for k in range(count):
        j = path.primary - count + k
        tests[k] = clean(point[1, j] / scale_of(limits, u, j), noisy * ACCURACY)
    tests[count] = form
    for j in range(limits.shape[1]):
        margin = min(u[j] - limits[LOW, j], limits[HIGH, j] - u[j])
        tests[count + 1 + j] = clean(margin / scale_of(limits, u, j), noisy * LOCATED)


@inner
def product(path: Path, at: Floats, a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(path.primary):
        total += a[j] * b[j] / scale_of(path.limits, at, j) ** 2
    return total


@inner
def distance(path: Path, a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(path.primary):
        total += ((a[j] - b[j]) / scale_of(path.limits, a, j)) ** 2
    return math.sqrt(total)


@inner
def share_of(path: Path, a: Floats, b: Floats, u: Floats) -> float:
    """Where `u` lies along the chord from a to b: the share at which their cubic passes it."""
    along = square = 0.0
    for j in range(path.primary):
        weighted = (b[j] - a[j]) / scale_of(path.limits, a, j) ** 2
        along, square = along + weighted * (u[j] - a[j]), square + weighted * (b[j] - a[j])
    return along / square


@inner
def interpolate(path: Path, cubic: Floats, s: float, point: Floats) -> None:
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
    """Put in `point` the cubic's point nearest to `target`; returns its share of the chord."""
    s = 0.5
    for _ in range(4):
        interpolate(path, cubic, s, point)
        s = min(max(s + ahead_of(path, point, target) / length, -0.1), 1.1)
    interpolate(path, cubic, s, point)
    return s


@inner
def assign(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
