"""Orbits as tables of the model's own states at even times, for records and figures."""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.kernels.meshes import DEGREE, extreme
from bifcomp.kernels.outlines import outline


def sampled(problem: OrbitProblem, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """For each orbit: `count` times, all states at them, and the least and the greatest of each state.

    The last two are wrong for angles and for what conservation laws give; see `eliminated_extremes`.
    """
    system, size, n = problem.system, len(points), problem.n
    times, y, ends = np.empty((size, count)), np.empty((size, count, n)), np.empty((size, 2, n))
    outline(problem.path, points, times, y, ends)
    z = system.spread(
        problem.face, problem.motion.to_z(np.concatenate([y, ends], axis=1).reshape(size * (count + 2), n))
    )
    parameters = points[:, 0, problem.states : problem.primary].repeat(count + 2, axis=0)
    states = system.states_at(z, parameters).reshape(size, count + 2, -1)
    return times, states[:, :-2], states[:, -2:]


def eliminated_extremes(problem: OrbitProblem, point: Floats) -> Floats:
    """The least and greatest values of the states that conservation laws have eliminated, and of angles.

    They do not follow from the extremes of the others, as a sum of states has its extremes at times of its
    own.
    """
    system, orbit = problem.system, problem.unpack(point)
    z = system.spread(problem.face, problem.motion.to_z(np.vstack(list(orbit.y))))
    values = system.states_at(z, np.tile(orbit.parameters, (len(z), 1)))
    rows = values.reshape(-1, (DEGREE + 1) * values.shape[1])
    ends = np.array(
        [[extreme(rows, i, values.shape[1], sign) for i in system.derived] for sign in (-1.0, 1.0)]
    )
    for i in system.wrapping(values):
        ends[:, system.derived.index(i)] = system.domain[i]
    return ends
