"""The test functions along a curve of orbits; see `kernels.paths` for the layout of the test values.

A cycle's spectrum is the logs of its nontrivial multipliers (`kernels.floquet`). That of a connecting orbit
is the eigenvalues of its saddles, whose tests have signs that make them positive until a saddle is about to
lose its hyperbolicity. After the rates of growth come the `NAMED` tests, and then the watched quantities,
such as invasion rates, each reduced to one number for the orbit. The "form" among the common tests is the
trivial multiplier's error.

Where that error is large, or one multiplier swamps the others, the rates of growth and the tests UNITY and
FLIP are NaN, so a bifurcation there is not seen. A cycle with a single nontrivial multiplier is exempt.
"""

import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.compiler.declarations import allocating, inner
from bifcomp.kernels.collocation import Linearised, iterate, linearise
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.floquet import clocked_floquet, floquet, joint_growth
from bifcomp.kernels.flows import DISCRETE
from bifcomp.kernels.limits import CAP, TYPICAL, scale_of
from bifcomp.kernels.meshes import DEGREE, DURATION, VALUES, WEIGHTS, extreme, rows_of
from bifcomp.kernels.paths import ALL, Path, Scratch, clean, common_tests, deflate
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.tolerances import ACCURACY, LOCATED, NEGLIGIBLE

# UNITY and FLIP vanish at a multiplier of 1 and of -1. PAIR defines a torus curve, on which two multipliers
# have the product 1; THIRD, QUARTER and REAL vanish where these are at a third of a turn, at a quarter, and
# on the real axis. For a homoclinic orbit, PAIR vanishes at a neutral saddle. AMPLITUDE vanishes where an
# orbit has shrunk to the `smallest` that is followed.
NAMED = ("unity", "flip", "pair", "third", "quarter", "real", "amplitude")
UNITY, FLIP, PAIR, THIRD, QUARTER, REAL, AMPLITUDE = range(7)
# How a watched quantity is reduced to one number: its mean times the period, its least or its greatest value.
# A count from 2 up stands for the joint growth of so many states, whose Jacobians come after the quantities.
MEAN, LEAST, MOST = 1, 0, -1
TRUSTED = 1e-3  # the error of the trivial multiplier up to which the others are believed
# A multiplier tends to 1 with the squared spread at a Hopf point, and with the squared harmonic where the
# period is halved. Below this size these are divided out of the tests, which then keep away from zero.
_YOUNG = 0.1
_DOMINANT = 25.0  # the log of a multiplier beside which the middle ones are lost in rounding


@inner
def _determinant(logs: Floats, sign: float) -> float:
    """The product of (multiplier + `sign`), with each factor divided by sqrt(1 + |multiplier|^2) to bound it.

    It changes sign when a real multiplier passes -`sign`, however fast. `logs` is as in `floquet`.
    """
    result = complex(1.0)
    for i in range(logs.shape[1]):
        small, phase = math.exp(-abs(logs[0, i])), complex(math.cos(logs[1, i]), math.sin(logs[1, i]))
        result *= (phase + sign * small if logs[0, i] > 0.0 else small * phase + sign) / math.hypot(
            1.0, small
        )
    return result.real


@inner
def _pair(logs: Floats) -> tuple[float, float]:
    """Find the two multipliers whose product is positive and nearest to 1; returns the log of that product,
    and a cosine.

    The cosine is their mean over the root of their product. For a complex pair it is that of their angle.
    """
    best, cosine = math.inf, 0.0
    for i in range(logs.shape[1]):
        for j in range(i):
            total = logs[0, i] + logs[0, j]
            if math.cos(logs[1, i] + logs[1, j]) > 1.0 - NEGLIGIBLE and abs(total) < abs(best):
                best, cosine = total, math.cosh(0.5 * (logs[0, i] - logs[0, j])) * math.cos(logs[1, i])
    return best, cosine


@allocating
def _of_cycle(
    path: Path, u: Floats, linear: Linearised, scale: Floats, denoise: bool, test_values: Floats
) -> float:
    """Write a cycle's spectrum and the tests that depend on it; returns the trivial multiplier's error.

    With `denoise`, rates and determinants within rounding of zero are zero, and untrusted ones are NaN.
    """
    s, held = path.spectrum, path.chain.held - path.spectrum
    logs, rates, named = test_values[: 2 * s].reshape(2, s), test_values[2 * s : 3 * s], test_values[3 * s :]
    n, error = len(path.chain.logs), 0.0
    if path.chain.period_multiple:
        clocked_floquet(linear.transfer, linear.divergence, logs)
    else:
        error = floquet(linear.transfer, linear.table, scale, linear.divergence, logs)
    named[UNITY], named[FLIP] = _determinant(logs, -1.0), _determinant(logs, 1.0)
    angle = math.pi if held == FLIP else 0.0  # of the multipliers that are critical all along the curve
    if held == PAIR:
        named[PAIR], cosine = _pair(logs)
        named[THIRD], named[QUARTER], named[REAL] = cosine + 0.5, cosine, 1.0 - abs(cosine)
        angle = math.acos(min(max(cosine, -1.0), 1.0))
    deflate(logs[0], logs[1], angle, path.critical, rates)
    trusted = s <= 1 or (error < TRUSTED and (s == 2 or logs[0, 0] < _DOMINANT))
    size, harmonic = 1.0 * path.chain.period_multiple, u[2 * n] ** 2
    for i in range(n, 2 * n):
        size += u[i] ** 2
    youth = (1.0 + _YOUNG / size) * (1.0 + _YOUNG / harmonic)
    for i in range(s + FLIP + 1):
        value = clean(test_values[2 * s + i], ACCURACY if denoise else 0.0) * (
            1.0 if i == s + FLIP else youth
        )
        test_values[2 * s + i] = (
            (math.tanh(0.5 * value) if i < s else value) if trusted or not denoise else math.nan
        )
    return error


@allocating
def _of_saddles(path: Path, u: Floats, test_values: Floats, scratch: Scratch) -> None:
    """Write the eigenvalues of a connecting orbit's saddles, and their tests.

    The saddles' equations are the first boundary conditions, and their states the first auxiliary unknowns.
    So their Jacobian is a block of that of the path's `system`.
    """
    s, n, k, ends = path.spectrum, len(path.chain.logs), path.chain.unstable, path.system
    matrix, first = np.empty((ends.rows, ends.columns + 1)), 2 * n + 1 + path.parameters
    fill(ends, ends_of(path, u), matrix)
    real, tests = test_values[:s], test_values[2 * s :]
    eigenvalues(
        matrix[:s, first : first + s].copy(), s, real, test_values[s : 2 * s], scratch.floats, scratch.flags
    )
    for i in range(s):
        tests[i] = (real[i] if i < k else -real[i]) / (real[0] - real[s - 1]) - path.chain.tied
    tests[s + PAIR] = (real[k - 1] + real[k]) / (real[k - 1] - real[k]) if s == n else 1.0


@allocating
def ends_of(path: Path, u: Floats) -> Floats:
    """The unknowns of the boundary conditions: the orbit's first point, its last, the log of its total time,
    the parameters and the auxiliary unknowns.
    """
    head, n = path.limits.shape[1], len(path.chain.logs)
    rows, ends, time = rows_of(u, head, n, int(u[head])), np.empty(head - 1), 0.0
    for i in range(n):
        ends[i], ends[n + i] = rows[0, VALUES + i], rows[-1, VALUES + DEGREE * n + i]
    for k in range(len(rows)):
        time += math.exp(rows[k, DURATION])
    for j in range(2 * n, head - 1):
        ends[j] = u[j + 1] if j > 2 * n else math.log(time)
    return ends


@allocating
def scale_along(path: Path, u: Floats) -> tuple[Floats, float]:
    """The scales of the states and the scalars for an orbit; and its amplitude, the widest range of a state
    over its mesh points, in units of the scale.
    """
    head, n, limits = path.limits.shape[1], len(path.chain.logs), path.limits
    rows, scale, amplitude = rows_of(u, head, n, int(u[head])), np.ones(n + 1 + path.parameters), 0.0
    for i in range(n):
        low, high = math.inf, -math.inf
        for k in range(len(rows)):
            low, high = min(low, rows[k, VALUES + i]), max(high, rows[k, VALUES + i])
        scale[i] = (
            2.0 if path.chain.logs[i] else min(limits[CAP, i], 2.0 * (max(high, -low) + limits[TYPICAL, i]))
        )
        amplitude = max(amplitude, (high - low) / scale[i])
    for j in range(n + 1, len(scale)):
        scale[j] = scale_of(limits, u, n + 1 + j)
    return scale, amplitude


@allocating
def linearised_at(path: Path, u: Floats, scale: Floats) -> Linearised:
    """The equations of the orbit u, linearised; see `kernels.collocation`."""
    head, n = path.limits.shape[1], len(path.chain.logs)
    rows, parameters = rows_of(u, head, n, int(u[head])), u[2 * n + 2 : path.primary]
    if path.clock == DISCRETE:
        return iterate(path.watch, rows, parameters, scale)
    return linearise(path.watch, rows, parameters, scale, path.chain.closed, path.chain.period_multiple)


@allocating
def take_tests(
    path: Path, u: Floats, linear: Linearised, scale: Floats, only: int, test_values: Floats, scratch: Scratch
) -> float:
    """Write the spectrum, its tests and the watched quantities, or at least the test with the index `only`.

    Returns the trivial multiplier's error, or 0 if that was not computed.
    """
    s, n, head, stride = path.spectrum, len(path.chain.logs), path.limits.shape[1], path.watch.rows
    tests, rows, error = test_values[2 * s :], rows_of(u, head, n, int(u[head])), 0.0
    for j in range(s + len(NAMED)):
        tests[j] = 1.0
    if only < s + AMPLITUDE and path.chain.closed:
        error = _of_cycle(path, u, linear, scale, only == ALL, test_values)
    elif only < s + AMPLITUDE:
        _of_saddles(path, u, test_values, scratch)
    block = n + len(path.chain.summaries)
    for j in range(len(path.chain.summaries)):
        test, summary, total, size = s + len(NAMED) + j, path.chain.summaries[j], 0.0, 0.0
        if summary > MEAN:
            block += summary**2  # where this group's Jacobian ends among the watched quantities
        if only != ALL and only != test:
            continue
        if summary == MEAN:
            for k in range(len(rows)):
                duration = math.exp(rows[k, DURATION])
                for node in range(1, DEGREE + 1):
                    term = duration * WEIGHTS[node] * linear.table[k, node * stride + n + j]
                    total, size = total + term, size + abs(term)
        elif summary > MEAN:
            total = joint_growth(rows, linear.table, block - summary**2, summary, path.clock == DISCRETE)
            size = 1.0
        else:
            total = extreme(linear.table, n + j, stride, 1.0 if summary == MOST else -1.0)
        tests[test] = clean(total, LOCATED * size if only == ALL else 0.0)
    return error


@allocating
def measure_orbit(path: Path, point: Floats, only: int, test_values: Floats, scratch: Scratch) -> None:
    """`solvers.measure` for an orbit, which must be a whole point."""
    s, chain, error = path.spectrum, path.chain, 0.0
    last, (scale, amplitude) = s + len(NAMED) + len(chain.summaries), scale_along(path, point[0])
    if only < last and only != s + AMPLITUDE:
        error = take_tests(
            path, point[0], linearised_at(path, point[0], scale), scale, only, test_values, scratch
        )
    test_values[3 * s + AMPLITUDE] = amplitude - chain.smallest
    if chain.held >= 0:  # its value is only noise, so it gets a constant that signals no invasion and no end
        invasion = chain.held >= s + len(NAMED) and chain.summaries[chain.held - s - len(NAMED)] >= MEAN
        test_values[2 * s + chain.held] = -1.0 if invasion else 1.0
    common_tests(path, point, only == ALL, error, test_values[2 * s + last :])
