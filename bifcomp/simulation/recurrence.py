"""Recognise a periodic orbit in a simulated trajectory, and refine it by collocation.

A *near return* is a stretch that starts on the Poincaré section through the trajectory's last point, and ends
close to where it started. Chaos and slow spirals have near returns too, so one is only a guess for
collocation. Slow convergence is shortened by Aitken extrapolation of successive peaks, which can jump over
the boundary of a basin; so its length is limited.
"""

import math
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.cycles.orbit import orbit_along
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.solution import Solution, solve_at
from bifcomp.kinds.cycles import FAMILY, Cycles
from bifcomp.systems.field import Face
from bifcomp.systems.history import History
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import BLUR, FAINT, HUGE, LARGEST_LOG, NEARBY, SAME_PLACE, STAGNANT, TINY

_FURTHEST = 100  # times the stretch that it is judged from: the longest extrapolation
_COLLAPSED = 0.02  # of the guess: an orbit that has shrunk to this is heading for the equilibrium inside


def near_returns(history: History, units: Floats) -> Iterator[tuple[History, float]]:
    """The last stretches of the trajectory that nearly close, each with its gap as a share of its size.

    They come shortest first, and each closes much better than the one before.
    """
    offsets, normal = (history.y - history.y[-1]) / units, history.speeds[-1] / units
    heights = offsets @ normal
    rows = np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][:64]
    if not len(rows):
        return
    reach = np.maximum.accumulate(np.abs(offsets[::-1]).max(axis=1))[::-1][rows]
    before, after = history.times[rows], history.times[rows + 1]
    pace = (after - before) / (heights[rows + 1] - heights[rows])
    times = before - heights[rows] * pace
    for _ in range(3):  # onto the plane across the last point
        firsts = history.at(crossed := np.minimum(np.maximum(times, before), after))
        times = crossed - (firsts - history.y[-1]) / units @ normal * pace
    gaps, best = np.abs((firsts - history.y[-1]) / units).max(axis=1) / (reach + TINY), 0.3
    for k in np.flatnonzero((gaps < best) & (reach > STAGNANT) & (crossed < after)).tolist():
        if gaps[k] < best:
            best, rest = gaps[k] / 3, slice(rows[k] + 1, None)
            stretch = np.append(crossed[k], history.times[rest]), np.vstack([firsts[k], history.y[rest]])
            yield History(*stretch, history.speeds[rows[k] :]), float(gaps[k])


def refine(scaling: Scaling, face: Face, stretch: History, parameters: Floats) -> Solution | None:
    """The periodic orbit near a near return. None if collocation fails, collapses onto an equilibrium, or
    finds a shorter cycle run through several times.
    """
    problem = FamilyProblem(scaling, face, Cycles(0, float(parameters[0])) if len(parameters) > 1 else FAMILY)
    start, period = stretch.times[0], stretch.times[-1] - stretch.times[0]
    closing = (stretch.y[-1] - stretch.y[0]) / period
    guess = orbit_along(lambda t: stretch.at(t) - np.outer(t - start, closing), stretch.times, 2, parameters)
    found = solve_at(problem, guess)
    if found is None or found.amplitude < SAME_PLACE or found.point[0, 2 * problem.n] < BLUR:
        return None  # without a first harmonic it runs several times round a shorter one
    return (
        None
        if (np.ptp(found.orbit.y[:, 0], axis=0) < _COLLAPSED * np.ptp(stretch.y, axis=0)).all()
        else found
    )


def aitken_extrapolation(history: History, units: Floats, typical_sizes: Floats) -> Floats:
    """Where a trajectory will be much later, if each turn takes it a little further one way; else its end.

    That is how it leaves or nears a weak focus or cycle, and how a rare species invades a cycle or fades
    from it. The peaks of one state are extrapolated. `typical_sizes` holds the log of the typical size for
    a state that is carried as a logarithm, and -inf for any other.
    """
    rare = history.y.max(axis=0) < typical_sizes + math.log(NEARBY)
    rising = history.speeds[:, np.argmax(np.abs(history.speeds).mean(axis=0) * ~rare / units)]
    rows = np.flatnonzero((rising[:-1] > 0) & (rising[1:] <= 0))
    if len(rows) <= 4:
        return history.y[-1]
    half = max(len(rows) // 8 * 2, 2)
    rows = rows[-2 * half - 1 :]
    times, shares = history.times, rising[rows] / (rising[rows] - rising[rows + 1])
    peaks = np.nan_to_num(
        history.at(times[rows] + shares * (times[rows + 1] - times[rows])), nan=-HUGE, neginf=-HUGE
    )
    swings = np.ptp(np.nan_to_num(history.y[rows[-2] :], neginf=0), axis=0)
    ahead = extrapolated(peaks, swings, units, typical_sizes, rare)
    return history.y[-1] if ahead is None else ahead


def extrapolated(
    peaks: Floats, swings: Floats, units: Floats, typical_sizes: Floats, rare: Array
) -> Floats | None:
    """Aitken extrapolation from the first, middle and last of an odd number of `peaks`, one turn apart.

    A state moves by no more than twice its `swings` within a turn, but a rare species may rise towards its
    typical size. None if the peaks do not move steadily one way, or if little would be gained.
    """
    half = len(peaks) // 2
    first, second = np.diff(peaks[::half], axis=0)
    weights = ~(rare & (second <= 0)) / units
    a, b = first * weights, second * weights
    progress = np.diff(peaks[:: max(half // 4, 1)] * weights @ b)
    if not (a @ b > 0.95 * np.linalg.norm(a) * np.linalg.norm(b) and (progress > 0).all()):
        return None
    ratio = a @ b / (a @ a)
    room = np.maximum(np.minimum(2 * swings, units / 2), typical_sizes - peaks[-1] - swings)
    reach = np.minimum(room, LARGEST_LOG * units) / (np.abs(second) + FAINT)
    factor = min(ratio / max(1 - ratio, 1 / _FURTHEST), reach[weights > 0].min())
    return np.where(peaks[-1] > -HUGE, peaks[-1] + factor * second, -np.inf) if factor > 1 else None
