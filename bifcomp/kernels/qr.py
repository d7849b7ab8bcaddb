"""The eigenvalues of a small real matrix, by the QR algorithm with Francis's double shift.

The steps are those of LAPACK (Golub and Van Loan, 2013, sections 7.4 and 7.5): isolate, balance, reduce to
Hessenberg form, and iterate. For a few states they are several times as fast here, and they spare the import
of SciPy, which takes longer than most analyses. As with any method, a defective double eigenvalue is right
only to about the square root of the rounding error.

A matrix `m` of size n is given by rows in a flat array, and is overwritten.
"""

import math

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import inner
from bifcomp.tolerances import TINY, ULP

_SWEEPS = 300  # for one eigenvalue or pair; four are usual
_WORTHWHILE = 0.95  # a row and its column are rescaled only if that shrinks them to this share


@inner
def _swap(m: Floats, n: int, a: int, b: int) -> None:
    """Exchange rows a and b, and columns a and b, which keeps the eigenvalues."""
    for j in range(n):
        m[a * n + j], m[b * n + j] = m[b * n + j], m[a * n + j]
    for j in range(n):
        m[j * n + a], m[j * n + b] = m[j * n + b], m[j * n + a]


@inner
def _isolate(m: Floats, n: int, real: Floats) -> int:
    """A state that affects no other, or that no other affects, has its diagonal entry as an eigenvalue.
    Put those at the end of `real`, and the rest of the matrix at the start of `m`; returns its size."""
    size, i = n, n - 1
    while i >= 0:
        row = column = False
        for j in range(size):
            row |= j != i and m[i * n + j] != 0.0
            column |= j != i and m[j * n + i] != 0.0
        if row and column:
            i -= 1
        else:
            size -= 1
            for k in range(i, size):  # the others keep their order, in which they are graded
                _swap(m, n, k, k + 1)
            real[size], i = m[size * n + size], size - 1
    for i in range(size):
        for j in range(size):
            m[i * size + j] = m[i * n + j]
    return size


@inner
def _balance(m: Floats, n: int) -> None:
    """Rescale the states by powers of 2, until each row is about as large as its column."""
    changed = True
    while changed:
        changed = False
        for i in range(n):
            row = column = 0.0
            for j in range(n):
                row, column = row + abs(m[i * n + j]), column + abs(m[j * n + i])
            factor, before = 1.0, row + column
            while TINY < column < 0.5 * row:
                factor, column, row = 2.0 * factor, 2.0 * column, 0.5 * row
            while TINY < row <= 0.5 * column:
                factor, column, row = 0.5 * factor, 0.5 * column, 2.0 * row
            if row + column < _WORTHWHILE * before:
                changed = True
                for j in range(n):
                    m[i * n + j] /= factor
                    m[j * n + i] *= factor


@inner
def _hessenberg(m: Floats, n: int, v: Floats) -> None:
    """Reduce to upper Hessenberg form, by Householder reflections. `v` is room for n floats."""
    for k in range(n - 2):
        unit = 0.0
        for i in range(k + 2, n):
            unit = max(unit, abs(m[i * n + k]))
        if unit == 0.0:
            continue
        unit, length = max(unit, abs(m[(k + 1) * n + k])), 0.0
        for i in range(k + 1, n):
            v[i], m[i * n + k] = m[i * n + k] / unit, 0.0
            length += v[i] * v[i]
        length = math.copysign(math.sqrt(length), v[k + 1])
        v[k + 1] += length
        m[(k + 1) * n + k], weight = -length * unit, 1.0 / (length * v[k + 1])
        for j in range(k + 1, n):
            total = 0.0
            for i in range(k + 1, n):
                total += v[i] * m[i * n + j]
            for i in range(k + 1, n):
                m[i * n + j] -= total * weight * v[i]
        for i in range(n):
            total = 0.0
            for j in range(k + 1, n):
                total += v[j] * m[i * n + j]
            for j in range(k + 1, n):
                m[i * n + j] -= total * weight * v[j]


@inner
def _is_negligible(m: Floats, n: int, k: int, last: int) -> bool:
    """Whether the subdiagonal entry of row k can be dropped. The test of Ahues and Tisseur (1997) keeps the
    digits of the small eigenvalues of a graded matrix."""
    below, above = abs(m[k * n + k - 1]), abs(m[(k - 1) * n + k])
    before, own = m[(k - 1) * n + k - 1], m[k * n + k]
    size = abs(before) + abs(own)
    if size == 0.0:
        size = (abs(m[(k - 1) * n + k - 2]) if k > 1 else 0.0) + (
            abs(m[(k + 1) * n + k]) if k < last else 0.0
        )
    if below > ULP * size + TINY:
        return False
    coupling, gap = max(below, above), max(abs(own), abs(before - own))
    unit = coupling + gap + TINY
    allowed = ULP * min(abs(own), abs(before - own)) * (gap / unit)
    return min(below, above) * (coupling / unit) <= max(allowed, TINY)


@inner
def _pair(a: float, b: float, c: float, d: float) -> tuple[float, float, float]:
    """The eigenvalues of [[a, b], [c, d]]: their two real parts, and the imaginary part of the first."""
    half, unit = 0.5 * (a - d), max(abs(0.5 * (a - d)), math.sqrt(abs(b)) * math.sqrt(abs(c)))
    if b == 0.0 or c == 0.0 or unit == 0.0:
        return a, d, 0.0
    gap = (half / unit) ** 2 + (b / unit) * (c / unit)
    if gap < 0.0:
        return 0.5 * (a + d), 0.5 * (a + d), unit * math.sqrt(-gap)
    step = half + math.copysign(unit * math.sqrt(gap), half)
    return d + step, d - (b / step) * c, 0.0


@inner
def _sweep(m: Floats, n: int, first: int, last: int, shift: float, imaginary: float) -> None:
    """One QR step, shifted by `shift` +- i `imaginary`. It chases a bulge down the rows `first` to `last`."""
    top = first * n + first
    away = m[top] - shift
    unit = abs(away) + abs(imaginary) + abs(m[top + n])
    x = m[top + n] / unit * m[top + 1] + away * (away / unit) + imaginary * (imaginary / unit)
    y, z = m[top + n] / unit * (away + m[top + n + 1] - shift), m[top + n] / unit * m[top + 2 * n + 1]
    for k in range(first, last):
        three, at = k + 1 < last, k * n + k - 1
        if k > first:
            x, y, z = m[at], m[at + n], m[at + 2 * n] if three else 0.0
        if y == 0.0 and z == 0.0:
            continue
        unit = abs(x) + abs(y) + abs(z)
        length = math.copysign(unit * math.sqrt((x / unit) ** 2 + (y / unit) ** 2 + (z / unit) ** 2), x)
        weight, y, z = (x + length) / length, y / (x + length), z / (x + length)
        if k > first:
            m[at], m[at + n] = -length, 0.0
            if three:
                m[at + 2 * n] = 0.0
        for at in range(k * n + k, k * n + last + 1):
            total = weight * (m[at] + y * m[at + n] + (z * m[at + 2 * n] if three else 0.0))
            m[at], m[at + n] = m[at] - total, m[at + n] - total * y
            if three:
                m[at + 2 * n] -= total * z
        for i in range(first, min(k + 3, last) + 1):
            at = i * n + k
            total = weight * (m[at] + y * m[at + 1] + (z * m[at + 2] if three else 0.0))
            m[at], m[at + 1] = m[at] - total, m[at + 1] - total * y
            if three:
                m[at + 2] -= total * z


@inner
def qr_eigenvalues(m: Floats, size: int, real: Floats, imaginary: Floats) -> bool:
    """Put the eigenvalues in `real` and `imaginary`; returns whether the iteration converged.

    They are not sorted, but of a complex pair the one above the real axis comes first.
    """
    for i in range(size):
        imaginary[i] = 0.0
    n = _isolate(m, size, real)
    _balance(m, n)
    _hessenberg(m, n, real)
    last, sweeps = n - 1, 0
    while last >= 0:
        first, corner = last, last * n + last
        while first > 0 and not _is_negligible(m, n, first, last):
            first -= 1
        if first > 0:
            m[first * n + first - 1] = 0.0
        if first == last:
            real[last], last, sweeps = m[corner], last - 1, 0
            continue
        one, other, shift_imaginary = _pair(m[corner - n - 1], m[corner - n], m[corner - 1], m[corner])
        if first == last - 1:
            real[first], real[last], imaginary[first], imaginary[last] = (
                one,
                other,
                shift_imaginary,
                0.0 - shift_imaginary,
            )
            last, sweeps = last - 2, 0
            continue
        sweeps += 1
        if sweeps > _SWEEPS:
            return False
        shift = one if abs(one - m[corner]) < abs(other - m[corner]) else other
        if sweeps % 10 == 0:  # an arbitrary shift breaks a symmetry that stalls the iteration
            shift_imaginary = abs(m[corner - 1]) + abs(m[corner - n - 2])
            shift, shift_imaginary = m[corner] + 0.75 * shift_imaginary, 0.66 * shift_imaginary
        _sweep(m, n, first, last, shift, shift_imaginary)
    return True
