"""The integrator as Python uses it: one run that is recorded or replayed, or a batch of starts.

The steps themselves are taken by `kernels.integrator`. This file allocates their arrays, shares long batches
among the cores, and counts steps so that `MachineStep` knows when to compile. A *move* is one step of a flow,
one generation of a map, or one period of forcing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.kernels import batches, integrator
from bifcomp.kernels.flows import Flow
from bifcomp.kernels.growth import grow
from bifcomp.systems.clock import Clock
from bifcomp.systems.history import History
from bifcomp.systems.machine_step import MachineStep
from bifcomp.threads import share_out

SPENT = 0  # beside the codes of the kernels, which are negative: a run has spent its budget
STEPS_IN_A_PERIOD = 30  # of the forcing, as a rule
# In steps times instructions, which take about 10 ns each. A longer batch repays waking the threads, and a
# longer run is given to one so that it can be interrupted.
_LONG_BATCH, _LONG_RUN = 6e4, 3e6
_NO_TIMES, _NEVER = np.empty(0), np.zeros(1, bool)


class Ends(NamedTuple):
    """Of a batch: where each start has got to, its code from `kernels.batches`, and the steps of all."""

    y: Floats
    codes: Array
    steps: int


def _in_batch(flow: Flow, work: Callable[[Flow, slice, Array], None], count: int, steps: int) -> None:
    """Do the work for `count` rows, on all cores if they may take many `steps` together."""

    def with_own_memory(rows: slice, halt: Array) -> None:
        work(flow._replace(tape=flow.tape._replace(slots=flow.tape.slots.copy())), rows, halt)

    cost = steps * (flow.tape.short + len(flow.kinds) ** 2)
    if cost < (_LONG_BATCH if count > 1 else _LONG_RUN):
        work(flow, slice(None), _NEVER)
    else:
        share_out(with_own_memory, count)


class Integrator:
    """A flow, with the machine code that all flows of its tape share."""

    def __init__(self, flow: Flow, machine: MachineStep, clock: Clock) -> None:
        self.flow, self._machine, self._clock = flow, machine, clock

    def _for(self, moves: int) -> Flow:
        """The flow for a run of so many moves, with machine code if that is by now worth having."""
        return self._machine.attached(self.flow, moves * self._clock.steps_in_a_move)

    def at_times(self, y: Floats, times: Floats, budget: int, rows: Floats) -> tuple[int, int]:
        """Fill `rows` with each time, y and its speed. Returns their count, and RUNNING or why it ended."""
        count, end, _, steps = integrator.integrate(self._for(0), y, 1.0, times, budget, rows, math.inf)
        self._machine.steps += steps
        return count, SPENT if end == integrator.STUCK and steps >= budget else end

    def record(
        self, y: Floats, moves: int, sense: float = 1.0, until: float = math.inf
    ) -> tuple[History, int]:
        """The next moves from y, and RUNNING or the reason that they ended early."""
        flow = self._for(moves if until == math.inf else 0)
        n = len(self.flow.kinds)
        rows = np.empty((moves, 1 + 2 * n))
        count, end, stiff, steps = integrator.integrate(flow, y, sense, _NO_TIMES, moves + 1, rows, until)
        self._machine.steps += steps
        passes = rows[1:count, 0] > rows[: count - 1, 0]  # a step may be too short to change the time
        rows = np.asfortranarray(rows[:count] if passes.all() else rows[:count][np.append(passes, True)])
        return self._clock.history(rows[:, 0], rows[:, 1 : 1 + n], rows[:, 1 + n :], stiff), end

    def replay(self, starts: Floats, steps: Floats, stiff: bool) -> Floats:
        """Where rows of `steps` take rows of `starts`. With fixed steps, an end is smooth in its start."""
        ends = np.array(starts, order="C")
        steps = np.array(np.broadcast_to(steps, (len(ends), steps.shape[-1])), order="C")

        def replay_some(flow: Flow, rows: slice, halt: Array) -> None:
            integrator.replay(flow, ends[rows], steps[rows], stiff, halt)

        _in_batch(self._for(steps.size), replay_some, len(ends), steps.size)
        self._machine.steps += steps.size
        return ends

    def growths(self, y: Floats, steps: Floats, stiff: bool, units: Floats, frame: Floats) -> Floats:
        """The log of the factor by which each tangent vector, a row of `frame`, grows in each step.

        See `kernels.growth`.
        """
        logs = np.empty((len(steps), len(frame)))
        work = len(steps) * (1 + len(frame))
        grow(self._for(work), np.ascontiguousarray(y), steps, stiff, units, frame, logs)
        self._machine.steps += work
        return logs

    def follow(self, starts: Floats, moves: int, watch: batches.Watch = batches.NOTHING) -> Ends:
        """Move each start on until the `watch` ends it. Each runs alone, so cores make no difference."""
        y = np.array(starts, order="C")
        codes, steps = np.empty((2, len(y)), np.int64)

        def follow_some(flow: Flow, rows: slice, halt: Array) -> None:
            batches.follow(flow, y[rows], moves, watch, codes[rows], steps[rows], halt)

        _in_batch(self._for(0), follow_some, len(y), len(y) * moves * self._clock.steps_in_a_move)
        self._machine.steps += (total := int(steps.sum()))
        return Ends(y, codes, total)
