"""An orbit as piecewise polynomials: how it is stored, its values and extremes, and a better mesh for it.

After the unknowns that have limits (the `head`), a point holds the count of intervals and then a row for
each: its LABEL, the log of its DURATION, its DEMAND, and the VALUES of the states at its NODES, which are its
left end and its five Radau points. A label, from 0 to 1, marks the place on the orbit where the interval
begins. It stays there while the durations change, so that neighbouring orbits of a curve can be compared
place by place.

The demand is the number of intervals that this one should be divided into; `kernels.orbits` estimates it.
`adapt` makes a mesh on which the demand is equidistributed. A feature that falls between the nodes of the old
mesh raises no demand, and is not found.
"""

import math

import numpy as np

from bifcomp.arrays import LANES, Floats, Matrix
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.paths import Path, assign

DEGREE = 5
LABEL, DURATION, DEMAND, VALUES = range(4)
FEWEST_INTERVALS, MOST_INTERVALS = 16, 3000  # every count is a multiple of LANES
# The roots of the difference of the Legendre polynomials of degrees 5 and 4.
_radau = np.array([-0.885791607770965, -0.446313972723753, 0.167180864737834, 0.720480271312439, 1.0])
NODES = np.append(0.0, (_radau + 1) / 2)
MONOMIALS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))  # node values to powers of 2 s - 1
# The weights of Radau quadrature over [0, 1], with 0 for the left end.
WEIGHTS = np.append(0, (1 / np.arange(1, DEGREE + 1)) @ np.linalg.inv(np.vander(NODES[1:], increasing=True)))
_RISING = np.arange(1, DEGREE + 1)[:, None] * MONOMIALS[1:]
SLOPES = 2 * np.vander(2 * NODES - 1, DEGREE, increasing=True) @ _RISING  # node values to node slopes
_STIFFNESS = 4.0  # in `slide`, neighbours within about the square root of this many intervals move together


@allocating
def rows_of(u: Floats, head: int, n: int, count: int) -> Floats:
    """A view of the intervals in a point's unknowns, or in a change of them, with a row for each."""
    width = VALUES + (DEGREE + 1) * n
    return u[head + 1 : head + 1 + count * width].reshape(count, width)


@inner
def value_at(row: Floats, first: int, stride: int, s: float) -> tuple[float, float, float]:
    """The value and two derivatives of one polynomial, at the share s of its interval.

    Its values at the nodes are every `stride`-th entry of `row`, from `first`.
    """
    x, value, slope, bend = 2.0 * s - 1.0, 0.0, 0.0, 0.0
    for power in range(DEGREE, -1, -1):
        term = 0.0
        for node in range(1, DEGREE + 1):
            term += MONOMIALS[power, node] * (row[first + node * stride] - row[first])
        bend, slope, value = bend * x + 2.0 * slope, slope * x + value, value * x + term
    return row[first] + value, 2.0 * slope, 4.0 * bend


@kernel
def extreme(rows: Matrix, first: int, stride: int, sign: float) -> float:
    """The greatest value of the polynomials of `value_at` over all `rows`, or with `sign` -1 the least.

    It is sought only beside the best node, so of two nearly equal peaks the lower may be taken.
    """
    best, place, at = -math.inf, 0, 0
    for k in range(len(rows)):
        for node in range(DEGREE + 1):
            if sign * rows[k, first + node * stride] > best:
                best, place, at = sign * rows[k, first + node * stride], k, node
    for side in range(-1 if at == 0 else 0, 2 if at == DEGREE else 1):
        s = NODES[at] - side
        for _ in range(4):  # Newton's method on the slope
            value, slope, bend = value_at(rows[(place + side) % len(rows)], first, stride, s)
            best, s = max(best, sign * value), s - slope / bend
            if not 0.0 <= s <= 1.0:
                break
    return sign * best


@inner
def _find(rows: Floats, label: float, k: int) -> tuple[int, float]:
    """The interval, from k on, that holds a label; and the share of that interval at which it lies."""
    while k + 1 < len(rows) and rows[k + 1, LABEL] <= label:
        k += 1
    end = rows[k + 1, LABEL] if k + 1 < len(rows) else 1.0
    return k, (label - rows[k, LABEL]) / (end - rows[k, LABEL])


@allocating
def align(path: Path, a: Floats, b: Floats, result: Floats) -> None:
    """Put in `result` orbit a with its tangent, interpolated onto the mesh that has the labels of b."""
    head, n = path.limits.shape[1], len(path.chain.logs)
    old, drift = rows_of(a[0], head, n, int(a[0, head])), rows_of(a[1], head, n, int(a[0, head]))
    count, given = int(b[0, head]), rows_of(b[0], head, n, int(b[0, head]))
    same = count == len(old)
    if same:
        for m in range(count):
            same &= given[m, LABEL] == old[m, LABEL]
    assign(a, result)
    new, moves = rows_of(result[0], head, n, count), rows_of(result[1], head, n, count)
    result[0, head], k, s = count, 0, 0.0
    for m in range(count):
        new[m, LABEL], new[m, DEMAND], moves[m, LABEL], moves[m, DEMAND] = (
            given[m, LABEL],
            given[m, DEMAND],
            0,
            0,
        )
        if same:
            continue
        last, end = _find(old, given[m + 1, LABEL] if m + 1 < count else 1.0, k)
        time = stretch = 0.0
        for j in range(k, last + 1):
            part = ((end if j == last else 1.0) - (s if j == k else 0.0)) * math.exp(old[j, DURATION])
            time, stretch = time + part, stretch + part * drift[j, DURATION]
        new[m, DURATION], moves[m, DURATION] = math.log(time), stretch / time
        duration = math.exp(old[k, DURATION])
        passed, shift = -s * duration, -s * duration * drift[k, DURATION]  # at the left end of interval k
        for node in range(DEGREE + 1):
            while k < last and passed + duration < NODES[node] * time:
                passed, shift, k = passed + duration, shift + duration * drift[k, DURATION], k + 1
                duration = math.exp(old[k, DURATION])
            share = (NODES[node] * time - passed) / duration
            slip = (NODES[node] * stretch - shift) / duration - share * drift[k, DURATION]
            for i in range(n):
                new[m, VALUES + node * n + i], slope, _ = value_at(old[k], VALUES + i, n, share)
                moves[m, VALUES + node * n + i] = value_at(drift[k], VALUES + i, n, share)[0] + slip * slope
        k, s = last, end


@allocating
def adapt(path: Path, point: Floats, worst: float) -> bool:
    """Give an orbit a mesh with the same demand in each interval, if some demand is over `worst` or far fewer
    intervals would do.

    A demand is first raised where a neighbour's is much higher, so that durations change gradually. Returns
    False if the point's array has no room for the new mesh.
    """
    head, n = path.limits.shape[1], len(path.chain.logs)
    rows = rows_of(point[0], head, n, int(point[0, head]))
    count, total, uneven = len(rows), np.zeros(len(rows) + 1), False
    for k in range(count):
        own = max(rows[k, DEMAND], 3.0 / count)
        for other in ((k - 1) % count, (k + 1) % count):
            own = max(
                own, min(0.5 * rows[other, DEMAND] * math.exp(rows[k, DURATION] - rows[other, DURATION]), 2.0)
            )
        total[k + 1], uneven = total[k] + own, uneven or rows[k, DEMAND] > worst
    wanted = max(LANES * (int(min(1.1 * total[count], MOST_INTERVALS) / LANES) + 1), FEWEST_INTERVALS)
    if not uneven and (wanted > 0.6 * count or count > MOST_INTERVALS):
        return True
    if head + 1 + wanted * rows.shape[1] > point.shape[1]:
        return False
    mesh, result, k = np.empty((1, point.shape[1])), np.empty(point.shape), 0
    mesh[0, head], new = wanted, rows_of(mesh[0], head, n, wanted)
    for m in range(wanted):
        level = m * total[count] / wanted
        while total[k + 1] < level:
            k += 1
        width = (rows[k + 1, LABEL] if k + 1 < count else 1.0) - rows[k, LABEL]
        new[m, LABEL] = rows[k, LABEL] + width * (level - total[k]) / (total[k + 1] - total[k])
        new[m, DEMAND] = total[count] / wanted
    align(path, point, mesh, result)
    assign(result, point)
    return True


@inner
def stiffness(rows: Floats, weights: Floats) -> float:
    """The weight that a change in one interval's log duration has in the norm of a change of the orbit.

    `weights` are those of the values at the mesh points, by interval and state. It is the stiffness of the
    mesh against stretching in `slide`, and has nothing to do with stiff equations.
    """
    total, n = 1.0 / len(rows) ** 2, weights.shape[1]  # a small orbit counts as one of length 1
    for k in range(len(rows)):
        for i in range(n):
            total += weights[k, i] * (rows[k, VALUES + DEGREE * n + i] - rows[k, VALUES + i]) ** 2
    return _STIFFNESS * total / len(rows)


@inner
def slide(rows: Floats, speeds: Floats, weights: Floats, closed: bool, move: Floats, work: Floats) -> None:
    """Let the mesh points slide along the orbit, so that the change `move` alters the values and durations
    least.

    A spike then keeps its mesh points when the period grows, and the change is nearly linear over long steps.
    The shifts in time minimise a weighted sum of squares. They solve a tridiagonal system, which is cyclic if
    `closed`, in a form that has no cancellation.

    `speeds` is the `table` of `collocation.Linearised`. `work` needs five rows, one longer than the mesh.
    """
    count, n, weight = len(rows), weights.shape[1], stiffness(rows, weights)
    stride, rate, link, excess, shift, lag = (
        speeds.shape[1] // (DEGREE + 1),
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
    )
    for k in range(count):
        rate[k] = math.exp(-rows[k, DURATION])
        link[k] = weight * rate[k] ** 2
    for k in range(count):
        before = (k - 1) % count
        lag[k], shift[k] = 0.0, weight * (move[k, DURATION] * rate[k] - move[before, DURATION] * rate[before])
        for i in range(n):
            lag[k] += weights[k, i] * speeds[k, i] ** 2
            shift[k] -= weights[k, i] * speeds[k, i] * move[k, VALUES + i]
        share = link[before] / (excess[before] + link[before]) if k > 1 else 0.0
        excess[k] = lag[k] + (share * excess[before] if k > 1 else link[0])
        shift[k], lag[k] = shift[k] + share * shift[before], lag[k] + share * lag[before]
    shift[count] = lag[count] = 0.0
    for k in range(count - 1, 0, -1):
        shift[k] = (shift[k] + link[k] * shift[k + 1]) / (excess[k] + link[k])
        lag[k] = (lag[k] + link[k] * lag[k + 1]) / (excess[k] + link[k])
    pull = shift[0] + link[0] * shift[1] + link[count - 1] * shift[count - 1]
    first = pull / (lag[0] + link[0] * lag[1] + link[count - 1] * lag[count - 1]) if closed else 0.0
    shift[0] = lag[0] = 0.0
    for k in range(count):
        left, right = shift[k] + first * (1.0 - lag[k]), shift[k + 1] + first * (1.0 - lag[k + 1])
        move[k, DURATION] += (right - left) * rate[k]
        for node in range(DEGREE + 1):
            for i in range(n):
                move[k, VALUES + node * n + i] += (left + NODES[node] * (right - left)) * speeds[
                    k, node * stride + i
                ]
