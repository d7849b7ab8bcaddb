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
def multipliers(transfer: Floats, speeds: Floats, scale: Floats, divergence: float, logs: Floats) -> float:
    """Fill `logs` with the log modulus and the angle of each nontrivial multiplier, the largest first.

    Returns how far the trivial one is from 1.
    """
    count, n = speeds.shape
    mirrors, product, fresh = np.empty((count, n)), np.empty((n, n)), np.empty((n, n))
    for k in range(count):
        length = 1e-300
        for i in range(n):
            length += (speeds[k, i] / scale[i]) ** 2
        for i in range(n):
            mirrors[k, i] = speeds[k, i] / scale[i] / math.sqrt(length)
        mirrors[k, 0] += math.copysign(1.0, mirrors[k, 0])
    trivial = growth = 0.0
    for i in range(n):
        for j in range(n):
            product[i, j] = 1.0 if i == j else 0.0
    for k in range(count):  # column 0 is the flow, and the others are what lies across it
        _reflect(mirrors[k], product)
        for i in range(n):
            for j in range(n):
                total = 0.0
                for c in range(n):
                    total += transfer[k, i, c] * product[c, j]
                fresh[i, j] = total
        _reflect(mirrors[k + 1 if k + 1 < count else 0], fresh)
        largest = 1e-300
        for i in range(1, n):
            for j in range(1, n):
                largest = max(largest, abs(fresh[i, j]))
        trivial, growth = trivial + math.log(abs(fresh[0, 0]) + 1e-300), growth + math.log(largest)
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
            growth + math.log(math.hypot(real[i], imaginary[i]) + 1e-300),
            math.atan2(imaginary[i], real[i]),
            i,
        )
        while j > 0 and logs[j - 1, 0] < modulus:
            logs[j, 0], logs[j, 1], j = logs[j - 1, 0], logs[j - 1, 1], j - 1
        logs[j, 0], logs[j, 1] = modulus, angle
    for i in range(n - 2):
        rest, turn = rest + logs[i, 0], turn + logs[i, 1]
    if n == 2 or (logs[n - 2, 0] < logs[n - 3, 0] - 1e-9 and logs[n - 2, 0] < logs[0, 0] - 10.0):
        logs[n - 2, 0], logs[n - 2, 1] = divergence - rest, math.pi if math.cos(turn) < 0.0 else 0.0
    return abs(math.expm1(min(trivial, 50.0)))
