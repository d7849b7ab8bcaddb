"""An angle as a point on a circle, which is how every analysis sees it.

The field has two states for an angle a: its sine, in the angle's own place, and its versine 1 - cos(a), after
all the other states. Both are 0 where the angle is. Copies a turn apart are then one point, and a solution
that runs round is an ordinary cycle. So no search, continuation or distance needs to know of angles.

The circle attracts at a constant rate, the `pull`. That adds one eigenvalue, one multiplier and one Lyapunov
exponent for each angle, which `without_radial` takes out of what is reported.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.tolerances import LOCATED, ROUNDING

SINE_RANGE, VERSINE_RANGE = (
    (-1.5, 1.5),
    (-0.5, 2.5),
)  # with room around the circle, so that no curve ends there
TYPICAL_SIZE = 0.5  # of both: the scale is then about the radius, all round the circle


class Angle(NamedTuple):
    """The state turns once as `frequency` times it grows by 2 pi."""

    state: int  # its place among the model's states
    sine: int  # the places of its two coordinates in z
    versine: int
    frequency: float
    pull: float
    pull_node: int  # the input that holds it

    def value_at(self, z: Floats) -> Floats:
        """For rows of z, above minus half a turn and up to half a turn. Rounding does not choose the side."""
        sine = np.where(np.abs(z[..., self.sine]) < LOCATED, 0.0, z[..., self.sine])
        return np.arctan2(sine, 1 - z[..., self.versine]) / self.frequency

    def put(self, z: Floats, value: Floats) -> None:
        """Set its two coordinates in rows of z."""
        turned = self.frequency * value
        z[..., self.sine], z[..., self.versine] = np.sin(turned), 2 * np.sin(turned / 2) ** 2

    def range_in(self, corners: Floats) -> tuple[float, float]:
        """Bounds for the angle within a box of z, given as its lowest and its highest corner."""
        sines, cosines = corners[:, self.sine], 1 - corners[:, self.versine]
        if sines.prod() <= 0 and cosines.prod() <= 0:
            return -math.pi / self.frequency, math.pi / self.frequency
        points = cosines + 1j * sines[:, None]
        values = np.angle(points.mean()) + np.angle(points / points.mean())
        return (values.min() - ROUNDING) / self.frequency, (values.max() + ROUNDING) / self.frequency


def without_radial(angles: Sequence[Angle], values: Array, rates: Array) -> Array:
    """Rows of `values` without those across the circles. `rates` has the rate of growth of each value."""
    for angle in angles:
        gaps = np.nan_to_num(np.abs(rates + angle.pull), nan=np.inf)
        kept = np.arange(values.shape[-1]) != np.argmin(gaps, axis=-1)[..., None]
        shape = (*values.shape[:-1], values.shape[-1] - 1)
        values, rates = values[kept].reshape(shape), rates[kept].reshape(shape)
    return values
