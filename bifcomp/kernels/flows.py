"""A model as the time stepper sees it, and its speeds where its field jumps.

Each jump is a switch with a mode, which stays fixed during a step: floor(c) for a `floor`, and else 0 or -1
as its condition c is >= 0 or not. So the modes L - 1 and L meet where c = L. If the field points at that
surface from both sides, the solution slides along it with the blend of the two that keeps c still
(Filippov, 1988).
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, BoolVector, Floats, IntVector, Matrix
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.evaluate import fill_values
from bifcomp.kernels.foreign import call_address
from bifcomp.kernels.linalg import eliminate

FREE, KEEPS_SIGN, LOGARITHM, ROOT = range(4)
CONTINUOUS, SEASONAL, DISCRETE = range(3)
NOW, TRIAL, STAGES = range(3)
_SLIDING, _SLACK, _SHARE = range(3)


class Flow(NamedTuple):
    """The tape's unknowns are the coordinates y, the varied parameters and the modes. Its rows are the
    speeds, the switches' conditions and the speeds of those. In discrete time a "speed" is the next y.
    If the `clock` is SEASONAL, the last coordinate is the phase, and a move takes one period."""

    tape: Tape
    kinds: IntVector
    sizes: Matrix  # rows: the y below which errors count absolutely; a y that has diverged; e in z = y ** e
    tolerance: float
    is_floor: BoolVector  # for each switch, whether it is a `floor`
    clock: int
    unknowns: int  # how many of the tape's a point has, which are all but the modes
    own_values: int = 0  # the addresses of the model's own machine code, if it has any;
    own_step: int = 0  # see `systems.machine_step`


class State(NamedTuple):
    y: Floats  # NOW and at a TRIAL point
    rates: Floats  # the tape's rows at both, then the STAGES of a step
    matrices: Floats  # the Jacobian, and its factors
    pivots: Array
    dead: Array
    switches: Floats
    blends: Floats
    stiff: Array  # whether steps are implicit; the steps in a row that speak for a change; the implicit ones
    attempts: Array  # one number: the steps tried so far


@allocating
def state_for(flow: Flow) -> State:
    n, rows, k = len(flow.kinds), flow.tape.rows, len(flow.is_floor)
    return State(
        np.empty((2, flow.unknowns)),
        np.empty((STAGES + 7, rows)),
        np.empty((2, rows, n + 1)),
        np.empty(n, np.int64),
        np.empty(n, np.bool_),
        np.zeros((k, 3)),
        np.empty((2 * k, rows)),
        np.zeros(3, np.int64),
        np.zeros(1, np.int64),
    )


@inner
def plain(flow: Flow, y: float, i: int) -> float:
    """The field's coordinate z, from the integrator's y."""
    if flow.kinds[i] == LOGARITHM:
        return math.exp(y)
    return y if flow.sizes[2, i] == 1.0 else abs(y) ** flow.sizes[2, i]


@inner
def is_sliding(state: State) -> bool:
    total = 0.0
    for j in range(len(state.switches)):
        total += state.switches[j, _SLIDING]
    return total > 0.0


@inner
def _fill_values(flow: Flow, y: Floats, values: Floats) -> None:
    if flow.own_values:
        call_address(flow.own_values, (flow.tape.slots, y, values))
    else:
        fill_values(flow.tape, y, values)


@inner
def _blend(flow: Flow, state: State, y: Floats, rates: Floats) -> None:
    """A sliding switch has the lower of its two modes, and takes a share of the upper."""
    n, k, modes, on = len(flow.kinds), len(flow.is_floor), flow.tape.slots[len(y) :], state.switches
    changes, system = state.blends[:k], state.blends[k:]
    for j in range(k):
        modes[j] += on[j, _SLIDING]
        _fill_values(flow, y, changes[j])
        modes[j] -= on[j, _SLIDING]
        for i in range(k):
            system[i, j] = (changes[j, n + k + i] - rates[n + k + i]) if on[i, _SLIDING] else 1.0 * (i == j)
        system[j, k] = -rates[n + k + j] * on[j, _SLIDING]
    eliminate(system, k, k + 1)
    for i in range(len(rates)):
        base = rates[i]
        for j in range(k if not n <= i < n + k else 0):
            on[j, _SHARE] = system[j, k]
            rates[i] += min(max(system[j, k], 0.0), 1.0) * (changes[j, i] - base)


@inner
def speeds(flow: Flow, state: State, row: int, sense: float) -> None:
    """The tape's rows at the point NOW or TRIAL, forwards or backwards in time as `sense` is 1 or -1."""
    n, k, rates = len(flow.kinds), len(flow.is_floor), state.rates[row]
    _fill_values(flow, state.y[row], rates)
    if k and is_sliding(state):
        _blend(flow, state, state.y[row], rates)
    for i in range(n):
        rates[i] = 0.0 if state.dead[i] else sense * rates[i]
    for i in range(n + k, n + 2 * k):
        rates[i] *= sense


@inner
def room(flow: Flow, state: State, row: int, j: int, side: float) -> float:
    """How far a switch's condition is from the end of its mode, above if `side` is 1 and below if -1."""
    mode, value = flow.tape.slots[state.y.shape[1] + j], state.rates[row, len(flow.kinds) + j]
    level = mode + 1.0 if side > 0.0 else mode
    if state.switches[j, _SLIDING] or (level != 0.0 and not flow.is_floor[j]):
        return math.inf
    return side * (level - value)


@inner
def choose_modes(flow: Flow, state: State, instant: float, sense: float) -> None:
    """Give each switch the mode that holds an `instant` from now, and renew the speeds."""
    n, k, modes, on = len(flow.kinds), len(flow.is_floor), flow.tape.slots[state.y.shape[1] :], state.switches
    for _ in range(3 * k + 1):
        speeds(flow, state, NOW, sense)
        changed = False
        for j in range(k):
            value, pace, mode = state.rates[NOW, n + j], state.rates[NOW, n + k + j], modes[j]
            side, least = (
                math.copysign(1.0, pace),
                min(room(flow, state, NOW, j, 1.0), room(flow, state, NOW, j, -1.0)),
            )
            if on[j, _SLIDING] and not 0.0 < on[j, _SHARE] < 1.0:
                modes[j] += on[j, _SHARE] >= 1.0
                on[j, _SLIDING], on[j, _SLACK], changed = 0.0, 2.0 * abs(value - mode - 1.0), True
            elif pace != 0.0 and abs(room(flow, state, NOW, j, side)) <= instant * abs(pace):
                modes[j], on[j, _SLACK], changed = mode + side, 2.0 * instant * abs(pace), True
                speeds(flow, state, NOW, sense)
                if state.rates[NOW, n + k + j] * side < 0.0:
                    modes[j], on[j, _SLIDING] = min(mode, mode + side), 1.0
            elif least < -on[j, _SLACK]:
                modes[j], changed = np.floor(value) if flow.is_floor[j] else 0.0 - (value < 0.0), True
            if changed:
                break
        if not changed:
            return
