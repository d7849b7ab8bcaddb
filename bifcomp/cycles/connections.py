"""Homoclinic and heteroclinic orbits, as boundary-value problems with projection conditions
(Beyn, 1990; Champneys, Kuznetsov and Sandstede, 1996).

The orbit starts in the unstable subspace of one saddle and ends in the stable subspace of the next, each at
a small distance. The time that it takes is free. The helpers are the saddles, and for each end a
basis L of the left eigenvectors that must not see the orbit, the matrix M in L J = M L, and the direction
from the saddle.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Program
from bifcomp.arrays import Array, Floats
from bifcomp.cycles.orbit import orbit_along
from bifcomp.cycles.periods import Pause
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.limits import TYPICAL
from bifcomp.kernels.meshes import DEGREE
from bifcomp.kinds.connections import Heteroclinic, Homoclinic, whole_field
from bifcomp.systems import programs
from bifcomp.systems.defining import Auxiliaries, free
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.memo import remembered
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ABSENT, NEARBY, NUDGE, TINY

# Of the scale, for a point and along a curve. The parameters are right to its square or better, and Newton's
# method needs steps that move the saddle by less than about its root.
_ENDS = (1e-5, 1e-3)
_TIED = 0.01  # of what it was at the start: an eigenvalue that has shrunk to this is about to vanish
_LAP = 400  # steps in which a run from a saddle must be back
_LINEAR = 0.01  # of a cycle's size: within this distance of a saddle a guess follows the linearised flow


@remembered
def _field(face: Face) -> Program:
    return programs.with_jacobian(face.field.graph, face.unknowns, whole_field(face), len(face.alive))


class ConnectionProblem(OrbitProblem):
    most_steps = 400

    def at_rest(self, rows: Floats) -> Floats:
        """The saddle that the orbit leaves."""
        z = rows[:, self.primary : self.primary + self.n]
        return np.hstack(
            [z * (np.abs(z) > ABSENT * self.motion.typical_sizes), rows[:, self.states : self.primary]]
        )

    def sought(self, changes: Array, test_table: Floats) -> Array:
        return changes[[self.tests[test].kind not in ("turn", "invasion") for test in changes[:, 1].tolist()]]

    def growth(self, test_table: Floats) -> Floats:
        """Only a loop with one way out can shed a cycle that attracts."""
        return np.full((len(test_table), 1), self.definition.which - 1.5)


class Passage(NamedTuple):
    """A path y from near one of two saddles to near the other. The `widths` in z are those of its whole
    loop."""

    times: Floats
    y: Floats
    saddles: Floats
    widths: Floats
    parameters: Floats


def _tail(matrix: Floats, offset: Floats, sense: float, unit: Floats) -> tuple[Floats, Floats]:
    """Times and offsets along the linearised flow, from near `offset` in to the distance `unit`."""
    values, vectors = np.linalg.eig(sense * matrix)
    shares = np.linalg.solve(vectors, offset) * (values.real < 0)
    values = np.where(values.real < 0, values, -np.inf)
    times = np.append(
        0, np.geomspace(0.1 / np.abs(values[np.isfinite(values)]).max(), 40 / -values.real.max(), 400)
    )
    path = (np.exp(np.outer(times, np.where(np.isfinite(values), values, 0))) * shares @ vectors.T).real
    count = max(int(np.argmax(np.linalg.norm(path / unit, axis=1) < 1)), 1)
    return times[1 : count + 1], path[1 : count + 1]


def _left_subspace(matrix: Floats, sense: float) -> Floats:
    """Orthonormal rows that span the left eigenvectors whose rates have the sign of `sense`."""
    values, vectors = np.linalg.eig(matrix.T)
    chosen = vectors.T[sense * values.real > 0]
    return np.linalg.svd(np.vstack([chosen.real, chosen.imag]))[2][: len(chosen)]


def _between(cycle: Solution, source: Pause, target: Pause, moving: int) -> Solution | None:
    """The connection that a cycle follows from one saddle to the next, if it needs a condition to exist."""
    problem, orbit = cycle.problem, cycle.orbit
    twice, count = orbit.twice(), (target.interval - source.interval - 1) % len(orbit.y) + 1
    part = slice(source.interval, source.interval + count)
    times = twice.times[part, 1:].ravel()
    saddles = np.array([p.root.z for p in (source, target)])
    widths = np.ptp(problem.system.spread(problem.face, problem.motion.to_z(orbit.y[:, 0])), axis=0)
    passage = Passage(
        times, twice.y[part, 1:].reshape(len(times), -1), saddles, widths + TINY, orbit.parameters
    )
    return _connection(problem.scaling, problem.motion, passage, moving)


def _connection(scaling: Scaling, motion: Motion, passage: Passage, moving: int) -> Solution | None:
    system, (times, y, saddles, widths, parameters) = scaling.system, passage
    z = system.spread(motion.face, motion.to_z(y))
    reach, sizes = _ENDS[len(parameters) - 1], np.hypot(saddles, scaling.limits[TYPICAL, : len(widths)])
    near = np.maximum(_LINEAR * widths, 2 * reach * sizes)
    away = [(np.abs(z - saddle) > own).any(axis=1) for saddle, own in zip(saddles, near, strict=True)]
    if not (rows := np.flatnonzero(away[0] & away[1])).size:
        return None
    times, y, z = (own[rows[0] : rows[-1] + 1] for own in (times, y, z))
    rare = (z.max(axis=0) < _LINEAR * widths) & ~saddles.any(axis=0)
    face = system.field.bare(frozenset(np.flatnonzero(rare).tolist()) | motion.face.dead)
    z, saddles, n, typical_sizes = (
        z[:, face.alive],
        saddles[:, face.alive],
        len(face.alive),
        scaling.limits[TYPICAL, face.alive],
    )
    matrices = evaluate(system.bind(_field(face)), np.column_stack([saddles, [parameters] * 2]))[:, :, :n]
    rates = np.linalg.eigvals(np.nan_to_num(matrices)).real
    unstable = (rates > 0).sum(axis=1).tolist()
    if not np.isfinite(matrices).all() or not 0 < unstable[0] == unstable[1] < n:
        return None
    definition = (Homoclinic if (saddles[0] == saddles[1]).all() else Heteroclinic)(unstable[0], reach)
    gauge, values, tails = (
        widths[face.alive] + typical_sizes,
        saddles[: definition.saddles].ravel().tolist(),
        [],
    )
    limits = [free(typical_size) for typical_size in typical_sizes.tolist()] * definition.saddles
    for matrix, saddle, end, sense in zip(matrices, saddles, z[[0, -1]], (-1.0, 1.0), strict=True):
        basis = _left_subspace(scaled := matrix * gauge / gauge[:, None], sense)
        values += [*basis.ravel(), *(basis @ scaled @ basis.T).ravel()]
        limits += [free(1.0)] * basis.size + [free(np.abs(scaled).max())] * len(basis) ** 2
        tail = _tail(matrix, end - saddle, sense, reach * np.hypot(saddle, typical_sizes))
        tails.append((tail[0], saddle + tail[1]))
        heading = tail[1][-1] / np.hypot(saddle, typical_sizes)
        values += list(heading / np.linalg.norm(heading))
        limits += [free(1.0)] * n
    g = system.field.graph
    inputs = dict(
        zip(
            programs.variables(g, "gauge", n) + programs.variables(g, "floor", n),
            [*gauge, *typical_sizes],
            strict=True,
        )
    )
    problem = ConnectionProblem(scaling, face, definition, Auxiliaries(values, limits, inputs))
    problem.adjust(
        unstable=definition.saddles * unstable[0], tied=_TIED * np.abs(rates).min() / np.ptp(rates)
    )
    steps = np.concatenate([times[0] - tails[0][0][::-1], times, times[-1] + tails[1][0]])
    middle = problem.motion.to_y(z)  # but a trough may be too deep for z
    middle[:, problem.motion.logs] = y[
        :, np.isin(motion.face.alive, np.array(face.alive)[problem.motion.logs])
    ]
    y = np.vstack([problem.motion.to_y(tails[0][1][::-1]), middle, problem.motion.to_y(tails[1][1])])
    if not np.isfinite(y).all():
        return None
    guess = History(steps, y, np.gradient(y, steps, axis=0))
    mesh = np.concatenate(
        [
            np.linspace(steps[0], times[0], 8),
            times[DEGREE:-DEGREE:DEGREE],
            np.linspace(times[-1], steps[-1], 8),
        ]
    )
    return solve(problem, problem.pack(orbit_along(guess.at, mesh, 1, parameters), moving))


def connection_of(cycle: Solution, pauses: list[Pause], moving: int) -> Solution | None:
    """The connection that a long cycle is about to close. In a map, parameter `moving` is held."""
    for source, target in zip(pauses, pauses[1:] + pauses[:1], strict=True):
        with contextlib.suppress(np.linalg.LinAlgError):  # a saddle without a full set of eigenvectors
            found = _between(cycle, source, target, moving)
            scale = scale_at(cycle.problem.limits, cycle.point[0, : cycle.problem.primary])[
                cycle.problem.states :
            ]
            if found and (np.abs(found.parameters - cycle.parameters) < NEARBY * scale).all():
                return found
    return None


def homoclinic_through(scaling: Scaling, saddle: Floats, parameters: Floats, moving: int) -> Solution | None:
    """The homoclinic orbit of a saddle with one way out, by a run along that."""
    face, n = scaling.system.field.interior, len(saddle)
    motion, scale = Motion(scaling.system, face, scaling.limits[TYPICAL]), scale_at(scaling.limits, saddle)
    matrix = evaluate(scaling.system.bind(_field(face)), np.append(saddle, parameters)[None])[0, :, :n]
    values, vectors = np.linalg.eig(np.nan_to_num(matrix) * scale / scale[:, None])
    integrator = motion.integrator(NUDGE / 10)
    for side in (1, -1) if (values.real > 0).sum() == 1 else ():
        start = motion.to_y(saddle + side * NEARBY * scale * vectors[:, np.argmax(values.real)].real)
        if not np.isfinite(start).all():
            continue
        history = integrator.record(np.append(start, parameters), _LAP)[0]
        z = motion.to_z(history.y)
        gaps = np.abs((z - saddle) / scale).max(axis=1)
        back = np.flatnonzero(
            (gaps[:-1] < 2 * _LINEAR * np.maximum.accumulate(gaps[:-1])) & (np.diff(gaps) > 0)
        )
        if len(back):
            part = slice(back[0] + 1)
            passage = Passage(
                history.times[part],
                history.y[part],
                np.array([saddle] * 2),
                np.ptp(z[part], axis=0) + TINY,
                parameters,
            )
            with contextlib.suppress(np.linalg.LinAlgError):
                return _connection(scaling, motion, passage, moving)
    return None
