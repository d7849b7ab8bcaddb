"""The steps that the integrator took from one start."""

from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats


class History(NamedTuple):
    """The integrator's steps, in its coordinates."""

    times: Floats
    y: Floats
    speeds: Floats
    stiff: bool = False

    def at(self, times: Floats) -> Floats:
        """The coordinates at these times, by cubic Hermite interpolation between the steps."""
        k = self.times[1:-1].searchsorted(times)
        step = (self.times[k + 1] - self.times[k])[:, None]
        s = (times - self.times[k])[:, None] / step
        bend = s * (1 - s) * step * ((1 - s) * self.speeds[k] - s * self.speeds[k + 1])
        with np.errstate(invalid="ignore"):  # the log of an extinct species
            return self.y[k] + s * s * (3 - 2 * s) * (self.y[k + 1] - self.y[k]) + bend

    def part(self, rows: slice, columns: list[int]) -> "History":
        """Some of the steps, in some of the coordinates."""
        return History(self.times[rows], self.y[rows, columns], self.speeds[rows, columns], self.stiff)
