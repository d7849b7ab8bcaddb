"""A curve of solutions: its description, its Newton corrector and interpolation between its points."""

import math
from typing import NamedTuple

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.jit import inner
from bifcomp.kernels.linalg import solve

LOW, HIGH, FLOOR, CAP = range(4)
BRANCH, ZERO_CURVE, HOPF_CURVE = range(3)
EDGE = 1e-11  # how far outside a bound still counts as on it


class Path(NamedTuple):
    """k - 1 equations in k unknowns: the states, the parameters, then helpers such as a null vector.

    A point on it is a pair of rows, the unknowns and the tangent. Lengths and angles use the
    `primary` unknowns alone, each divided by its scale.
    """

    system: Tape  # after the unknowns come the unknowns and the tangent at a nearby point, the anchor
    limits: Floats  # the rows LOW, HIGH, FLOOR and CAP
    primary: int
    tolerance: float


@inner
def scale_of(limits: Floats, u: Floats, j: int) -> float:
    """The size of a change that counts as 1: relative to the value, between a floor and a cap."""
    return min(limits[CAP, j], 2.0 * (abs(u[j]) + limits[FLOOR, j]))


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
def anchor(path: Path, point: Floats) -> None:
    k = point.shape[1]
    for j in range(k):
        path.system.slots[k + j], path.system.slots[2 * k + j] = point[0, j], point[1, j]


@inner
def correct(path: Path, point: Floats, reach: float, matrix: Floats) -> tuple[float, float]:
    """Move a point onto the curve, across its tangent, and renew the tangent.

    Returns the sign of the bordered determinant (0 if Newton failed or moved further than `reach`)
    and the rate of contraction, which grows as another branch comes near. `matrix` is k + 2 square.
    """
    u, t, k = point[0], point[1], point.shape[1]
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
        if not (math.sqrt(moved) <= reach + 1e-9 and size + length < math.inf):
            break
        if size < path.tolerance or 0.5 * before < size < 1e-7:  # converged, or down to the rounding noise
            for j in range(k):
                t[j] = matrix[j, k + 1] * scale[j] / math.sqrt(length)
            return sign, rate
        if step == 1 and size > 1e-9:
            rate = size / before
        if size > 0.5 * before:
            break
        before = size
    return 0.0, 1.0


@inner
def span(path: Path, a: Floats, b: Floats, cubic: Floats) -> float:
    """Fit a cubic from a to b, in the share of the chord; returns the chord's length."""
    chord = cubic[3]
    for j in range(len(chord)):
        chord[j] = b[0, j] - a[0, j]
    square = product(path, a[0], chord, chord)
    first, second = square / product(path, a[0], chord, a[1]), square / product(path, a[0], chord, b[1])
    for j in range(len(chord)):
        whole, p, q = chord[j], a[1, j] * first, b[1, j] * second
        cubic[0, j], cubic[1, j], cubic[2, j], cubic[3, j] = (
            a[0, j],
            p,
            3 * whole - 2 * p - q,
            p + q - 2 * whole,
        )
    return math.sqrt(square)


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
def nearest(path: Path, cubic: Floats, length: float, target: Floats, point: Floats) -> float:
    """Put in `point` the cubic's point nearest to `target`; returns its share of the chord."""
    s = 0.5
    for _ in range(4):
        interpolate(path, cubic, s, point)
        along = 0.0
        for j in range(path.primary):
            along += (target[j] - point[0, j]) * point[1, j] / scale_of(path.limits, point[0], j) ** 2
        s = min(max(s + along / length, -0.1), 1.1)
    interpolate(path, cubic, s, point)
    return s


@inner
def assign(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
