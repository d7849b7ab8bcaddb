"""The maps of Castillo-Alvino and Marvá (2020): the roots of a quartic at each point of a grid."""

from functools import reduce

import numpy as np

from bifcomp.arrays import Floats

SIZE, SIDE = 640, 2.0


def _times(a: list[Floats], b: list[Floats]) -> list[Floats]:
    return [
        reduce(np.add, (a[i] * b[k - i] for i in range(len(a)) if 0 <= k - i < len(b)))
        for k in range(len(a) + len(b) - 1)
    ]


def areas(c1: float, c2: float) -> dict[tuple[int, int, int], float]:
    """The area of each outcome: whether u1 can win, whether u2 can, and the number of coexistence states."""
    c12, c21 = (axis.ravel() for axis in np.meshgrid(*[(np.arange(SIZE) + 0.5) * SIDE / SIZE] * 2))
    u2 = [1 / c12, (c1 - 1) / c12, -c1 / c12]  # on the nullcline of u1, in rising powers of u1
    quartic = _times([1 - u2[0], -u2[1], -u2[2]], [1 + c2 * u2[0], c2 * u2[1], c2 * u2[2]])
    quartic[1] = quartic[1] - c21
    companions = np.zeros((len(c12), 4, 4))
    companions[:, [1, 2, 3], [0, 1, 2]] = 1
    companions[:, :, 3] = -np.column_stack(quartic[:4]) / quartic[4][:, None]
    roots = np.linalg.eigvals(companions)
    x = roots.real
    y = (1 - x) * (1 + c1 * x) / c12[:, None]
    own = -1 + c1 * c12[:, None] * y / (1 + c1 * x) ** 2, -1 + c2 * c21[:, None] * x / (1 + c2 * y) ** 2
    mutual = (c12 * c21)[:, None] / ((1 + c1 * x) * (1 + c2 * y))
    stable = (
        (roots.imag == 0) & (x > 0) & (y > 0) & (x * own[0] + y * own[1] < 0) & (own[0] * own[1] > mutual)
    )
    counts = np.bincount((c21 > 1) + 2 * (c12 > 1) + 4 * stable.sum(axis=1))
    return {
        (code % 2, code // 2 % 2, code // 4): count * (SIDE / SIZE) ** 2
        for code, count in enumerate(counts.tolist())
        if count
    }
