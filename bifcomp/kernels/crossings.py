"""Newton's method for a branch point of cycles, where two families cross, and the tangents of those families.

There the equations of a cycle lose rank: one of the conditions that close the orbit follows, to first order,
from all other equations. So that one is left out. The rest stay regular, and their solutions form a surface
of orbits that fail to close by some *gap*, which serves as an unfolding parameter. The families are the
curves on which the gap is zero, and they cross where it has a saddle point. So the branch point is a regular
zero of the gap's gradient, and the families leave it in the two directions in which the gap's Hessian
vanishes. The Hessian is taken by differences of the gradient.

This needs no knowledge of the symmetry or the invariant subspace that makes the families cross. With a second
parameter, the same zeros form a curve. A saddle point at which the gap is not zero is refused: there two
families only come close. A gap below the error of the mesh cannot be told from zero.
"""

import math

import numpy as np

from bifcomp.arrays import Floats, Matrix
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.flows import DISCRETE
from bifcomp.kernels.orbit_steps import add, condense, dot, equation_count, weights_along, write_change
from bifcomp.kernels.orbit_tests import linearised_at, scale_along
from bifcomp.kernels.paths import Path
from bifcomp.tolerances import ACCURACY, NEGLIGIBLE, NUDGE, STAGNANT, TINY

# The rows of `_linearise`: the Newton step, the tangent of a curve of branch points, and two more directions.
_STEP, _ALONG, _ACROSS = range(3)
_LONGEST_STEP = 0.5  # of the scale: a Newton step beyond this shows that no branch point is near


@inner
def _product(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@inner
def _orthogonalise(rows: Floats, size: int, waiting: Floats, count: int) -> None:
    """Make `count` of the rows orthonormal in their first `size` columns, and take them out of all that are
    still `waiting` (Gram and Schmidt). Rows with the highest value of `waiting` come first, and among those
    the longest. It is set to 0 for each row that is done.
    """
    for _ in range(count):
        best = 0
        for i in range(len(rows)):
            longer = _product(rows[i], rows[i], size) > _product(rows[best], rows[best], size)
            if waiting[i] > waiting[best] or (waiting[i] == waiting[best] and longer):
                best = i
        waiting[best], length = 0.0, math.sqrt(_product(rows[best], rows[best], size)) + TINY
        for j in range(rows.shape[1]):
            rows[best, j] /= length
        for i in range(len(rows)):
            if waiting[i]:
                add(rows[i], -_product(rows[i], rows[best], size), rows[best])


@allocating
def _orthonormal(path: Path, matrix: Floats, omitted: int) -> tuple[Floats, int]:
    """The condensed system with orthonormal rows, but for the closing condition `omitted`; and its index. If
    that is -1, the one is omitted that comes nearest to following from the others.

    What is left of that row is the gradient of the gap, and then the gap. Each row gets a second right-hand
    side, which is that of the tangent.
    """
    size, n = matrix.shape[1] - 1, len(path.chain.logs)
    rows, waiting = np.zeros((size - 1, size + 2)), np.empty(size - 1)
    for i in range(size - 1):  # in one parameter, this leaves out the arclength condition
        for j in range(size + 1):
            rows[i, j] = matrix[i, j]
        rows[i, size + 1] = 1.0 if i == equation_count(path) else 0.0
        waiting[i] = 1.0 if i == omitted else 2.0 if i < n else 3.0
    _orthogonalise(rows, size, waiting, size - 2)
    for i in range(n):
        if waiting[i]:
            omitted = i
    return rows, omitted


@allocating
def _linearise(
    path: Path, point: Floats, scale: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, int]:
    """Four changes of the orbit that keep the regular equations solved; the same for the condensed unknowns;
    the gradient of the gap, followed by the gap; and the index of the condition that is left out."""
    u, size = point[0], path.limits.shape[1] - 1
    linear = linearised_at(path, u, scale)
    matrix, kept, units = condense(path, point, linear, scale, weights)
    rows, omitted = _orthonormal(path, matrix, -1)
    ends, free, waiting = np.zeros((4, size)), np.zeros((size, size)), np.ones(size)
    for j in range(size):
        free[j, j] = 1.0
    for i in range(len(rows)):
        if i != omitted:
            add(ends[_STEP], rows[i, size], rows[i])
            add(ends[_ALONG], rows[i, size + 1], rows[i])
            for j in range(size):
                add(free[j], -rows[i, j], rows[i])
    _orthogonalise(free, size, waiting, 2)
    found = _ACROSS
    for j in range(size):
        if not waiting[j]:
            add(ends[found], 1.0, free[j])
            found += 1
    changes = np.zeros((4, len(u)))
    for d in range(4):
        driven = 1.0 if d == _STEP else 0.0
        write_change(path, u, linear, scale, weights, kept, units, ends[d], driven, changes[d])
    return changes, ends, rows[omitted].copy(), omitted


@allocating
def _slopes(
    path: Path,
    point: Floats,
    scale: Floats,
    weights: Floats,
    change: Floats,
    ends: Floats,
    gradient: Floats,
    omitted: int,
) -> tuple[float, float]:
    """The derivative along `change` of the gap's gradient, in its two components across. The last three
    arguments are from `_linearise`."""
    size, moved = ends.shape[1], point.copy()
    nudge = NUDGE / (math.sqrt(dot(path, point[0], weights, change, change)) + NEGLIGIBLE)
    add(moved[0], nudge, change)
    matrix = condense(path, moved, linearised_at(path, moved[0], scale), scale, weights)[0]
    rise = _orthonormal(path, matrix, omitted)[0][omitted]
    add(rise, -1.0, gradient)
    return _product(rise, ends[_ACROSS], size) / nudge, _product(rise, ends[_ACROSS + 1], size) / nudge


@allocating
def correct_crossing(path: Path, point: Floats, scale: Floats, weights: Floats) -> tuple[bool, float]:
    """Correct an orbit to a branch point, on its present mesh. Returns whether that succeeded, and the rate
    of contraction. On a curve of such points the tangent is renewed too.
    """
    u, size = point[0], path.limits.shape[1] - 1
    on_curve, before, rate = equation_count(path) < size - 1, math.inf, 0.0
    for step in range(path.chain.iterations):
        changes, ends, gradient, omitted = _linearise(path, point, scale, weights)
        first, second = changes[_ACROSS], changes[_ACROSS + 1]
        a, c = _slopes(path, point, scale, weights, first, ends, gradient, omitted)
        b, d = _slopes(path, point, scale, weights, second, ends, gradient, omitted)
        determinant = a * d - b * c
        for k in range(2 if on_curve else 1):  # the step, and then the tangent
            p, q = _slopes(path, point, scale, weights, changes[k], ends, gradient, omitted)
            if k == _STEP:
                p += _product(gradient, ends[_ACROSS], size)
                q += _product(gradient, ends[_ACROSS + 1], size)
            add(changes[k], (b * q - d * p) / determinant, first)
            add(changes[k], (c * p - a * q) / determinant, second)
        length = math.sqrt(dot(path, u, weights, changes[_STEP], changes[_STEP]))
        if not length < (_LONGEST_STEP if step < 2 else before):
            break
        rate = length / before if step == 1 and length > STAGNANT else rate
        add(u, 1.0, changes[_STEP])
        if length < STAGNANT:
            for j in range(len(u) if on_curve else 0):
                point[1, j] = changes[_ALONG, j]
            return abs(gradient[size]) < (ACCURACY if path.clock == DISCRETE else path.chain.defect), rate
        before = length
    return False, 1.0


@kernel
def crossing_tangents(path: Path, point: Matrix, tangents: Matrix) -> bool:
    """Put in the two rows of `tangents`, which must be zero, those of the families through a branch point.

    The `path` is that of a family. Returns False if the point is isolated, as where an isola is born.
    """
    scale = scale_along(path, point[0])[0]
    weights = weights_along(path, point[0], scale)
    changes, ends, gradient, omitted = _linearise(path, point, scale, weights)
    first, second = changes[_ACROSS], changes[_ACROSS + 1]
    a, b = _slopes(path, point, scale, weights, first, ends, gradient, omitted)
    c = _slopes(path, point, scale, weights, second, ends, gradient, omitted)[1]
    if not b * b > a * c:
        return False
    # Solve a x^2 + 2 b x y + c y^2 = 0, in a form that has no cancellation.
    root = -b - math.copysign(math.sqrt(b * b - a * c), b)
    add(tangents[0], root, first)
    add(tangents[0], a, second)
    add(tangents[1], c, first)
    add(tangents[1], root, second)
    return True
