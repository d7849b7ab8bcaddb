"""The stable stretches of families of cycles, with each cycle counted once.

Two families can share a part of their length, as when one has stalled and was met again beyond that place, or
when a doubled family is really its parent run twice. A cycle that attracts has only one continuation, so two
stretches that agree at one place of their overlap agree all along it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from bifcomp.arrays import Floats, stretches
from bifcomp.cycles.events import Event, crossings, cycle_at
from bifcomp.cycles.identity import is_at
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.sharpening import solve_finely
from bifcomp.cycles.solution import Solution, solve
from bifcomp.engines.arcs import Arc
from bifcomp.kinds.connections import HETEROCLINIC
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, TRANSCRITICAL_OF_CYCLES
from bifcomp.systems.ends import End
from bifcomp.systems.invariant_sets import is_same
from bifcomp.tolerances import ASIDE, NEARBY, SAME_PLACE


class Stretch(NamedTuple):
    """The stable rows of an arc, from `first` to before `last`, and their range of the parameter."""

    arc: Arc
    first: int
    last: int
    low: float
    high: float
    manner: str
    survivors: tuple[str, ...]

    def _guesses(self, problem: OrbitProblem, column: int, value: float) -> Iterator[Floats]:
        """Whole points near the cycle: by interpolation, and then two that do better at the ends."""
        for row, point in zip(*crossings(self.arc, column, value), strict=True):
            if self.first - 1 <= row < self.last and np.isfinite(point).all():
                yield problem.whole(point)
        points = self.arc.points[self.first : self.last]
        nearest = points[np.argmin(np.abs(points[:, 0, column] - value))]
        (here, slope), tip = nearest[:, column], min(self.low, self.high, key=lambda end: abs(end - value))
        if slope and here != tip:  # from a fold or a birth, the orbit moves as the root of the parameter
            point = problem.whole(nearest)
            point[0] += (
                2 * (here - tip) / slope * (math.sqrt(abs((value - tip) / (here - tip))) - 1) * point[1]
            )
            yield point
        yield problem.whole(nearest)

    def cycle_at(self, value: float) -> Solution | None:
        """The stable cycle at exactly this value of the parameter. None if Newton's method does not find it,
        as right on a bifurcation."""
        problem = cast(OrbitProblem, self.arc.problem)
        column = problem.states + problem.moving
        for point in self._guesses(problem, column, value):
            point[1] = 0.0  # the corrector moves at right angles to the tangent
            point[:, column] = value, 1.0
            cycle = solve_finely(problem, point) if problem.crosses_kinks else None
            cycle = cycle or solve(problem, point)
            if cycle and cycle.attracts:
                cycle.point[0, column] = value  # undo the rounding
                return cycle
        return None


def _stretches_of(arc: Arc, events: list[Event], width: float) -> Iterator[Stretch]:
    problem = cast(OrbitProblem, arc.problem)
    values = arc.u[:, problem.states + problem.moving].copy()
    for row, reason in zip((0, -1), arc.ends, strict=True):  # most stop just short of their point
        kind = TRANSCRITICAL_OF_CYCLES if reason is End.FACE else reason
        gaps = [e.parameters[problem.moving] - values[row] for e in events if e.kind == kind]
        reach = ASIDE if kind is HETEROCLINIC else NEARBY  # that may be approached only as 1 / period
        values[row] += min((gap for gap in gaps if abs(gap) < reach * width), key=abs, default=0.0)
    for event in reversed(events):  # each family has located a branch point anew, and the first is reported
        if event.kind is BRANCH_OF_CYCLES and event.cycle.problem.face is problem.face:
            for row in (0, -1, *arc.marks):
                if is_at(event.cycle, arc.u[row, problem.states :], SAME_PLACE):
                    values[row] = event.parameters[problem.moving]
    for first, last in stretches(arc.stable()):
        part, cycle = values[max(first - 1, 0) : last + 1], cycle_at(arc, (first + last) // 2)
        yield Stretch(arc, first, last, float(part.min()), float(part.max()), cycle.manner, cycle.survivors)


def _without(stretch: Stretch, other: Stretch, width: float) -> list[Stretch]:
    """What is left of a stretch, once the cycles that it shares with another are taken out."""
    low, high = max(stretch.low, other.low), min(stretch.high, other.high)
    if high - low <= SAME_PLACE * width or stretch.arc.problem.face is not other.arc.problem.face:
        return [stretch]
    values = (low + share * (high - low) for share in (0.5, 0.2, 0.8))
    pairs = ((stretch.cycle_at(value), other.cycle_at(value)) for value in values)
    verdicts = (is_same(one.invariant_set, two.invariant_set) for one, two in pairs if one and two)
    if not next(verdicts, False):
        return [stretch]
    parts = stretch._replace(high=low), stretch._replace(low=high)
    return [part for part in parts if part.low < part.high]


def stable_stretches(arcs: list[Arc], events: list[Event], width: float) -> list[Stretch]:
    """Those of the arcs along one parameter, whose window has this `width`. A cycle that several arcs have
    is left to the one on which it takes the fewest periods of the clock, and then to the longest stretch."""
    found = [stretch for arc in arcs for stretch in _stretches_of(arc, events, width)]
    found.sort(key=lambda s: (cast(OrbitProblem, s.arc.problem).definition.period_multiple, s.low - s.high))
    kept: list[Stretch] = []
    for stretch in found:
        parts = [stretch]
        for other in kept:
            parts = [rest for part in parts for rest in _without(part, other, width)]
        kept += parts
    return kept
