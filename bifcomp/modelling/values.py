"""Numbers and ranges as people type them."""

import math
import numbers
import re
from collections.abc import Iterable

from bifcomp.algebra.floats import value_of
from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling.functions import CONSTANTS
from bifcomp.modelling.resolve import Source, resolve
from bifcomp.modelling.syntax import parse, plain_signs, walk

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_constant(text: str) -> bool:
    """Whether a text is a number, such as 1/3 or 2*pi, rather than a formula in other names."""
    if _PLAIN.fullmatch(text) or plain_signs(text).strip(" +-").lower() in ("inf", "nan", "infinity"):
        return True
    return all(term.kind != "name" or term.text in CONSTANTS for term in walk(parse(text)))


def number(value: object) -> float:
    """A finite float from a number, or from a text such as "0.5" or "1/3"."""
    if type(value) in (int, float) and abs(value) < 1e300:  # type: ignore[arg-type]
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, str):
        text = plain_signs(value).strip()
        if not is_constant(text):
            raise InputError(f"'{shorten(value)}' is not a number")
        try:
            result = float(text) if "_" not in text else math.nan
        except ValueError:
            try:
                constant = resolve(Source((("", text),), (), (), (), (), ()))
            except EntryError as error:
                raise InputError(error.cause) from None
            result = value_of(constant.graph, constant.rates[0], {})
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise InputError("the number is too large for a double") from None
    else:
        raise InputError(f"{shorten(repr(value))} is not a number")
    if not math.isfinite(result):
        raise InputError(f"'{shorten(value)}' is not a finite number")
    return result


def _end(value: object, open_ended: bool) -> float:
    word = (
        plain_signs(str(value)[:20]).strip().lower() if open_ended and isinstance(value, str | float) else ""
    )
    return float(word) if word and re.fullmatch(r"[-+]?inf(?:inity)?", word) else number(value)


def interval(value: object, open_ended: bool = False) -> tuple[float, float]:
    """A range from a pair of numbers. With `open_ended`, they may be infinite."""
    ends = list(value) if isinstance(value, Iterable) and not isinstance(value, str | dict) else []
    if len(ends) != 2:
        hint = ", with points for decimals" * (len(ends) > 2)
        raise InputError(f"a range is two numbers, [low, high]{hint}; got {shorten(repr(value))}")
    low, high = _end(ends[0], open_ended), _end(ends[1], open_ended)
    if low >= high:
        mend = f"write {high:g} first" if low > high else "give two different ends"
        raise InputError(f"the range from {low:g} to {high:g} is empty; {mend}")
    size = max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0)
    if high - low < max(1e-11 * size, 1e-100) or size > 1e100:
        raise InputError(
            f"the range from {low!r} to {high!r} is too narrow or too wide for doubles; rescale it"
        )
    return low, high
