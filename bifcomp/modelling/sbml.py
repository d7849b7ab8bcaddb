"""Read a model in SBML, Levels 2 and 3 (Keating et al., 2020), by sorting its symbols into a `Model`.

Every symbol with a rate becomes a state. Assignment rules become definitions, or parameters if they are
constant in time. Where an initial assignment uses a state, it gets the parameter STATE_at_start.
`sbml_document.py` parses the file, and `sbml_symbols.py` gives each symbol its formula.
"""

import json
import math
import re
from collections import defaultdict
from typing import Any

from bifcomp.algebra.floats import value_of
from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling import values
from bifcomp.modelling.functions import BUILT_IN
from bifcomp.modelling.model import AT_START, Model
from bifcomp.modelling.sbml_document import document_of
from bifcomp.modelling.sbml_math import numeral
from bifcomp.modelling.sbml_symbols import TIME, Symbols, names_in
from bifcomp.modelling.sbml_writer import ANNOTATION
from bifcomp.modelling.syntax import Term, unparse, walk
from bifcomp.modelling.xpp_lines import LineError

_NOW = Term("name", "t")


def _number(term: Term) -> float | None:
    """The value of a term that uses none of the model's names, or NaN if it has none; else None."""
    try:
        plain = not names_in(term) and all(t.text in BUILT_IN for t in walk(term) if t.kind == "call")
        return values.number(unparse(term)) if plain else None
    except InputError:
        return math.nan


def _tables(file: Symbols) -> dict[str, Any]:
    """Sort the file's symbols into the sections of a `Model`."""
    moving = file.moving(set(file.rates))
    tables = defaultdict[str, dict[str, Any]](dict)
    early: dict[str, str] = {}  # for a name that changes, the name of its value at the start
    wanted: list[str] = []  # the keys of `early`; it grows while their formulas are written

    def text(term: Term, at_start: bool) -> str:
        def rewrite(term: Term) -> Term:
            if term == TIME:
                if at_start:
                    return numeral(0)
                return term if "t" in file.lines else _NOW
            if at_start and term.kind == "name" and term.text in moving:
                if term.text not in early:
                    early[term.text] = file.fresh(term.text + AT_START, like=term.text)
                    wanted.append(term.text)
                return Term("name", early[term.text])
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
        if name in file.rates:
            own = tables["initial"].get(name) or tables["start"].pop(name)
            tables["parameters"][early[name]], tables["initial"][name] = own, early[name]
        else:
            tables["definitions"][early[name]] = text(file.rules.get(name) or file.firsts[name], True)
    if not tables["equations"]:
        still = file.fresh("nothing")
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


def _refuse_missing_numbers(file: Symbols, model: Model) -> None:
    """Name a symbol that the file sets to NaN, if that leaves an equation without a value at the start."""
    missing = {name for name, first in file.firsts.items() if first == numeral(math.nan)}
    if not missing:
        return
    resolved = model._resolved
    inputs = {resolved.names[name]: value for name, value in {**model._values, **model.start}.items()}
    for state, rate in zip(model.states, resolved.rates, strict=True):
        if math.isnan(value_of(resolved.graph, rate, inputs | {resolved.time: 0.0})):
            for name in sorted(missing & file.sources(file.rates[state])):
                raise LineError(
                    file.lines[name],
                    f"the value of '{shorten(name)}' is NaN, and the rate of '{shorten(state)}' needs it; "
                    "give it a number",
                )


def read_sbml(text: str) -> Model:
    document = document_of(text)
    file = Symbols(document.getModel()).read()
    fields = _tables(file) | _our_own(file.model)
    try:
        model = Model(**fields, title=file.model.getName() or file.model.getId(), notes=tuple(file.notes))
    except EntryError as error:
        cause = re.sub(r"^column \d+: ", "", error.cause)
        raise LineError(
            file.lines.get(error.name, file.model.getLine()), f"in {shorten(error.name)}: {cause}"
        ) from None
    _refuse_missing_numbers(file, model)
    return model
