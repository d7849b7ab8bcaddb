"""One orbit as a piecewise polynomial on a mesh, which is the form that collocation works with.

It may be a guess, or a solution taken out of a point of its curve. Nothing here checks that it solves any
equation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import LANES, Floats
from bifcomp.kernels.meshes import DEGREE, FEWEST_INTERVALS, MONOMIALS, NODES, WEIGHTS
from bifcomp.tolerances import NEGLIGIBLE


class Orbit(NamedTuple):
    """The `durations` of the mesh intervals, and the values `y[interval, node, state]` in the flow's
    coordinates."""

    durations: Floats
    y: Floats
    parameters: Floats

    @property
    def times(self) -> Floats:
        """The time at each node, with a row for each interval."""
        return (np.cumsum(self.durations) - self.durations)[:, None] + np.outer(self.durations, NODES)

    def mean(self, values: Floats) -> Floats:
        """The average over time of values at the nodes."""
        return self.durations @ (WEIGHTS @ values) / self.durations.sum()

    def twice(self) -> "Orbit":
        """The orbit run through two times."""
        return Orbit(np.tile(self.durations, 2), np.tile(self.y, (2, 1, 1)), self.parameters)

    def at(self, times: Floats) -> Floats:
        """The values at any times, from the polynomials of their intervals."""
        starts = np.cumsum(self.durations) - self.durations
        k = np.clip(np.searchsorted(starts, times) - 1, 0, len(starts) - 1)
        x = 2 * (times - starts[k]) / self.durations[k] - 1
        return np.einsum("tj,tji->ti", np.vander(x, DEGREE + 1, increasing=True) @ MONOMIALS, self.y[k])

    def on_mesh(self, edges: Floats) -> "Orbit":
        """The orbit with mesh points at these times."""
        return _sampled(self.at, edges, self.parameters)

    def part(self, first: float, last: float) -> "Orbit":
        """The stretch between two times, with about the same mesh."""
        edges = self.times[:, 0]
        if (self.durations.round(9) == 1).all():
            return generations(self.y[round(first) : round(last), 0], self.parameters)
        return orbit_along(
            self.at, np.r_[first, edges[(first < edges) & (edges < last)], last], 1, self.parameters
        )


def generations(y: Floats, parameters: Floats) -> Orbit:
    """A closed orbit of a map, with its points joined by straight lines."""
    return Orbit(
        np.ones(len(y)), y[:, None] + NODES[:, None] * (np.roll(y, -1, axis=0) - y)[:, None], parameters
    )


def orbit_along(path: Callable[[Floats], Floats], steps: Floats, each: int, parameters: Floats) -> Orbit:
    """Sample a function of time as an orbit, with an interval for about `each` of the rising `steps`."""
    is_new = np.diff(steps) > NEGLIGIBLE * (steps[-1] - steps[0])  # at a jump, a step may take no time
    steps = np.concatenate([steps[:1], steps[1:][is_new][:-1], steps[-1:]])
    count = max(LANES * math.ceil(len(steps) / each / LANES), FEWEST_INTERVALS)
    mesh = np.interp(np.linspace(0, len(steps) - 1, count + 1), np.arange(len(steps)), steps)
    return _sampled(path, mesh, parameters)


def _sampled(path: Callable[[Floats], Floats], mesh: Floats, parameters: Floats) -> Orbit:
    times = mesh[:-1, None] + np.outer(np.diff(mesh), NODES)
    return Orbit(np.diff(mesh), path(times.ravel()).reshape(len(times), DEGREE + 1, -1), parameters)
