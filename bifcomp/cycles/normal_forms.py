"""The cubic coefficient at a doubling or a torus point (Kuznetsov, 2004, chapters 4 and 5).

It is read from the Fourier modes of the return map on small circles in the critical eigenspace. The map is
computed by integration, so the coefficient has an error of about 1e-6, and the sign of a smaller one means
nothing. It is NaN where the map cannot be computed.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.starts import orbit_scale
from bifcomp.kernels.meshes import SLOPES

_RADIUS = 2e-3  # of the cycle's size: terms of fifth order and rounding then both stay near 1e-6
_STEP_ERROR = 1e-9  # of the integration; the coefficient is right to about a thousand times this


def cubic_coefficient(image: Callable[[Floats], Floats], size: int, flip: bool) -> float:
    """The coefficient of the map `image`, whose fixed point is near 0. It is negative if supercritical."""
    axes = _RADIUS * np.eye(size)
    centre, *sides = image(np.vstack([np.zeros(size), axes, -axes, axes / 2, -axes / 2]))
    far, near = (np.subtract(*pair).T for pair in np.reshape(sides, (2, 2, size, size)))
    matrix = (8 * near - far) / (6 * _RADIUS)  # the Jacobian, by central differences of fourth order
    if not np.isfinite(matrix).all():
        return math.nan
    values, vectors = np.linalg.eig(matrix)
    k = int(np.argmin(np.abs(values + 1) if flip else np.abs(np.abs(values) - 1) + (values.imag <= 0)))
    value, right, left = values[k], vectors[:, k], np.linalg.inv(vectors)[k]
    turns = np.exp(1j * math.tau * np.arange(2 if flip else 8) / (2 if flip else 8))[:, None]
    around = image(_RADIUS * (turns * right).real) - centre
    # The quadratic terms of the centre manifold.
    bend = np.linalg.solve(np.eye(size) - matrix, around.mean(axis=0))
    if not flip:
        second = np.linalg.solve(value**2 * np.eye(size) - matrix, (around / turns**2).mean(axis=0))
        bend = bend + 2 * (second * turns**2).real
    large, small = (
        left
        @ (image(share * _RADIUS * (turns * right).real + share**2 * bend.real) / turns).mean(axis=0)
        / share
        for share in (1, 0.5)
    )
    return float(((large - small) / value).real / _RADIUS**3)


def _stroboscopic_map(cycle: Solution, units: Floats) -> Callable[[Floats], Floats]:
    """The map over one period of a cycle under a clock that ticks, for offsets from the cycle in `units`."""
    motion = cycle.problem.motion
    period_multiple = cycle.problem.definition.period_multiple
    origin = cycle.orbit.y[0, 0]
    integrator = motion.integrator(_STEP_ERROR / 100)

    def image(points: Floats) -> Floats:
        rows = motion.rows(origin + points * units, cycle.parameters)
        return (
            np.array([integrator.record(row, period_multiple + 1)[0].y[-1] for row in rows]) - origin
        ) / units

    return image


def criticality_of(cycle: Solution, flip: bool) -> float:
    """The coefficient for the return map to a plane across the cycle's fastest point."""
    problem, orbit = cycle.problem, cycle.orbit
    units = np.ptp(orbit.y, axis=(0, 1)) + cycle.amplitude * orbit_scale(problem, orbit)[: problem.n]
    if problem.definition.period_multiple:
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            units = orbit_scale(problem, orbit)[: problem.n]
            return cubic_coefficient(_stroboscopic_map(cycle, units), len(units), flip)
        return math.nan
    speeds = SLOPES[0] @ orbit.y / orbit.durations[:, None] / units
    k = int(np.argmax((speeds**2).sum(axis=1)))
    normal, *plane = np.linalg.svd(speeds[k : k + 1])[2]
    integrator = problem.motion.integrator(_STEP_ERROR)
    origin = np.append(orbit.y[k, 0], orbit.parameters)
    count = 40 * len(orbit.y)
    times, *_, stiff = integrator.record(origin, count, until=cycle.period)[0]
    if times[-1] < cycle.period:
        return math.nan
    steps = np.diff(np.append(times[times < cycle.period], cycle.period))

    def image(points: Floats) -> Floats:
        y = integrator.replay(
            origin + np.pad(points @ plane * units, ((0, 0), (0, len(orbit.parameters)))), steps, stiff
        )
        for _ in range(6):  # back onto the plane
            heights = (y - origin)[:, : problem.n] / units @ normal
            y = integrator.replay(y, -heights[:, None] / (speeds[k] @ normal), stiff)
        return (y - origin)[:, : problem.n] / units @ np.transpose(plane)

    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        return cubic_coefficient(image, problem.n - 1, flip)
    return math.nan
