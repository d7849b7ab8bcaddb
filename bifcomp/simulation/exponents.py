"""Growth of small perturbations along a recorded trajectory, and what it says about the attractor.

Tangent vectors are carried along and orthonormalised again and again (Benettin et al., 1980). Their mean
logarithmic growth rates are the Lyapunov exponents. The stretch is finite, so weak chaos can pass for a
torus, and a chaotic transient for chaos.
"""

from functools import cache

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.simulation.limit_sets import Irregularity
from bifcomp.systems.history import History
from bifcomp.systems.integration import Integrator

# The log of a factor. Neighbours on a torus separate in proportion to the time, and so by less than this.
_SEPARATION = 8.0


@cache
def _random_basis(size: int) -> Floats:
    """Orthonormal rows in general position, the same at every call."""
    return np.linalg.qr(np.random.default_rng(5).normal(size=(size, size)))[0].T


def growths(
    integrator: Integrator, history: History, parameters: Floats, units: Floats, count: int
) -> Floats:
    """The logs of the factors by which the `count` fastest directions grow, a row a step."""
    y, steps = np.column_stack([history.y, np.tile(parameters, (len(history.y), 1))]), np.diff(history.times)
    return integrator.growths(y, steps, history.stiff, units, _random_basis(len(units))[:count].copy())


def irregularity_of(logs: Floats) -> Irregularity:
    """Name the attractor from the result of `growths`, without its first tenth.

    It is "chaos" if neighbours separate in both halves of the stretch, "torus" if two directions neither grow
    nor shrink, and otherwise "".
    """
    first, second = (np.sort(half.sum(axis=0))[::-1] for half in np.array_split(logs[len(logs) // 10 :], 2))
    if min(first[0], second[0]) > _SEPARATION / 2 and first[0] + second[0] > 1.5 * _SEPARATION:
        return "chaos"
    return "torus" if len(first) > 1 and np.abs(first + second)[:2].max() < _SEPARATION / 2 else ""
