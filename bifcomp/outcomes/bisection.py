"""Place by bisection a boundary that no traced curve explains, such as a crisis or the end of a cascade.

Each step asks a simulation for its *vote*: the attractors that it met beyond the continued ones. Transients
are long near a boundary, so a vote can be undecided. The bisection then stops short of its tolerance.
"""

from collections.abc import Callable

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.outcomes.outcome import IRREGULAR, Key

Vote = Callable[[Floats], Key | None]  # at a point of the unit interval or square; None if undecided
SAMPLED_BOUNDARY = "A boundary of it was found by bisection between simulations."


def is_irregular(*keys: Key) -> bool:
    return any(manner in IRREGULAR for key in keys for manner, _ in key)


def bisect(vote: Callable[[Floats], object], a: Floats, b: Floats, key: object, within: float) -> Floats:
    """A point near where the vote changes, between a, whose vote is `key`, and b, whose vote is not."""
    while np.abs(b - a).max() > 2 * within:
        found = vote(middle := (a + b) / 2)
        if found is None:  # solutions linger near a boundary
            break
        a, b = (middle, b) if found == key else (a, middle)
    return (a + b) / 2
