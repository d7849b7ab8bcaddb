"""A model from a PyDSTool definition. PyDSTool is not imported, and no text is executed."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.model import Model
from bifcomp.modelling.xpp_formula import whole_number

_REFUSED = {
    "inputs": "external inputs, which make the system depend on time",
    "vfcodeinsert_start": "Python code, which is never run",
    "vfcodeinsert_end": "Python code, which is never run",
}
_DERIVATIVES = ("Jacobian", "Jacobian_pars")
_LOOP = re.compile(r"\s*for\s*\(\s*(\w+)\s*,([^,]+),([^,]+),(.*)\)\s*", re.DOTALL)


def _formula(given: object) -> str:
    text = re.sub(r"\b(?:special_|math\.|numpy\.|np\.)(?=\w)", "", str(given))
    return re.sub(r"\b(?:and|or)\b", lambda word: "&" if word[0] == "and" else "|", text)


def _written_out(name: str, text: str) -> Iterator[tuple[str, str]]:
    """An entry of `varspecs`, or the entries that a `for` macro stands for."""
    loop = _LOOP.fullmatch(text) if "[" in name else None
    if loop is None:
        yield name, text
        return
    indices = range(whole_number(loop[2]), whole_number(loop[3]) + 1)
    if len(indices) > limits.STATES:
        raise InputError(f"{shorten(name)} stands for more than {limits.STATES:,} states, which is the limit")
    for k in indices:

        def index(match: re.Match[str], k: int = k) -> str:
            return str(whole_number(re.sub(rf"\b{loop[1]}\b", f"({k})", match[1])))

        yield re.sub(r"\[([^\[\]]*)\]", index, name), re.sub(r"\[([^\[\]]*)\]", index, loop[4])


def from_pydstool(definition: object) -> Model:
    """The model in a PyDSTool `args` object, or in a dictionary with the same keys.

    It reads `varspecs`, `pars`, `fnspecs`, `xdomain`, `ics`, `auxvars`, `vars` and `name`. Settings
    of the integrator and Jacobians written by hand are passed over.
    """
    given: dict[str, Any] = dict(
        definition if isinstance(definition, Mapping) else getattr(definition, "__dict__", {})
    )
    for key, what in _REFUSED.items():
        if given.get(key):
            raise InputError(f"'{key}' holds {what}; write the model as autonomous formulas")
    for key in ("varspecs", "pars", "fnspecs", "xdomain", "ics"):
        given[key] = {} if given.get(key) is None else given[key]
        if not hasattr(given[key], "items"):
            raise InputError(f"'{key}' must be a dictionary by name, not {shorten(repr(given[key]))}")
    if not given["varspecs"]:
        raise InputError("the definition has no 'varspecs', the dictionary of right-hand sides")
    formulas = dict(
        entry for name, text in given["varspecs"].items() for entry in _written_out(str(name), _formula(text))
    )
    listed = {
        key: [value] if isinstance(value := given.get(key) or [], str) else list(value)
        for key in ("auxvars", "vars")
    }
    outputs = {
        name: text
        for name, text in formulas.items()
        if name in listed["auxvars"]
        or (listed["vars"] and name not in listed["vars"] and not any("[" in v for v in listed["vars"]))
    }
    functions = {}
    for name, spec in given["fnspecs"].items():
        if not isinstance(spec, tuple | list) or len(spec) != 2:
            raise InputError(f"fnspecs['{shorten(name)}'] must be (arguments, formula), as in (['x'], 'x*x')")
        if name not in _DERIVATIVES:
            functions[f"{name}({', '.join(map(str, spec[0]))})"] = _formula(spec[1])
    return Model(
        {name: text for name, text in formulas.items() if name not in outputs},
        dict(given["pars"].items()),
        definitions=outputs,
        functions=functions,
        outputs={name: name for name in outputs},
        domain={name: ends for name, ends in given["xdomain"].items() if name not in outputs},
        start={name: value for name, value in given["ics"].items() if name not in outputs},
        title=str(given.get("name", "")),
    )
