"""Put in the parameter values that decide the form of the equations.

A parameter that is 0 removes its terms, which can open a face or uncouple a state. An exponent decides
whether a power is smooth at zero, and the sign of a cap c whether min(x, c) vanishes with x. All other values
stay inputs, so models that differ only in them share their tapes.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.factor import split
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import UNDEFINED, ZERO, Graph
from bifcomp.algebra.removable import regularise
from bifcomp.modelling.resolve import Resolved
from bifcomp.results.window import Window
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import Nodes
from bifcomp.tolerances import ACCURACY

_SAMPLES = 9  # along each window, at which the sign of a varied exponent or cap is tried


@remembered
def _exponents(resolved: Resolved) -> list[int]:
    g = resolved.graph
    return sorted(
        {g.args[node][1] for node in g.below(resolved.rates) if g.op[node] == ops.POW} - g.value.keys()
    )


@remembered
def _specialised(
    resolved: Resolved, moving: Nodes, zeros: Nodes, exponents: tuple[float | str, ...]
) -> Nodes:
    """The rates with the values put in that decide their form: zero parameters, and exponents.

    An exponent that moves is given as "positive", so that 0 to its power is 0, or as "any".
    """
    g, known = resolved.graph, dict(zip(_exponents(resolved), exponents, strict=True))

    def rule(node: int, args: list[int]) -> int | None:
        if node in zeros:
            return ZERO
        exponent = known.get(g.args[node][1]) if g.op[node] == ops.POW else None
        if exponent == "any":
            return g.make(ops.EXP, g.mul(args[1], g.make(ops.LOG, args[0])))
        if exponent == "positive":
            g.positive.add(args[1])
        elif isinstance(exponent, float):
            return (
                g.power(args[0], g.constant(Fraction(repr(exponent)))) if np.isfinite(exponent) else UNDEFINED
            )
        return None

    return tuple(regularise(g, g.rewrite(resolved.rates, rule), g.mask(moving)))


def _exponent(
    resolved: Resolved,
    node: int,
    states: Nodes,
    varied: Nodes,
    windows: Sequence[Window],
    inputs: dict[int, float],
) -> float | str:
    """Its value; or if it moves, "positive" or "any"."""
    g = resolved.graph
    if not g.uses[node] & g.mask((*states, *varied, resolved.time)):
        return value_of(g, node, inputs)
    if g.uses[node] & g.mask((*states, resolved.time)):
        return "any"
    return "positive" if _is_positive(g, node, varied, windows, inputs) else "any"


def _is_positive(
    g: Graph, node: int, varied: Nodes, windows: Sequence[Window], inputs: dict[int, float]
) -> bool:
    """Whether a formula in the parameters is above 0 on a grid within the windows."""
    shares = np.linspace(ACCURACY, 1 - ACCURACY, _SAMPLES)
    places = itertools.product(*(window.at(shares).tolist() for window in windows))
    return all(value_of(g, node, inputs | dict(zip(varied, place, strict=True))) > 0 for place in places)


def _caps(g: Graph, rates: Nodes, moving: int) -> dict[int, int]:
    """Each node min(u, c) in which only u uses a variable of the mask `moving`, with its cap c."""
    caps = {}
    for node in g.below(rates, moving):
        if g.op[node] == ops.KINK:
            condition, yes, no = g.args[node]
            fixed = [arg for arg in (yes, no) if not g.uses[arg] & moving]
            if len(fixed) == 1 and condition == g.sub(no, yes):
                caps[node] = fixed[0]
    return caps


@remembered
def _uncapped(resolved: Resolved, states: Nodes, rates: Nodes, capped: Nodes) -> Nodes:
    """Write min(u, c) as u c / max(u, c), for a positive c, wherever that shows a state as a factor of its
    own rate. `capped` has the nodes that may be rewritten."""
    g = resolved.graph

    def rewritten(roots: Sequence[int], chosen: set[int]) -> list[int]:
        def rule(node: int, args: list[int]) -> int | None:
            if node not in chosen:
                return None
            condition, yes, no = args
            return g.div(g.mul(yes, no), g.select(ops.KINK, condition, no, yes))

        return g.rewrite(roots, rule)

    useful: set[int] = set()
    for x, rate in zip(states, rates, strict=True):
        own = set(g.below([rate], g.uses[x])).intersection(capped)
        if own and split(g, rate, x, True)[0] <= 0 < split(g, rewritten([rate], own)[0], x, True)[0]:
            useful |= own
    return tuple(rewritten(rates, useful))


def specialised_rates(
    resolved: Resolved, states: Nodes, varied: Nodes, windows: Sequence[Window], inputs: dict[int, float]
) -> Nodes:
    zeros = tuple(node for node, value in inputs.items() if value == 0 and node not in varied)
    exponents = tuple(
        _exponent(resolved, node, states, varied, windows, inputs) for node in _exponents(resolved)
    )
    g, rates = resolved.graph, _specialised(resolved, (*states, *varied, resolved.time), zeros, exponents)
    caps = _caps(g, rates, g.mask((*states, resolved.time)))
    capped = tuple(node for node, cap in caps.items() if _is_positive(g, cap, varied, windows, inputs))
    return _uncapped(resolved, states, rates, capped) if capped else rates
