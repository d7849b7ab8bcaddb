"""Piecewise polynomials on a mesh: their values, their extremes, and a better mesh for them."""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.collocation import DEGREE, MONOMIALS
from bifcomp.kernels.jit import inner, kernel


@inner
def _powers(orbit: Floats, k: int, i: int, c: Floats) -> None:
    """The change of state i over interval k, in powers of a time that runs from -1 to 1."""
    for power in range(DEGREE + 1):
        total = 0.0
        for node in range(1, DEGREE + 1):
            total += MONOMIALS[power, node] * (orbit[k, node, i] - orbit[k, 0, i])
        c[power] = total


@kernel
def resample(mesh: Floats, orbit: Floats, times: Floats, values: Floats) -> None:
    """The orbit at rising `times`, as shares of the period."""
    c = np.empty(DEGREE + 1)
    for i in range(orbit.shape[2]):
        k, ready = 0, -1
        for t in range(len(times)):
            while k + 2 < len(mesh) and times[t] > mesh[k + 1]:
                k += 1
            if ready != k:
                _powers(orbit, k, i, c)
            ready, total, x = k, 0.0, 2.0 * (times[t] - mesh[k]) / (mesh[k + 1] - mesh[k]) - 1.0
            for power in range(DEGREE, -1, -1):
                total = total * x + c[power]
            values[t, i] = orbit[k, 0, i] + total


@kernel
def subdivide(mesh: Floats, first: Floats, stride: float, times: Floats) -> None:
    """Times at the places `first` among the mesh points, and at the same places again every `stride`."""
    for t in range(len(times)):
        place = first[t % len(first)] + stride * (t // len(first))
        k = min(int(place), len(mesh) - 2)
        times[t] = mesh[k] + min(place - k, 1.0) * (mesh[k + 1] - mesh[k])


@kernel
def demand(mesh: Floats, defects: Floats, wanted: float, total: Floats) -> None:
    """How many intervals are needed up to each mesh point, for each to have the `wanted` defect.

    No interval gets much less than its neighbours, so that the mesh changes smoothly.
    """
    count = len(defects)
    density = np.empty(count)
    for k in range(count):
        density[k] = (defects[k] / wanted + 1e-9) ** (1.0 / (DEGREE + 1)) / (mesh[k + 1] - mesh[k])
    total[0] = 0.0
    for k in range(count):
        width, beside = mesh[k + 1] - mesh[k], max(density[k - 1], density[(k + 1) % count])
        total[k + 1] = total[k] + max(density[k] * width, min(0.5 * beside * width, 2.0)) + 3.0 * width


@kernel
def extremes(orbit: Floats, ends: Floats) -> None:
    """The least and the greatest value of each state's polynomials, into the two rows of `ends`."""
    c = np.empty(DEGREE + 1)
    for i in range(orbit.shape[2]):
        ends[0, i], ends[1, i] = math.inf, -math.inf
        for k in range(len(orbit)):
            _powers(orbit, k, i, c)
            for start in range(2):
                x = 2.0 * start - 1.0
                for _ in range(6):  # Newton's method on the slope, from each end
                    value = slope = bend = 0.0
                    for power in range(DEGREE, -1, -1):
                        bend, slope, value = bend * x + 2.0 * slope, slope * x + value, value * x + c[power]
                    value += orbit[k, 0, i]
                    ends[0, i], ends[1, i] = min(ends[0, i], value), max(ends[1, i], value)
                    x -= slope / bend
                    if not abs(x) <= 1.0:
                        break
