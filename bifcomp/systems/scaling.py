"""The bounds and scales of an analysis, which make its steps and tolerances independent of units.

A change in an unknown counts in proportion to its value above its typical size, and absolutely below that. So
detail that is much smaller than the typical size can be missed. The typical sizes of the states come from
`census.typical_sizes`; those of the parameters are chosen here, from their windows.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.tracks import rescale
from bifcomp.systems.angles import TYPICAL_SIZE
from bifcomp.systems.field import Face
from bifcomp.systems.system import System

# Where a state's range is more than this many typical sizes, the parameters get smaller typical sizes too.
_DECADES = 1e5
_LEAST_TYPICAL = 1e-6  # of the window, for a parameter whose window holds 0
_CLEAR_TYPICAL = 1e-3  # of the end nearer to 0, for any other: its changes always count in proportion


class Scaling:
    """`limits` has a column for each state, then for each varied parameter. Its rows are the low, the high,
    the typical size, and a cap on the scale; see `kernels.limits`."""

    def __init__(self, system: System, typical_sizes: Floats) -> None:
        self.system, typical_sizes = system, typical_sizes.copy()
        for angle in system.angles:
            typical_sizes[[angle.sine, angle.versine]] = TYPICAL_SIZE
        zoom = max(
            (10 * math.sqrt((w.high - w.low) / max(abs(w.low), abs(w.high))) for w in system.windows),
            default=1.0,
        )
        columns = [  # over a narrow window the states move little too: at a fold, as its square root
            (low, high, typical_size, high - low if zoom >= 1 else zoom * min(high - low, 10 * typical_size))
            for (low, high), typical_size in zip(system.box.tolist(), typical_sizes.tolist(), strict=True)
        ]
        # States that range over many decades may need a parameter over as many.
        depth = min(0.1, *(_DECADES * typical_size / (high - low) for low, high, typical_size, _ in columns))
        for w in system.windows:
            width = w.high - w.low
            clearance = min(abs(w.low), abs(w.high)) if w.low * w.high > 0 else 0.0  # from zero
            typical = _CLEAR_TYPICAL * clearance or max(depth, _LEAST_TYPICAL) * width
            columns.append((w.low, w.high, typical, width))
        self.limits = np.array(list(zip(*columns, strict=True)))

    def on(self, face: Face) -> Floats:
        """The columns of `limits` for the unknowns of a face."""
        columns = [*face.alive, *range(len(self.system.kept), self.limits.shape[1])]
        return self.limits.take(columns, axis=1) if face.dead else self.limits


def scale_at(limits: Floats, u: Floats) -> Floats:
    """The change in each unknown that counts as 1."""
    rows = np.array(u, dtype=float, order="C", ndmin=2)
    rescale(np.ascontiguousarray(limits), rows)
    return rows if u.ndim == 2 else rows[0]
