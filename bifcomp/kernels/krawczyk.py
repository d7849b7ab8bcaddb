"""Newton's method in floating point and in intervals: find a zero, and prove that a box holds just one.

The interval step is the Gauss-Seidel form of the Krawczyk operator (Hansen and Sengupta, 1981),
preconditioned by the inverse of the Jacobian's midpoint. A system is square, or has one more unknown than
equations. In that case its solutions form curves, and the unknown that gets no pivot acts as a parameter.

A proof needs a Jacobian that is regular throughout the box. So a multiple root is never proved, and a failure
to prove says nothing about whether there is a solution.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats, Matrix, Vector
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.enclosures import UNDERFLOW, enclose, may_vanish, quotient
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.linalg import invert_best
from bifcomp.tolerances import FAINT, LARGEST_ROOT, NEGLIGIBLE, SAME_PLACE, STAGNANT, ULP

EMPTY, UNBOUNDED, SINGULAR, REGULAR, UNIQUE = range(5)
NO_PROOF = np.empty((0, 2))
LEAST_PIVOT = 1 / LARGEST_ROOT  # in a scaled Jacobian: products with the inverse of less may overflow
_DIAGONAL_ROUNDING = 2.0 * ULP  # relative: covers the rounding of the two ends of a diagonal entry
_MARGIN = 1e-9  # relative: covers the rounding of a sum of up to a million positive terms
_CONVERGED = 1e-14  # relative: a correction, a pivot or a box of this size is a few dozen roundings


class Work(NamedTuple):
    """The working memory for one system. A box has a row (low, high) for each unknown."""

    matrices: Floats  # midpoints and radii of [Jacobian | values], then of the same preconditioned
    inverse: Floats  # the `work` of `invert_best`, which holds the preconditioner
    order: Array  # the unknown that each preconditioned equation is solved for
    boxes: Floats  # the centre as a box, the last image of the interval step, and room for a trial box
    vectors: (
        Floats  # three rows with an entry for each unknown; `contract` puts the box's widths in the first
    )


@allocating
def workspace(tape: Tape, size: int) -> Work:
    rows, columns = tape.rows, tape.columns
    return Work(
        np.empty((4, rows, columns + 1)),
        np.empty((rows, rows + columns)),
        np.empty(rows, np.int64),
        np.empty((3, size, 2)),
        np.empty((3, columns)),
    )


@inner
def _gather(tape: Tape, bounds: Floats, first: int, last: int, matrices: Floats) -> bool:
    """Copy entries of the tape into midpoint and radius form; returns whether all are bounded."""
    bounded = True
    for e in range(first, last):
        i, j, slot = tape.entries[e, 0], tape.entries[e, 1], tape.entries[e, 2]
        low, high = bounds[slot, 0], bounds[slot, 1]
        middle = matrices[0, i, j] = 0.5 * (low + high)
        matrices[1, i, j] = max(high - middle, middle - low) * (1.0 + ULP)
        bounded = bounded and high - low < LARGEST_ROOT
    return bounded


@inner
def _dominant(work: Work, rows: int) -> bool:
    """Whether the preconditioned Jacobian is shown to be an H-matrix, so that every matrix in it is regular.

    It looks for weights on the unknowns that make the diagonal dominant, starting from the widths of the box.
    """
    middle, radius, order = work.matrices[2], work.matrices[3], work.order
    base, weight, fresh = work.vectors[0], work.vectors[1], work.vectors[2]
    for i in range(rows):
        weight[i] = base[order[i]]
    for _ in range(5):
        dominant = True
        for i in range(rows):
            diagonal, rest = abs(middle[i, order[i]]) - radius[i, order[i]] * (1.0 + _MARGIN), 0.0
            if not diagonal > 0.0:
                return False
            for j in range(rows):
                if j != i:
                    rest += (abs(middle[i, order[j]]) + radius[i, order[j]]) * weight[j]
            dominant = dominant and rest * (1.0 + _MARGIN) < diagonal * weight[i]
            fresh[i] = weight[i] + rest / diagonal
        if dominant:
            return True
        for i in range(rows):
            weight[i] = fresh[i]
    return False


@inner
def contract(tape: Tape, bounds: Floats, box: Floats, work: Work) -> int:
    """Shrink the box by one interval Newton step, which loses no solution. Returns what is proved about the
    box as it was.

    - EMPTY: it holds no solution.
    - UNBOUNDED: nothing, because the equations or their derivatives have no finite enclosure.
    - SINGULAR: nothing, because the Jacobian may be singular somewhere in it.
    - REGULAR: it holds at most one solution, for each value of the extra unknown if there is one.
    - UNIQUE: it holds exactly one, in the same sense.

    Rows of `box` after the first `tape.columns` are given, and are not solved for.
    """
    rows, columns = tape.rows, tape.columns
    if not may_vanish(tape, bounds, box):
        return EMPTY
    enclose(tape, bounds, tape.short, len(tape.code))
    matrices, centre, image, radii = work.matrices, work.boxes[0], work.boxes[1], work.vectors[0]
    for i in range(rows):
        for j in range(columns):
            matrices[0, i, j] = matrices[1, i, j] = 0.0
    if not _gather(tape, bounds, 0, len(tape.entries), matrices):
        return UNBOUNDED
    for j in range(len(box)):
        middle = centre[j, 0] = centre[j, 1] = 0.5 * (box[j, 0] + box[j, 1])
        image[j, 0], image[j, 1] = box[j, 0], box[j, 1]
        if j < columns:
            radii[j] = box[j, 1] - box[j, 0] + abs(middle) * ULP + FAINT
    may_vanish(tape, bounds, centre)
    if not _gather(tape, bounds, 0, rows, matrices):
        return UNBOUNDED
    if invert_best(matrices[0], radii, LEAST_PIVOT, work.inverse, work.order) < rows:
        return SINGULAR
    rounding = (columns + 4) * ULP
    for i in range(rows):
        for j in range(columns + 1):
            middle = radius = 0.0
            for k in range(rows):
                factor = work.inverse[i, columns + k]
                middle += factor * matrices[0, k, j]
                radius += abs(factor) * (matrices[1, k, j] + rounding * abs(matrices[0, k, j]))
            matrices[2, i, j], matrices[3, i, j] = middle, radius * (1.0 + rounding) + UNDERFLOW
    inside = True
    for i in range(rows):
        own = work.order[i]
        middle, radius = matrices[2, i, columns], matrices[3, i, columns]
        for j in range(columns):
            if j != own:
                reach = max(box[j, 1] - centre[j, 0], centre[j, 0] - box[j, 0])
                radius += (abs(matrices[2, i, j]) + matrices[3, i, j]) * reach
        radius += 2.0 * rounding * (radius + abs(middle)) + UNDERFLOW
        slope, spread = matrices[2, i, own], matrices[3, i, own]
        spread += _DIAGONAL_ROUNDING * (spread + abs(slope))
        if not radius + spread < math.inf:
            return SINGULAR
        low, high = quotient(middle - radius, middle + radius, slope - spread, slope + spread)
        low, high = centre[own, 0] - high, centre[own, 0] - low
        low, high = low - abs(low) * ULP, high + abs(high) * ULP
        image[own, 0], image[own, 1] = low, high
        inside = inside and box[own, 0] < low and high < box[own, 1]
        box[own, 0], box[own, 1] = max(box[own, 0], low), min(box[own, 1], high)
        if box[own, 0] > box[own, 1]:
            return EMPTY
    if not _dominant(work, rows):
        return SINGULAR
    return UNIQUE if inside else REGULAR


@inner
def newton(tape: Tape, u: Floats, scale: Floats, least: float, steps: int, work: Work) -> bool:
    """Move `u` to a solution by Newton's method, in at most `steps` steps; returns whether it converged.

    A step is shortened so that no unknown moves by more than its `scale`. Pivots up to `least` count as zero,
    and unknowns without a pivot stay as they are.
    """
    rows, columns = tape.rows, tape.columns
    matrix, change = work.matrices[0], work.vectors[1]
    before = math.inf
    for _ in range(steps):
        fill(tape, u, matrix)
        residual = 0.0
        for i in range(rows):
            residual += abs(matrix[i, columns])
        if residual == 0.0:
            return True
        rank = invert_best(matrix, scale, least, work.inverse, work.order)
        size = relative = 0.0
        for i in range(rows):
            total = 0.0
            for k in range(rows):
                total += work.inverse[i, columns + k] * matrix[k, columns]
            if total != total:
                return False
            change[i] = total
            if i < rank:
                j = work.order[i]
                size = max(size, abs(total) / scale[j])
                relative = max(relative, abs(total) / (abs(u[j]) + SAME_PLACE * scale[j]))
        for i in range(rank):
            u[work.order[i]] -= change[i] / max(1.0, size)
        if relative < _CONVERGED or (relative < STAGNANT and relative >= 0.9 * before):
            for i in range(rank, rows):  # the equations that got no pivot must hold by themselves
                if abs(change[i]) > NEGLIGIBLE:
                    return False
            return True
        before = relative
    return False


@inner
def verify(tape: Tape, bounds: Floats, u: Floats, scale: Floats, box: Floats, work: Work) -> bool:
    """Try to prove that a tiny box around `u` holds exactly one solution, and leave its enclosure in `box`.

    The first box is in proportion to each unknown, which suits a tiny solution. The next ones grow, and add a
    share of the `scale`, which leaves room around an unknown that is zero.
    """
    radius = _CONVERGED
    for attempt in range(5):
        for j in range(len(u)):
            reach = (
                radius * (abs(u[j]) + scale[j] * (1.0 if attempt else NEGLIGIBLE))
                if j < tape.columns
                else 0.0
            )
            box[j, 0], box[j, 1] = u[j] - reach, u[j] + reach
        if contract(tape, bounds, box, work) == UNIQUE:
            return True
        if attempt > 0:
            radius *= 100.0
    return False


@kernel
def settle(tape: Tape, bounds: Matrix, points: Matrix, scale: Vector, steps: int) -> tuple[Array, Floats]:
    """Run Newton's method from each row of `points`, in place, and try to prove each solution.

    Returns a status for each row: 0 (failed), 1 (converged) or 2 (proved); and a box for each, which encloses
    the solution if that is proved. With NO_PROOF as `bounds`, no proof is tried.
    """
    count, size = points.shape
    work = workspace(tape, size)
    status, boxes = np.empty(count, np.int64), np.empty((count, size, 2))
    for i in range(count):
        allow_interrupt()
        status[i] = newton(tape, points[i], scale, _CONVERGED, steps, work)
        if status[i] and len(bounds) and verify(tape, bounds, points[i], scale, boxes[i], work):
            status[i] = 2
    return status, boxes
