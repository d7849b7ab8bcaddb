"""Make a model from a PyDSTool definition. PyDSTool is not imported, and no text is executed.

The formulas are rewritten as text: `for` and `sum` macros are written out, and names such as `math.fabs`
become ours. External inputs and inserted Python code are refused. Events are passed over without a message,
so a definition that relies on them becomes a different system.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.model import Model
from bifcomp.modelling.syntax import count_operations

_REFUSED = {
    "inputs": "external inputs, which make the system depend on time",
    "vfcodeinsert_start": "Python code, which is never run",
    "vfcodeinsert_end": "Python code, which is never run",
}
_DERIVATIVES = ("Jacobian", "Jacobian_pars")
_WORDS = {"and": "&", "or": "|", "fabs": "abs", "power": "pow", "arctan2": "atan2"}
_MACRO = r"\s*+\(\s*+(\w++)\s*+,([^,]++),([^,]++),"
_SECTIONS = {"equations": "varspecs", "definitions": "varspecs", "outputs": "varspecs", "parameters": "pars"}
_SECTIONS |= {"functions": "fnspecs", "domain": "xdomain", "start": "ics"}


def _name(name: object) -> str:
    """PyDSTool's own rule for a hierarchical name: cell.V is cell_V."""
    return re.sub(r"\b[^\W0-9]\w*+(?:\.[^\W0-9]\w*+)+", lambda dotted: dotted[0].replace(".", "_"), str(name))


def _value(given: object) -> Any:
    """A number or a range, with PyDSTool's symbolic quantities, such as its Inf, as their text."""
    if isinstance(given, list | tuple):
        return [str(end) if hasattr(end, "specStr") else end for end in given]
    return str(given) if hasattr(given, "specStr") else given


def _copies(macro: re.Match[str], text: str) -> Iterator[str]:
    """The text for each value of a macro's index, with the indices in square brackets worked out."""
    first, last = values.whole_number(macro[2]), values.whole_number(macro[3])
    limits.check((last - first + 1) * (count_operations(text) + 1), limits.OPERATIONS, "operations")
    limits.check((last - first + 1) * len(text), limits.FILE_BYTES, "characters")
    for k in range(first, last + 1):

        def index(match: re.Match[str], k: int = k) -> str:
            if not re.search(rf"\b{macro[1]}\b", match[1]):
                return match[0]
            formula = str(k) if match[1] == macro[1] else re.sub(rf"\b{macro[1]}\b", f"({k})", match[1])
            value = values.number(formula)
            if (value < 0 or value % 1) and re.match(r"\w", text[: match.start()][-1:]):
                raise InputError(f"the index [{shorten(match[1])}] is {value:g} at {k}, which names nothing")
            return f"{value:.0f}" if value >= 0 and not value % 1 else f"({value!r})"

        yield re.sub(r"\[([^\[\]]*+)\]", index, text)


def _closing(text: str, start: int) -> int:
    """Where the bracket closes that is open at `start`."""
    depth = 1
    for bracket in re.compile(r"[()]").finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return bracket.start()
    raise InputError(f"a macro in '{shorten(text)}' is never closed; add a ')'")


def _summed(text: str, depth: int = 0) -> str:
    """The text with each `sum` macro written out."""
    limits.check(depth, limits.NESTING, "sums within sums")
    pattern = re.compile(rf"\bsum{_MACRO}")
    result = ""
    done = operations = 0
    while macro := pattern.search(text, done):
        end = _closing(text, macro.end())
        result += text[done : macro.start()] + "("
        for k, term in enumerate(_copies(macro, text[macro.end() : end])):
            written = (" + " if k else "") + _summed(term.strip(), depth + 1)
            result += written
            operations += count_operations(written)
            limits.check(operations, limits.OPERATIONS, "operations")
            limits.check(len(result), limits.FILE_BYTES, "characters")
        result += "0)" if result.endswith("(") else ")"  # an empty sum is 0
        done = end + 1
    return result + text[done:]


def _formula(given: object, own: set[str]) -> str:
    text = _name(re.sub(r"\b(?:special_|math\.|numpy\.|np\.|scipy\.)(?=\w)", "", _summed(str(given))))
    text = re.sub(r"\b(min|max)\s*+\(\s*+\[([^\[\]]*+)\]\s*+\)", r"\1(\2)", text)
    text = re.sub(r"(?<=\w)\[([0-9]+)\]", r"\1", text)
    return re.sub(r"\w+", lambda word: word[0] if word[0] in own else _WORDS.get(word[0], word[0]), text)


def _written_out(name: str, text: str) -> Iterator[tuple[str, str]]:
    """An entry of `varspecs`, or the entries that a `for` macro stands for."""
    macro = re.match(rf"\s*+for{_MACRO}", text) if "[" in name else None
    if macro is None:
        yield name, text
        return
    end = _closing(text, macro.end())
    if text[end + 1 :].strip():
        raise InputError(f"varspecs['{shorten(name)}'] goes on after its for(...); put the rest inside it")
    limits.check(values.whole_number(macro[3]) - values.whole_number(macro[2]) + 1, limits.STATES, "states")
    yield from zip(_copies(macro, name), _copies(macro, text[macro.end() : end]), strict=True)


def _tables(definition: object) -> dict[str, Any]:
    given = dict(definition if isinstance(definition, Mapping) else getattr(definition, "__dict__", {}))
    for key, what in _REFUSED.items():
        if given.get(key):
            raise InputError(f"'{key}' holds {what}; write the model as autonomous formulas")
    for key in ("varspecs", "pars", "fnspecs", "xdomain", "ics"):
        table = {} if given.get(key) is None else given[key]
        if not hasattr(table, "items"):
            raise InputError(f"'{key}' must be a dictionary by name, not {values.shown(table)}")
        given[key] = {_name(name): value for name, value in table.items()}
    if not given["varspecs"]:
        raise InputError("the definition has no 'varspecs', the dictionary of right-hand sides")
    for key in ("auxvars", "vars"):
        names = given.get(key) or []
        given[key] = [_name(name) for name in (names if isinstance(names, list | tuple | set) else [names])]
    return given


def _variables(given: Mapping[str, Any], own: set[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The formulas of the states, and those of the auxiliary variables."""
    equations: dict[str, str] = {}
    outputs: dict[str, str] = {}
    operations = 0
    states, others = set(given["vars"]), set(given["auxvars"])
    for head, spec in given["varspecs"].items():
        for name, text in _written_out(head, str(spec)):
            if name in equations or name in outputs:
                raise InputError(f"varspecs defines '{shorten(name)}' twice; remove one")
            is_output = {head, name} & others or (states and not {head, name} & states)
            formula = (outputs if is_output else equations)[name] = _formula(text, own)
            operations += count_operations(formula)
            limits.check(operations, limits.OPERATIONS, "operations")
            limits.check(len(equations), limits.STATES, "states")
    return equations, outputs


def _functions(specs: Mapping[str, object], own: set[str]) -> dict[str, str]:
    functions = {}
    for name, spec in specs.items():
        if not isinstance(spec, tuple | list) or len(spec) != 2 or not isinstance(spec[0], tuple | list):
            raise InputError(f"fnspecs['{shorten(name)}'] must be (arguments, formula), as in (['x'], 'x*x')")
        if name not in _DERIVATIVES:
            arguments = list(map(str, spec[0]))
            functions[f"{name}({', '.join(arguments)})"] = _formula(spec[1], own | {*arguments})
    return functions


def from_pydstool(definition: object) -> Model:
    """The model in a PyDSTool `args` object, or in a dictionary with the same keys.

    It reads `varspecs`, `pars`, `fnspecs`, `xdomain`, `ics`, `auxvars`, `vars` and `name`. Settings
    of the integrator, events and Jacobians written by hand are passed over.
    """
    given = _tables(definition)
    own = {*given["varspecs"], *given["pars"], *given["fnspecs"]}
    equations, outputs = _variables(given, own)
    functions = _functions(given["fnspecs"], own)
    definitions = dict(outputs)
    words = set(re.findall(r"\w+", " ".join([*equations.values(), *outputs.values(), *functions.values()])))
    if "heav" in words - own:
        functions["heav(x)"] = "x > 0"  # PyDSTool's step is 0 at 0
    if "e" in words - own:
        definitions["e"] = "exp(1)"
    try:
        return Model(
            equations,
            {name: _value(value) for name, value in given["pars"].items()},
            definitions=definitions,
            functions=functions,
            outputs={name: name for name in outputs},
            domain={name: _value(ends) for name, ends in given["xdomain"].items() if name not in outputs},
            start={name: _value(value) for name, value in given["ics"].items() if name not in outputs},
            title=str(given.get("name") or ""),
        )
    except EntryError as error:
        cause = re.sub(r"\[(\w+)\]", lambda section: _SECTIONS.get(section[1], section[0]), error.cause)
        raise InputError(f"{_SECTIONS[error.section]}['{shorten(error.name)}']: {cause}") from None
