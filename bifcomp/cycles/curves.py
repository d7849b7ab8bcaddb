"""Every curve of cycles and of connecting orbits in two parameters.

They start from the special points on cuts through the window: lines along which one parameter is held.
Cuts are laid across the Hopf curves and the curves of cycles, on both sides of each point of codimension 2.
A cut takes its families from the Hopf curves, the other curves and the other cuts that it crosses.
"""

import itertools
import math
from typing import cast

import numpy as np
import shapely

from bifcomp.arrays import Floats, all_along
from bifcomp.branches.naming import Special
from bifcomp.branches.polylines import Polyline, fine_polyline
from bifcomp.branches.tracer import Tracer
from bifcomp.cycles.corners import corners_on
from bifcomp.cycles.events import Event, crossings, cycle_at, distinct
from bifcomp.cycles.families import Doubt, Families, stop_of, work_on
from bifcomp.cycles.kinds import HELD, LongCycles, LongLoops
from bifcomp.cycles.outlines import polyline_of
from bifcomp.cycles.periods import CurveProblem
from bifcomp.cycles.problem import Cycles, OrbitProblem, Solution
from bifcomp.cycles.saddle_nodes import on_cycle
from bifcomp.engines.arcs import Arc
from bifcomp.engines.native import Native
from bifcomp.progress import Progress
from bifcomp.results.records import Point, Settings
from bifcomp.systems.frame import Frame, scale_at
from bifcomp.systems.places import place_of, shares_of
from bifcomp.systems.problem import Start
from bifcomp.tolerances import BLUR, NEARBY, ROUGH

_MOST_CUTS, _MOST_CURVES, _MOST_IDLE = 60, 40, 10  # idle curves are those that start from unstable cycles
_WORK = 6e6  # see `work_on`: some seconds
_BESIDE = 0.03  # of the window: how far along a curve from a special point a cut is laid


class CycleTracer(Tracer):
    def __init__(
        self,
        frame: Frame,
        settings: Settings,
        lines: list[Polyline],
        points: list[Point],
        alone: bool = False,
    ) -> None:
        """`lines` and `points` are those of the equilibria. With `alone`, a curve leads to no more cuts."""
        super().__init__(frame, Native(), settings)
        self.radius, self._lines, self._points = BLUR, lines, points
        self.cuts: list[Families] = []
        self.spent = False
        self._corners: list[Event] = []
        self._on_cycles: list[Polyline] = []
        self._depths: dict[Arc, int] = {}
        self._unstarted: list[Doubt] = []
        self._done: set[object] = set()
        self._drawn: dict[Arc, tuple[int, Polyline]] = {}
        self._idle, self._most_cuts = 0, 0 if alone else _MOST_CUTS
        self._progress = Progress("Tracing the curves of cycles")

    def _first_time(self, *key: object) -> bool:
        fresh = key not in self._done
        self._done.add(key)
        return fresh

    def may_go_on(self) -> bool:
        work = sum(map(work_on, self.arcs)) + sum(cut.work for cut in self.cuts)
        self.spent |= work > _WORK * self.settings.effort
        self._progress.show(f"{len(self.traced)} curves, from {len(self.cuts)} cuts")
        return not self.spent

    def cut(self, held: int, level: float) -> Families:
        """Lay a cut, with the families that are born on it."""
        hopfs = [
            Special("hopf", line.face, u[: len(line.face.unknowns)], frequency=math.sqrt(square))
            for line in self._lines
            if line.kind == "hopf" and line.arc
            for u in crossings(line.arc, len(line.face.alive) + held, level)[1][:, 0]
            if (square := u[len(line.face.unknowns)]) > 0
        ]
        self.cuts.append(Families(self.frame, self.settings, hopfs, Cycles(held, level)))
        return self.cuts[-1]

    def cut_across(self, plane: Floats, marks: list[Floats]) -> None:
        """Lay cuts across a curve of the unit square: between the `marks` on it, and near each."""
        lengths = np.append(0, np.cumsum(np.hypot(*np.diff(plane, axis=0).T)))
        gaps = [np.abs(plane - mark).max(axis=1) for mark in marks]
        stops = sorted({float(lengths[np.argmin(gap)]) for gap in gaps if gap.min() < _BESIDE / 3})
        for low, high in itertools.pairwise(sorted({0.0, *stops, float(lengths[-1])})):
            near, third = min(_BESIDE, (high - low) / 3), (high - low) / 3
            wanted = [(low + near / 3, low + 2 * near)] * (low in stops) + [
                (high - 2 * near, high - near / 3)
            ] * (high in stops)
            for span in [*wanted, (low + third, high - third)] if high - low > NEARBY else ():
                a, b = (np.array([np.interp(s, lengths, column) for column in plane.T]) for s in span)
                held = int(np.argmax(np.abs(b - a)))
                window = self.system.windows[held]
                levels = window.share([c.definition.level for c in self.cuts if c.definition.which == held])
                if (
                    not ((levels - a[held]) * (levels - b[held]) < 0).any()
                    and len(self.cuts) < self._most_cuts
                ):
                    self.cut(held, float(window.at(a[held] + 0.4721 * (b - a)[held])))

    def begin(self) -> bool:
        """Start from the Hopf curves; returns whether there are curves."""
        marks = [shares_of(self.system, np.array([list(p.parameters.values())]))[0] for p in self._points]
        for line in self._lines:
            if line.kind == "hopf":
                self.cut_across(shares_of(self.system, line.u[:, -2:]), marks)
        return self.spread()

    def spread(self, trace: bool = True) -> bool:
        """Hand cycles on between cuts and curves until nothing is new; returns whether a curve is."""
        before, busy = len(self.traced) + len(self._on_cycles), True
        while busy:
            events = [
                (cut, event)
                for cut in self.cuts
                for event in cut.events
                if trace and self._first_time(id(event))
            ]
            for cut, event in sorted(events, key=lambda pair: (not pair[1].matters, pair[1].doublings)):
                if self.may_go_on():
                    self.trace(event, cut.definition.which)
            busy = sum([self._hand_on(cut) for cut in self.cuts if self.may_go_on()]) + len(events) > 0
        return len(self.traced) + len(self._on_cycles) > before

    def _hand_on(self, cut: Families) -> int:
        """Give a cut the cycles that cross it and attract within their own face."""
        held, level, count = cut.definition.which, cut.definition.level, 0
        sources = [
            *self._depths.items(),
            *(x for c in self.cuts if c.definition.which != held for x in c.depths.items()),
        ]
        for arc, doublings in sources:
            problem = cast(OrbitProblem, arc.problem)
            if (
                problem.definition.closed
                and not isinstance(problem.definition, LongCycles)
                and self._first_time(cut, arc)
            ):
                steady = all_along(problem.growth(arc.readings)[:, : problem.n - 1] < 0, 1)
                for row, point in zip(*crossings(arc, problem.states + held, level), strict=True):
                    if steady[row : row + 2].any():
                        point[0, problem.states + held] = level
                        count += cut.adopt(
                            problem.face, point, doublings, problem.definition.kind == "fold-of-cycles"
                        )
        return count

    def trace(self, event: Event, held: int) -> None:
        """The curve through a special point of a family along which parameter `held` is constant."""
        cycle, face = event.cycle, event.cycle.problem.face
        if event.kind == "saddle-node-on-cycle":
            self._along_fold(event)
            return
        if event.kind == "branch-of-cycles" or (
            not event.matters and (event.abrupt or self._idle >= _MOST_IDLE)
        ):
            return
        if event.kind in HELD:
            definition: Cycles = HELD[event.kind](event.which)
            known = self._known.get((face, definition), [])
            if known and self._hits(known, cycle.point[:1, : cycle.problem.primary].copy())[0]:
                return
        elif cycle.problem.definition.closed:
            definition = (LongLoops if event.kind == "homoclinic" else LongCycles)(
                level=math.log(cycle.period)
            )
        if self._is_drawn(event) or len(self.traced) >= _MOST_CURVES * self.settings.effort:
            self.spent |= event.matters and not self._is_drawn(event)
            return
        start: Solution | None = cycle
        if cycle.problem.definition.closed:
            problem = CurveProblem(self.frame, face, definition)
            start = problem.solve(problem.pack(cycle.orbit, held))
        if not start and event.matters:
            place = place_of(self.system, event.parameters, 10)
            text = f"The {event.kind} curve through {place} could not be started; try a smaller window."
            self._unstarted.append(Doubt(text, event.parameters))
        traced = self.admit(Start(start.problem, start.point)) if start else None
        self._idle += bool(traced and not event.matters)
        for arc in traced.arcs if traced else ():
            self._depths[arc], corners = event.doublings, corners_on(arc) if len(arc.points) > 1 else []
            self._corners += corners
            if arc.stable().any() and len(arc.points) > 1:
                plane = shares_of(self.system, arc.u[:, -2:])
                marks = [
                    shares_of(self.system, c.parameters[None])[0]
                    for c in corners
                    if "resonance" not in c.kind
                ]
                self.cut_across(
                    plane, marks + [plane[-end] for end in (0, 1) if arc.ends[end] in ("face", "saddle")]
                )

    def _is_drawn(self, event: Event) -> bool:
        """Loops are told apart by their place in the plane: those of one curve can differ in their period."""
        lines = [line for line in self.polylines() if line.kind == event.kind] if event.rest else []
        point = shapely.points(shares_of(self.system, event.parameters[None])[0])
        return any(
            shapely.dwithin(shapely.linestrings(shares_of(self.system, line.u[:, -2:])), point, ROUGH)
            for line in lines
        )

    def _along_fold(self, event: Event) -> None:
        assert event.rest
        folds = [
            line
            for line in self._lines
            if line.kind == "fold" and line.arc and line.face.dead == event.rest.face.dead
        ]
        if not folds or self._is_drawn(event):
            return
        scale = scale_at(self.frame.on(event.rest.face), event.rest.u)
        gaps = [(np.abs(cast(Arc, line.arc).u - event.rest.u) / scale).max(axis=1) for line in folds]
        k = int(np.argmin([gap.min() for gap in gaps]))
        for row in np.argsort(gaps[k])[:2].tolist():
            if line := on_cycle(self.frame, folds[k], row):
                self._on_cycles.append(fine_polyline(line, True))
                for end, reason in enumerate(line.ends):
                    if reason == "non-central-homoclinic":
                        self._corners.append(
                            event._replace(kind=reason, rest=Special(reason, line.face, line.u[-end]))
                        )
                        self._around(line.u[-end, -2:])
                return

    def _around(self, parameters: Floats) -> None:
        """Lay cuts on all four sides of a point."""
        for held, window in enumerate(self.system.windows):
            for share in window.share(parameters[held]) + np.array([-_BESIDE, _BESIDE]):
                if 0 < share < 1 and len(self.cuts) < self._most_cuts:
                    self.cut(held, float(window.at(share)))

    def points(self) -> list[Point]:
        points = [event.record() for event in distinct(self._corners, 10 * ROUGH)]
        return sorted(points, key=lambda point: [float(f"{p:.5e}") for p in point.parameters.values()])

    def polylines(self) -> list[Polyline]:
        stale = [
            a for a in self.arcs if len(a.points) > 1 and self._drawn.get(a, (-1,))[0] != len(self._corners)
        ]
        points = self._points + self.points() if stale else []
        self._drawn |= {arc: (len(self._corners), polyline_of(arc, points)) for arc in stale}
        return [self._drawn[arc][1] for arc in self.arcs if arc in self._drawn] + self._on_cycles

    def doubts(self) -> list[Doubt]:
        """Of the curves that could not be finished where they matter, and of the families on the cuts."""
        found = [*self._unstarted]
        for line in self.polylines():
            for end, reason in enumerate(line.ends if line.kind != "saddle-node-on-cycle" else ()):
                if line.arc and line.changes[-end]:
                    found += stop_of(f"A {line.kind} curve", reason, cycle_at(line.arc, -end))
        return found + [doubt for cut in self.cuts for doubt in cut.doubts if doubt.matters]
