"""Convert between values of the varied parameters, shares of their windows, and text for messages.

A *window* is the range of a varied parameter. A *share* runs from 0 at its low end to 1 at its high end.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.systems.system import System


def shares_of(system: System, parameters: Floats) -> Floats:
    """Rows of the two parameters as points of the unit square."""
    return np.column_stack([window.share(parameters[:, k]) for k, window in enumerate(system.windows)])


def values_at(system: System, shares: Floats) -> Floats:
    """The inverse of `shares_of`."""
    return np.column_stack([window.at(shares[:, k]) for k, window in enumerate(system.windows)])


def place_of(system: System, parameters: Floats, digits: int = 6) -> str:
    """Parameter values as text, such as "a = 1, b = 2"."""
    return ", ".join(
        f"{window.name} = {value:.{digits}g}"
        for window, value in zip(system.windows, parameters, strict=True)
    )
