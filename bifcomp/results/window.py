"""The range over which a parameter is varied."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bifcomp.arrays import Floats


@dataclass(frozen=True)
class Window:
    """A varied parameter's range, and whether it is sampled and drawn on a logarithmic scale."""

    name: str
    low: float
    high: float
    log: bool = False

    def at(self, share: ArrayLike) -> Floats:
        """The value that lies a share of the way through the window, as it is drawn."""
        share = np.asarray(share, dtype=float)
        inner = self.low * (self.high / self.low) ** share if self.log else self.low + (self.high - self.low) * share
        return np.where(share == 1, self.high, inner)

    def share(self, value: ArrayLike) -> Floats:
        """The inverse of `at`."""
        value = np.asarray(value, dtype=float)
        if self.log:
            return np.log(np.maximum(value, 1e-300) / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)
