"""The first cycle of a family: beside a Hopf point, a doubling, a branch point or an invasion."""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import RAREST_PEAK, SMALLEST, OrbitProblem, Solution
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.meshes import DEGREE, FEWEST_INTERVALS, SLOPES
from bifcomp.kernels.stepper import land
from bifcomp.systems.frame import scale_at
from bifcomp.tolerances import BLUR, HUGE, LARGEST_LOG, NUDGE

_FIRST_STEP = 0.01  # of the scale: far enough from the singular origin, and near enough for a linear guess


def still(problem: OrbitProblem, hopf: Special) -> Orbit:
    """The Hopf point as an orbit of no size."""
    assert hopf.frequency
    y = np.full((FEWEST_INTERVALS, DEGREE + 1, problem.n), problem.motion.to_y(hopf.u[: problem.n]))
    return Orbit(np.full(len(y), math.tau / hopf.frequency / len(y)), y, hopf.u[problem.n :])


def orbit_scale(problem: OrbitProblem, orbit: Orbit) -> Floats:
    """Of the coordinates and the parameters."""
    scale = scale_at(
        problem.frame.on(problem.face), np.append(np.abs(orbit.y).max(axis=(0, 1)), orbit.parameters)
    )
    scale[: problem.n][problem.motion.logs] = 2.0
    return scale


def _step_off(problem: OrbitProblem, origin: Orbit, dy: Floats, step: float = _FIRST_STEP) -> Solution | None:
    """From the origin of a new family, along a direction of any length."""
    scale = orbit_scale(problem, origin)
    dy = dy / np.abs(dy / scale[: problem.n]).max()
    for _ in range(5):
        found = problem.solve(problem.pack(origin._replace(y=origin.y + step * dy), dy=dy))
        if found and (np.abs(found.parameters - origin.parameters) <= 3 * step * scale[problem.n :]).all():
            return found
        step *= 0.25
    return None


def from_hopf(problem: OrbitProblem, hopf: Special, step: float = 2 * SMALLEST) -> Solution | None:
    origin, n = still(problem, hopf), problem.n
    values, vectors = np.linalg.eig(
        evaluate(problem.path.watch, np.append(origin.y[0, 0], hopf.u[n:])[None])[0, :n, :n]
    )
    turning = 1j * math.tau / origin.durations.sum()
    dy = (np.exp(turning * origin.times)[:, :, None] * vectors[:, np.argmin(np.abs(values - turning))]).real
    if (found := _step_off(problem, origin, dy, step)) and found.amplitude < 2 * SMALLEST:
        problem.adjust(smallest=found.amplitude / 4)
    return found


def beside(problem: OrbitProblem, at: Solution, doubling: bool, side: int = 1) -> Solution | None:
    """On the other family through a branch point or a doubling.

    One Newton step from a disturbed orbit leaves only what the linearised equations allow: a shift of
    phase, a move along this family, and the direction wanted.
    """

    def change(to: Orbit, of: Orbit) -> Floats:
        times = of.times.ravel() * to.durations.sum() / of.durations.sum()
        return np.tile(to.at(times).reshape(of.y.shape) - of.y, (len(origin.y) // len(of.y), 1, 1)) / scale

    origin = at.orbit.twice() if doubling else at.orbit
    scale = orbit_scale(problem, origin)[: problem.n]
    along = change(at.problem.unpack(at.point + NUDGE * at.point[::-1]), at.orbit) / NUDGE
    noise = BLUR * scale * np.random.default_rng(3).normal(size=origin.y.shape)
    point = problem.pack(origin._replace(y=origin.y + noise), dy=along * scale)
    point[1, problem.states : problem.primary] = at.point[1, problem.states : problem.primary]
    land(problem.path._replace(tolerance=0.0, chain=problem.path.chain._replace(iterations=1)), point, HUGE)
    dy = change(problem.unpack(point), origin)
    if not np.isfinite(dy).all():
        return None
    if doubling:
        if found := _step_off(problem, origin, (dy - np.roll(dy, len(dy) // 2, axis=0)) * scale):
            problem.admit_harmonic(found.point)
        return found
    known = np.array([along, SLOPES @ origin.y / origin.durations[:, None, None] / scale])
    dy -= np.tensordot(np.linalg.lstsq(known.reshape(2, -1).T, dy.ravel())[0], known, 1)
    return _step_off(problem, origin, side * dy * scale)


def invaded(problem: OrbitProblem, at: Solution, invader: int) -> Solution | None:
    """On the larger face of `problem`, with the invader rare."""
    smaller, orbit, k = at.problem, at.orbit, problem.face.alive.index(invader)
    y = orbit.y.reshape(-1, smaller.n)
    table = evaluate(smaller.path.watch, np.column_stack([y, np.tile(orbit.parameters, (len(y), 1))]))
    rates = table[:, smaller.n + smaller.face.extinct.index(invader), -1].reshape(len(orbit.y), -1)
    within = np.linalg.solve(SLOPES[1:, 1:], rates[:, 1:].T).T * orbit.durations[:, None]
    log = np.pad(within, ((0, 0), (1, 0))) + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]
    log = (log - log.max()).ravel() / float(problem.face.field.powers[invader])
    z = problem.system.spread(smaller.face, smaller.motion.to_z(y))[:, problem.face.alive]
    z[:, k] = 30 * RAREST_PEAK * problem.motion.floors[k] * np.exp(np.maximum(log, -LARGEST_LOG))
    larger = problem.motion.to_y(z).reshape(*orbit.y.shape[:2], -1)
    dy = np.zeros_like(larger)
    dy[:, :, k] = 1.0 if problem.motion.logs[k] else larger[:, :, k]
    return problem.solve(problem.pack(orbit._replace(y=larger), dy=dy)) if np.isfinite(larger).all() else None


def reduced(problem: OrbitProblem, at: Solution, moving: int) -> Solution | None:
    """The cycle on the smaller face of `problem` that another, in which a species is rare, all but is."""
    columns = [at.problem.face.alive.index(i) for i in problem.face.alive]
    return problem.solve(problem.pack(at.orbit._replace(y=at.orbit.y[:, :, columns]), moving))
