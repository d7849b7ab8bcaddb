"""Lyapunov exponents along a recorded trajectory (Benettin et al., 1980), and what they say it lies on."""

from functools import cache

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.systems.history import History
from bifcomp.systems.integration import Integrator

_PARTS = 8.0  # the log of a factor: neighbours on a torus part only in proportion to the time, and so by less


@cache
def _frame(size: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(5).normal(size=(size, size)))[0].T


def growths(
    integrator: Integrator, history: History, parameters: Floats, units: Floats, count: int
) -> Floats:
    """The logs of the factors by which the `count` fastest directions grow, a row a step."""
    y, steps = np.column_stack([history.y, np.tile(parameters, (len(history.y), 1))]), np.diff(history.times)
    return integrator.growths(y, steps, history.stiff, units, _frame(len(units))[:count].copy())


def manner_of(logs: Floats) -> str:
    """Chaos if neighbours part in both halves; a torus if two directions neither part nor close; else ""."""
    first, second = (np.sort(half.sum(axis=0))[::-1] for half in np.array_split(logs[len(logs) // 10 :], 2))
    if min(first[0], second[0]) > _PARTS / 2 and first[0] + second[0] > 1.5 * _PARTS:
        return "chaos"
    return "torus" if len(first) > 1 and np.abs(first + second)[:2].max() < _PARTS / 2 else ""
