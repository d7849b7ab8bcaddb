"""All families of cycles along one parameter: those born at Hopf points, and those that branch off them."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from bifcomp.arrays import Floats, stretches
from bifcomp.branches.naming import Special
from bifcomp.branches.tracer import Tracer
from bifcomp.census.search import Census
from bifcomp.cycles.events import Event, connection_at, cycle_at, events_on, extend, heading_for, join
from bifcomp.cycles.periods import FamilyProblem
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
from bifcomp.systems.roots import Root, roots_at
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH, STAGNANT, TINY

MOST_FAMILIES = 40
LARGEST_COLLOCATION = 40  # states: cycles in more are followed only on request

_WORK = 1.5e6  # see `work_on`: about a second, after which no more cycles are taken from simulation
_IDLE_WORK = (
    5e4  # the same, for cycles that repel in two directions or more, and so will seldom come to attract
)
_WILDEST = 1.0  # the log of a multiplier
_PLAIN = 0.35  # the first harmonic of a cycle with one lap is stronger than this; a sine has 0.71
_MEETS: dict[Ending, Ending] = {End.FACE: TRANSCRITICAL_OF_CYCLES}


def work_on(arc: Arc) -> float:
    """Mesh intervals times squared states, over all points."""
    return float(arc.points[:, 0, arc.problem.limits.shape[1]].sum()) * len(arc.problem.face.alive) ** 2


def depth_of(cycle: Solution, settings: Settings) -> int:
    """How many doublings led to it. In a flow, one with several unlike laps counts as the last followed."""
    problem = cycle.problem
    if period_multiple := problem.definition.period_multiple:
        return (
            (period_multiple & -period_multiple).bit_length()
            - 1
            - (problem.system.clock.birth is PERIOD_DOUBLING and period_multiple % 2 == 0)
        )
    return settings.doublings * (cycle.point[0, 2 * problem.n] < _PLAIN and problem.may_branch)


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
    """`definition` says which parameter is held, if there are two.

    Unless they are wanted `whole`, those that a doubling leads to are left once they repel strongly. They
    are many, and what they have of stable cycles further on are narrow windows, left to simulation.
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
        self.radius, self.hopfs, self.definition = BLUR, list(map(bared, hopfs)), definition
        self.moving, self.whole = int(definition.which == 0), whole
        self.events: list[Event] = []
        self.doubts: list[Doubt] = []
        self.depths: dict[Arc, int] = {}  # how many doublings led to each
        self.work = 0.0  # see `work_on`
        self._reached: list[Special] = []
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
            self.grow(first, hopf.kind, hopf.u[len(hopf.face.alive) :], 0)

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
        return (
            sum(
                self.adopt(c.problem.face, c.point, depth_of(c, self.settings))
                for c in cycles
                if self.work < _WORK * self.settings.effort
            )
            > 0
        )

    def spans(self) -> list[tuple[float, float, tuple[str, tuple[str, ...]]]]:
        """The range of the parameter over each stretch of stable cycles, their manner and who survives."""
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

    def problem(self, face: Face, period_multiple: int = 0) -> FamilyProblem:
        """It gets fewer steps in a map, which has many cuts; and a family may wind for ever."""
        problem = FamilyProblem(
            self.scaling, face, dataclasses.replace(self.definition, period_multiple=period_multiple)
        )
        problem.most_steps //= len(self.system.windows) ** 2
        if self.definition.which >= 0:
            problem.coarsen()
        work = _WORK if self.whole else _IDLE_WORK
        problem.patience = work * self.settings.effort / max(problem.n, 1) ** 2
        return problem

    def _find(self, text: str, parameters: Floats, matters: bool = True) -> None:
        self.doubts.append(Doubt(text.format(place_of(self.system, parameters, 10)), parameters, matters))

    def grow(
        self,
        first: Solution | None,
        origin: Kind | None,
        place: Floats,
        doublings: int,
        parent: Solution | None = None,
    ) -> None:
        """Follow the family through a cycle and its offshoots; one way if it has its `origin` at `place`."""
        if first is None:
            self._find(
                f"The cycles that start at {{}}{f' ({origin})' if origin else ''} could not be followed; "
                "try a narrow range there.",
                place,
            )
            return
        if bare := on_a_smaller_face(first):
            self.adopt(bare.problem.face, bare.point, doublings)
            return
        if len(self.traced) >= MOST_FAMILIES:
            self._find(
                f"Only the first {MOST_FAMILIES} families of cycles were followed; narrow the range.", place
            )
            return
        self._progress.show(f"{len(self.traced) + 1} families so far")
        if isinstance(first.problem, FamilyProblem) and doublings and not self.whole:
            first.problem.wildest = _WILDEST
        traced = self.admit(Start(first.problem, first.point, origin))
        self.work = sum(map(work_on, self.arcs))
        for arc in traced.arcs if traced else ():
            stable, self.depths[arc] = arc.stable(), doublings
            events = [
                event._replace(matters=bool(stable[max(row - 1, 0) : row + 2].any()), doublings=doublings)
                for row in arc.marks
                for event in events_on(arc, row)
            ]
            self.events += events
            lasts = [cycle_at(arc, -end) for end in (0, 1)]
            if parent and arc.ends[0] == origin:
                join(arc, 0, parent, 1 + (origin == PERIOD_DOUBLING))
            for end, last in enumerate(lasts):
                if end or not origin or (not parent and self._is_at_rest(last, arc.ends[0])):
                    self._finish(arc, end, last, doublings)
            for event in events:
                self._branch_from(event)

    def _is_at_rest(self, last: Solution, reason: Ending) -> bool:
        """Whether a family ends in an equilibrium."""
        clock = self.system.clock
        return reason is clock.birth and clock.first_multiple in (0, last.problem.definition.period_multiple)

    def _finish(self, arc: Arc, end: int, last: Solution, doublings: int) -> None:
        """Go on from an end: to its Hopf point, or along the family that it meets."""
        problem, reason, orbit, period_multiple = (
            last.problem,
            arc.ends[end],
            last.orbit,
            last.problem.definition.period_multiple,
        )
        self.doubts += stop_of("A family of cycles", reason, last)
        if isinstance(reason, Kind) and reason in (*CONNECTIONS, SADDLE_NODE_ON_CYCLE):
            self.events += filter(None, [connection_at(reason, last, max(self.definition.which, 0))])
        elif self._is_at_rest(last, reason):
            u = np.append(problem.motion.to_z(orbit.mean(orbit.y)), last.parameters)
            own = [hopf for hopf in self.hopfs if hopf.face.dead == problem.face.dead]
            gaps = [(np.abs(hopf.u - u) / scale_at(self.scaling.on(problem.face), u)).max() for hopf in own]
            if gaps and min(gaps) < ASIDE:
                self._reached.append(hopf := own[int(np.argmin(gaps))])
                origin, test_values = (
                    self.system.clock.resting_orbit(problem, hopf),
                    roots_at(self.system, hopf.face, hopf.u[None], False)[0].test_values,
                )
                n, period = problem.n, origin.durations.sum()
                rates = growth(hopf.face, test_values)[n:]
                logs = (
                    np.append(
                        test_values[:n] + 1j * test_values[n : 2 * n],
                        np.log(1 + rates + TINY) if period_multiple else rates,
                    )
                    * period
                )
                extend(
                    arc,
                    end,
                    origin,
                    logs if period_multiple else np.delete(logs, np.argmin(np.abs(logs - 1j * math.tau))),
                )
        elif reason == End.FACE:
            gone = {
                mark.test.which for mark in arc.marks[end * (len(arc.points) - 1)] if mark.test.kind == "face"
            }
            peaks = problem.motion.to_z(orbit.y[:, 0].max(axis=0)) / problem.motion.typical_sizes
            gone |= {
                i
                for i, peak in zip(problem.face.alive, peaks, strict=True)
                if peak < ASIDE and i in problem.face.field.joint
            }
            face = problem.face.field.bare(problem.face.dead | gone)
            if len(face.alive) > 1 - bool(period_multiple) or period_multiple == 1:
                first = reduced(self.problem(face, period_multiple), last, self.moving)
                if not (
                    first and period_multiple > 1 and first.point[0, 2 * len(face.alive)] < BLUR
                ):  # a shorter one
                    self.grow(first, None, last.parameters, doublings)
        elif reason == PERIOD_DOUBLING and period_multiple % 2 == 0:
            self._halved.append((last, heading_for(arc, end)[self.moving]))
            if not (event := self._doubling_of(*self._halved[-1], self.events)):
                shorter, half = (
                    self.problem(problem.face, period_multiple // 2),
                    orbit.part(0, last.period / 2),
                )
                first = solve(shorter, shorter.pack(half, self.moving))
                self.grow(first, None, last.parameters, max(doublings - 1, 0))
            if event := event or self._doubling_of(*self._halved[-1], self.events):
                join(arc, end, event.cycle, 2)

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
        kind, at, face = event.kind, event.cycle, event.cycle.problem.face
        doubling, doublings, period_multiple = (
            kind == PERIOD_DOUBLING,
            event.doublings,
            at.problem.definition.period_multiple,
        )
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
            self._find(
                "At {} a multiplier leaps through the unit circle, as near a homoclinic orbit, "
                "and no new family was started; try a narrow range there.",
                at.parameters,
                event.matters,
            )
        elif kind == BRANCH_OF_CYCLES or (doubling and (doublings < self.settings.doublings or cheap)):
            for side in (1,) if doubling else (1, -1):
                self.grow(
                    beside(self.problem(face, period_multiple * (1 + doubling)), at, doubling, side),
                    kind,
                    at.parameters,
                    doublings + doubling,
                    at,
                )


def averaged_solutions(
    scaling: Scaling, definition: Cycles, averaged_equilibria: list[Root], parameters: Floats
) -> Iterator[Solution]:
    for root in averaged_equilibria:
        z = root.z
        face = scaling.system.field.bare(
            root.face.dead | {i for i in scaling.system.field.joint if z[i] == 0}
        )
        problem = FamilyProblem(scaling, face, dataclasses.replace(definition, period_multiple=1))
        yield from filter(
            None, [from_average(problem, z[face.alive], parameters, int(definition.which == 0))]
        )


def families_of(
    scaling: Scaling, settings: Settings, specials: list[Special], every: bool
) -> Families | None:
    """With `every`, from all Hopf points. Else, if cycles are to be looked for, from those whose cycles
    may come to attract: the most stable first, none that repels in two more directions of its face, and
    only a few that two species can invade."""
    clock = scaling.system.clock
    hopfs = [special for special in specials if special.kind is clock.birth and not special.critical]
    if clock.seeded_at:
        return Families(scaling, settings, [], whole=every)
    if every or not settings.simulate:
        return Families(scaling, settings, hopfs, whole=True).bear_all() if every else None
    rates = {
        h: growth(h.face, roots_at(scaling.system, h.face, h.u[None], False)[0].test_values) for h in hopfs
    }
    rates = {h: r > STAGNANT * np.abs(r).max() + BLUR * (h.frequency or 0) for h, r in rates.items()}
    hopfs = [
        h
        for h in hopfs
        if rates[h][: len(h.face.alive)].sum() < 2 and len(h.face.alive) <= LARGEST_COLLOCATION
    ]
    hopfs.sort(key=lambda hopf: (rates[hopf].sum(), len(hopf.face.alive)))
    likely = [hopf for hopf in hopfs if rates[hopf].sum() < 2]
    families = Families(scaling, settings, likely).bear_all()
    families.hopfs += (rest := list(map(bared, hopfs[len(likely) :])))
    before = families.work
    for hopf in rest:
        if families.work - before < _IDLE_WORK * settings.effort:
            families.bear(hopf)
    return families
