"""What the stepper asks of any curve: to correct a point, to take its test values, and to interpolate.

Two solvers do the work: `kernels.dense` for curves of equilibria, and `kernels.orbits`, which uses
collocation, for curves of cycles and of connecting orbits. The functions here choose between them.

Between two points, a curve is approximated by the cubic Hermite interpolant of their values and tangents.
That is accurate only while the tangents are near the chord, as the stepper keeps them.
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
    """Move a point onto the curve by Newton's method, at right angles to its tangent, and renew the tangent.

    `anchor` is a nearby point of the curve. Returns a sign and the rate of contraction. The sign is 0 if
    Newton's method failed or moved further than about `reach`. Otherwise it is that of the bordered
    determinant, or 1 for an orbit. The rate is the ratio of the second correction to the first, and grows as
    another branch comes near. It is CRAMPED if an orbit needs a longer array.
    """
    if path.collocated:
        return correct_orbit(path, point, reach, scratch)
    return correct_equilibrium(path, point, anchor, reach, scratch)


@inner
def measure(path: Path, point: Floats, only: int, test_values: Floats, scratch: Scratch) -> None:
    """Fill in the test values at a point; `kernels.paths` gives their layout.

    If `only` is ALL, those within rounding of zero are set to zero. Otherwise only the test with that index
    is sure to be filled in, and it keeps its rounding noise, as a root finder needs.
    """
    if path.collocated:
        measure_orbit(path, point, only, test_values, scratch)
    else:
        measure_equilibrium(path, point, only, test_values, scratch)


@allocating
def segment(path: Path, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, float]:
    """For two rows of a table, return both as whole points (`kernels.store`), the cubic between them, and the
    length of its chord.
    """
    length = room_for(path, a, b)
    start, end, cubic = whole(path, a, length), whole(path, b, length), np.empty((4, length))
    return start, end, cubic, span(path, start, end, cubic)


@inner
def span(path: Path, a: Floats, b: Floats, cubic: Floats) -> float:
    """Fit the cubic from whole point a to b, for orbits on the mesh of b; returns the chord's length."""
    if path.collocated:
        align(path, a, b, cubic)
    else:
        assign(a, cubic)
    return _fit(path, b, cubic)


@inner
def span_heads(path: Path, a: Floats, b: Floats, cubic: Floats) -> float:
    """`span` for only the leading unknowns, as many as `cubic` has room for. They need no mesh."""
    for j in range(cubic.shape[1]):
        cubic[0, j], cubic[1, j] = a[0, j], a[1, j]
    return _fit(path, b, cubic)


@inner
def _fit(path: Path, b: Floats, cubic: Floats) -> float:
    """Fit the cubic from the point in its own first two rows to b; returns the chord's length."""
    a, chord = cubic[:2], cubic[3]
    for j in range(len(chord)):
        chord[j] = b[0, j] - a[0, j]
    square = product(path, a[0], chord, chord)
    first, second = square / product(path, a[0], chord, a[1]), square / product(path, a[0], chord, b[1])
    for j in range(len(chord)):
        change, p, q = chord[j], a[1, j] * first, b[1, j] * second
        cubic[1, j], cubic[2, j], cubic[3, j] = p, 3 * change - 2 * p - q, p + q - 2 * change
    return math.sqrt(square)
