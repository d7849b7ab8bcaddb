"""A model made ready for one analysis: its domain, its windows, its parameter values and its field.

`bifcomp.preparation` makes it. The analyses work on the `kept` states, as conservation laws may have
eliminated others, and in the field's coordinates z, in which a state under a fractional power is a root of
itself. An angle has two coordinates, and so is among the `kept` twice. `states_at` leads back to
the model's own states.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.removable import regularise
from bifcomp.algebra.tape import Program, Tape
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.modelling.model import Model
from bifcomp.modelling.resolve import Resolved
from bifcomp.results.window import Window
from bifcomp.systems import programs
from bifcomp.systems.angles import SINE_RANGE, VERSINE_RANGE, Angle
from bifcomp.systems.field import Face, Field, Modes
from bifcomp.systems.memo import remembered
from bifcomp.tolerances import NEGLIGIBLE

Nodes = tuple[int, ...]
_CANCELLED = 3 * NEGLIGIBLE  # of the size of its terms: an eliminated state below this is only rounding


@remembered
def _outputs(resolved: Resolved, unknowns: Nodes) -> Program:
    g = resolved.graph
    return Program(
        g, (*unknowns, resolved.time), regularise(g, list(resolved.outputs.values()), g.mask(unknowns))
    )


@remembered
def totals_tape(resolved: Resolved, unknowns: Nodes, values: Nodes) -> Program:
    """The conserved totals, as functions of the varied parameters."""
    return Program(resolved.graph, unknowns, values)


@remembered
def _variables(resolved: Resolved, name: str, count: int) -> list[int]:
    return programs.variables(resolved.graph, name, count)


class Reduction(NamedTuple):
    """The states that conservation laws eliminate. Each is a row of `weights` times the totals and the
    rest. If there are `volumes`, that holds for each state times its own."""

    gone: list[int]
    weights: Floats
    totals: Nodes
    volumes: Nodes = ()


# From phases and parameters: the time, and its pace.
Timeline = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(eq=False)
class System:
    """A field with the numbers of one analysis. `box` is the domain of the kept states, in z."""

    model: Model
    windows: tuple[Window, ...]  # of the varied parameters
    inputs: dict[int, float]  # the value of each parameter's node
    field: Field
    domain: Floats  # the low and the high of each of the model's states
    defaulted: list[str]  # the states that were given no domain
    reduction: Reduction
    species: tuple[str, ...]  # the states that can die out
    rivals: bool  # whether those can be said to win and to coexist, unlike the stages of one infection
    notes: tuple[str, ...]
    angles: tuple[Angle, ...] = ()
    timeline: Timeline | None = None  # if the field's time is not the model's
    averaged: "System | None" = None  # if it has no equilibria: a flow with some where its cycles are

    def __post_init__(self) -> None:
        resolved = self._resolved = self.model._resolved
        self.clock, self.gone = self.field.clock, self.reduction.gone
        self._bound: dict[Program, Tape] = {}
        self._states = tuple(resolved.names[name] for name in self.model.states)
        self._varied = tuple(self.field.parameters)
        self.kept = [i for i in range(len(self._states)) if i not in self.gone]
        self.dimension = len(self.kept)  # of the state space
        self.kept += [angle.state for angle in self.angles]
        self.derived = self.gone + [angle.state for angle in self.angles]  # the states that are no coordinate
        self.names = [self.model.states[i] for i in self.kept]
        self.powers = np.array(self.field.powers, dtype=float)
        self._rooted = bool((self.powers != 1).any())
        self.box = self.box_of(self.domain[self.kept])  # the domain in z
        # Inputs of the defining systems: the scale of each state, the size of its equation, and two windows.
        self.units, self.sizes = (_variables(resolved, name, len(self.kept)) for name in ("unit", "size"))
        self.spans = _variables(resolved, "span", 2)

    def dies_at(self, i: int, value: float) -> bool:
        """Whether the kept state i is a species that is extinct at this value."""
        return value == 0 and self.names[i] in self.species

    def times_at(self, times: Floats, parameters: Floats) -> Floats:
        """The model's own times, from those of the field: a row of times for each row of parameters."""
        if not self.timeline:
            return times
        return self.timeline(times.ravel(), np.repeat(parameters, times.shape[-1], axis=0))[0].reshape(
            times.shape
        )

    def periods_at(self, durations: Floats, parameters: Floats) -> Floats:
        """The periods of cycles in the model's own time, from their durations in the field's."""
        if not self.clock.period_multiple(0.0):
            return durations
        return np.diff(self.times_at(np.outer(durations.round(), [0, 1]), parameters))[:, 0]

    @cached_property
    def named_domain(self) -> dict[str, tuple[float, float]]:
        return {
            name: (low, high)
            for name, (low, high) in zip(self.model.states, self.domain.tolist(), strict=True)
        }

    def bind(self, program: Program) -> Tape:
        """A tape with this system's parameter values, and with memory of its own."""
        if (tape := self._bound.get(program)) is None:
            tape = self._bound[program] = program.bind(self.inputs)
        return Tape(tape.code, tape.entries, tape.slots.copy(), *tape[3:])

    def chart(self, states: Floats) -> Floats:
        """The coordinates z of the kept states, given along the last axis. An angle may come just once."""
        if self.angles:
            states = states[..., [*range(self.dimension), *(angle.sine for angle in self.angles)]]
        z = np.sign(states) * np.abs(states) ** (1 / self.powers) if self._rooted else states.copy()
        for angle in self.angles:
            angle.put(z, states[..., angle.sine])
        return z

    def unchart(self, z: Floats) -> Floats:
        """The kept states, each once, from rows of z."""
        states = np.sign(z) * np.abs(z) ** self.powers if self._rooted else z
        if self.angles:
            states = states[:, : self.dimension].copy()
            for angle in self.angles:
                states[:, angle.sine] = angle.value_at(z)
        return states

    def wrapping(self, states: Floats) -> list[int]:
        """The angles that pass the end of their turn along a curve, given as rows of all the states."""
        leaps = np.abs(np.diff(states, axis=0)).max(axis=0, initial=0)
        return [angle.state for angle in self.angles if leaps[angle.state] > self.domain[angle.state, 1]]

    def for_backward_runs(self) -> "System":
        """The same system, but with circles that attract as time runs backwards."""
        return replace(self, inputs=self.inputs | {angle.pull_node: -angle.pull for angle in self.angles})

    def box_of(self, ranges: Floats) -> Floats:
        """The low and the high of each z, from those of the kept states. An angle gets its whole circle."""
        box = self.chart(ranges.T).T
        for angle in self.angles:
            box[[angle.sine, angle.versine]] = SINE_RANGE, VERSINE_RANGE
        return box

    def ranges_in(self, corners: Floats) -> Floats:
        """The lows and the highs of the kept states, as two rows, from those of z."""
        ranges = np.sign(corners) * np.abs(corners) ** self.powers
        for angle in self.angles:
            ranges[:, angle.sine] = ranges[:, angle.versine] = angle.range_in(corners)
        return ranges

    def spread(self, face: Face, u: Floats) -> Floats:
        """Rows of a face's unknowns as rows of z, with zeros for the dead."""
        if not face.dead:
            return u[:, : len(self.kept)].copy()
        z = np.zeros((len(u), len(self.kept)))
        z[:, face.alive] = u[:, : len(face.alive)]
        return z

    def _values_at(self, nodes: Nodes, parameters: Floats) -> Floats:
        tape = self.bind(totals_tape(self._resolved, self._varied, nodes))
        return evaluate(tape, parameters)[:, :, 0]

    def states_at(self, z: Floats, parameters: Floats) -> Floats:
        """All of the model's states, from rows of z and of the varied parameters."""
        kept = self.unchart(z)
        if not self.gone:
            return kept
        volumes = np.ones((1, len(self.domain)))
        if self.reduction.volumes:
            volumes = self._values_at(self.reduction.volumes, parameters)
        amounts = kept * np.delete(volumes, self.gone, axis=1)
        terms = np.column_stack([self._values_at(self.reduction.totals, parameters), amounts])
        others = terms @ self.reduction.weights.T
        others[np.abs(others) < _CANCELLED * (np.abs(terms) @ np.abs(self.reduction.weights.T))] = 0
        with np.errstate(all="ignore"):  # a window may reach down to a volume of 0
            others /= volumes[:, self.gone]
        states = np.empty((len(z), len(self.domain)))
        states[:, self.kept[: self.dimension]], states[:, self.gone] = kept, others
        return states

    def columns(
        self, states: Floats, parameters: Floats, times: Floats | float = np.nan
    ) -> dict[str, Floats]:
        """The varied parameters, the states and the model's outputs, by name."""
        table = np.concatenate([parameters, states], axis=1)
        names = [*(window.name for window in self.windows), *self.model.states, *self.model.outputs]
        if self.model.outputs:
            tape = self.bind(_outputs(self._resolved, self._varied + self._states))
            table = np.hstack(
                [table, evaluate(tape, np.column_stack([table, np.broadcast_to(times, len(table))]))[:, :, 0]]
            )
        return dict(zip(names, np.ascontiguousarray(table.T), strict=True))

    def piece_at(self, face: Face, u: Floats, invader: int | None = None, modes: Modes = ()) -> Face:
        """The smooth piece of a face that holds a point. The switches in `modes` are set as given there."""
        switches = face.whole.switches(invader)
        if not switches:
            return face.whole
        tape = self.bind(programs.conditions(face.whole, invader))
        values = evaluate(tape, u[None, : len(face.unknowns)])[0, :, 1]
        sides: dict[int, bool | None] = dict(zip(switches, (values >= 0).tolist(), strict=True))
        sides |= dict.fromkeys(face.sliding) | dict(modes)
        return face.whole.piece(tuple(sides[switch] for switch in switches), invader)

    def across(self, face: Face, u: Floats, guard: int, invader: int | None = None) -> list[Face]:
        """The pieces beyond a guard of a piece: the other side of its switch, and the jump itself."""
        condition, sides = face.borders[guard - len(face.walls)]
        return [self.piece_at(face, u, invader, (*face.modes, (condition, side))) for side in sides]
