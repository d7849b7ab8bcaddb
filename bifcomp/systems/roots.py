"""One equilibrium as the analyses hold it, with what its eigenvalues say.

Stability is judged from the linearisation, in floating point, even where the equilibrium itself is proved.
The file also has the tests of whether a point solves the equations and lies within the domain.
"""

import itertools
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats, all_along
from bifcomp.kernels import stepper
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import programs
from bifcomp.systems.angles import without_radial
from bifcomp.systems.field import NOTHING, TWO_SIDED, Face
from bifcomp.systems.problem import dense_path, growth, tests_of
from bifcomp.systems.system import System


class Root(NamedTuple):
    """An equilibrium on a face. It is `proved` if interval arithmetic has shown that it exists."""

    face: Face
    u: Floats  # the living states, then the varied parameters
    proved: bool
    test_values: Floats  # see `kernels.paths`
    stable: bool
    unstable: int  # how many directions grow
    survivors: tuple[str, ...]
    states: Floats  # all of the model's
    z: Floats  # the field's states, dead ones too


def is_turning(root: Root) -> bool:
    """Whether some eigenvalues are complex."""
    parts = root.test_values[len(root.face.alive) : 2 * len(root.face.alive)]
    return root.face.field.clock.are_complex(parts)


def eigenvalues(system: System, face: Face, u: Floats, test_table: Floats) -> Array:
    """The eigenvalues at rows of equilibria, by falling real part.

    A dead state's is its growth rate when rare. Those of a map are its multipliers, by falling modulus.
    """
    values = system.clock.eigenvalues(system, face, u, test_table)
    return without_radial(system.angles, values, values)


def frequencies_beyond_error(watch: Tape, u: Floats, scale: Floats, values: Array, level: float) -> Floats:
    """The imaginary parts of the eigenvalues, with 0 for those that may be only error.

    Rounding can split a repeated real eigenvalue into a complex pair. So the point and its Jacobian are
    disturbed at random by the relative amount `level`, and the error is how far each eigenvalue then moves.
    """
    n, random = len(values), np.random.default_rng(6)
    matrices = evaluate(watch, u + level * scale * random.normal(size=(4, len(u))))[:, :n, :n]
    others = np.linalg.eigvals(np.nan_to_num(matrices) * (1 + level * random.normal(size=(4, n, n))))
    errors = np.abs(values[:, None, None] - others).min(axis=2).max(axis=1)
    return values.imag * (np.abs(values.imag) > 3 * errors)


def survivors_in(system: System, alive: Array) -> tuple[str, ...]:
    return tuple(name for name, lives in zip(system.model.states, alive.tolist(), strict=True) if lives)


def snap_zeros(face: Face, u: Floats, small: Array, signed: bool = True) -> None:
    """Set to exactly zero those of the `small` living states that stay at zero together, or that are
    `signed`. In these a value at the level of rounding means nothing, unlike in a rare population."""
    if small.any():
        faint = {face.alive[k] for k in np.flatnonzero(small)}
        zeros = face.field.invariant(face.dead | faint) | {
            i for i in faint if signed and face.field.sides[i] == TWO_SIDED
        }

        u[..., [k for k, i in enumerate(face.alive) if i in zeros]] = 0.0


def within_walls(system: System, face: Face, u: Floats) -> Array:
    """Whether the states that a conservation law gives are in their ranges."""
    if not face.walls:
        return np.ones(len(u), dtype=bool)
    return all_along(evaluate(system.bind(programs.guards(face.whole)), u)[:, :, 0] >= 0, 1)


def solves(system: System, face: Face, u: Floats, tolerance: float) -> Array:
    """Whether the equations hold, to a share of the size of their terms."""
    table = evaluate(system.bind(programs.residuals(face)), u)
    return all_along(np.abs(table[:, :, 1]) <= tolerance * table[:, :, 0], 1)


def misfit(system: System, face: Face, u: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The equations' values at a point, and the size of their terms around it."""
    here, around = evaluate(system.bind(programs.residuals(face)), np.array([u, u + 0.1 * scale]))
    sizes = np.fmax(around[:, 0], here[:, 0])
    return here[:, 1], np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def holds_near(system: System, face: Face, u: Floats, scale: Floats, tolerance: float) -> bool:
    """Whether the equations hold at a point, to a share of the size of their terms around it."""
    values, sizes = misfit(system, face, u, scale)
    return bool((np.abs(values) <= tolerance * sizes).all())


def test_table_at(system: System, face: Face, u: Floats) -> Floats:
    """The test values at rows of equilibria."""
    points = np.zeros((len(u), 2, u.shape[1]))
    points[:, 0] = u
    watch = system.bind(programs.watch(face, NOTHING))
    tests = tests_of(face, u.shape[1])[0]
    test_table = np.empty((len(u), 2 * len(face.alive) + len(tests)))
    unit_limits = np.array([[value] * u.shape[1] for value in (1.0, 1.0, 0.0, 1.0)])
    stepper.read(dense_path(watch, watch, face, unit_limits), points, test_table)
    return test_table


def roots_at(system: System, face: Face, u: Floats, proved: bool, singular: bool = False) -> list[Root]:
    """Rows of equilibria as `Root`s, with their test values and their stability.

    With `singular`, the eigenvalue nearest to 0 is taken to be 0, since its sign is only rounding.
    """
    n = len(face.alive)
    test_table = test_table_at(system, face, u)
    if singular:
        nearest = np.argmin(np.hypot(test_table[:, :n], test_table[:, n : 2 * n]), axis=1)
        test_table[np.arange(len(u)), 2 * n + nearest] *= 0.0
    rates, z = growth(face, test_table), system.spread(face, u)
    states = system.states_at(z, u[:, n:])
    stable = (all_along(rates < 0, 1) & face.differentiable).tolist()
    unstable = (rates > 0).sum(axis=1).tolist()
    alive = [tuple(itertools.compress(system.model.states, row)) for row in states.tolist()]
    return [
        Root(face, u[k], proved, test_table[k], stable[k], unstable[k], alive[k], states[k], z[k])
        for k in range(len(u))
    ]
