"""Check the sections of a model, and bring their names and values into one normal form.

Names are normalised as Python's identifiers are, numbers become floats, and formulas stay text. A fault in an
entry is raised as an `EntryError`, so that a file reader can add its line. The names within formulas are not
looked up here: `resolve.py` does that.
"""

import numbers
import re
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import Any, TypeVar

from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import limits, values
from bifcomp.modelling.resolve import signature
from bifcomp.modelling.syntax import NAME_RULE, count_operations, has_raised, is_name, normal_name
from bifcomp.modelling.table import Table

T = TypeVar("T")
Sections = Mapping[str, Mapping[Any, Any]]  # the entries of each section, by its name
TABLES = (
    "equations",
    "parameters",
    "definitions",
    "functions",
    "outputs",
    "domain",
    "start",
    "sets",
    "initial",
    "labels",
    "units",
)
TOTAL = re.compile(r"total[0-9]*_*")  # the names that conserved totals get
_DEFINING = ("equations", "parameters", "definitions", "functions")  # the sections whose names formulas use
_SURROGATE = re.compile("[\ud800-\udfff]")  # a Python string can hold these, but UTF-8 cannot


def _formula(value: object) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(values.number(value))
    raise InputError(f'expected an expression in quotes, such as "r*x", but got {values.shown(value)}')


def parameter_value(own: Container[str], value: object) -> float | str:
    """A number, or the text of a tie: a formula in other parameters. `own` are the model's names."""
    is_tie = isinstance(value, str) and not values.is_constant(value, own)
    return str(value).strip() if is_tie else values.number(value)


def _text(value: object) -> str:
    if not isinstance(value, str) or _SURROGATE.search(value):
        raise InputError(f"expected a text in quotes, but got {values.shown(value)}")
    return str(value)


def _numbers(value: object) -> Mapping[str, float]:
    if not isinstance(value, Mapping):
        raise InputError("a set is a table of names and values")
    table = {normal_name(str(name)): values.number(item) for name, item in value.items()}
    if len(table) < len(value):
        raise InputError("it sets one name twice; remove one")
    return Table(table)


def checked_table(section: str, given: object, convert: Callable[[Any], T]) -> Table[T]:
    """One section, with its names in normal form and `convert` applied to each value."""
    if not isinstance(given, Mapping):
        raise InputError(f"[{section}] must be a table of names and values, not {values.shown(given)}")
    table: dict[str, T] = {}
    for key, value in given.items():
        name = normal_name(str(key))
        try:
            if section != "sets" and has_raised(str(key)):
                raise InputError("a superscript means a power, so it cannot be part of a name; rename it")
            if section == "functions":
                function, arguments = signature(name)
                name = f"{function}({', '.join(arguments)})"
            elif section != "sets" and not is_name(name):
                hint = "; write the state's name alone" if section == "equations" else ""
                raise InputError(NAME_RULE + hint)
            if name in table:
                raise InputError("it is defined twice; remove one")
            table[name] = convert(value)
        except InputError as error:
            raise EntryError(section, str(key), str(error)) from None
    return Table(table)


def _check_size(tables: Sections) -> None:
    limits.check(len(tables.get("equations", ())), limits.STATES, "states")
    groups = [group for group in tables.get("sets", {}).values() if isinstance(group, Mapping)]
    limits.check(sum(map(len, (*tables.values(), *groups))), limits.ENTRIES, "entries")
    entries = [value for table in (*tables.values(), *groups) for value in table.values()]
    entries += [end for value in entries if isinstance(value, list | tuple) for end in value[:2]]
    text = " ".join(entry for entry in entries if isinstance(entry, str))
    limits.check(len(text), limits.FILE_BYTES, "characters")
    limits.check(count_operations(text), limits.OPERATIONS, "operations")


def own_names(tables: Sections) -> set[str]:
    """The names that the model defines. They hide built-in ones, such as pi."""
    return {normal_name(str(key).partition("(")[0]) for name in _DEFINING for key in tables.get(name, ())}


def checked_sections(given: Mapping[str, object]) -> dict[str, Table[Any]]:
    """Each of the `TABLES` in its normal form. The size is checked first, so that a refusal is quick."""
    tables = {name: table for name, table in given.items() if isinstance(table, Mapping)}
    _check_size(tables)
    converters: dict[str, Callable[[Any], Any]] = {
        "parameters": partial(parameter_value, own_names(tables)),
        "domain": partial(values.interval, open_ended=True),
        "start": values.number,
        "sets": _numbers,
        "labels": _text,
        "units": _text,
    }
    checked = {name: checked_table(name, given[name], converters.get(name, _formula)) for name in TABLES}
    if not checked["equations"]:
        raise InputError('the model has no equations; add [equations], with lines such as x = "r*x"')
    return checked


def checked_texts(given: object) -> tuple[str, ...]:
    """A tuple of texts, from a list of them or from a single one."""
    return tuple(map(_text, given if isinstance(given, list | tuple) else [given]))


def check_settings(title: object, citation: object, ignore_case: object, sets: Mapping[str, object]) -> None:
    """Check the types of the simple settings, and that they and the names of the sets can be saved."""
    for name, text in (("title", title), ("citation", citation)):
        if not isinstance(text, str):
            raise InputError(f"{name} must be a text in quotes")
    if not isinstance(ignore_case, bool):
        raise InputError("ignore_case must be true or false")
    if any(_SURROGATE.search(str(text)) for text in (title, citation, *sets)):
        raise InputError("the title, the citation or the name of a set is not valid Unicode; type it again")


def check_names(tables: Sections, amounts: tuple[str, ...]) -> None:
    """Check that no name is defined twice, and that each entry about a name refers to one of its kind."""
    homes: dict[str, str] = {}  # the section that defines each name
    for section in _DEFINING:
        for key in tables[section]:
            name = key.partition("(")[0]
            if name in homes:
                raise EntryError(section, key, f"it is also defined in [{homes[name]}]; rename or remove one")
            homes[name] = section
    for name in tables["outputs"]:
        if homes.get(name) in ("equations", "parameters"):
            raise EntryError("outputs", name, f"it is also defined in [{homes[name]}]; rename one")
    for section in ("labels", "units"):
        for name in tables[section]:
            if not (name in homes or name in tables["outputs"] or name == "t" or TOTAL.fullmatch(name)):
                hint = suggest(name, homes, "names")
                raise EntryError(section, name, f"the model has no such name; {hint}")
    states = tables["equations"]
    for section in ("domain", "start", "initial", "amounts"):
        for name in amounts if section == "amounts" else tables[section]:
            if name not in states:
                raise EntryError(section, name, f"it is no state; {suggest(name, states, 'states')}")
    for title, group in tables["sets"].items():
        for name in group:
            if homes.get(name) not in ("equations", "parameters"):
                raise EntryError("sets", title, f"'{shorten(name)}' is neither a parameter nor a state")
