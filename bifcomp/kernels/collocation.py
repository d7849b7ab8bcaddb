"""Periodic orbits by collocation at Gauss points (de Boor and Swartz, 1973).

An orbit is an array [interval, node, state]: node 0 is the interval's left end and the others are
its Gauss points. Each interval's Gauss points are eliminated on their own. The cyclic system that
is left is reduced by Givens rotations, which stay stable however strongly the orbit repels. The
cost is linear in the number of intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import fill, fill_values
from bifcomp.kernels.jit import allocating, allow_interrupt, inner
from bifcomp.kernels.linalg import eliminate, solve

DEGREE = 5
_gauss, _weights = np.polynomial.legendre.leggauss(DEGREE)
NODES = np.append(0.0, (_gauss + 1) / 2)
WEIGHTS = _weights / 2
MONOMIALS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))  # node values to powers of 2 s - 1
SLOPES = (
    2
    * np.vander(2 * NODES - 1, DEGREE, increasing=True)
    @ (np.arange(1, DEGREE + 1)[:, None] * MONOMIALS[1:])
)
_RIGHT_END = MONOMIALS.sum(axis=0)


class Sweep(NamedTuple):
    """What one Newton step leaves behind. All but `speeds` are in units of the scale."""

    local: Floats  # [interval]: the Gauss points' change by the left end, log period, parameter, and 1
    transfer: Floats  # [interval]: the same for the right end
    divergence: Floats  # [interval]: the integral of the Jacobian's trace
    speeds: Floats  # [interval]: the field at the left end


@inner
def _condense(
    tape: Tape,
    orbit: Floats,
    k: int,
    time: float,
    scale: Floats,
    u: Floats,
    jacobian: Floats,
    work: Floats,
    sweep: Sweep,
) -> None:
    n = orbit.shape[2]
    size, divergence = DEGREE * n, 0.0
    for j in range(DEGREE):
        for i in range(n):
            u[i] = orbit[k, j + 1, i]
        fill(tape, u, jacobian)
        for i in range(n):
            row, speed, slope = j * n + i, time * jacobian[i, tape.columns], 0.0
            for c in range(size + n):
                work[row, c] = 0.0
            for c in range(n):
                work[row, j * n + c] = -time * jacobian[i, c] * scale[c] / scale[i]
            for node in range(1, DEGREE + 1):
                work[row, (node - 1) * n + i] += SLOPES[j + 1, node]
                slope += SLOPES[j + 1, node] * (orbit[k, node, i] - orbit[k, 0, i])
            work[row, size + i], work[row, size + n] = -SLOPES[j + 1, 0], speed / scale[i]
            work[row, size + n + 1] = time * jacobian[i, n] * scale[n] / scale[i] if tape.columns > n else 0.0
            work[row, size + n + 2] = (speed - slope) / scale[i]
            divergence += time * WEIGHTS[j] * jacobian[i, i]
    eliminate(work, size, size + n + 3)
    sweep.divergence[k] = divergence
    for i in range(n):
        u[i], gap = orbit[k, 0, i], orbit[k, 0, i] - orbit[k + 1 if k + 1 < len(orbit) else 0, 0, i]
        for node in range(1, DEGREE + 1):
            gap += _RIGHT_END[node] * (orbit[k, node, i] - u[i])
        for c in range(n + 3):
            total = _RIGHT_END[0] if c == i else gap / scale[i] if c == n + 2 else 0.0
            for j in range(DEGREE):
                value = sweep.local[k, j * n + i, c] = work[j * n + i, size + c]
                total += _RIGHT_END[j + 1] * value
            sweep.transfer[k, i, c] = total
    fill_values(tape, u, sweep.speeds[k])


@inner
def _reduce(transfer: Floats, rows: Floats, work: Floats, kept: Floats, change: Floats) -> None:
    """Solve the cyclic system with its two dense `rows`, for the Newton step and for the tangent.

    The columns of `work` are: this mesh point, the next, the first, log period, parameter, and the two
    right-hand sides. `rows` and `change` have a line a mesh point, and a last one for the two scalars.
    """
    count, n = transfer.shape[0], transfer.shape[1]
    width = 3 * n + 4
    for i in range(2 * n + 2):
        for c in range(width):
            work[i, c] = 0.0
    for d in range(2):
        work[2 * n + d, 3 * n], work[2 * n + d, 3 * n + 1] = rows[d, count, 0], rows[d, count, 1]
    work[2 * n + 1, 3 * n + 3] = 1.0
    for k in range(count):
        for i in range(n):
            for c in range(width):
                work[n + i, c] = 0.0
            for c in range(n):
                work[n + i, c if k else 2 * n + c] = -transfer[k, i, c]
            work[n + i, n + i], work[n + i, 3 * n + 2] = 1.0, transfer[k, i, n + 2]
            work[n + i, 3 * n], work[n + i, 3 * n + 1] = -transfer[k, i, n], -transfer[k, i, n + 1]
            for d in range(2):
                work[2 * n + d, i if k else 2 * n + i] += rows[d, k, i]
        for j in range(n if k else 0):
            for i in range(j + 1, 2 * n + 2):
                a, b = work[j, j], work[i, j]
                if b != 0.0:
                    length = math.sqrt(a * a + b * b) if i < 2 * n else a
                    cosine, sine = a / length, b / length
                    for c in range(j, width):
                        top, bottom = work[j, c], work[i, c]
                        work[j, c] = cosine * top + sine * bottom if i < 2 * n else top
                        work[i, c] = cosine * bottom - sine * top
        for i in range(n + 2):
            source, target = n + i, i if i < n else n + i
            for c in range(width):
                if i < n:
                    kept[k, i, c] = work[i, c]
                work[target, c] = work[source, n + c] if c < n else 0.0 if c < 2 * n else work[source, c]
    for i in range(n + 2):  # the last mesh point is the first
        source = i if i < n else n + i
        for c in range(n + 4):
            work[i, c] = work[source, 2 * n + c] + (work[source, c] if c < n else 0.0)
    solve(work, n + 2, n + 4)
    for d in range(2):
        for i in range(n + 2):
            change[d, 0 if i < n else count, i if i < n else i - n] = work[i, n + 2 + d]
        for k in range(count - 1, 0, -1):
            for i in range(n - 1, -1, -1):
                line = kept[k, i]
                total = (
                    line[3 * n + 2 + d]
                    - line[3 * n] * change[d, count, 0]
                    - line[3 * n + 1] * change[d, count, 1]
                )
                for c in range(n):
                    total -= (
                        line[n + c] * change[d, k + 1 if k + 1 < count else 0, c]
                        + line[2 * n + c] * change[d, 0, c]
                    )
                    total -= line[c] * change[d, k, c] if c > i else 0.0
                change[d, k, i] = total / line[i]


@allocating
def collocate(
    tape: Tape,
    mesh: Floats,
    orbit: Floats,
    scalars: Floats,
    rows: Floats,
    scale: Floats,
    tangent: Floats,
    drift: Floats,
    sweep: Sweep,
    most: int,
) -> int:
    """Newton's method on `orbit` and `scalars` (log period, then the parameters); returns its steps, or 0.

    Every step is orthogonal to the two `rows`, which fix the phase and the place along the family.
    `tangent` and `drift` get the direction along the family.
    """
    count, n = orbit.shape[0], orbit.shape[2]
    u, jacobian = np.empty(n + len(scalars) - 1), np.empty((n, tape.columns + 1))
    work, cyclic = np.empty((DEGREE * n, DEGREE * n + n + 3)), np.empty((2 * n + 2, 3 * n + 4))
    kept, change = np.empty((count, n, 3 * n + 4)), np.empty((2, count + 1, n))
    before = 50.0
    for step in range(1, most + 1):
        for j in range(1, len(scalars)):
            u[n + j - 1] = scalars[j]
        for k in range(count):
            if n > 8 or k % 64 == 63:
                allow_interrupt()
            _condense(
                tape,
                orbit,
                k,
                (mesh[k + 1] - mesh[k]) * math.exp(scalars[0]),
                scale,
                u,
                jacobian,
                work,
                sweep,
            )
        _reduce(sweep.transfer, rows, cyclic, kept, change)
        size = change[0, count, 0] ** 2 + change[0, count, 1] ** 2
        for k in range(count):
            for node in range(DEGREE + 1):
                for i in range(n):
                    move, along = change[0, k, i], change[1, k, i]
                    if node:
                        line = sweep.local[k, (node - 1) * n + i]
                        move = line[n] * change[0, count, 0] + line[n + 1] * change[0, count, 1] + line[n + 2]
                        along = line[n] * change[1, count, 0] + line[n + 1] * change[1, count, 1]
                        for c in range(n):
                            move, along = move + line[c] * change[0, k, c], along + line[c] * change[1, k, c]
                    orbit[k, node, i] += move * scale[i]
                    tangent[k, node, i] = along * scale[i]
                    size += move * move / (count * DEGREE)
        scalars[0] += change[0, count, 0]
        drift[0], drift[1] = change[1, count, 0], change[1, count, 1] * scale[n]
        if tape.columns > n:
            scalars[1] += change[0, count, 1] * scale[n]
        size = math.sqrt(size)
        if size < 2e-8 or 0.5 * before < size < 1e-7:
            return step
        if not size < (2.0 if step < 4 else 0.7) * before:
            break
        before = size
    return 0
