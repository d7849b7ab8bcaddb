"""Find and locate the zeros of the test functions along a traced curve.

`refine` adds points where the secants of a test suggest that a segment hides two zeros. `sign_changes` lists
the segments over which a test changes sign. `locate` finds each zero on a cubic through two nearby points of
the curve, by the Illinois variant of regula falsi.

Only changes of sign are found. A test that touches zero without crossing is missed, and so are two zeros that
are very close or of which the neighbouring values give no hint. A jump or a pole that changes the sign is
located as if it were a zero; `tracks.cut` tells these apart.
"""

import math

import numpy as np

from bifcomp.arrays import Array, BoolVector, Floats, IntMatrix, Matrix, Stack, Vector
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.limits import HIGH, LOW, scale_of
from bifcomp.kernels.paths import (
    ALL,
    Path,
    Scratch,
    assign,
    distance,
    interpolate,
    scratch_for,
    share_of,
)
from bifcomp.kernels.solvers import correct, measure, segment, span
from bifcomp.kernels.store import keep, room_for, whole
from bifcomp.kernels.tracks import in_order
from bifcomp.tolerances import BLUR, LOCATED, NEARBY, NEGLIGIBLE

_DEEPEST, _SHORTEST = 2.0**-14, 1e-8  # of a step, and of the scale: two zeros within both are missed
_MORE_POINTS = 200  # beyond doubling their number: the most that are added to a curve
_BOUNCE = 0.01  # of a step: in a shorter segment, a test that touches zero on a node is believed
_STRAY = 0.03  # of a segment: a point, or its tangent, that is further from the cubic is not on this curve
_BRACKET_REACH = 2 * _STRAY  # the same for the two points around a zero, which may lie beyond the segment
_SHARED = 1e-9  # of its size at the nodes around: a test below this at the zero of another is zero there too
_BRACKET = 0.01  # of a step: so far from a branch point Newton's method is regular, and the cubic exact
_CENTRED = 2 * _BRACKET  # of a bracket: a zero this near its middle has an accurate tangent too


@inner
def _suspicious(
    test_table: Floats, first: int, doubted: Array, rows: Array, lengths: Floats, depth: float
) -> bool:
    """Whether the middle of three segments may hide two zeros of a `doubted` test.

    `rows` holds the four rows of `test_table` that bound the segments, with -1 beyond an end of the curve,
    and `lengths` their three lengths. The tests begin at column `first`. `depth` is the middle segment's
    share of its original step.

    A convex test lies above its extended secants, so it cannot dip through zero unless one of them does. A
    change of sign is suspect too if its slope is far from its neighbours', and so is a test that seems to
    bounce off a zero on a node.
    """
    for j in range(first, test_table.shape[1]):
        if not doubted[j - first]:
            continue
        a, b = test_table[rows[1], j], test_table[rows[2], j]
        for side in range(2):
            near, far = (a, b) if side == 0 else (b, a)
            if rows[3 * side] < 0:
                continue
            rise = (near - test_table[rows[3 * side], j]) * lengths[1] / lengths[2 * side]
            if a * b > 0.0 and near * (near + 1.2 * rise) < 0.0:
                return True
            if depth > _BOUNCE and near == 0.0 and rise * far < 0.0:
                return True
            if depth > 0.1 and a * b < 0.0 and not 0.3 < rise / (far - near) < 3.0:
                return True
    return False


@inner
def _root(
    path: Path,
    cubic: Floats,
    test: int,
    enough: float,
    point: Floats,
    test_values: Floats,
    scratch: Scratch,
) -> float:
    """Find the zero of a test on a cubic by the Illinois rule; returns its share, and leaves it in `point`.

    It stops once the share moves by less than `enough`. If the test does not change sign, it returns -1 where
    the test is nearer to zero at the start, and else -2.
    """
    column = 2 * path.spectrum + test
    low, high, s, at_low, at_high, side = 0.0, 1.0, 0.0, 0.0, 0.0, 0
    for step in range(80):
        last, s = s, float(step) if step < 2 else (low * at_high - high * at_low) / (at_high - at_low)
        halved = not low <= s <= high or step % 7 == 6
        s = 0.5 * (low + high) if halved else s
        interpolate(path, cubic, s, point)
        if step > 2 and abs(s - last) < enough and (high - low < 0.3 or step > 8):
            break
        measure(path, point, test, test_values, scratch)
        value = test_values[column]
        if step == 0:
            at_low = value
        elif step == 1:
            at_high = value
            if not at_low * at_high <= 0.0 or at_low == at_high:
                return -1.0 if abs(at_low) <= abs(at_high) else -2.0
        elif value == 0.0:
            break
        elif value * at_low > 0.0:
            low, at_low, at_high, side = s, value, at_high * (0.5 if side < 0 else 1.0), -1
        else:
            high, at_high, at_low, side = s, value, at_low * (0.5 if side > 0 else 1.0), 1
    return s


@kernel
def refine(path: Path, traced: Stack, given: Matrix, doubted: BoolVector) -> tuple[Floats, Floats, Floats]:
    """Add points to a `traced` curve, whose test table is `given`, where `doubted` tests may hide zeros.

    Returns all points in their order, their test table, and the length of the original step that each lies
    in. That length is negated where the segment after the point could not be split. If the path's store of
    meshes fills up, the three arrays are empty.
    """
    count, room, scratch = len(traced), 2 * len(traced) + _MORE_POINTS, scratch_for(path)
    points, test_table = np.empty((room, 2, traced.shape[2])), np.empty((room, given.shape[1]))
    steps = np.empty(room)
    assign(given, test_table)
    for i in range(count):
        assign(traced[i], points[i])
    rows, lengths, order = np.empty(4, np.int64), np.empty(3), np.empty(room, np.int64)
    # order[:done] lists the points before the segment in hand, and order[todo:] those after it.
    done, todo = 1, room - count + 1
    for i in range(count):
        steps[i] = distance(path, points[i, 0], points[min(i + 1, count - 1), 0])
        order[todo + i - 1 if i else 0] = i
    while todo < room:
        rows[0], rows[1], rows[2] = order[done - 2] if done > 1 else -1, order[done - 1], order[todo]
        rows[3] = order[todo + 1] if todo + 1 < room else -1
        for i in range(3):
            if min(rows[i], rows[i + 1]) >= 0:
                lengths[i] = distance(path, points[rows[i], 0], points[rows[i + 1], 0])
        a, b, depth = rows[1], rows[2], lengths[1] / abs(steps[rows[1]])
        may_split = count < room and steps[a] > 0.0 and depth > _DEEPEST and lengths[1] > _SHORTEST
        if may_split and _suspicious(test_table, 2 * path.spectrum, doubted, rows, lengths, depth):
            allow_interrupt()
            anchor, _, cubic, _ = segment(path, points[a], points[b])
            guess, middle = np.empty(anchor.shape), np.empty(anchor.shape)
            interpolate(path, cubic, 0.47, guess)
            assign(guess, middle)
            good = correct(path, middle, anchor, _STRAY * lengths[1], scratch)[0] != 0.0
            for j in range(path.primary):
                guess[0, j] = middle[0, j] + middle[1, j] - guess[1, j]
            good = good and 0.1 < share_of(path, points[a, 0], points[b, 0], middle[0]) < 0.9
            if good and distance(path, middle[0], guess[0]) < _STRAY * depth:
                if not keep(path, middle, points[count]):
                    return points[:0], test_table[:0], steps[:0]
                measure(path, middle, ALL, test_table[count], scratch)
                steps[count], todo = steps[a], todo - 1
                order[todo] = count
                count += 1
                if done > 1:  # the segment before has a new neighbour
                    done, todo = done - 1, todo - 1
                    order[todo] = a
                continue
            steps[a] = -steps[a]  # the tangent is noise this close to a singular point
        order[done] = b
        done, todo = done + 1, todo + 1
    points, test_table = in_order(points, test_table, order[:done])
    sizes = np.empty(done)
    for i in range(done):
        sizes[i] = steps[order[i]]
    return points, test_table, sizes


@inner
def _on_edge(path: Path, j: int, point: Floats, anchor: Floats, reach: float, scratch: Scratch) -> bool:
    """If `point` is an orbit and unknown j a parameter, correct it with that parameter held on its nearer
    bound.

    Returns whether that was done. It locates the end of a curve with a single correction.
    """
    if not (path.chain.defect and path.primary - path.parameters <= j < path.primary):
        return False
    slope, value = point[1, j], point[0, j]
    low, high = path.limits[LOW, j], path.limits[HIGH, j]
    if abs(slope) < _STRAY * scale_of(path.limits, point[0], j):  # it runs along the edge
        return False
    for column in range(point.shape[1]):
        point[1, column] = 0.0
    point[0, j], point[1, j] = low if value - low < high - value else high, slope
    return correct(path, point, anchor, reach, scratch)[0] != 0.0


@kernel
def locate(
    path: Path,
    points: Stack,
    given: Matrix,
    steps: Vector,
    changes: IntMatrix,
) -> tuple[Floats, Floats, Floats]:
    """Locate the zero of each (segment, test) in `changes`. Returns the zeros as points, their test table,
    and their places, where i + s is the share s of segment i.

    `given` and `steps` are the test table and the step lengths from `refine`. The path's store must have room
    for the zeros.

    Newton's method is singular at a branch point, so it is never run there. It gives two points a hundredth
    of a step to either side, and the zero is found on the cubic through them. The last tests cost least, so
    they come first; another test that vanishes at such a zero shares it.
    """
    first, scratch, places = 2 * path.spectrum, scratch_for(path), np.empty(len(changes))
    zeros, test_table = np.empty((len(changes), 2, points.shape[2])), np.empty((len(changes), given.shape[1]))
    # The index of the first of `common_tests`. The zeros of turns and of the form are too inexact to share.
    turns = test_table.shape[1] - first - path.limits.shape[1] - 1 - path.parameters
    for n in range(len(changes) - 1, -1, -1):
        i, test, test_values = changes[n, 0], changes[n, 1], test_table[n]
        small = _SHARED * min(abs(given[i, first + test]), abs(given[i + 1, first + test]))
        if (
            n + 1 < len(changes)
            and changes[n + 1, 0] == i
            and abs(test_table[n + 1, first + test]) <= small
            and not turns <= changes[n + 1, 1] <= turns + path.parameters
        ):
            assign(zeros[n + 1], zeros[n])
            assign(test_table[n + 1 : n + 2], test_table[n : n + 1])
            places[n] = places[n + 1]
            continue
        k = room_for(path, points[i], points[i + 1])
        # `spare` holds the two ends of the stretch that is searched, then the bracket around the zero.
        cubic, spare, zero = np.empty((4, k)), np.empty((4, 2, k)), np.empty((2, k))
        for side in range(2):
            assign(whole(path, points[i + side], k), spare[side])
        assign(spare[1], zero)
        measure(path, zero, test, test_values, scratch)
        half, beyond = _BRACKET * abs(steps[i]), test_values[first + test]
        for attempt in range(8):
            allow_interrupt()
            length = span(path, spare[0], spare[1], cubic)
            s = _root(path, cubic, test, BLUR, zero, test_values, scratch)
            s = s if s >= 0.0 else -1.0 - s  # a zero on a node may lie just beyond it, by rounding
            interpolate(path, cubic, s, zero)
            if not attempt and _on_edge(
                path, test - turns - path.parameters - 1, zero, points[i], _STRAY * length, scratch
            ):
                break
            interpolate(path, cubic, s, zero)
            good, reach = attempt < 7, _BRACKET_REACH * max(length, half)
            for visit in range(4):  # each end twice, so that its tangent comes from the converged point
                if visit < 2:
                    interpolate(path, cubic, s + (2 * visit - 1) * half / length, spare[2 + visit])
                good = good and correct(path, spare[2 + visit % 2], points[i], reach, scratch)[0] != 0.0
            if not good:
                half = min(0.3 * half, 0.2 * length)
                continue
            span(path, spare[2], spare[3], cubic)
            share = _root(path, cubic, test, LOCATED, zero, test_values, scratch)
            if share >= 0.0 and abs(s - 0.5 + (2.0 * share - 1.0) * half / length) < 0.5 + NEARBY:
                if abs(share - 0.5) < _CENTRED or attempt > 2:
                    break
                for side in range(2):  # off centre, the cubic's slope is less accurate: go round again
                    assign(spare[2 + side], spare[side])
            elif half > 0.2 * length:
                half = 0.2 * length
            elif half > min(s, 1.0 - s) * length > 0.0:  # it reaches past the segment, to another zero
                half = max(0.5 * min(s, 1.0 - s) * length, half / 20)
            else:
                side = int(test_values[first + test] * beyond > 0.0)
                assign(spare[3 - side], spare[side])
        measure(path, zero, ALL, test_values, scratch)
        keep(path, zero, zeros[n])
        share = share_of(path, points[i, 0], points[i + 1, 0], zero[0])
        places[n] = i + (min(max(share, NEGLIGIBLE), 1 - NEGLIGIBLE) if abs(share) < math.inf else 0.5)
    return zeros, test_table, places


@kernel
def sign_changes(test_table: Matrix, first: int, bounding: BoolVector) -> Array:
    """Each (segment, test) over which a test changes sign. The tests begin at column `first`.

    Zero counts as positive for a `bounding` test; any other keeps its last sign there. No change is seen
    across a NaN.
    """
    tests, count, width = test_table[:, first:], len(test_table), len(bounding)
    changes, signs = np.empty((count * width, 2), np.int64), np.empty(width)
    found = 0
    for i in range(count):
        for j in range(width):
            value = 1.0 if bounding[j] and tests[i, j] == 0.0 else tests[i, j]
            if i == 0 or value != value:
                signs[j] = 0.0
            if value * signs[j] < 0.0:
                changes[found, 0], changes[found, 1] = i - 1, j
                found += 1
            if abs(value) > 0.0:
                signs[j] = math.copysign(1.0, value)
    return changes[:found]
