"""All families of cycles along one parameter: those born at Hopf points, and those that branch off them."""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.branches.tracer import Tracer
from bifcomp.cycles.events import Event, cycle_at, events_on, extend
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.problem import FAMILY, Cycles, Solution
from bifcomp.cycles.starts import beside, from_hopf, invaded, reduced, still
from bifcomp.engines.arcs import Arc
from bifcomp.engines.native import Native
from bifcomp.progress import Progress
from bifcomp.results.records import Point, Settings
from bifcomp.systems.field import Face
from bifcomp.systems.frame import Frame, scale_at
from bifcomp.systems.problem import Start, growth
from bifcomp.systems.roots import roots_at
from bifcomp.systems.windows import place_of
from bifcomp.tolerances import ASIDE, BLUR

MOST_FAMILIES = 40
FAILURES = ("singular", "step-limit", "mesh", "accuracy")


class Families(Tracer):
    """`definition` says which parameter is held, if there are two."""

    def __init__(
        self, frame: Frame, settings: Settings, hopfs: list[Special], definition: Cycles = FAMILY
    ) -> None:
        super().__init__(frame, Native(), settings)
        self.radius, self.hopfs, self.definition = BLUR, hopfs, definition
        self.moving = int(definition.which == 0)
        self.events: list[Event] = []
        self.findings: list[str] = []
        self._reached: list[Special] = []
        self._progress = Progress("Following cycles")
        for hopf in hopfs:
            if hopf not in self._reached:
                self.grow(
                    from_hopf(self.problem(hopf.face.whole), hopf), "hopf", hopf.u[len(hopf.face.alive) :], 0
                )

    def problem(self, face: Face) -> FamilyProblem:
        return FamilyProblem(self.frame, face, self.definition)

    def _find(self, text: str, parameters: Floats | None = None) -> None:
        text = text if parameters is None else text.format(place_of(self.system, parameters, 10))
        self.findings += [text] * (text not in self.findings)

    def grow(
        self,
        first: Solution | None,
        origin: str,
        place: Floats,
        doublings: int,
        parent: Solution | None = None,
    ) -> None:
        """Follow the family through a cycle and its offshoots; one way if it has its `origin` at `place`."""
        if first is None:
            self._find(f"The cycles that start at {{}} ({origin or 'face'}) could not be followed.", place)
            return
        if len(self.traced) >= MOST_FAMILIES:
            self._find(f"Only the first {MOST_FAMILIES} families of cycles were followed.")
            return
        self._progress.show(f"{len(self.traced) + 1} families so far")
        traced = self.admit(Start(first.problem, first.point, origin))
        for arc in traced.arcs if traced else ():
            events = [event for row in arc.marks for event in events_on(arc, row)]
            self.events += events
            lasts = [cycle_at(arc, -end) for end in (0, 1)]
            if parent and arc.ends[0] == origin:
                s, laps = parent.problem.path.spectrum, 1 + (origin == "period-doubling")
                logs = np.append(
                    parent.reading[:s] + 1j * parent.reading[s : 2 * s],
                    parent.problem.invasion(parent.reading),
                )
                extend(arc, 0, parent.orbit.twice() if laps > 1 else parent.orbit, laps * logs)
            for end, last in enumerate(lasts):
                if arc.ends[end] == "hopf" or end or not origin:
                    self._finish(arc, end, last, doublings)
            for event in events:
                self._branch_from(event, doublings)

    def _finish(self, arc: Arc, end: int, last: Solution, doublings: int) -> None:
        """Go on from an end: to its Hopf point, or along the family that it meets."""
        problem, reason, orbit = last.problem, arc.ends[end], last.orbit
        if reason in FAILURES:
            self._find(f"A family of cycles stops at {{}} ({reason}).", last.parameters)
        elif reason == "hopf":
            u = np.append(problem.motion.to_z(orbit.mean(orbit.y)), last.parameters)
            own = [hopf for hopf in self.hopfs if hopf.face.dead == problem.face.dead]
            gaps = [(np.abs(hopf.u - u) / scale_at(self.frame.on(problem.face), u)).max() for hopf in own]
            if gaps and min(gaps) < ASIDE:
                self._reached.append(hopf := own[int(np.argmin(gaps))])
                origin, reading = (
                    still(problem, hopf),
                    roots_at(self.system, hopf.face, hopf.u[None], False)[0].reading,
                )
                n, period = problem.n, origin.durations.sum()
                logs = (
                    np.append(reading[:n] + 1j * reading[n : 2 * n], growth(hopf.face, reading)[n:]) * period
                )
                extend(arc, end, origin, np.delete(logs, np.argmin(np.abs(logs - 1j * math.tau))))
        elif reason == "face":
            gone = {
                mark.test.which for mark in arc.marks[end * (len(arc.points) - 1)] if mark.test.kind == "face"
            }
            face = problem.face.field.face_within(problem.face.dead | gone)
            if len(face.alive) > 1:
                self.grow(reduced(self.problem(face), last, self.moving), "", last.parameters, doublings)
        elif reason == "period-doubling":
            shorter, half = self.problem(problem.face), orbit.part(0, last.period / 2)
            self.grow(
                shorter.solve(shorter.pack(half, self.moving)), "", last.parameters, max(doublings - 1, 0)
            )

    def _branch_from(self, event: Event, doublings: int) -> None:
        kind, at, face = event.kind, event.cycle, event.cycle.problem.face
        doubling = kind == "period-doubling"
        if kind == "transcritical-of-cycles":
            larger = self.problem(face.field.face_within(face.dead - {event.invader}))
            self.grow(invaded(larger, at, event.invader), kind, at.parameters, doublings)
        elif event.abrupt and kind in ("period-doubling", "branch-of-cycles"):
            self._find(
                "Where a multiplier leaps through the unit circle, "
                "as near a homoclinic orbit, no new family was started."
            )
        elif kind == "branch-of-cycles" or (doubling and doublings < self.settings.doublings):
            for side in (1,) if doubling else (1, -1):
                self.grow(
                    beside(self.problem(face), at, doubling, side),
                    kind,
                    at.parameters,
                    doublings + doubling,
                    at,
                )

    def points(self) -> list[Point]:
        """Each special point once."""
        kept: list[Event] = []
        for event in self.events:
            problem = event.cycle.problem
            u, others = event.cycle.point[0, : problem.primary], (e for e in kept if e.kind == event.kind)
            places = [e.cycle.point[0, : len(u)] for e in others if e.cycle.problem.face is problem.face]
            kept += [event] * all(
                (np.abs(place - u) > BLUR * scale_at(problem.limits, u)).any() for place in places
            )
        return [event.record() for event in kept]
