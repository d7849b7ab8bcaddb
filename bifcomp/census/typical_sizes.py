"""For each state, the size below which its changes stop counting in proportion."""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Census
from bifcomp.systems.field import Face
from bifcomp.systems.system import System
from bifcomp.tolerances import BLUR, NEGLIGIBLE, ROUNDING

_UNSEEN = 0.02  # of the domain: the floor of a state that is zero at every equilibrium found
_LUCK, _SIGNED_LUCK = (
    1e-3,
    0.3,
)  # of a state's largest value: less is luck, near a threshold or a change of sign
_DEEP, _DEEPEST = 1e-8, 1e-10  # the same for a state that spans decades, and in a window that does


def typical_sizes_from(system: System, censuses: list[Census]) -> Floats:
    widths = system.box[:, 1] - system.box[:, 0]
    rows = [
        root.z
        for census in censuses
        for root in census.roots + census.averaged_equilibria
        if root.proved or not census.gaps or census.gaps[0].reason == "sampled"
    ]
    sizes = np.abs(np.vstack([np.zeros(len(widths)), *rows]))
    sizes[sizes < ROUNDING / 10 * widths * (system.box[:, 0] < 0)] = 0
    largest, smallest = sizes.max(axis=0), np.where(sizes > 0, sizes, np.inf).min(axis=0)
    if any(w.log or w.high > 300 * w.low > 0 for w in system.windows):
        typical_sizes = np.maximum(smallest, _DEEPEST * largest)
    else:
        typical_sizes = np.maximum(
            smallest,
            largest
            * np.where(smallest < BLUR * largest, _DEEP, np.where(system.box[:, 0] < 0, _SIGNED_LUCK, _LUCK)),
        )
    return np.where(largest > 0, typical_sizes, _UNSEEN * widths)


def typical_sizes_at(system: System, face: Face, u: Floats) -> Floats:
    """From a single equilibrium."""
    typical_sizes = [_UNSEEN * (high - low) for low, high in system.box.tolist()]
    for i, size in zip(face.alive, np.abs(u).tolist(), strict=False):
        typical_sizes[i] = size if size > NEGLIGIBLE * typical_sizes[i] else typical_sizes[i]
    return np.array(typical_sizes)
