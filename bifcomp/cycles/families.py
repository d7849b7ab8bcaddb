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

from bifcomp.arrays import Floats, stretches
from bifcomp.branches.naming import Special
from bifcomp.branches.tracer import Tracer
from bifcomp.census.search import Census
from bifcomp.cycles.events import (
    Event,
    connection_at,
    crossings,
    cycle_at,
    events_on,
    extend,
    heading_for,
    join,
)
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.cycles.starts import bared, beside, from_average, invaded, on_a_smaller_face, reduced
from bifcomp.engines.arcs import Arc
from bifcomp.engines.native import Native
from bifcomp.kinds.connections import CONNECTIONS, SADDLE_NODE_ON_CYCLE
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, FAMILY, SMALLEST, TRANSCRITICAL_OF_CYCLES, Cycles
from bifcomp.kinds.kind import Ending, Kind, advice_on
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.progress import Progress
from bifcomp.results.records import Settings
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.places import place_of
from bifcomp.systems.problem import Start, growth
from bifcomp.systems.roots import Root, test_table_at
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH, STAGNANT, TINY

MOST_FAMILIES = 40
LARGEST_COLLOCATION = 40  # states: cycles in more are followed only on request

_WORK = 1.5e6  # see `work_on`: about a second, after which no more cycles are taken from simulation
# The same, for cycles that repel in two directions or more, and so will seldom come to attract.
_IDLE_WORK = 5e4
_WILDEST = 1.0  # the log of a multiplier beyond which a family that a doubling led to is left
_PLAIN = 0.35  # the first harmonic of a cycle that goes round once is stronger than this; a sine has 0.71
_MEETS: dict[Ending, Ending] = {End.FACE: TRANSCRITICAL_OF_CYCLES}


def work_on(arc: Arc) -> float:
    """The cost of an arc: its mesh intervals, summed over all points, times the square of the number of
    states."""
    return float(arc.points[:, 0, arc.problem.limits.shape[1]].sum()) * len(arc.problem.face.alive) ** 2


def depth_of(cycle: Solution, settings: Settings) -> int:
    """How many doublings led to a cycle.

    An autonomous flow does not tell. There a cycle with a weak first harmonic, which goes round several times
    before it closes, is given the greatest depth that is followed.
    """
    problem = cycle.problem
    if period_multiple := problem.definition.period_multiple:
        depth = (period_multiple & -period_multiple).bit_length() - 1  # how often 2 divides it
        if problem.system.clock.birth is PERIOD_DOUBLING and period_multiple % 2 == 0:
            depth -= 1  # the first doubling of a map is that of a fixed point
        return depth
    if cycle.point[0, 2 * problem.n] < _PLAIN and problem.may_branch:
        return settings.doublings
    return 0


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


class Families(Tracer):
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
        super().__init__(scaling, Native(), settings)
        self.radius = BLUR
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
        known = self._known.get(
            (face, dataclasses.replace(self.definition, period_multiple=period_multiple)), []
        )
        if known and self._hits(known, point[:1, : known[0].track.problem.primary].copy())[0]:
            return False
        problem, before = self.problem(face, period_multiple), set(self.arcs)
        orbit = problem.unpack(point)
        swing = np.ones(orbit.y.shape) if period_multiple else orbit.y - orbit.mean(orbit.y)
        first = solve(problem, problem.pack(orbit, self.moving, swing if at_fold else None))
        if first and (period_multiple or first.amplitude > SMALLEST):
            problem.admit_harmonic(first.point)
            self.grow(first, None, first.parameters, doublings)
        return not before.issuperset(self.arcs)  # a new family may replace a part of itself

    def seed(self, census: Census, parameters: Floats) -> None:
        """Under forcing, follow the families that the equilibria of the averaged field lead to."""
        for cycle in averaged_solutions(
            self.scaling, self.definition, census.averaged_equilibria, parameters
        ):
            self.adopt(cycle.problem.face, cycle.point, 0)

    def adopt_all(self, cycles: list[Solution]) -> bool:
        """Adopt cycles that simulation met, the simplest first; returns whether any was new."""
        if self.definition.which >= 0:  # the rest of a cascade would fill a map with ever thinner bands
            cycles = [cycle for cycle in cycles if depth_of(cycle, self.settings) <= self.settings.doublings]
        cycles = sorted(cycles, key=lambda cycle: cycle.point[0, cycle.problem.head])
        any_new = False
        for cycle in cycles:
            if self.work < _WORK * self.settings.effort:
                any_new |= self.adopt(cycle.problem.face, cycle.point, depth_of(cycle, self.settings))
        return any_new

    def spans(self) -> list[tuple[float, float, tuple[str, tuple[str, ...]]]]:
        """For each stretch of stable cycles: its range of the parameter, its manner and its survivors."""
        found = []
        for arc in self.arcs:
            values = arc.u[:, arc.problem.states + self.moving].copy()
            for row, reason in zip((0, -1), arc.ends, strict=True):  # most stop just short of their point
                kind, reach = _MEETS.get(reason, reason), NEARBY * self._width
                gaps = [e.parameters[self.moving] - values[row] for e in self.events if e.kind == kind]
                values[row] += min((gap for gap in gaps if abs(gap) < reach), key=abs, default=0.0)
            for first, last in stretches(arc.stable()):
                part = values[max(first - 1, 0) : last + 1]
                cycle = cycle_at(arc, (first + last) // 2)
                found.append((float(part.min()), float(part.max()), (cycle.manner, cycle.survivors)))
        return found

    def cycles_at(self, value: float) -> list[Solution]:
        found = []
        for arc in self.arcs:
            problem, stable = cast(OrbitProblem, arc.problem), arc.stable()
            for row, point in zip(*crossings(arc, problem.states + self.moving, value), strict=True):
                if stable[row : row + 2].any() and np.isfinite(point).all():
                    point[0, problem.states + self.moving] = value
                    cycle = solve(problem, problem.pack(problem.unpack(point), self.moving))
                    if cycle and cycle.attracts:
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
        work = _WORK if self.whole else _IDLE_WORK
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
        traced = self.admit(Start(first.problem, first.point, origin))
        self.work = sum(map(work_on, self.arcs))
        if not traced:
            return
        for arc in traced.arcs:
            stable = arc.stable()
            self.depths[arc] = doublings
            events = [
                event._replace(matters=bool(stable[max(row - 1, 0) : row + 2].any()), doublings=doublings)
                for row in arc.marks
                for event in events_on(arc, row)
            ]
            self.events += events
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
            self._halved.append((last, heading_for(arc, end)[self.moving]))
            if not (event := self._doubling_of(*self._halved[-1], self.events)):
                shorter = self.problem(problem.face, period_multiple // 2)
                half = last.orbit.part(0, last.period / 2)
                first = solve(shorter, shorter.pack(half, self.moving))
                self.grow(first, None, last.parameters, max(doublings - 1, 0))
            if event := event or self._doubling_of(*self._halved[-1], self.events):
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
            and abs(event.parameters[self.moving] - goal) < reach
        ]
        return min(own, key=lambda event: abs(event.parameters[self.moving] - goal), default=None)

    def _branch_from(self, event: Event) -> None:
        """Start the families that branch off at an invasion, a branch point or a doubling."""
        kind, at, face = event.kind, event.cycle, event.cycle.problem.face
        doubling = kind == PERIOD_DOUBLING
        doublings = event.doublings
        period_multiple = at.problem.definition.period_multiple
        if doubling and any(self._doubling_of(*end, self.events) is event for end in self._halved):
            return
        cheap = (
            event.matters
            and period_multiple < self.system.clock.longest_cascade
            and self.definition.which < 0
        )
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
        elif kind == BRANCH_OF_CYCLES or (doubling and (doublings < self.settings.doublings or cheap)):
            if doubling:  # both sides give the same cycle, half a period apart
                first = beside(self.problem(face, 2 * period_multiple), at, True)
                self.grow(first, kind, at.parameters, doublings + 1, at)
            else:
                for side in (1, -1):
                    first = beside(self.problem(face, period_multiple), at, False, side)
                    self.grow(first, kind, at.parameters, doublings, at)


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
        if cycle := from_average(problem, z[face.alive], parameters, int(definition.which == 0)):
            yield cycle


def families_of(
    scaling: Scaling, settings: Settings, specials: list[Special], every: bool
) -> Families | None:
    """The families of cycles of a diagram, or None if no cycles are to be looked for.

    With `every`, they start from all Hopf points. Else they start from those whose cycles may come to
    attract, the most stable first. That leaves out the points with two more unstable directions in their
    face, and gives little work to those with two unstable directions in all.
    """
    clock = scaling.system.clock
    hopfs = [special for special in specials if special.kind is clock.birth and not special.critical]
    if clock.seeded_at:
        return Families(scaling, settings, [], whole=every)
    if every or not settings.simulate:
        return Families(scaling, settings, hopfs, whole=True).bear_all() if every else None
    rates = {h: growth(h.face, test_table_at(scaling.system, h.face, h.u[None])[0]) for h in hopfs}
    unstable = {h: r > STAGNANT * np.abs(r).max() + BLUR * (h.frequency or 0) for h, r in rates.items()}
    hopfs = [
        h
        for h in hopfs
        if unstable[h][: len(h.face.alive)].sum() < 2 and len(h.face.alive) <= LARGEST_COLLOCATION
    ]
    hopfs.sort(key=lambda hopf: (unstable[hopf].sum(), len(hopf.face.alive)))
    likely = [hopf for hopf in hopfs if unstable[hopf].sum() < 2]
    families = Families(scaling, settings, likely).bear_all()
    families.hopfs += (rest := list(map(bared, hopfs[len(likely) :])))
    before = families.work
    for hopf in rest:
        if families.work - before < _IDLE_WORK * settings.effort:
            families.bear(hopf)
    return families
