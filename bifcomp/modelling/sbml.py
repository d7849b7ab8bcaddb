"""Read a model in SBML, Levels 2 and 3 (Keating et al., 2020).

Reactions are summed into a rate for each species, and every symbol with a rate becomes a state. A species
stands for its concentration or its amount, as the file says; but in a compartment that changes its size, the
state is the amount. Assignment rules become definitions, or parameters if they are constant in time. Units
are ignored and constraints are not checked. Events, delays and algebraic rules are refused.
"""

import json
import math
import re
from collections import Counter, defaultdict
from functools import partial
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.functions import FUNCTIONS
from bifcomp.modelling.model import Model
from bifcomp.modelling.sbml_document import document_of
from bifcomp.modelling.sbml_math import filled, joined, numeral, translated
from bifcomp.modelling.sbml_writer import ANNOTATION
from bifcomp.modelling.syntax import Term, unparse, walk
from bifcomp.modelling.xpp_lines import LineError

_TIME, _NOW = Term("call", "time"), Term("name", "t")


def _name(name: str) -> Term:
    return Term("name", name)


def _names_in(term: Term) -> set[str]:
    """The names that a term uses, with "" for the time."""
    return {"" if part == _TIME else part.text for part in walk(term) if part.kind == "name" or part == _TIME}


class _Reader:
    """Collects the formulas of a libSBML model.

    A symbol either has a formula that holds at all times, in `rules`; or a start value, in `firsts`, and if
    it changes a derivative, in `rates`.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.notes: list[str] = []
        self.rules: dict[str, Term] = {}
        self.firsts: dict[str, Term] = {}
        self.rates: dict[str, Term] = {}
        self.lines: dict[str, int] = {}  # every name that is taken, with its line in the file
        self.labels: dict[str, str] = {}
        self.functions: dict[str, str] = {}
        self.species, self.reactions = list(model.getListOfSpecies()), list(model.getListOfReactions())
        self.changes = [
            (r, sign, s)
            for r in self.reactions
            for sign, own in (("-", r.getListOfReactants()), ("+", r.getListOfProducts()))
            for s in own
        ]
        symbols = [
            *self.species,
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *self.reactions,
        ]
        symbols += [change for _, _, change in self.changes if change.isSetId() and model.getLevel() > 2]
        limits.check(len(symbols), limits.ENTRIES, "entries")
        for part in (*symbols, *model.getListOfFunctionDefinitions()):
            if part.getId() in self.lines:
                raise LineError(part.getLine(), f"the id '{shorten(part.getId())}' is given twice")
            self._enter(part.getId(), part)
        self._calls = {
            f.getId(): self._fresh(f.getId(), f) if f.getId() in FUNCTIONS else f.getId()
            for f in model.getListOfFunctionDefinitions()
        }
        self._derivatives: dict[str, str] = {}
        self.hidden = {reaction.getId() for reaction in self.reactions}  # those that are no outputs
        self.amounts = {species.getId(): species.getId() for species in self.species}

    def _enter(self, name: str, part: Any) -> str:
        self.lines[name] = part.getLine()
        if (label := " ".join(part.getName().split())) and label != part.getId():
            self.labels[name] = shorten(label, limits.WORD)
        return name

    def _fresh(self, name: str, part: Any = None, like: str = "") -> str:
        """Reserve an unused name. Errors in it cite the line of `part`, or of the name `like`."""
        while name in self.lines:
            name += "_"
        self.lines[name] = part.getLine() if part else self.lines.get(like, 0)
        return name

    def _symbol(self, local: dict[str, str], kind: str, name: str) -> Term:
        if kind == "time":
            return _TIME
        if name not in local and name not in self.lines:
            raise InputError(f"it uses '{shorten(name)}', which the file does not define")
        if kind == "name":
            return _name(local.get(name, name))
        return numeral(0) if name in local else self._rate_of(name)

    def _rate_of(self, name: str) -> Term:
        """The name that stands for SBML's rateOf(name). `_read_species` gives it its formula."""
        if name not in self._derivatives:
            self._derivatives[name] = self._fresh(f"{name}_rate", like=name)
            self.hidden.add(self._derivatives[name])
        return _name(self._derivatives[name])

    def _math(self, part: Any, local: dict[str, str] | None = None, body: Any = None) -> Term:
        try:
            return translated(body or part.getMath(), partial(self._symbol, local or {}), self._calls)
        except InputError as error:
            raise LineError(part.getLine(), f"in the {part.getElementName()}: {error}") from None

    def _read_formulas(self) -> None:
        model, taken = self.model, set[tuple[str, int]]()
        for function in (own for own in model.getListOfFunctionDefinitions() if own.getBody()):
            names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
            head = f"{self._calls[function.getId()]}({', '.join(names)})"
            self.functions[head] = unparse(
                self._math(function, {name: name for name in names}, function.getBody())
            )
            self.lines[head] = function.getLine()
        for part in (
            own for own in (*model.getListOfRules(), *model.getListOfInitialAssignments()) if own.isSetMath()
        ):
            at_start = part.getElementName() == "initialAssignment"
            name = part.getSymbol() if at_start else part.getVariable()
            if name not in self.lines or (name, at_start) in taken:
                cause = "is given twice" if name in self.lines else "the file does not define"
                raise LineError(
                    part.getLine(), f"the {part.getElementName()} is for '{shorten(name)}', which {cause}"
                )
            taken.add((name, at_start))
            if at_start:
                self.firsts[name] = self._math(part)
            elif part.isRate():
                self.rates[name] = self._math(part)
            else:
                self.rules[name] = self._math(part)
        if model.getNumConstraints():
            self.notes.append("The file's constraints are not checked.")

    def _read_laws(self) -> None:
        """Read the kinetic laws. A local parameter whose id is not unique gets its reaction's as a prefix."""
        laws = {}
        for reaction in self.reactions:
            if not (law := reaction.getKineticLaw()) or not law.isSetMath():
                raise LineError(
                    reaction.getLine(), f"the reaction '{shorten(reaction.getId())}' has no kinetic law"
                )
            laws[reaction.getId()] = law, [law.getParameter(k) for k in range(law.getNumParameters())]
        uses = Counter(own.getId() for _, parameters in laws.values() for own in parameters)
        for name, (law, parameters) in laws.items():
            local = {}
            for own in parameters:
                alone = uses[own.getId()] == 1 and own.getId() not in self.lines
                ours = local[own.getId()] = self._enter(
                    self._fresh(own.getId() if alone else f"{name}_{own.getId()}"), own
                )
                self._give(ours, own.getValue() if own.isSetValue() else None)
            self.rules[name] = self._math(law, local)

    def _give(self, name: str, value: float | Term | None, default: float | None = None) -> None:
        """Set a symbol's start value, unless a rule or an initial assignment gives it."""
        if name in self.rules or name in self.firsts:
            return
        if value is None and default is not None:
            self.notes.append(f"The file gives {name} no value, so it is {default:g}.")
            value = default
        if value is not None:
            self.firsts[name] = value if isinstance(value, Term) else numeral(value)

    def _volume(self, species: Any) -> Term | None:
        """The size of the species' compartment, or None if the species stands for its amount."""
        if (home := self.model.getCompartment(species.getCompartment())) is None:
            raise LineError(
                species.getLine(), f"the compartment of '{shorten(species.getId())}' is not defined"
            )
        return (
            None
            if species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
            else _name(home.getId())
        )

    def _read_values(self) -> None:
        for own in self.model.getListOfParameters():
            self._give(own.getId(), own.getValue() if own.isSetValue() else None)
        for own in self.model.getListOfCompartments():
            point = own.getSpatialDimensionsAsDouble() == 0
            self._give(own.getId(), own.getSize() if own.isSetSize() else 1.0 if point else None, 1.0)
        for own in self.species:
            is_amount, volume = own.isSetInitialAmount(), self._volume(own)
            given = own.getInitialAmount() if is_amount else own.getInitialConcentration()
            value = numeral(given) if is_amount or own.isSetInitialConcentration() else None
            if value and given and is_amount == bool(volume):
                value = filled("a/b" if volume else "a*b", value, _name(own.getCompartment()))
            self._give(own.getId(), value, 0.0)

    def _net_rates(self) -> dict[str, Term]:
        """The rate of change of the amount of each species that reactions change."""
        terms = defaultdict[str, list[tuple[str, Term]]](list)
        for reaction, sign, change in self.changes:
            if (species := self.model.getSpecies(change.getSpecies())) is None:
                raise LineError(
                    change.getLine(), f"the species '{shorten(change.getSpecies())}' is not defined"
                )
            count = change.getStoichiometry() / change.getDenominator()
            factor = numeral(count := 1.0 if math.isnan(count) else count)
            if change.isSetStoichiometryMath():
                factor = self._math(change.getStoichiometryMath())
            elif change.isSetId() and self.model.getLevel() > 2:
                self._give(change.getId(), count)
                factor = _name(change.getId())
            flux = _name(reaction.getId())
            if not species.getBoundaryCondition() and not species.getConstant():
                terms[species.getId()].append(
                    (sign, flux if factor == numeral(1) else filled("a*b", factor, flux))
                )
        rates = {}
        for name, own in terms.items():
            signs, parts = map(list, zip(*own, strict=True))
            rates[name] = joined(
                signs[1:], [filled("-a", parts[0]) if signs[0] == "-" else parts[0], *parts[1:]]
            )
            if (
                factor_id := self.model.getSpecies(name).getConversionFactor()
                or self.model.getConversionFactor()
            ):
                rates[name] = filled("a*b", _name(factor_id), rates[name])
        return rates

    def moving(self, changed: set[str]) -> set[str]:
        """The `changed` names, the time, and every name whose rule depends on any of those."""
        users, queue = defaultdict[str, list[str]](list), ["", *changed]
        for name, rule in self.rules.items():
            for used in _names_in(rule):
                users[used].append(name)
        for name in queue:
            queue += users.pop(name, [])
        return set(queue)

    def _read_species(self) -> None:
        """In a compartment that changes its size, the state is the amount, and the concentration follows."""
        net = self._net_rates()
        moving = self.moving({*self.rates, *net, *self._derivatives.values()})
        volumes = {}
        for species in self.species:
            name, volume = species.getId(), self._volume(species)
            if name in self.rules or name in self.rates:
                if name in net:
                    raise LineError(
                        species.getLine(),
                        f"both a rule and reactions change '{shorten(name)}'; make it a boundary species",
                    )
            elif volume and volume.text in moving:
                amount = self.amounts[name] = self._fresh(f"{name}_amount", species)
                self.firsts[amount] = filled("a*b", self.firsts.pop(name), volume)
                volumes[name] = volume
                self.rules[name] = filled("a/b", _name(amount), volume)
                if name in net:
                    self.rates[amount] = net[name]
            elif name in net:
                self.rates[name] = filled("a/b", net[name], volume) if volume else net[name]
        while wanted := [name for name, rate in self._derivatives.items() if rate not in self.rules]:
            name = wanted[0]
            rate = self.rates.get(self.amounts.get(name, name), numeral(0))
            if name in volumes:
                dilution = filled("a*b", _name(name), self._rate_of(volumes[name].text))
                rate = filled("(a - b)/c", rate, dilution, volumes[name])
            elif name in self.rules and name in moving:
                raise LineError(
                    self.lines[name], f"SBML allows no rateOf for '{shorten(name)}', which a rule assigns"
                )
            self.rules[self._derivatives[name]] = rate

    def read(self) -> "_Reader":
        self._read_formulas()
        self._read_laws()
        self._read_values()
        self._read_species()
        used = set().union(
            *map(_names_in, (*self.rules.values(), *self.firsts.values(), *self.rates.values()))
        )
        for name in sorted((used | self.rates.keys()) - {"", *self.rules, *self.firsts}):
            raise LineError(self.lines.get(name, 0), f"the file gives '{shorten(name)}' no value")
        return self


def _number(term: Term) -> float | None:
    """The value of a term that uses none of the model's names, or NaN if it has none; else None."""
    try:
        plain = not _names_in(term) and all(t.text in FUNCTIONS for t in walk(term) if t.kind == "call")
        return values.number(unparse(term)) if plain else None
    except InputError:
        return math.nan


def _tables(file: _Reader) -> dict[str, Any]:
    """Sort the file's symbols into the sections of a `Model`."""
    moving = file.moving(set(file.rates))
    tables = defaultdict[str, dict[str, Any]](dict)
    early: dict[str, str] = {}  # for a name that changes, the name of its value at the start
    wanted: list[str] = []  # the keys of `early`; it grows while their formulas are written

    def text(term: Term, at_start: bool) -> str:
        def rewrite(term: Term) -> Term:
            if term == _TIME:
                if at_start:
                    return numeral(0)
                return term if "t" in file.lines else _NOW
            if at_start and term.kind == "name" and term.text in moving:
                if term.text not in early:
                    early[term.text] = file._fresh(f"{term.text}_at_start", like=term.text)
                    wanted.append(term.text)
                return _name(early[term.text])
            return term._replace(parts=tuple(map(rewrite, term.parts)))

        return unparse(rewrite(term))

    for name in [own for own in file.lines if own in file.rules or own in file.firsts]:
        term = file.rules.get(name) or file.firsts[name]
        value = _number(term)
        if name in file.rates:
            tables["equations"][name] = text(file.rates[name], False)
            if value is None:
                tables["initial"][name] = text(term, True)
            else:
                tables["start"][name] = value
        elif name in moving or name in file.hidden or value != value:
            tables["definitions"][name] = text(term, name not in file.rules)
            if name not in file.hidden:
                tables["outputs"][name] = name
        else:
            tables["parameters"][name] = text(term, True) if value is None else value
    for name in wanted:
        tables["definitions"][early[name]] = text(file.rules.get(name) or file.firsts[name], True)
    if not tables["equations"]:
        still = file._fresh("nothing")
        tables["equations"][still], tables["start"][still] = "0", 0.0
        file.notes.append(f"No symbol of the file has a rate, so the model has one idle state, {still}.")
    known = {name for key in ("equations", "parameters", "outputs") for name in tables[key]}
    labels = {name: label for name, label in file.labels.items() if name in known}
    amounts = tuple(name for name in file.amounts.values() if name in file.rates)
    return {**tables, "functions": file.functions, "labels": labels, "amounts": amounts}


def _our_own(model: Any) -> dict[str, Any]:
    """What `Model.to_sbml` put in the annotation, since SBML has no place for it."""
    note = model.getAnnotation()
    for child in map(note.getChild, range(note.getNumChildren())) if note else ():
        if child.getURI() == ANNOTATION:
            try:
                own = json.loads(child.getAttrValue("settings"))
                return {
                    key: own[key]
                    for key in ("domain", "period", "citation", "units", "amounts")
                    if key in own
                }
            except (ValueError, TypeError, RecursionError):
                raise LineError(child.getLine(), "bifcomp's own annotation is damaged; remove it") from None
    return {}


def read_sbml(text: str) -> Model:
    document = document_of(text)
    file = _Reader(document.getModel()).read()
    fields = _tables(file) | _our_own(file.model)
    try:
        return Model(**fields, title=file.model.getName() or file.model.getId(), notes=tuple(file.notes))
    except EntryError as error:
        cause = re.sub(r"^column \d+: ", "", error.cause)
        raise LineError(
            file.lines.get(error.name, file.model.getLine()), f"in {shorten(error.name)}: {cause}"
        ) from None
