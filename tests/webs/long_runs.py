"""Where a food web ends up, by long runs of the classical Runge-Kutta method. Nothing here uses bifcomp."""

import numba
import numpy as np

from benchmarks.webs import EFFICIENCY

STEP, STRETCH, MOST_STRETCHES = 0.04, 10_000, 60
GONE, SLOW = (
    -25.0,
    2e-3,
)  # the log of a density; the rate of decline, or the amplitude, that is too small to call


@numba.njit
def rates(web, capacity, death, y, x, out):
    growth, crowding, attack, handling, defence, threshold = web
    n = len(y)
    for i in range(n):
        x[i], out[i] = np.exp(y[i]), growth[i]
    out[n - 1] = -death
    out[0] = (1 - x[0] / capacity) * ((x[0] - threshold) / (x[0] + 1) if threshold else 1.0)
    for i in range(n):
        food = 0.0
        for j in range(n):
            food += attack[i, j] * x[j]
            out[i] -= crowding[i, j] * x[j] * (i + j > 0)
        busy = 1 + handling[i] * food + defence[i] * food**2
        out[i] += EFFICIENCY * food / busy
        for j in range(n):
            out[j] -= attack[i, j] * x[i] / busy


@numba.njit
def stretch(web, capacity, death, y):
    """Moves the logs y on; returns their least and their greatest values on the way."""
    n = len(y)
    k, x, trial, low, high = np.zeros((5, n)), np.empty(n), np.empty(n), y.copy(), y.copy()
    for _ in range(STRETCH):
        for stage, share in enumerate((0.0, 0.5, 0.5, 1.0)):
            for i in range(n):
                trial[i] = y[i] + share * STEP * k[stage, i]
            rates(web, capacity, death, trial, x, k[stage + 1])
        for i in range(n):
            y[i] += STEP * (k[1, i] + 2 * k[2, i] + 2 * k[3, i] + k[4, i]) / 6
            low[i], high[i] = min(low[i], y[i]), max(high[i], y[i])
    return low, high


def fate(web, capacity, death, start):
    """Whether it rests, and who survives; or None if the run does not settle that."""
    y, lows, highs = np.log(start), [], []
    for count in range(MOST_STRETCHES):
        low, high = stretch(tuple(web[1:]), capacity, death, y)
        lows, highs = [*lows, low], [*highs, high]
        if count < 5 or count % 2 == 0:
            continue
        size = (count + 1) // 3  # the last two thirds are compared
        low, high = (np.reshape(rows[-2 * size :], (2, size, -1)) for rows in (lows, highs))
        low, high = low.min(axis=1), high.max(axis=1)
        gone = (high[1] < GONE) & (high[0] - high[1] > SLOW * size * STRETCH * STEP)
        swings = (high - low)[:, ~gone].max(axis=1, initial=0)
        steady = (np.abs(high[1] - high[0])[~gone] < 0.02).all() and (high[1, ~gone] > -8).all()
        if steady and (swings[1] < 1e-6 or (swings[1] > 10 * SLOW and abs(swings[0] / swings[1] - 1) < 0.01)):
            return bool(swings[1] < 1e-6), tuple(f"x{i}" for i in np.flatnonzero(~gone))
    return None
