"""One time step of a given length, with an estimate of its error.

The step is explicit and of order 5 (Dormand and Prince, 1980). Where the system is stiff, it is taken by the
L-stable Rosenbrock method RODAS, of order 4 (Hairer and Wanner, 1996), which needs the Jacobian. Each has an
embedded method of one order less, which gives the error. `kernels.integrator` chooses the method and the
length.

The estimates assume a smooth field within the step. A long implicit step also damps modes that grow, so it
can hold a solution near an unstable equilibrium.
"""

import math

import numpy as np

from bifcomp.compiler.declarations import inner
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.flows import NOW, STAGES, TRIAL, Flow, State, is_sliding, speeds
from bifcomp.kernels.foreign import call_address
from bifcomp.tolerances import STAGNANT


def _table(*rows: list[float]) -> list[list[float]]:
    """The rows of a tableau, after a first one of zeros, each padded with zeros to seven stages."""
    return [row + [0.0] * (7 - len(row)) for row in ([], *rows)]


_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
# For the explicit method and for RODAS: the weights of the stages in each stage's point (rows 0 to 5), in the
# step's end (row 6) and in its error (row 7).
_POINTS = np.array(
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
_COUPLING = np.array(  # of RODAS: the weights of the earlier stages in each stage's right-hand side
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
    """Put the Jacobian at the point NOW in state.matrices[0]; it is taken by differences while sliding.

    Returns an estimate of its spectral radius, which does not depend on the units of the states.
    """
    n, matrix, y, radius = len(flow.kinds), state.matrices[0], state.y, 0.0
    fill(flow.tape, y[NOW], matrix)
    if is_sliding(state):
        for j in range(n):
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
    """Put in state.matrices[1] the LU factors of `diagonal` * I - Jacobian, with the pivots inverted."""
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
        if best != k:
            for j in range(k, n):
                lu[k, j], lu[best, j] = lu[best, j], lu[k, j]
        lu[k, k] = 1.0 / lu[k, k]
        for i in range(k + 1, n):
            factor = lu[i, k] = lu[i, k] * lu[k, k]
            if factor != 0.0:
                for j in range(k + 1, n):
                    lu[i, j] -= factor * lu[k, j]


@inner
def _substitute(state: State, n: int, row: int) -> None:
    """Solve with the factors from `_factorise`, in place in state.rates[row]."""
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
    """`attempt` without a model's own machine code. The stages, each a change of y, stay in state.rates."""
    n, implicit, y, rates = len(flow.kinds), state.stiff[0], state.y, state.rates
    if implicit:
        _factorise(state, n, 4.0 / step)
    for stage in range(7):
        if stage > 0:
            for i in range(n):
                total = 0.0
                for j in range(stage):
                    total += _POINTS[implicit, stage, j] * rates[STAGES + j, i]
                y[TRIAL, i] = y[NOW, i] + total
            speeds(flow, state, TRIAL, sense)
        for i in range(n):
            total = rates[min(stage, TRIAL), i]
            if implicit and stage < 6:
                for j in range(stage):
                    total += _COUPLING[stage, j] / step * rates[STAGES + j, i]
            rates[STAGES + stage, i] = total if implicit else step * total
        if implicit and stage < 6:
            _substitute(state, n, STAGES + stage)


@inner
def slip(state: State, i: int) -> tuple[float, float, float]:
    """For coordinate i after an attempt: its estimated error, and two differences that reveal stiffness.

    They are those between the last two points and between the last two stages of an explicit step. The second
    over the first estimates the step times the fastest rate.
    """
    error = apart = 0.0
    for j in range(7):
        error += _POINTS[state.stiff[0], 7, j] * state.rates[STAGES + j, i]
        apart += (_POINTS[0, 6, j] - _POINTS[0, 5, j]) * state.rates[STAGES + j, i]
    return abs(error), abs(apart), abs(state.rates[STAGES + 6, i] - state.rates[STAGES + 5, i])
