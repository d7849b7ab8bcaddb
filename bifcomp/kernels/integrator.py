"""Time stepping: the length of a step, the choice of its method, and what happens at zero and at a jump.

The length follows the error estimate of `kernels.runge_kutta`. Steps are explicit until stability has limited
several of them, and implicit until the explicit method would again be stable with a margin. A step ends where
a switch (`kernels.flows`) reaches the end of its mode. A switch that crosses and returns within one step can
be missed. Only the error of each step is controlled, not that of the whole run.

A population is carried as its logarithm, so it cannot turn negative. That is kept above the flow's
`rarest`, so a population that should sink further comes back too soon. One that dies out in finite time is
carried as a root, which reaches zero at a finite speed and then stays there.
"""

import math

from bifcomp.arrays import BoolVector, Floats, Matrix, Vector
from bifcomp.compiler.declarations import concurrent, inner, kernel
from bifcomp.kernels.flows import (
    CONTINUOUS,
    DISCRETE,
    KEEPS_SIGN,
    LOGARITHM,
    NOW,
    ROOT,
    TRIAL,
    Flow,
    State,
    choose_modes,
    room,
    speeds,
    state_for,
)
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.runge_kutta import attempt, linearise, slip
from bifcomp.tolerances import FAINT, NEGLIGIBLE

RUNNING, DIVERGED, STUCK, RESTING, RECURRING = range(-1, -6, -1)
AT_REST = 1e13  # times its first steps: a solution that takes such a step has stopped moving
_RECORD_AT_REST = AT_REST / 10  # the same for a recorded run, as a multiple of the time of its first 8 moves
_OVERSHOOT = 30.0  # times the absolute error allowed: a forbidden change of sign within this is undone
_STIFF, _MILD = 2.5, 1.0  # a step times the fastest rate; the explicit method is stable up to 3.3
_STEADILY = 8  # the method changes once the steps that favour the other one lead by this many
_LEAST_SHARE = 0.01  # of a failed step: its end may be anywhere, so where it left the domain means little
_MOST_IN_A_PERIOD = 200_000  # steps


@inner
def begin(flow: Flow, state: State, y: Floats, sense: float) -> float:
    """Start at y, forwards or backwards in time as `sense` is 1 or -1; returns a first step."""
    for j in range(len(y)):
        state.y[NOW, j] = state.y[TRIAL, j] = y[j]
    for i in range(len(flow.kinds)):
        state.dead[i] = y[i] == -math.inf or (flow.kinds[i] == ROOT and y[i] <= 0.0)
    for j in range(len(flow.is_floor)):
        flow.tape.slots[len(y) + j] = state.switches[j, 0] = state.switches[j, 1] = 0.0
    choose_modes(flow, state, 0.0, sense)
    state.stiff[0] = state.stiff[1] = 0
    fastest = max(linearise(flow, state, sense), FAINT)
    for i in range(len(flow.kinds)):
        size = 1.0 if flow.kinds[i] == LOGARITHM else abs(y[i]) + flow.sizes[0, i]
        fastest = max(fastest, abs(state.rates[NOW, i]) / size)
    return flow.tolerance**0.25 / fastest


@inner
def _appraise(flow: Flow, state: State, instant: float) -> tuple[float, float, bool]:
    """Judge the step that was just attempted. Returns three things:

    - Its error over the tolerance.
    - The share of it that may be taken. That is below 1 if it passes a switch, takes a ROOT below zero, or
      skips the recovery of a rare population.
    - Whether its length was limited by stiffness, if it was explicit.
    """
    n, k, error, share, points, stages = len(flow.kinds), len(flow.is_floor), FAINT, 1.0, 0.0, 0.0
    for i in range(n):
        old, new, typical_size = state.y[NOW, i], state.y[TRIAL, i], flow.sizes[0, i]
        if state.dead[i]:
            continue
        size = abs(old) + typical_size
        if flow.kinds[i] == LOGARITHM:
            size = 1.0 + 0.1 * max(typical_size - old, 0.0)
            if old < typical_size - 8.0 and new > typical_size - 4.0:  # do not step over a recovery
                share = min(share, (typical_size - 6.0 - old) / (new - old))
        elif flow.kinds[i] == ROOT and new < 0.0 and old > flow.tolerance * size:
            share = min(share, 0.98 * old / (old - new))
        own, apart, change = slip(state, i)
        error = max(error, own / (flow.tolerance * size)) if own < math.inf else math.inf
        points, stages = max(points, apart / size), max(stages, change / size)
    for j in range(k):
        pace = state.rates[TRIAL, n + k + j]
        before, after = (
            room(flow, state, NOW, j, math.copysign(1.0, pace)),
            room(flow, state, TRIAL, j, math.copysign(1.0, pace)),
        )
        if after < -instant * abs(pace) and before > 0.0:
            share = min(share, before / (before - after))
    return error, share, stages >= _STIFF * points


@inner
def _accept(flow: Flow, state: State, instant: float, sense: float) -> None:
    """Make the TRIAL point the point NOW, with each coordinate kept in the range of its kind, and renew the
    modes.
    """
    moved = len(flow.is_floor) > 0
    for i in range(len(flow.kinds)):
        old, new, kind = state.y[NOW, i], state.y[TRIAL, i], flow.kinds[i]
        if kind == ROOT and new <= 0.0:
            new, state.dead[i], moved = 0.0, True, True
        elif kind == LOGARITHM and not state.dead[i]:
            new = max(new, flow.rarest)
        elif (
            kind == KEEPS_SIGN
            and (new < 0.0) != (old < 0.0)
            and abs(new) < _OVERSHOOT * flow.tolerance * flow.sizes[0, i]
        ):
            new = 0.1 * old
        moved |= new != state.y[TRIAL, i]
        state.y[NOW, i], state.rates[NOW, i] = new, state.rates[TRIAL, i]
    if moved:
        choose_modes(flow, state, instant, sense)


@inner
def advance(flow: Flow, state: State, wanted: float, most: float, sense: float) -> tuple[float, float]:
    """Take one step of the length `wanted`, or less: no longer than `most`, and not past the next switch.

    Returns the length taken, which is 0 if no attempt succeeds, and the length wanted for the next step.
    """
    n, k, stiff = len(flow.kinds), len(flow.is_floor), state.stiff
    step = min(wanted, most)
    instant = max(flow.tolerance, NEGLIGIBLE) * step
    for j in range(k):
        pace = state.rates[NOW, n + k + j]
        step = min(step, max(room(flow, state, NOW, j, math.copysign(1.0, pace)) / abs(pace), instant))
    for _ in range(60):
        attempt(flow, state, step, sense)
        error, share, held_back = _appraise(flow, state, instant)
        factor = 0.9 / math.sqrt(math.sqrt(error)) if stiff[0] else 0.85 * error**-0.2
        if error <= 1.0 and share == 1.0:
            _accept(flow, state, instant, sense)
            change = linearise(flow, state, sense) * max(step, wanted) < _MILD if stiff[0] else held_back
            stiff[1], stiff[2] = max(stiff[1] + (1 if change else -1), 0), stiff[2] + stiff[0]
            if stiff[1] >= _STEADILY:
                stiff[0], stiff[1] = 1 - stiff[0], 0
                linearise(flow, state, sense)
            return step, max(step * min(factor, 4.0), wanted if step < wanted and factor > 1.0 else 0.0)
        if error > 1.0:
            share = min(max(min(factor, 0.9), 0.1), max(share, _LEAST_SHARE))
        step *= share
        wanted = step if error > 1.0 else wanted
    return 0.0, step


@inner
def has_diverged(flow: Flow, state: State) -> bool:
    for i in range(len(flow.kinds)):
        y = state.y[NOW, i]
        if (y if flow.kinds[i] == LOGARITHM else abs(y)) > flow.sizes[1, i]:
            return True
    return False


@inner
def move(flow: Flow, state: State, wanted: float, most: float, sense: float) -> tuple[float, float]:
    """Make one *move*: a step of a flow, a whole period of a forced flow, or a generation of a map.

    Returns the same as `advance`. A period or a generation has the length 1.
    """
    last, taken = len(flow.kinds) - 1, 1.0
    if flow.clock == DISCRETE:
        for i in range(last + 1):
            state.y[NOW, i] = state.y[NOW, i] if state.dead[i] else state.rates[NOW, i]
            state.dead[i] = flow.kinds[i] == LOGARITHM and state.y[NOW, i] == -math.inf
            if math.isnan(state.y[NOW, i]):
                taken = 0.0
        speeds(flow, state, NOW, 1.0)
        state.attempts[0] += 1
        return taken, wanted
    for _ in range(_MOST_IN_A_PERIOD):
        most = most if flow.clock == CONTINUOUS else (1.0 - state.y[NOW, last]) / state.rates[NOW, last]
        taken, wanted = advance(flow, state, wanted, most, sense)
        if flow.clock == CONTINUOUS or taken == 0.0 or has_diverged(flow, state):
            return taken, wanted
        if taken == most:
            state.y[NOW, last] = 0.0
            choose_modes(flow, state, 0.0, sense)
            return 1.0, wanted
    return 0.0, wanted


@kernel
def integrate(
    flow: Flow, y: Vector, sense: float, times: Vector, budget: int, rows: Matrix, until: float
) -> tuple[int, int, bool, int]:
    """Run from y for at most `budget` moves, and fill each of `rows` with a time, y and its speed.

    A row is written at each of `times`, or after every move if there are none. The run ends when `rows` is
    full, or with the first row at or after the time `until`.

    Returns the count of rows; RUNNING, or DIVERGED, RESTING or STUCK if it ended early; whether any step was
    implicit; and the count of steps tried. A run that spends its budget is STUCK.
    """
    n, state, end = len(flow.kinds), state_for(flow), STUCK
    step, now, count, idle = begin(flow, state, y, sense), times[0] if len(times) else 0.0, 0, 0
    for spent in range(budget):
        if spent * n * n % 4096 < n * n:
            allow_interrupt()
        if len(times) == 0 or now >= times[count]:
            rows[count, 0] = now
            for i in range(n):
                rows[count, 1 + i], rows[count, 1 + n + i] = state.y[NOW, i], state.rates[NOW, i]
            count += 1
            if count == len(rows) or now >= until:
                end = RUNNING
                break
        left = times[count] - now if len(times) else math.inf
        taken, step = move(flow, state, step, left, sense)
        idle = idle + 1 if now + taken == now else 0
        now = times[count] if taken == left else now + taken
        rests = len(times) == 0 and step > _RECORD_AT_REST * rows[min(count - 1, 8), 0] > 0.0
        if has_diverged(flow, state) or taken == 0.0 or idle > 1000 or rests:
            end = DIVERGED if has_diverged(flow, state) else RESTING if rests and taken else STUCK
            break
    return count, end, state.stiff[2] > 0, state.attempts[0]


@inner
def retake(flow: Flow, state: State, y: Floats, step: float, stiff: bool) -> None:
    """Move y in place by one step of this length, whatever its error. The end is then a smooth function of
    the start while the modes stay the same, as finite differences need.
    """
    for j in range(len(y)):
        state.y[NOW, j] = state.y[TRIAL, j] = y[j]
    state.stiff[0] = stiff
    choose_modes(flow, state, 0.0, 1.0)
    if stiff:
        linearise(flow, state, 1.0)
    if abs(step) > FAINT:
        attempt(flow, state, step, 1.0)
    for i in range(len(flow.kinds)):
        y[i] = state.y[TRIAL, i]


@concurrent
def replay(flow: Flow, y: Matrix, steps: Matrix, stiff: bool, halt: BoolVector) -> None:
    """Move each row of y by the steps in that row of `steps`. Another thread may set `halt`."""
    state = state_for(flow)
    for k in range(len(y)):
        begin(flow, state, y[k], 1.0)
        for step in steps[k]:
            if halt[0]:
                return
            retake(flow, state, y[k], step, stiff)
