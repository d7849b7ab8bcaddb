"""Conservation laws whose weights are varied, as when one of two compartments changes its size.

The rate of a concentration is that of an amount, divided by a *volume*. If the volume is varied, no sum of
the states with fixed weights is conserved, but one of the amounts is. Any last divisor of an equation counts
as a volume, if it depends on varied parameters and on no state. A varied weight of another form is missed.
"""

import dataclasses

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE
from bifcomp.arrays import Array, Floats
from bifcomp.preparation import survey
from bifcomp.preparation.draft import Draft
from bifcomp.systems.field import Field


def _amount_and_volume(raw: Field, rate: int) -> tuple[int, int]:
    g = raw.graph
    if g.op[rate] == ops.NEG:
        amount, volume = _amount_and_volume(raw, g.args[rate][0])
        return g.neg(amount), volume
    if g.op[rate] == ops.DIV:
        amount, volume = g.args[rate]
        moving = g.mask([*raw.states, *raw.clock.variable])
        if g.uses[volume] & g.mask(raw.parameters) and not g.uses[volume] & moving:
            return amount, volume
    return rate, ONE


def with_volumes(draft: Draft, raw: Field, domain: Floats, laws: Array) -> Array:
    """The laws of the amounts if those are more than `laws`. The draft then gets the volumes."""
    amounts, volumes = zip(*(_amount_and_volume(raw, rate) for rate in raw.rates), strict=True)
    if len(set(volumes)) > 1:
        field = dataclasses.replace(draft).field_with(rates=amounts)
        more, _ = survey.laws_of(field, (), domain, draft.inputs, draft.ranges)
        if len(more) > len(laws):
            draft.volumes = volumes
            return more
    return laws
