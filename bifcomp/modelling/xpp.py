"""Read a model file of XPPAUT (Ermentrout, 2002).

`xpp_lines.py` splits the text into statements, `xpp_statements.py` sorts them, and `xpp_formula.py` rewrites
the formulas. This file assembles the `Model`. As in XPPAUT, letter case is ignored and a state without a
start value starts at 0. Only ODEs and maps are taken: an equation with noise or a delay is refused, and an
`aux` with one is left out with a note. Of the `@` options, only the choice of the discrete method is read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling.model import Model
from bifcomp.modelling.resolve import signature
from bifcomp.modelling.syntax import Term, unparse, walk
from bifcomp.modelling.xpp_formula import REFUSED, Rewriter
from bifcomp.modelling.xpp_lines import LineError, statements
from bifcomp.modelling.xpp_statements import Declarations, Key, plain_number

_IN_XPP_WORDS = {
    "add it to [parameters]": "declare it with par",
    "move it to [definitions]": "remove the '!'",
}


@contextmanager
def _in_line(line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise LineError(line, str(error)) from None


def _arguments(key: Key) -> tuple[str, ...]:
    return signature(key[1])[1] if key[0] == "functions" else ()


def _foreign(file: Declarations, terms: Mapping[Key, Term]) -> dict[Key, LineError]:
    """The formulas that use noise, a delay or a function that we lack, directly or through others.

    Each comes with an error that cites the line of that use.
    """
    found, users = {}, defaultdict[str, list[Key]](list)
    for key, term in terms.items():
        own = _arguments(key)
        for part in walk(term):
            if part.text in own:
                continue
            if part.text.lower() in file.spelling:
                users[part.text].append(key)
            elif part.kind == "call" and part.text in REFUSED:
                found[key] = LineError(file.lines[key], f"{part.text}(...) is {REFUSED[part.text]}")
    queue = list(found)
    for section, head in queue:
        for user in users.pop(head.partition("(")[0], ()) if section != "outputs" else ():
            if user not in found:
                found[user] = found[section, head]
                queue.append(user)
    return found


def _formulas(file: Declarations) -> tuple[dict[Key, Term], set[str], list[str]]:
    """The formulas in our own syntax; the numbers that were written into them as indices; and notes."""
    sequences = [file.names("equations") + file.names("definitions"), file.names("parameters")]
    rewriter = Rewriter(file.spelling, sequences, file.numbers)
    terms = {}
    for key, term in file.formulas.items():
        with _in_line(file.lines[key]):
            terms[key] = rewriter.rewrite(
                term, {name.lower(): Term("name", name) for name in _arguments(key)}
            )
    foreign = _foreign(file, terms)
    for key in terms:
        if key[0] == "equations" and key in foreign:
            raise foreign[key]
    notes = [
        f"The aux {name} is left out ({cause})."
        for (section, name), cause in foreign.items()
        if section == "outputs"
    ]
    return {key: term for key, term in terms.items() if key not in foreign}, rewriter.used_as_index, notes


def _start(file: Declarations) -> dict[str, float]:
    start = dict.fromkeys(file.names("equations"), 0.0)
    for line, name, value in file.start:
        with _in_line(line):
            state = file.spelling.get(name.lower(), name)
            if state not in start:
                raise InputError(f"'{shorten(name)}' is no state; {suggest(name, start, 'states')}")
            start[state] = plain_number(name, value)
    return start


def _sets(file: Declarations, settable: set[str]) -> dict[str, dict[str, float]]:
    """The values of parameters and states in each set. Its other entries are display options."""
    sets = {}
    for title, pairs in file.sets.items():
        named = ((file.spelling.get(name.lower(), ""), value) for name, value in pairs)
        with _in_line(file.lines["sets", title]):
            sets[title] = {name: plain_number(name, value) for name, value in named if name in settable}
    return sets


def _model(file: Declarations) -> Model:
    if not file.names("equations"):
        raise InputError("the file has no equations; XPPAUT writes them as x'=... or dx/dt=...")
    if file.next_values and not file.discrete_method and len(file.next_values) < len(file.names("equations")):
        cause = "some states have a next value, and others a rate; write all alike, or add @ meth=discrete"
        raise LineError(file.lines["equations", file.next_values[0]], cause)
    terms, fixed, notes = _formulas(file)
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in file.parameters.items():
        fields["definitions" if name in fixed else "parameters"][name] = value
    settable = {*file.names("equations"), *fields["parameters"]}
    lines = dict(file.lines)
    taken = settable | {*file.names("parameters")}
    for (section, key), term in terms.items():
        name = key
        if section == "outputs" and key in taken:
            if unparse(term) == key:
                continue  # it only shows a state or a parameter
            while name in taken or ("outputs", name) in lines:
                name += "_"
        fields[section][name] = unparse(term)
        lines[section, name] = lines[section, key]
    everything: dict[str, Any] = {**fields, "start": _start(file), "sets": _sets(file, settable)}
    try:
        time = "discrete" if file.discrete_method or file.next_values else "continuous"
        return Model(**everything, ignore_case=True, time=time, notes=tuple(notes))
    except EntryError as error:
        cause = re.sub(r"^column \d+: ", "", error.cause)
        for ours, theirs in _IN_XPP_WORDS.items():
            cause = cause.replace(ours, theirs)
        raise LineError(lines[error.section, error.name], f"in {shorten(error.name)}: {cause}") from None


def read_xpp(text: str) -> Model:
    file = Declarations()
    for line, statement in statements(text):
        with _in_line(line):
            file.read(line, statement)
    return _model(file)
