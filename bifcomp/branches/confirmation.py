"""Solve a special point of a diagram's equilibria again on its own defining system, which gives its error.

The point was located as the zero of a test function along a branch. Newton's method on the defining system
shares none of that work, so the move that it makes is the error that the point has. A degenerate point is
singular for its system, and gets no estimate.
"""

import dataclasses

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.located import is_at_rest, locate_point
from bifcomp.branches.naming import Special
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.results.records import Point
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face
from bifcomp.systems.problem import start_at
from bifcomp.systems.roots import holds_near
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import NEARBY, ROUNDING

_MOST_STEPS = 8  # of Newton's method, which starts all but on the solution


def error_of(
    scaling: Scaling, face: Face, definition: Definition, u: Floats, frequency: float | None = None
) -> Floats | None:
    """How far the parameter of a diagram's point is from the solution of a defining system. None if there is
    no solution nearby."""
    if definition.critical > len(face.alive):  # as at a flip of an absent state, which no system here defines
        return None
    if not (start := start_at(scaling, face, definition, u, frequency)):
        return None
    first = start.point[0]
    scale = scale_at(start.problem.limits, first)
    guess = np.concatenate([first, first, 0 * first])[None]  # the unknowns, as their own anchor; no tangent
    converged = settle(start.problem.path.system, NO_PROOF, guess, scale, _MOST_STEPS)[0][0]
    moves = np.abs(guess[0, : len(u)] - u) + ROUNDING * scale[: len(u)]
    return moves[-1:] if converged and (moves < NEARBY * scale[: len(u)]).all() else None


def is_on_a_branch(scaling: Scaling, special: Special) -> bool:
    """Whether a point is an equilibrium at all, at the very parameter that is reported.

    Where a branch runs off to infinity as its parameter tends to 0, that parameter is soon lost in rounding.
    The Jacobian is then noise, and so are the zeros of the tests.
    """
    scale = scale_at(scaling.on(special.face), special.u)
    scale[len(special.face.alive) :] = 0.0
    return holds_near(scaling.system, special.face, special.u, scale, NEARBY)


def with_error(point: Point, error: Floats) -> Point:
    """The point with these errors of its parameters, to two digits."""
    rounded = (float(f"{value:.1e}") for value in error.tolist())
    return dataclasses.replace(point, error=dict(zip(point.parameters, rounded, strict=True)))


def record_of(scaling: Scaling, special: Special) -> Point:
    """The record of a diagram's special point, with its error if it has a regular defining system."""
    point = special.record(scaling)
    error = (
        error_of(scaling, *locate_point(scaling.system, point), point.frequency)
        if is_at_rest(point)
        else None
    )
    return point if error is None else with_error(point, error)
