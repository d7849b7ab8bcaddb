"""One stretch of a run, in compiled code. Nothing here uses bifcomp.

A stretch moves the state `y` on, which holds populations as logarithms. It returns whether it went well, its
marks, and the least and the greatest `y` on the way. The marks are the generations of a map, the states after
each period of a forced flow, or the states at which an oblique combination of a free flow's states peaks.
"""

import numba
import numpy as np
from numba import boolean, float64, int64
from scipy.integrate import RK45

from tests.webs.formulas import SIGNATURE

TOLERANCE, LONGEST_STEP = 1e-8, 50.0
NOTHING = 1e-40  # of the scale: down to here, states that are never negative keep their relative accuracy
FAR = 100.0  # of the scale: a run has diverged
RIPPLE = 1e-7  # of the combination's size: a lower peak is the stepper's noise
FINE, DIVERGED, STUCK = range(3)

# The pair of Dormand and Prince (1980), with the solution as its seventh stage.
WEIGHTS = np.zeros((7, 6))
WEIGHTS[:6, :5], WEIGHTS[6] = RK45.A, RK45.B
TIMES, ERRORS = np.append(RK45.C, 1.0), RK45.E.copy()

RATES, ROW, FLAGS = numba.types.FunctionType(SIGNATURE), float64[::1], boolean[::1]
compiled = {"cache": True, "error_model": "numpy"}


@numba.njit(inline="always")
def plain(value, is_log):
    return np.exp(max(value, -300.0)) if is_log else value


@numba.njit((RATES, ROW, FLAGS, ROW, ROW, int64), **compiled)
def iterate(rates, values, logs, scale, y, count):
    """A stretch of `count` generations."""
    n = len(y)
    x, out, marks, low, high = np.empty(n), np.empty(n), np.empty((count, n)), y.copy(), y.copy()
    for mark in range(count):
        for i in range(n):
            x[i] = plain(y[i], logs[i])
            if not abs(x[i]) < FAR * scale[i]:
                return DIVERGED, marks[:mark], low, high
        rates(0.0, x.ctypes, values.ctypes, out.ctypes)
        for i in range(n):
            if logs[i] and not out[i] >= 0:
                return DIVERGED, marks[:mark], low, high
            y[i] = y[i] + np.log(max(out[i], 1e-300)) if logs[i] else out[i]
            marks[mark, i], low[i], high[i] = y[i], min(low[i], y[i]), max(high[i], y[i])
    return FINE, marks, low, high


@numba.njit((RATES, ROW, FLAGS, FLAGS, ROW, ROW, int64, int64, float64), **compiled)
def integrate(rates, values, logs, signed, scale, y, count, steps, period):
    """A stretch of `count` marks; that of a free flow (`period` 0) also ends after `steps` steps."""
    n = len(y)
    x, out, trial, slopes = np.empty(n), np.empty(n), np.empty(n), np.zeros((7, n))
    marks, low, high, oblique = np.empty((count, n)), y.copy(), y.copy(), np.empty(n)
    for i in range(n):
        oblique[i] = 1 / (scale[i] * np.sqrt(1.0 + 1.7 * i))
    t, h, made, fresh = 0.0, 1e-3, 0, True
    climb, trough = 0.0, np.inf  # the combination's slope, and its least value since the last mark
    homing, before, after, climb_before, climb_after = 0, 0.0, 0.0, 0.0, 0.0  # the bracket of a peak
    for step in range(1000 * steps):
        if made == count or (period == 0 and step >= steps and not homing):
            return FINE, marks[:made], low, high
        closes = period > 0 and t + h >= period
        if closes:
            h = period - t
        for stage in range(0 if fresh else 1, 7):
            for i in range(n):
                change = 0.0
                for j in range(stage):
                    change += WEIGHTS[stage, j] * slopes[j, i]
                trial[i] = y[i] + h * change
                x[i] = plain(trial[i], logs[i])
            rates(t + TIMES[stage] * h, x.ctypes, values.ctypes, out.ctypes)
            for i in range(n):
                slopes[stage, i] = out[i]
        fresh = False

        error, level, size, new_climb = 0.0, 0.0, 0.0, 0.0
        for i in range(n):
            miss = 0.0
            for j in range(7):
                miss += ERRORS[j] * slopes[j, i]
            if logs[i]:
                unit = max(1.0, abs(y[i]) / 30)
            else:
                unit = max(abs(y[i]), abs(trial[i])) + scale[i] * (0.03 if signed[i] else NOTHING)
            error += (h * miss / (TOLERANCE * unit)) ** 2
            level += oblique[i] * x[i]
            size += oblique[i] * (abs(x[i]) + scale[i] * signed[i])
            new_climb += oblique[i] * out[i] * (x[i] if logs[i] else 1.0)
        if not homing and not error <= 1:
            h *= max(0.2, 0.9 * error**-0.1) if error < np.inf else 0.2
            if h < 1e-14:
                break
            continue

        # A step that passes a peak is taken again and again, with its length by the rule of false position.
        if not homing and period == 0 and climb > 0 >= new_climb and level - trough > RIPPLE * size:
            homing, before, climb_before = 1, 0.0, climb
        if homing:
            if new_climb > 0:
                before, climb_before = h, new_climb
            else:
                after, climb_after = h, new_climb
            better = before + (after - before) * climb_before / (climb_before - climb_after)
            if homing == 1 or (homing < 40 and abs(better - h) > 1e-8 * after):
                h, homing = better, homing + 1
                continue

        t, climb, trough = t + h, new_climb, min(trough, level)
        for i in range(n):
            if not abs(x[i]) < FAR * scale[i]:
                return DIVERGED, marks[:made], low, high
            y[i], slopes[0, i] = trial[i], out[i]
            low[i], high[i] = min(low[i], y[i]), max(high[i], y[i])
        h = min(LONGEST_STEP, h * min(5.0, 0.9 * error**-0.1))
        if homing or closes:
            for i in range(n):
                marks[made, i] = y[i]
            t, h, made, homing, climb, trough = 0.0, max(h, 1e-3), made + 1, 0, 0.0, np.inf
    return STUCK, marks[:made], low, high
