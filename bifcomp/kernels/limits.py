"""The bounds and the scale of each unknown: a column of LOW, HIGH, FLOOR and CAP."""

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import inner

LOW, HIGH, TYPICAL, CAP = range(4)


@inner
def scale_of(limits: Floats, u: Floats, j: int) -> float:
    """The size of a change that counts as 1: relative to the value, between a floor and a cap."""
    return min(limits[CAP, j], 2.0 * (abs(u[j]) + limits[TYPICAL, j]))
