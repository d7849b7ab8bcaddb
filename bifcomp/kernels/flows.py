"""A model as the time stepper sees it, and its speeds where its field jumps.

Each jump is a *switch*, with a condition c and a *mode*. The mode is floor(c) for the floor function, and
otherwise 0 where c >= 0 and -1 where c < 0. So the modes L - 1 and L meet where c = L. Modes stay fixed
during a step, so that the step sees a smooth field.

If the field points at such a surface from both sides, the solution slides along it, with the convex
combination of the two fields that keeps c constant (Filippov, 1988). On several surfaces at once that motion
need not be unique; here the effects of the switches are taken to add up.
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

# The kinds of coordinate: unrestricted; one that cannot change sign; the log of a population; and a root of a
# population that can die out in finite time.
FREE, KEEPS_SIGN, LOGARITHM, ROOT = range(4)
CONTINUOUS, SEASONAL, DISCRETE = range(3)
NOW, TRIAL, STAGES = range(3)
RAREST = -600.0  # the log of a population whose exponential, and products with it, are still far from 0
# For each switch: 1 if the solution slides on it; how far its condition may be outside its mode before that
# is chosen anew; and, while it slides, the weight of the upper mode.
_SLIDING, _SLACK, _SHARE = range(3)


class Flow(NamedTuple):
    """A model in the integrator's coordinates y, which stand for the field's coordinates z; see `plain`.

    The tape's unknowns are y, the varied parameters and the modes. Its rows are the speeds, the switches'
    conditions, and the time derivatives of those. In discrete time a "speed" is the next y. If the `clock` is
    SEASONAL, the last coordinate is the phase, and a move takes one period.
    """

    tape: Tape
    kinds: IntVector  # of each coordinate: FREE, KEEPS_SIGN, LOGARITHM or ROOT
    sizes: Matrix  # rows: the y below which errors count absolutely; a y that has diverged; e in z = y ** e
    tolerance: float  # the relative error allowed in one step
    is_floor: BoolVector  # for each switch, whether it is the floor function
    clock: int  # CONTINUOUS, SEASONAL or DISCRETE
    unknowns: int  # the length of a point: the tape's unknowns without the modes
    rarest: float = RAREST  # the logarithm below which a population is not followed
    own_values: int = 0  # the addresses of the model's own machine code, if it has any;
    own_step: int = 0  # see `systems.machine_step`


class State(NamedTuple):
    """The working memory of one run. The modes are not here, but in the slots of the flow's tape."""

    y: Floats  # NOW and at a TRIAL point
    rates: Floats  # the tape's rows at both, then the STAGES of a step
    matrices: Floats  # the Jacobian, and the LU factors for an implicit step
    pivots: Array  # of those factors
    dead: Array  # for each coordinate, whether its population is extinct and stays so
    switches: Floats  # a row for each: _SLIDING, _SLACK and _SHARE
    blends: Floats  # working memory for `_blend`
    stiff: Array  # whether steps are implicit; the votes for the other method; the count of implicit steps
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
    """Turn `rates` into those of the sliding motion.

    On entry they are those with each sliding switch in the lower of its two modes. A share of the change to
    each upper mode is added. The shares solve a linear system that keeps the sliding conditions constant, and
    are clipped to [0, 1].
    """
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
        if n <= i < n + k:  # the conditions themselves are not blended
            continue
        base = rates[i]
        for j in range(k):
            on[j, _SHARE] = system[j, k]
            rates[i] += min(max(system[j, k], 0.0), 1.0) * (changes[j, i] - base)


@inner
def speeds(flow: Flow, state: State, row: int, sense: float) -> None:
    """Put in state.rates[row] the tape's rows at the point NOW or TRIAL. Time runs backwards if `sense` is
    -1.
    """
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
    """How far the condition of switch j is from the end of its mode: the upper end if `side` is 1, the lower
    if -1.

    It is negative past that end, and infinite if the mode has no such end or the switch is sliding.
    """
    mode, value = flow.tape.slots[state.y.shape[1] + j], state.rates[row, len(flow.kinds) + j]
    level = mode + 1.0 if side > 0.0 else mode
    if state.switches[j, _SLIDING] or (level != 0.0 and not flow.is_floor[j]):
        return math.inf
    return side * (level - value)


@inner
def choose_modes(flow: Flow, state: State, instant: float, sense: float) -> None:
    """Give each switch the mode that holds an `instant` from now, and renew the speeds.

    One switch is changed at a time. Sliding ends when its share is no longer between 0 and 1. A switch about
    to reach the end of its mode passes to the next, and slides if the field there points back. A switch that
    is outside its mode by more than its slack gets the mode of its condition.
    """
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
                modes[j] += 1.0 if on[j, _SHARE] >= 1.0 else 0.0
                on[j, _SLIDING], on[j, _SLACK], changed = 0.0, 2.0 * abs(value - mode - 1.0), True
            elif pace != 0.0 and abs(room(flow, state, NOW, j, side)) <= instant * abs(pace):
                modes[j], on[j, _SLACK], changed = mode + side, 2.0 * instant * abs(pace), True
                speeds(flow, state, NOW, sense)
                if state.rates[NOW, n + k + j] * side < 0.0:
                    modes[j], on[j, _SLIDING] = min(mode, mode + side), 1.0
            elif least < -on[j, _SLACK]:
                if flow.is_floor[j]:
                    modes[j] = np.floor(value)
                else:
                    modes[j] = -1.0 if value < 0.0 else 0.0
                changed = True
            if changed:
                break
        if not changed:
            return
