"""A claim sets a computed value beside the printed one, and beside one that is known independently.

Leaving the known value fails the run. Differing from the print is a finding.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Claim:
    """`agrees` compares with the print, and is None if that is silent; `holds` compares with `known`."""

    subject: str
    printed: str
    computed: str
    known: str
    agrees: bool | None
    holds: bool


def _close(computed: ArrayLike, wanted: ArrayLike, tolerance: ArrayLike) -> bool:
    a, b = np.ravel(computed), np.ravel(wanted)
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= tolerance))


def _written(values: ArrayLike, tolerance: float) -> str:
    places = round(-np.log10(tolerance))
    return ", ".join(f"{round(x, places) + 0.0:.10g}" for x in np.ravel(values).tolist()) or "none"


def value(
    subject: str,
    computed: ArrayLike,
    known: ArrayLike,
    printed: str | tuple[str, ArrayLike] = "",
    tolerance: float = 1e-8,
) -> Claim:
    """Numbers. `printed` is their digits, as in "1.1465, 1.8837", or a formula's text with its value.

    Printed digits agree if the computed numbers round to them.
    """
    agrees = None
    if isinstance(printed, tuple):
        printed, agrees = printed[0], _close(computed, printed[1], tolerance)
    elif printed:
        words = printed.split(", ")
        rounding = [0.5 * 10.0 ** -len(word.partition(".")[2]) for word in words]
        agrees = _close(computed, [float(word) for word in words], rounding)
    texts = _written(computed, tolerance), _written(known, tolerance)
    return Claim(subject, printed, *texts, agrees, _close(computed, known, tolerance))


def formula(subject: str, computed: ArrayLike, known: ArrayLike, text: str) -> Claim:
    """Numbers that a printed formula gives, which is thus the known value too."""
    return value(subject, computed, known, (text, known))


def curve(subject: str, computed: ArrayLike, known: ArrayLike, text: str = "") -> Claim:
    """Every computed point of a curve against its closed form. `text` is that form, if it is in print."""
    holds = np.size(computed) > 1 and _close(computed, known, 1e-7)
    found = "every point on it, to 1e-7" if holds else "not on it"
    return Claim(subject, text, found, "on the closed form", holds if text else None, holds)


def fact(subject: str, computed: str, known: str, printed: str = "") -> Claim:
    """A statement in words, such as an outcome's label."""
    return Claim(
        subject, printed, computed, known, computed == printed if printed else None, computed == known
    )


def theorem(subject: str, computed: str, printed: str) -> Claim:
    """A printed statement that is known to be true."""
    return fact(subject, computed, printed, printed)
