"""The bounds and the scale of each unknown of a curve.

An array of `limits` has a column for each unknown, and four rows: the LOW and HIGH bounds, the TYPICAL size,
and the CAP on the scale. Lengths, angles and tolerances are measured in units of the scale, so they do not
depend on the model's units. Below its typical size an unknown is measured absolutely, so detail that is much
smaller than that size can be missed.
"""

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import inner

LOW, HIGH, TYPICAL, CAP = range(4)


@inner
def scale_of(limits: Floats, u: Floats, j: int) -> float:
    """The change in unknown j that counts as 1 at `u`: twice its magnitude plus twice its typical size, up to
    the cap.
    """
    return min(limits[CAP, j], 2.0 * (abs(u[j]) + limits[TYPICAL, j]))
