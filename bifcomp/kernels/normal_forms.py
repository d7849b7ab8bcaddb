"""Normal-form coefficients at a zero eigenvalue, and at a Hopf point of a flow.

They come from the projection method (Kuznetsov, 2004, chapter 5), with exact derivatives and with
eigenvectors from inverse iteration. The critical eigenvalue or pair must be simple, and the only one on the
imaginary axis; as another nears it, the coefficients can diverge. The size of the terms of a cubic
coefficient is returned too, so that the caller can tell a small value from rounding.

`jacobian` holds the derivatives of the vector field by the n states and then by the parameters. `forms` is a
tape of a point and three directions a, b and c; it gives the second derivative B(a, b) and the third, C(a, b,
c). Vectors are rows of an array, in units of `scale`. A complex one takes two rows, the real part first.
"""

import math

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import LANES, Floats, Matrix, Stack, Vector
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.lanes import run_lanes, splat, store
from bifcomp.kernels.limits import scale_of
from bifcomp.kernels.linalg import solve
from bifcomp.tolerances import LOCATED, TINY

# Of an inverse iterate, times the shift: this growth is near the eigenvector's own 1 / LOCATED, so the other
# directions are gone.
_CONVERGED_GROWTH = 0.2 / LOCATED


@allocating
def _lanes_at(forms: Tape, u: Floats) -> Floats:
    """The tape's memory at a point, for up to eight sets of directions at once."""
    lanes = np.empty((len(forms.slots), LANES))
    for j in range(len(lanes)):
        store(lanes, j, splat(u[j] if j < len(u) else forms.slots[j]))
    return lanes


@inner
def _aim(lanes: Floats, lane: int, scale: Floats, vectors: Floats, a: int, b: int, c: int) -> None:
    """Give a lane its three directions, which are the rows a, b and c of `vectors`."""
    size = len(scale)
    for j in range(size):
        lanes[size + j, lane], lanes[2 * size + j, lane] = vectors[a, j] * scale[j], vectors[b, j] * scale[j]
        lanes[3 * size + j, lane] = vectors[c, j] * scale[j]


@inner
def _collect(
    forms: Tape, lanes: Floats, lane: int, third: bool, scale: Floats, target: Floats, weight: float
) -> None:
    """Add to `target` a multiple of a lane's second derivative B(a, b), or of its `third`, C(a, b, c)."""
    first = forms.rows if third else 0
    for i in range(forms.rows):
        target[i] += weight * lanes[forms.entries[first + i, 2], lane] / scale[i]


@inner
def _dot(vectors: Floats, a: int, b: int) -> float:
    total = 0.0
    for j in range(vectors.shape[1]):
        total += vectors[a, j] * vectors[b, j]
    return total


@inner
def _shifted_solve(
    jacobian: Floats, scale: Floats, shift: float, left: bool, pair: Floats, work: Floats
) -> None:
    """Replace the complex vector in two rows by (J - i shift)^-1 times it; J transposed if `left`."""
    n = len(jacobian)
    size = n if shift == 0.0 else 2 * n
    for i in range(size):
        for j in range(size):
            work[i, j] = 0.0
    for i in range(n):
        for j in range(n):
            entry = jacobian[j, i] * scale[i] / scale[j] if left else jacobian[i, j] * scale[j] / scale[i]
            work[i, j] = work[n + i, n + j] = entry
        work[i, n + i], work[n + i, i] = shift, -shift
        work[i, size], work[n + i, size] = pair[0, i], pair[1, i]
    solve(work, size, size + 1)
    for i in range(n):
        pair[0, i], pair[1, i] = work[i, size], work[n + i, size] if shift != 0.0 else 0.0


@inner
def _eigenvector(
    jacobian: Floats, scale: Floats, shift: float, left: bool, pair: Floats, work: Floats
) -> None:
    """Put in `pair` the unit eigenvector for the eigenvalue i `shift`, by inverse iteration; of J transposed
    if `left`.

    The shift is put a little off: right on a complex eigenvalue two pivots vanish, and the iterate can cancel
    to nothing.
    """
    for i in range(len(jacobian)):
        pair[0, i], pair[1, i] = math.sin(1.0 + 2.7 * i * i) + 0.3, math.cos(2.0 + 1.3 * i * i)
    for _ in range(2):
        _shifted_solve(jacobian, scale, shift * (1.0 + LOCATED), left, pair, work)
        length = math.sqrt(_dot(pair, 0, 0) + _dot(pair, 1, 1))
        for i in range(len(jacobian)):
            pair[0, i], pair[1, i] = pair[0, i] / length, pair[1, i] / length
        if length * shift > _CONVERGED_GROWTH:
            break


@allocating
def _prepare(forms: Tape, u: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """`count` vectors of zeros, room for a linear system, and the tape's memory at `u`."""
    return np.zeros((count, len(u))), np.empty((2 * forms.rows + 1, 2 * forms.rows + 3)), _lanes_at(forms, u)


@kernel
def lyapunov(
    forms: Tape, jacobian: Matrix, u: Vector, scale: Vector, frequency: float
) -> tuple[float, float]:
    """The first Lyapunov coefficient, for an eigenvector of unit length, and the size of its terms."""
    z, work, lanes = _prepare(forms, u, 14)
    q, p, h11, h20, cubic, static, double = 0, 2, 4, 6, 8, 10, 12  # real parts; the imaginary follow
    _eigenvector(jacobian, scale, frequency, False, z[q:], work)
    _eigenvector(jacobian, scale, frequency, True, z[p:], work)  # the conjugate of the adjoint vector
    for lane in range(4):  # the tape gives B(a, b) on its way to C(a, b, c), and C is symmetric
        part, other = lane // 2, (lane // 2) ^ (lane % 2)
        _aim(lanes, lane, scale, z, q + part, q + other, q + other)
    run_lanes(forms.code, lanes)
    for lane in range(4):
        part, mixed = lane // 2, lane % 2
        _collect(forms, lanes, lane, True, scale, z[cubic + part], 1.0)
        _collect(forms, lanes, lane, False, scale, z[h20 + 1 if mixed else h11], 1.0)
        if not mixed:
            _collect(forms, lanes, lane, False, scale, z[h20], 1.0 - 2.0 * part)
    _shifted_solve(jacobian, scale, 0.0, False, z[h11:], work)
    _shifted_solve(jacobian, scale, 2.0 * frequency, False, z[h20:], work)
    for part in range(2):
        _aim(lanes, 3 * part, scale, z, q + part, h11, q)
        _aim(lanes, 3 * part + 1, scale, z, q + part, h20 + part, q)
        _aim(lanes, 3 * part + 2, scale, z, q + part, h20 + 1 - part, q)
    run_lanes(forms.code[: forms.short], lanes)
    for part in range(2):
        _collect(forms, lanes, 3 * part, False, scale, z[static + part], -2.0)
        _collect(forms, lanes, 3 * part + 1, False, scale, z[double], -1.0)
        _collect(forms, lanes, 3 * part + 2, False, scale, z[double + 1], 2.0 * part - 1.0)
    along, across = _dot(z, p, q) - _dot(z, p + 1, q + 1), _dot(z, p, q + 1) + _dot(z, p + 1, q)
    overlap = along**2 + across**2
    total = size = length = 0.0
    for term in range(cubic, double + 1, 2):
        real, imaginary = (
            _dot(z, p, term) - _dot(z, p + 1, term + 1),
            _dot(z, p, term + 1) + _dot(z, p + 1, term),
        )
        total += (real * along + imaginary * across) / overlap
        size += math.sqrt((_dot(z, term, term) + _dot(z, term + 1, term + 1)) / overlap)
    for i in range(forms.rows):
        length += (z[q, i] ** 2 + z[q + 1, i] ** 2) * scale[i] ** 2
    return total / (2.0 * frequency * length), size / (2.0 * frequency * length)


@inner
def _complement(jacobian: Floats, scale: Floats, z: Floats, row: int, work: Floats) -> None:
    """Replace a row r of z by -J^-1 r, within the complement of the null vector, by a bordered system.

    Rows 0 and 2 of z are the right and left null vectors.
    """
    n = len(jacobian)
    for i in range(n):
        for j in range(n):
            work[i, j] = jacobian[i, j] * scale[j] / scale[i]
        work[i, n], work[n, i], work[i, n + 1] = z[0, i], z[2, i], -z[row, i]
    work[n, n] = work[n, n + 1] = 0.0
    solve(work, n + 1, n + 2)
    for i in range(n):
        z[row, i] = work[i, n + 1]


@kernel
def steady(forms: Tape, jacobian: Matrix, u: Vector, scale: Vector, free: int) -> tuple[Floats, Floats]:
    """Reduce the field at a zero eigenvalue to y' = c0 p + c1 p y + c2 p^2 + c3 y^2 + c4 y^3.

    Here y runs along the null vector, and p is the change of the unknown with index `free`. Returns two
    arrays. The first holds c0 to c4 and then the size of the terms of c4, each still to be divided by w.v.
    Rows 0 and 2 of the second are the right and left null vectors v and w, of unit length.
    """
    z, work, lanes = _prepare(forms, u, 10)
    v, w, drift, bend, mixed, curved, direct, indirect = 0, 2, 4, 5, 6, 7, 8, 9
    result = np.empty(6)
    _eigenvector(jacobian, scale, 0.0, False, z[v:], work)
    _eigenvector(jacobian, scale, 0.0, True, z[w:], work)
    for i in range(forms.rows):
        z[drift, i] = jacobian[i, free] * scale[free] / scale[i]
    _aim(lanes, 0, scale, z, v, v, v)
    run_lanes(forms.code, lanes)
    _collect(forms, lanes, 0, False, scale, z[bend], 0.5)
    _collect(forms, lanes, 0, True, scale, z[direct], 1.0 / 6.0)
    result[0], result[3] = _dot(z, w, drift), _dot(z, w, bend)
    _complement(jacobian, scale, z, drift, work)
    _complement(jacobian, scale, z, bend, work)
    z[drift, free] = 1.0
    _aim(lanes, 0, scale, z, v, drift, v)
    _aim(lanes, 1, scale, z, drift, drift, v)
    _aim(lanes, 2, scale, z, v, bend, v)
    run_lanes(forms.code[: forms.short], lanes)
    _collect(forms, lanes, 0, False, scale, z[mixed], 1.0)
    _collect(forms, lanes, 1, False, scale, z[curved], 0.5)
    _collect(forms, lanes, 2, False, scale, z[indirect], 1.0)
    result[1], result[2] = _dot(z, w, mixed), _dot(z, w, curved)
    result[4] = _dot(z, w, direct) + _dot(z, w, indirect)
    result[5] = abs(_dot(z, w, direct)) + abs(_dot(z, w, indirect))
    return result, z


@kernel
def lyapunov_along(
    watch: Tape, forms: Tape, limits: Matrix, points: Stack, relative: bool, values: Vector
) -> None:
    """Put in `values` the first Lyapunov coefficient at each point of a Hopf curve; if `relative`, divided by
    the size of its terms.

    The unknown after the parameters is the squared frequency. Where that is not positive, the value is NaN.
    """
    size = watch.columns
    matrix, scale = np.empty((watch.rows, size + 1)), np.empty(size)
    for i in range(len(points)):
        allow_interrupt()
        u, square = points[i, 0, :size], points[i, 0, size]
        fill(watch, u, matrix)
        for j in range(size):
            scale[j] = scale_of(limits, u, j)
        frequency = math.sqrt(square) if square > 0.0 else math.nan
        value, terms = lyapunov(forms, matrix[: forms.rows], u, scale, frequency)
        values[i] = value / (terms + TINY) if relative else value
