"""Solve again for a special point of cycles, on a mesh that is twice as fine and has a point on each kink.

The mesh of a family suits its orbits, but its multipliers are less exact. Where the field has a kink, as with
`abs` or `min`, its Jacobian jumps. Collocation does not see where within an interval that happens, so a
multiplier is right only to first order in the interval's length: about 3e-4. With a mesh point on each kink
the field is smooth within each interval, and the full order is back. That takes several solutions for each
orbit, so it is not done along a family.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from bifcomp.arrays import LANES, Floats
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.cycles.tapes import switch_tape
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.meshes import DEGREE, DEMAND, MONOMIALS, NODES, VALUES
from bifcomp.tolerances import ASIDE, HUGE, LARGEST_LOG, NUDGE, ROUGH

# Of an interval: a mesh point lies this far before its kink. The last Radau point of an interval is its right
# end, which must not take the Jacobian of the other side.
_BEFORE = 1e-7
_SLIVER = 0.05  # of an interval: a mesh point that is nearer to a kink gives way to the one on the kink
_MOST_ROUNDS = 6  # of moving the mesh onto the kinks
_MOST_SECANTS = 8  # steps
_SETTLED = 0.01  # of the first step: a shorter one is taken along the tangent, and ends the search
_SHORTER = 30.0  # the factor by which a first step that fails is cut
_FURTHEST = ASIDE  # of the scale: a zero that is further along the curve is another point

Vanishing = Callable[[Solution], float]  # a function of an orbit that is zero at a special point


def _kink_times(problem: OrbitProblem, orbit: Orbit) -> Floats:
    """The times at which the orbit crosses a kink, from the polynomial through each switch's values."""
    if not problem.crosses_kinks:
        return np.empty(0)
    tape = problem.system.bind(switch_tape(problem.face))
    values = evaluate(tape, problem.along(orbit))[..., -1].reshape(len(orbit.y), DEGREE + 1, -1)
    starts, times = orbit.times[:, 0], []
    for k, node, switch in np.argwhere(np.diff(values > 0, axis=1)).tolist():
        ends, polynomial = NODES[node : node + 2].copy(), (MONOMIALS @ values[k, :, switch])[::-1]
        roots = (np.roots(polynomial) + 1) / 2
        share = roots[np.argmin(np.abs(roots - roots.real.clip(*ends)))].real
        times.append(starts[k] + share * orbit.durations[k])
    return np.array(times)


def _meshed(orbit: Orbit, shares: Floats, kinks: Floats) -> Orbit:
    """The orbit on a mesh with points at these `shares` of its period, and just before the times `kinks`."""
    edges = shares * orbit.durations.sum()
    lengths = np.diff(edges)[np.searchsorted(edges[1:-1], kinks)]
    crowded = (np.abs(edges[:, None] - kinks) < _SLIVER * lengths).any(axis=1)
    crowded[[0, -1]] = False
    edges = np.unique(np.concatenate([edges[~crowded], np.maximum(kinks - _BEFORE * lengths, 0)]))
    while (len(edges) - 1) % LANES:
        k = int(np.argmax(np.diff(edges)))
        edges = np.insert(edges, k + 1, edges[k : k + 2].mean())
    return orbit.on_mesh(edges)


def solve_finely(problem: OrbitProblem, guess: Floats) -> Solution | None:
    """`solve` from a whole point, on a mesh twice as fine, which is moved until it stays on the kinks."""
    if problem.system.clock.mesh_demand is None:
        return solve(problem, guess.copy())
    fixed = copy.copy(problem)
    fixed.adjust(defect=HUGE)  # so that the mesh stays as it is given
    orbit, ahead = problem.unpack(guess), problem.unpack(guess + NUDGE * guess[::-1])
    edges, kinks = np.append(0, np.cumsum(orbit.durations)), _kink_times(problem, orbit)
    shares = np.interp(np.arange(0, len(edges) - 0.5, 0.5), np.arange(len(edges)), edges) / edges[-1]
    for _ in range(_MOST_ROUNDS):
        orbit = _meshed(orbit, shares, kinks)
        phases = orbit.times.ravel() / orbit.durations.sum()
        here, there = (o.at(phases * o.durations.sum()) for o in (problem.unpack(guess), ahead))
        dy, own = (there - here).reshape(orbit.y.shape) / NUDGE, slice(problem.states, problem.primary)
        point = problem.pack(orbit, dy=np.zeros_like(dy))
        problem.rows(point)[1, :, VALUES:], point[1, own] = dy.reshape(len(dy), -1), guess[1, own]
        point[:, problem.primary : problem.head] = guess[:, problem.primary : problem.head]
        if not (found := solve(fixed, point)):
            return None
        orbit, kinks = found.orbit, _kink_times(problem, found.orbit)
        starts = orbit.times[:, 0]
        rows = np.searchsorted(starts, kinks, side="right") - 1
        if (kinks - starts[rows] < 2 * _BEFORE * np.diff(shares).max() * found.period).all():
            problem.rows(found.point)[0, :, DEMAND] = 1.0
            return found._replace(problem=problem)
    return None


def zero_of(test: Vanishing, cycle: Solution, first_step: float = ROUGH) -> Solution | None:
    """The orbit near this one on its curve at which a test is zero, by `solve_finely` and the secant method.
    None if no zero shows nearby. The `first_step` must change the test by more than its noise."""
    tried: list[tuple[float, float, Solution]] = []  # each value of the test, with its step and its orbit
    step, changes_sign = 0.0, False
    for _ in range(_MOST_SECANTS):
        guess = np.array([cycle.point[0] + step * cycle.point[1], cycle.point[1]])
        if not (found := solve_finely(cycle.problem, guess)) or math.isnan(value := test(found)):
            if len(tried) != 1:
                break
            step = first_step = first_step / _SHORTER  # the whole curve may be shorter than that step
            continue
        changes_sign |= any(value * trial[0] < 0 for trial in tried)
        tried = sorted([*tried, (value, step, found)], key=lambda trial: abs(trial[0]))
        if len(tried) == 1:
            step = first_step
            continue
        (value, here, best), (other, there, _) = tried[:2]
        step = here + value / (value - other) * (there - here) if value != other else math.nan
        if not abs(step) < _FURTHEST:
            break
        # Where a test is steep, a short step alone does not show that it has a zero.
        if abs(step - here) < _SETTLED * first_step and (changes_sign or abs(value) < ROUGH):
            own = slice(cycle.problem.states, cycle.problem.primary)
            best.point[0, own] += (step - here) * best.point[1, own]
            return best
    return tried[0][2] if changes_sign else None


def real_multiplier(value: float) -> Vanishing:
    """The test for a multiplier of 1 or -1: the characteristic polynomial there. Unlike the tests along a
    family it is not bounded, so it stays about linear where a multiplier leaps."""

    def test(cycle: Solution) -> float:
        s, logs = cycle.problem.path.spectrum, cycle.test_values
        return float(
            np.prod(np.exp(np.minimum(logs[:s], LARGEST_LOG / s) + 1j * logs[s : 2 * s]) - value).real
        )

    return test


def critical_modulus(cycle: Solution) -> float:
    """The test for a torus point: the log of the modulus that is nearest to 1."""
    return float(min(cycle.test_values[: cycle.problem.path.spectrum].tolist(), key=abs))


def in_column(column: int) -> Vanishing:
    """One of the tests that are taken all along a curve."""
    return lambda cycle: float(cycle.test_values[column])
