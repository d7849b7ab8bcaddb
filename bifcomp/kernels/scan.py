"""Find and locate the zeros of the test functions along a traced curve."""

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
_SHARED = 1e-9  # of its size at the nodes around: a test below this at the zero of another is zero there too
_BRACKET = 0.01  # of a step: so far from a branch point Newton's method is regular, and the cubic exact


@inner
def _suspicious(
    test_table: Floats, first: int, doubted: Array, rows: Array, lengths: Floats, depth: float
) -> bool:
    """Whether the middle of three segments may hide two zeros of a test.

    A convex test lies above its extended secants, so it cannot dip through zero unless one of them
    does. A change of sign is doubted if its slope is far from its neighbours', and so is a test that
    seems to bounce off a zero on a node. `depth` is the segment's share of its original step.
    """
    for j in range(first, test_table.shape[1]):
        a, b = test_table[rows[1], j], test_table[rows[2], j]
        for side in range(2 * doubted[j - first]):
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
    """The zero of a test on a cubic, by the Illinois rule; leaves it in `point`.

    If there is none, returns -1 or -2 as the test is smaller at the start or at the end.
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
    """Add points to a curve where `doubted` tests may hide zeros.

    Returns all points in their order, their readings, and the length of the step that each lies in.
    If the path's store of meshes fills up, it returns none.
    """
    count, room, scratch = len(traced), 2 * len(traced) + _MORE_POINTS, scratch_for(path)
    points, test_table = np.empty((room, 2, traced.shape[2])), np.empty((room, given.shape[1]))
    steps = np.empty(room)
    assign(given, test_table)
    for i in range(count):
        assign(traced[i], points[i])
    rows, lengths, order = np.empty(4, np.int64), np.empty(3), np.empty(room, np.int64)
    done, todo = 1, room - count + 1  # `order` is a buffer with its gap at the segment in hand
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
        open_to_cut = count < room and steps[a] > 0.0 and depth > _DEEPEST and lengths[1] > _SHORTEST
        if open_to_cut and _suspicious(test_table, 2 * path.spectrum, doubted, rows, lengths, depth):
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
    """An orbit whose unknown j is a parameter on its bound needs only one correction, with that held."""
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
    """The zero of each (segment, test) in `changes`, its reading, and its fractional place among the points.

    Newton's method is singular at a branch point, so it is never run there. It gives two points a
    hundredth of a step to either side, and the zero is found on the cubic through them. The last tests
    cost least, so they come first; one that vanishes at their zero too shares it. `given` are the points'
    readings. The path's store must have room for the zeros.
    """
    first, scratch, places = 2 * path.spectrum, scratch_for(path), np.empty(len(changes))
    zeros, test_table = np.empty((len(changes), 2, points.shape[2])), np.empty((len(changes), given.shape[1]))
    turns = (
        test_table.shape[1] - first - path.limits.shape[1] - 1 - path.parameters
    )  # their zeros are less exact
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
            good = attempt < 7
            for turn in range(4):  # twice each, so that the tangent comes from the converged point
                if turn < 2:
                    interpolate(path, cubic, s + (2 * turn - 1) * half / length, spare[2 + turn])
                good = (
                    good
                    and correct(
                        path, spare[2 + turn % 2], points[i], 2 * _STRAY * max(length, half), scratch
                    )[0]
                    != 0.0
                )
            if not good:
                half = min(0.3 * half, 0.2 * length)
                continue
            span(path, spare[2], spare[3], cubic)
            share = _root(path, cubic, test, LOCATED, zero, test_values, scratch)
            if share >= 0.0 and abs(s - 0.5 + (2.0 * share - 1.0) * half / length) < 0.5 + NEARBY:
                if abs(share - 0.5) < 2 * _BRACKET or attempt > 2:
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
    """Each (segment, test) over which a test changes sign. For a `bounding` test, zero is positive."""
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
