"""The corrector for curves of cycles and of connecting orbits: Newton's method on a mesh that adapts.

The equations are those of `kernels.collocation`, the boundary conditions in the path's `system`, and the
arclength condition. A cycle of an autonomous flow gets a phase condition too. If that leaves one unknown too
many, a test function is `held` at zero. Its slopes along the two directions that the orbits then have are
taken by finite differences, so that any test of a family defines a curve in two parameters. Branch points
are singular for that method, and have their own in `kernels.crossings`.

Such a curve is only as accurate as its test, so it can stall where rounding dominates that. The mesh follows
an estimate of the defect, which is not a bound. The field must be smooth along the orbit: collocation cannot
cross a jump.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import allocating
from bifcomp.kernels.collocation import Linearised
from bifcomp.kernels.crossings import correct_crossing
from bifcomp.kernels.flows import DISCRETE
from bifcomp.kernels.linalg import invert_best
from bifcomp.kernels.meshes import (
    DEGREE,
    DEMAND,
    DURATION,
    MONOMIALS,
    MOST_INTERVALS,
    SLOPES,
    VALUES,
    adapt,
    rows_of,
)
from bifcomp.kernels.orbit_steps import add, condense, dot, equation_count, weights_along, write_change
from bifcomp.kernels.orbit_tests import (
    MEAN,
    NAMED,
    linearised_at,
    scale_along,
    take_tests,
)
from bifcomp.kernels.paths import CRAMPED, Path, Scratch, ahead_of, distance
from bifcomp.kernels.signature import sign_orbit
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.tolerances import BLUR, NEARBY, NUDGE, STAGNANT, TINY

_MOST_GROWTH = 2.0  # the log of the factor by which a perturbation may grow over one interval
_UNEVEN, _TOO_COARSE = 1.2, 1.6  # demands at which a mesh is adapted before a step, and again after it
_TAIL = 30.0  # near its ends, a connecting orbit's defect is relative to this many times its distance to them
_SMALL = 0.1  # of the scale: below this amplitude the allowed defect shrinks with the amplitude
_CAUTION = 30.0  # times the error that quadratic convergence predicts after a Newton step, as a margin


@allocating
def _directions(path: Path, point: Floats, linear: Linearised, scale: Floats, weights: Floats) -> Floats:
    """Three changes of the orbit's unknowns, as rows: the Newton step, the new tangent, and, if a test is
    held, a second direction in which the equations stay solved.

    The chain is reduced to the orbit's two ends, and solved with the boundary conditions as one small dense
    system. If that is singular, the Newton step holds a NaN.
    """
    u, n, size = point[0], weights.shape[1], path.limits.shape[1] - 1
    matrix, kept, units = condense(path, point, linear, scale, weights)
    height, ends = min(equation_count(path) + 1, size), np.empty(size)
    work, order, moves = np.empty((height, size + height)), np.zeros(height, np.int64), np.zeros((3, len(u)))
    if invert_best(matrix, np.ones(size), TINY, work, order) < height:
        moves[0, 2 * n + 1] = math.nan
        return moves
    free = size * (size - 1) // 2
    for i in range(height):  # the sum of all indices, less those with a pivot, is the one without
        free -= order[i]
    directions = 2 if path.parameters > 0 else 1
    if height < size:
        directions += 1
    for d in range(directions):
        for j in range(size):
            ends[j] = 1.0 if d == 2 else 0.0
        for i in range(height):
            ends[order[i]] = -work[i, free] if d == 2 else work[i, size + height - 1] * d
            if d == 0:
                for k in range(height):
                    ends[order[i]] += work[i, size + k] * matrix[k, size]
        write_change(path, u, linear, scale, weights, kept, units, ends, 1.0 if d == 0 else 0.0, moves[d])
    return moves


@allocating
def _held(path: Path, u: Floats, linear: Linearised, scale: Floats, scratch: Scratch) -> float:
    """The value of the held test at the orbit u."""
    test_values = np.empty(3 * path.spectrum + len(NAMED) + len(path.chain.summaries))
    take_tests(path, u, linear, scale, path.chain.held, test_values, scratch)
    return test_values[2 * path.spectrum + path.chain.held]


@allocating
def _slope(
    path: Path, u: Floats, value: float, move: Floats, nudge: float, scale: Floats, scratch: Scratch
) -> float:
    """The held test's derivative along `move`, by a forward difference from its `value` at u."""
    moved = u.copy()
    add(moved, nudge, move)
    return (_held(path, moved, linearised_at(path, moved, scale), scale, scratch) - value) / nudge


@allocating
def _appraise(
    path: Path, u: Floats, linear: Linearised, scale: Floats, amplitude: float, scratch: Scratch
) -> float:
    """Set each interval's demand (`kernels.meshes`), and return the largest.

    The defect is estimated from the jump of the polynomials' slope at the interval's left end. The demand
    also limits how much a perturbation grows or turns in one interval: an orbit along a repelling manifold is
    smooth, but its perturbations must be resolved too.
    """
    if path.clock == DISCRETE:  # the orbit of a map is exact
        return 1.0
    head, n, chain = path.limits.shape[1], len(path.chain.logs), path.chain
    rows, growths, values = rows_of(u, head, n, int(u[head])), np.zeros(int(u[head])), np.empty((2, n))
    total = 0.0
    for k in range(len(rows)):
        eigenvalues(linear.jacobians[k], n, values[0], values[1], scratch.floats, scratch.flags)
        for i in range(n):
            growths[k] = max(growths[k], values[0, i], min(values[0, i], 0.0) + abs(values[1, i]))
        total += growths[k]
    most, worst = max(_MOST_GROWTH, 2.0 * total / MOST_INTERVALS), 0.0
    for k in range(len(rows)):
        own = k if k or chain.closed else 1
        defect = start = finish = 0.0
        for i in range(n):
            y, slope = rows[own, VALUES + i], 0.0
            for node in range(1, DEGREE + 1):
                slope += SLOPES[0, node] * (rows[own, VALUES + node * n + i] - y)
            speed = 0.0  # at the right end of the interval before
            for node in range(DEGREE):
                speed += SLOPES[DEGREE, node] * (
                    rows[own - 1, VALUES + node * n + i] - rows[own - 1, VALUES + DEGREE * n + i]
                )
            jump = slope - speed * math.exp(rows[own, DURATION] - rows[own - 1, DURATION])
            defect = max(defect, abs(jump) / scale[i])
            start = max(start, abs(y - rows[0, VALUES + i]) / scale[i])
            finish = max(finish, abs(y - rows[-1, VALUES + DEGREE * n + i]) / scale[i])
        for j in range(n, n + len(chain.summaries)):  # the mesh must also resolve what is integrated
            bend = 0.0
            if chain.summaries[j - n] == MEAN:
                for node in range(DEGREE + 1):
                    bend += MONOMIALS[DEGREE, node] * linear.table[own, node * path.watch.rows + j]
            defect = max(defect, abs(bend) * math.exp(rows[own, DURATION]))
        unit = min(
            1.0,
            1.0 if chain.period_multiple else amplitude / _SMALL,
            1.0 if chain.closed else _TAIL * (min(start, finish) + BLUR),
        )
        rows[k, DEMAND] = max((defect / (unit * chain.defect)) ** (1.0 / (DEGREE + 1)), growths[k] / most)
        worst = max(worst, rows[k, DEMAND]) if rows[k, DEMAND] < math.inf else math.inf
    return worst


@allocating
def _newton(path: Path, point: Floats, scratch: Scratch) -> tuple[float, float]:
    """Correct an orbit on its present mesh, and renew its tangent.

    Returns the largest demand of an interval, which is infinite if Newton's method failed; and the rate of
    contraction.
    """
    u, held = point[0], path.chain.held >= 0
    scale, amplitude = scale_along(path, u)
    weights = weights_along(path, u, scale)
    if path.chain.crossing:
        converged, rate = correct_crossing(path, point, scale, weights)
        if not converged:
            return math.inf, 1.0
        return _appraise(path, u, linearised_at(path, u, scale), scale, amplitude, scratch), rate
    before, earlier, rate, steepness = math.inf, math.inf, 0.0, 0.0
    for step in range(path.chain.iterations):
        linear = linearised_at(path, u, scale)
        moves, value = _directions(path, point, linear, scale, weights), 0.0
        move, along, across = moves[0], moves[1], moves[2]
        if held:
            add(across, 1.0 / math.sqrt(dot(path, u, weights, across, across)) - 1.0, across)
            for change in (move, along):
                add(change, -dot(path, u, weights, change, across), across)
        size = math.sqrt(dot(path, u, weights, move, move))
        rate = size / before if step == 1 and size > STAGNANT else rate
        if held and (size < BLUR or (step > 0 and size < NEARBY)):  # the test is valid only near a solution
            value = _held(path, u, linear, scale, scratch)
            steepness = _slope(path, u, value, across, NUDGE, scale, scratch)
            add(move, -value / steepness, across)
            size = math.sqrt(dot(path, u, weights, move, move))
        quadratic = step > 0 and size < BLUR and not held
        error = _CAUTION * size * (size / before) ** 2 if quadratic else 0.1 * size
        done = error < path.tolerance or 0.5 * earlier < size < STAGNANT
        if done and held:
            unit = NUDGE / math.sqrt(dot(path, u, weights, along, along))
            add(along, -_slope(path, u, value, along, unit, scale, scratch) / steepness, across)
        add(u, 1.0, move)
        if done:
            for j in range(len(u)):
                point[1, j] = along[j]
            return _appraise(path, u, linear, scale, amplitude, scratch), rate
        if not size < min(1.0, 0.5 * earlier if steepness == 0.0 or step > 3 else 1.0):
            break
        earlier, before = before if held else size, size
    return math.inf, 1.0


@allocating
def correct_orbit(path: Path, point: Floats, reach: float, scratch: Scratch) -> tuple[float, float]:
    """`solvers.correct` for an orbit: adapt the mesh and run Newton's method, until the mesh suffices."""
    guess, rate = point[0, : path.primary].copy(), 0.0
    for attempt in range(8):
        if path.clock != DISCRETE and not adapt(path, point, _UNEVEN):
            return 0.0, CRAMPED
        worst, contraction = _newton(path, point, scratch)
        rate = rate if attempt else contraction
        if worst == math.inf:
            break
        sign_orbit(path, point)
        if worst < _TOO_COARSE:
            aside = distance(path, point[0], guess) ** 2 - ahead_of(path, point, guess) ** 2
            return 1.0 if aside <= (2.0 * reach + STAGNANT) ** 2 else 0.0, rate
        if point[0, path.limits.shape[1]] >= MOST_INTERVALS:
            return 0.0, CRAMPED
    return 0.0, 1.0
