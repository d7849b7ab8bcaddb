"""Floquet multipliers of a cycle, from the transfer matrices of its collocation.

The monodromy matrix is the product of the transfer matrices, one for each interval. In bases whose first
vector is along the flow, these are block triangular. So the trivial multiplier comes apart from the rest, and
its distance from 1 serves as a check. The product is rescaled at each interval, and multipliers are returned
as logarithms, so that they cannot overflow.

A product of matrices loses the multipliers that are far below the largest. Liouville's formula recovers the
smallest, but those in between stay inaccurate. The direction of the flow is ill determined where a cycle
passes very near an equilibrium, which shows as an error in the trivial multiplier.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.linalg import eliminate
from bifcomp.kernels.meshes import DEGREE, DURATION, SLOPES
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.tolerances import ACCURACY, TINY

_LOST = 10.0  # in the log: a multiplier so far below the largest has lost digits in the product


@inner
def _reflect(mirror: Floats, matrix: Floats) -> None:
    """Apply a Householder reflection to the columns of `matrix`.

    `mirror` is v +- e1 for a unit vector v, with the sign of v[0]. The reflection swaps v and e1, up to sign.
    """
    for j in range(matrix.shape[1]):
        total = 0.0
        for i in range(len(mirror)):
            total += mirror[i] * matrix[i, j]
        for i in range(len(mirror)):
            matrix[i, j] -= mirror[i] * total / abs(mirror[0])


@allocating
def _log_volume(transfer: Floats) -> float:
    """The log of the absolute determinant of the product of the transfer matrices.

    Unlike the integral of the divergence, it shares the mesh's error in a huge multiplier. That error then
    cancels, and does not pass into a multiplier near the unit circle.
    """
    n, total = transfer.shape[1], 0.0
    values, work, flags = np.empty((2, n)), np.empty(n * (n + 64)), np.empty(5, np.int32)
    for k in range(len(transfer)):
        eigenvalues(transfer[k].copy(), n, values[0], values[1], work, flags)
        for i in range(n):
            total += math.log(math.hypot(values[0, i], values[1, i]) + TINY)
    return total


@allocating
def floquet(transfer: Floats, speeds: Floats, scale: Floats, divergence: Floats, logs: Floats) -> float:
    """Fill the two rows of `logs` with the log modulus and the angle of the nontrivial multipliers, largest
    first. Returns how far the trivial one is from 1.

    For interval k, transfer[k] begins with its transfer matrix in units of `scale`, speeds[k] begins with the
    field at its left end, and divergence[k] is the integral of the Jacobian's trace. If that is NaN, as for a
    map, Liouville's formula is not used, and the result is 0.
    """
    count, n = len(transfer), transfer.shape[1]
    mirrors, product, fresh = np.empty((count, n)), np.zeros((n, n)), np.empty((n, n))
    for k in range(count):
        length = TINY
        for i in range(n):
            length += (speeds[k, i] / scale[i]) ** 2
        for i in range(n):
            mirrors[k, i] = speeds[k, i] / scale[i] / math.sqrt(length)
        mirrors[k, 0] += math.copysign(1.0, mirrors[k, 0])
    trivial = growth = volume = 0.0
    for i in range(n):
        product[i, i] = 1.0
    for k in range(count):  # column 0 is the flow, and the others are what lies across it
        volume += divergence[k]
        _reflect(mirrors[k], product)
        for i in range(n):
            for j in range(n):
                total = 0.0
                for c in range(n):
                    total += transfer[k, i, c] * product[c, j]
                fresh[i, j] = total
        _reflect(mirrors[k + 1 if k + 1 < count else 0], fresh)
        largest = TINY
        for i in range(1, n):
            for j in range(1, n):
                largest = max(largest, abs(fresh[i, j]))
        trivial, growth = trivial + math.log(abs(fresh[0, 0]) + TINY), growth + math.log(largest)
        for i in range(n):
            for j in range(n):
                product[i, j] = fresh[i, j] / largest if i and j else 1.0 if i == j else 0.0
    for i in range(n - 1):
        for j in range(n - 1):
            fresh[i, j] = product[i + 1, j + 1]
    real, imaginary = product[0, : n - 1], product[n - 1, : n - 1]
    eigenvalues(fresh, n - 1, real, imaginary, np.empty(n * (n + 64)), np.empty(5, np.int32))
    rest = turn = 0.0
    for i in range(n - 1):
        modulus, angle, j = (
            growth + math.log(math.hypot(real[i], imaginary[i]) + TINY),
            math.atan2(imaginary[i], real[i]),
            i,
        )
        while j > 0 and logs[0, j - 1] < modulus:
            logs[0, j], logs[1, j], j = logs[0, j - 1], logs[1, j - 1], j - 1
        logs[0, j], logs[1, j] = modulus, angle
    for i in range(n - 2):
        rest, turn = rest + logs[0, i], turn + logs[1, i]
    if n < 2 or math.isnan(volume):
        return 0.0
    if n == 2 or (logs[0, n - 2] < logs[0, n - 3] - ACCURACY and logs[0, n - 2] < logs[0, 0] - _LOST):
        if n > 2 and abs(volume - rest) < _LOST < logs[0, 0]:
            volume = _log_volume(transfer) - trivial
        logs[0, n - 2], logs[1, n - 2] = volume - rest, math.pi if math.cos(turn) < 0.0 else 0.0
    return abs(math.expm1(min(trivial, 50.0)))


@allocating
def clocked_floquet(transfer: Floats, divergence: Floats, logs: Floats) -> None:
    """`floquet` for a forced flow or a map, where no multiplier is trivial.

    Time is added as one more state, which takes the trivial multiplier.
    """
    count, n = len(transfer), transfer.shape[1] + 1
    padded, speeds = np.zeros((count, n, n)), np.zeros((count, n))
    for k in range(count):
        padded[k, 0, 0] = speeds[k, 0] = 1.0
        for i in range(1, n):
            for j in range(1, n):
                padded[k, i, j] = transfer[k, i - 1, j - 1]
    floquet(padded, speeds, np.ones(n), divergence, logs)


@allocating
def joint_growth(rows: Floats, table: Floats, first: int, size: int, discrete: bool) -> float:
    """The log modulus of the largest multiplier of `size` absent states that can only invade together.

    `rows` is the orbit's mesh, and `table` is that of `collocation.Linearised`. The Jacobian of these states
    stands by rows among each node's entries, from index `first`. For a map, these Jacobians are multiplied.
    For a flow, the linear system is solved by collocation on the same mesh. In each interval the largest rate
    of growth is subtracted first and added back to the log, since the mesh need not resolve that growth.
    """
    stride, width, total = table.shape[1] // (DEGREE + 1), DEGREE * size, 0.0
    product, system, values = np.zeros((size, size)), np.empty((width, width + size)), np.empty((2, size))
    matrix, work, flags = np.empty((size, size)), np.empty(size * (size + 64)), np.empty(5, np.int32)
    for i in range(size):
        product[i, i] = 1.0
    for k in range(len(rows)):
        time, largest = math.exp(rows[k, DURATION]), TINY
        for i in range(size * size):
            matrix[i // size, i % size] = table[k, 3 * stride + first + i]
        eigenvalues(matrix, size, values[0], values[1], work, flags)
        shift = 0.0 if discrete else values[0, 0]
        for row in range(width):
            node, i = 1 + row // size, row % size
            for column in range(width + size):
                other, j = 1 + column // size, column % size
                rate = table[k, node * stride + first + i * size + j] - shift * (i == j)
                if column < width:
                    system[row, column] = SLOPES[node, other] * (i == j) - time * rate * (other == node)
                elif discrete:
                    system[row, column] = 0.0
                    for c in range(size):
                        system[row, column] += matrix[i, c] * product[c, j]
                else:
                    system[row, column] = -SLOPES[node, 0] * product[i, j]
        if not discrete:
            eliminate(system, width, width + size)
        for i in range(size * size):
            largest = max(largest, abs(system[width - size + i // size, width + i % size]))
        for i in range(size * size):
            product[i // size, i % size] = system[width - size + i // size, width + i % size] / largest
        total += shift * time + math.log(largest)
    eigenvalues(product, size, values[0], values[1], work, flags)
    return total + math.log(math.hypot(values[0, 0], values[1, 0]) + TINY)
