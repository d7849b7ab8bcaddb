"""The text of figures: a name such as c12 or alpha is set as mathematics, and all else is kept as plain text.

A user's words are never read as markup.
"""

import re
import textwrap
from collections.abc import Container
from typing import Any

from bifcomp.clocks.choice import clock_of
from bifcomp.errors import shorten
from bifcomp.modelling.latex import GREEK
from bifcomp.modelling.model import Model

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's text is never markup
_MATH: dict[str, Any] = {"parse_math": True, "usetex": False}
_SYMBOL = re.compile(rf"({GREEK.pattern}|[A-Za-zΑ-Ωα-ω])(hat|bar)?(?:_([A-Za-z0-9]{{1,8}})|([0-9]{{1,4}}))?")
_WORD = re.compile(r"\bo[nf]\sa\s\w+|\w+")  # "on a cycle" counts as one, since its "a" is no name
_OURS = {"return_time": "return time", "survivors": "species that survive"}


def plain(text: str, length: int = 120) -> str:
    return shorten(text, length)


def symbol(name: str) -> str:
    """c12, alpha_Z or chat in mathtext; nothing for a name that is a word."""
    if not (parts := _SYMBOL.fullmatch(name)):
        return ""
    base = f"\\{parts[1]}" if len(parts[1]) > 1 else parts[1]  # a longer one names a Greek letter
    index = parts[3] or parts[4] or ""
    base = f"\\{parts[2]}{{{base}}}" if parts[2] else base
    if GREEK.fullmatch(index) or (len(index) > 2 and not index.isdigit()):
        index = f"\\{index}" if GREEK.fullmatch(index) else f"\\mathrm{{{index}}}"
    return f"${base}_{{{index}}}$" if index else f"${base}$"


def typeset(text: str, names: Container[str], width: int = 1000) -> dict[str, Any]:
    """The properties of a matplotlib text, wrapped, with those of its words that are `names` as symbols."""
    text = textwrap.fill(plain(text, 400), width)
    if "$" in text or "\\" in text:
        return {"text": text, **PLAIN}
    return {"text": _WORD.sub(lambda word: (word[0] in names and symbol(word[0])) or word[0], text), **_MATH}


def title_of(model: Model, name: str) -> tuple[str, set[str]]:
    """What an axis says of a quantity, and the names in that."""
    unit = model.units.get("t" if name in ("time", "period", "return_time") else name)
    in_units = f" ({unit})" if unit else ""
    own = {*model._resolved.names, *model.outputs}
    if name == "time" and name not in own:
        return model.labels.get("t", clock_of(model).wording.time) + in_units, set()
    if name not in own and (state := name.removeprefix("invasion_")) in model.states:
        return f"invasion rate of {model._shown(state)}", {state} - model.labels.keys()
    if name not in own and name.startswith("share_"):
        return f"share of starts: {name.removeprefix('share_').replace('_', ' ')}", set()
    words = model.labels.get(name) or (name if name in own else _OURS.get(name, name))
    return words + in_units, {name} - model.labels.keys()


def set_title(text: Any, model: Model, name: str, width: int = 44) -> None:
    text.set(**typeset(*title_of(model, name), width))


def name_axes(ax: Any, model: Model, *names: str, width: int = 44) -> None:
    for letter, name in zip("xyz", names, strict=False):
        set_title(getattr(ax, f"set_{letter}label")(""), model, name, width if letter == "y" else 60)
