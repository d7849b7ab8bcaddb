"""The typical size of each state, below which its changes count absolutely and not in proportion.

It is the state's smallest non-zero magnitude at the equilibria found, but no less than a set share of its
largest. A state that is zero at all of them gets a share of its domain, which may be far too large for it.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Census
from bifcomp.systems.field import Face
from bifcomp.systems.system import System
from bifcomp.tolerances import BLUR, NEGLIGIBLE, ROUNDING

_UNSEEN = 0.02  # of the domain: the typical size of a state that is zero at every equilibrium found
# The least typical size, as a share of a state's largest value. A smaller value is taken for chance: a census
# fell near a threshold, or near a change of sign.
_LEAST, _LEAST_SIGNED = 1e-3, 0.3
_DEEP, _DEEPEST = 1e-8, 1e-10  # the same for a state that spans decades, and in a window that does
_SIGNED_ZERO = ROUNDING / 10  # of the domain: a state of either sign below this is zero but for rounding


def typical_sizes_from(system: System, censuses: list[Census]) -> Floats:
    """The typical sizes from the equilibria of several censuses."""
    widths = system.box[:, 1] - system.box[:, 0]
    rows = [
        root.z
        for census in censuses
        for root in census.roots + census.averaged_equilibria
        if root.proved or not census.gaps or census.gaps[0].reason == "sampled"
    ]
    sizes = np.abs(np.vstack([np.zeros(len(widths)), *rows]))
    sizes[sizes < _SIGNED_ZERO * widths * (system.box[:, 0] < 0)] = 0
    largest, smallest = sizes.max(axis=0), np.where(sizes > 0, sizes, np.inf).min(axis=0)
    if any(w.log or w.high > 300 * w.low > 0 for w in system.windows):
        typical_sizes = np.maximum(smallest, _DEEPEST * largest)
    else:
        ordinary = np.where(system.box[:, 0] < 0, _LEAST_SIGNED, _LEAST)
        least_share = np.where(smallest < BLUR * largest, _DEEP, ordinary)
        typical_sizes = np.maximum(smallest, largest * least_share)
    return np.where(largest > 0, typical_sizes, _UNSEEN * widths)


def typical_sizes_at(system: System, face: Face, u: Floats) -> Floats:
    """The typical sizes from a single equilibrium."""
    typical_sizes = [_UNSEEN * (high - low) for low, high in system.box.tolist()]
    for i, size in zip(face.alive, np.abs(u).tolist(), strict=False):
        typical_sizes[i] = size if size > NEGLIGIBLE * typical_sizes[i] else typical_sizes[i]
    return np.array(typical_sizes)
