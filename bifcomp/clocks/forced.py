"""Continuous time with periodic forcing: x' = f(x, t), where f has a stated period.

The field is written in a phase that runs from 0 to 1 in each period; see `clocks.seasons`. It has no
equilibria, so every solution of interest is a cycle, and a family has no point of birth. Families are seeded
from the equilibria of the averaged field and from simulation. One that neither leads to is missed.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.clocks.flow import FlowClock
from bifcomp.clocks.ticking import TickingClock
from bifcomp.cycles.orbit import Orbit, orbit_along
from bifcomp.kernels.flows import SEASONAL
from bifcomp.kernels.integrator import RUNNING
from bifcomp.simulation.attractors import AttractorSearch
from bifcomp.simulation.sections import StroboscopicSearch
from bifcomp.simulation.simulator import TOLERANCE
from bifcomp.systems.clock import Clock, Wording
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.integration import STEPS_IN_A_PERIOD
from bifcomp.systems.system import System

_MOST_STEPS = 1_000_000  # that are recorded
_STEEP_TAILS = 300.0  # where seasons switch, time slows to a halt so sharply that meshes must be finer
_STEPS_IN_A_RUN = 30  # for each period, in a run that is measured in steps


def each_step_from(
    motion: Motion, y: Floats, parameters: Floats, period_multiple: float, tolerance: float
) -> History:
    """Each step of so many periods from y, with the phase as the last coordinate."""
    integrator, start = motion.integrator(tolerance, stepwise=True), motion.rows(y[None], parameters)[0]
    for steps in (200, 20_000):  # in a period
        history, end = integrator.record(
            start, min(steps * math.ceil(period_multiple), _MOST_STEPS), until=period_multiple
        )
        if history.times[-1] >= period_multiple or end != RUNNING:
            break
    return history


class ForcedSearch(StroboscopicSearch):
    """The search for attractors under forcing, which looks at a solution once in each period."""

    chunks, probation = (24, 48, 100, 200, 400), 800
    dimensions, cost = 2, STEPS_IN_A_PERIOD

    @staticmethod
    def guess(motion: Motion, y: Floats, parameters: Floats) -> Orbit | None:
        """A run from the first row, with the gap at its end spread evenly over it."""
        own = each_step_from(motion, y[0], parameters, len(y), TOLERANCE).part(
            slice(None), list(range(y.shape[1]))
        )
        if own.times[-1] < len(y):
            return None
        closing = (own.at(np.array([len(y)]))[0] - y[0]) / len(y)
        return orbit_along(
            lambda t: own.at(t) - np.outer(t, closing), np.append(own.times[:-1], len(y)), 1, parameters
        )


@dataclass(frozen=True)
class ForcedClock(TickingClock):
    """`variable` is the phase. `switching` says whether the equations jump from one season to the next."""

    switching: bool = False

    wording = Wording(
        simulated="simulated, after each period",
        strobed=True,
        not_in_pycont="it follows periodic solutions only through a compiled AUTO",
    )
    has_equilibria = False
    seeded_at: ClassVar[tuple[float, ...]] = (0.4721, 0.0317, 0.9653)  # round values are often degenerate
    code, steps_in_a_move, moves_to_settle, scattered_starts = SEASONAL, STEPS_IN_A_PERIOD, 0.05, 8

    @property
    def mesh_demand(self) -> float | None:
        return _STEEP_TAILS if self.switching else 1.0

    def phases(self, orbit: Orbit) -> list[Floats]:
        return [orbit.times.ravel() % 1]

    def telling_row(self, states: Floats) -> int:
        """The start of a period."""
        return 0

    def quadrature(self, system: System, orbit: Orbit, parameters: Floats) -> tuple[Floats, Floats | float]:
        assert system.timeline
        times, paces = system.timeline(orbit.times.ravel(), parameters)
        return super().quadrature(system, orbit, parameters)[0] * paces, times

    @property
    def stepwise(self) -> Clock:
        return FlowClock(self.variable, wrapped=self.switching)

    def history(self, times: Floats, y: Floats, speeds: Floats, stiff: bool) -> History:
        """Without the phase, which is 0 after each period."""
        return History(times, y[:, :-1], speeds[:, :-1], stiff)

    def each_step(self, motion: Motion, moves: History, parameters: Floats, tolerance: float) -> History:
        return each_step_from(motion, moves.y[0], parameters, len(moves.y), tolerance)

    def run(self, motion: Motion, y: Floats, parameters: Floats, steps: int, tolerance: float) -> History:
        return each_step_from(motion, y, parameters, steps // _STEPS_IN_A_RUN, tolerance)

    def attractor_search(self) -> type[AttractorSearch]:
        return ForcedSearch
