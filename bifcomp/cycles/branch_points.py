"""Branch points of cycles: locate one, notice that a family has run into one, and start the families there.

A family that passes straight through a branch point has a multiplier that crosses 1, which its test finds.
One that arrives from the side, as mirror twins do at a pitchfork, has a multiplier that only touches 1. The
stepper then turns back onto the twin, or stalls, or slides onto the other family. Each of these is taken as a
hint, and the defining system of `kernels.crossings` decides. Points at which more than two families meet are
singular for that system too.
"""

import copy
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Floats, with_room
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.cycles.starts import FIRST_STEP, MOST_TRIES, orbit_scale
from bifcomp.kernels import stepper
from bifcomp.kernels.crossings import crossing_tangents
from bifcomp.kernels.meshes import DURATION, VALUES
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ASIDE, NEARBY, TINY

_FINER = 30.0  # times less defect for a branch point, so that all of its families agree on its place
_OVERSHOOT = 1.2  # times a secant's change: a test that this would take through zero may have touched it
_FALLING = 0.85  # of its last value: a test that stays above this cannot reach zero in a step or two
_NEARER = 0.6  # of the way that is left to a branch point: the length of each step towards it
_MOST_STEPS = 12  # of those


def _apart(problem: OrbitProblem, one: Floats, other: Floats) -> float:
    """The distance between two points, as the stepper measures it."""
    u, v = one[0, : problem.primary], other[0, : problem.primary]
    return float(np.linalg.norm((u - v) / scale_at(problem.limits, u)))


def branch_point_near(problem: OrbitProblem, guess: Floats, reach: float = ASIDE) -> Solution | None:
    """The branch point within `reach` of a whole point of a family, if there is one. It keeps that tangent.

    A Hopf point and a doubling solve the same equations, as a cycle of no size and as one run through twice.
    They are not returned.
    """
    crossing = copy.copy(problem)
    crossing.adjust(crossing=True)
    point = crossing.correct(guess.copy())
    if point is None or _apart(problem, guess, point) > reach:
        return None
    sizes = slice(problem.n, 2 * problem.n + 1)  # the spreads and the first harmonic
    if (point[0, sizes] < guess[0, sizes] / 4).any():
        return None
    crossing.adjust(defect=problem.path.chain.defect / _FINER)
    if (finer := crossing.correct(point.copy())) is not None:
        point = finer
    return Solution(problem, point, problem.read(point[None])[0])


def _hints(problem: OrbitProblem, points: Floats, test_table: Floats) -> Iterator[tuple[int, bool]]:
    """The segments in which a family turns back, or in which its multiplier may have bounced off 1; and
    whether it turns."""
    values = test_table[:, problem.column("unity")].tolist()
    for k in range(len(points) - 1):
        turns = problem.turns(test_table[k : k + 2])
        if turns:
            yield k, True
        if turns is not False or not values[k] * values[k + 1] > 0:
            continue
        for near, beyond in ((k, k - 1), (k + 1, k + 2)):
            if 0 <= beyond < len(points) and abs(values[near]) < _FALLING * abs(values[beyond]):
                ratio = _apart(problem, *points[k : k + 2]) / _apart(problem, points[near], points[beyond])
                if values[near] * (values[near] + _OVERSHOOT * ratio * (values[near] - values[beyond])) < 0:
                    yield k, False
                    break


def arrival(problem: OrbitProblem, points: Floats, test_table: Floats) -> tuple[int, Solution] | None:
    """If the latest steps of a family have come to a branch point from the side: the last row before that
    point, and the point."""
    first = max(len(points) - problem.batch - 2, 0)
    for k, turns in _hints(problem, points[first:], test_table[first:]):
        before, after = points[first + k : first + k + 2]
        found = branch_point_near(problem, problem.whole(before), 2 * _apart(problem, before, after) + ASIDE)
        if not found:
            continue
        column = problem.states + problem.moving
        offset = found.point[0, column] - before[0, column]
        if turns:  # it must lie ahead, or else the family has only just left it
            is_met = offset * before[1, column] > 0 or first + k > 1
        else:
            is_met = offset * (after[0, column] - found.point[0, column]) > 0
        if is_met:
            return first + k, found
    return _rounded_off(problem, points, test_table, first)


def _rounded_off(
    problem: OrbitProblem, points: Floats, test_table: Floats, first: int
) -> tuple[int, Solution] | None:
    """As `arrival`, where the error of the mesh has made the pitchfork imperfect. A twin then bends smoothly
    onto the other family, and its multiplier has a maximum just below 1."""
    values, column = np.abs(test_table[:, problem.column("unity")]), problem.states + problem.moving
    for k in range(first + 1, len(points) - 1):
        if not values[k - 1] > values[k] <= values[k + 1] or values[k] > NEARBY:
            continue
        if np.ptp(np.sign(test_table[k - 1 : k + 2, problem.column("unity")])):
            continue  # it crosses 1
        if found := branch_point_near(problem, problem.whole(points[k])):
            before = (found.point[0, column] - points[: k + 1, 0, column]) * points[k, 1, column] > 0
            if before.any():
                return int(np.flatnonzero(before)[-1]), found
    return None


def approach(
    problem: OrbitProblem, points: Floats, test_table: Floats, goal: Solution
) -> tuple[Floats, Floats]:
    """Add ever shorter steps to a family, until it is `NEARBY` the branch point that it heads for."""
    count, unity = len(points), problem.column("unity")
    points, test_table = with_room(points, count + _MOST_STEPS), with_room(test_table, count + _MOST_STEPS)
    while count < len(points) and (left := _apart(problem, points[count - 1], goal.point)) > NEARBY:
        pace = np.array([left, _NEARER * left, 0.0, 0.0])  # see `stepper.march`
        reached, code = stepper.march(
            problem.path, points[: count + 1], test_table, count, pace, problem.bounding, points[:0, 0]
        )
        if code == stepper.FULL:
            problem.enlarge_store()
            continue
        if reached == count or not 0 < test_table[count, unity] / (test_table[count - 1, unity] + TINY) < 1:
            break
        count = reached
    return points[:count], test_table[:count]


def _scaled(at: Solution, tangent: Floats) -> Floats:
    """A change of an orbit in units of the scale: that of its states, its log period and its parameters."""
    problem, orbit = at.problem, at.orbit
    scale, moves = orbit_scale(problem, orbit), problem.rows(np.array([at.point[0], tangent]))[1]
    states = moves[:, VALUES : VALUES + problem.n] / scale[: problem.n]
    period = orbit.durations @ moves[:, DURATION] / orbit.durations.sum()
    parameters = tangent[problem.states : problem.primary] / scale[problem.n :]
    return np.concatenate([states.ravel(), [period], parameters])


def tangents_at(at: Solution) -> list[Floats]:
    """Those of the two families through a branch point, with the one that is nearer to the point's own
    tangent first. There are none if the point is degenerate."""
    tangents = np.zeros_like(at.point)
    if not crossing_tangents(at.problem.path, at.point, tangents):
        return []
    own = _scaled(at, at.point[1])

    def alignment(tangent: Floats) -> float:
        scaled = _scaled(at, tangent)
        return abs(float(scaled @ own / np.linalg.norm(scaled)))

    return sorted((t / np.abs(_scaled(at, t)).max() for t in tangents), key=alignment, reverse=True)


def leaving(problem: OrbitProblem, at: Solution, tangent: Floats) -> Solution | None:
    """The first cycle of the family that leaves a branch point along one of `tangents_at`, or its negative.

    The step is shortened until Newton's method converges with the parameters still near.
    """
    step, scale = FIRST_STEP, orbit_scale(problem, at.orbit)[problem.n :]
    for _ in range(MOST_TRIES):
        found = solve(problem, np.array([at.point[0] + step * tangent, tangent]))
        if found and (np.abs(found.parameters - at.parameters) <= 3 * FIRST_STEP * scale).all():
            return found
        step *= 0.25
    return None
