"""Give each symbol of an SBML model its formula: a rule, or a start value and perhaps a rate.

Reactions are summed into a rate for each species. A species stands for its concentration or its amount, as
the file says; but in a compartment that changes its size, the rate is that of the amount. Units are ignored
and constraints are not checked. Where the file leaves something open, a note says what is assumed.
"""

import math
from collections import Counter, defaultdict
from functools import partial
from itertools import islice
from typing import Any

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.functions import BUILT_IN
from bifcomp.modelling.sbml_math import filled, joined, numeral, translated
from bifcomp.modelling.syntax import Term, unparse, walk
from bifcomp.modelling.xpp_lines import LineError

TIME = Term("call", "time")
_MOST_TERMS = 2 * limits.OPERATIONS  # in all formulas: the operations and their operands
_MOST_LISTED = 6  # names in a note


def _name(name: str) -> Term:
    return Term("name", name)


def names_in(term: Term) -> set[str]:
    """The names that a term uses, with "" for the time."""
    return {"" if part == TIME else part.text for part in walk(term) if part.kind == "name" or part == TIME}


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MOST_LISTED]) + (" and others" if len(names) > _MOST_LISTED else "")


class Symbols:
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
        self._bodies: dict[str, Term] = {}  # of the functions, each under a key such as "f()"
        self._arguments: dict[str, set[str]] = {}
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
            f.getId(): self.fresh(f.getId(), f) if f.getId() in BUILT_IN else f.getId()
            for f in model.getListOfFunctionDefinitions()
        }
        self._derivatives: dict[str, str] = {}
        self._terms = 0  # in the formulas that have been read
        self.hidden = {reaction.getId() for reaction in self.reactions}  # those that are no outputs
        self.amounts = {species.getId(): species.getId() for species in self.species}

    def _enter(self, name: str, part: Any) -> str:
        self.lines[name] = part.getLine()
        if (label := " ".join(part.getName().split())) and label != part.getId():
            self.labels[name] = shorten(label, limits.WORD)
        return name

    def fresh(self, name: str, part: Any = None, like: str = "") -> str:
        """Reserve an unused name. Errors in it cite the line of `part`, or of the name `like`."""
        while name in self.lines:
            name += "_"
        self.lines[name] = part.getLine() if part else self.lines.get(like, 0)
        return name

    def _symbol(self, local: dict[str, str], kind: str, name: str) -> Term:
        if kind == "time":
            return TIME
        if name not in local and name not in self.lines:
            raise InputError(f"it uses '{shorten(name)}', which the file does not define")
        if kind == "name":
            return _name(local.get(name, name))
        return numeral(0) if name in local else self._rate_of(name)

    def _rate_of(self, name: str) -> Term:
        """The name that stands for SBML's rateOf(name). `_read_species` gives it its formula."""
        if name not in self._derivatives:
            self._derivatives[name] = self.fresh(f"{name}_rate", like=name)
            self.hidden.add(self._derivatives[name])
        return _name(self._derivatives[name])

    def _math(self, part: Any, local: dict[str, str] | None = None, body: Any = None) -> Term:
        try:
            term = translated(body or part.getMath(), partial(self._symbol, local or {}), self._calls)
            # An operand may stand twice, as x does in 0 < x < 1. So a nest of such doubles at each level.
            self._terms += sum(1 for _ in islice(walk(term), _MOST_TERMS + 1))
            limits.check(self._terms, _MOST_TERMS, "terms once such forms as a < x < b are written out")
            return term
        except InputError as error:
            raise LineError(part.getLine(), f"in the {part.getElementName()}: {error}") from None

    def _read_formulas(self) -> None:
        model, taken = self.model, set[tuple[str, int]]()
        for function in (own for own in model.getListOfFunctionDefinitions() if own.getBody()):
            names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
            head = f"{self._calls[function.getId()]}({', '.join(names)})"
            body = self._math(function, {name: name for name in names}, function.getBody())
            self.functions[head], key = unparse(body), f"{self._calls[function.getId()]}()"
            self._bodies[key], self._arguments[key] = body, set(names)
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
                    self.fresh(own.getId() if alone else f"{name}_{own.getId()}"), own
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

    def _note_on_changes(self) -> None:
        """Say what is assumed where a reaction's effect on a species is left open, or is contradicted."""
        unset, constant = [], []
        for reaction, _, change in self.changes:
            species = self.model.getSpecies(change.getSpecies())
            if species is None or species.getBoundaryCondition():
                continue
            is_assigned = change.getId() in self.rules or change.getId() in self.firsts
            if species.getConstant():
                constant.append(species.getId())
            elif math.isnan(change.getStoichiometry()) and not is_assigned:
                unset.append(f"{species.getId()} in {reaction.getId()}")
        if unset:
            self.notes.append(f"The file gives no stoichiometry for {_listed(unset)}, so it is 1.")
        if constant:
            self.notes.append(f"Reactions do not change {_listed(constant)}, which the file calls constant.")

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
        """The `changed` names, the time, and every name whose rule depends on any of those.

        Some files use the time within a function, so that counts too.
        """
        users, queue = defaultdict[str, list[str]](list), ["", *changed]
        for name, rule in (self.rules | self._bodies).items():
            calls = {f"{part.text}()" for part in walk(rule) if part.kind == "call"}
            for used in names_in(rule) - self._arguments.get(name, set()) | calls:
                users[used].append(name)
        for name in queue:
            queue += users.pop(name, [])
        return set(queue)

    def sources(self, term: Term) -> set[str]:
        """Every name that a term uses, itself or through rules and start values."""
        formulas, queue = self.firsts | self.rules, list(names_in(term))
        for name in queue:
            if name in formulas:
                queue += names_in(formulas.pop(name))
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
                amount = self.amounts[name] = self.fresh(f"{name}_amount", species)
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

    def read(self) -> "Symbols":
        self._read_formulas()
        self._read_laws()
        self._read_values()
        self._note_on_changes()
        self._read_species()
        used = set().union(
            *map(names_in, (*self.rules.values(), *self.firsts.values(), *self.rates.values()))
        )
        for name in sorted((used | self.rates.keys()) - {"", *self.rules, *self.firsts}):
            raise LineError(self.lines.get(name, 0), f"the file gives '{shorten(name)}' no value")
        return self
