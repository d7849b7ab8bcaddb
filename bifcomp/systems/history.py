"""The steps that the integrator took from one start."""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels import integrator
from bifcomp.kernels.flows import CONTINUOUS, SEASONAL, Flow


class History(NamedTuple):
    """The integrator's steps, in its coordinates."""

    times: Floats
    y: Floats
    speeds: Floats
    stiff: bool = False

    def at(self, times: Floats) -> Floats:
        """By cubic interpolation."""
        k = self.times[1:-1].searchsorted(times)
        step = (self.times[k + 1] - self.times[k])[:, None]
        s = (times - self.times[k])[:, None] / step
        bend = s * (1 - s) * step * ((1 - s) * self.speeds[k] - s * self.speeds[k + 1])
        with np.errstate(invalid="ignore"):  # the log of an extinct species
            return self.y[k] + s * s * (3 - 2 * s) * (self.y[k + 1] - self.y[k]) + bend

    def part(self, rows: slice, columns: list[int]) -> "History":
        return History(self.times[rows], self.y[rows, columns], self.speeds[rows, columns], self.stiff)


def record(
    flow: Flow, y: Floats, steps: int, sense: float = 1.0, until: float = math.inf
) -> tuple[History, int]:
    """The next steps from y, and RUNNING or the reason that they ended early."""
    n = len(flow.kinds)
    rows = np.empty((steps, 1 + 2 * n))
    count, end, stiff = integrator.integrate(flow, y, sense, np.empty(0), steps + 1, rows, until)
    moves = rows[1:count, 0] > rows[: count - 1, 0]  # a step may be too short to change the time
    rows = np.asfortranarray(rows[:count] if moves.all() else rows[:count][np.append(moves, True)])
    times, y, speeds = rows[:, 0], rows[:, 1 : 1 + n], rows[:, 1 + n :]
    if flow.clock == SEASONAL:  # without the phase, which is 0 after each period
        y, speeds = y[:, :-1], speeds[:, :-1]
    if (
        stiff and len(times) > 2 and flow.clock == CONTINUOUS
    ):  # the speeds of a stiff system magnify its errors
        with np.errstate(all="ignore"):
            speeds = np.nan_to_num(np.gradient(y, times, axis=0))
    return History(times, y, speeds, stiff), end


def replayed(flow: Flow, starts: Floats, steps: Floats, stiff: bool) -> Floats:
    """Where rows of `steps` take rows of `starts`. With its steps fixed, the end is smooth in the start."""
    ends = np.array(starts, order="C")
    integrator.replay(
        flow, ends, np.array(np.broadcast_to(steps, (len(ends), steps.shape[-1])), order="C"), stiff
    )
    return ends
