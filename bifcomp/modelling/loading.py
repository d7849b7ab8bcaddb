"""Load a model from a path or by its built-in name, with the reader that fits.

A file of that name comes before a built-in model. Text that starts with "<" is SBML. Otherwise the suffix
decides between TOML and XPPAUT; with neither suffix, a file is TOML if it has a [section] header. So a TOML
file with no such header and another suffix gets XPPAUT's error messages.
"""

import os
import re
from pathlib import Path

from bifcomp.errors import InputError, shorten, suggest
from bifcomp.modelling import limits
from bifcomp.modelling.model import Model
from bifcomp.modelling.text import read_text
from bifcomp.modelling.toml_file import read_toml

_BUILTIN = Path(__file__).parent / "builtin"
ModelLike = Model | str | os.PathLike[str]


def _builtin() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILTIN.glob("*.toml"))}


def _unfenced(text: str) -> str:
    """The text without a Markdown fence around it, as copied from a manual."""
    opening = re.match(r"(\s*+)```.*", text)
    trimmed = text.rstrip()
    if opening and trimmed.endswith("\n```"):
        return opening[1] + trimmed[opening.end() : -3]  # the lines keep their numbers
    return text


def models() -> dict[str, Model]:
    """The built-in models, by name."""
    return {name: load_model(path) for name, path in _builtin().items()}


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a TOML, XPPAUT (`.ode`) or SBML file, or take a built-in model by its name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a model, a path or a built-in name, but got {shorten(repr(source))}")
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path) or os.path.isdir(path):
        builtin = _builtin()
        if str(source) not in builtin:
            if os.path.isdir(path):
                raise InputError(f"{path} is a folder; name a model file in it")
            hint = suggest(path.stem, builtin, "built-in models")
            raise InputError(f"no model file or built-in model '{shorten(source, 200)}'; {hint}")
        path = builtin[str(source)]
    text = _unfenced(read_text(path, limits.FILE_BYTES))
    suffixes = [suffix.lower() for suffix in path.suffixes]
    has_sections = re.search(r"^[ \t]*+\[[ \t]*+[A-Za-z]++[ \t]*+\]", text, re.MULTILINE)
    is_xpp = ".ode" in suffixes[-2:] or (".toml" not in suffixes and not has_sections)
    try:
        if not text.strip():
            raise InputError("the file is empty")
        if text.lstrip().startswith("<"):
            from bifcomp.modelling.sbml import read_sbml

            return read_sbml(text)
        if is_xpp and suffixes[-1:] != [".toml"]:
            from bifcomp.modelling.xpp import read_xpp

            return read_xpp(text)
        return read_toml(text)
    except InputError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def as_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else load_model(model)
