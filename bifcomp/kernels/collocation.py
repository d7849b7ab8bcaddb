"""The linear algebra of one Newton step for an orbit, by collocation at Radau points.

`linearise` sets up the equations of each interval and eliminates its own points, eight intervals at a time.
That leaves a chain of transfer matrices from each mesh point to the next. `reduce` eliminates the inner mesh
points by Givens rotations, which stay stable however strongly the orbit repels. Once `kernels.orbits` has
solved for the two ends, `expand` recovers the rest. The cost is linear in the number of intervals. The
"scalars" are the log of the total time and the parameters.

Radau points damp stiff directions as the flow does. But they also damp a direction that grows too fast for
its interval, so the mesh must resolve the growth of perturbations as well as the orbit itself.
"""

import math
from typing import NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import LANES, Floats
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.lanes import load, run_lanes, splat, store
from bifcomp.kernels.meshes import DEGREE, DURATION, NODES, SLOPES, VALUES, WEIGHTS


class Linearised(NamedTuple):
    """The collocation equations, linearised at an orbit. A block is eight intervals, one in each lane.

    `local` and `transfer` are affine maps. Their columns belong to the changes of the interval's left end and
    of the scalars, and the last is the constant term.
    """

    local: Floats  # [block]: the map to the change of the values at the Radau points
    transfer: Floats  # [interval]: the map to the change of the next mesh point, in units of the scale
    table: Floats  # [interval]: at each node the orbit's speeds, then the watched quantities
    jacobians: Floats  # [interval]: the field's Jacobian near its middle, times its duration
    divergence: Floats  # [interval]: the integral of the Jacobian's trace


@inner
def _eliminate(work: Floats, size: int, width: int, solution: Floats) -> None:
    """Solve a system in each lane. `work` holds it by rows of this `width`: the matrix, then the right-hand
    sides.

    There is no pivoting. The scheme's own coefficients keep the pivots from zero, unless perturbations grow
    too fast for the mesh.
    """
    for k in range(size):
        top, pivot = k * width, splat(1.0) / load(work, k * width + k)
        for j in range(k + 1, width):
            store(work, top + j, load(work, top + j) * pivot)
        for row in range(top + width, size * width, width):
            factor = load(work, row + k)
            for j in range(k + 1, width):
                store(work, row + j, load(work, row + j) - factor * load(work, top + j))
    extra = width - size
    for k in range(size - 1, -1, -1):
        for j in range(extra):
            total = load(work, k * width + size + j)
            for i in range(size - 1, k, -1):
                total = total - load(work, k * width + i) * load(solution, i * extra + j)
            store(solution, k * extra + j, total)


@allocating
def linearise(
    tape: Tape, rows: Floats, parameters: Floats, scale: Floats, closed: bool, period_multiple: int
) -> Linearised:
    """Linearise the collocation equations at the orbit whose intervals are `rows`; see `kernels.meshes`.

    `tape` has the field with its Jacobian, then the watched quantities. `scale` is that of the states and the
    scalars. If `period_multiple` is not 0, the tape's unknown after the parameters is the phase of the
    forcing, which goes round that many times along the orbit.
    """
    count, n, stride = len(rows), tape.columns - len(parameters), tape.rows
    size, extra = DEGREE * n, tape.columns + 2
    width, last = size + extra, (DEGREE - 1) * n
    local, transfer = np.empty((count // LANES, size * extra, LANES)), np.empty((count, n, extra))
    table, jacobians, divergence = (
        np.empty((count, (DEGREE + 1) * stride)),
        np.zeros((count, n, n)),
        np.zeros(count),
    )
    slots, work = np.empty((len(tape.slots), LANES)), np.empty((size * width, LANES))
    # The rows of `times` are each interval's duration, a spare one, and each interval's starting time.
    y, times = np.empty((size + n, LANES)), np.empty((3, LANES))
    period = passed = 0.0
    if period_multiple:
        for k in range(count):
            period += math.exp(rows[k, DURATION]) / period_multiple
    for j in range(len(slots)):
        store(slots, j, splat(parameters[j - n] if n <= j < tape.columns else tape.slots[j]))
    for block in range(len(local)):
        first = block * LANES
        allow_interrupt()
        for lane in range(LANES):
            times[0, lane], times[2, lane] = math.exp(rows[first + lane, DURATION]), passed
            passed += times[0, lane]
            for j in range(size + n):
                y[j, lane] = rows[first + lane, VALUES + j]
        time = load(times, 0)
        for j in range(len(work)):
            store(work, j, splat(0.0))
        for node in range(1, DEGREE + 1):
            for i in range(n):
                store(slots, i, load(y, node * n + i))
            if period_multiple:
                for lane in range(LANES):
                    elapsed = times[2, lane] + NODES[node] * times[0, lane]
                    slots[tape.columns, lane] = (elapsed / period) % 1.0
            run_lanes(tape.code, slots)
            for e in range(len(tape.entries)):
                i, c, slot = int(tape.entries[e, 0]), int(tape.entries[e, 1]), int(tape.entries[e, 2])
                row, value = ((node - 1) * n + i) * width, time * load(slots, slot)
                if i >= n:
                    for lane in range(LANES):
                        table[first + lane, node * stride + i] = slots[slot, lane]
                elif c < n:
                    store(work, row + (node - 1) * n + c, splat(0.0) - value)
                    in_trace = splat(WEIGHTS[node] if c == i else 0.0)
                    store(divergence, block, load(divergence, block) + in_trace * value)
                    if node == 3:  # the one nearest to the middle
                        for lane in range(LANES):
                            jacobians[first + lane, i, c] = times[0, lane] * slots[slot, lane]
                else:
                    store(work, row + size + (n if c == tape.columns else c + 1), value)
            for i in range(n):
                row, slope = ((node - 1) * n + i) * width, splat(0.0)
                for other in range(1, DEGREE + 1):
                    at, weight = row + (other - 1) * n + i, splat(SLOPES[node, other])
                    store(work, at, load(work, at) + weight)
                    slope = slope + weight * (load(y, other * n + i) - load(y, i))
                store(work, row + size + i, splat(-SLOPES[node, 0]))
                store(work, row + width - 1, load(work, row + size + n) - slope)
                store(times, 1, slope / time)
                for lane in range(LANES):
                    table[first + lane, node * stride + i] = times[1, lane]
        _eliminate(work, size, width, local[block])
        for lane in range(LANES):
            k = first + lane
            for i in range(n):
                for c in range(extra - 1):
                    transfer[k, i, c] = local[block, (last + i) * extra + c, lane] * scale[c] / scale[i]
                gap = y[size + i, lane] - rows[k + 1, VALUES + i] if k + 1 < count else 0.0
                transfer[k, i, extra - 1] = (local[block, (last + i + 1) * extra - 1, lane] + gap) / scale[i]
    for k in range(count):  # a left end is no Radau point, so it takes the entries of the node beside it
        before, node = (k - 1, DEGREE) if k or closed else (0, 1)
        for i in range(stride):
            table[k, i] = table[before, node * stride + i]
    return Linearised(local, transfer, table, jacobians, divergence)


@allocating
def iterate(tape: Tape, rows: Floats, parameters: Floats, scale: Floats) -> Linearised:
    """`linearise` for an orbit of a map, which has an interval for each generation.

    `local` is empty, `divergence` is NaN, and `table` has the map's values in place of speeds. In place of
    `jacobians` stand the changes [interval, node, state] that put the nodes on straight lines between
    generations.
    """
    count, n, stride = len(rows), tape.columns - len(parameters), tape.rows
    transfer, table = np.zeros((count, n, tape.columns + 2)), np.zeros((count, (DEGREE + 1) * stride))
    u, matrix, moves = (
        np.empty(tape.columns),
        np.empty((stride, tape.columns + 1)),
        np.empty((count, DEGREE + 1, n)),
    )
    for k in range(count):
        for j in range(len(u)):
            u[j] = rows[k, VALUES + j] if j < n else parameters[j - n]
        fill(tape, u, matrix)
        for i in range(n):
            after = rows[k + 1, VALUES + i] if k + 1 < count else rows[k, VALUES + DEGREE * n + i]
            for j in range(len(u)):
                column = j if j < n else j + 1  # column n belongs to the log of the time
                transfer[k, i, column] = matrix[i, j] * scale[column] / scale[i]
            transfer[k, i, -1] = (matrix[i, -1] - after) / scale[i]
            for node in range(DEGREE + 1):
                moves[k, node, i] = u[i] + NODES[node] * (after - u[i]) - rows[k, VALUES + node * n + i]
        for j in range(table.shape[1]):
            table[k, j] = matrix[j % stride, -1]
    return Linearised(np.empty((0, 0, 0)), transfer, table, moves, np.full(count, math.nan))


@allocating
def reduce(transfer: Floats, dense: Floats) -> tuple[Floats, Floats]:
    """Eliminate the inner mesh points from the chain of transfer matrices, and from two `dense` equations.

    Those are the phase and the arclength conditions, with the coefficients dense[equation, mesh point,
    state]. The columns of the results are: this mesh point, the next, the first, the scalars, and the
    right-hand side.

    Returns two arrays. The first has, at index k, the triangular equations that give inner mesh point k. The
    second has what is left, in which "this" point is the last: the chain in its first n rows, and the dense
    equations in its last two.
    """
    count, n, extra = transfer.shape
    blocks = (2 * n + extra + LANES - 1) // LANES
    work, kept = np.zeros((2 * n + 2, blocks * LANES)), np.empty((count, n, blocks * LANES))
    for k in range(count):
        for i in range(n):
            for c in range(blocks):
                store(work, (n + i) * blocks + c, splat(0.0))
            for c in range(extra):
                work[n + i, c if k and c < n else 2 * n + c] = transfer[k, i, c] * (
                    1 if c == extra - 1 else -1
                )
            work[n + i, n + i] = 1.0
            for d in range(2):
                work[2 * n + d, i if k else 2 * n + i] += dense[d, k, i]
        if k > 0:  # the first mesh point is not eliminated
            for j in range(n):
                for i in range(j + 1, 2 * n + 2):
                    a, b = work[j, j], work[i, j]
                    if b != 0.0:  # a row of the chain is rotated; a dense row only has a multiple subtracted
                        unit = 1.0 / (math.sqrt(a * a + b * b) if i < 2 * n else a)
                        cosine, sine = splat(a * unit), splat(b * unit)
                        for c in range(blocks):
                            top, bottom = load(work, j * blocks + c), load(work, i * blocks + c)
                            store(work, j * blocks + c, cosine * top + sine * bottom if i < 2 * n else top)
                            store(work, i * blocks + c, cosine * bottom - sine * top)
        for c in range(n * blocks):
            store(kept, k * n * blocks + c, load(work, c))
            store(work, c, load(work, n * blocks + c))
        for i in range(n + 2):
            row = i if i < n else n + i
            for c in range(n):
                work[row, c], work[row, n + c] = work[row, n + c], 0.0
    return kept, work


@allocating
def expand(
    linear: Linearised, kept: Floats, ends: Floats, scale: Floats, driven: float, move: Floats
) -> None:
    """Put in the intervals `move` the change of the whole orbit, by back substitution.

    `ends` holds the changes of the first point, the last and the scalars, in units of `scale`. `kept` is the
    first result of `reduce`. `driven` multiplies the constant terms: it is 1 for a Newton step, and 0 for a
    direction along which the residuals stay as they are.
    """
    count, n, extra = linear.transfer.shape
    z, given, found = np.empty((count + 1, n)), np.empty((extra, LANES)), np.empty((1, LANES))
    for i in range(n):
        z[0, i], z[count, i] = ends[i], ends[n + i]
    for k in range(count - 1, 0, -1):
        for i in range(n - 1, -1, -1):
            total = driven * kept[k, i, 2 * n + extra - 1]
            for c in range(n, extra - 1):
                total -= kept[k, i, 2 * n + c] * ends[n + c]
            for c in range(n):
                total -= kept[k, i, n + c] * z[k + 1, c] + kept[k, i, 2 * n + c] * z[0, c]
                total -= kept[k, i, c] * z[k, c] if c > i else 0.0
            z[k, i] = total / kept[k, i, i]
    for c in range(n, extra):
        store(given, c, splat(ends[n + c] * scale[c] if c < extra - 1 else driven))
    if len(linear.local) == 0:  # the generations of a map are joined by straight lines
        for k in range(count):
            move[k, DURATION] = ends[2 * n]
            for j in range((DEGREE + 1) * n):
                node, i = divmod(j, n)
                move[k, VALUES + j] = (
                    scale[i] * (z[k, i] + NODES[node] * (z[k + 1, i] - z[k, i]))
                    + driven * linear.jacobians[k, node, i]
                )
    for block in range(len(linear.local)):
        first = block * LANES
        for lane in range(LANES):
            move[first + lane, DURATION] = ends[2 * n]
            for i in range(n):
                given[i, lane] = move[first + lane, VALUES + i] = z[first + lane, i] * scale[i]
        for j in range(DEGREE * n):
            lanes = splat(0.0)
            for c in range(extra):
                lanes = lanes + load(linear.local, (block * DEGREE * n + j) * extra + c) * load(given, c)
            store(found, 0, lanes)
            for lane in range(LANES):
                move[first + lane, VALUES + n + j] = found[0, lane]
