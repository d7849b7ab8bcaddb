"""Test functions along a curve: each special point is a zero of one of them.

The eigenvalue tests are the sorted real parts themselves. They are continuous, they see two
eigenvalues that cross at once, and a neutral saddle does not make them vanish.

A reading is one row: n real parts and n imaginary parts of the eigenvalues, then the tests:
n sorted real parts with the curve's own critical eigenvalues taken out, the watch tape's scalars,
the tangent's parameter components, room for a normal-form coefficient, and each unknown's margin
to its bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.corrector import EDGE, HIGH, HOPF_CURVE, LOW, ZERO_CURVE, scale_of
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.jit import allocating, allow_interrupt, inner, kernel
from bifcomp.kernels.spectrum import eigenvalues

ALL = -1


class Monitor(NamedTuple):
    watch: Tape  # n rows of the field's Jacobian; then a row a scalar, with its size in column 0
    limits: Floats
    states: int
    kind: int


class Scratch(NamedTuple):
    matrix: Floats
    floats: Floats
    flags: Array


@allocating
def scratch_for(monitor: Monitor) -> Scratch:
    n, watch = monitor.states, monitor.watch
    floats = np.empty(n * (n + 64))
    return Scratch(np.empty((watch.rows, watch.columns + 1)), floats, np.empty(5, np.int32))


@inner
def _clean(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise < math.inf else value


@inner
def _deflate(real: Floats, imaginary: Floats, frequency: float, count: int, rest: Floats) -> None:
    """Sort into `rest` the real parts of all but the `count` eigenvalues nearest to +-i frequency.

    Near a double eigenvalue only the sum is accurate, so the nearest one left takes up what the
    removed ones are off by.
    """
    n = len(real)
    for i in range(n):
        rest[i] = real[i]
    excess = 0.0
    for removed in range(min(count + 1, n)):
        best, least = 0, math.inf
        for i in range(n):
            gap = real[i] ** 2 + (imaginary[i] - frequency * (1 - 2 * (removed % 2))) ** 2
            if rest[i] > -math.inf and gap < least:
                best, least = i, gap
        if removed < count:
            excess, rest[best] = excess + rest[best], -math.inf
        elif least < 1e4 * excess**2 or frequency == 0.0:
            rest[best] += excess
    for i in range(n):
        j = i
        while j > 0 and rest[j] > rest[j - 1]:
            rest[j], rest[j - 1] = rest[j - 1], rest[j]
            j -= 1


@inner
def measure(monitor: Monitor, point: Floats, only: int, reading: Floats, scratch: Scratch) -> None:
    """Take a reading. With `only` ALL, what is within rounding of zero is zero; else only that
    test is sure to be filled in, as it comes."""
    u, n, watch, matrix = point[0], monitor.states, monitor.watch, scratch.matrix
    primary, kind, noisy = watch.columns, monitor.kind, 1.0 if only == ALL else 0.0
    tests = reading[2 * n :]
    form = watch.rows + primary - n
    frequency = math.sqrt(max(u[primary], 0.0)) if kind == HOPF_CURVE else 0.0
    if only < watch.rows:
        fill(watch, u[:primary], matrix)
    if only < n:
        real, imaginary = reading[:n], reading[n : 2 * n]
        eigenvalues(matrix, n, real, imaginary, scratch.floats, scratch.flags)
        size = 0.0
        for i in range(n):
            size = max(size, abs(real[i]) + abs(imaginary[i]))
        _deflate(real, imaginary, frequency, 2 if kind == HOPF_CURVE else int(kind >= ZERO_CURVE), tests[:n])
        for i in range(n):
            tests[i] = _clean(tests[i], noisy * (1e-13 if kind < ZERO_CURVE else 1e-11) * size)
    for i in range(n, watch.rows):
        tests[i] = _clean(matrix[i, primary], noisy * 1e-13 * matrix[i, 0])
    for j in range(n, primary):
        tests[watch.rows + j - n] = _clean(point[1, j] / scale_of(monitor.limits, u, j), noisy * 1e-9)
    tests[form] = 1.0
    for j in range(len(u)):
        margin = min(u[j] - monitor.limits[LOW, j], monitor.limits[HIGH, j] - u[j])
        tests[form + 1 + j] = _clean(margin / scale_of(monitor.limits, u, j), noisy * EDGE)


@kernel
def read(monitor: Monitor, points: Floats, readings: Floats) -> None:
    scratch = scratch_for(monitor)
    for i in range(len(points)):
        allow_interrupt()
        measure(monitor, points[i], ALL, readings[i], scratch)
