"""Time stepping for stiff and mild systems alike: a Rosenbrock method of order 4 (Shampine, 1982).

A population is carried as its logarithm, so it cannot turn negative. One that dies out in finite
time is carried as a root, which reaches zero at a finite speed and then stays there.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.evaluate import fill, fill_values
from bifcomp.kernels.jit import allocating, allow_interrupt, inner, kernel
from bifcomp.tolerances import FAINT

FREE, KEEPS_SIGN, LOGARITHM, ROOT = range(4)
RUNNING, DIVERGED, STUCK, RESTING = range(-1, -5, -1)
RAREST = -600.0  # the logarithm below which a population is not followed
AT_REST = 1e13  # times its first steps: a solution that takes such a step has stopped moving


class Flow(NamedTuple):
    tape: Tape  # the speeds of the coordinates y, and their Jacobian; the varied parameters follow y
    kinds: Array
    sizes: Floats  # rows: the y below which errors count absolutely; a y that has diverged; e in z = y ** e
    tolerance: float


class Stepper(NamedTuple):
    vectors: Floats  # rows: y, its speed, a trial y, a trial speed, and four stages
    matrices: Floats
    pivots: Array
    dead: Array


@allocating
def stepper_for(flow: Flow, size: int) -> Stepper:
    n = flow.tape.rows
    return Stepper(np.empty((8, size)), np.empty((2, n, n + 1)), np.empty(n, np.int64), np.empty(n, np.bool_))


@inner
def plain(flow: Flow, y: float, i: int) -> float:
    """The field's coordinate z, from the integrator's y."""
    if flow.kinds[i] == LOGARITHM:
        return math.exp(y)
    return y if flow.sizes[2, i] == 1.0 else abs(y) ** flow.sizes[2, i]


@inner
def _linearise(flow: Flow, state: Stepper, sense: float) -> None:
    n, matrix = flow.tape.rows, state.matrices[0]
    fill(flow.tape, state.vectors[0], matrix)
    for i in range(n):
        for j in range(n):
            matrix[i, j] = (
                0.0
                if state.dead[i] or state.dead[j] or not abs(matrix[i, j]) < math.inf
                else sense * matrix[i, j]
            )
        state.vectors[1, i] = 0.0 if state.dead[i] else sense * matrix[i, n]


@inner
def begin(flow: Flow, state: Stepper, y: Floats, sense: float) -> float:
    """Start at y, forwards or backwards in time as `sense` is 1 or -1; returns a first step."""
    for j in range(len(y)):
        state.vectors[0, j] = state.vectors[2, j] = y[j]
    n, fastest = flow.tape.rows, FAINT
    for i in range(n):
        state.dead[i] = y[i] == -math.inf or (flow.kinds[i] == ROOT and y[i] <= 0.0)
    _linearise(flow, state, sense)
    for i in range(n):
        size = 1.0 if flow.kinds[i] == LOGARITHM else abs(y[i]) + flow.sizes[0, i]
        fastest = max(fastest, max(abs(state.vectors[1, i]) / size, abs(state.matrices[0, i, i])))
    return flow.tolerance**0.25 / fastest


@inner
def _factorise(state: Stepper, n: int, diagonal: float) -> None:
    lu = state.matrices[1]
    for i in range(n):
        for j in range(n):
            lu[i, j] = -state.matrices[0, i, j]
        lu[i, i] += diagonal
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(lu[i, k]) > abs(lu[best, k]):
                best = i
        state.pivots[k] = best
        for j in range(k, n if best != k else 0):
            lu[k, j], lu[best, j] = lu[best, j], lu[k, j]
        lu[k, k] = 1.0 / lu[k, k]
        for i in range(k + 1, n):
            factor = lu[i, k] = lu[i, k] * lu[k, k]
            for j in range(k + 1, n if factor != 0.0 else 0):
                lu[i, j] -= factor * lu[k, j]


@inner
def _substitute(state: Stepper, n: int, row: int) -> None:
    lu, v = state.matrices[1], state.vectors
    for i in range(n):
        if state.dead[i]:
            v[row, i] = 0.0
    for k in range(n):
        v[row, k], v[row, state.pivots[k]] = v[row, state.pivots[k]], v[row, k]
        for i in range(k + 1, n):
            v[row, i] -= lu[i, k] * v[row, k]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            v[row, k] -= lu[k, j] * v[row, j]
        v[row, k] *= lu[k, k]


@inner
def _attempt(flow: Flow, state: Stepper, step: float, sense: float) -> None:
    """The four stages of one step, and its end as the trial y."""
    n, v = flow.tape.rows, state.vectors
    rate = 1.0 / step
    _factorise(state, n, 2.0 * rate)
    for i in range(n):
        v[4, i] = v[1, i]
    _substitute(state, n, 4)
    for i in range(n):
        v[2, i] = v[0, i] + 2.0 * v[4, i]
    fill_values(flow.tape, v[2], v[3])
    for i in range(n):
        v[5, i] = sense * v[3, i] - 8.0 * rate * v[4, i]
    _substitute(state, n, 5)
    for i in range(n):
        v[2, i] = v[0, i] + 1.92 * v[4, i] + 0.24 * v[5, i]
    fill_values(flow.tape, v[2], v[3])
    for i in range(n):
        v[6, i] = sense * v[3, i] + rate * (14.88 * v[4, i] + 2.4 * v[5, i])
    _substitute(state, n, 6)
    for i in range(n):
        v[7, i] = sense * v[3, i] - rate * (0.896 * v[4, i] + 0.432 * v[5, i] + 0.4 * v[6, i])
    _substitute(state, n, 7)
    for i in range(n):
        v[2, i] = v[0, i] + (
            19.0 / 9.0 * v[4, i] + 0.5 * v[5, i] + (25.0 * v[6, i] + 125.0 * v[7, i]) / 108.0
        )


@inner
def advance(flow: Flow, state: Stepper, step: float, sense: float) -> tuple[float, float]:
    """Take one step of at most `step`; returns its length, which is 0 if none succeeds, and the next."""
    n, v = flow.tape.rows, state.vectors
    for _ in range(60):
        _attempt(flow, state, step, sense)
        error, share = FAINT, 1.0
        for i in range(n):
            old, new = v[0, i], v[2, i]
            if state.dead[i]:
                continue
            size = abs(old) + flow.sizes[0, i]
            if flow.kinds[i] == LOGARITHM:
                size = 1.0 + 0.1 * max(flow.sizes[0, i] - old, 0.0)
                if (
                    old < flow.sizes[0, i] - 8.0 and new > flow.sizes[0, i] - 4.0
                ):  # do not leap over a comeback
                    share = min(share, (flow.sizes[0, i] - 6.0 - old) / (new - old))
            elif flow.kinds[i] == ROOT and new < 0.0 and old > flow.tolerance * size:
                share = min(share, 0.98 * old / (old - new))
            slip = abs(17.0 / 54.0 * v[4, i] + 7.0 / 36.0 * v[5, i] + 125.0 / 108.0 * v[7, i])
            error = max(error, slip / (flow.tolerance * size)) if slip < math.inf else math.inf
        factor = 0.9 / math.sqrt(math.sqrt(error))
        if error <= 1.0 and share == 1.0:
            for i in range(n):
                old, new, kind = v[0, i], v[2, i], flow.kinds[i]
                if kind == ROOT and new <= 0.0:
                    new, state.dead[i] = 0.0, True
                elif kind == LOGARITHM and not state.dead[i]:
                    new = max(new, RAREST)
                elif (
                    kind == KEEPS_SIGN
                    and (new < 0.0) != (old < 0.0)
                    and abs(new) < 30.0 * flow.tolerance * flow.sizes[0, i]
                ):
                    new = 0.1 * old
                v[0, i] = new
            _linearise(flow, state, sense)
            return step, step * min(factor, 4.0)
        step *= min(max(min(factor, 0.9), 0.1) if error > 1.0 else 1.0, share)
    return 0.0, step


@inner
def has_diverged(flow: Flow, state: Stepper) -> bool:
    for i in range(flow.tape.rows):
        y = state.vectors[0, i]
        if (y if flow.kinds[i] == LOGARITHM else abs(y)) > flow.sizes[1, i]:
            return True
    return False


@kernel
def integrate(
    flow: Flow, y: Floats, sense: float, times: Floats, budget: int, rows: Floats
) -> tuple[int, int]:
    """Fill `rows` with the time, y and its speed: at `times`, or after every step if there are none.

    Returns the count of rows and RUNNING, or the reason for an early end.
    """
    n, state = flow.tape.rows, stepper_for(flow, len(y))
    step, now, count, idle = begin(flow, state, y, sense), times[0] if len(times) else 0.0, 0, 0
    for spent in range(budget):
        if spent * n * n % 4096 < n * n:
            allow_interrupt()
        if len(times) == 0 or now >= times[count]:
            rows[count, 0] = now
            for i in range(n):
                rows[count, 1 + i], rows[count, 1 + n + i] = state.vectors[0, i], state.vectors[1, i]
            count += 1
            if count == len(rows):
                return count, RUNNING
        left = times[count] - now if len(times) else math.inf
        taken, following = advance(flow, state, min(step, left), sense)
        if has_diverged(flow, state):
            return count, DIVERGED
        idle = idle + 1 if now + taken == now else 0
        if taken == 0.0 or idle > 1000:
            return count, STUCK
        now, step = (
            times[count] if taken == left else now + taken,
            max(following, step) if taken == left else following,
        )
        if len(times) == 0 and step > AT_REST / 10 * rows[min(count - 1, 8), 0] > 0.0:
            return count, RESTING
    return count, STUCK


@kernel
def replay(flow: Flow, y: Floats, steps: Floats) -> None:
    """Move each row of y by the steps in that row of `steps`, whatever their error."""
    n, state = flow.tape.rows, stepper_for(flow, y.shape[1])
    for k in range(len(y)):
        allow_interrupt()
        begin(flow, state, y[k], 1.0)
        for step in steps[k]:
            if abs(step) > FAINT:
                _attempt(flow, state, step, 1.0)
                for i in range(n):
                    state.vectors[0, i] = state.vectors[2, i]
                _linearise(flow, state, 1.0)
        for i in range(n):
            y[k, i] = state.vectors[0, i]
