"""Tell an equilibrium from a point at which only the fast processes balance.

Beside a fast process a slow one is lost in rounding, so that Newton's method stops anywhere on the slow
manifold. The equations are therefore recombined until the large terms have cancelled.
"""

from fractions import Fraction

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ZERO, nearest_float
from bifcomp.algebra.tape import Program
from bifcomp.algebra.terms import add_to
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import programs
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import System
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, NEGLIGIBLE, NUDGE, ROUGH, ROUNDING, STAGNANT, TINY

Sum = dict[int, Fraction]  # nodes, each with its weight


@remembered
def _terms(face: Face) -> tuple[Floats, Program]:
    """The weights of the terms in each equation, and the terms. Constant factors are multiplied out."""
    g = face.field.graph
    mask = g.mask(face.unknowns)
    sums: dict[int, Sum] = {}
    for node in g.below(face.equations, mask):
        op, args, own = g.op[node], g.args[node], Sum()
        parts = [sums.get(arg, {arg: Fraction(1)}) for arg in args]
        if op in (ops.ADD, ops.SUB, ops.NEG):
            add_to(own, {} if op == ops.NEG else parts[0], Fraction(1))
            add_to(own, parts[-1], Fraction(1 if op == ops.ADD else -1))
        elif op in (ops.MUL, ops.DIV) and (
            not g.uses[args[1]] & mask or (op == ops.MUL and not g.uses[args[0]] & mask)
        ):
            inner, factor = (parts[1], args[0]) if g.uses[args[1]] & mask else (parts[0], args[1])
            if factor in g.value:
                add_to(own, inner, g.value[factor] ** (1 if op == ops.MUL else -1))
            else:
                for term, weight in inner.items():
                    add_to(own, {g.make(op, term, factor): weight}, Fraction(1))
        else:
            own = {node: Fraction(1)}
        sums[node] = own
    rows = [sums.get(node, {node: Fraction(1)}) for node in face.equations]
    terms = list(dict.fromkeys(term for row in rows for term in row)) or [ZERO]
    weights = np.array([[nearest_float(row[term]) if term in row else 0.0 for term in terms] for row in rows])
    return weights, programs.with_jacobian(g, face.unknowns, terms, len(face.alive))


def _recombined(weights: Floats, values: Floats) -> Floats:
    """Sums of the equations in which each large term stands only once.

    This is Gaussian elimination on the weights, with the largest remaining term as each pivot. `values` are
    the sizes of the terms.
    """
    weights, left = weights.copy(), np.ones(len(weights), bool)
    while (sizes := np.abs(weights * left[:, None]) * (values + TINY)).any():
        k, pivot = np.unravel_index(np.argmax(sizes), sizes.shape)
        left[k] = False
        change = np.outer(weights[:, pivot] * left / weights[k, pivot], weights[k])
        weights = (weights - change) * (np.abs(weights - change) > ROUNDING * np.abs(change))
    return weights


def balanced(system: System, face: Face, u: Floats, scale: Floats, steps: int) -> Floats | None:
    """The equilibrium that at most `steps` Newton steps on the recombined equations reach, or None.

    The steps are found by least squares, so the equilibrium may be singular.
    """
    weights, program = _terms(face)
    n, u = len(face.alive), u.copy()
    tape = system.bind(program)
    low, high = system.box[face.alive].T
    for _ in range(steps):
        if not np.isfinite(table := evaluate(tape, u[None])[0]).all():
            return None
        units = np.abs(u[:n]) + BLUR * scale
        terms = np.abs(table[:, :-1]) @ units + np.abs(table[:, -1])
        rows = _recombined(weights, terms)
        sizes = np.abs(rows) @ terms + TINY
        matrix = rows @ table[:, :-1] * units / sizes[:, None]
        gaps = rows @ table[:, -1] / sizes
        step = np.linalg.lstsq(matrix, gaps, rcond=NEGLIGIBLE)[0]
        moved = u[:n] - step * units
        u[:n] = np.where((moved < 0) & (low == 0), ASIDE * u[:n], moved)
        if np.abs(gaps).max() < NEGLIGIBLE or (
            np.abs(step).max() < ROUGH
            and np.abs(gaps - matrix @ step).max() < NEGLIGIBLE
            and np.abs(gaps).max() < STAGNANT
        ):
            return u
        if (np.abs(u[:n]) > 10 * np.maximum(-low, high)).any():
            return None
    return None


def is_regular(system: System, face: Face, u: Floats, scale: Floats) -> bool:
    """Whether Newton's method comes straight back from nearby. At a singular root it only halves the gap."""
    n, moved = len(face.alive), u.copy()
    sizes = np.where(u[:n] != 0, np.abs(u[:n]), scale)
    moved[:n] += NEARBY * sizes * (1 + 0.5 * np.cos(np.arange(n)))
    back = balanced(system, face, moved, scale, 4)
    return back is not None and bool((np.abs(back - u)[:n] <= NUDGE * sizes).all())
