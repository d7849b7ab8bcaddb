"""Read numbers and ranges as people type them.

A number may be a constant formula, such as "1/3" or "2*pi", which is parsed and evaluated like any other.
Truth values, NaN and infinity are refused, except for infinite ends of a range that may be open. So is a
range that is too narrow or too wide to compute with in doubles.
"""

import math
import numbers
import re
from collections.abc import Container, Iterable, Mapping, Set
from decimal import Decimal
from itertools import islice

from bifcomp.algebra.floats import value_of
from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.functions import CONSTANTS
from bifcomp.modelling.resolve import Source, resolve
from bifcomp.modelling.syntax import count_operations, parse, plain_signs, walk
from bifcomp.tolerances import FAINT, HUGE, LOCATED

_PLAIN = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]+)?")
_LARGEST_END = 1 / FAINT  # of a range: its square and its inverse must be safe to compute with


def shown(value: object) -> str:
    """Any value, made fit to quote within one line."""
    try:
        return shorten(repr(value))
    except ValueError:  # Python will not print an integer of thousands of digits
        return "a huge number"


def is_plain(text: str) -> bool:
    """Whether a text is one decimal number."""
    return _PLAIN.fullmatch(text) is not None


def is_constant(text: str, own: Container[str] = ()) -> bool:
    """Whether a text is a number, such as 1/3 or 2*pi, rather than a formula in other names.

    A model's `own` names come first: its pi may be a rate.
    """
    if is_plain(text):
        return True
    limits.check(count_operations(text), limits.OPERATIONS, "operations")
    terms = list(walk(parse(text)))
    if any(term.text in own for term in terms):
        return False
    return _is_endless(plain_signs(text).strip()) or all(
        (t.kind != "name" or t.text in CONSTANTS) and t.text != "time" for t in terms
    )


def _is_endless(text: str) -> bool:
    return re.fullmatch(r"[-+]?(?:inf|infinity|nan)", text, re.IGNORECASE | re.ASCII) is not None


def _evaluated(text: str) -> float:
    try:
        constant = resolve.__wrapped__(Source((("", text),), (), (), (), (), ()))  # keep the cache for models
    except EntryError as error:
        raise InputError(error.cause) from None
    return value_of(constant.graph, constant.rates[0], {})


def number(value: object) -> float:
    """A finite float from a number, or from a text such as "0.5" or "1/3"."""
    if type(value) in (int, float) and abs(value) < HUGE:  # type: ignore[arg-type]
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, str):
        text = plain_signs(value).strip()
        if not is_constant(text):
            raise InputError(f"'{shorten(value)}' is not a number")
        result = float(text) if is_plain(text) or _is_endless(text) else _evaluated(text)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise InputError("the number is too large for a double") from None
    else:
        raise InputError(f"{shown(value)} is not a number")
    if not math.isfinite(result):
        raise InputError(f"'{shorten(value)}' is not a finite number")
    return result


def whole_number(text: str) -> int:
    """An index, with any fraction dropped."""
    value = number(text)
    if abs(value) > limits.INDEX:
        raise InputError(f"the index {shorten(text)} is too large")
    return math.trunc(value)


def _end(value: object, open_ended: bool) -> float:
    word = (
        plain_signs(str(value)[:20]).strip().lower() if open_ended and isinstance(value, str | float) else ""
    )
    return float(word) if word and re.fullmatch(r"[-+]?inf(?:inity)?", word) else number(value)


def _first_three(value: object) -> list[object]:
    """The first items of an ordered collection: enough to tell whether it is a pair."""
    ordered = not isinstance(value, str | bytes | Mapping | Set) and getattr(value, "shape", None) != ()
    return list(islice(value, 3)) if isinstance(value, Iterable) and ordered else []


def interval(value: object, open_ended: bool = False) -> tuple[float, float]:
    """A range from a pair of numbers. With `open_ended`, they may be infinite."""
    ends = list(value[:3]) if isinstance(value, list | tuple) else _first_three(value)
    if len(ends) != 2:
        hint = ", with points for decimals" if len(ends) > 2 else ""
        raise InputError(f"a range is two numbers, [low, high]{hint}; got {shown(value)}")
    low, high = _end(ends[0], open_ended), _end(ends[1], open_ended)
    if low >= high:
        mend = f"write {high:g} first" if low > high else "give two different ends"
        raise InputError(f"the range from {low:g} to {high:g} is empty; {mend}")
    size = max((abs(end) for end in (low, high) if math.isfinite(end)), default=0.0)
    if high - low < max(LOCATED * size, FAINT) or size > _LARGEST_END:
        raise InputError(
            f"the range from {low!r} to {high!r} is too narrow or too wide for doubles; rescale it"
        )
    return low, high
