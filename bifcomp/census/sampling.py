"""Equilibria by simulation and Newton's method, for models too large to search.

Short runs begin at the model's start and at seeded random points. Newton's method is then tried from their
ends, from some of the starts, and from the guesses of `census.seeds`. An equilibrium that is found may be
proved to exist, but others can be missed, and unstable ones most easily.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.seeds import deflated, pseudo_transient
from bifcomp.kernels.integrator import RESTING
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.systems import programs
from bifcomp.systems.balance import balanced
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, roots_at, snap_zeros, within_walls
from bifcomp.systems.system import System
from bifcomp.tolerances import ABSENT, ACCURACY, ASIDE, BLUR, NEARBY, NEGLIGIBLE, ROUGH

_WARY, _STUBBORN = 6, 25  # steps on the recombined equations; the latter also where plain ones have failed
_LARGEST_PROOF = 120  # states
_SHORT_RUN, _LONG_RUN = 1500, 20_000  # moves: of each sampled run, and of the one from the model's start
_RESTARTS = 24  # of a run that seems to rest; each begins with a step that fits the pace of the moment
_MOST_DEFLATIONS = 4  # each of which must find a new equilibrium


def start_of(system: System) -> Floats | None:
    """The model's start in the field's coordinates. A state that it leaves out is 0, or the nearest to 0."""
    if not system.model.start:
        return None
    given = np.array([system.model.start.get(name, np.nan) for name in system.names])
    z = system.chart(given)
    return np.where(np.isnan(z), np.clip(0, *system.box.T), z)


def solve_near(
    system: System, z: Floats, parameters: Floats, size: Floats, wary: int = 0
) -> tuple[Face, Floats, bool] | None:
    """The equilibrium that Newton's method finds from z, on z's face; and whether it is proved.

    If `wary` is not 0, an unproved result is checked by at most that many steps on the recombined equations
    of `systems.balance`, which fast processes do not mislead. Above `_WARY`, those are also tried after a
    failure.
    """
    face: Face = system.field.face_within(frozenset(i for i, value in enumerate(z.tolist()) if value == 0))
    n, scale = len(face.alive), size[face.alive]
    program = programs.square(face)
    tape = system.bind(program)
    u = np.concatenate([z[face.alive], parameters])[None]
    bounds = program.bounds(tape) if n <= _LARGEST_PROOF and not len(parameters) else NO_PROOF
    status = settle(tape, bounds, u, scale, 40)[0][0] if n else 2  # 0 failed, 1 converged, 2 proved
    if wary and status < 2 and (status or wary > _WARY) and n <= _LARGEST_PROOF:
        found = balanced(
            system, face, u[0] if status else np.concatenate([z[face.alive], parameters]), scale, wary
        )
        status, u = (0, u) if found is None else (1, found[None])
    small = np.abs(u[0, :n]) < NEGLIGIBLE * scale
    if status and any(small[face.alive.index(i)] for i in face.factored):
        return solve_near(system, system.spread(face, u[:, :n] * ~small)[0], parameters, size, wary)
    snap_zeros(face, u, small)
    box = system.box.tolist()
    inside = all(box[i][0] <= value <= box[i][1] for i, value in zip(face.alive, u[0].tolist(), strict=False))
    return (face, u[0], bool(status == 2)) if status and inside and within_walls(system, face, u)[0] else None


def polish(system: System, z: Floats, parameters: Floats, size: Floats, wary: int = 0) -> Root | None:
    """As `solve_near`, with the result as a `Root`."""
    found = solve_near(system, z, parameters, size, wary)
    return found and roots_at(system, found[0], found[1][None], found[2])[0]


def is_singular(root: Root) -> bool:
    """Whether an unproved equilibrium has an eigenvalue with a zero real part, within its face."""
    return not root.proved and bool((growth(root.face, root.test_values)[: len(root.face.alive)] == 0).any())


def _doubted(system: System, root: Root, size: Floats) -> Root:
    """The root, marked as singular if its smallest eigenvalue cannot be told from zero.

    A singular root is known only to `BLUR`. So states below that are moved by as much, and the eigenvalue is
    doubted if this makes it ten times as large.
    """
    n, u = len(root.face.alive), root.u.copy()
    u[:n] += BLUR * size[root.face.alive] * (np.abs(u[:n]) < BLUR * size[root.face.alive])
    here, there = (
        np.hypot(*own.test_values[: 2 * n].reshape(2, n)).min(initial=np.inf)
        for own in (root, *roots_at(system, root.face, u[None], False))
    )
    return roots_at(system, root.face, root.u[None], False, True)[0] if here < 0.1 * there else root


def _ends(
    system: System, starts: Floats, parameters: Floats, size: Floats, tolerance: float, moves: int
) -> Floats:
    """Where runs from rows of z end, with zeros for the species that have all but died out."""
    motion = Motion(system, system.field.interior, ASIDE * size)
    integrator = motion.integrator(tolerance)
    y, codes, _ = integrator.follow(motion.rows(motion.start(starts), parameters), moves)
    again = np.flatnonzero(codes == RESTING)
    for _ in range(_RESTARTS):  # after a state has shot up from 0, an ordinary pace looks like rest
        if not len(again):
            break
        before = y[again]
        y[again], codes, _ = integrator.follow(before, moves)
        moved = ~np.isclose(y[again], before, rtol=NEARBY, atol=0).all(axis=1)
        again = again[moved & (codes == RESTING)]
    ends = motion.to_z(y[:, : len(size)])
    ends[(ends < ABSENT * size) & motion.logs] = 0
    return ends


def _starts(system: System) -> tuple[Floats, Floats]:
    """The model's start, if any, then seeded random ones over two decades; and the size of each state."""
    n = len(system.kept)
    low, high = system.box.T
    random, start = np.random.default_rng(1), start_of(system)
    count = 24 if n <= 30 else 6 if n <= 120 else 2
    centre = np.clip(0, low, high)
    starts = (
        centre + (random.uniform(low, high, (count, n)) - centre) * np.geomspace(1, ASIDE, count)[:, None]
    )
    if start is None:
        return starts, 0.1 * (high - low)
    return np.vstack([start, starts]), np.where(start != 0, np.abs(start), np.abs(starts[-1]))


def reached_from_start(system: System) -> Root | None:
    """The equilibrium at which a run from the model's start ends, if it has a start and the run comes to one.

    The run is long and accurate, since on a continuum the place of its end depends on all of the way there.
    """
    if not system.model.start:
        return None
    starts, size = _starts(system)
    moves = _LONG_RUN if len(size) <= _LARGEST_PROOF else _SHORT_RUN
    (z,) = _ends(system, starts[:1], np.empty(0), size, ACCURACY, moves)
    scale = size + np.abs(z)
    root = polish(system, z, np.empty(0), scale, _STUBBORN) if np.isfinite(z).all() else None
    if not root or (np.abs(root.z - z) > NEARBY * scale).any():
        return None
    return root if root.proved else _doubted(system, root, scale)


class _Finds:
    """The equilibria that Newton's method finds from guesses, of which none is tried twice."""

    def __init__(self, system: System, parameters: Floats, size: Floats) -> None:
        self.system, self.parameters, self.size = system, parameters, size
        self.roots: list[Root] = []
        self._tried = np.empty((0, len(size)))

    def places(self) -> Floats:
        """The rows of z of the distinct equilibria."""
        z = np.array([root.z for root in self.roots]).reshape(-1, len(self.size))
        same = (np.abs(z[:, None] - z) <= BLUR * (np.abs(z) + self.size)).all(axis=2)
        return z[~np.tril(same, -1).any(axis=1)]

    def solve_from(self, z: Floats | None, wary: int) -> bool:
        """Whether this guess adds an equilibrium."""
        if z is None or not np.isfinite(z).all():
            return False
        if (np.abs(self._tried - z) <= NEARBY * np.abs(z)).all(axis=1).any():
            return False
        scale = self.size + np.abs(z)
        root = polish(self.system, z, self.parameters, scale, wary)
        self._tried = np.vstack([self._tried, z, *([root.z] if root else [])])
        if not root:
            return False
        root = root if root.proved else _doubted(self.system, root, scale)
        if is_singular(root) and any(
            is_singular(old) and np.allclose(old.states, root.states, BLUR, BLUR * self.size.min())
            for old in self.roots
        ):
            return False
        self.roots.append(root)
        return True


def sampled_roots(system: System, parameters: Floats) -> list[Root]:
    """The equilibria that are found at these parameter values. A regular one may be listed twice."""
    starts, size = _starts(system)
    ends = _ends(system, starts, parameters, size, ROUGH, _SHORT_RUN)
    finds = _Finds(system, parameters, size)
    for k, z in enumerate((*ends, *starts[: 1 + len(starts) // 2], np.clip(0, *system.box.T))):
        finds.solve_from(z, _STUBBORN if k < 3 else _WARY)
    if len(size) > _LARGEST_PROOF:
        return finds.roots
    start = starts[0 if system.model.start else -1]
    finds.solve_from(pseudo_transient(system, start, parameters, size), _WARY)
    for _ in range(_MOST_DEFLATIONS):
        known = finds.places()
        guesses = (start, known.mean(axis=0)) if len(known) > 1 else (start,)  # a saddle lies between
        if not any(finds.solve_from(deflated(system, z, parameters, size, known), _WARY) for z in guesses):
            break
    return finds.roots
