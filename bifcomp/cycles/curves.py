"""Trace the bifurcation curves of cycles, and the curves of connecting orbits, in two parameters.

They start from the special points on slices through the window: lines along which one parameter is held.
Slices are laid across the Hopf curves and the curves of cycles, on both sides of each codimension-2 point. A
slice takes its families from the Hopf curves, the other curves and the other slices that it crosses. In
discrete time, a curve also starts from each corner of a region of stable cycles. Any other curve that no
slice meets is missed, and the slices, the curves and the work all have budgets.
"""

import itertools
import math
from typing import cast

import numpy as np
import shapely

from bifcomp.arrays import Array, Floats, all_along
from bifcomp.branches.naming import Special
from bifcomp.branches.polylines import Polyline, fine_polyline
from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.cycles.codimension_two import codimension_two_on, corners_on
from bifcomp.cycles.events import Event, crossings, cycle_at, distinct
from bifcomp.cycles.families import Doubt, Families, stop_of, work_on
from bifcomp.cycles.identity import OrbitTracer, is_same_cycle
from bifcomp.cycles.outlines import carried_on, polyline_of
from bifcomp.cycles.periods import CurveProblem, lengthened
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.saddle_nodes import on_cycle
from bifcomp.cycles.solution import Solution, solve
from bifcomp.engines.arcs import Arc
from bifcomp.kinds.codimension_two import NON_CENTRAL_HOMOCLINIC, STRONG_RESONANCES
from bifcomp.kinds.connections import (
    CONNECTIONS,
    HOMOCLINIC,
    SADDLE_NODE_ON_CYCLE,
    LongCycles,
    LongHomoclinicCycles,
)
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, FOLD_OF_CYCLES, Cycles, FoldOfCycles, held_system
from bifcomp.kinds.register import kind_named
from bifcomp.kinds.steady import FOLD, UNNAMED
from bifcomp.progress import Progress
from bifcomp.results.records import Point, Settings
from bifcomp.systems.ends import End
from bifcomp.systems.places import place_of, shares_of
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH, SAME_PLACE

_MOST_SLICES, _MOST_CURVES, _MOST_IDLE = 60, 40, 10  # idle curves are those that start from unstable cycles
_WORK = 3e6  # see `work_on`: some seconds
_COARSE_WEIGHT = 1.6  # an interval of a coarse mesh covers as much of an orbit as so many fine ones
_FAMILY_WORK = 4000  # what each family on a slice costs, however small its orbits are
_RESERVE = 0.4  # of `_WORK`, in addition: to give the slices the undoubled cycles of curves already drawn
_FADED = 0.05  # of its first harmonic at the start: a long cycle on a curve has then become a shorter one
_INSIDE = 1.3e-3  # of the window: a slice along an edge keeps off it, as a model is often degenerate there
_BESIDE = (0.03, 4e-3, 5e-4)  # of the window: how far along a curve from a special point slices are laid
_SHRUNK = 5 * ASIDE  # of the scale: a smaller orbit at a curve's end is vanishing at a Bogdanov-Takens point
_SAME_POINT = 10 * ROUGH  # of the scale: a codimension-2 point is placed only so well from each of its curves


def _place(point: Point) -> Floats:
    return np.array(list(point.parameters.values()))


def _period_multiple(event: Event) -> int:
    return event.cycle.problem.definition.period_multiple


def _urgency(event: Event) -> tuple[int, ...]:
    """The order in which curves are traced, with those that change a stable cycle first.

    Then connecting orbits lead, as other curves crowd towards them. Those that a long cycle stands in for
    come last.
    """
    if not event.cycle.problem.definition.closed:
        rank = 0
    elif event.rest:
        rank = 2
    else:
        rank = 1
    return not event.matters, rank, event.doublings, _period_multiple(event)


def _steady_part(arc: Arc) -> tuple[Array, list[tuple[float, float]]]:
    """The segments of an arc on which it has cycles that attract in their face, and the range of each
    parameter over those."""
    problem = cast(OrbitProblem, arc.problem)
    rows = all_along(problem.growth(arc.test_table)[:, : problem.path.spectrum] < 0, 1)
    are_cycles = problem.definition.closed and not isinstance(problem.definition, LongCycles)
    segments, places = (rows[:-1] | rows[1:]) & are_cycles, arc.u[:, problem.states :]
    ends = np.concatenate([places[:-1][segments], places[1:][segments]])
    lows, highs = ends.min(axis=0, initial=np.inf).tolist(), ends.max(axis=0, initial=-np.inf).tolist()
    return segments, list(zip(lows, highs, strict=True))


def _held_test(event: Event) -> Cycles | None:
    """The defining system of the curve through an event, if that is a curve of cycles."""
    system = held_system(event.kind)
    return system(event.which, period_multiple=_period_multiple(event)) if system else None


class CycleTracer(OrbitTracer):
    """Collects a map's curves of cycles, and the slices that lead to them."""

    def __init__(
        self,
        scaling: Scaling,
        settings: Settings,
        lines: list[Polyline],
        points: list[Point],
        census_taker: CensusTaker | None,
    ) -> None:
        """`lines` and `points` are those of the equilibria.

        Without a `census_taker`, a curve leads to no more slices.
        """
        super().__init__(scaling, settings)
        self._lines, self._points, self._census_taker = lines, points, census_taker
        born = self.system.clock.birth.systems[0]
        self._births = [line for line in lines if line.arc and type(line.arc.problem.definition) is born]
        self.slices: list[Families] = []
        self._is_short_of_curves = False  # whether one that matters was left out, as there are too many
        self._codimension_two: list[Event] = []
        self._on_cycles: list[Polyline] = []
        self._depths: dict[Arc, int] = {}
        self._unstarted: list[Doubt] = []
        self._tried: set[int] = set()  # the ids of the events whose curves have been sought
        self._handed: dict[tuple[Families, int], int] = {}  # how many arcs of each group a slice was offered
        self._steady: dict[Arc, tuple[Array, list[tuple[float, float]]]] = {}  # see `_steady_part`
        self._work = 0.0  # on the curves; see `work_on`
        self._drawn: dict[Arc, tuple[int, Polyline]] = {}
        self._plain: dict[Arc, Polyline] = {}
        self._idle = 0  # how many curves have started from unstable cycles
        self._turns_corners = self.system.clock.has_cheap_cycles and census_taker is not None
        self._corners: list[Event] = []  # those whose curves are yet to be traced
        self._most_slices = _MOST_SLICES if census_taker else 0
        self._progress = Progress("Tracing the curves of cycles")

    @property
    def _work_done(self) -> float:
        """As a share of the budget."""
        work = self._work + _COARSE_WEIGHT * sum(slice_.work for slice_ in self.slices)
        work += _FAMILY_WORK * sum(len(slice_.depths) for slice_ in self.slices)
        return work / (_WORK * self.settings.effort)

    @property
    def spent(self) -> bool:
        """Whether a budget has run out, so that cycles may be missing."""
        return self._is_short_of_curves or self._work_done > 1

    def may_go_on(self, reserve: float = 0.0) -> bool:
        """Whether work is left in the budget, which may be overdrawn by the share `reserve`."""
        return self._work_done <= 1 + reserve if reserve else not self.spent

    def _show_progress(self) -> None:
        self._progress.show(f"{len(self.traced)} curves, from {len(self.slices)} slices")

    def lay_slice(self, held: int, level: float) -> Families:
        """Lay the slice on which parameter `held` is at `level`, and follow the families born on it."""
        self._show_progress()
        hopfs = [
            Special(line.kind, line.face, u[: len(line.face.unknowns)], frequency=frequency)
            for line in self._births
            if (arc := line.arc)
            for u in crossings(arc, len(line.face.alive) + held, level)[1][:, 0]
            if (frequency := arc.problem.definition.frequency(arc.problem, u)) > 0
        ]
        self.slices.append(Families(self.scaling, self.settings, hopfs, Cycles(held, level)).bear_all())
        for share in self.system.clock.seeded_at:
            place = np.where(np.arange(2) == held, level, self.system.windows[1 - held].at(share))
            self.slices[-1].seed(
                (self._census_taker or CensusTaker(self.system, CENSUS_WORK)).at(place[None])[0], place
            )
        return self.slices[-1]

    def lay_slices_across(self, plane: Floats, marks: list[Floats], beside: float = _BESIDE[0]) -> None:
        """Lay slices across a curve of the unit square: between the `marks` on it, and `beside` each of them.

        A stretch that a slice already crosses gets no other.
        """
        lengths = np.append(0, np.cumsum(np.hypot(*np.diff(plane, axis=0).T)))
        gaps = [np.abs(plane - mark).max(axis=1) for mark in marks]
        stops = sorted({float(lengths[np.argmin(gap)]) for gap in gaps if gap.min() < ASIDE})
        for low, high in itertools.pairwise(sorted({0.0, *stops, float(lengths[-1])})):
            near, third = min(beside, (high - low) / 3), (high - low) / 3
            spans = [(low + near / 3, low + 2 * near)] if low in stops else []
            if high in stops:
                spans.append((high - 2 * near, high - near / 3))
            if beside == _BESIDE[0]:
                spans.append((low + third, high - third))
            if high - low <= beside / 30:
                continue
            for span in spans:
                a, b = (np.array([np.interp(s, lengths, column) for column in plane.T]) for s in span)
                held = int(np.argmax(np.abs(b - a)))
                window = self.system.windows[held]
                levels = window.share([c.definition.level for c in self.slices if c.definition.which == held])
                if not ((levels - a[held]) * (levels - b[held]) < 0).any() and self._may_slice():
                    self.lay_slice(held, float(window.at(a[held] + 0.4721 * (b - a)[held])))

    def _may_slice(self) -> bool:
        return len(self.slices) < self._most_slices and self.may_go_on()

    def begin(self) -> bool:
        """Lay the first slices across the Hopf curves, and trace what they meet. Returns whether there are
        curves.

        Where a codimension-2 point should shed a curve that has not been met, slices are laid ever closer to
        it.
        """
        points, found = self._points, False
        for held, share in itertools.product((0, 1), self.system.clock.seeded_at):
            self.lay_slice(held, float(self.system.windows[held].at(share)))
        if (
            self._births and self.system.clock.has_cheap_cycles
        ):  # these meet each curve that leaves the window
            for held, share in itertools.product((0, 1), (_INSIDE, 1 - _INSIDE)):
                self.lay_slice(held, float(self.system.windows[held].at(share)))
        for beside in _BESIDE:
            marks = [shares_of(self.system, _place(point)[None])[0] for point in points]
            for line in self._births:
                self.lay_slices_across(shares_of(self.system, line.u[:, -2:]), marks, beside)
            found |= self.spread()
            points = [
                point
                for point in points
                if (shed := kind_named(point.kind).sheds)
                and all(line.kind is not shed for line in self._lines_near(_place(point), ROUGH))
            ]
        return found

    def spread(self, trace: bool = True) -> bool:
        """Hand cycles on between slices and curves while any is new. Returns whether a curve was added."""
        before, busy = len(self.traced) + len(self._on_cycles), True
        while busy:
            events = [
                (slice_, event)
                for slice_ in self.slices
                for event in slice_.events
                if trace and id(event) not in self._tried
            ]
            self._tried.update(id(event) for _, event in events)
            for slice_, event in sorted(events, key=lambda pair: _urgency(pair[1])):
                if self.may_go_on():
                    self.trace(event, slice_.definition.which)
            while self._corners and trace and self.may_go_on():
                self._corners.sort(key=_period_multiple)
                self._turn_corner(self._corners.pop(0))
            adopted = sum(self._hand_on(slice_) for slice_ in self.slices if self.may_go_on(_RESERVE))
            busy = adopted > 0 or bool(events)
        return len(self.traced) + len(self._on_cycles) > before

    def _hand_on(self, slice_: Families) -> int:
        """Give a slice the cycles that cross it and attract in their face. Returns how many were new."""
        held = slice_.definition.which
        count, spent = 0, self.spent
        groups = [self._depths, *(other.depths for other in self.slices if other.definition.which != held)]
        for group in groups:
            done = self._handed.get((slice_, id(group)), 0)
            if done == len(group):
                continue
            self._handed[slice_, id(group)] = len(group)
            for arc, doublings in list(group.items())[done:]:
                if not (spent and (doublings or group is not self._depths)):
                    count += self._hand_over(arc, doublings, slice_)
        return count

    def _hand_over(self, arc: Arc, doublings: int, slice_: Families) -> int:
        """`_hand_on`, for one arc."""
        problem, held, level = (
            cast(OrbitProblem, arc.problem),
            slice_.definition.which,
            slice_.definition.level,
        )
        if arc not in self._steady:
            self._steady[arc] = _steady_part(arc)
        steady, ranges = self._steady[arc]
        if not ranges[held][0] <= level <= ranges[held][1]:
            return 0
        count = 0
        for row, point in zip(*crossings(arc, problem.states + held, level), strict=True):
            if steady[row] and np.isfinite(point).all():
                point[0, problem.states + held] = level
                face, orbit = problem.face, problem.whole(point)
                if problem.definition.crossing:
                    count += slice_.adopt_branch_point(face, orbit, doublings)
                else:
                    count += slice_.adopt(
                        face, orbit, doublings, isinstance(problem.definition, FoldOfCycles)
                    )
        return count

    def trace(self, event: Event, held: int) -> None:
        """Trace the curve through a special point of a family on which parameter `held` is constant."""
        cycle, face = event.cycle, event.cycle.problem.face
        if event.rest and event.kind == SADDLE_NODE_ON_CYCLE:
            self._along_fold(cycle, event.rest, ROUGH)
            return
        if not event.matters and (event.abrupt or self._idle >= _MOST_IDLE):
            return
        if definition := _held_test(event):
            if self.knows(face, definition, cycle.point):
                return
        elif cycle.problem.definition.closed and not self._is_drawn(event):
            cycle = lengthened(cycle, self.settings)
            definition = (LongHomoclinicCycles if event.kind == HOMOCLINIC else LongCycles)(
                level=math.log(cycle.period)
            )
        if self._is_drawn(event) or not self._has_room_for(event):
            return
        start = self._first_of(definition, cycle, held) if definition else cycle
        if not start and event.matters:
            place = place_of(self.system, event.parameters, 10)
            text = f"The {event.kind} curve through {place} could not be started; {event.kind.advice}."
            self._unstarted.append(Doubt(text, event.parameters))
        traced = self.admit_orbit(start) if start else None
        if not traced:
            return
        self._work = sum(map(work_on, self.arcs))
        self._show_progress()
        if not event.matters:
            self._idle += 1
        for arc in traced.arcs:
            self._depths[arc] = event.doublings
            codimension_two = codimension_two_on(arc) if len(arc.points) > 1 else []
            self._codimension_two += codimension_two
            if self._turns_corners:
                self._corners += [corner._replace(doublings=event.doublings) for corner in corners_on(arc)]
            for last in (cycle_at(arc, -end) for end in (0, 1) if arc.ends[end] == End.SADDLE):
                if last.amplitude > _SHRUNK:
                    rest = Special(UNNAMED, last.problem.face, last.problem.at_rest(last.point[:1])[0])
                    self._along_fold(last, rest, ASIDE)
            if self._census_taker and arc.stable().any() and len(arc.points) > 1 and not event.doublings:
                plane = shares_of(self.system, arc.u[:, -2:])
                marks = [
                    shares_of(self.system, c.parameters[None])[0]
                    for c in codimension_two
                    if c.kind not in STRONG_RESONANCES
                ]
                self.lay_slices_across(
                    plane, marks + [plane[-end] for end in (0, 1) if arc.ends[end] in (End.FACE, End.SADDLE)]
                )

    def _has_room_for(self, event: Event) -> bool:
        """Whether one more curve may be traced. If not, and it matters, that is noted.

        In discrete time there is no end of longer cycles, so only the curves of those that are no longer than
        this one count, and the doubt is about its place alone.
        """
        most, period_multiple = _MOST_CURVES * self.settings.effort, _period_multiple(event)
        if not self.system.clock.has_cheap_cycles:
            self._is_short_of_curves |= event.matters and len(self.traced) >= most
            return len(self.traced) < most
        problems = [cast(OrbitProblem, traced.track.problem) for traced in self.traced]
        has_room = sum(p.definition.period_multiple <= period_multiple for p in problems) < most
        if event.matters and not has_room:
            text = (
                "Not all curves of the longer cycles were traced; map a smaller window, or raise the effort."
            )
            self._unstarted.append(Doubt(text, event.parameters))
        return has_room

    def _first_of(self, definition: Cycles, cycle: Solution, held: int) -> Solution | None:
        """Solve for the orbit of a curve near this cycle, with parameter `held` constant."""
        problem = CurveProblem(self.scaling, cycle.problem.face, definition)
        first = solve(problem, problem.pack(cycle.orbit, held))
        if first and self.system.clock.has_cheap_cycles:
            problem.admit_harmonic(first.point, _FADED)
        return first

    def _turn_corner(self, corner: Event) -> None:
        """Trace the curve that meets a known one at a point of codimension 2, if it can be started there."""
        cycle, kinds = corner.cycle, [corner.kind]
        if corner.kind is FOLD_OF_CYCLES:
            kinds.insert(0, BRANCH_OF_CYCLES)
        for kind, held in itertools.product(kinds, (0, 1)):
            definition = _held_test(corner._replace(kind=kind))
            assert definition
            if self.knows(cycle.problem.face, definition, cycle.point):
                return
            first = self._first_of(definition, cycle, held)
            if first and is_same_cycle(first, cycle, NEARBY):
                self.trace(corner._replace(kind=kind, cycle=first), held)
                return

    def _lines_near(self, parameters: Floats, within: float) -> list[Polyline]:
        """The curves of any kind that pass `within` this share of the window from a place."""
        if not (lines := self._lines + self.polylines()):
            return []
        point = shapely.points(shares_of(self.system, parameters[None])[0])
        return [line for line in lines if shapely.dwithin(line.drawn(self.system), point, within)]

    def _is_drawn(self, event: Event) -> bool:
        """Whether the curve through an event is already there, or need not be traced.

        Connecting orbits are compared by their place in the plane, as those of one curve can differ in their
        period. The folds and doublings that crowd towards a connecting orbit are not traced once they
        coincide with it.
        """
        if event.rest:
            within = NEARBY if event.cycle.problem.definition.closed else ROUGH
            return any(line.kind == event.kind for line in self._lines_near(event.parameters, within))
        return any(line.kind in CONNECTIONS for line in self._lines_near(event.parameters, SAME_PLACE))

    def _along_fold(self, cycle: Solution, rest: Special, near: float) -> None:
        """Draw where the fold curve that runs `near` an equilibrium has its saddle-node on a cycle."""
        folds = [c for c in self._lines if c.kind == FOLD and c.arc and c.face.dead == rest.face.dead]
        drawn = self._lines_near(rest.u[-2:], near)
        if not folds or any(line.kind == SADDLE_NODE_ON_CYCLE for line in drawn):
            return
        scale = scale_at(self.scaling.on(rest.face), rest.u)
        gaps = [(np.abs(cast(Arc, line.arc).u - rest.u) / scale).max(axis=1) for line in folds]
        k = int(np.argmin([gap.min() for gap in gaps]))
        stretches = (on_cycle(self.scaling, folds[k], row) for row in np.argsort(gaps[k])[:3].tolist())
        if line := next(filter(None, stretches), None):
            self._on_cycles.append(fine_polyline(line, True))
            for end, reason in enumerate(line.ends):
                if reason is NON_CENTRAL_HOMOCLINIC:
                    self._codimension_two.append(
                        Event(
                            NON_CENTRAL_HOMOCLINIC,
                            cycle,
                            rest=Special(NON_CENTRAL_HOMOCLINIC, line.face, line.u[-end]),
                        )
                    )
                    self._around(line.u[-end, -2:])

    def _around(self, parameters: Floats) -> None:
        """Lay slices on all four sides of a point."""
        for held, window in enumerate(self.system.windows):
            for share in window.share(parameters[held]) + _BESIDE[0] * np.array([-1, 1]):
                if 0 < share < 1 and self._may_slice():
                    self.lay_slice(held, float(window.at(share)))

    def points(self) -> list[Point]:
        """The codimension-2 points, each once, ordered by their parameters."""
        points = [event.record() for event in distinct(self._codimension_two, _SAME_POINT)]
        return sorted(points, key=lambda point: [float(f"{p:.5e}") for p in point.parameters.values()])

    def polylines(self) -> list[Polyline]:
        """All curves as polylines. They are drawn again when a new point turns up at which one could end."""
        count = sum(bool(event.kind.completes) for event in self._codimension_two)
        stale = [a for a in self.arcs if len(a.points) > 1 and self._drawn.get(a, (-1,))[0] != count]
        points = self._points + self.points() if stale else []
        for arc in stale:
            self._plain[arc] = self._plain.get(arc) or polyline_of(arc)
            self._drawn[arc] = count, carried_on(self._plain[arc], points)
        return [self._drawn[arc][1] for arc in self.arcs if arc in self._drawn] + self._on_cycles

    def doubts(self) -> list[Doubt]:
        """Where cycles may have been missed: at unfinished curves that matter, and on the slices."""
        found = [*self._unstarted]
        for line in self.polylines():
            if line.kind == SADDLE_NODE_ON_CYCLE:
                continue
            for end, reason in enumerate(line.ends):
                tied = any(other is not line for other in self._lines_near(line.u[-end, -2:], ROUGH))
                if line.arc and line.changes[-end] and not tied:
                    found += stop_of(f"A {line.kind} curve", reason, cycle_at(line.arc, -end))
        found += [doubt for slice_ in self.slices for doubt in slice_.doubts if doubt.matters]
        return [
            d for d in found if all(c.kind not in CONNECTIONS for c in self._lines_near(d.parameters, BLUR))
        ]

    def is_alone(self, parameters: Floats) -> bool:
        """Whether only one curve that changes the outcome runs by here."""
        return sum(bool(line.changes.any()) for line in self._lines_near(parameters, ROUGH)) < 2
