"""Follow many starts until each is caught by a known attractor."""

import math

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.kernels.integrator import (
    AT_REST,
    DIVERGED,
    RESTING,
    RUNNING,
    STUCK,
    Flow,
    advance,
    begin,
    has_diverged,
    plain,
    stepper_for,
)
from bifcomp.kernels.jit import allow_interrupt, inner, kernel

CENTRE, REACH, NORMAL = range(3)


@inner
def _caught(trap: Floats, z: Floats, before: Floats, earlier: Floats) -> bool:
    """A trap is a box around an equilibrium, or a patch of a plane that a cycle crosses."""
    n = len(z)
    height = last = oldest = 0.0
    for i in range(n):
        height += trap[NORMAL, i] * (z[i] - trap[CENTRE, i])
        last += trap[NORMAL, i] * (before[i] - trap[CENTRE, i])
        oldest += trap[NORMAL, i] * (earlier[i] - trap[CENTRE, i])
    a, b = 1.0, 0.0
    if height != 0.0 or last != 0.0:
        if not last < 0.0 <= height:
            return False
        a, b = last / (last - height), height / (height - last)
        if oldest < 1.2 * last:  # through three points, where they run steadily towards the plane
            a, b = a * oldest / (oldest - height), b * oldest / (oldest - last)
    for i in range(n):
        if not abs(a * z[i] + b * before[i] + (1.0 - a - b) * earlier[i] - trap[CENTRE, i]) < trap[REACH, i]:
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
    starts: Floats,
    order: Array,
    traps: Floats,
    budget: int,
    patience: int,
    fates: Array,
    grid: Array,
    frame: Floats,
) -> int:
    """Set `fates` to the trap that catches each start, or to why none did; starts move as they go.

    Returns how many of `order` were taken: it stops once `patience` of them have not been caught.
    If the starts are the nodes of a planar `grid` (a view of `fates`), one that runs in among nodes
    of a single fate shares it. `frame` holds the first node, the nodes a unit, and the power of z.
    """
    n, state = flow.tape.rows, stepper_for(flow, starts.shape[1])
    z, spent = np.empty((3, n)), 0
    for taken in range(len(order)):
        y, fate = starts[order[taken]], RUNNING
        step = first = begin(flow, state, y, 1.0)
        for count in range(budget):
            spent += n * n
            if spent % 4096 < n * n:
                allow_interrupt()
            now = z[count % 3]
            for i in range(n):
                now[i] = plain(flow, state.vectors[0, i], i)
            for k in range(len(traps)):
                if _caught(traps[k], now, z[max(count - 1, 0) % 3], z[max(count - 2, 0) % 3]):
                    fate = k
            if fate == RUNNING and len(grid):
                fate = _painted(grid, frame, now)
            if fate == RUNNING:
                length, step = advance(flow, state, step, 1.0)
                first = max(first, length) if count < 8 else first
                fate = DIVERGED if has_diverged(flow, state) else STUCK if length == 0.0 else RUNNING
                fate = RESTING if fate == RUNNING and not step < min(AT_REST * first, math.inf) else fate
            if fate != RUNNING:
                break
        for i in range(n):
            y[i] = state.vectors[0, i]
        fates[order[taken]] = fate
        patience -= fate == RUNNING or fate == RESTING
        if patience == 0:
            return taken + 1
    return len(order)
