"""Find the first cycle of a family: beside a Hopf point, a doubling, a branch point or an invasion.

The guess is the orbit at that point, moved a little along the new family's direction, and Newton's method
corrects it. A start can also be an averaged equilibrium, or a cycle of a larger face. Each gives None if
Newton's method fails, which does not show that there is no family.
"""

import dataclasses
import math

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.branches.naming import Special
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import RAREST_PEAK, OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.cycles.tapes import coupling
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.meshes import DEGREE, FEWEST_INTERVALS, SLOPES
from bifcomp.kernels.stepper import correct_point
from bifcomp.kinds.cycles import SMALLEST
from bifcomp.systems.clock import SPAN
from bifcomp.systems.defining import Auxiliaries
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ABSENT, BLUR, HUGE, NUDGE

FIRST_STEP = 0.01  # of the scale: far enough from the singular origin, and near enough for a linear guess

FIRST_AMPLITUDE = 2 * SMALLEST  # of the scale: the smallest cycle that is not taken for its own birth
MOST_TRIES = 7  # of a first step, each a quarter of the last
_STAGES = 24  # tries, on the way from the averaged field to the forced one


def bared(hopf: Special) -> Special:
    """The same Hopf point on the smallest face that holds it: also without the joint states that are zero."""
    face = hopf.face.field.bare(
        hopf.face.dead
        | {i for i, z in zip(hopf.face.alive, hopf.u, strict=False) if z == 0 and i in hopf.face.field.joint}
    )
    gone = [k for k, i in enumerate(hopf.face.alive) if i in face.dead]
    return dataclasses.replace(hopf, face=face, u=np.delete(hopf.u, gone)) if gone else hopf


def modes_at(problem: OrbitProblem, rest: Orbit) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors at an orbit of no size, in the coordinates of orbits."""
    n, u = problem.n, np.concatenate([rest.y[0, 0], rest.parameters])
    return np.linalg.eig(evaluate(problem.path.watch, u[None])[0, :n, :n])


def orbit_scale(problem: OrbitProblem, orbit: Orbit) -> Floats:
    """The scale of an orbit's coordinates, and then of its parameters."""
    scale = scale_at(
        problem.scaling.on(problem.face), np.concatenate([np.abs(orbit.y).max(axis=(0, 1)), orbit.parameters])
    )
    scale[: problem.n][problem.motion.logs] = 2.0
    return scale


def step_off(
    problem: OrbitProblem, origin: Orbit, dy: Floats, step: float = FIRST_STEP, reach: float = math.inf
) -> Solution | None:
    """The first cycle of a family that leaves `origin` along `dy`, whose length does not matter.

    The step is shortened until Newton's method converges with the parameters still near, and if possible
    until they have moved by less than `reach`.
    """
    scale, first = orbit_scale(problem, origin), None
    dy = dy / np.abs(dy / scale[: problem.n]).max()
    for _ in range(MOST_TRIES):
        found = solve(problem, problem.pack(origin._replace(y=origin.y + step * dy), dy=dy))
        moves = np.abs(found.parameters - origin.parameters) if found else np.inf
        if np.all(moves <= 3 * step * scale[problem.n :]):
            first = found
            if np.max(moves) <= reach:
                break
        step *= 0.25
    return first


def beside(
    problem: OrbitProblem, at: Solution, doubling: bool, side: int = 1, reach: float = math.inf
) -> Solution | None:
    """The first cycle of the other family through a branch point or a doubling.

    One Newton step from a disturbed orbit leaves only what the linearised equations allow: a shift of phase,
    a move along this family, and the direction wanted. The first two are then taken out.
    `reach` is as in `step_off`.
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
    correct_point(
        problem.path._replace(tolerance=0.0, chain=problem.path.chain._replace(iterations=1)), point, HUGE
    )
    dy = change(problem.unpack(point), origin)
    if not np.isfinite(dy).all():
        return None
    if doubling:
        if found := step_off(problem, origin, (dy - np.roll(dy, len(dy) // 2, axis=0)) * scale, reach=reach):
            problem.admit_harmonic(found.point)
        return found
    known = np.array([along, SLOPES @ origin.y / origin.durations[:, None, None] / scale])
    known = known[: 1 if problem.definition.period_multiple else 2]
    dy -= np.tensordot(np.linalg.lstsq(known.reshape(len(known), -1).T, dy.ravel())[0], known, 1)
    return step_off(problem, origin, side * dy * scale)


def _profile(at: Solution, states: tuple[int, ...]) -> Floats:
    """The logs of some dead states along a cycle, as they grow while they are rare."""
    orbit, m = at.orbit, len(states)
    nodes = evaluate(at.problem.system.bind(coupling(at.problem.face, states)), at.problem.along(orbit))
    rates = nodes.reshape(len(orbit.y), DEGREE + 1, m, m)
    return at.problem.system.clock.invader_profile(at, rates)


def invaded(problem: OrbitProblem, at: Solution) -> Solution | None:
    """The first cycle after an invasion of the cycle `at`: on the larger face of `problem`, with the invaders
    rare."""
    smaller, orbit, face = at.problem, at.orbit, problem.face
    new = np.isin(face.alive, smaller.face.extinct)
    states = tuple(np.array(face.alive)[new].tolist())
    logs = _profile(at, states) / problem.system.powers[list(states)]
    logs += (
        np.log(30 * RAREST_PEAK) - (logs.max(axis=(0, 1)) - np.log(problem.motion.typical_sizes[new])).min()
    )
    z, y = np.ones((*orbit.y.shape[:2], problem.n)), np.empty((*orbit.y.shape[:2], problem.n))
    z[..., ~new], z[..., new] = smaller.motion.to_z(orbit.y), np.exp(logs)
    y[..., ~new], y[..., new] = orbit.y, logs
    kept = problem.motion.logs & new
    kept[~new] = problem.motion.kinds[~new] == smaller.motion.kinds
    y = np.where(kept, y, problem.motion.to_y(z))
    dy = np.where(problem.motion.logs, 1.0, y) * new
    return solve(problem, problem.pack(orbit._replace(y=y), dy=dy)) if np.isfinite(y).all() else None


def from_average(problem: OrbitProblem, z: Floats, parameters: Floats, moving: int) -> Solution | None:
    """The periodic solution that an equilibrium of the averaged field becomes. That is exact for infinitely
    fast forcing, so if Newton's method fails at once, the forcing is slowed down from there by stages."""
    scaling, face = problem.scaling, problem.face
    span = face.field.graph.variable(SPAN)
    y = np.full((2 * FEWEST_INTERVALS, DEGREE + 1, problem.n), problem.motion.to_y(z))
    orbit = Orbit(np.full(len(y), 1 / len(y)), y, parameters)
    reached, step = 0.0, 1.0  # as shares of the true period of the forcing
    if not np.isfinite(y).all():
        return None
    for _ in range(_STAGES):
        share = min(reached + step, 1.0)
        quick = (
            problem
            if share == 1
            else OrbitProblem(scaling, face, problem.definition, Auxiliaries([], [], {span: math.log(share)}))
        )
        found = solve(
            quick,
            quick.pack(orbit._replace(durations=orbit.durations * share / orbit.durations.sum()), moving),
        )
        if found and share == 1:
            return found
        if found:
            orbit, reached = found.orbit, share
            step = 2 * step
        else:
            step = (share - reached) / 4
    return None


def reduced(problem: OrbitProblem, at: Solution, moving: int) -> Solution | None:
    """Solve for a cycle on the smaller face of `problem`, from one in which the other states are rare."""
    columns = [at.problem.face.alive.index(i) for i in problem.face.alive]
    larger, y = at.problem.motion, at.orbit.y
    same = problem.motion.kinds == larger.kinds[columns]  # those stay, as a trough may be too deep for z
    y = np.where(same, y[..., columns], problem.motion.to_y(larger.to_z(y)[..., columns]))
    return solve(problem, problem.pack(at.orbit._replace(y=y), moving))


def on_a_smaller_face(cycle: Solution) -> Solution | None:
    """The same cycle without the states that are 0 all along it, if that is another face.

    A state of either sign is not carried as a logarithm, so the larger face has that cycle too.
    """
    problem, alive = cycle.problem, cycle.problem.face.alive
    if problem.motion.all_logs:
        return None
    z = problem.motion.to_z(np.vstack(list(cycle.orbit.y)))
    faded = ~problem.motion.logs & (np.abs(z).max(axis=0) <= ABSENT * problem.motion.typical_sizes)
    if not faded.any():
        return None
    face = problem.system.field.bare(problem.face.dead | {alive[k] for k in np.flatnonzero(faded)})
    if face.dead == problem.face.dead:
        return None
    smaller = type(problem)(problem.scaling, face, problem.definition)
    return reduced(smaller, cycle, problem.moving)
