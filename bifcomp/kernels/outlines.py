"""Samples along the orbits of a curve, for records and figures.

The samples are values of the collocation polynomials. They are spread evenly over the intervals of the mesh,
so they are dense where the mesh is, and are not evenly spaced in time. The extremes come from the polynomials
too, and do not depend on the samples. All are in the solver's coordinates, which for a population is its
logarithm.
"""

import math

from bifcomp.arrays import Matrix, Stack
from bifcomp.compiler.declarations import kernel
from bifcomp.kernels.meshes import DURATION, VALUES, extreme, rows_of, value_at
from bifcomp.kernels.paths import Path
from bifcomp.kernels.store import room_for, whole


@kernel
def outline(path: Path, points: Stack, times: Matrix, values: Stack, ends: Stack) -> None:
    """For each orbit p, fill in times[p, sample] and values[p, sample, state].

    ends[p, 0] and ends[p, 1] get the least and the greatest value of each state.
    """
    head, n, last = path.limits.shape[1], values.shape[2], times.shape[1] - 1
    for p in range(len(points)):
        u = whole(path, points[p], room_for(path, points[p], points[p]))[0]
        rows, k, before = rows_of(u, head, n, int(u[head])), 0, 0.0
        for t in range(last + 1):
            place = t * len(rows) / last
            while k + 1 < min(place, len(rows)):
                before, k = before + math.exp(rows[k, DURATION]), k + 1
            times[p, t] = before + (place - k) * math.exp(rows[k, DURATION])
            for i in range(n):
                values[p, t, i] = value_at(rows[k], VALUES + i, n, place - k)[0]
        for i in range(n):
            ends[p, 0, i], ends[p, 1, i] = (
                extreme(rows, VALUES + i, n, -1.0),
                extreme(rows, VALUES + i, n, 1.0),
            )
