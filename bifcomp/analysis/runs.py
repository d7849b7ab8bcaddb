"""Cut a track into the runs that lie within its bounds, and name the reason for each end."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifcomp.analysis.roots import growth, snap_zeros
from bifcomp.arrays import Array, Floats, all_along, any_along
from bifcomp.engines.interface import SAMPLE, Track
from bifcomp.kernels import stepper
from bifcomp.kernels.corrector import HIGH, LOW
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
        if self.problem.definition.kind not in (
            "branch",
            "slice",
        ):  # by symmetry, others may be zero all along too
            rates = rates[:, (rates == 0).mean(axis=0) < 0.8]
        stable = all_along(rates < 0, 1) & self.problem.face.differentiable
        for row, marks in self.marks.items():
            stable[row] &= all(mark.test.kind in ("bound", "guard", "form") for mark in marks)
        return stable


def _reason(problem: Problem, test: Test, u: Floats) -> str:
    if test.kind == "guard":
        return "domain" if test.which < len(problem.face.walls) else "kink"
    if test.which >= problem.primary:
        return "bogdanov-takens" if problem.definition.kind == "hopf" else "unfolded"
    if test.which >= problem.states:
        return "window"
    system = problem.system
    return (
        "face"
        if u[test.which] == 0 and system.names[problem.face.alive[test.which]] in system.species
        else "domain"
    )


def _end(run: Run, row: int, stop: int, near: float) -> str:
    """Name an end, and put it exactly on its bound."""
    problem, u = run.problem, run.points[row, 0]
    tests = [mark.test for mark in run.marks.get(row, ()) if mark.test.kind in ("bound", "guard")]
    if not tests and stop != stepper.STEP_LIMIT:  # the equations may have no value beyond the bound
        margins = run.readings[row, -len(u) :][: problem.primary]
        tests = [
            Test("bound", int(j))
            for j in np.flatnonzero(margins < near)
            if stop == stepper.LEFT or margins[j] > 0 or j >= problem.states
        ]
    for test in tests:
        if test.kind == "bound":
            low, high = problem.limits[LOW, test.which], problem.limits[HIGH, test.which]
            u[test.which] = low if u[test.which] - low < high - u[test.which] else high
    reasons = {_reason(problem, test, u) for test in tests}
    ranked = ("face", "window", "bogdanov-takens", "domain", "kink", "unfolded")
    return next(
        (r for r in ranked if r in reasons), "step-limit" if stop == stepper.STEP_LIMIT else "singular"
    )


def _inside(track: Track, accuracy: float) -> list[bool]:
    """Which rows are within all bounds. A zero on a bound may miss it by the engine's accuracy."""
    problem, guards = track.problem, len(track.problem.face.guards)
    margins = track.readings[:, -track.points.shape[2] :]
    if guards:
        values = track.readings[:, 2 * problem.states :][:, problem.bounding][:, :guards]
        margins = np.hstack([margins, values / (np.nan_to_num(np.abs(values)).max(axis=0) + 1e-300)])
    return [
        least >= (0 if label == SAMPLE else -accuracy)
        for least, label in zip(margins.min(axis=1).tolist(), track.labels.tolist(), strict=True)
    ]


def _before_start(track: Track) -> int:
    """On a closed curve, how many rows come before it passes its start again."""
    primary, (first, heading) = track.problem.primary, track.points[0]
    scale = scale_at(track.problem.limits, first[:primary])
    behind = (track.points[:, 0, :primary] - first[:primary]) / scale @ (heading[:primary] / scale) < 0
    return int(np.flatnonzero(behind).max(initial=0)) + 1


def _mark(track: Track, row: int, label: int) -> Mark:
    test, column = track.problem.tests[label], 2 * track.problem.states + label
    around = max(
        (
            size
            for size in map(abs, track.readings[max(row - 4, 0) : row + 5, column].tolist())
            if size < math.inf
        ),
        default=0.0,
    )
    return Mark(
        test,
        track.points[row, 0],
        track.readings[row],
        test.kind == "form" or bool(abs(track.readings[row, column]) <= 1e-2 * around),
    )


def _gather(track: Track, rows: list[int], apart: list[bool]) -> tuple[list[int], dict[int, list[Mark]]]:
    """The rows to keep, and their zeros. Rows that coincide with a zero become one."""
    kept, marks, labels = list[int](), dict[int, list[Mark]](), track.labels.tolist()
    for row in rows:
        label = labels[row]
        if not kept or apart[row - 1] or (label == SAMPLE and len(kept) - 1 not in marks):
            kept.append(row)
        if label != SAMPLE:
            mark = _mark(track, row, label)
            if len(kept) - 1 not in marks or mark.test.kind == "bound":
                kept[-1] = row
            group = marks.setdefault(len(kept) - 1, [])
            others = [other for other in group if other.test != mark.test]  # two changes of sign are a touch
            group[:] = (
                others if len(others) < len(group) and not track.problem.bounding[label] else [*group, mark]
            )
    return kept, marks


def runs_of(track: Track, accuracy: float) -> list[Run]:
    problem, inside, count = track.problem, _inside(track, accuracy), len(track.labels)
    n, primary, near = problem.states, problem.primary, min(1000 * accuracy, 1e-4)
    lap = _before_start(track) if track.ends[0] == stepper.CLOSED else count
    u = track.points[:, 0, :primary]
    scale = scale_at(problem.limits, u)
    apart = any_along(np.abs(u[1:] - u[:-1]) > near * scale[1:], 1).tolist()
    stretches = [list(rows) for within, rows in itertools.groupby(range(count), inside.__getitem__) if within]
    runs = []
    for stretch in stretches:
        rows, marks = _gather(track, stretch, apart)
        whole = track.ends[0] == stepper.CLOSED and len(stretch) == count
        if (
            whole
        ):  # what lies past the start is there already, but a zero right on the start is seen only there
            rows = [row for row in rows if row < lap] + rows[:1]
            last = [mark for row, group in marks.items() if row >= len(rows) - 1 for mark in group]
            marks = {row: group for row, group in marks.items() if row < len(rows) - 1}
            repeats = {mark.test for row, group in marks.items() if row < 4 for mark in group}
            marks |= (
                {len(rows) - 1: fresh}
                if (fresh := [mark for mark in last if mark.test not in repeats])
                else {}
            )
        index = np.array(rows)
        run = Run(problem, track.points[index], track.readings[index], marks, ["closed", "closed"])
        if not whole:
            stops = (
                track.ends[0] if stretch[0] == 0 else stepper.LEFT,
                track.ends[1] if stretch[-1] == count - 1 else stepper.LEFT,
            )
            run.ends = [_end(run, 0, stops[0], 10 * near), _end(run, len(rows) - 1, stops[1], 10 * near)]
        own = run.u
        snap_zeros(problem.face, own[:, :n], (np.abs(own) < 0.1 * accuracy * scale[index]).all(axis=0)[:n])
        np.minimum(np.maximum(own, problem.limits[LOW, :primary]), problem.limits[HIGH, :primary], out=own)
        runs.append(run)
    return runs
