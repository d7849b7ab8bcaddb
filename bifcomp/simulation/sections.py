"""Attractors of maps and of periodically forced flows, found on the stroboscopic section.

The state is looked at once a *tick*: a generation, or a period of the forcing. A cycle is then a finite set
of points, and their number is its *period multiple*. The search is that of `simulation.attractors`, with the
tests for cycles replaced. A cycle of more than `LARGEST_MULTIPLE` ticks is taken for irregular.
"""

import dataclasses
import math
from typing import ClassVar, cast

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.families import LARGEST_COLLOCATION, averaged_solutions
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.solution import Solution, solve_at
from bifcomp.kinds.cycles import FAMILY, Cycles
from bifcomp.simulation.attractors import MOST_MISSES, SOLVING_WORK, AttractorSearch
from bifcomp.simulation.exponents import growths
from bifcomp.simulation.limit_sets import Irregularity, LimitSet
from bifcomp.simulation.recurrence import extrapolated
from bifcomp.simulation.simulator import TOLERANCE, Simulator
from bifcomp.simulation.stretches import SETTLED, Stretch
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invariant_sets import InvariantSet, is_same
from bifcomp.systems.roots import Root
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import ASIDE, BLUR, HUGE, LOCATED, NEARBY, ROUGH

LARGEST_MULTIPLE = 64  # a longer cycle is taken for irregular
_MOST_FACES = 32  # with more, simulations run only on those that hold an averaged equilibrium
_REPEATS = ROUGH * ROUGH  # of the scale: a run that repeats so well is a cycle, even without collocation
_APPROACHING = 5 * ASIDE  # of the scale: a run this near a cycle, and steadily nearing it, will reach it


def cycle_from(scaling: Scaling, motion: Motion, y: Floats, parameters: Floats) -> Solution | None:
    """The cycle near the rows of y, which are a tick apart. None if collocation fails, or finds a shorter
    cycle run through several times.
    """
    held = Cycles(0, float(parameters[0])) if len(parameters) > 1 else FAMILY
    problem = FamilyProblem(scaling, motion.face, dataclasses.replace(held, period_multiple=len(y)))
    guess = cast(type[StroboscopicSearch], scaling.system.clock.attractor_search()).guess(
        motion, y, parameters
    )
    if guess is None:
        return None
    found = solve_at(problem, guess)
    return found if found and found.point[0, 2 * problem.n] > BLUR else None


def _gaps(y: Floats) -> Floats:
    """The distances from the last row to the one a tick before, two ticks before, and so on."""
    return np.abs(y[-2 : -2 - min(LARGEST_MULTIPLE, len(y) // 2) : -1] - y[-1]).max(axis=1)


class StroboscopicSearch(AttractorSearch):
    """The search for attractors where time comes in ticks. Each such clock has its own subclass."""

    shortest: ClassVar[int] = 1  # the least period multiple that is a cycle

    @staticmethod
    def guess(motion: Motion, y: Floats, parameters: Floats) -> Orbit | None:
        """A closed orbit through rows of y that are a tick apart."""
        raise NotImplementedError

    def _ahead(self, history: History, z: Floats) -> Floats:
        """Where the rows are heading, if they creep one way: all of them, or every second one."""
        typical_sizes = np.where(self.motion.logs, self.simulator.integrator.flow.sizes[0, : self.n], -np.inf)
        rows = np.nan_to_num(history.y[-1 - len(z) // 16 * 8 :: 2], neginf=-HUGE)
        units = self._units(z)
        ahead = extrapolated(
            rows, units / 8, units, typical_sizes, rows.max(axis=0) < typical_sizes + math.log(NEARBY)
        )
        return history.y[-1] if ahead is None else ahead

    def _cycle(self, history: History, z: Floats, patient: bool, widest: float) -> LimitSet | None:
        """Try the period multiple 1, and each at which the run repeats much better than at shorter ones."""
        for alive in self._survivor_guesses(history, z):
            motion, own = self._on_face(history, z, alive)
            if not np.isfinite(y := own.y).all():
                continue
            units = self._units_on(motion, z)
            gaps = _gaps(y / units) if alive else np.zeros(1)
            best_before = np.minimum.accumulate(np.append(0.1, np.where(gaps > LOCATED, gaps, 0)[:-1]))
            better = gaps < best_before / 3
            for period_multiple in sorted({1, *(1 + np.flatnonzero(better)).tolist()}):
                if period_multiple < self.shortest:
                    continue
                gap = gaps[period_multiple - 1]
                if limit_set := self._closing(motion, y, units, period_multiple, gap):
                    return limit_set
                if patient and motion.face.switches(None) and gap < _REPEATS:  # collocation fails on a jump
                    points = InvariantSet(motion, y[-period_multiple - 1 :])
                    return self.add_cycle(points, np.arange(period_multiple + 1.0))
        return None

    def _closing(
        self, motion: Motion, y: Floats, units: Floats, period_multiple: int, gap: float
    ) -> LimitSet | None:
        """The attracting cycle with this period multiple that the rows of y are closing in on."""

        def nears(points: InvariantSet | None) -> bool:
            if not points or points.motion.face is not motion.face:
                return False
            gaps = (np.abs(y[:, None] - points.y) / units).max(axis=2, initial=0).min(axis=1)
            peaks = [part.max() for part in np.array_split(gaps, 4)]
            return bool(
                gaps[-1] < NEARBY
                or (peaks[-1] < _APPROACHING and (np.diff(peaks) < -ASIDE * peaks[-1]).all())
            )

        for limit_set in self.limit_sets:
            if limit_set.cycle and nears(limit_set.points):
                return limit_set
        if len(units) > LARGEST_COLLOCATION or (self._misses > MOST_MISSES and gap > ROUGH):
            return None
        near = (
            y[-period_multiple:]
            if period_multiple > 1 or gap < ASIDE
            else y[len(y) // 2 :].mean(axis=0)[None]
        )
        cycle = cycle_from(self.simulator.scaling, motion, near, self.parameters)
        self.simulator.work += SOLVING_WORK + 4 * period_multiple * self.cost * len(units) ** 2
        if not (cycle and self.attracts(cycle)):
            self._misses += 1
            return None
        limit_set = self.add_solution(cycle)
        return limit_set if nears(cycle.invariant_set) else None

    def _irregularity(self, stretch: Stretch, directions: int) -> Irregularity:
        """As for a flow, but it is no chaos while the amplitude steadily grows or shrinks."""
        changes = np.diff(
            [np.ptp(part, axis=0).sum() for part in np.array_split(stretch.history.y / stretch.units, 5)]
        )
        if directions == 1 and abs(np.sign(changes).sum()) == len(changes):
            return ""
        return super()._irregularity(stretch, directions)

    def _growths(self, motion: Motion, history: History, units: Floats, count: int) -> Floats:
        """The fastest direction's growth, and zeros for the direction of time, which a flow has too."""
        history = self.system.clock.each_step(motion, history, self.parameters, TOLERANCE)
        logs = growths(motion.integrator(TOLERANCE, stepwise=True), history, self.parameters, units, 1)
        return np.column_stack([logs, np.zeros(len(logs))])

    def _drifts(self, stretch: Stretch) -> bool:
        y = stretch.history.y / stretch.units
        early, late = (np.ptp(half, axis=0) for half in np.array_split(y, 2))
        return bool(
            _gaps(y).min() < ROUGH * late.max() or np.abs(late - early).max() > 2 * SETTLED * late.max()
        )


def search_for(
    simulator: Simulator, parameters: Floats, roots: list[Root], within: Face | None = None
) -> AttractorSearch:
    """The search that suits the model's kind of time: a flow, a map or a forced flow."""
    return simulator.system.clock.attractor_search()(simulator, parameters, roots, within)


def periodic_solutions(
    simulator: Simulator, parameters: Floats, averaged_equilibria: list[Root]
) -> list[Solution]:
    """The distinct periodic solutions of a forced model that could be found.

    They come from the equilibria of the averaged model, and from simulation within each face. So an unstable
    one is missed unless it has an averaged equilibrium or attracts within its face.
    """
    scaling, field = simulator.scaling, simulator.system.field
    found = list(averaged_solutions(scaling, FAMILY, averaged_equilibria, parameters))
    faces = {field.bare(face.dead): None for face in field.faces(_MOST_FACES) or [field.interior]}
    for face in faces | {cycle.problem.face: None for cycle in found}:
        search = search_for(simulator, parameters, [], face)
        starts = simulator.starts(averaged_equilibria)
        starts[:, face.extinct] = 0.0
        search.settle(starts[search.admits(starts)][: None if face.alive else 1])
        found += [
            limit_set.cycle
            for limit_set in search.limit_sets
            if limit_set.cycle and limit_set.kind == "cycle"
        ]
    inside = [
        c
        for c in found
        if (c.test_values[[c.problem.column(*t) for t in c.problem.tests if t.kind == "guard"]] >= 0).all()
    ]
    cycles: list[Solution] = []
    for cycle in inside:
        if not any(is_same(cycle.invariant_set, other.invariant_set) for other in cycles):
            cycles.append(cycle)
    return sorted(
        cycles,
        key=lambda c: (
            len(c.problem.face.alive),
            c.problem.face.alive,
            c.problem.definition.period_multiple,
            c.point[0, 0],
        ),
    )
