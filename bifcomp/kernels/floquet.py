"""Floquet multipliers from the transfer matrices of a collocation.

In frames that lead with the flow these matrices are block triangular, so the trivial multiplier
comes apart from the rest and serves as a check. Liouville's formula gives the smallest multiplier,
which a product of matrices loses.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.jit import allocating, inner
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.tolerances import ACCURACY, TINY

_LOST = 10.0  # in the log: a multiplier so far below the largest has lost digits in the product


@inner
def _reflect(mirror: Floats, matrix: Floats) -> None:
    """Apply the reflection that swaps the first axis with the unit vector `mirror` - e1 (up to sign)."""
    for j in range(matrix.shape[1]):
        total = 0.0
        for i in range(len(mirror)):
            total += mirror[i] * matrix[i, j]
        for i in range(len(mirror)):
            matrix[i, j] -= mirror[i] * total / abs(mirror[0])


@allocating
def floquet(transfer: Floats, speeds: Floats, scale: Floats, divergence: Floats, logs: Floats) -> float:
    """Fill the two rows of `logs` with the log modulus and the angle of the nontrivial ones, largest first.

    Returns how far the trivial one is from 1.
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
    real, imaginary = product[0, : n - 1], product[1, : n - 1]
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
    if n == 2 or (logs[0, n - 2] < logs[0, n - 3] - ACCURACY and logs[0, n - 2] < logs[0, 0] - _LOST):
        logs[0, n - 2], logs[1, n - 2] = volume - rest, math.pi if math.cos(turn) < 0.0 else 0.0
    return abs(math.expm1(min(trivial, 50.0)))
