"""Follow many starts until each is caught by a known attractor."""

import math

import numpy as np

from bifcomp.arrays import Array, Floats, IntMatrix, IntVector, Matrix, Stack
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.flows import LOGARITHM, NOW, Flow, plain, state_for
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.integrator import AT_REST, DIVERGED, RESTING, RUNNING, STUCK, begin, has_diverged, move

CENTRE, REACH, NORMAL = range(3)


@inner
def _caught(trap: Floats, now: Floats, before: Floats, step: float) -> bool:
    """A trap is a box around a point, or a patch of a plane that a cycle crosses. `now` and `before`
    hold z and its speed at the two ends of a step, between which a crossing is placed on a cubic."""
    n, height, last, rise, fall = now.shape[1], 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        height += trap[NORMAL, i] * (now[0, i] - trap[CENTRE, i])
        last += trap[NORMAL, i] * (before[0, i] - trap[CENTRE, i])
        rise, fall = rise + step * trap[NORMAL, i] * before[1, i], fall + step * trap[NORMAL, i] * now[1, i]
    a, b, c = 1.0, 0.0, 0.0
    if height != 0.0 or last != 0.0:
        if not last < 0.0 <= height:
            return False
        s = last / (last - height)
        for _ in range(3):
            a, b, c = s * s * (3.0 - 2.0 * s), s * (1.0 - s) ** 2, s * s * (s - 1.0)
            s -= (last + a * (height - last) + b * rise + c * fall) / (height - last)
    for i in range(n):
        z = (
            now[0, i]
            + (1.0 - a) * (before[0, i] - now[0, i])
            + (step * (b * before[1, i] + c * now[1, i]) if b else 0.0)
        )
        if not abs(z - trap[CENTRE, i]) < trap[REACH, i]:
            return False
    return True


@inner
def _painted(grid: Array, frame: Floats, z: Floats) -> int:
    """The fate that the 4 by 4 nodes around z all have, if they do."""
    x, y = (
        (z[0] ** frame[2, 0] - frame[0, 0]) * frame[1, 0],
        (z[1] ** frame[2, 1] - frame[0, 1]) * frame[1, 1],
    )
    if not (0.0 <= x < grid.shape[1] - 1 and 0.0 <= y < grid.shape[0] - 1):
        return RUNNING
    fate = grid[int(y), int(x)]
    for row in range(max(int(y) - 1, 0), min(int(y) + 3, grid.shape[0]) if fate >= 0 else 0):
        for column in range(max(int(x) - 1, 0), min(int(x) + 3, grid.shape[1])):
            if grid[row, column] != fate:
                return RUNNING
    return fate if fate >= 0 else RUNNING


@kernel
def follow(
    flow: Flow,
    starts: Matrix,
    order: IntVector,
    traps: Stack,
    budget: int,
    patience: int,
    fates: IntVector,
    grid: IntMatrix,
    frame: Matrix,
) -> int:
    """Set `fates` to the trap that catches each start, or to why none did; starts move as they go.

    Returns how many of `order` were taken: it stops once `patience` of them have not been caught.
    If the starts are the nodes of a planar `grid` (a view of `fates`), one that runs in among nodes
    of a single fate shares it. `frame` holds the first node, the nodes a unit, and the power of z.
    """
    n, state = len(flow.kinds), state_for(flow, starts.shape[1])
    z, spent = np.empty((2, 2, n)), 0
    for taken in range(len(order)):
        y, fate, length = starts[order[taken]], RUNNING, 0.0
        step = first = begin(flow, state, y, 1.0)
        for count in range(budget):
            spent += n * n
            if spent % 4096 < n * n:
                allow_interrupt()
            now = z[count % 2]
            for i in range(n):
                own = state.y[NOW, i]
                now[0, i], now[1, i] = plain(flow, own, i), state.rates[NOW, i] * (state.stiff[0] == 0)
                if flow.kinds[i] == LOGARITHM or flow.sizes[2, i] != 1.0:
                    now[1, i] *= now[0, i] * (1.0 if flow.kinds[i] == LOGARITHM else flow.sizes[2, i] / own)
                if count and state.stiff[0]:  # the speeds of a stiff system magnify its errors
                    now[1, i] = z[1 - count % 2, 1, i] = (now[0, i] - z[1 - count % 2, 0, i]) / length
            for k in range(len(traps)):
                if _caught(traps[k], now, z[max(count - 1, 0) % 2], length):
                    fate = k
            if fate == RUNNING and len(grid):
                fate = _painted(grid, frame, now[0])
            if fate == RUNNING:
                length, step = move(flow, state, step, math.inf, 1.0)
                first = max(first, length) if count < 8 else first
                fate = DIVERGED if has_diverged(flow, state) else STUCK if length == 0.0 else RUNNING
                fate = RESTING if fate == RUNNING and not step < min(AT_REST * first, math.inf) else fate
            if fate != RUNNING:
                break
        for i in range(n):
            y[i] = state.y[NOW, i]
        fates[order[taken]] = fate
        patience -= fate == RUNNING or fate == RESTING
        if patience == 0:
            return taken + 1
    return len(order)
