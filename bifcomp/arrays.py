"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]


def any_along(mask: Array, axis: int | tuple[int, ...]) -> Array:
    """`mask.any(axis)`, known to be an array."""
    return np.asarray(mask.any(axis=axis))


def all_along(mask: Array, axis: int) -> Array:
    """`mask.all(axis)`, known to be an array."""
    return np.asarray(mask.all(axis=axis))
