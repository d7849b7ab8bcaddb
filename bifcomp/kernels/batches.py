"""Follow many starts, each until a known attractor captures it or it comes back to where it has been.

Each known attractor has a *capture neighbourhood*: a box around a point, or a patch of a plane that a cycle
crosses. A run that enters one is assigned to that attractor. A recurrence is found by comparing the run with
an earlier point of its own, as in Brent's (1980) detection of cycles. In the plane, a run may also end among
nodes of a grid that all have the same limit set.

None of these is a proof. A capture neighbourhood that reaches into another basin assigns starts wrongly, the
grid misses a sliver of a basin between its nodes, and a slow spiral can seem to recur. So a recurrence is
only a candidate for the caller to examine. Here z is the field's coordinates; see `kernels.flows`.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, BoolVector, Floats, IntMatrix, IntVector, Matrix, Stack
from bifcomp.compiler.declarations import concurrent, inner
from bifcomp.kernels.flows import LOGARITHM, NOW, Flow, State, plain, state_for
from bifcomp.kernels.integrator import (
    AT_REST,
    DIVERGED,
    RECURRING,
    RESTING,
    RUNNING,
    STUCK,
    begin,
    has_diverged,
    move,
)
from bifcomp.tolerances import ASIDE, TINY

# The rows of a capture neighbourhood: its centre, its half widths, and its plane's normal (zeros for a box).
CENTRE, REACH, NORMAL = range(3)
_FIRST_MARK = 8  # the moves after which a run first marks a point to come back to
_LOW, _HIGH = range(2)


class Watch(NamedTuple):
    """What ends a run before its moves are spent."""

    captures: Stack = np.empty((0, 3, 0))  # capture neighbourhoods; a captured run's code is the index of one
    closing: float = 0.0  # of its extent since its mark: a run that comes back to within this is RECURRING
    across: bool = True  # whether it comes back across a Poincaré section, or only after whole moves
    grid: IntMatrix = np.empty((0, 0), np.int64)  # the codes at the nodes of a planar grid; see `_from_grid`
    frame: Matrix = np.empty((0, 0))  # that grid's first node; nodes per unit; powers that make z the states


NOTHING = Watch()


@inner
def _is_captured(capture: Floats, now: Floats, before: Floats, step: float) -> bool:
    """Whether a step ends in a capture neighbourhood's box, or crosses its patch in the direction of the
    normal.

    `now` and `before` hold z and its speed at the two ends of the step. A crossing is placed on the cubic
    between them.
    """
    n, height, last, rise, fall = now.shape[1], 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        height += capture[NORMAL, i] * (now[0, i] - capture[CENTRE, i])
        last += capture[NORMAL, i] * (before[0, i] - capture[CENTRE, i])
        rise, fall = (
            rise + step * capture[NORMAL, i] * before[1, i],
            fall + step * capture[NORMAL, i] * now[1, i],
        )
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
        if not abs(z - capture[CENTRE, i]) < capture[REACH, i]:
            return False
    return True


@inner
def _from_grid(grid: Array, frame: Floats, z: Floats) -> int:
    """The code of the limit set that all 4 by 4 nodes around z have, or RUNNING if they share none."""
    x, y = (
        (z[0] ** frame[2, 0] - frame[0, 0]) * frame[1, 0],
        (z[1] ** frame[2, 1] - frame[0, 1]) * frame[1, 1],
    )
    if not (0.0 <= x < grid.shape[1] - 1 and 0.0 <= y < grid.shape[0] - 1):
        return RUNNING
    limit_set = grid[int(y), int(x)]
    if limit_set < 0:
        return RUNNING
    for row in range(max(int(y) - 1, 0), min(int(y) + 3, grid.shape[0])):
        for column in range(max(int(x) - 1, 0), min(int(x) + 3, grid.shape[1])):
            if grid[row, column] != limit_set:
                return RUNNING
    return limit_set


@inner
def _observe(flow: Flow, state: State, now: Floats, before: Floats, step: float) -> None:
    """Put z and its speed in the two rows of `now`, after a step of this length from `before`."""
    for i in range(len(flow.kinds)):
        own = state.y[NOW, i]
        now[0, i], now[1, i] = plain(flow, own, i), state.rates[NOW, i] * (state.stiff[0] == 0)
        if flow.kinds[i] == LOGARITHM or flow.sizes[2, i] != 1.0:
            now[1, i] *= now[0, i] * (1.0 if flow.kinds[i] == LOGARITHM else flow.sizes[2, i] / own)
        if step and state.stiff[0]:  # a stiff system's speeds magnify its errors, so the secant is used
            now[1, i] = before[1, i] = (now[0, i] - before[0, i]) / step


@inner
def _set_mark(across: bool, now: Floats, typical_sizes: Floats, mark: Floats, box: Floats) -> None:
    """Make `mark` a capture neighbourhood at the present point, and shrink `box` to that point.

    It is a patch across the flow if `across`, and else a box. `_widen_mark` gives it its reach.
    """
    for i in range(len(typical_sizes)):
        size = max(box[_HIGH, i] - box[_LOW, i], ASIDE * typical_sizes[i], TINY)
        mark[NORMAL, i] = now[1, i] / size / size if across else 0.0
        mark[CENTRE, i] = box[_LOW, i] = box[_HIGH, i] = now[0, i]


@inner
def _widen_mark(
    across: bool, now: Floats, typical_sizes: Floats, closing: float, mark: Floats, box: Floats
) -> None:
    """Extend `box`, the range of the run since its mark, to the present point.

    The mark's reach is the share `closing` of that range; unless `across`, of the mark's own magnitude too.
    """
    for i in range(len(typical_sizes)):
        box[_LOW, i], box[_HIGH, i] = min(box[_LOW, i], now[0, i]), max(box[_HIGH, i], now[0, i])
        own = 0.0 if across else abs(mark[CENTRE, i])
        mark[REACH, i] = closing * (box[_HIGH, i] - box[_LOW, i] + own + ASIDE * typical_sizes[i])


@concurrent
def follow(
    flow: Flow, starts: Matrix, moves: int, watch: Watch, codes: IntVector, steps: IntVector, halt: BoolVector
) -> None:
    """Move each row of `starts` on in place, by at most `moves` moves. `steps` gets the count of steps tried.

    `codes` gets how each run ended: the index of its capture neighbourhood, the code of the grid around it,
    or one of the negative codes of `kernels.integrator`, which is RUNNING if its moves were spent.

    To see a recurrence of any period, the run is compared with a mark, which is moved up to it each time the
    count of moves has doubled. Another thread may set `halt`, which leaves the results undefined.
    """
    n, state = len(flow.kinds), state_for(flow)
    z, mark, box, typical_sizes = np.empty((2, 2, n)), np.zeros((3, n)), np.empty((2, n)), np.empty(n)
    for i in range(n):
        typical_sizes[i] = plain(flow, flow.sizes[0, i], i)
    for start in range(len(starts)):
        y, code, length, marked = starts[start], RUNNING, 0.0, 0
        step = first = begin(flow, state, y, 1.0)
        state.attempts[0] = 0
        for count in range(moves):
            if halt[0]:
                return
            now, before = z[count % 2], z[max(count - 1, 0) % 2]
            _observe(flow, state, now, before, length)
            if watch.closing:
                if count == 0:
                    for i in range(n):
                        box[_LOW, i] = box[_HIGH, i] = now[0, i]
                _widen_mark(watch.across, now, typical_sizes, watch.closing, mark, box)
                if marked and _is_captured(mark, now, before, length):
                    code = RECURRING
                if count == max(2 * marked, _FIRST_MARK):
                    _set_mark(watch.across, now, typical_sizes, mark, box)
                    marked = count
            for k in range(len(watch.captures)):
                if _is_captured(watch.captures[k], now, before, length):
                    code = k
            if code == RUNNING and len(watch.grid):
                code = _from_grid(watch.grid, watch.frame, now[0])
            if code == RUNNING:
                length, step = move(flow, state, step, math.inf, 1.0)
                first = max(first, length) if count < 8 else first
                code = DIVERGED if has_diverged(flow, state) else STUCK if length == 0.0 else RUNNING
                code = RESTING if code == RUNNING and not step < min(AT_REST * first, math.inf) else code
            if code != RUNNING:
                break
        for i in range(n):
            y[i] = state.y[NOW, i]
        codes[start], steps[start] = code, state.attempts[0]
