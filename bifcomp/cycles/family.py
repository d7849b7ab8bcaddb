"""A family of cycles as it grows, and how to tell whether an orbit lies on it."""

import functools
from dataclasses import dataclass, field

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.cycles.orbit import Orbit, Solver
from bifcomp.kernels.corrector import FLOOR


@dataclass(eq=False)
class Row:
    orbit: Orbit
    extremes: Floats
    kind: str = ""  # of the special point that it is
    invader: int = -1
    arrival: bool = False  # a point of another family, at which this one starts or ends
    abrupt: bool = (
        False  # a multiplier leaps through it, so the family that starts here cannot be told from this one
    )


@dataclass(eq=False)
class Family:
    solver: Solver
    rows: list[Row]
    ends: list[str]
    hopf: list[Special | None] = field(default_factory=lambda: [None, None])
    doublings: int = 0
    doubts: list[float] = field(
        default_factory=list
    )  # parameter values of crossings that could not be located

    @functools.cached_property
    def line(self) -> Floats:
        """The signatures of a finished family."""
        return np.array([signature(self.solver, row.orbit) for row in self.rows])


def signature(solver: Solver, orbit: Orbit) -> Floats:
    """What tells cycles apart whatever their phase: parameter, period, means and spreads."""
    mean = orbit.mean(orbit.y)
    spread = np.sqrt(orbit.mean((orbit.y - mean) ** 2))
    units = np.where(solver.motion.logs, 2.0, 4 * solver.limits[FLOOR, : solver.n])
    return np.concatenate(
        [
            solver.frame.system.windows[0].share(orbit.scalars[1:]),
            orbit.scalars[:1],
            mean / units,
            spread / units,
        ]
    )


def passes_near(line: Floats, point: Floats) -> bool:
    """Whether a polyline passes a point, to within what its chords cut off."""
    chords, offsets = np.diff(line, axis=0), point - line[:-1]
    lengths = (chords**2).sum(axis=1) + 1e-300
    shares = (offsets * chords).sum(axis=1) / lengths
    gaps = ((offsets - shares[:, None] * chords) ** 2).sum(axis=1)
    return bool(
        ((shares >= 0) & (shares <= 1) & (gaps <= (0.4 * shares * (1 - shares)) ** 2 * lengths + 1e-14)).any()
    )
