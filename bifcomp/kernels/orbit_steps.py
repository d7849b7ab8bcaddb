"""The parts of a Newton step for an orbit: its equations condensed to the two ends, and back again.

The unknowns of the condensed system are those of `orbit_tests.ends_of`, each in units of its scale. A
*change* of an orbit is laid out as a row of its point is.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.collocation import Linearised, expand, reduce
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.limits import scale_of
from bifcomp.kernels.meshes import DURATION, VALUES, rows_of, slide, stiffness
from bifcomp.kernels.orbit_tests import ends_of
from bifcomp.kernels.paths import Path


@allocating
def weights_along(path: Path, u: Floats, scale: Floats) -> Floats:
    """The weight of each state at each mesh point, in the norm of a change of the orbit u."""
    head, n = path.limits.shape[1], len(path.chain.logs)
    rows = rows_of(u, head, n, int(u[head]))
    weights = np.empty((len(rows), n))
    for i in range(n):  # a rare species counts for little
        for k in range(len(rows)):
            rarity = (
                max(path.chain.typical_sizes[i] - rows[k, VALUES + i], 0.0) if path.chain.logs[i] else 0.0
            )
            weights[k, i] = 1.0 / (len(rows) * (scale[i] * (1.0 + 0.5 * rarity)) ** 2)
    return weights


@allocating
def dot(path: Path, u: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    """The inner product of two changes of the orbit u, over its mesh points, durations and scalars."""
    head, (count, n) = path.limits.shape[1], weights.shape
    p, q, weight = (
        rows_of(a, head, n, count),
        rows_of(b, head, n, count),
        stiffness(rows_of(u, head, n, count), weights),
    )
    total = 0.0
    for j in range(2 * n + 1, path.primary):
        total += a[j] * b[j] / scale_of(path.limits, u, j) ** 2
    for k in range(count):
        total += weight * p[k, DURATION] * q[k, DURATION]
        for i in range(n):
            total += weights[k, i] * p[k, VALUES + i] * q[k, VALUES + i]
    return total


@inner
def add(target: Floats, factor: float, change: Floats) -> None:
    for j in range(len(target)):
        target[j] += factor * change[j]


@inner
def equation_count(path: Path) -> int:
    """How many rows of the condensed system come before the arclength condition."""
    phased = path.chain.closed and not path.chain.period_multiple
    return path.system.rows + len(path.chain.logs) + phased


@allocating
def condense(
    path: Path, point: Floats, linear: Linearised, scale: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Reduce the chain to the orbit's two ends. Returns a small dense system, and the `kept` and the `units`
    that `write_change` needs.

    The rows are the boundary conditions, the chain, the phase condition if there is one, and the arclength
    condition. The last column is the right-hand side.
    """
    u, t, head, (count, n), tape = point[0], point[1], path.limits.shape[1], weights.shape, path.system
    rows, tangent, dense = rows_of(u, head, n, count), rows_of(t, head, n, count), np.empty((2, count, n))
    for k in range(count):
        for i in range(n):
            dense[0, k, i] = linear.table[k, i] * weights[k, i] * scale[i]
            dense[1, k, i] = tangent[k, VALUES + i] * weights[k, i] * scale[i]
    kept, left = reduce(linear.transfer, dense)
    phased = path.chain.closed and not path.chain.period_multiple  # whether there is a phase condition
    size, scalars, units = head - 1, len(scale) - n, np.empty(head - 1)
    matrix, ends = np.zeros((tape.rows + n + 2, size + 1)), ends_of(path, u)
    for j in range(size):
        tape.slots[size + j] = ends[j]  # the anchor
        units[j] = scale[j if j < n else j - n] if j < 2 * n + scalars else scale_of(path.limits, u, j + 1)
    fill(tape, ends, matrix)
    for i in range(tape.rows):
        for j in range(size + 1):
            matrix[i, j] *= units[j] if j < size else -1.0
    for i in range(n + 1 + phased):  # the chain, then the phase, then the tangent
        row, source = matrix[tape.rows + i], left[i if i < n else n + i + 1 - phased]
        for j in range(2 * n + scalars):
            row[j] = source[2 * n + j if j < n else j - n if j < 2 * n else n + j]
        row[size] = source[3 * n + scalars]
    for j in range(2 * n, 2 * n + scalars):
        row[j] += t[j + 1] * units[j] / scale_of(path.limits, u, j + 1) ** 2
    weight = stiffness(rows, weights)
    for k in range(count):
        row[2 * n] += weight * tangent[k, DURATION]
    return matrix, kept, units


@allocating
def write_change(
    path: Path,
    u: Floats,
    linear: Linearised,
    scale: Floats,
    weights: Floats,
    kept: Floats,
    units: Floats,
    ends: Floats,
    driven: float,
    change: Floats,
) -> None:
    """Put in `change` that of the whole orbit u, from a solution `ends` of the condensed system.

    `driven` is as in `collocation.expand`.
    """
    head, (count, n) = path.limits.shape[1], weights.shape
    for j in range(2 * n, head - 1):
        change[j + 1] = ends[j] * units[j]
    move = rows_of(change, head, n, count)
    expand(linear, kept, ends, scale, driven, move)
    if not path.chain.period_multiple:  # in a forced flow or a map, the mesh points keep their times
        rows = rows_of(u, head, n, count)
        slide(rows, linear.table, weights, path.chain.closed, move, np.zeros((5, count + 1)))
