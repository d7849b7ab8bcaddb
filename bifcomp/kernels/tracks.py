"""Where the rows of a traced curve lie: within its bounds, apart from each other, on true zeros."""

import math

from bifcomp.arrays import BoolMatrix, BoolVector, IntVector, Matrix, Stack
from bifcomp.compiler.declarations import kernel
from bifcomp.kernels.limits import HIGH, LOW, scale_of

_SMALL = 0.01  # of the values around: a test that is larger at its "zero" has jumped


@kernel
def rescale(limits: Matrix, rows: Matrix) -> None:
    """Replace each value by its scale."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            rows[i, j] = scale_of(limits, rows[i], j) if rows[i, j] == rows[i, j] else math.nan


@kernel
def situate(
    limits: Matrix,
    primary: int,
    points: Stack,
    tests: Matrix,
    labels: IntVector,
    bounding: BoolVector,
    accuracy: float,
    near: float,
    flags: BoolMatrix,
) -> None:
    """Three flags for each row: it is within all bounds; it is not `near` the row before; its test is
    small beside the rows around, so that it changed sign neither by a jump nor through a pole.

    A row with a label is a zero of that test, and may miss a bound by `accuracy`.
    """
    count, margins = len(points), len(bounding) - limits.shape[1]
    for i in range(count):
        u, around, label = points[i, 0], 0.0, labels[i]
        flags[0, i], flags[1, i] = True, False
        for j in range(primary if i else 0):
            flags[1, i] |= abs(u[j] - points[i - 1, 0, j]) > near * scale_of(limits, u, j)
        for other in range(max(i - 4, 0), min(i + 5, count) if label >= 0 else 0):
            if around < abs(tests[other, label]) < math.inf:
                around = abs(tests[other, label])
        flags[2, i] = abs(tests[i, label]) <= _SMALL * around
    for j in range(len(bounding)):
        unit = 1.0 if j >= margins else 0.0  # a margin is in units of the scale already, unlike a guard
        for i in range(count if j < margins else 0):
            if unit < abs(tests[i, j]) < math.inf:
                unit = abs(tests[i, j])
        for i in range(count if bounding[j] else 0):
            flags[0, i] &= tests[i, j] >= (-accuracy * unit if labels[i] >= 0 else 0.0)


@kernel
def confine(limits: Matrix, points: Stack, share: float, ranges: Matrix, faint: BoolVector) -> bool:
    """Clip the first unknowns to their bounds, and give their `ranges`.

    Marks as `faint` those that stay under a `share` of their scale; returns whether there are any.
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
