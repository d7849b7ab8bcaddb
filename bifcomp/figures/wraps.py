"""Break a line where an angle passes from one end of its turn to the other, so it is not drawn across."""

from collections.abc import Mapping

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.results.results import Result

_LEAP = 0.75  # of its domain: no curve moves a state so far in one step, unless it wraps round


def wraps_in(result: Result, name: str, values: Floats) -> Array:
    """The rows that come just after a wrap. A state whose domain was given is no angle."""
    if name in result.model.domain or name not in result.domain:
        return np.empty(0, int)
    low, high = result.domain[name]
    return 1 + np.flatnonzero((np.abs(np.diff(values)) > _LEAP * (high - low)) & (low == -high))


def broken(result: Result, columns: Mapping[str, Floats], names: list[str], *more: Floats) -> list[Floats]:
    """The named columns and any `more`, with NaN put in at each wrap."""
    rows = np.concatenate([wraps_in(result, name, columns[name]) for name in names])
    return [np.insert(own, rows, np.nan) for own in (*(columns[name] for name in names), *more)]
