"""The bounds and scales of an analysis."""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.tracks import rescale
from bifcomp.systems.field import Face
from bifcomp.systems.system import System

_DECADES = 1e5  # where a state's range is more than this many floors, a parameter's floor falls with it
_LEAST_TYPICAL = 1e-6  # of the window, for a parameter whose window holds 0
_CLEAR_TYPICAL = 1e-3  # of the end nearer to 0, for any other: its changes always count in proportion


class Scaling:
    """For each state, then each varied parameter, a column of
    LOW, HIGH, FLOOR and CAP. Below its floor a value's changes count absolutely, above it relatively."""

    def __init__(self, system: System, typical_sizes: Floats) -> None:
        self.system = system
        zoom = max(
            (10 * math.sqrt((w.high - w.low) / max(abs(w.low), abs(w.high))) for w in system.windows),
            default=1.0,
        )
        columns = [  # over a narrow window the states move little too: at a fold, as its square root
            (low, high, typical_size, high - low if zoom >= 1 else zoom * min(high - low, 10 * typical_size))
            for (low, high), typical_size in zip(system.box.tolist(), typical_sizes.tolist(), strict=True)
        ]
        depth = min(
            0.1, *(_DECADES * typical_size / (high - low) for low, high, typical_size, _ in columns)
        )  # states over many decades may need a parameter over as many
        for w in system.windows:
            clear = min(abs(w.low), abs(w.high)) if w.low * w.high > 0 else 0.0
            columns.append(
                (
                    w.low,
                    w.high,
                    _CLEAR_TYPICAL * clear or max(depth, _LEAST_TYPICAL) * (w.high - w.low),
                    w.high - w.low,
                )
            )
        self.limits = np.array(list(zip(*columns, strict=True)))

    def on(self, face: Face) -> Floats:
        columns = [*face.alive, *range(len(self.system.kept), self.limits.shape[1])]
        return self.limits.take(columns, axis=1) if face.dead else self.limits


def scale_at(limits: Floats, u: Floats) -> Floats:
    """The change in each unknown that counts as 1."""
    rows = np.array(u, dtype=float, order="C", ndmin=2)
    rescale(np.ascontiguousarray(limits), rows)
    return rows if u.ndim == 2 else rows[0]
