"""What the stepper asks of a curve's linear solver.

There are two solvers: `kernels.dense` for curves of equilibria, and `kernels.orbits`, which uses collocation,
for curves of cycles and of connecting orbits.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.dense import correct_equilibrium, measure_equilibrium
from bifcomp.kernels.meshes import align
from bifcomp.kernels.orbit_tests import measure_orbit
from bifcomp.kernels.orbits import correct_orbit
from bifcomp.kernels.paths import Path, Scratch, assign, product
from bifcomp.kernels.store import room_for, whole


@inner
def correct(path: Path, point: Floats, anchor: Floats, reach: float, scratch: Scratch) -> tuple[float, float]:
    """Move a point onto the curve, across its tangent, and renew the tangent.

    Returns the sign of the bordered determinant (0 if Newton failed or moved further than `reach`)
    and the rate of contraction, which grows as another branch comes near.
    """
    if path.collocated:
        return correct_orbit(path, point, reach, scratch)
    return correct_equilibrium(path, point, anchor, reach, scratch)


@inner
def measure(path: Path, point: Floats, only: int, test_values: Floats, scratch: Scratch) -> None:
    """Take a reading. With `only` ALL, what is within rounding of zero is zero; else only that
    test is sure to be filled in, as it comes."""
    if path.collocated:
        measure_orbit(path, point, only, test_values, scratch)
    else:
        measure_equilibrium(path, point, only, test_values, scratch)


@allocating
def segment(path: Path, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Of two rows of a table: both as whole points, the cubic between them, and the length of its chord."""
    length = room_for(path, a, b)
    start, end, cubic = whole(path, a, length), whole(path, b, length), np.empty((4, length))
    return start, end, cubic, span(path, start, end, cubic)


@inner
def span(path: Path, a: Floats, b: Floats, cubic: Floats) -> float:
    """Fit a cubic from one whole point to another, in the share of the chord; returns the chord's length."""
    if path.collocated:
        align(path, a, b, cubic)
    else:
        assign(a, cubic)
    return _fit(path, b, cubic)


@inner
def span_heads(path: Path, a: Floats, b: Floats, cubic: Floats) -> float:
    """The same for only as many unknowns as `cubic` has room for, which need no mesh."""
    for j in range(cubic.shape[1]):
        cubic[0, j], cubic[1, j] = a[0, j], a[1, j]
    return _fit(path, b, cubic)


@inner
def _fit(path: Path, b: Floats, cubic: Floats) -> float:
    """The first two rows of `cubic` hold the point that it starts from."""
    a, chord = cubic[:2], cubic[3]
    for j in range(len(chord)):
        chord[j] = b[0, j] - a[0, j]
    square = product(path, a[0], chord, chord)
    first, second = square / product(path, a[0], chord, a[1]), square / product(path, a[0], chord, b[1])
    for j in range(len(chord)):
        whole, p, q = chord[j], a[1, j] * first, b[1, j] * second
        cubic[1, j], cubic[2, j], cubic[3, j] = p, 3 * whole - 2 * p - q, p + q - 2 * whole
    return math.sqrt(square)
