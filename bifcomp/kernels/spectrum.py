"""The eigenvalues of a real matrix, by the cheapest method that is accurate for it.

- Up to 2 states: the roots of the characteristic polynomial.
- 3 states: the same, if a bound on their rounding error is small.
- From LARGE states on: LAPACK's `dsbev` if a diagonal scaling makes the matrix symmetric, else its `dgeev`.
- Otherwise: the QR algorithm of `kernels.qr`.

Before the QR algorithm or `dgeev`, the states are sorted from fast to slow, which helps small eigenvalues
keep their digits beside large ones. No error estimate is returned, and a nearly defective eigenvalue loses
half its digits or more. In the private functions, `m` holds the matrix by rows in a flat array.
"""

import math

import numpy as np

from bifcomp.arrays import Array, Floats, LapackInts, Matrix, Vector
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.foreign import call_address, dgeev_address, dsbev_address
from bifcomp.kernels.qr import qr_eigenvalues
from bifcomp.tolerances import ACCURACY, NUDGE, ROUNDING

_WORST_CONDITION = 40.0  # the error that a cubic's roots may have, in roundings of the largest
LARGE = 30  # states: from here on, eigenvalues cost more than all else in a step
_NO = np.frombuffer(b"N" * 8)[0]  # a float that LAPACK reads as "no eigenvectors"
_ROOT_STEP = ACCURACY / 10  # relative: after a Newton step this small, a simple root is right to rounding
_LARGEST_ENTRY = 1e90  # entries up to this do not overflow in LAPACK or in a quadratic
_SMALLEST_ENTRY = 1 / _LARGEST_ENTRY  # nor do they underflow there, down to this
_LARGEST_CUBED = 1e50  # eigenvalues up to this do not overflow in the cubic's error bounds
_SMALLEST_CUBED = 1 / _LARGEST_CUBED  # nor do they underflow there, down to this


@inner
def _quadratic(mean: float, gap: float, product: float, real: Floats, imaginary: Floats) -> None:
    """Write the two numbers mean +- sqrt(gap). If they are real, the smaller is taken from their known
    `product`, which avoids cancellation.
    """
    root = math.sqrt(abs(gap))
    if gap < 0.0:
        real[0], real[1], imaginary[0], imaginary[1] = mean, mean, root, -root
    else:
        real[0], imaginary[0], imaginary[1] = mean + math.copysign(root, mean), 0.0, 0.0
        real[1] = product / real[0] if real[0] != 0.0 else 0.0


@inner
def _real_root(trace: float, minors: float, determinant: float) -> float:
    """A real root of x^3 - trace x^2 + minors x - determinant, or NaN if the iteration does not converge.

    Newton's method starts beyond an outer root, from where it is monotone (Kahan, 1986).
    """
    x = trace / 3.0
    value, slope = ((x - trace) * x + minors) * x - determinant, minors - trace * x
    side = math.copysign(1.0, value)
    x -= side * 1.33 * max(abs(value) ** (1.0 / 3.0), math.sqrt(max(-slope, 0.0)))
    for _ in range(20):
        step = (((x - trace) * x + minors) * x - determinant) / ((3.0 * x - 2.0 * trace) * x + minors)
        x -= step
        if abs(step) <= _ROOT_STEP * abs(x):
            return x
    return math.nan


@inner
def _cubic(m: Floats, real: Floats, imaginary: Floats) -> bool:
    """The eigenvalues of a 3 x 3 matrix, given by rows; returns whether their error bounds are small.

    A matrix that comes apart into blocks is left to the QR algorithm, which keeps its diagonal exact.
    """
    a, b, c = m[0], m[4], m[8]
    bc, ac, ab = m[5] * m[7], m[2] * m[6], m[1] * m[3]
    onward, backward = m[1] * m[5] * m[6], m[2] * m[7] * m[3]
    if onward == 0.0 and backward == 0.0 and (bc != 0.0) + (ac != 0.0) + (ab != 0.0) < 2:
        return False
    trace, minors = a + b + c, (a * b - ab) + (a * c - ac) + (b * c - bc)
    determinant = a * (b * c - bc) - b * ac - c * ab + onward + backward
    x = real[2] = _real_root(trace, minors, determinant)
    product, mean = minors + (x - trace) * x, 0.5 * (trace - x)
    if abs(x * x * x) > abs(determinant):  # a large root is divided out from the other end
        product = determinant / x
        mean = 0.5 * (minors - product) / x
    _quadratic(mean, mean * mean - product, product, real, imaginary)
    # The coefficients again, with every term positive: what their rounding is relative to.
    first = abs(a) + abs(b) + abs(c)
    second = abs(a * b) + abs(a * c) + abs(b * c) + abs(ab) + abs(ac) + abs(bc)
    third = abs(a * b * c) + abs(a * bc) + abs(b * ac) + abs(c * ab) + abs(onward) + abs(backward)
    largest = max(abs(x), abs(real[0]) + abs(imaginary[0]))
    for i in range(3):
        size, slope = abs(real[i]) + abs(imaginary[i]), 1.0
        for j in range(3):
            slope *= 1.0 if i == j else max(abs(real[i] - real[j]), abs(imaginary[i] - imaginary[j]))
        if not ((size + first) * size + second) * size + third < _WORST_CONDITION * slope * largest:
            return False
    return _SMALLEST_CUBED < largest < _LARGEST_CUBED


@inner
def sort_pairs(real: Floats, imaginary: Floats, count: int) -> None:
    """Sort the first `count` complex numbers in place, by falling real part."""
    for i in range(count):
        j = i
        while j > 0 and real[j] > real[j - 1]:
            real[j], real[j - 1] = real[j - 1], real[j]
            imaginary[j], imaginary[j - 1] = imaginary[j - 1], imaginary[j]
            j -= 1


@inner
def _grade(m: Floats, n: int, rates: Floats) -> None:
    """Put the fastest states first. The QR algorithm then keeps the digits of the slow eigenvalues too."""
    for i in range(n):
        rates[i] = 0.0
        for j in range(n):
            rates[i] = max(rates[i], abs(m[i * n + j] * m[j * n + i]))
    for i in range(n):
        best = i
        for j in range(i + 1, n):
            best = j if rates[j] > rates[best] else best
        rates[best] = rates[i]
        if best != i:
            for j in range(n):
                m[i * n + j], m[best * n + j] = m[best * n + j], m[i * n + j]
            for j in range(n):
                m[j * n + i], m[j * n + best] = m[j * n + best], m[j * n + i]


@inner
def _half_width(m: Floats, n: int, weights: Floats) -> int:
    """The half width of the matrix's band, if a diagonal scaling makes the matrix symmetric; else -1.

    There is such a scaling if opposite entries have the same sign, and their ratios multiply to 1 round every
    closed path of states. A chain of neighbours that compete is an example. `weights` needs 2 n floats: for
    the logs of the weights, and for the queue of a breadth-first search.
    """
    queue, width, done, found = weights[n:], 0, 0, 0
    for i in range(n):
        weights[i] = math.nan
    for first in range(n):
        if math.isnan(weights[first]):
            weights[first], queue[found], found = 0.0, first, found + 1
        while done < found:
            i, done = int(queue[done]), done + 1
            for j in range(n):
                if m[i * n + j] == 0.0 or i == j:
                    continue
                weight, width = weights[i] + math.log(m[i * n + j] / m[j * n + i]), max(width, j - i)
                if math.isnan(weights[j]):
                    weights[j], queue[found], found = weight, j, found + 1
                if not abs(weights[j] - weight) < ROUNDING:
                    return -1
    return width


@inner
def _symmetric(m: Floats, n: int, real: Floats, flags: Array) -> bool:
    """Put the eigenvalues in `real`, if a diagonal scaling makes the matrix symmetric; returns whether it
    did.

    In a narrow band they cost the square of the matrix's size, not the cube.
    """
    width, least, most = _half_width(m, n, m[n * n :]), math.inf, 0.0
    for i in range(n):
        least, most = min(least, abs(m[i * n + i])), max(most, abs(m[i * n + i]))
    if width < 0 or least < NUDGE * most:  # this method would lose the digits of a slow state
        return False
    for j in range(n):  # the lower band, by columns, in the rows that have been read
        for k in range(width + 1):
            entry = m[j * n + j + k] if j + k < n else 0.0
            partner = m[(j + k) * n + j] if j + k < n else 0.0
            m[j * (width + 1) + k] = math.copysign(math.sqrt(entry * partner), entry)
    flags[0], flags[1], flags[2], flags[3] = 0x4C00004C, n, width, width + 1  # "L"
    m[n * n] = _NO
    lower, size, half, rows, status = flags, flags[1:], flags[2:], flags[3:], flags[4:]
    no, rest = m[n * n :], m[n * n + 1 :]
    call_address(dsbev_address(), (no, lower, size, half, m, rows, real, rest, size, rest, status))
    for i in range(n // 2):
        real[i], real[n - 1 - i] = real[n - 1 - i], real[i]
    return True


@inner
def _by_lapack(m: Floats, n: int, real: Floats, imaginary: Floats, flags: Array) -> None:
    """Call `dgeev`. `flags` holds its integer arguments, and gets its status in the last place."""
    flags[0], flags[1], flags[2], flags[3] = 0x4E00004E, n, 1, 64 * n  # "N": no eigenvectors
    no, size, one, room, status, rest = flags, flags[1:], flags[2:], flags[3:], flags[4:], m[n * n :]
    arguments = no, no, size, m, size, real, imaginary, rest, one, rest, one, rest, room, status
    call_address(dgeev_address(), arguments)


@kernel
def eigenvalues(
    matrix: Matrix, n: int, real: Vector, imaginary: Vector, work: Vector, flags: LapackInts
) -> None:
    """The eigenvalues of matrix[:n, :n], by falling real part; NaN if it is not finite.

    `work` needs n*(n + 64) floats and `flags` five 32-bit integers.
    """
    total = 0.0
    for i in range(n):
        imaginary[i] = 0.0
        for j in range(n):
            work[i * n + j] = matrix[i, j]
            total += abs(matrix[i, j])
    flags[4] = 0 if total < math.inf else 1
    # Beyond this range products overflow, and some builds of LAPACK do not undo their own scaling.
    unit = total if 0.0 < total < _SMALLEST_ENTRY or _LARGEST_ENTRY < total < math.inf else 1.0
    if unit != 1.0:
        for i in range(n * n):
            work[i] /= unit
    if n == 1:
        real[0] = work[0]
    elif n == 2:
        a, d, cross = work[0], work[3], work[1] * work[2]
        _quadratic(0.5 * (a + d), 0.25 * (a - d) * (a - d) + cross, a * d - cross, real, imaginary)
    elif (
        n > 2
        and flags[4] == 0
        and not (n == 3 and _cubic(work, real, imaginary))
        and not (n >= LARGE and _symmetric(work, n, real, flags))
    ):
        _grade(work, n, real)
        if n >= LARGE:
            _by_lapack(work, n, real, imaginary, flags)
        elif not qr_eigenvalues(work, n, real, imaginary):
            flags[4] = 1
    for i in range(n):
        real[i], imaginary[i] = real[i] * unit if flags[4] == 0 else math.nan, imaginary[i] * unit
    sort_pairs(real, imaginary, n)
