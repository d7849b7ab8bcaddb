"""Cut a track into the runs that lie within its bounds, and name the reason for each end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifcomp.analysis.roots import growth, snap_zeros
from bifcomp.arrays import Array, Floats
from bifcomp.engines.interface import SAMPLE, Track
from bifcomp.kernels import stepper
from bifcomp.kernels.corrector import CAP, HIGH, LOW
from bifcomp.systems.problem import Problem, Test, scale_at


class Mark(NamedTuple):
    """A zero of a test. It is not `smooth` if the test changed sign by a jump or through a pole."""

    test: Test
    u: Floats
    reading: Floats
    smooth: bool


@dataclass(eq=False)
class Run:
    problem: Problem
    points: Floats
    readings: Floats
    marks: dict[int, list[Mark]]  # by row; zeros at one place share a row
    ends: list[str]

    @property
    def u(self) -> Floats:
        return self.points[:, 0, : self.problem.primary]

    def stable(self) -> Array:
        """Whether each row is stable, leaving aside the eigenvalues that define a curve."""
        rates = growth(self.problem.face, self.readings)
        if self.problem.definition.kind not in ("branch", "slice"):  # by symmetry, others may be zero all along too
            rates = rates[:, (rates == 0).mean(axis=0) < 0.8]
        stable = (rates < 0).all(axis=1) & self.problem.face.differentiable
        for row, marks in self.marks.items():
            stable[row] &= all(mark.test.kind in ("bound", "guard", "form") for mark in marks)
        return stable


def _reason(problem: Problem, test: Test, u: Floats) -> str:
    if test.kind == "guard":
        return "domain" if test.index < len(problem.face.walls) else "kink"
    if test.index >= problem.primary:
        return "bogdanov-takens" if problem.definition.kind == "hopf" else "unfolded"
    if test.index >= problem.states:
        return "window"
    system = problem.system
    return "face" if u[test.index] == 0 and system.names[problem.face.alive[test.index]] in system.species else "domain"


def _end(run: Run, row: int, stop: int, near: float) -> str:
    """Name an end, and put it exactly on its bound."""
    problem, u = run.problem, run.points[row, 0]
    tests = [mark.test for mark in run.marks.get(row, ()) if mark.test.kind in ("bound", "guard")]
    if not tests and stop != stepper.STEP_LIMIT:  # the equations may have no value beyond the bound
        margins = run.readings[row, -len(u) :][: problem.primary]
        tests = [Test("bound", int(j)) for j in np.flatnonzero(margins < near) if stop == stepper.LEFT or margins[j] > 0 or j >= problem.states]
    for test in tests:
        if test.kind == "bound":
            low, high = problem.limits[LOW, test.index], problem.limits[HIGH, test.index]
            u[test.index] = low if u[test.index] - low < high - u[test.index] else high
    reasons = {_reason(problem, test, u) for test in tests}
    ranked = ("face", "window", "bogdanov-takens", "domain", "kink", "unfolded")
    return next((r for r in ranked if r in reasons), "step-limit" if stop == stepper.STEP_LIMIT else "singular")


def _inside(track: Track, tests: Floats, accuracy: float) -> Array:
    problem = track.problem
    margins = tests[:, problem.bounding]
    slack = np.full(margins.shape[1], accuracy)
    if guards := len(problem.face.guards):
        slack[:guards] *= np.nan_to_num(np.abs(margins[:, :guards])).max(axis=0)
    return (margins >= -slack * (track.labels != SAMPLE)[:, None]).all(axis=1)


def _before_start(track: Track) -> Array:
    """On a closed curve, the rows that come before it passes its start again."""
    primary, (first, heading) = track.problem.primary, track.points[0]
    scale = scale_at(track.problem.limits, first[:primary])
    behind = (track.points[:, 0, :primary] - first[:primary]) / scale @ (heading[:primary] / scale) < 0
    return np.arange(len(behind)) <= np.flatnonzero(behind)[-1]


def runs_of(track: Track, accuracy: float) -> list[Run]:
    problem, points, labels = track.problem, track.points, track.labels.tolist()
    n, primary, near = problem.states, problem.primary, min(1000 * accuracy, 1e-4)
    tests = track.readings[:, 2 * n :]
    inside = _inside(track, tests, accuracy)
    closed = track.ends[0] == stepper.CLOSED
    if closed:
        before = _before_start(track)
        inside &= before | (track.labels != SAMPLE)
    u = points[:, 0, :primary]
    scale = scale_at(problem.limits, u)
    apart = (np.abs(u[1:] - u[:-1]) > near * scale[1:]).any(axis=1).tolist()
    runs, edges = [], np.flatnonzero(np.diff(inside, prepend=False, append=False)).tolist()
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        rows, marks = list[int](), dict[int, list[Mark]]()
        for row in range(first, last):
            label = labels[row]
            if row == first or apart[row - 1] or (label == SAMPLE and len(rows) - 1 not in marks):
                rows.append(row)
            if label != SAMPLE:
                around = np.abs(tests[max(row - 4, 0) : row + 5, label])
                smooth = problem.tests[label].kind == "form" or abs(tests[row, label]) <= 1e-2 * around[around < np.inf].max(initial=0)
                mark = Mark(problem.tests[label], points[row, 0], track.readings[row], bool(smooth))
                if len(rows) - 1 not in marks or mark.test.kind == "bound":
                    rows[-1] = row
                group = marks.setdefault(len(rows) - 1, [])
                others = [other for other in group if other.test != mark.test]  # two changes of sign are a touch
                group[:] = others if len(others) < len(group) and not problem.bounding[label] else [*group, mark]
        whole = closed and len(edges) == 2
        if whole:
            rows = [row for row in rows if before[row]] + rows[:1]
        run = Run(problem, points[rows], track.readings[rows], marks, ["closed", "closed"])
        if whole:
            run.marks = {min(row, len(rows) - 1): found for row, found in marks.items()}
        else:
            stops = (track.ends[0] if first == 0 else stepper.LEFT, track.ends[1] if last == len(labels) else stepper.LEFT)
            run.ends = [_end(run, 0, stops[0], 10 * near), _end(run, len(rows) - 1, stops[1], 10 * near)]
        states = run.points[:, 0, :n]
        small = (np.abs(states) < 0.1 * accuracy * np.minimum(scale[rows, :n], problem.limits[CAP, :n])).all(axis=0)
        snap_zeros(problem.face, states, small)
        np.clip(run.u, problem.limits[LOW, :primary], problem.limits[HIGH, :primary], out=run.u)
        runs.append(run)
    return runs
