"""The public `Model`: equations, parameter values and the domain of the states.

A model is immutable, and holds its formulas as text. When it is made, `sections.py` checks and normalises its
entries and `resolve.py` turns the formulas into an expression graph, so a faulty model is refused at once.
Models are equal if their entries are: formulas are compared as text, and the order of the states does not
count.
"""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

from bifcomp.algebra.floats import value_of
from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import sections, values
from bifcomp.modelling.latex import typeset
from bifcomp.modelling.resolve import Resolved, Source, resolve
from bifcomp.modelling.syntax import normal_name, parse, walk
from bifcomp.modelling.table import Table
from bifcomp.modelling.toml_writer import write_toml

Table.__module__ = __name__  # a pickled model finds the class of its sections in this module

# The fields that are no sections, each with its default.
SETTINGS = {
    "title": "",
    "citation": "",
    "ignore_case": False,
    "time": "continuous",
    "period": None,
    "notes": (),
    "amounts": (),
}
AT_START = "_at_start"  # ends the name of a parameter that holds a state's start value for other formulas


@dataclass(frozen=True)
class Model:
    """Ordinary differential equations, or a map between generations. Immutable: `with_...` gives a copy.

    Attributes:
        equations: Each state with its right-hand side, in order.
        parameters: Each parameter with a number, or with a formula in other parameters (a tie).
        definitions: Named subexpressions, in any order.
        functions: Bodies by head, such as {"hill(x, n)": "x^n/(1 + x^n)"}.
        outputs: Further quantities to report along branches and time series.
        domain: Each state's (low, high). Only this closed box is reported. An infinite end means the default.
        start: A state to simulate from, to take conserved totals from, and to seed large models.
        sets: Named groups of parameter values and start values, for `with_set`.
        ignore_case: Whether names given later, as to `with_parameters`, may be in any letter case.
        time: "continuous"; or "discrete", in which each equation gives its state's next value.
        period: That of the equations in the time `t`: a number, or a formula in parameters.
        initial: Start values as formulas in parameters. `start` holds what they come to.
        labels: What tables and figures show for a name. One that is unique can be given for that name.
        units: By name, for the axes of figures.
        notes: Remarks that every result repeats, such as what a reader left out.
        amounts: States whose default domain is not negative, unless the flow from the start makes them so.
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    _: KW_ONLY
    definitions: Mapping[str, str] = field(default_factory=dict)
    functions: Mapping[str, str] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    domain: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    sets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    title: str = ""
    citation: str = ""
    ignore_case: bool = False
    time: str = "continuous"
    period: float | str | None = None
    initial: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    amounts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, table in sections.checked_sections(self._sections()).items():
            object.__setattr__(self, name, table)
        sections.check_settings(self.title, self.citation, self.ignore_case, self.sets)
        for name in ("notes", "amounts"):
            object.__setattr__(self, name, sections.checked_texts(getattr(self, name)))
        sections.check_names(self._sections(), self.amounts)
        self._check_time()
        initial = self._resolved.initial  # building the graph also checks every formula
        if initial:
            start = {**self.start, **{name: self._value_of(node) for name, node in initial.items()}}
            object.__setattr__(self, "start", sections.checked_table("initial", start, values.number))

    def _sections(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sections.TABLES}

    def _ties(self) -> dict[str, str]:
        """The parameters that are formulas in other parameters."""
        return {name: value for name, value in self.parameters.items() if isinstance(value, str)}

    def _check_time(self) -> None:
        if isinstance(self.time, str):
            object.__setattr__(self, "time", self.time.strip().lower())
        if self.time not in ("continuous", "discrete"):
            raise EntryError("", "time", f'it is "continuous" or "discrete", not {values.shown(self.time)}')
        if self.period is None:
            return
        if self.time == "discrete":
            raise EntryError("", "period", "a map has none; write the seasons of one year as one step")
        try:
            object.__setattr__(self, "period", sections.parameter_value(self.parameters, self.period))
        except InputError as error:
            raise EntryError("", "period", str(error)) from None
        resolved = self._resolved
        if not resolved.graph.mask(resolved.rates) & resolved.graph.uses[resolved.time]:
            if "t" in resolved.names:
                hint = "this model has a t of its own, so write time()"
            else:
                hint = "remove the period"
            raise EntryError("", "period", f"no equation uses the time t; {hint}")
        if isinstance(self.period, float) and self.period <= 0:
            raise EntryError("", "period", f"it must be positive, not {self.period:g}")

    def _value_of(self, node: int) -> float:
        """The value of a node of the graph that depends on parameters alone."""
        names = self._resolved.names
        inputs = {names[name]: value for name, value in self.parameters.items() if not isinstance(value, str)}
        return value_of(self._resolved.graph, node, inputs)

    @cached_property
    def _values(self) -> dict[str, float]:
        """Each parameter as a number, with the ties worked out."""
        return {
            n: self._value_of(self._resolved.names[n]) if isinstance(v, str) else v
            for n, v in self.parameters.items()
        }

    @cached_property
    def _resolved(self) -> Resolved:
        """The expression graph. Models that differ only in the numbers of their parameters can share it."""
        source = Source(
            equations=tuple(self.equations.items()),
            free=tuple(name for name, value in self.parameters.items() if not isinstance(value, str)),
            ties=tuple(self._ties().items()),
            definitions=tuple(self.definitions.items()),
            functions=tuple(self.functions.items()),
            outputs=tuple(self.outputs.items()),
            initial=tuple(self.initial.items()),
            period="" if self.period is None else str(self.period),
        )
        return resolve(source)

    @cached_property
    def _key(self) -> str:
        """A key for caches. Unlike `==`, it tells models apart by the order of their states too."""
        return repr(self)

    def __getstate__(self) -> dict[str, object]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def _spelling(self, name: str, known: Collection[str]) -> str:
        """The name among `known` that the user means: by its label, or in another case if `ignore_case`.

        A name that matches none is returned in its normal form.
        """
        name = normal_name(str(name))
        if name not in known and name not in self._resolved.names:
            owners = [
                other for other, label in self.labels.items() if other in known and normal_name(label) == name
            ]
            if len(owners) == 1:
                return owners[0]
            if owners:
                raise InputError(
                    f"'{shorten(name)}' is the label of {', '.join(owners[:6])}; give one of those"
                )
        if self.ignore_case and name not in known:
            return next((other for other in known if other.lower() == name.lower()), name)
        return name

    def _known(self, name: str, known: Collection[str], kind: str) -> str:
        """The model's own spelling of a name, or an error that says what the name is instead."""
        name = self._spelling(name, known)
        if name in known:
            return name
        homes = {"state": self.equations, "parameter": self.parameters, "definition": self.definitions}
        for other, table in homes.items():
            if self._spelling(name, table) in table:
                hint = suggest("", known, kind + "s")
                raise InputError(f"'{shorten(name)}' is a {other}, not a {kind}; {hint}")
        raise InputError(f"unknown {kind} '{shorten(name)}'; {suggest(name, known, kind + 's')}")

    def with_parameters(self, mapping: Mapping[str, float | str] = {}, /, **named: float | str) -> "Model":
        """Set parameters to numbers, or tie them to others: `with_parameters(c1="c", c2="1/c", c=1)`.

        A new name is accepted only if a tie uses it or it names a conserved total.
        """
        given = {self._spelling(name, self.parameters): value for name, value in {**mapping, **named}.items()}
        own = sections.own_names(self._sections()) | given.keys()
        changes = sections.checked_table("parameters", given, partial(sections.parameter_value, own))
        ties = [value for value in changes.values() if isinstance(value, str)]
        used = {term.text for tie in ties for term in walk(parse(tie))}
        for name in changes:
            may_be_new = name in used or sections.TOTAL.fullmatch(name)
            if name in self.equations or name in self.definitions or not may_be_new:
                self._known(name, self.parameters, "parameter")  # raises unless it is one
        return dataclasses.replace(self, parameters={**self.parameters, **changes})

    def with_domain(
        self, mapping: Mapping[str, tuple[float, float]] = {}, /, **named: tuple[float, float]
    ) -> "Model":
        """Set the (low, high) of states."""
        changes = {self._known(n, self.equations, "state"): v for n, v in {**mapping, **named}.items()}
        return dataclasses.replace(self, domain={**self.domain, **changes})

    def with_start(self, mapping: Mapping[str, float] = {}, /, **named: float) -> "Model":
        """Set the start values of states.

        Where `initial` gives x as the parameter x_at_start, that is set, and its ties follow.
        """
        changes = {self._known(n, self.equations, "state"): v for n, v in {**mapping, **named}.items()}
        numbers = sections.checked_table("start", changes, values.number)
        parameters, initial = dict(self.parameters), dict(self.initial)
        for name, value in numbers.items():
            if (holder := initial.get(name, "")) in parameters and holder.rstrip("_") == name + AT_START:
                parameters[holder] = value
            else:
                initial.pop(name, None)
        return dataclasses.replace(
            self, parameters=parameters, start={**self.start, **numbers}, initial=initial
        )

    def with_period(self, period: float | str) -> "Model":
        """State the period of the equations in time, which an XPPAUT or SBML file cannot."""
        return dataclasses.replace(self, period=period)

    def with_set(self, name: str) -> "Model":
        """Apply one of the model's named sets."""
        group = self.sets[self._known(name, self.sets, "set")]
        start = {key: value for key, value in group.items() if key in self.equations}
        return self.with_start(start).with_parameters({k: v for k, v in group.items() if k not in start})

    def to_toml(self) -> str:
        """The text of a model file that loads as an equal model."""
        settings = {key: value for key, usual in SETTINGS.items() if (value := getattr(self, key)) != usual}
        return write_toml(settings, self._sections())

    def to_sbml(self) -> str:
        """The text of an SBML file with the same equations. A state that has no start value gets 0."""
        from bifcomp.modelling.sbml_writer import write_sbml

        return write_sbml(self)

    def _shown(self, name: str) -> str:
        """What tables and figures show for a name: its label if that is unambiguous, else the name."""
        return self._unique_labels.get(name, name)

    @cached_property
    def _unique_labels(self) -> dict[str, str]:
        counts = Counter([*self.labels.values(), *(n for n in self._resolved.names if n not in self.labels)])
        return {name: label for name, label in self.labels.items() if counts[label] == 1 and label}

    def _repr_latex_(self) -> str:
        left_side = "{}(t + 1)" if self.time == "discrete" else r"\frac{{d{}}}{{dt}}"
        return f"$${typeset(self.equations, left_side, self.definitions, self.functions, self._ties())}$$"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.to_toml())
