"""Make the first guess of a homoclinic or heteroclinic orbit, and solve for the orbit from it.

The guess is a passage from near one saddle to near the next: a part of a cycle of long period, or a run along
a saddle's unstable direction. It is trimmed where it comes close to the saddles, and continued towards each
by the linearised flow. The saddles' eigenvectors give the first values of the auxiliary unknowns.
`kinds.connections` has the boundary-value problem that is then solved (Beyn, 1990).

No orbit is found if the saddles differ in their number of unstable directions, or lack a full set of
eigenvectors. Callers then let a long cycle stand in for it.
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

# Of the scale: how far from its saddles an orbit ends, in one parameter and in two. The parameters are right
# to its square or better, and Newton's method needs steps that move the saddle by less than about its root.
_ENDS = (1e-5, 1e-3)
_TIED = 0.01  # of what it was at the start: an eigenvalue that has shrunk to this is about to vanish
_RETURN_STEPS = 400  # steps in which a run from a saddle must be back
_STEP_ERROR = NUDGE / 10  # of that run: well below the distance from the saddle at which an orbit ends
_LINEAR = 0.01  # of a cycle's size: within this distance of a saddle a guess follows the linearised flow


@remembered
def field_tape(face: Face) -> Program:
    """The tape of a face's rates, with their Jacobian by the states."""
    return programs.with_jacobian(face.field.graph, face.unknowns, whole_field(face), len(face.alive))


class ConnectionProblem(OrbitProblem):
    """A curve of homoclinic or heteroclinic orbits. Its first auxiliary unknowns are the saddles."""

    most_steps = 400

    def at_rest(self, rows: Floats) -> Floats:
        """The saddle that the orbit leaves."""
        z = rows[:, self.primary : self.primary + self.n]
        return np.hstack(
            [z * (np.abs(z) > ABSENT * self.motion.typical_sizes), rows[:, self.states : self.primary]]
        )

    def sought(self, changes: Array, test_table: Floats) -> Array:
        """Turns and invasions are not located on a connecting orbit."""
        return changes[[self.tests[test].kind not in ("turn", "invasion") for test in changes[:, 1].tolist()]]

    def growth(self, test_table: Floats) -> Floats:
        """Negative only if the saddle has one unstable direction: no other connection can shed a stable
        cycle."""
        return np.full((len(test_table), 1), self.definition.which - 1.5)


class Passage(NamedTuple):
    """A path from near one saddle to near another, or back to the same one.

    `y` is in the flow's coordinates. `widths` are the ranges of the states z over the whole orbit that it is
    a part of.
    """

    times: Floats
    y: Floats
    saddles: Floats
    widths: Floats
    parameters: Floats


def _tail(matrix: Floats, offset: Floats, sense: float, unit: Floats) -> tuple[Floats, Floats]:
    """Continue a guess towards a saddle by the linearised flow, forwards or backwards in time as `sense`
    says.

    Returns times and offsets from the saddle. They start near `offset`, and end at the distance `unit`.
    """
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
    twice = orbit.twice()  # so that the part may run over the end of the period
    count = (target.interval - source.interval - 1) % len(orbit.y) + 1
    part = slice(source.interval, source.interval + count)
    times = twice.times[part, 1:].ravel()
    saddles = np.array([p.root.z for p in (source, target)])
    widths = np.ptp(problem.system.spread(problem.face, problem.motion.to_z(orbit.y[:, 0])), axis=0)
    passage = Passage(
        times, twice.y[part, 1:].reshape(len(times), -1), saddles, widths + TINY, orbit.parameters
    )
    return _connection(problem.scaling, problem.motion, passage, moving)


def _connection(scaling: Scaling, motion: Motion, passage: Passage, moving: int) -> Solution | None:
    """Solve for the connecting orbit near a passage, or give None. In a map, parameter `moving` is held."""
    system = scaling.system
    times, y, saddles, widths, parameters = passage
    # Keep the part of the passage that is away from both saddles.
    z = system.spread(motion.face, motion.to_z(y))
    reach = _ENDS[len(parameters) - 1]
    sizes = np.hypot(saddles, scaling.limits[TYPICAL, : len(widths)])
    near = np.maximum(_LINEAR * widths, 2 * reach * sizes)
    away = [(np.abs(z - saddle) > own).any(axis=1) for saddle, own in zip(saddles, near, strict=True)]
    if not (rows := np.flatnonzero(away[0] & away[1])).size:
        return None
    times, y, z = (own[rows[0] : rows[-1] + 1] for own in (times, y, z))
    # A state that both saddles lack, and that stays rare between them, is absent from the orbit.
    rare = (z.max(axis=0) < _LINEAR * widths) & ~saddles.any(axis=0)
    face = system.field.bare(frozenset(np.flatnonzero(rare).tolist()) | motion.face.dead)
    n = len(face.alive)
    z, saddles = z[:, face.alive], saddles[:, face.alive]
    typical_sizes = scaling.limits[TYPICAL, face.alive]
    matrices = evaluate(system.bind(field_tape(face)), np.column_stack([saddles, [parameters] * 2]))[:, :, :n]
    rates = np.linalg.eigvals(np.nan_to_num(matrices)).real
    unstable = (rates > 0).sum(axis=1).tolist()
    if not np.isfinite(matrices).all() or not 0 < unstable[0] == unstable[1] < n:
        return None
    definition = (Homoclinic if (saddles[0] == saddles[1]).all() else Heteroclinic)(unstable[0], reach)
    # The auxiliary unknowns are the saddles, and for each end a basis L, the matrix M in L J = M L, and the
    # direction from the saddle.
    gauge = widths[face.alive] + typical_sizes
    values = saddles[: definition.saddles].ravel().tolist()
    tails = []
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
            programs.variables(g, "gauge", n) + programs.variables(g, "typical", n),
            [*gauge, *typical_sizes],
            strict=True,
        )
    )
    problem = ConnectionProblem(scaling, face, definition, Auxiliaries(values, limits, inputs))
    problem.adjust(
        unstable=definition.saddles * unstable[0], tied=_TIED * np.abs(rates).min() / np.ptp(rates)
    )
    # Join the two tails to the passage, and lay a mesh over all three.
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
    """The connecting orbit that a cycle of long period is close to. In a map, parameter `moving` is held."""
    for source, target in zip(pauses, pauses[1:] + pauses[:1], strict=True):
        with contextlib.suppress(np.linalg.LinAlgError):  # a saddle without a full set of eigenvectors
            found = _between(cycle, source, target, moving)
            problem = cycle.problem
            scale = scale_at(problem.limits, cycle.point[0, : problem.primary])[problem.states :]
            if found and (np.abs(found.parameters - cycle.parameters) < NEARBY * scale).all():
                return found
    return None


def homoclinic_through(scaling: Scaling, saddle: Floats, parameters: Floats, moving: int) -> Solution | None:
    """The homoclinic orbit of a saddle with one unstable direction, guessed by a run along that direction."""
    face, n = scaling.system.field.interior, len(saddle)
    motion, scale = Motion(scaling.system, face, scaling.limits[TYPICAL]), scale_at(scaling.limits, saddle)
    matrix = evaluate(scaling.system.bind(field_tape(face)), np.append(saddle, parameters)[None])[0, :, :n]
    values, vectors = np.linalg.eig(np.nan_to_num(matrix) * scale / scale[:, None])
    integrator = motion.integrator(_STEP_ERROR)
    if (values.real > 0).sum() != 1:
        return None
    for side in (1, -1):
        start = motion.to_y(saddle + side * NEARBY * scale * vectors[:, np.argmax(values.real)].real)
        if not np.isfinite(start).all():
            continue
        history = integrator.record(np.append(start, parameters), _RETURN_STEPS)[0]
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
