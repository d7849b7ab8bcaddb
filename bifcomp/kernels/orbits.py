"""Correct a periodic orbit and appraise it: its tangent, its defects and its multipliers."""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.collocation import DEGREE, SLOPES, Sweep, collocate
from bifcomp.kernels.corrector import CAP, FLOOR
from bifcomp.kernels.floquet import multipliers
from bifcomp.kernels.jit import inner, kernel

PERIOD_WEIGHT = 0.3  # of the log of the period, in lengths along a family


class Space(NamedTuple):
    """Where orbits live."""

    tape: Tape
    limits: Floats
    logs: Array  # which coordinates are logarithms


@kernel
def metric(
    space: Space, mesh: Floats, orbit: Floats, scalars: Floats, scale: Floats, weights: Floats
) -> None:
    """For each coordinate and the parameter, the change that counts as 1; and the weights of the mesh
    values in lengths along a family. A rare species counts for little."""
    count, n, limits = len(orbit), orbit.shape[2], space.limits
    scale[n] = min(limits[CAP, n], 2.0 * (abs(scalars[1]) + limits[FLOOR, n])) if len(scalars) > 1 else 1.0
    for i in range(n):
        largest, floor = 0.0, math.log(limits[FLOOR, i])
        for k in range(count):
            largest = max(largest, abs(orbit[k, 0, i]))
        scale[i] = 2.0 if space.logs[i] else min(limits[CAP, i], 2.0 * (largest + limits[FLOOR, i]))
        for k in range(count):
            unit = scale[i] * (1.0 + max(floor - orbit[k, 0, i], 0.0) if space.logs[i] else 1.0)
            weights[k, i] = 0.5 * (mesh[k + 1] - mesh[k] + 1.0 / count) / unit**2


@kernel
def product(weights: Floats, unit: float, a: Floats, a_drift: Floats, b: Floats, b_drift: Floats) -> float:
    """The inner product of two changes of an orbit. `unit` is the parameter's scale."""
    total = PERIOD_WEIGHT**2 * a_drift[0] * b_drift[0] + a_drift[1] * b_drift[1] / unit**2
    for k in range(len(weights)):
        for i in range(weights.shape[1]):
            total += weights[k, i] * a[k, 0, i] * b[k, 0, i]
    return total


@inner
def _slope(orbit: Floats, k: int, i: int) -> float:
    total = 0.0
    for node in range(1, DEGREE + 1):
        total += SLOPES[0, node] * (orbit[k, node, i] - orbit[k, 0, i])
    return total


@kernel
def correct(
    space: Space,
    mesh: Floats,
    orbit: Floats,
    scalars: Floats,
    tangent: Floats,
    drift: Floats,
    hold: bool,
    most: int,
    facts: Floats,
    logs: Floats,
) -> tuple[int, Floats, Floats, Floats]:
    """Newton's method, across the tangent or with the parameters held; the tangent is renewed.

    Returns its steps (0 if it failed) and, for each interval, the defect, the integral of the trace
    and the speeds. `facts` gets the trivial multiplier's error, the angle that the tangent turned, the
    amplitude, its rate of change along the family, and the parameter's scale.
    """
    count, n = len(orbit), int(orbit.shape[2])
    scale, weights, rows = np.empty(n + 1), np.empty((count, n)), np.empty((2, count + 1, n))
    metric(space, mesh, orbit, scalars, scale, weights)
    for k in range(count + 1):
        for i in range(n):
            rows[0, k, i] = _slope(orbit, k, i) / scale[i] if k < count else 0.0
            rows[1, k, i] = weights[k, i] * tangent[k, 0, i] * scale[i] if k < count and not hold else 0.0
    rows[1, count, 0], rows[1, count, 1] = (
        (0.0, 1.0) if hold else (PERIOD_WEIGHT**2 * drift[0], drift[1] / scale[n])
    )
    before = math.sqrt(product(weights, scale[n], tangent, drift, tangent, drift))
    sweep = Sweep(
        np.empty((count, DEGREE * n, n + 3)),
        np.empty((count, n, n + 3)),
        np.empty(count),
        np.empty((count, n)),
    )
    steps, defects = (
        collocate(space.tape, mesh, orbit, scalars, rows, scale, tangent, drift, sweep, most),
        np.empty(count),
    )
    length = math.sqrt(
        product(weights, scale[n], tangent, drift, tangent, drift)
    )  # its product with the old one is 1
    drift[0], drift[1] = drift[0] / length, drift[1] / length
    facts[1], facts[2], facts[4] = math.acos(min(1.0 / (before * length), 1.0)), 0.0, scale[n]
    for i in range(n):
        low = high = 0
        for k in range(count):
            low, high = (
                k if orbit[k, 0, i] < orbit[low, 0, i] else low,
                k if orbit[k, 0, i] > orbit[high, 0, i] else high,
            )
            for node in range(DEGREE + 1):
                tangent[k, node, i] /= length
        if orbit[high, 0, i] - orbit[low, 0, i] >= facts[2] * scale[i]:
            facts[2], facts[3] = (
                (orbit[high, 0, i] - orbit[low, 0, i]) / scale[i],
                (tangent[high, 0, i] - tangent[low, 0, i]) / scale[i],
            )
    divergence = 0.0
    for k in range(count):
        divergence, defects[k] = divergence + sweep.divergence[k], 0.0
        for i in range(n):
            gap = _slope(orbit, k, i) - (mesh[k + 1] - mesh[k]) * math.exp(scalars[0]) * sweep.speeds[k, i]
            steps = steps if abs(gap) < math.inf else 0
            defects[k] = max(defects[k], abs(gap) / (scale[i] * min(1.0, 10.0 * facts[2] + 1e-300)))
    facts[0] = multipliers(sweep.transfer, sweep.speeds, scale, divergence, logs)
    return steps, defects, sweep.divergence, sweep.speeds
