"""A model made ready for one analysis: its domain, its windows and its reduced, factored field."""

import copy
import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import UNDEFINED, ZERO
from bifcomp.algebra.removable import regularise
from bifcomp.algebra.tape import Program, Tape
from bifcomp.arrays import Floats
from bifcomp.errors import InputError
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import CONTINUOUS, DISCRETE, SEASONAL
from bifcomp.modelling.model import Model
from bifcomp.modelling.resolve import Resolved
from bifcomp.results.window import Window
from bifcomp.systems import programs, survey
from bifcomp.systems.clocks import STEADY, Clock
from bifcomp.systems.conservation import describe, eliminated
from bifcomp.systems.field import AWAY, NOTHING, ONE_SIDED, TWO_SIDED, Face, Field, Indices, Modes
from bifcomp.systems.memo import remembered
from bifcomp.systems.seasons import Seasons, check_period
from bifcomp.tolerances import ACCURACY, NEGLIGIBLE

Nodes = tuple[int, ...]


class _Parts(NamedTuple):
    """What a `Field` is made of."""

    states: Nodes
    rates: Nodes
    sides: Nodes
    parameters: Nodes
    walls: Nodes = ()
    joint: Indices = NOTHING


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


@remembered
def _field(resolved: Resolved, parts: _Parts, clock: Clock) -> Field:
    return Field(resolved.graph, *parts, clock)


@remembered
def _reduced(
    resolved: Resolved,
    states: Nodes,
    rates: Nodes,
    gone: Nodes,
    weights: tuple[tuple[Fraction, ...], ...],
    totals: Nodes,
) -> tuple[Nodes, Nodes]:
    """The rates of the states that are kept, and the walls that the ranges of the others make."""
    g = resolved.graph
    kept = [i for i in range(len(states)) if i not in gone]
    terms = [*totals, *(states[i] for i in kept)]
    values = [g.dot(map(g.constant, row), terms) for row in weights]
    lows, highs = (programs.variables(g, name, len(gone)) for name in ("low", "high"))
    walls = [*map(g.sub, values, lows), *map(g.sub, highs, values)]
    eliminated = {states[i]: value for i, value in zip(gone, values, strict=True)}
    return tuple(g.substitute([rates[i] for i in kept], eliminated)), tuple(walls)


@remembered
def _outputs(resolved: Resolved, unknowns: Nodes) -> Program:
    g = resolved.graph
    return Program(
        g, (*unknowns, resolved.time), regularise(g, list(resolved.outputs.values()), g.mask(unknowns))
    )


@remembered
def _plain(resolved: Resolved, unknowns: Nodes, values: Nodes) -> Program:
    return Program(resolved.graph, unknowns, values)


@remembered
def _variables(resolved: Resolved, name: str, count: int) -> list[int]:
    return programs.variables(resolved.graph, name, count)


def _sides(box: Floats) -> Nodes:
    return tuple(
        ONE_SIDED if low == 0 else TWO_SIDED if low < 0 <= high else AWAY for low, high in box.tolist()
    )


class System:
    """Analyses work on the `kept` states, in the field's coordinates z. `states_at` gives the model's own."""

    def __init__(self, model: Model, windows: tuple[Window, ...], reduce: bool) -> None:
        self.model, self.windows, self.notes = model, windows, list(model.notes)
        self._bound: dict[Program, Tape] = {}
        resolved = self._resolved = model._resolved
        free = {name: value for name, value in model.parameters.items() if not isinstance(value, str)}
        self.inputs = {resolved.names[name]: value for name, value in free.items()}
        states = self._states = tuple(resolved.names[name] for name in model.states)
        varied = self._varied = tuple(resolved.names[window.name] for window in windows)
        zeros = tuple(node for node, value in self.inputs.items() if value == 0 and node not in varied)
        rates = _specialised(
            resolved,
            (*states, *varied, resolved.time),
            zeros,
            tuple(map(self._exponent, _exponents(resolved))),
        )
        self.clock = self._clock_of(rates, reduce)
        self.seasons: Seasons | None = None
        ranges = self._ranges = windows + (
            Window("t", 0.0, 100 * model._value_of(resolved.period) or 1.0),
        ) * len(self.clock.variable)
        self._parts = _Parts(states, rates, (AWAY,) * len(states), varied)
        raw = self._field_with()
        if missing := [
            name for name in model.states if not np.isfinite(model.domain.get(name, np.inf)).all()
        ]:
            populations = self._field_with(sides=(ONE_SIDED,) * len(states))
            self.domain = survey.domain_of(model, raw, populations, self.inputs, ranges)
        else:
            self.domain = np.array([model.domain[name] for name in model.states])
        for name, defined in zip(
            model.states, survey.is_defined(raw, self.domain, self.inputs, ranges), strict=True
        ):
            if not defined:
                raise InputError(
                    f"the equation of {name} has no finite value in the domain at these parameter values; "
                    "look for a division by zero, or a root or logarithm of a negative number"
                )
        self.defaulted = missing
        self.field = self._field_with(sides=_sides(self.domain)) if reduce or not self.clock.discrete else raw
        if model.period or not self.clock.variable:  # else samples cannot tell what stays positive
            self.field = self._field_with(
                joint=survey.joint_states(raw, self.field, self.domain, self.inputs, ranges)
            )
        self._unreduced, self._laws = self.field, np.empty((0, len(states)))
        self.kept, self.gone, self._weights = list(range(len(states))), list[int](), np.empty((0, 0))
        self._totals: Nodes = ()
        if reduce:
            self._reduce(raw, rates)
        if model.period and self.clock.variable:
            points = survey.sample(self.domain, windows, 3000)
            check_period(resolved, model.states, rates, states + varied, points, self.inputs)
        if reduce and self.clock.variable:
            self.seasons = Seasons(resolved, rates, states, varied, windows, self.inputs)
            self.clock, self._timed = Clock(SEASONAL, (self.seasons.phase,)), self._parts.rates
            self.field = self._field_with(rates=self.seasons.in_phase(self._timed))
        self.names = [model.states[i] for i in self.kept]
        self.powers = np.array(self.field.powers, dtype=float)
        self._rooted = bool((self.powers != 1).any())
        self.box = self.chart(self.domain[self.kept].T).T
        self.units, self.sizes = (_variables(resolved, name, len(self.kept)) for name in ("unit", "size"))
        self.spans = _variables(resolved, "span", 2)
        used = resolved.graph.mask([*self.field.rates, *self.field.walls])
        for window, node in zip(windows, varied, strict=True):
            if not used & resolved.graph.uses[node]:
                self.notes.append(
                    f"{window.name} appears in no equation, or only times a parameter that is 0, "
                    "so nothing depends on it."
                )

    def _field_with(self, **changes: Any) -> Field:
        self._parts = self._parts._replace(**changes)
        return _field(self._resolved, self._parts, self.clock)

    def _clock_of(self, rates: Nodes, analysed: bool) -> Clock:
        model, g, time = self.model, self._resolved.graph, self._resolved.time
        timed = bool(g.mask(rates) & g.uses[time])
        if timed and analysed and not model.period:
            remedy = (
                "write the seasons of one year as one step"
                if model.time == "discrete"
                else "if they are periodic, add period = ... above the first section, or give --period"
            )
            raise InputError(f"the equations use the time t, so they can only be simulated; {remedy}")
        if model.period and not timed:
            self.notes.append(
                "At these parameter values nothing depends on time, so the period plays no part."
            )
        if (
            analysed
            and not timed
            and (
                own := [name for name, node in self._resolved.outputs.items() if g.uses[node] & g.uses[time]]
            )
        ):
            self.notes.append(f"Only time series have a value for {', '.join(own[:6])}, which uses the time.")
        return Clock(DISCRETE if model.time == "discrete" else CONTINUOUS, (time,) * timed)

    @cached_property
    def averaged(self) -> "System":
        """Of a forced system: a flow whose equilibria lie about where its periodic solutions do."""
        assert self.seasons
        other = copy.copy(self)
        other.clock, other.seasons = STEADY, None
        other.field = other._field_with(rates=self.seasons.averaged(self._timed))
        return other

    def times_at(self, times: Floats, parameters: Floats) -> Floats:
        """The model's own times, from those of the field: a row of times for each row of parameters."""
        if not self.seasons:
            return times
        return self.seasons.at(times.ravel(), np.repeat(parameters, times.shape[-1], axis=0))[0].reshape(
            times.shape
        )

    def periods_at(self, durations: Floats, parameters: Floats) -> Floats:
        """The same for the durations of cycles."""
        if not self.clock.ticks:
            return durations
        return np.diff(self.times_at(np.outer(durations.round(), [0, 1]), parameters))[:, 0]

    def _exponent(self, node: int) -> float | str:
        g = self._resolved.graph
        if not g.uses[node] & g.mask((*self._states, *self._varied, self._resolved.time)):
            return value_of(g, node, self.inputs)
        if g.uses[node] & g.mask((*self._states, self._resolved.time)):
            return "any"
        shares = np.linspace(ACCURACY, 1 - ACCURACY, 9)
        grid = np.meshgrid(*(window.at(shares) for window in self.windows))
        corners = np.column_stack([axis.ravel() for axis in grid]).tolist()
        values = [value_of(g, node, self.inputs | dict(zip(self._varied, c, strict=True))) for c in corners]
        return "positive" if all(value > 0 for value in values) else "any"

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The states that can die out. A range that reaches well below zero is not a population's, and
        the parts of a conserved total cannot all be gone."""
        (low, high), field = self.domain.T, self._unreduced
        own = {i for i in field.interior.factored if low[i] > -0.5 * high[i]}
        dying = every = field.invariant(frozenset(own | set(np.flatnonzero(low == 0).tolist())))
        for law in self._laws:
            dying &= frozenset().union(
                *(field.invariant(every - {i}) for i in np.flatnonzero(law)[:20].tolist())
            )
        return tuple(self.model.states[i] for i in sorted(field.invariant(dying)))

    @cached_property
    def rivals(self) -> bool:
        """Whether the species can be said to win and to coexist, unlike the stages of one infection."""
        return sum(self.model.states[i] in self.species for i in self._unreduced.interior.factored) > 1

    def _reduce(self, raw: Field, rates: Nodes) -> None:
        model, resolved = self.model, self._resolved
        exact, preference = survey.laws_of(
            raw, self.field.interior.factored, self.domain, self.inputs, self._ranges
        )
        if not len(exact):
            return
        laws = self._laws = exact.astype(float)
        solved = eliminated(exact, sorted(preference, key=lambda i: model.states[i] in self.species))
        self.gone = list(solved)
        self.kept = [i for i in self.kept if i not in self.gone]
        if not self.kept:
            raise InputError(
                "no state ever changes at these parameter values, so every point is an equilibrium"
            )
        self._totals = tuple(
            self._total(law, f"total{k + 1 if len(laws) > 1 else ''}") for k, law in enumerate(laws)
        )
        for law, total in zip(
            laws, self._largest_totals(), strict=True
        ):  # no part of a total is larger than it
            for i in (
                np.flatnonzero(law)
                if (law >= 0).all() and (self.domain[law > 0, 0] >= 0).all() and total
                else ()
            ):
                if model.states[i] in self.defaulted:
                    self.domain[i, 1] = max(
                        min(self.domain[i, 1], float(f"{1.1 * total / law[i]:.2g}")), 2 * self.domain[i, 0]
                    )
        weights = tuple(map(tuple, solved.values()))
        self._weights = np.array(weights, dtype=float)
        rates, walls = _reduced(resolved, self._states, rates, tuple(self.gone), weights, self._totals)
        for k, gone in enumerate(self.gone):
            low, high = self.domain[gone]
            slack = NEGLIGIBLE * min(
                high - low, np.abs(self._weights[k, : len(laws)]) @ self._largest_totals() or 1.0
            )
            self.inputs |= {
                resolved.graph.variable(f"low {k}"): low - slack,
                resolved.graph.variable(f"high {k}"): high + slack,
            }
        states = tuple(self._states[i] for i in self.kept)
        joint = frozenset(k for k, i in enumerate(self.kept) if i in self.field.joint)
        self.field = self._field_with(
            states=states, rates=rates, sides=_sides(self.domain[self.kept]), walls=walls, joint=joint
        )
        self.notes.append(
            "The eigenvalues are those of the system without "
            f"{', '.join(model.states[i] for i in self.gone)}."
        )

    def _totals_at(self, parameters: Floats) -> Floats:
        return evaluate(self.bind(_plain(self._resolved, self._varied, self._totals)), parameters)[:, :, 0]

    def _largest_totals(self) -> Floats:
        places = list(itertools.product(*(window.at(np.linspace(0, 1, 9)) for window in self.windows)))
        return np.abs(np.nan_to_num(self._totals_at(np.array(places)))).max(axis=0)

    def _total(self, law: Floats, name: str) -> int:
        """The parameter that holds a conserved total."""
        model, g = self.model, self._resolved.graph
        used = g.mask(self._resolved.rates)
        while name in self._resolved.names and (
            not isinstance(model.parameters.get(name), float) or g.uses[g.variable(name)] & used
        ):
            name += "_"
        node, text = g.variable(name), describe(law, model.states)
        if name in model.parameters:
            origin = "varied" if node in self._varied else f"{self.inputs[node]:.12g}"
        elif any(state in model.start for state, weight in zip(model.states, law, strict=True) if weight):
            self.inputs[node] = float(law @ [model.start.get(state, 0.0) for state in model.states])
            origin = f"{self.inputs[node]:.12g}, from the start state"
            starts = (
                self._resolved.initial.get(s, g.constant(model.start.get(s, 0.0))) for s in model.states
            )
            if g.uses[formula := g.dot(map(g.constant, law), starts)] & g.mask(self._varied):
                self.notes.append(
                    f"{text} is conserved; its value follows the start state as that is varied."
                )
                return formula
        else:
            raise InputError(
                f"{text} is conserved, so its value is needed; give a [start], or set the parameter {name}"
            )
        self.notes.append(f"{text} is conserved; its value is the parameter {name} ({origin}).")
        return node

    @cached_property
    def all_notes(self) -> tuple[str, ...]:
        groups: dict[tuple[float, ...], list[str]] = {}
        for name in self.defaulted:
            groups.setdefault(tuple(self.domain[self.model.states.index(name)]), []).append(name)
        ranges = "; ".join(
            f"{', '.join(names[:6])}{', ...' * (len(names) > 6)} in [{low:g}, {high:g}]"
            for (low, high), names in groups.items()
        )
        default = f"No domain was given, so the default applies: {ranges}. Nothing outside it is reported."
        return (*([default] if groups else []), *self.notes)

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
        """The coordinates z of the kept states, given along the last axis."""
        return np.sign(states) * np.abs(states) ** (1 / self.powers) if self._rooted else states.copy()

    def spread(self, face: Face, u: Floats) -> Floats:
        """Rows of a face's unknowns as rows of z, with zeros for the dead."""
        if not face.dead:
            return u[:, : len(self.kept)].copy()
        z = np.zeros((len(u), len(self.kept)))
        z[:, face.alive] = u[:, : len(face.alive)]
        return z

    def states_at(self, z: Floats, parameters: Floats) -> Floats:
        """All of the model's states, from rows of z and of the varied parameters."""
        kept = np.sign(z) * np.abs(z) ** self.powers if self._rooted else z
        if not self.gone:
            return kept
        terms = np.column_stack([self._totals_at(parameters), kept])
        others = terms @ self._weights.T
        others[np.abs(others) < 3 * NEGLIGIBLE * (np.abs(terms) @ np.abs(self._weights.T))] = 0
        states = np.empty((len(z), len(self.domain)))
        states[:, self.kept], states[:, self.gone] = kept, others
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


@lru_cache(maxsize=16)
def _shelf(key: str) -> dict[object, System]:
    return {}


def prepare(model: Model, windows: Sequence[Window] = (), reduce: bool = True) -> System:
    """The system for a model. With `reduce`, conserved totals are used to eliminate states."""
    shelf, key = _shelf(model._key), (reduce, *((w.name, w.low, w.high, w.log) for w in windows))
    if len(shelf) > 16:
        shelf.clear()
    return shelf.get(key) or shelf.setdefault(key, System(model, tuple(windows), reduce))
