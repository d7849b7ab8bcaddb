"""The zero of a function of one number. SciPy has this too, but takes longer to import than most analyses."""

import math
from collections.abc import Callable

_FIRST_STEP = 0.01  # of its reach: the step that gives the secant method its first slope
_MOST_SECANTS = 12  # steps: at a simple zero each multiplies the number of right digits by 1.6


def zero_between(
    function: Callable[[float], float], a: float, b: float, within: float, most: int = 100
) -> float | None:
    """By the method of Chandrupatla (1997): inverse quadratic interpolation where it is safe, else bisection.

    None if the function has one sign at both ends, or has no value somewhere on the way. After `most`
    evaluations the best point so far is given.
    """
    at_a, at_b, share = function(a), function(b), 0.5
    if not (at_a <= 0 <= at_b or at_b <= 0 <= at_a):
        return None
    for _ in range(most):
        margin = (within / 2 + 2 * math.ulp(a)) / abs(b - a) if a != b else 1.0
        if margin > 0.5 or at_a == 0 or at_b == 0:
            break
        x = a + min(max(share, margin), 1 - margin) * (b - a)
        if math.isnan(value := function(x)):
            return None
        # The bracket is from a, the newest point, to b. The point that it has dropped is c.
        if (value > 0) == (at_a > 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = x, value
        place, level, share = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b), 0.5
        if level * level < place and (1 - level) * (1 - level) < 1 - place:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return a if abs(at_a) < abs(at_b) else b


def zero_near(function: Callable[[float], float], start: float, reach: float, within: float) -> float | None:
    """The zero that the secant method finds from `start`, to `within`. None if that leads further than
    `reach`, does not settle, or meets a place where the function has no value."""
    a, b = start, start + _FIRST_STEP * reach
    at_a = function(a)
    for _ in range(_MOST_SECANTS):
        if at_a == 0:
            return a
        if math.isnan(at_a) or (at_b := function(b)) == at_a:
            return None
        a, at_a, b = b, at_b, b - at_b * (b - a) / (at_b - at_a)
        if not abs(b - start) <= reach:
            return None
        if abs(b - a) <= within:
            return b
    return None
