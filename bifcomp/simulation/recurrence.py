"""Recognise a periodic orbit in a simulated trajectory, and refine it by collocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.orbit import FEWEST_INTERVALS, Orbit, Solver, times_of
from bifcomp.kernels.collocation import DEGREE


class History(NamedTuple):
    """The integrator's steps, in its coordinates."""

    times: Floats
    y: Floats
    speeds: Floats

    def at(self, times: Floats) -> Floats:
        """By cubic interpolation."""
        k = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        step = (self.times[k + 1] - self.times[k])[:, None]
        s = (times - self.times[k])[:, None] / step
        bend = s * (1 - s) * step * ((1 - s) * self.speeds[k] - s * self.speeds[k + 1])
        return self.y[k] + s * s * (3 - 2 * s) * (self.y[k + 1] - self.y[k]) + bend

    def part(self, rows: slice, columns: list[int]) -> "History":
        return History(self.times[rows], self.y[rows, columns], self.speeds[rows, columns])


def loops(history: History, units: Floats) -> Iterator[tuple[History, float]]:
    """The last stretches of the trajectory that nearly close, each with its gap as a share of its size.

    They come shortest first, and each closes much better than the one before.
    """
    y, speeds = history.y / units, history.speeds / units
    offsets = y - y[-1]
    heights = offsets @ speeds[-1]
    reach = np.maximum.accumulate(np.abs(offsets[::-1]).max(axis=1))[::-1]
    best = 0.3
    for k in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][:64].tolist():
        times = np.linspace(history.times[k], history.times[k + 1], 9)
        time = np.interp(0.0, (history.at(times) / units - y[-1]) @ speeds[-1], times)
        first = history.at(np.array([time]))
        gap = float(np.abs(first / units - y[-1]).max() / reach[k])
        if gap < best and reach[k] > 1e-7 and time < history.times[k + 1]:
            best = gap / 3
            rows = slice(k, None)
            yield (
                History(
                    np.append(time, history.times[k + 1 :]),
                    np.vstack([first, history.y[k + 1 :]]),
                    history.speeds[rows],
                ),
                gap,
            )


def refine(solver: Solver, loop: History, parameters: Floats) -> Orbit | None:
    """The periodic orbit near a loop, run through once."""
    period, steps = loop.times[-1] - loop.times[0], len(loop.times)
    count = max(steps // 3, FEWEST_INTERVALS)
    mesh = (
        np.interp(np.linspace(0, steps - 1, count + 1), np.arange(steps), loop.times) - loop.times[0]
    ) / period
    times = times_of(mesh)
    y = (loop.at(loop.times[0] + period * times) - np.outer(times, loop.y[-1] - loop.y[0])).reshape(
        count, DEGREE + 1, -1
    )
    guess = Orbit(mesh, y, np.append(np.log(period), parameters), y, np.zeros(2))
    orbit = solver.resolve(guess, hold=True)
    if orbit is None or orbit.amplitude < max(
        1e-6, 0.02 * (np.ptp(loop.y, axis=0) / solver.metric(guess)[0][:-1]).max()
    ):
        return None
    return None if any(solver.covers(orbit, times, 1e-5) for times in (2, 3, 5)) else orbit
