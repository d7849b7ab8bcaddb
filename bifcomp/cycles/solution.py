"""One orbit that solves its boundary-value problem, and what can be read off it: its period, who lives on it,
and whether it attracts."""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.systems.invariant_sets import InvariantSet
from bifcomp.systems.roots import survivors_in
from bifcomp.tolerances import ABSENT, ACCURACY, LARGEST_LOG, NEGLIGIBLE, STAGNANT, TINY

_FEWEST_POINTS, _POINTS_PER_INTERVAL = (
    256,
    4,
)  # of an outline: its chords then stray by about 1e-4 of its size


class Solution(NamedTuple):
    """An orbit that solves its problem."""

    problem: OrbitProblem
    point: Floats
    test_values: Floats

    @property
    def orbit(self) -> Orbit:
        return self.problem.unpack(self.point)

    @property
    def parameters(self) -> Floats:
        return self.point[0, self.problem.states : self.problem.primary]

    @property
    def period(self) -> float:
        """The period, in the field's own time."""
        return math.exp(min(self.point[0, self.problem.states - 1], LARGEST_LOG))

    @property
    def invariant_set(self) -> InvariantSet:
        """The cycle as points on it, to compare it with others."""
        return InvariantSet(self.problem.motion, self.outline[1])

    @property
    def outline(self) -> tuple[Floats, Floats]:
        """Times from the start round to the start again, and y at each. They are the ticks of the clock, if
        it has any, and else as dense as the mesh."""
        orbit = self.orbit
        period_multiple = self.problem.definition.period_multiple
        if period_multiple == 1:
            return np.arange(2.0), orbit.y[[0, 0], 0]
        if period_multiple:
            times = np.arange(period_multiple + 1.0)
        else:
            edges = np.append(0, np.cumsum(orbit.durations))
            places = np.linspace(
                0, len(orbit.y), max(_FEWEST_POINTS, _POINTS_PER_INTERVAL * len(orbit.y)) + 1
            )
            times = np.interp(places, np.arange(len(edges)), edges)
        return times, orbit.at(times)

    @property
    def manner(self) -> str:
        """The word for it in a label: "cycle", "cycle-k" for k periods of the clock, or "rest" if it is
        constant."""
        period_multiple = self.problem.definition.period_multiple
        if period_multiple > 1:
            return f"cycle-{period_multiple}"
        if period_multiple and self.amplitude < ACCURACY:
            return "rest"
        return "cycle"

    @property
    def amplitude(self) -> float:
        """The size of the oscillation, as a share of the scale."""
        return float(self.test_values[self.problem.column("amplitude")] + self.problem.path.chain.smallest)

    @property
    def error(self) -> float:
        """The distance of the trivial multiplier from 1."""
        return float(self.test_values[self.problem.column("form")])

    @property
    def survivors(self) -> tuple[str, ...]:
        """The states that are present somewhere along the orbit."""
        motion, system = self.problem.motion, self.problem.system
        z = np.abs(motion.to_z(self.orbit.y[:, 0])).max(axis=0) + TINY
        z = system.spread(self.problem.face, (z * (motion.logs | (z > ABSENT * motion.typical_sizes)))[None])
        return survivors_in(system, system.states_at(z, self.parameters[None])[0] != 0)

    @property
    def attracts(self) -> bool:
        """Whether it attracts, across its face too. A multiplier of 1 to rounding, as of neutral cycles, does
        not."""
        return bool((self.problem.growth(self.test_values) < -STAGNANT).all())


def solve(problem: OrbitProblem, guess: Floats) -> Solution | None:
    """Solve by Newton's method from a guess that `OrbitProblem.pack` has made; None if that fails."""
    point = problem.correct(guess)
    return None if point is None else Solution(problem, point, problem.read(point[None])[0])


def solve_at(problem: OrbitProblem, guess: Orbit) -> Solution | None:
    """Solve at exactly the parameter values of the guess.

    Once the mesh has been adapted, the corrector no longer holds the last parameter, which then moves by
    about the error of the mesh. So the result is solved for once more.
    """
    found = solve(problem, problem.pack(guess))
    if found and not np.allclose(found.parameters, guess.parameters, rtol=NEGLIGIBLE, atol=0):
        return solve(problem, problem.pack(found.orbit._replace(parameters=guess.parameters))) or found
    return found
