"""Follow the families of cycles along one parameter.

A family starts at a Hopf point, at a doubling, a branch point or an invasion of another family, or from a
cycle that simulation met. It is continued by collocation. The number of families and the work are limited,
and each place where one was given up is recorded as a `Doubt`. A family that is joined to no other is found
only if simulation meets it.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple, Self, cast

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.census.search import Census
from bifcomp.cycles.branch_points import branch_point_near, leaving, tangents_at
from bifcomp.cycles.cascades import DRAWABLE, depth_of, doubled_width, is_worth_a_slice
from bifcomp.cycles.events import Event, connection_at, cycle_at, events_on, extend, heading_for, join
from bifcomp.cycles.identity import OrbitTracer, is_at, is_doubled, is_same_cycle, once_round
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.cycles.starts import bared, beside, from_average, invaded, on_a_smaller_face, reduced
from bifcomp.cycles.stretches import Stretch, stable_stretches
from bifcomp.engines.arcs import Arc
from bifcomp.kinds.connections import CONNECTIONS, SADDLE_NODE_ON_CYCLE
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, FAMILY, SMALLEST, TRANSCRITICAL_OF_CYCLES, Cycles
from bifcomp.kinds.kind import Ending, Kind, advice_on
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.progress import Progress
from bifcomp.results.records import Settings
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.invariant_sets import distance, is_same
from bifcomp.systems.places import place_of
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, test_table_at
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH, TINY

MOST_FAMILIES = 40
LARGEST_COLLOCATION = 40  # states: cycles in more are followed only on request

_WORK = 1.5e6  # see `work_on`: about a second, after which no more cycles are taken from simulation
# The same, for cycles that repel in two directions or more, and so will seldom come to attract.
IDLE_WORK = 5e4
_UNDOUBLED = 0.03  # of its size: a cycle whose period is about to be halved lies this near its parent
_WILDEST = 1.0  # the log of a multiplier beyond which a family that a doubling led to is left
_CASCADE_WORK = 3e5  # after which a flow's cascades are followed only to the depth that the settings ask for
_INTO_RANGE = 0.2  # of the range in which a doubled cycle should be stable: its first must lie within this
_LONGEST_THIN = 32  # the period up to which a diagram follows cheap cycles, however thin their ranges are


def work_on(arc: Arc) -> float:
    """The cost of an arc: its mesh intervals, summed over all points, times the square of the number of
    states."""
    return float(arc.points[:, 0, arc.problem.limits.shape[1]].sum()) * len(arc.problem.face.alive) ** 2


class Doubt(NamedTuple):
    """A place beyond which cycles may have been missed."""

    text: str
    parameters: Floats
    matters: bool = True  # whether stable ones are likely among them


def stop_of(what: str, reason: Ending, last: Solution) -> list[Doubt]:
    """What to say of a curve that could not be finished, and nothing of one that could."""
    if not (advice := advice_on(reason)):
        return []
    text = f"{what} stops at {place_of(last.problem.system, last.parameters, 10)} ({reason}): {advice}."
    return [Doubt(text, last.parameters, reason is not End.ACCURACY or last.attracts)]


class Families(OrbitTracer):
    """The families of cycles of a diagram, or of one slice of a map. `definition` says which parameter is
    held.

    Unless they are wanted `whole`, those that a doubling leads to are left once they repel strongly. They are
    many, and their stable cycles further on lie in narrow windows, which are left to simulation.
    """

    def __init__(
        self,
        scaling: Scaling,
        settings: Settings,
        hopfs: list[Special],
        definition: Cycles = FAMILY,
        whole: bool = False,
    ) -> None:
        super().__init__(scaling, settings)
        self.hopfs = list(map(bared, hopfs))
        self.definition, self.whole = definition, whole
        self.moving = 1 if definition.which == 0 else 0  # the parameter that is not held
        self.events: list[Event] = []
        self.doubts: list[Doubt] = []
        self.depths: dict[Arc, int] = {}  # how many doublings led to each
        self.work = 0.0  # see `work_on`
        self._reached: list[Special] = []  # the Hopf points at which a family has ended
        # The last cycle of each family that ends in a doubling, and the parameter that it was heading for.
        self._halved: list[tuple[Solution, float]] = []
        self._branch_points: list[Solution] = []  # those whose families have been started
        self._stretches: tuple[object, list[Stretch]] = (
            None,
            [],
        )  # what they were made from, and the last ones
        self._width = self.system.windows[self.moving].high - self.system.windows[self.moving].low
        self._progress = Progress("Following cycles")

    def bear_all(self) -> Self:
        """Follow the families that are born at the `hopfs`."""
        for hopf in self.hopfs:
            self.bear(hopf)
        return self

    def bear(self, hopf: Special) -> None:
        """Follow the family that is born at one of `hopfs`."""
        clock = self.system.clock
        if hopf not in self._reached and clock.bears_cycles(self.system, hopf):
            first = clock.first_cycle(self.problem(hopf.face.whole, clock.first_multiple), hopf)
            self.grow(first, hopf.kind, hopf.u[len(hopf.face.alive) :], 0, hopf)

    def adopt(self, face: Face, point: Floats, doublings: int, at_fold: bool = False) -> bool:
        """Follow the family through an orbit of another curve on this face, unless it is known."""
        period_multiple = self.system.clock.period_multiple(point[0, 2 * len(face.alive) + 1])
        if period_multiple == 1 and self.system.clock.has_equilibria:  # a fixed point, which is on a branch
            return False
        if self.knows(face, dataclasses.replace(self.definition, period_multiple=period_multiple), point):
            return False
        problem, before = self.problem(face, period_multiple), set(self.arcs)
        orbit = problem.unpack(point)
        swing = np.ones(orbit.y.shape) if period_multiple else orbit.y - orbit.mean(orbit.y)
        first = solve(problem, problem.pack(orbit, self.moving, swing if at_fold else None))
        if first and (period_multiple or first.amplitude > SMALLEST):
            shortest = once_round(first, self.moving)
            if shortest is not first:
                return self.adopt(face, shortest.point, min(doublings, depth_of(shortest, self.settings)))
            problem.admit_harmonic(first.point)
            self.grow(first, None, first.parameters, doublings)
        return not before.issuperset(self.arcs)  # a new family may replace a part of itself

    def adopt_branch_point(self, face: Face, point: Floats, doublings: int) -> bool:
        """Follow the families through an orbit of a curve of branch points; returns whether any was new."""
        period_multiple = self.system.clock.period_multiple(point[0, 2 * len(face.alive) + 1])
        problem, before = self.problem(face, period_multiple), set(self.arcs)
        if at := branch_point_near(problem, problem.pack(problem.unpack(point), self.moving)):
            self._leave_branch_point(at, doublings)
        return not before.issuperset(self.arcs)

    def seed(self, census: Census, parameters: Floats) -> None:
        """Under forcing, follow the families that the equilibria of the averaged field lead to."""
        for cycle in averaged_solutions(
            self.scaling, self.definition, census.averaged_equilibria, parameters
        ):
            self.adopt(cycle.problem.face, cycle.point, 0)

    def adopt_all(self, cycles: list[Solution]) -> bool:
        """Adopt cycles that simulation met, the simplest first; returns whether any was new."""
        if self.definition.which >= 0:
            cycles = [cycle for cycle in cycles if is_worth_a_slice(cycle, self.settings)]
        cycles = sorted(cycles, key=lambda cycle: cycle.point[0, cycle.problem.head])
        any_new = False
        for cycle in cycles:
            if self.work < _WORK * self.settings.effort:
                any_new |= self.adopt(cycle.problem.face, cycle.point, depth_of(cycle, self.settings))
        return any_new

    def _stable_stretches(self) -> list[Stretch]:
        sources = self.arcs, len(self.events)
        if self._stretches[0] != sources:
            self._stretches = sources, stable_stretches(self.arcs, self.events, self._width)
        return self._stretches[1]

    def spans(self) -> list[tuple[float, float, tuple[str, tuple[str, ...]]]]:
        """For each stretch of stable cycles: its range of the parameter, its manner and its survivors. No
        cycle is in two of them."""
        return [(s.low, s.high, (s.manner, s.survivors)) for s in self._stable_stretches()]

    def cycles_at(self, value: float) -> list[Solution]:
        """The distinct stable cycles at this value of the moving parameter, each solved at exactly that.

        One that is so near a bifurcation that it cannot be told to attract is left out.
        """
        found: list[Solution] = []
        for stretch in self._stable_stretches():
            cycle = stretch.cycle_at(value) if stretch.low <= value <= stretch.high else None
            at_an_end = value in (stretch.low, stretch.high)  # only there can two stretches share a cycle
            if cycle and not (
                at_an_end and any(is_same(cycle.invariant_set, c.invariant_set) for c in found)
            ):
                found.append(cycle)
        return found

    def problem(self, face: Face, period_multiple: int = 0) -> FamilyProblem:
        """The problem for a family on a face. It gets fewer steps and a coarser mesh in a map, which has many
        slices."""
        problem = FamilyProblem(
            self.scaling, face, dataclasses.replace(self.definition, period_multiple=period_multiple)
        )
        problem.most_steps //= len(self.system.windows) ** 2
        if self.definition.which >= 0:
            problem.coarsen()
        work = _WORK if self.whole else IDLE_WORK
        problem.patience = work * self.settings.effort / max(problem.n, 1) ** 2
        return problem

    def _doubt(self, text: str, parameters: Floats, matters: bool = True) -> None:
        """Record a doubt. The place is put for the `{}` in its text."""
        self.doubts.append(Doubt(text.format(place_of(self.system, parameters, 10)), parameters, matters))

    def grow(
        self,
        first: Solution | None,
        origin: Kind | None,
        place: Floats,
        doublings: int,
        parent: Solution | Special | None = None,
    ) -> None:
        """Follow the family through the cycle `first`, and those that branch off it.

        With an `origin`, the kind of the point at `place` where it starts, it is followed only away from
        there. `parent` is the cycle or the equilibrium that it branches off. If `first` is None, the start
        has failed, and that is recorded.
        """
        if first is None:
            self._doubt(
                f"The cycles that start at {{}}{f' ({origin})' if origin else ''} could not be followed; "
                "try a narrow range there.",
                place,
            )
            return
        if bare := on_a_smaller_face(first):
            self.adopt(bare.problem.face, bare.point, doublings)
            return
        if len(self.traced) >= MOST_FAMILIES:
            self._doubt(
                f"Only the first {MOST_FAMILIES} families of cycles were followed; narrow the range.", place
            )
            return
        self._progress.show(f"{len(self.traced) + 1} families so far")
        if isinstance(first.problem, FamilyProblem) and doublings and not self.whole:
            first.problem.wildest = _WILDEST
        traced = self.admit_orbit(first, origin, parent if isinstance(parent, Solution) else None)
        self.work = sum(map(work_on, self.arcs))
        if not traced:
            return
        for arc in traced.arcs:
            stable = arc.stable()
            self.depths[arc] = doublings
            events = [
                event._replace(
                    matters=bool(stable[max(row - 1, 0) : row + 2].any()),
                    doublings=doublings,
                    width=doubled_width(arc, row) if event.kind is PERIOD_DOUBLING else 0.0,
                )
                for row in arc.marks
                for event in events_on(arc, row)
                if event.kind is not BRANCH_OF_CYCLES or not is_doubled(event.cycle)
            ]
            self._record(events)
            first_end = None if origin else cycle_at(arc, 0)
            last_end = cycle_at(arc, -1)
            if isinstance(parent, Special) and arc.ends[0] == origin:
                self._join_birth(arc, 0, parent)
            elif isinstance(parent, Solution) and arc.ends[0] == origin:
                join(arc, 0, parent, 2 if origin == PERIOD_DOUBLING else 1)
            if first_end:
                self._finish(arc, 0, first_end, doublings)
            self._finish(arc, 1, last_end, doublings)
            for event in events:
                self._branch_from(event)

    def _record(self, events: list[Event]) -> None:
        """Keep these special points. A branch point on a smaller face is left to the family there, which has
        it as an invasion."""
        self.events += [e for e in events if e.kind is not BRANCH_OF_CYCLES or not on_a_smaller_face(e.cycle)]

    def _is_at_rest(self, last: Solution, reason: Ending) -> bool:
        """Whether a family ends in an equilibrium."""
        clock = self.system.clock
        return reason is clock.birth and clock.first_multiple in (0, last.problem.definition.period_multiple)

    def _finish(self, arc: Arc, end: int, last: Solution, doublings: int) -> None:
        """Go on from an end: to its Hopf point, or along the family that it meets."""
        problem, reason = last.problem, arc.ends[end]
        period_multiple = problem.definition.period_multiple
        self.doubts += stop_of("A family of cycles", reason, last)
        if isinstance(reason, Kind) and reason in (*CONNECTIONS, SADDLE_NODE_ON_CYCLE):
            self.events += filter(None, [connection_at(reason, last, max(self.definition.which, 0))])
        elif self._is_at_rest(last, reason):
            if hopf := self._birth_beside(last):
                self._join_birth(arc, end, hopf)
        elif reason is BRANCH_OF_CYCLES:
            if at := branch_point_near(problem, last.point):
                matters = bool(arc.stable()[-2:].any() if end else arc.stable()[:2].any())
                self._record([Event(reason, at, matters=matters, doublings=doublings)])
                join(arc, end, at, 1)
                self._leave_branch_point(at, doublings)
        elif reason == End.FACE:
            row = len(arc.points) - 1 if end else 0
            gone = {mark.test.which for mark in arc.marks[row] if mark.test.kind == "face"}
            peaks = problem.motion.to_z(last.orbit.y[:, 0].max(axis=0)) / problem.motion.typical_sizes
            gone |= {
                i
                for i, peak in zip(problem.face.alive, peaks, strict=True)
                if peak < ASIDE and i in problem.face.field.joint
            }
            face = problem.face.field.bare(problem.face.dead | gone)
            fewest_states = 1 if period_multiple else 2  # that can have a cycle
            if len(face.alive) >= fewest_states or period_multiple == 1:
                first = reduced(self.problem(face, period_multiple), last, self.moving)
                # With no first harmonic, it is a cycle of a shorter period that is run through repeatedly.
                repeats = first and period_multiple > 1 and first.point[0, 2 * len(face.alive)] < BLUR
                if not repeats:
                    self.grow(first, None, last.parameters, doublings)
        elif reason == PERIOD_DOUBLING and period_multiple % 2 == 0:
            halved = last, heading_for(arc, end)[self.moving]
            self._halved.append(halved)
            if not (event := self._doubling_of(*halved, self.events)):
                shorter = self.problem(problem.face, period_multiple // 2)
                half = last.orbit.part(0, last.period / 2)
                first = solve(shorter, shorter.pack(half, self.moving))
                self.grow(first, None, last.parameters, max(doublings - 1, 0))
            if event := event or self._doubling_of(*halved, self.events):
                join(arc, end, event.cycle, 2)

    def _birth_beside(self, last: Solution) -> Special | None:
        """The one of `hopfs` that a small cycle surrounds."""
        problem, orbit = last.problem, last.orbit
        u = np.append(problem.motion.to_z(orbit.mean(orbit.y)), last.parameters)
        own = [hopf for hopf in self.hopfs if hopf.face.dead == problem.face.dead]
        gaps = [(np.abs(hopf.u - u) / scale_at(self.scaling.on(problem.face), u)).max() for hopf in own]
        return own[int(np.argmin(gaps))] if gaps and min(gaps) < ASIDE else None

    def _join_birth(self, arc: Arc, end: int, hopf: Special) -> None:
        """Extend an arc to its equilibrium, whose eigenvalues give the multipliers there."""
        self._reached.append(hopf)
        problem = cast(OrbitProblem, arc.problem)
        origin = self.system.clock.resting_orbit(problem, hopf)
        test_values = test_table_at(self.system, hopf.face, hopf.u[None])[0]
        n, rates = problem.n, growth(hopf.face, test_values)[problem.n :]
        if period_multiple := problem.definition.period_multiple:
            rates = np.log(1 + rates + TINY)
        logs = np.concatenate([test_values[:n] + 1j * test_values[n : 2 * n], rates]) * origin.durations.sum()
        if not period_multiple:  # leave out the trivial multiplier
            trivial = np.abs(logs - 1j * math.tau).argmin()
            logs = np.concatenate([logs[:trivial], logs[trivial + 1 :]])
        extend(arc, end, origin, logs)

    def _doubling_of(self, last: Solution, goal: float, events: list[Event]) -> Event | None:
        """The event at which a family, whose parameter was heading for `goal`, has become its parent."""
        reach = abs(goal - last.parameters[self.moving]) + ROUGH * self._width
        own = [
            event
            for event in events
            if event.kind == PERIOD_DOUBLING
            and event.cycle.problem.face is last.problem.face
            and abs(2 * event.cycle.period / last.period - 1) < ASIDE
            and (
                abs(event.parameters[self.moving] - goal) < reach or is_at(event.cycle, last.parameters, BLUR)
            )
        ]
        own = [
            e for e in own if distance(e.cycle.invariant_set, last.invariant_set) < _UNDOUBLED
        ]  # not its twin
        return min(own, key=lambda event: abs(event.parameters[self.moving] - goal), default=None)

    def _branch_from(self, event: Event) -> None:
        """Start the families that branch off at an invasion, a branch point or a doubling."""
        kind, at, face = event.kind, event.cycle, event.cycle.problem.face
        doubling = kind == PERIOD_DOUBLING
        doublings = event.doublings
        period_multiple = at.problem.definition.period_multiple
        if doubling and any(self._doubling_of(*end, self.events) is event for end in self._halved):
            return
        if kind == TRANSCRITICAL_OF_CYCLES:
            larger = self.problem(face.field.bare(face.dead - {event.which}), period_multiple)
            self.grow(invaded(larger, at), kind, at.parameters, doublings)
        elif event.abrupt and kind in (PERIOD_DOUBLING, BRANCH_OF_CYCLES):
            self._doubt(
                "At {} a multiplier leaps through the unit circle, as near a homoclinic orbit, "
                "and no new family was started; try a narrow range there.",
                at.parameters,
                event.matters,
            )
        elif doubling and self._follows(event):  # both sides give the same cycle, half a period apart
            reach = _INTO_RANGE * event.width * self._width if event.width else math.inf
            first = beside(self.problem(face, 2 * period_multiple), at, True, reach=reach)
            self.grow(first, kind, at.parameters, doublings + 1, at)
        elif kind == BRANCH_OF_CYCLES:
            exact = branch_point_near(at.problem, at.point)
            if not (exact and self._leave_branch_point(exact, doublings, passed=True)):
                for side in (1, -1):  # the point is degenerate, so the direction has to be guessed
                    first = beside(self.problem(face, period_multiple), at, False, side)
                    self.grow(first, kind, at.parameters, doublings, at)

    def _follows(self, doubling: Event) -> bool:
        """Whether the family that starts at a doubling is followed; see `cycles.cascades`."""
        if doubling.doublings < self.settings.doublings:
            return True
        in_a_diagram, is_wide = self.definition.which < 0, doubling.width > DRAWABLE
        if self.system.clock.has_cheap_cycles:
            is_short = doubling.cycle.problem.definition.period_multiple < _LONGEST_THIN
            return is_wide or (in_a_diagram and is_short and doubling.matters)
        is_cheap = in_a_diagram and self.work < _CASCADE_WORK * self.settings.effort
        return is_wide and is_cheap and self.settings.doublings > 0

    def _leave_branch_point(self, at: Solution, doublings: int, passed: bool = False) -> bool:
        """Follow both families through a branch point, or only the other if that of its tangent has `passed`
        through it. Returns False if their directions are not known."""
        if any(is_same_cycle(at, other, BLUR) for other in self._branch_points):
            return True
        if self.definition.which >= 0 and (at.problem.growth(at.test_values) > NEARBY).any():
            return True  # all cycles near it repel, so they change no outcome of a map
        if not (tangents := tangents_at(at)):
            return False
        self._branch_points.append(at)
        face, period_multiple = at.problem.face, at.problem.definition.period_multiple
        for tangent in tangents[1:] if passed else tangents:
            firsts = [leaving(self.problem(face, period_multiple), at, side * tangent) for side in (1, -1)]
            moves = [(first.parameters - at.parameters)[self.moving] for first in firsts if first]
            # A family that goes on through the point is traced in one piece. Mirror twins both turn one way.
            goes_through = len(moves) == 2 and moves[0] * moves[1] < 0
            for first in firsts:
                if first:
                    first.problem.admit_harmonic(first.point)
                self.grow(first, None if goes_through else BRANCH_OF_CYCLES, at.parameters, doublings, at)
        return True


def averaged_solutions(
    scaling: Scaling, definition: Cycles, averaged_equilibria: list[Root], parameters: Floats
) -> Iterator[Solution]:
    """The periodic solutions of a forced flow that its averaged equilibria lead to."""
    for root in averaged_equilibria:
        z = root.z
        face = scaling.system.field.bare(
            root.face.dead | {i for i in scaling.system.field.joint if z[i] == 0}
        )
        problem = FamilyProblem(scaling, face, dataclasses.replace(definition, period_multiple=1))
        if cycle := from_average(problem, z[face.alive], parameters, problem.moving):
            yield cycle
