"""The range over which a parameter is varied, and the reader of ranges as users give them.

A window converts between a value and its share of the way from `low` to `high`, linearly or in the logarithm.
Neither direction is clipped, so a value outside has a share below 0 or above 1. Only `read_window` checks the
ends; a `Window` that is made directly does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bifcomp.arrays import Floats
from bifcomp.errors import InputError, shorten
from bifcomp.modelling import values
from bifcomp.tolerances import TINY


@dataclass(frozen=True)
class Window:
    """A varied parameter's range, and whether it is sampled and drawn on a logarithmic scale."""

    name: str
    low: float
    high: float
    log: bool = False

    def at(self, share: ArrayLike) -> Floats:
        """The value that lies a share of the way through the window, as it is drawn."""
        share = np.asarray(share, dtype=float)
        inner = (
            self.low * (self.high / self.low) ** share
            if self.log
            else self.low + (self.high - self.low) * share
        )
        return np.where(share == 1, self.high, inner)

    def share(self, value: ArrayLike) -> Floats:
        """The inverse of `at`."""
        value = np.asarray(value, dtype=float)
        if self.log:
            return np.log(np.maximum(value, TINY) / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def read_window(name: str, given: object) -> Window:
    """A checked window from (low, high), (low, high, "log") or another `Window`."""
    if isinstance(given, Window):
        given = (given.low, given.high, "log" if given.log else "linear")
    ends = (
        list(given)
        if isinstance(given, (tuple, Sequence, np.ndarray)) and not isinstance(given, str)
        else given
    )
    scale = str(ends.pop()).strip().lower() if isinstance(ends, list) and len(ends) == 3 else "linear"
    try:
        if scale not in ("log", "linear"):
            raise InputError(
                f"after low and high only 'log' may follow, not '{shorten(scale)}'; no step is needed"
            )
        low, high = values.interval(ends)
        if scale == "log" and low <= 0:
            raise InputError(f"a log scale needs a positive range, not one from {low:g}")
    except InputError as error:
        raise InputError(f"cannot vary {name}: {error}") from None
    return Window(name, low, high, scale == "log")
