"""Eliminate one state for each linear conservation law.

With a conserved total, equilibria come in lines and every Jacobian is singular. So the total becomes a
parameter, one state is solved for, and its range becomes a pair of walls around the others. The eigenvalues
that are reported are then those of the smaller system.
"""

import itertools
from fractions import Fraction

import numpy as np

from bifcomp.algebra.graph import ONE
from bifcomp.arrays import Array, Floats
from bifcomp.errors import InputError
from bifcomp.kernels.evaluate import evaluate
from bifcomp.modelling.resolve import Resolved
from bifcomp.preparation.conservation import describe, eliminated
from bifcomp.preparation.draft import Draft, sides_of
from bifcomp.systems import programs
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import Nodes, Reduction, totals_tape
from bifcomp.tolerances import NEGLIGIBLE

NO_REDUCTION = Reduction([], np.empty((0, 0)), ())
_HEADROOM = 1.1  # a default domain reaches so far beyond the largest total


@remembered
def _reduced(
    resolved: Resolved,
    states: Nodes,
    rates: Nodes,
    gone: Nodes,
    weights: tuple[tuple[Fraction, ...], ...],
    totals: Nodes,
    volumes: Nodes,
) -> tuple[Nodes, Nodes]:
    """The rates of the states that are kept, and the walls that the ranges of the others make."""
    g = resolved.graph
    kept = [i for i in range(len(states)) if i not in gone]
    values = []
    for row, volume in zip(weights, (volumes[i] for i in gone), strict=True):
        ratios = (ONE if volumes[i] == volume else g.div(volumes[i], volume) for i in kept)
        terms = [*(g.div(total, volume) for total in totals), *map(g.mul, ratios, (states[i] for i in kept))]
        values.append(g.dot(map(g.constant, row), terms))
    lows, highs = (programs.variables(g, name, len(gone)) for name in ("low", "high"))
    walls = [*map(g.sub, values, lows), *map(g.sub, highs, values)]
    eliminated = {states[i]: value for i, value in zip(gone, values, strict=True)}
    return tuple(g.substitute([rates[i] for i in kept], eliminated)), tuple(walls)


def _amounts(draft: Draft, volumes: Nodes) -> list[str]:
    """What a note calls each state times its volume."""
    named = {node: name for name, node in reversed(draft.model._resolved.names.items())}
    return [
        state if volume == ONE else f"{named.get(volume, f'(the divisor of {state})')}*{state}"
        for state, volume in zip(draft.model.states, volumes, strict=True)
    ]


def _total(draft: Draft, law: Floats, name: str, volumes: Nodes) -> int:
    """The node that holds a conserved total: a parameter of this name, or a formula in the start state."""
    model, resolved, varied = draft.model, draft.model._resolved, draft.parts.parameters
    g, used = resolved.graph, resolved.graph.mask(resolved.rates)
    shared = {volumes[i] for i in np.flatnonzero(law)}
    if len(shared) == 1 and ONE not in shared:  # within one volume, the total is that of the states
        return g.mul(shared.pop(), _total(draft, law, name, (ONE,) * len(law)))
    while name in resolved.names and (
        not isinstance(model.parameters.get(name), float) or g.uses[g.variable(name)] & used
    ):
        name += "_"
    node, text = g.variable(name), describe(law, _amounts(draft, volumes))
    if name in model.parameters:
        origin = "varied" if node in varied else f"{draft.inputs[node]:.12g}"
    elif any(state in model.start for state, weight in zip(model.states, law, strict=True) if weight):
        draft.inputs[node] = float(law @ [model.start.get(state, 0.0) for state in model.states])
        origin = f"{draft.inputs[node]:.12g}, from the start state"
        starts = (resolved.initial.get(s, g.constant(model.start.get(s, 0.0))) for s in model.states)
        if g.uses[formula := g.dot(map(g.constant, law), map(g.mul, volumes, starts))] & g.mask(varied):
            draft.notes.append(f"{text} is conserved; its value follows the start state as that is varied.")
            return formula
    else:
        raise InputError(
            f"{text} is conserved, so its value is needed; give a [start], or set the parameter {name}"
        )
    draft.notes.append(f"{text} is conserved; its value is the parameter {name} ({origin}).")
    return node


def _over_windows(draft: Draft, nodes: Nodes) -> Floats:
    """A column for each node, with its values on a grid in the windows."""
    places = list(itertools.product(*(window.at(np.linspace(0, 1, 9)) for window in draft.windows)))
    tape = totals_tape(draft.model._resolved, draft.parts.parameters, nodes).bind(draft.inputs)
    return np.nan_to_num(evaluate(tape, np.array(places))[:, :, 0])


def _narrow_defaults(draft: Draft, domain: Floats, laws: Floats, largest: Floats) -> None:
    """No part of a total is larger than it, if none is negative."""
    for law, total in zip(laws, largest, strict=True):
        if total and (law >= 0).all() and (domain[law > 0, 0] >= 0).all():
            for i in np.flatnonzero(law):
                if draft.model.states[i] in draft.defaulted:
                    most = float(f"{_HEADROOM * total / law[i]:.2g}")
                    domain[i, 1] = max(min(domain[i, 1], most), 2 * domain[i, 0])


def eliminate(draft: Draft, domain: Floats, exact_laws: Array, preference: list[int]) -> Reduction:
    """Leaves the smaller field's parts in the draft. `preference` has the states that are best to lose
    first."""
    model, resolved, states = draft.model, draft.model._resolved, draft.parts.states
    laws, solved = exact_laws.astype(float), eliminated(exact_laws, preference)
    gone, kept = list(solved), [i for i in range(len(states)) if i not in solved]
    if not kept:
        raise InputError("no state ever changes at these parameter values, so every point is an equilibrium")
    volumes = draft.volumes or (ONE,) * len(states)
    names = [f"total{k + 1}" for k in range(len(laws))] if len(laws) > 1 else ["total"]
    totals = tuple(_total(draft, law, name, volumes) for law, name in zip(laws, names, strict=True))
    largest, weights = np.abs(_over_windows(draft, totals)).max(axis=0), tuple(map(tuple, solved.values()))
    least_volumes = _over_windows(draft, volumes).min(axis=0) if draft.volumes else 1.0
    _narrow_defaults(draft, domain, laws * least_volumes, largest)
    reduction = Reduction(gone, np.array(weights, dtype=float), totals, draft.volumes)
    rates, walls = _reduced(resolved, states, draft.parts.rates, tuple(gone), weights, totals, volumes)
    for k, (low, high) in enumerate(domain[gone]):
        slack = NEGLIGIBLE * min(high - low, np.abs(reduction.weights[k, : len(laws)]) @ largest or 1.0)
        draft.inputs[resolved.graph.variable(f"low {k}")] = low - slack
        draft.inputs[resolved.graph.variable(f"high {k}")] = high + slack
    joint = frozenset(k for k, i in enumerate(kept) if i in draft.parts.joint)
    draft.field_with(
        states=tuple(states[i] for i in kept),
        rates=rates,
        sides=sides_of(domain[kept]),
        walls=walls,
        joint=joint,
    )
    draft.notes.append(
        f"The eigenvalues are those of the system without {', '.join(model.states[i] for i in gone)}."
    )
    return reduction
