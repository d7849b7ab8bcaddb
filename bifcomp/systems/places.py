"""Places in the windows of an analysis."""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.systems.system import System


def shares_of(system: System, parameters: Floats) -> Floats:
    """Rows of the two parameters as points of the unit square."""
    return np.column_stack([window.share(parameters[:, k]) for k, window in enumerate(system.windows)])


def values_at(system: System, shares: Floats) -> Floats:
    return np.column_stack([window.at(shares[:, k]) for k, window in enumerate(system.windows)])


def place_of(system: System, parameters: Floats, digits: int = 6) -> str:
    return ", ".join(
        f"{window.name} = {value:.{digits}g}"
        for window, value in zip(system.windows, parameters, strict=True)
    )
