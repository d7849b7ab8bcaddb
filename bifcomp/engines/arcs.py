"""Split a track into the arcs that lie within its bounds, and name the reason for each end.

An engine may run a step past a bound, or past the start of a closed curve. Those parts are dropped here, each
end is put exactly on its bound, and zeros of tests that fall at one place are gathered on one row.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.engines.interface import Track
from bifcomp.kernels import tracks
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.kinds.codimension_two import BOGDANOV_TAKENS
from bifcomp.kinds.kind import Ending
from bifcomp.systems.ends import End
from bifcomp.systems.problem import Problem, Test
from bifcomp.systems.roots import snap_zeros
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ACCURACY, ROUGH, SAME_PLACE


def radius_for(accuracy: float) -> float:
    """The distance, in units of the scale, within which two points of an engine count as one."""
    return min(SAME_PLACE * accuracy / ACCURACY, ROUGH)


class Mark(NamedTuple):
    """A zero of a test. It is not `smooth` if the test changed sign by a jump or through a pole."""

    test: Test
    u: Floats
    test_values: Floats
    smooth: bool


@dataclass(eq=False)
class Arc:
    """A part of a track that lies within the bounds, with the zeros of its tests and its two ends."""

    problem: Problem
    points: Floats
    test_table: Floats
    marks: dict[int, list[Mark]]  # by row; zeros at one place share a row
    ends: list[Ending]
    ranges: list[list[float]] = field(default_factory=list)  # the least and the greatest of each of `u`

    @property
    def u(self) -> Floats:
        """The states and the parameters at each row."""
        return self.points[:, 0, : self.problem.primary]

    def stable(self) -> Array:
        """Whether each row is stable, leaving aside the eigenvalues that define a curve."""
        rates = self.problem.growth(self.test_table)
        across = self.problem.definition.codimension > 0
        if across and np.count_nonzero(rates) < rates.size:
            zeros = (rates == 0).sum(axis=0).tolist()  # by symmetry, others may be zero all along too
            rates = rates.take([k for k, count in enumerate(zeros) if count < 0.8 * len(rates)], 1)
        stable = rates.max(axis=1, initial=-1.0 if self.problem.face.differentiable else 1.0) < 0
        harmless = {"bound", "guard", "form"}
        if across:  # along one parameter, a turn is a fold
            harmless.add("turn")
        for row, marks in self.marks.items():
            if any(mark.test.kind not in harmless for mark in marks):
                stable[row] = False
        return stable


def _end(arc: Arc, row: int, stop: Ending, near: float) -> Ending:
    """Name an end, and put it exactly on its bound."""
    problem, u = arc.problem, arc.points[row, 0]
    tests = [mark.test for mark in arc.marks.get(row, ()) if problem.bounding[problem.tests.index(mark.test)]]
    if not tests and stop in (End.LEFT, End.SINGULAR):  # the equations may have no value beyond the bound
        margins = arc.test_table[row, -problem.limits.shape[1] :][: problem.primary]
        tests = [
            Test("bound", int(j))
            for j in np.flatnonzero(margins < near)
            if stop == End.LEFT or margins[j] > 0 or j >= problem.states
        ]
    reasons = []
    for test in tests:
        if test.kind == "bound":
            low, high = problem.limits.item(LOW, test.which), problem.limits.item(HIGH, test.which)
            u[test.which] = low if u.item(test.which) - low < high - u.item(test.which) else high
        reasons.append(problem.end_at(test, u))
    for reason in (End.FACE, End.WINDOW, BOGDANOV_TAKENS, End.DOMAIN):
        if reason in reasons:
            return reason
    return min(reasons, key=str, default=End.SINGULAR if stop in (End.LEFT, End.CLOSED) else stop)


def _before_start(track: Track) -> int:
    """On a closed curve, how many rows come before it passes its start again."""
    primary, (first, heading) = track.problem.primary, track.points[0]
    scale = scale_at(track.problem.limits, first[:primary])
    behind = (track.points[:, 0, :primary] - first[:primary]) / scale @ (heading[:primary] / scale) < 0
    return int(np.flatnonzero(behind).max(initial=0)) + 1


def _marks(track: Track, zeros: list[list[int]]) -> dict[int, list[Mark]]:
    """The zeros by their row, from the table that `tracks.cut` gives.

    Two changes of sign of one test at one place are only a touch, so they cancel.
    """
    marks: dict[int, list[Mark]] = {}
    problem = track.problem
    for row, place, label, smooth in zeros:
        test, group = problem.tests[label], marks.setdefault(place, [])
        if group and not problem.bounding[label] and any(other.test == test for other in group):
            group[:] = [other for other in group if other.test != test]
        else:
            group.append(
                Mark(test, track.points[row, 0], track.test_table[row], smooth > 0 or test.kind == "form")
            )
    return marks


def _once_round(
    track: Track, rows: Array, marks: dict[int, list[Mark]]
) -> tuple[Array, dict[int, list[Mark]]]:
    """The rows and marks of a closed curve, once round.

    What lies past the start is a repeat and is dropped. But a zero right on the start is seen only there, so
    it is kept, on the last row.
    """
    rows = np.append(rows[rows < _before_start(track)], rows[0])
    last = [mark for row, group in marks.items() if row >= len(rows) - 1 for mark in group]
    marks = {row: group for row, group in marks.items() if row < len(rows) - 1}
    repeats = {mark.test for row, group in marks.items() if row < 4 for mark in group}
    fresh = [mark for mark in last if mark.test not in repeats]
    return rows, marks | ({len(rows) - 1: fresh} if fresh else {})


def _confine(arc: Arc, accuracy: float) -> None:
    """Put an arc within its bounds, with exact zeros for states that are zero all along; note its ranges."""
    problem = arc.problem
    ranges, faint = np.empty((problem.primary, 2)), np.empty(problem.states, bool)
    if (
        tracks.confine(problem.limits, arc.points, 0.1 * accuracy, ranges, faint)
        and not problem.path.chain.defect
    ):
        snap_zeros(problem.face, arc.u, faint)
        tracks.confine(problem.limits, arc.points, 0.0, ranges, faint)
    arc.ranges = ranges.tolist()


def arcs_of(track: Track, accuracy: float) -> list[Arc]:
    """The arcs of a track. `accuracy` is that of the engine that traced it."""
    problem, count, near = track.problem, len(track.labels), radius_for(accuracy)
    kept, stretches, zeros = tracks.cut(
        problem.path, track.points, track.test_table, track.labels, problem.bounding, accuracy, near
    )
    arcs, rows_done, zeros_done = [], 0, 0
    for first, last, rows_stop, zeros_stop in stretches.tolist():
        rows, marks = kept[rows_done:rows_stop], _marks(track, zeros[zeros_done:zeros_stop].tolist())
        rows_done, zeros_done = rows_stop, zeros_stop
        if whole := track.ends[0] == End.CLOSED and last - first == count - 1:
            rows, marks = _once_round(track, rows, marks)
        arc = Arc(
            problem,
            track.points.take(rows, 0),
            track.test_table.take(rows, 0),
            marks,
            [End.CLOSED, End.CLOSED],
        )
        if not whole:
            start = _end(arc, 0, track.ends[0] if first == 0 else End.LEFT, 10 * near)
            arc.ends = [
                start,
                _end(arc, len(rows) - 1, track.ends[1] if last == count - 1 else End.LEFT, 10 * near),
            ]
        _confine(arc, accuracy)
        arcs.append(arc)
    return arcs
