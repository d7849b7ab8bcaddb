"""Boundaries that no curve explains, such as a crisis or the end of a cascade, found by simulation."""

from collections.abc import Callable

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.outcomes.outcome import IRREGULAR, Key

Vote = Callable[[Floats], Key | None]  # at a point of the unit interval or square
SAMPLED_BOUNDARY = "A boundary of it was found by bisection between simulations."


def is_irregular(*keys: Key) -> bool:
    return any(manner in IRREGULAR for key in keys for manner, _ in key)


def bisect(vote: Callable[[Floats], object], a: Floats, b: Floats, key: object, within: float) -> Floats:
    """A point between a, which has `key`, and b, which has not."""
    while np.abs(b - a).max() > 2 * within:
        found = vote(middle := (a + b) / 2)
        if found is None:  # solutions linger near a boundary
            break
        a, b = (middle, b) if found == key else (a, middle)
    return (a + b) / 2
