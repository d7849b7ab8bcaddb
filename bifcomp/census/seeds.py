"""Guesses for equilibria that neither a short run nor plain Newton's method would reach.

Pseudo-transient continuation (Kelley and Keyes, 1998) takes implicit Euler steps that lengthen as the rates
fall, until they are Newton's. So it passes quickly over slow transients, and can end at an unstable focus.
Deflation (Farrell, Birkisson and Funke, 2015) puts a pole at each known equilibrium, so that Newton's method
goes on to another, such as a saddle. Both give only guesses, which the caller must solve from.
"""

import numpy as np

from bifcomp.algebra.tape import Program, Tape
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import System
from bifcomp.tolerances import ASIDE, SAME_PLACE, TINY

_PSEUDO_STEPS, _DEFLATED_STEPS = 150, 40
_GENTLE = 0.3  # of its size: after a step that moves a state further, the next is no longer
_LENGTHENING = 3.0  # the factor by which a step in pseudo-time follows a gentle one
_FURTHEST = 3.0  # of its size: the most that any step moves a state


@remembered
def _rates(face: Face) -> Program:
    """The rates with their factors multiplied in, and their Jacobian."""
    g = face.field.graph
    rates = list(map(g.mul, face.multipliers(NOTHING), face.equations))
    return programs.with_jacobian(g, face.unknowns, rates, len(face.alive))


def _linearised(tape: Tape, z: Floats, parameters: Floats, units: Floats) -> tuple[Floats, Floats]:
    """The Jacobian and the rates, with each state measured in its unit."""
    table = evaluate(tape, np.append(z, parameters)[None])[0]
    return table[:, :-1] * units / units[:, None], table[:, -1] / units


def _solved(matrix: Floats, rates: Floats) -> Floats | None:
    try:
        step = np.asarray(np.linalg.solve(matrix, rates), float)
    except np.linalg.LinAlgError:
        return None
    return step if np.isfinite(step).all() else None


def _moved(system: System, z: Floats, step: Floats, units: Floats) -> Floats:
    """After a step of bounded length. A state that it would take out of the domain stops just short."""
    ahead = z + units * step / max(np.abs(step).max() / _FURTHEST, 1.0)
    edge = np.clip(ahead, *system.box.T)
    return np.where(edge == ahead, ahead, edge + ASIDE * (z - edge))


@np.errstate(all="ignore")
def pseudo_transient(system: System, z: Floats, parameters: Floats, size: Floats) -> Floats | None:
    """Where pseudo-transient continuation from z comes to rest, if it does. `size` is that of each state."""
    tape, pace = system.bind(_rates(system.field.interior)), 0.0  # the inverse of the step in time
    for _ in range(_PSEUDO_STEPS):
        units = np.abs(z) + ASIDE * size
        matrix, rates = _linearised(tape, z, parameters, units)
        pace = pace or float(np.abs(rates).max()) / _GENTLE
        step, newton = _solved(pace * np.eye(len(z)) - matrix, rates), _solved(-matrix, rates)
        if newton is not None and np.abs(newton).max() < SAME_PLACE:
            return z + units * newton
        if step is None:
            return None
        z = _moved(system, z, step, units)
        pace /= min(_LENGTHENING, _GENTLE / (np.abs(step).max() + TINY))
    return None


@np.errstate(all="ignore")
def deflated(system: System, z: Floats, parameters: Floats, size: Floats, known: Floats) -> Floats | None:
    """Where Newton's method from z converges, if the rows of `known` repel it.

    The equations are multiplied by 1 + 1/d^2 for each, where d is the distance from it. That only changes the
    length of Newton's step, and perhaps its sign.
    """
    tape = system.bind(programs.square(system.field.interior))
    gauges = np.abs(known) + size
    for _ in range(_DEFLATED_STEPS):
        units = np.abs(z) + ASIDE * size
        matrix, rates = _linearised(tape, z, parameters, units)
        if (step := _solved(-matrix, rates)) is None:
            return None
        if np.abs(step).max() < SAME_PLACE:
            return z + units * step
        offsets = (z - known) / gauges
        squares = (offsets**2).sum(axis=1)
        nearing = -2 * (offsets / gauges) @ (units * step) / (squares * (1 + squares))
        z = _moved(system, z, step / (1 - nearing.sum()), units)
    return None
