"""A system while it is being prepared: what each step reads, and adds to."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from bifcomp.arrays import Floats
from bifcomp.modelling.model import Model
from bifcomp.modelling.resolve import Resolved
from bifcomp.results.window import Window
from bifcomp.systems.clock import Clock
from bifcomp.systems.field import AWAY, NOTHING, ONE_SIDED, TWO_SIDED, Field, Indices
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import Nodes


class Parts(NamedTuple):
    """What a `Field` is made of."""

    states: Nodes
    rates: Nodes
    sides: Nodes
    parameters: Nodes
    walls: Nodes = ()
    joint: Indices = NOTHING
    circles: Nodes = ()


@remembered
def _field(resolved: Resolved, parts: Parts, clock: Clock) -> Field:
    return Field(resolved.graph, *parts, clock)


def sides_of(box: Floats) -> Nodes:
    """For each state, how its range lies to zero; see `Field`."""
    return tuple(
        ONE_SIDED if low == 0 else TWO_SIDED if low < 0 <= high else AWAY for low, high in box.tolist()
    )


@dataclass
class Draft:
    """The state that the steps of `prepare` share. `defaulted` names the states that were given no domain."""

    model: Model
    windows: tuple[Window, ...]
    ranges: tuple[Window, ...]  # the windows, and then one for the time if the equations use it
    inputs: dict[int, float]
    parts: Parts
    clock: Clock
    notes: list[str]
    defaulted: list[str]
    volumes: Nodes = ()  # of the states, if conservation laws need them; see `preparation.volumes`
    frequencies: dict[str, Fraction] = field(default_factory=dict)  # of the angles, by name

    @property
    def given(self) -> dict[str, tuple[float, float]]:
        """The ranges that the model gives, and one turn for each angle."""
        turns = {name: (-math.pi / own, math.pi / own) for name, own in self.frequencies.items()}
        return {**self.model.domain, **turns}

    def field_with(self, **changes: Any) -> Field:
        """The changes stay, for the steps that follow. Equal parts give the same field, with its tapes."""
        self.parts = self.parts._replace(**changes)
        return _field(self.model._resolved, self.parts, self.clock)
