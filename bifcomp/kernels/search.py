"""Find all solutions of a system in a box, by interval branch and bound.

Each box is shrunk by interval Newton steps (`kernels.krawczyk`), and is dropped if it has no solution. If it
is neither dropped nor settled, it is split in two. A square system yields proved enclosures of its roots. One
with an extra unknown yields points on its curves of solutions, as seeds for continuation.

Boxes are taken breadth first, so that a continuum cannot use up the budget before the rest of the box has
been looked at. Multiple roots and continua are never settled, and the work can grow exponentially with the
number of unknowns. Whatever is left open is reported, so the list is complete only if nothing is.
"""

import math

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats, Matrix, Stack, Vector
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.enclosures import may_vanish
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.krawczyk import (
    EMPTY,
    LEAST_PIVOT,
    REGULAR,
    UNBOUNDED,
    Work,
    contract,
    newton,
    verify,
    workspace,
)
from bifcomp.tolerances import ACCURACY, ASIDE, TINY

ROOT, ARC, TOO_SMALL, NOT_REACHED = range(4)
_OFF_CENTRE = 0.4937  # so that round numbers and symmetric solutions do not fall where a box is split
_SHORT_ARC = 0.02  # of the scale: a regular box this small gives a seed, even if the curve leaves the window


@allocating
def _append(table: Floats, count: int, box: Floats, first: float, second: float) -> Floats:
    """Store a box and two numbers as entry `count`; the table grows as needed."""
    size = len(box)
    if count == len(table):
        larger = np.empty((2 * count, size + 1, 2))
        for i in range(count):
            for j in range(size + 1):
                larger[i, j, 0], larger[i, j, 1] = table[i, j, 0], table[i, j, 1]
        table = larger
    for j in range(size):
        table[count, j, 0], table[count, j, 1] = box[j, 0], box[j, 1]
    table[count, size, 0], table[count, size, 1] = first, second
    return table


@inner
def _seen(table: Floats, root: Floats) -> bool:
    """Whether an enclosure overlaps a ROOT in the table. A root near a split can be found from both sides."""
    for i in range(len(table)):
        same = table[i, len(root), 1] == ROOT
        for j in range(len(root)):
            same = same and table[i, j, 0] <= root[j, 1] and root[j, 0] <= table[i, j, 1]
        if same:
            return True
    return False


@inner
def _relative_width(box: Floats, whole: Floats, typical_size: Floats, j: int) -> float:
    """The width of side j, relative to the size of its values or to the `whole` box, whichever is less."""
    scale = min(whole[j, 1] - whole[j, 0], abs(box[j, 0] + box[j, 1]) + typical_size[j])
    return (box[j, 1] - box[j, 0]) / scale


@inner
def _side_to_split(
    box: Floats, whole: Floats, typical_size: Floats, least: float, has_jacobian: bool, work: Work
) -> int:
    """The side over which the equations vary most, or -1 if no side has a relative width above `least`.

    The variation is judged from the Jacobian's enclosure in `work`. Without that, the side is chosen that
    spans the largest share of the `whole` box.
    """
    matrices, score = work.matrices, work.vectors[1]
    rows, columns = matrices.shape[1], len(score)
    for j in range(columns):
        score[j] = 0.1 * (box[j, 1] - box[j, 0]) / (whole[j, 1] - whole[j, 0])
    if has_jacobian:
        for i in range(rows):
            total = TINY
            for j in range(columns):
                total += (abs(matrices[0, i, j]) + matrices[1, i, j]) * (box[j, 1] - box[j, 0])
            for j in range(columns):
                score[j] += (abs(matrices[0, i, j]) + matrices[1, i, j]) * (box[j, 1] - box[j, 0]) / total
    best = -1
    for j in range(columns):
        if _relative_width(box, whole, typical_size, j) > least and (best < 0 or score[j] > score[best]):
            best = j
    return best


@inner
def _finish(
    tape: Tape, bounds: Floats, box: Floats, u: Floats, scale: Floats, found: Floats, work: Work
) -> bool:
    """Look for a solution in a regular box by Newton's method, and put it in `found`; returns whether that
    settles the box.

    For a square system, `found` is a proved enclosure, and the box is proved to hold no other root. For a
    curve, it is only a point on it.
    """
    columns = tape.columns
    for j in range(len(box)):
        u[j] = 0.5 * (box[j, 0] + box[j, 1])
    if not newton(tape, u, scale, LEAST_PIVOT, 10, work) and tape.rows < columns:
        return False
    overhang = 0.1 if tape.rows == columns else 0.0  # a root may lie this share of a side outside the box
    for j in range(len(box)):
        slack = ACCURACY * scale[j] + overhang * (box[j, 1] - box[j, 0]) if j < columns else 0.0
        if not box[j, 0] - slack <= u[j] <= box[j, 1] + slack:
            return False
        found[j, 0] = found[j, 1] = u[j]
    if tape.rows < columns:
        return True
    if not verify(tape, bounds, u, scale, found, work):
        return False
    hull, within = work.boxes[2], True
    for j in range(len(box)):
        within = within and box[j, 0] <= found[j, 0] and found[j, 1] <= box[j, 1]
        hull[j, 0], hull[j, 1] = min(box[j, 0], found[j, 0]), max(box[j, 1], found[j, 1])
    return within or contract(tape, bounds, hull, work) >= REGULAR


@kernel
def search(
    tape: Tape,
    bounds: Matrix,
    poles: Tape,
    pole_bounds: Matrix,
    boxes: Stack,
    typical_size: Vector,
    least: float,
    budget: int,
) -> tuple[Floats, int]:
    """Search each of `boxes`, with a `budget` of about that many interval Newton steps for each.

    `poles` holds the same equations with their denominators cleared, which can rule out a part where `tape`
    is unbounded. `bounds` and `pole_bounds` are the interval memory of the two tapes. A side is not split
    once its `_relative_width` is down to `least`.

    Returns a table of boxes, and the number of steps spent. Each box has one more row, which holds its index
    in `boxes` and one of:

    - ROOT: an enclosure of exactly one solution.
    - ARC: a point on a curve of solutions, in a part where the Jacobian is regular.
    - TOO_SMALL: a part that may hold solutions, and is too small to split.
    - NOT_REACHED: a part that may hold solutions, and for which no budget was left.
    """
    size, columns = boxes.shape[1], tape.columns
    work = workspace(tape, size)
    table, queue, later = (
        np.empty((16, size + 1, 2)),
        np.empty((32, size + 1, 2)),
        np.empty((32, size + 1, 2)),
    )
    found, u, scale = np.empty((size, 2)), np.empty(size), np.empty(columns)
    count = total = 0
    for owner in range(len(boxes)):
        whole = boxes[owner]
        queue = _append(queue, 0, whole, 0.0, 0.0)
        waiting, spent, first = 1, 0, count
        while waiting:
            fresh = 0
            for index in range(waiting):
                box = queue[index, :size]
                if spent >= budget:
                    table = _append(table, count, box, float(owner), float(NOT_REACHED))
                    count += 1
                    continue
                status, state, side = -1, EMPTY, -1
                for _ in range(8):  # contract for as long as that halves the volume
                    spent += 1
                    if spent * (columns + 1) ** 2 % 1024 < (columns + 1) ** 2:
                        allow_interrupt()
                    for j in range(columns):
                        u[j] = box[j, 1] - box[j, 0]
                    state = contract(tape, bounds, box, work)
                    if state == UNBOUNDED and not may_vanish(poles, pole_bounds, box):
                        state = EMPTY
                    if state == EMPTY:
                        break
                    shrunk, short, contained = 1.0, True, True
                    for j in range(columns):
                        width = _relative_width(box, whole, typical_size, j)
                        shrunk *= (box[j, 1] - box[j, 0]) / u[j] if width > least else 1.0
                        short = short and width < _SHORT_ARC
                        contained = contained and whole[j, 0] <= work.boxes[1, j, 0]
                        contained = contained and work.boxes[1, j, 1] <= whole[j, 1]
                        scale[j] = max(abs(box[j, 0]), abs(box[j, 1])) + max(
                            typical_size[j], ASIDE * (whole[j, 1] - whole[j, 0])
                        )
                    side = _side_to_split(box, whole, typical_size, least, state != UNBOUNDED, work)
                    ready = state >= REGULAR and (tape.rows == columns or short or contained)
                    if ready and _finish(tape, bounds, box, u, scale, found, work):
                        status = ROOT if tape.rows == columns else ARC
                        break
                    if shrunk > 0.5:
                        break
                if status < 0 and state != EMPTY and side < 0:
                    status = TOO_SMALL
                if status == ROOT and _seen(table[first:count], found):
                    continue
                if status >= 0:
                    table = _append(
                        table, count, found if status <= ARC else box, float(owner), float(status)
                    )
                    count += 1
                elif state != EMPTY:
                    low, high = box[side, 0], box[side, 1]
                    # A positive side that spans orders of magnitude is split at its geometric mean.
                    split = (
                        math.sqrt(low * high) if high > 50.0 * low > 0.0 else low + _OFF_CENTRE * (high - low)
                    )
                    for half in range(2):
                        later = _append(later, fresh, box, 0.0, 0.0)
                        later[fresh, side, half] = split
                        fresh += 1
            queue, later, waiting = later, queue, fresh
        total += spent
    return table[:count], total
