"""Lyapunov exponents along a recorded trajectory (Benettin et al., 1980), and what they say it lies on."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from bifcomp.arrays import Floats
from bifcomp.kernels.integrator import Flow
from bifcomp.systems.history import History, replayed
from bifcomp.tolerances import STAGNANT, TINY

_STRETCH = 16  # steps over which neighbours are followed before they are set upright again
_PARTS = 8.0  # the log of a factor: neighbours on a torus part only in proportion to the time, and so by less


def growths(flow: Flow, history: History, parameters: Floats, units: Floats) -> Floats:
    """The logs of the factors by which volumes grow, a column a direction and a row a stretch."""
    count, n = (len(history.times) - 1) // _STRETCH, history.y.shape[1]
    starts = history.y[: count * _STRETCH : _STRETCH, None] + STAGNANT * np.vstack(
        [np.zeros(n), np.diag(units)]
    )
    steps = np.repeat(np.diff(history.times)[: count * _STRETCH].reshape(count, -1), n + 1, axis=0)
    starts = np.column_stack([starts.reshape(-1, n), np.tile(parameters, (len(steps), 1))])
    ends = replayed(flow, starts, steps)[:, :n].reshape(count, n + 1, n)
    frame, logs = np.linalg.qr(np.random.default_rng(5).normal(size=(n, n)))[0], np.empty((count, n))
    for k, transposed in enumerate(np.nan_to_num((ends[:, 1:] - ends[:, :1]) / (STAGNANT * units))):
        packed, reflections = dgeqrf(transposed.T @ frame)[:2]
        frame, logs[k] = dorgqr(packed, reflections)[0], packed.diagonal()
    return np.log(np.abs(logs) + TINY)


def manner_of(logs: Floats) -> str:
    """Chaos if neighbours part in both halves; a torus if two directions neither part nor close; else ""."""
    first, second = (np.sort(half.sum(axis=0))[::-1] for half in np.array_split(logs[len(logs) // 10 :], 2))
    if min(first[0], second[0]) > _PARTS / 2 and first[0] + second[0] > 1.5 * _PARTS:
        return "chaos"
    return "torus" if np.abs(first + second)[:2].max() < _PARTS / 2 else ""
