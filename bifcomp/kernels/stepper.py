"""Pseudo-arclength continuation (Keller, 1977): the one stepper for branches and for curves."""

import math

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.corrector import (
    EDGE,
    HIGH,
    LOW,
    Path,
    anchor,
    assign,
    correct,
    distance,
    interpolate,
    nearest,
    product,
    scale_of,
    span,
)
from bifcomp.kernels.evaluate import fill, fill_values
from bifcomp.kernels.jit import allow_interrupt, inner, kernel
from bifcomp.kernels.linalg import invert_best

LEFT, CLOSED, STALLED, STEP_LIMIT = range(4)
_TURN = 0.08  # the angle between neighbouring tangents that the step size aims at
_SMALLEST_STEP = 1e-10


@inner
def _outside(path: Path, guards: Tape, u: Floats, values: Floats) -> bool:
    for j in range(len(u)):
        if min(u[j] - path.limits[LOW, j], path.limits[HIGH, j] - u[j]) < -EDGE * scale_of(path.limits, u, j):
            return True
    fill_values(guards, u[: path.primary], values)
    for i in range(guards.rows):
        if values[i] < 0.0:
            return True
    return False


@kernel
def orient(path: Path, point: Floats) -> bool:
    """Give a point near the curve a tangent, and correct it. Fails where the curve is singular."""
    k = point.shape[1]
    matrix, work, order, scale = (
        np.empty((k + 2, k + 2)),
        np.empty((k - 1, 2 * k - 1)),
        np.empty(k, np.int64),
        np.empty(k),
    )
    for j in range(k):
        scale[j] = scale_of(path.limits, point[0], j)
    anchor(path, point)
    fill(path.system, point[0], matrix)
    if invert_best(matrix, scale, 1e-13, work, order) < k - 1:
        return False
    over = k * (k - 1) // 2
    for i in range(k - 1):
        over -= order[i]
    point[1, over] = scale[over]
    for i in range(k - 1):
        point[1, order[i]] = -work[i, over] * scale[order[i]]
    return correct(path, point, 1e-2, matrix)[0] != 0.0


@kernel
def march(path: Path, guards: Tape, points: Floats, largest: float, barriers: Floats) -> tuple[int, int]:
    """Follow the curve from points[0] along its tangent; returns the count of points and the reason.

    The first point past a bound, a guard or the start is kept, so that the end can be located. No
    step may pass a branch point near one of `barriers`: there two branches only come close.
    """
    k = points.shape[2]
    matrix, cubic, trial, values = (
        np.empty((k + 2, k + 2)),
        np.empty((4, k)),
        np.empty((2, k)),
        np.empty(guards.rows),
    )
    anchor(path, points[0])
    assign(points[0], trial)
    sign = correct(path, trial, 1.0, matrix)[0]
    count, step, last = 1, 0.37 * largest, 0.0
    while count < len(points):
        allow_interrupt()
        here, there = points[count - 1], points[count]
        anchor(path, here)
        if count > 1 and last > 1e-6 and step < 3.0 * last:
            span(path, points[count - 2], here, cubic)
            interpolate(path, cubic, 1.0 + step / last, there)
        for j in range(k):  # helpers move with the anchor, so only their tangent is trusted
            if j >= path.primary or not (count > 1 and last > 1e-6 and step < 3.0 * last):
                there[0, j], there[1, j] = here[0, j] + step * here[1, j], here[1, j]
        fresh, rate = correct(path, there, 0.1 * step, matrix)
        length = distance(path, here[0], there[0])
        ahead = 0.0
        for j in range(k):
            trial[0, j] = there[0, j] - here[0, j]
        turn = 0.0
        for tangent in (here[1], there[1]):
            ahead = product(path, here[0], trial[0], tangent)
            cosine = ahead / (length * math.sqrt(product(path, here[0], tangent, tangent)))
            turn += math.acos(min(cosine, 1.0))
        good = fresh != 0.0 and rate < 0.2 and turn < 2.0 * _TURN
        for b in range(len(barriers) if fresh != sign else 0):
            good = good and distance(path, here[0], barriers[b]) > 2.0 * length
        if not good:
            step *= 0.43
            if step < _SMALLEST_STEP:
                return count, STALLED
            continue
        count, sign, last = count + 1, fresh, length
        if _outside(path, guards, there[0], values):
            return count, LEFT
        if count > 4 and distance(path, here[0], points[0, 0]) < 1.5 * length:
            span(path, here, there, cubic)
            share = nearest(path, cubic, length, points[0, 0], trial)
            same_way = product(path, points[0, 0], trial[1], points[0, 1]) > 0.99
            if same_way and share <= 1.0 and distance(path, trial[0], points[0, 0]) < 1e-3 * length:
                return count, CLOSED
        step = min(largest, step * min(2.0, _TURN / (turn + 1e-9), math.sqrt(0.05 / (rate + 1e-9))))
    return count, STEP_LIMIT


@kernel
def passes_through(path: Path, points: Floats, targets: Floats, radius: float, hit: Array) -> None:
    """Mark in `hit` the targets that lie within `radius` of the curve through `points`."""
    k = points.shape[2]
    matrix, cubic, trial = np.empty((k + 2, k + 2)), np.empty((4, k)), np.empty((2, k))
    for i in range(len(points) - 1):
        allow_interrupt()
        length = span(path, points[i], points[i + 1], cubic)
        anchor(path, points[i])
        reach, last = 1.1 * length + radius, path.primary - 1
        width = reach * scale_of(path.limits, points[i, 0], last)
        for n in range(len(targets)):
            if hit[n] or abs(targets[n, last] - points[i, 0, last]) > width:
                continue
            if not distance(path, points[i, 0], targets[n]) < reach:
                continue
            share = nearest(path, cubic, length, targets[n], trial)
            gap = distance(path, trial[0], targets[n])
            if 0.01 * radius < gap < 0.02 * length and -0.1 < share < 1.1:
                corrected = correct(path, trial, 0.05 * length, matrix)[0] != 0.0
                along = 0.0
                for j in range(path.primary):
                    along += (
                        (targets[n, j] - trial[0, j]) * trial[1, j] / scale_of(path.limits, trial[0], j) ** 2
                    )
                for j in range(path.primary):
                    trial[0, j] += along * trial[1, j]
                gap = distance(path, trial[0], targets[n]) if corrected else 0.01 * gap
            hit[n] = gap < radius


@kernel
def between(
    path: Path, points: Floats, segments: Array, shares: Floats, corrected: bool, result: Floats
) -> None:
    """Points of the curve at the given shares of the given segments; only interpolated unless `corrected`."""
    k = points.shape[2]
    matrix, cubic = np.empty((k + 2, k + 2)), np.empty((4, k))
    for n in range(len(segments)):
        length = span(path, points[segments[n]], points[segments[n] + 1], cubic)
        anchor(path, points[segments[n]])
        interpolate(path, cubic, shares[n], result[n])
        if corrected and correct(path, result[n], 0.01 * length, matrix)[0] == 0.0:
            interpolate(path, cubic, shares[n], result[n])
