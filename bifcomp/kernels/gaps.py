"""How far each of some points is from a set, which is given by points or by the polyline through them.

This is the inner loop of the distance between invariant sets; see `systems.invariant_sets`.
"""

import math

from bifcomp.arrays import Floats, Matrix, Vector
from bifcomp.compiler.declarations import inner, kernel


@inner
def _squared_gap(probes: Floats, p: int, points: Floats, k: int, joined: bool, enough: float) -> float:
    """From probe p to point k, or if `joined` to the segment that starts there. A result of `enough` or more
    may be too small."""
    n, share, total = points.shape[1], 0.0, 0.0
    after = k + 1 if joined and k + 1 < len(points) else k
    if after > k:
        along = length = 0.0
        for i in range(n):
            step = points[after, i] - points[k, i]
            along, length = along + step * (probes[p, i] - points[k, i]), length + step * step
        share = min(max(along / length, 0.0), 1.0) if length > 0.0 else 0.0
    for i in range(n):
        total += (probes[p, i] - points[k, i] - share * (points[after, i] - points[k, i])) ** 2
        if total >= enough:
            break
    return total


@kernel
def fill_gaps(probes: Matrix, points: Matrix, joined: bool, near: float, gaps: Vector) -> None:
    """Put in `gaps` the Euclidean distance from each probe to the set. Any below `near` may be too large, but
    is still below that.

    The search for a probe begins where the last one ended, and stops once it is `near`. So two copies of one
    curve are compared in linear time (Taha and Hanbury, 2015).
    """
    nearest = 0
    for p in range(len(probes)):
        best, k = math.inf, nearest
        for _ in range(len(points)):
            gap = _squared_gap(probes, p, points, k, joined, best)
            if gap < best:
                best, nearest = gap, k
                if best < near * near:
                    break
            k = k + 1 if k + 1 < len(points) else 0
        gaps[p] = math.sqrt(best)
