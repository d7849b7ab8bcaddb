"""Pseudo-arclength continuation (Keller, 1977): the one stepper, for every kind of curve.

The predictor extends the cubic through the last two points, or else follows the tangent. The corrector is
Newton's method, from `kernels.solvers`. The step length aims at a set angle between neighbouring tangents,
and at a set rate of contraction of Newton's method. A step that exceeds either by too much is tried again,
shorter.

Where two branches come much closer than a step is long, the stepper can pass from one to the other, as if
they crossed. The caller must notice that, and run `march` again with a barrier there.
"""

import math

import numpy as np

from bifcomp.arrays import BoolVector, Floats, IntVector, Matrix, Stack, Vector
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.limits import scale_of
from bifcomp.kernels.paths import (
    ALL,
    CRAMPED,
    Path,
    ahead_of,
    assign,
    distance,
    interpolate,
    nearest,
    product,
    scratch_for,
)
from bifcomp.kernels.solvers import correct, measure, segment, span, span_heads
from bifcomp.kernels.store import keep, longest_row, room_for, whole
from bifcomp.tolerances import NEARBY, SAME_PLACE, TINY

LEFT, CLOSED, STALLED, STEP_LIMIT, TOO_FINE, FULL = range(6)
_SMALLEST_STEP = 1e-10  # of the scale: a shorter one is lost in the error of Newton's method
_CONTRACTION = 0.05  # the rate of contraction of Newton's method that the step length aims at
_WORST_CONTRACTION = 4.0 * _CONTRACTION  # a step with this rate is refused: it is about twice too long
_WORST_TURN = 2.0  # times the angle that the path aims at: a step that turns so much is refused
_REACH = 0.1  # of a step: a corrector that moves further may be heading for another curve
_INTERPOLATED_REACH = 0.5 * _REACH  # the same for a point within a step, where the guess is better
_NEAR_CUBIC = 0.02  # of a step: the curve stays this near the cubic through its ends
_SAMPLE_REACH = 0.5 * _NEAR_CUBIC  # of a step: a sample that the corrector moves further stays on the cubic
_GAP_DISCOUNT = 0.5 * _NEAR_CUBIC  # where the corrector fails, only this share of a gap to the cubic counts
_SAME_WAY = 0.99  # two tangents at one place point the same way if their cosine is above this


@kernel
def correct_point(path: Path, point: Matrix, reach: float) -> tuple[float, float]:
    """`correct`, for one point that is its own anchor."""
    return correct(path, point, point, reach, scratch_for(path))


@kernel
def read(path: Path, points: Stack, test_table: Matrix) -> None:
    """Fill each row of `test_table` with the test values at that row of `points`."""
    scratch = scratch_for(path)
    for i in range(len(points)):
        allow_interrupt()
        measure(
            path, whole(path, points[i], room_for(path, points[i], points[i])), ALL, test_table[i], scratch
        )


@inner
def _turn(path: Path, here: Floats, there: Floats, length: float, chord: Floats) -> float:
    """The angle from one tangent to the chord, plus that from the chord to the other. `chord` is working
    memory.
    """
    for j in range(path.primary):
        chord[j] = there[0, j] - here[0, j]
    turn = 0.0
    for tangent in (here[1], there[1]):
        ahead = product(path, here[0], chord, tangent)
        turn += math.acos(min(ahead / (length * math.sqrt(product(path, here[0], tangent, tangent))), 1.0))
    return turn


@inner
def _longest(path: Path, point: Floats, step: float) -> float:
    """The step, shortened for an orbit so that it takes at most 70% off any spread or off the first harmonic.

    These parts of its signature (`kernels.signature`) cannot pass through zero.
    """
    n = len(path.chain.logs)
    if n == 0:
        return step
    for j in range(n, 2 * n + 1):
        if point[1, j] < 0.0:
            step = min(step, -0.7 * point[0, j] / point[1, j])
    return step


@kernel
def march(
    path: Path,
    points: Stack,
    test_table: Matrix,
    count: int,
    pace: Vector,
    bounding: BoolVector,
    barriers: Matrix,
) -> tuple[int, int]:
    """Continue a curve from its first `count` points, filling `points` and `test_table`. Returns the new
    count, and why it stopped:

    - LEFT: a `bounding` test is negative at the last point, which is kept so that the end can be located.
    - CLOSED: the last step has passed the first point.
    - STALLED: no step succeeds, however short.
    - STEP_LIMIT: `points` is full.
    - TOO_FINE: an orbit needs more intervals than a mesh may have.
    - FULL: the path's store of meshes is full. Call again with a larger one.

    `pace` holds the longest step allowed, the next step, the last step and the determinant's sign, so that a
    later call can resume. Each row of `barriers` is a place where two branches come close without crossing. A
    step near one is refused if it changes the determinant's sign, since it has then changed branch.
    """
    first, scratch, needed = 2 * path.spectrum, scratch_for(path), 0
    k = room_for(path, points[0], points[0])
    cubic, trial, there = np.empty((4, k)), np.empty((2, k)), np.empty((2, k))
    heads = np.empty((4, path.primary))
    if count == 1:
        here = whole(path, points[0], k)
        assign(here, trial)
        pace[3] = correct(path, trial, here, 1.0, scratch)[0] if len(barriers) else 0.0
        measure(path, here, ALL, test_table[0], scratch)
    while count < len(points):
        allow_interrupt()
        k = max(room_for(path, points[max(count - 2, 0)], points[count - 1]), needed)
        if k != there.shape[1]:
            cubic, there = np.empty((4, k)), np.empty((2, k))
        here = whole(path, points[count - 1], k)
        step, last = _longest(path, here, pace[1]), pace[2]
        curved = last > SAME_PLACE and step < 3.0 * last
        if curved:
            span(path, whole(path, points[count - 2], k), here, cubic)
            interpolate(path, cubic, 1.0 + step / last, there)
        # Auxiliary unknowns drift as their anchor moves, so they are predicted from tangents alone.
        for j in range(path.primary if curved else 0, k):
            bend = (2.0 * cubic[2, j] + 3.0 * cubic[3, j]) * step / last**2 if curved else 0.0
            there[0, j], there[1, j] = here[0, j] + step * (here[1, j] + 0.5 * bend), here[1, j] + bend
        sign, rate = correct(path, there, here, _REACH * step, scratch)
        if rate == CRAMPED:
            if k >= longest_row(path):
                return count, TOO_FINE
            needed = min(3 * k // 2, longest_row(path))
            continue
        length = distance(path, here[0], there[0])
        turn = _turn(path, here, there, length, trial[0])
        good = sign != 0.0 and rate < _WORST_CONTRACTION and turn < _WORST_TURN * path.turn
        if sign != pace[3]:
            for b in range(len(barriers)):
                good = good and distance(path, here[0], barriers[b]) > 2.0 * length
        if not good:
            pace[1] = 0.43 * step
            if not pace[1] >= _SMALLEST_STEP:
                return count, STALLED
            continue
        if not keep(path, there, points[count]):
            return count, FULL
        growth = min(2.0, path.turn / (turn + TINY), math.sqrt(_CONTRACTION / (rate + TINY)))
        pace[1], pace[2], pace[3] = min(pace[0], step * growth), length, sign
        measure(path, there, ALL, test_table[count], scratch)
        count += 1
        for j in range(len(bounding)):
            if bounding[j] and test_table[count - 1, first + j] < 0.0:
                return count, LEFT
        if count > 4 and distance(path, here[0], points[0, 0]) < 1.5 * length:
            span_heads(path, here, there, heads)
            share = nearest(path, heads, length, points[0, 0], trial)
            reach = _NEAR_CUBIC if path.chain.defect else NEARBY  # orbits take longer steps
            same_way = product(path, points[0, 0], trial[1], points[0, 1]) > _SAME_WAY
            if same_way and share <= 1.0 and distance(path, trial[0], points[0, 0]) < reach * length:
                return count, CLOSED
    return count, STEP_LIMIT


@kernel
def passes_through(path: Path, points: Stack, targets: Matrix, radius: float, hit: BoolVector) -> None:
    """Mark in `hit` the targets that lie within `radius` of the curve through `points`.

    A target is compared with the cubic of each segment near it. Where that is too close to call, the cubic's
    nearest point is corrected onto the curve first.
    """
    scratch, last = scratch_for(path), path.primary - 1
    heads, near = np.empty((4, path.primary)), np.empty((2, path.primary))
    for i in range(len(points) - 1):
        allow_interrupt()
        length, reach = 0.0, 1.1 * distance(path, points[i, 0], points[i + 1, 0]) + radius
        width = reach * scale_of(path.limits, points[i, 0], last)
        for n in range(len(targets)):
            if hit[n] or abs(targets[n, last] - points[i, 0, last]) > width:
                continue
            if not distance(path, points[i, 0], targets[n]) < reach:
                continue
            length = length if length else span_heads(path, points[i], points[i + 1], heads)
            share = nearest(path, heads, length, targets[n], near)
            gap = distance(path, near[0], targets[n])
            if _NEAR_CUBIC * radius < gap < _NEAR_CUBIC * length and -0.1 < share < 1.1:
                anchor, _, cubic, _ = segment(path, points[i], points[i + 1])
                trial = np.empty(anchor.shape)
                interpolate(path, cubic, share, trial)
                corrected = correct(path, trial, anchor, _INTERPOLATED_REACH * length, scratch)[0] != 0.0
                along = ahead_of(path, trial, targets[n])
                for j in range(path.primary):
                    trial[0, j] += along * trial[1, j]
                gap = distance(path, trial[0], targets[n]) if corrected else _GAP_DISCOUNT * gap
            hit[n] = gap < radius


@kernel
def between(
    path: Path, points: Stack, segments: IntVector, shares: Vector, corrected: bool, result: Stack
) -> None:
    """Put in `result` the curve's points at the given shares of the given segments.

    Segment i joins points i and i + 1. The results are interpolated, and if `corrected` they are then moved
    onto the curve, where that succeeds. The path's store must have room for them.
    """
    scratch = scratch_for(path)
    anchor, _, cubic, length = points[0], points[0], points[0], 0.0
    point = anchor
    for n in range(len(segments)):
        allow_interrupt()
        if n == 0 or segments[n] != segments[n - 1]:
            anchor, _, cubic, length = segment(path, points[segments[n]], points[segments[n] + 1])
            point = np.empty(anchor.shape)
        interpolate(path, cubic, shares[n], point)
        if corrected and correct(path, point, anchor, _SAMPLE_REACH * length, scratch)[0] == 0.0:
            interpolate(path, cubic, shares[n], point)
        keep(path, point, result[n])
