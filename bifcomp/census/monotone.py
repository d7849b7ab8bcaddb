"""Proofs that a flow has no cycles, where they are cheap: on the line, and for monotone flows in the plane.

A planar flow is cooperative if each state raises the rate of the other, and competitive if each lowers it.
Along any solution the velocity then ends up in one quadrant and stays there, so a bounded solution converges
to an equilibrium (Hirsch, 1982). The same is true if one state does not depend on the other at all. So the
only attractors are equilibria, and simulation has nothing to find.

The signs of the two off-diagonal entries of the Jacobian are shown by interval arithmetic, over the domain
and the windows at once. The proof says nothing of solutions that leave the domain. And it can fail where the
theorem holds: if the field has a jump, a pole or an unbounded slope, or if an entry is a small difference of
large terms.
"""

import functools
import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.factor import power_of, split
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.algebra.tape import Program
from bifcomp.algebra.terms import add_to
from bifcomp.arrays import Floats
from bifcomp.kernels.enclosures import enclose
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import System
from bifcomp.tolerances import ULP

ONE_STATE = "a flow of one state has no cycles"
TRIANGULAR = "triangular in the plane: one state does not depend on the other"
COMPETITIVE = "competitive in the plane (Hirsch, 1982)"
COOPERATIVE = "cooperative in the plane (Hirsch, 1982)"

_MOST_BOXES = 400  # a few milliseconds, which is less than the simulations that a proof saves
_LONGEST_PRODUCT = 400  # factors, in all its terms: to multiply out more would take longer than the proof
_SAMPLED_SHARES = (0.0, 0.37, 1.0)  # of each range: its ends, and a place inside that no symmetry singles out
_ROOT_ERROR = 64 * ULP  # relative: the error in the range of a state that is replaced by its root

_Sum = dict[tuple[int, ...], Fraction]  # the weight of each product of nodes


class _Interactions(NamedTuple):
    """How each state of a planar field acts on the other.

    The values of `program` are the two off-diagonal entries of the Jacobian, up to positive factors, and then
    the walls. It also works out the equations and all their slopes, so that a pole or a jump shows.
    """

    program: Program
    triangular: bool
    deciding: list[int]  # the unknowns whose ranges are worth halving to settle the signs


def _length(terms: _Sum) -> int:
    return sum(1 + len(factors) for factors in terms)


def _multiplied_out(g: Graph, root: int) -> int:
    """The expression as a sum of products, in which like terms have cancelled."""
    sums: dict[int, _Sum] = {}
    for node in g.below([root]):
        op, parts = g.op[node], [sums[arg] for arg in g.args[node]]
        terms = sums[node] = {}
        if op in (ops.ADD, ops.SUB, ops.NEG):
            terms.update({} if op == ops.NEG else parts[0])
            add_to(terms, parts[-1], Fraction(1 if op == ops.ADD else -1))
        elif op == ops.MUL and _length(parts[0]) * _length(parts[1]) <= _LONGEST_PRODUCT:
            for factors, weight in parts[0].items():
                add_to(terms, {tuple(sorted(factors + more)): own for more, own in parts[1].items()}, weight)
        elif node in g.value:
            terms[()] = g.value[node]
        else:
            terms[(node,)] = Fraction(1)
    return g.total(
        functools.reduce(g.mul, factors, g.constant(weight)) for factors, weight in sums[root].items()
    )


def _slope(g: Graph, root: int, variable: int) -> int:
    """The derivative, with the numerator of each quotient rule multiplied out.

    The slope of a saturating term such as x/(h + x) is then h/(h + x)^2, whose sign is plain, rather than a
    small difference of large terms.
    """
    known = {node: ZERO for node in g.below([root]) if g.op[node] == ops.VARIABLE} | {variable: ONE}
    for node in g.below([root], g.uses[variable]):
        if g.op[node] == ops.DIV:
            top, bottom = g.args[node]
            top_slope, bottom_slope = calculus.directional(g, [top, bottom], known)
            if ZERO not in (top_slope, bottom_slope):
                numerator = g.sub(g.mul(top_slope, bottom), g.mul(top, bottom_slope))
                known[node] = g.div(_multiplied_out(g, numerator), g.mul(bottom, bottom))
    return calculus.directional(g, [root], known)[0]


def _factored(g: Graph, node: int, variables: list[int]) -> tuple[int, int]:
    """The expression as a product of powers of the variables, and the rest.

    Interval arithmetic cannot show that x - x^3 >= 0 down to x = 0, but it can for x (1 - x^2).
    """
    powers = ONE
    for variable in variables:
        order, rest = split(g, node, variable, one_sided=False)
        if order > 0:
            powers, node = g.mul(powers, power_of(g, variable, order)), rest
    return powers, node


@remembered
def _interactions(face: Face) -> _Interactions:
    """State i has the rate z_i^k g_i. Each state rises with its z, so entry (i, j) has the sign of
    z_i^k dg_i/dz_j."""
    g, unknowns = face.field.graph, face.unknowns
    slopes = calculus.jacobian(g, face.equations, unknowns[:2])
    entries, rests = [], []
    for i, j in ((0, 1), (1, 0)):
        powers, rest = _factored(g, _slope(g, face.equations[i], unknowns[j]), unknowns)
        entries.append(g.mul(power_of(g, unknowns[i], face.orders[i]), g.mul(powers, rest)))
        rests.append(rest)
    watched = {(0, column): node for column, node in enumerate([*face.equations, *slopes.values()])}
    program = Program(g, unknowns, entries + face.walls, watched, len(watched))
    used = g.mask(rests + face.walls)
    return _Interactions(program, ZERO in entries, [k for k, u in enumerate(unknowns) if g.uses[u] & used])


def _whole_box(system: System) -> Floats:
    """The low and the high of each z, and then of each varied parameter."""
    error = np.abs(system.box) * np.where(system.powers == 1, 0.0, _ROOT_ERROR)[:, None]
    return np.vstack([system.box + error * [-1, 1], *((w.low, w.high) for w in system.windows)])


def _sampled_entries(system: System, program: Program, box: Floats) -> Floats | None:
    """The two entries on a coarse grid within the walls, or None if the field has no value somewhere."""
    shares = np.array(list(itertools.product(_SAMPLED_SHARES, repeat=len(box))))
    table = evaluate(system.bind(program), box[:, 0] * (1 - shares) + box[:, 1] * shares)
    table = table[~(table[:, 2:, -1] < 0).any(axis=1)]
    return table[:, :2, -1] if np.isfinite(table).all() else None


def _holds_throughout(system: System, interactions: _Interactions, whole: Floats, sign: int) -> bool:
    """Whether the field is shown to have bounded slopes, and both entries to have this sign or to be 0.

    The sign 0 asks for the slopes alone. A box that leaves it open is halved, across the range that has been
    halved least.
    """
    tape = system.bind(interactions.program)
    bounds, results = interactions.program.bounds(tape), tape.entries[: tape.rows, 2]
    every, boxes = range(len(whole)), [(whole, [0] * len(whole))]
    for _ in range(_MOST_BOXES):
        box, halvings = boxes.pop()
        bounds[: len(box)] = box
        enclose(tape, bounds, 0, len(tape.code))
        first, second, *walls = bounds[results].tolist()
        outside = any(high < 0 for _, high in walls)
        bounded = np.isfinite(bounds).all()
        if outside or (bounded and all(sign * end >= 0 for end in first + second)):
            if not boxes:
                return True
            continue
        k = min(
            interactions.deciding if bounded and interactions.deciding else every, key=halvings.__getitem__
        )
        lower, upper = box.copy(), box.copy()
        lower[k, 1] = upper[k, 0] = (box[k, 0] + box[k, 1]) / 2
        halvings = [*halvings[:k], halvings[k] + 1, *halvings[k + 1 :]]
        boxes += [(lower, halvings), (upper, halvings)]
    return False


def excluded_by(system: System) -> str:
    """The theorem that rules out cycles in the domain, for all parameter values in the system's windows.

    It is empty if none was shown to apply, which does not mean that there are cycles.
    """
    if not system.clock.has_vector_field or system.clock.variable:  # a map, or a flow that depends on time
        return ""
    if system.angles:  # the theorems hold on the line and in the plane, where nothing can run round
        return ""
    if len(system.kept) == 1:
        return ONE_STATE
    if len(system.kept) != 2 or system.field.interior.jumps:
        return ""
    interactions, box = _interactions(system.field.interior), _whole_box(system)
    entries = _sampled_entries(system, interactions.program, box)
    if entries is None:
        return ""
    candidates = [(0, TRIANGULAR)] if interactions.triangular else [(-1, COMPETITIVE), (1, COOPERATIVE)]
    for sign, theorem in candidates:
        if (sign * entries >= 0).all() and _holds_throughout(system, interactions, box, sign):
            return theorem
    return ""
