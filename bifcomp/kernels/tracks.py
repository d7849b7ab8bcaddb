"""The bookkeeping of a traced curve, or *track*: its rows put in order, and cut into stretches within its
bounds.

A track is a table of points, their test table, and a label for each row: the index of the test whose zero it
is, or SAMPLE. `join` unites the two halves that were traced from a start, `interleave` inserts the located
zeros, and `cut` finds the stretches in which no bounding test is negative. Nothing is solved here. Zeros that
lie very near each other are merged, even where they are distinct in truth.
"""

import math

import numpy as np

from bifcomp.arrays import Array, BoolVector, Floats, IntVector, Matrix, Stack, Vector
from bifcomp.compiler.declarations import allocating, kernel
from bifcomp.kernels.limits import HIGH, LOW, scale_of
from bifcomp.kernels.paths import Path, assign

SAMPLE = -1  # the label of a point that is not the zero of a test
_SMALL = 0.01  # of the values around: a test that is larger at its "zero" has jumped


@kernel
def rescale(limits: Matrix, rows: Matrix) -> None:
    """Replace each value by its scale."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            rows[i, j] = scale_of(limits, rows[i], j) if rows[i, j] == rows[i, j] else math.nan


@allocating
def in_order(points: Floats, test_table: Floats, order: Array) -> tuple[Floats, Floats]:
    """Copies of the points and of their test table, with the rows that `order` lists."""
    chosen, values = np.empty((len(order), 2, points.shape[2])), np.empty((len(order), test_table.shape[1]))
    for i in range(len(order)):
        assign(points[order[i]], chosen[i])
        assign(test_table[order[i] : order[i] + 1], values[i:])
    return chosen, values


@kernel
def join(
    path: Path, behind: Stack, at_behind: Matrix, ahead: Stack, at_ahead: Matrix
) -> tuple[Floats, Floats]:
    """The points and the test table of one curve, from its two halves, which both begin at its start.

    The half `behind` is reversed, so its tangents change sign, and so do the tests that are their components.
    """
    before, form = len(behind) - 1, at_ahead.shape[1] - 1 - path.limits.shape[1]
    count = before + len(ahead)
    points, test_table = np.empty((count, 2, ahead.shape[2])), np.empty((count, at_ahead.shape[1]))
    assign(at_ahead, test_table[before:])
    for i in range(len(ahead)):
        assign(ahead[i], points[before + i])
    for i in range(before):
        for j in range(points.shape[2]):
            points[i, 0, j], points[i, 1, j] = behind[before - i, 0, j], -behind[before - i, 1, j]
        for j in range(test_table.shape[1]):
            test_table[i, j] = at_behind[before - i, j] * (
                -1.0 if form - path.parameters <= j < form else 1.0
            )
    return points, test_table


@kernel
def interleave(
    nodes: Stack, at_nodes: Matrix, others: Stack, at_others: Matrix, places: Vector, tests: IntVector
) -> tuple[Floats, Floats, Array]:
    """Insert other points among the nodes, at their fractional `places`. Returns all points, their test table
    and their labels.

    `at_nodes` and `at_others` are the test tables. The leading `others` are the zeros of `tests`, which are
    their labels; all other points are labelled SAMPLE.
    """
    order, count = np.empty(len(places), np.int64), len(nodes) + len(places)
    for other in range(len(places)):  # by insertion, as they are nearly sorted
        k = other
        while k > 0 and places[order[k - 1]] > places[other]:
            order[k], k = order[k - 1], k - 1
        order[k] = other
    points, test_table = np.empty((count, 2, nodes.shape[2])), np.empty((count, at_nodes.shape[1]))
    labels, node = np.empty(count, np.int64), 0
    for row in range(count):
        other = order[row - node] if row - node < len(order) else -1
        if other < 0 or (node < len(nodes) and node <= places[other]):
            assign(nodes[node], points[row])
            assign(at_nodes[node : node + 1], test_table[row:])
            labels[row], node = SAMPLE, node + 1
        else:
            assign(others[other], points[row])
            assign(at_others[other : other + 1], test_table[row:])
            labels[row] = tests[other] if other < len(tests) else SAMPLE
    return points, test_table, labels


@allocating
def _situate(
    path: Path, points: Floats, tests: Floats, labels: Array, bounding: Array, accuracy: float, near: float
) -> Array:
    """Three flags for each point, as the three rows of the result:

    - It is within all bounds. A point with a label is a zero of that test, and may miss a bound by
      `accuracy`.
    - It is not `near` the point before.
    - The test of its label is small beside its values at the points around, so that it changed sign neither
      by a jump nor through a pole.
    """
    limits, primary, flags = path.limits, path.primary, np.empty((3, len(points)), np.bool_)
    count, margins = len(points), len(bounding) - limits.shape[1]
    for i in range(count):
        u, around, label = points[i, 0], 0.0, labels[i]
        flags[0, i], flags[1, i] = True, False
        if i > 0:
            for j in range(primary):
                flags[1, i] |= abs(u[j] - points[i - 1, 0, j]) > near * scale_of(limits, u, j)
        if label >= 0:
            for other in range(max(i - 4, 0), min(i + 5, count)):
                if around < abs(tests[other, label]) < math.inf:
                    around = abs(tests[other, label])
        flags[2, i] = abs(tests[i, label]) <= _SMALL * around
    for j in range(len(bounding)):
        if not bounding[j]:
            continue
        unit = 1.0  # the distance of an unknown to its bounds is in units of the scale already
        if j < margins:  # any other test is measured against its largest finite value
            unit = 0.0
            for i in range(count):
                if unit < abs(tests[i, j]) < math.inf:
                    unit = abs(tests[i, j])
        for i in range(count):
            flags[0, i] &= tests[i, j] >= (-accuracy * unit if labels[i] >= 0 else 0.0)
    return flags


@kernel
def cut(
    path: Path,
    points: Stack,
    test_table: Matrix,
    labels: IntVector,
    bounding: BoolVector,
    accuracy: float,
    near: float,
) -> tuple[Array, Array, Array]:
    """Find the stretches of a track that lie within its bounds. Rows that are `near` a zero are merged with
    it.

    Returns three tables of indices:

    - The rows of the track that are kept.
    - For each stretch: its first and last row of the track, and where its part of the first table and of the
      third ends.
    - For each zero: its row of the track, its place among the rows that its stretch keeps, its test, and
      whether that test passes smoothly through zero.
    """
    flags = _situate(path, points, test_table[:, 2 * path.spectrum :], labels, bounding, accuracy, near)
    inside, apart, smooth, count = flags[0], flags[1], flags[2], len(points)
    rows, stretches, zeros = (
        np.empty(count, np.int64),
        np.empty((count, 4), np.int64),
        np.empty((count, 4), np.int64),
    )
    kept = parts = found = begun = 0
    marked, margins = False, len(bounding) - path.limits.shape[1]  # whether the last row kept has a zero
    for row in range(count):
        if not inside[row]:
            continue
        if row == 0 or not inside[row - 1]:
            stretches[parts, 0], begun, parts = row, kept, parts + 1
        if apart[row] or kept == begun or (labels[row] == SAMPLE and not marked):
            rows[kept], kept, marked = row, kept + 1, False
        if labels[row] != SAMPLE:
            if not marked or labels[row] >= margins:  # an end is to lie right on its bound
                rows[kept - 1] = row
            zeros[found, 0], zeros[found, 1] = row, kept - 1 - begun
            zeros[found, 2], zeros[found, 3] = labels[row], smooth[row]
            found, marked = found + 1, True
        stretches[parts - 1, 1], stretches[parts - 1, 2], stretches[parts - 1, 3] = row, kept, found
    return rows[:kept], stretches[:parts], zeros[:found]


@kernel
def confine(limits: Matrix, points: Stack, share: float, ranges: Matrix, faint: BoolVector) -> bool:
    """Clip the first len(`ranges`) unknowns to their bounds, and put their least and greatest values in
    `ranges`.

    Among the first len(`faint`), marks those that stay under a `share` of their scale at all points; returns
    whether there are any.
    """
    found = False
    for j in range(len(ranges)):
        least, most, small = math.inf, -math.inf, True
        for i in range(len(points)):
            small &= abs(points[i, 0, j]) < share * scale_of(limits, points[i, 0], j)
            value = points[i, 0, j] = min(max(points[i, 0, j], limits[LOW, j]), limits[HIGH, j])
            least, most = min(least, value), max(most, value)
        ranges[j, 0], ranges[j, 1] = least, most
        if j < len(faint):
            faint[j], found = small, found or small
    return found
