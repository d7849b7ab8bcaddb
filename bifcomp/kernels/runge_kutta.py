"""One step of given length: explicit, of order 5 (Dormand and Prince, 1980); or where the system is stiff,
by the L-stable Rosenbrock method RODAS, of order 4 (Hairer and Wanner, 1996)."""

import math

import numpy as np

from bifcomp.compiler.declarations import inner
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.flows import NOW, STAGES, TRIAL, Flow, State, is_sliding, speeds
from bifcomp.kernels.foreign import call_address
from bifcomp.tolerances import STAGNANT


def _table(*rows: list[float]) -> list[list[float]]:
    return [row + [0.0] * (7 - len(row)) for row in ([], *rows)]


_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_POINTS = np.array(  # for both methods: each stage's point, the step's end and its error, in the stages
    [
        _table(
            [1 / 5],
            [3 / 40, 9 / 40],
            [44 / 45, -56 / 15, 32 / 9],
            [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
            [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
            [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
            [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
        ),
        _table(
            [1.544],
            [0.9466785280815826, 0.2557011698983284],
            [3.314825187068521, 2.896124015972201, 0.9986419139977817],
            _LAST,
            [*_LAST, 1],
            [*_LAST, 1, 1],
            [0, 0, 0, 0, 0, 1],
        ),
    ]
)
EXPLICIT_POINTS = _POINTS[0, :7]
_COUPLING = np.array(  # of the implicit stages
    _table(
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    )
)


@inner
def linearise(flow: Flow, state: State, sense: float) -> float:
    """The Jacobian NOW, by differences while sliding. Returns about its spectral radius, in any units."""
    n, matrix, y, radius = len(flow.kinds), state.matrices[0], state.y, 0.0
    fill(flow.tape, y[NOW], matrix)
    for j in range(n if is_sliding(state) else 0):
        for i in range(n):
            y[TRIAL, i] = y[NOW, i]
        nudge = STAGNANT * (abs(y[NOW, j]) + abs(flow.sizes[0, j]))
        y[TRIAL, j] += nudge
        speeds(flow, state, TRIAL, sense)
        for i in range(n):
            matrix[i, j] = sense * (state.rates[TRIAL, i] - state.rates[NOW, i]) / nudge
    for i in range(n):
        for j in range(n):
            idle = state.dead[i] or state.dead[j] or not abs(matrix[i, j]) < math.inf
            matrix[i, j] = 0.0 if idle else sense * matrix[i, j]
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += math.sqrt(abs(matrix[i, j] * matrix[j, i]))
        radius = max(radius, total)
    return radius


@inner
def _factorise(state: State, n: int, diagonal: float) -> None:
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
def _substitute(state: State, n: int, row: int) -> None:
    lu, v = state.matrices[1], state.rates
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
def attempt(flow: Flow, state: State, step: float, sense: float) -> None:
    """Put the end of a step in the TRIAL point, with its speeds. It needs the speeds NOW, and if it is
    implicit the Jacobian."""
    state.attempts[0] += 1
    if flow.own_step and not state.stiff[0] and not is_sliding(state):
        call_address(flow.own_step, (flow.tape.slots, state.y, state.rates, state.dead, step, sense))
    else:
        _stages(flow, state, step, sense)


@inner
def _stages(flow: Flow, state: State, step: float, sense: float) -> None:
    n, method, y, rates = len(flow.kinds), state.stiff[0], state.y, state.rates
    if method:
        _factorise(state, n, 4.0 / step)
    for stage in range(7):
        for i in range(n if stage else 0):
            total = 0.0
            for j in range(stage):
                total += _POINTS[method, stage, j] * rates[STAGES + j, i]
            y[TRIAL, i] = y[NOW, i] + total
        if stage:
            speeds(flow, state, TRIAL, sense)
        for i in range(n):
            total = rates[min(stage, TRIAL), i]
            for j in range(stage if method and stage < 6 else 0):
                total += _COUPLING[stage, j] / step * rates[STAGES + j, i]
            rates[STAGES + stage, i] = total if method else step * total
        if method and stage < 6:
            _substitute(state, n, STAGES + stage)


@inner
def slip(state: State, i: int) -> tuple[float, float, float]:
    """For one coordinate after an attempt: its error; and how far the last two points and stages of an
    explicit step are apart, whose ratio is the step times the fastest rate."""
    error = apart = 0.0
    for j in range(7):
        error += _POINTS[state.stiff[0], 7, j] * state.rates[STAGES + j, i]
        apart += (_POINTS[0, 6, j] - _POINTS[0, 5, j]) * state.rates[STAGES + j, i]
    return abs(error), abs(apart), abs(state.rates[STAGES + 6, i] - state.rates[STAGES + 5, i])
