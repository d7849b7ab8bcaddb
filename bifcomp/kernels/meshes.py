"""An orbit as piecewise polynomials: how it is stored, its values and extremes, and a better mesh for it.

After the unknowns that have limits, a point holds the count of intervals and then a row for each:
its LABEL, the log of its DURATION, its DEMAND, and the VALUES of the states at its left end and at its
Radau points. A label marks a place on the orbit, and stays there while the durations change, so that
neighbours on a curve can be compared place by place. The demand is how many intervals it should be.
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
WEIGHTS = np.append(0, (1 / np.arange(1, DEGREE + 1)) @ np.linalg.inv(np.vander(NODES[1:], increasing=True)))
_RISING = np.arange(1, DEGREE + 1)[:, None] * MONOMIALS[1:]
SLOPES = 2 * np.vander(2 * NODES - 1, DEGREE, increasing=True) @ _RISING
_STIFFNESS = 4.0  # in squared intervals: mesh points slide together over about its root


@allocating
def rows_of(u: Floats, head: int, n: int, count: int) -> Floats:
    """The intervals in a point's unknowns, or in a change of them."""
    width = VALUES + (DEGREE + 1) * n
    return u[head + 1 : head + 1 + count * width].reshape(count, width)


@inner
def value_at(row: Floats, first: int, stride: int, s: float) -> tuple[float, float, float]:
    """The polynomial through every `stride`-th entry at a share of its interval, and two derivatives."""
    x, value, slope, bend = 2.0 * s - 1.0, 0.0, 0.0, 0.0
    for power in range(DEGREE, -1, -1):
        term = 0.0
        for node in range(1, DEGREE + 1):
            term += MONOMIALS[power, node] * (row[first + node * stride] - row[first])
        bend, slope, value = bend * x + 2.0 * slope, slope * x + value, value * x + term
    return row[first] + value, 2.0 * slope, 4.0 * bend


@kernel
def extreme(rows: Matrix, first: int, stride: int, sign: float) -> float:
    """The greatest value of such polynomials, or with `sign` -1 the least."""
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
    """The interval, from k on, that holds a label; and the share of it."""
    while k + 1 < len(rows) and rows[k + 1, LABEL] <= label:
        k += 1
    end = rows[k + 1, LABEL] if k + 1 < len(rows) else 1.0
    return k, (label - rows[k, LABEL]) / (end - rows[k, LABEL])


@allocating
def align(path: Path, a: Floats, b: Floats, result: Floats) -> None:
    """Write orbit a, with its tangent, on the mesh that has the labels of b."""
    head, n = path.limits.shape[1], len(path.chain.logs)
    old, drift = rows_of(a[0], head, n, int(a[0, head])), rows_of(a[1], head, n, int(a[0, head]))
    count, given = int(b[0, head]), rows_of(b[0], head, n, int(b[0, head]))
    same = count == len(old)
    for m in range(count if same else 0):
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
    """Share the demand out evenly, if some interval's is over `worst` or many are idle.

    No interval gets much less than its neighbours. Returns False if the point has no room for that.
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
    """The weight of a change in one interval's log duration, beside `weights` for the mesh values."""
    total, n = 1.0 / len(rows) ** 2, weights.shape[1]  # a small orbit counts as one of length 1
    for k in range(len(rows)):
        for i in range(n):
            total += weights[k, i] * (rows[k, VALUES + DEGREE * n + i] - rows[k, VALUES + i]) ** 2
    return _STIFFNESS * total / len(rows)


@inner
def slide(rows: Floats, speeds: Floats, weights: Floats, closed: bool, move: Floats, work: Floats) -> None:
    """Let the mesh points slide along the orbit, so that a change moves the values and durations least.

    A spike then keeps its mesh points when the period grows, and the change is nearly linear over long
    steps. The shifts in time solve a tridiagonal system, in a form that has no cancellation.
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
