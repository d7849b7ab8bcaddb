"""Equilibria by simulation and Newton's method, for models too large to search.

Short runs begin at the model's start and at seeded random points. Newton's method is then tried from their
ends, and from some of the starts. An equilibrium that is found may be proved to exist, but others can be
missed, and unstable ones most easily.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.systems import programs
from bifcomp.systems.balance import balanced
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, roots_at, snap_zeros, within_walls
from bifcomp.systems.system import System
from bifcomp.tolerances import ABSENT, ASIDE, BLUR, NEARBY, NEGLIGIBLE, ROUGH

_WARY, _STUBBORN = 6, 25  # steps on the recombined equations; the latter also where plain ones have failed
_LARGEST_PROOF = 120  # states


def start_of(system: System) -> Floats | None:
    """The model's start in the field's coordinates. A state that it leaves out is 0, or the nearest to 0."""
    if not system.model.start:
        return None
    given = np.array([system.model.start.get(name, np.nan) for name in system.names])
    return np.where(np.isnan(given), np.clip(0, *system.box.T), system.chart(given))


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


def sampled_roots(system: System, parameters: Floats) -> list[Root]:
    """The equilibria that are found at these parameter values. A regular one may be listed twice."""
    n = len(system.kept)
    low, high = system.box.T
    random, start = np.random.default_rng(1), start_of(system)
    count = 24 if n <= 30 else 6 if n <= 120 else 2
    centre = np.clip(0, low, high)
    starts = (
        centre + (random.uniform(low, high, (count, n)) - centre) * np.geomspace(1, ASIDE, count)[:, None]
    )
    starts = starts if start is None else np.vstack([start, starts])
    size = (
        np.where(start != 0, np.abs(start), np.abs(starts[-1])) if start is not None else 0.1 * (high - low)
    )
    motion = Motion(system, system.field.interior, ASIDE * size)
    y = np.column_stack([motion.start(starts), np.tile(parameters, (len(starts), 1))])
    ends = motion.to_z(motion.integrator(ROUGH).follow(y, 1500).y[:, :n])
    ends[(ends < ABSENT * size) & motion.logs] = 0
    tried, roots = np.empty((0, n)), []
    for k, z in enumerate((*ends, *starts[: 1 + count // 2], centre)):
        if np.isfinite(z).all() and not (np.abs(tried - z) <= NEARBY * np.abs(z)).all(axis=1).any():
            root = polish(system, z, parameters, size + np.abs(z), _STUBBORN if k < 3 else _WARY)
            if root:
                roots.append(root if root.proved else _doubted(system, root, size + np.abs(z)))
            tried = np.vstack([tried, z, *(system.spread(found.face, found.u[None]) for found in roots[-1:])])
            if (
                root
                and is_singular(roots[-1])
                and any(
                    is_singular(old) and np.allclose(old.states, root.states, BLUR, BLUR * size.min())
                    for old in roots[:-1]
                )
            ):
                roots.pop()
    return roots
