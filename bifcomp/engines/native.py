"""The compiled engine: it walks along a curve, and then examines what it passed.

`walk` drives the pseudo-arclength continuation (Keller, 1977) of `kernels.stepper`. `examine` then finds the
changes of sign of the test functions, and locates each zero with `kernels.scan`. Two zeros of one test that
lie very close together can hide each other.
"""

import itertools

import numpy as np

from bifcomp.arrays import Floats, with_room
from bifcomp.engines.interface import Track
from bifcomp.kernels import scan, stepper, store, tracks
from bifcomp.kinds.degeneracy import degeneracies
from bifcomp.kinds.kind import Ending
from bifcomp.results.records import Settings
from bifcomp.systems.ends import End
from bifcomp.systems.problem import Problem, Start, Test
from bifcomp.tolerances import ACCURACY, ASIDE, BLUR, NEARBY

_STOPS = {
    stepper.LEFT: End.LEFT,
    stepper.CLOSED: End.CLOSED,
    stepper.STALLED: End.SINGULAR,
    stepper.STEP_LIMIT: End.STEP_LIMIT,
    stepper.TOO_FINE: End.MESH,
}
_TURNED = np.array([[1.0], [-1.0]])  # times a point, reverses its tangent
_MOST_NUMBERS = 3e7  # in the points of one curve, each way: a bound on memory and on work


def _is_spent(problem: Problem, points: Floats, settings: Settings) -> bool:
    """Whether a curve has used up its steps or its memory."""
    numbers = len(points) * store.room_for(problem.path, points[-1], points[-1])
    most = min(settings.max_steps, problem.most_steps * settings.effort)
    return len(points) > most or numbers > _MOST_NUMBERS * settings.effort


def _march(
    problem: Problem, first: Floats, settings: Settings, barriers: Floats
) -> tuple[Floats, Floats, Ending]:
    """Step one way until the curve ends. Returns the points, their test values and the reason for the end.

    The stepper pauses after each batch of steps, so that the problem can give its verdict.
    """
    longest = problem.stride * settings.max_step
    width = 2 * problem.path.spectrum + len(problem.tests)
    pace = np.array([longest, 0.37 * longest, 0.0, 0.0])  # see `stepper.march`
    count = 1
    points, test_table = np.empty((problem.batch + 30, *first.shape)), np.empty((problem.batch + 30, width))
    points[0] = first
    while True:
        # Long batches grow with the curve. Short ones are for problems that need frequent verdicts.
        batch = max(problem.batch, count) if problem.batch > 99 else problem.batch
        goal = min(count + batch, settings.max_steps + 1)
        if goal > len(points):
            room = max(goal, 2 * count + 30)
            points, test_table = with_room(points[:count], room), with_room(test_table[:count], room)
        while True:
            count, code = stepper.march(
                problem.path, points[:goal], test_table, count, pace, problem.bounding, barriers
            )
            if code != stepper.FULL:
                break
            problem.enlarge_store()
        reason = _STOPS[code]
        paused = code == stepper.STEP_LIMIT and not _is_spent(problem, points[:count], settings)
        end = problem.verdict(points[:count], test_table[:count], None if paused else reason)
        if end == reason == End.SINGULAR and (finer := problem.refined(points[count - 1])) is not None:
            points[count - 1] = finer
            pace[1:3] = ASIDE * longest, 0.0
        elif end:
            return *problem.trimmed(points[:count], test_table[:count], end), end


def walk(start: Start, settings: Settings, barriers: Floats) -> tuple[Floats, Floats, tuple[Ending, Ending]]:
    """The points of the curve both ways from the start, their test values, and why each end stopped."""
    problem = start.problem
    if settings.tolerance != problem.path.tolerance:
        problem.path = problem.path._replace(tolerance=settings.tolerance)
    point = problem.stored(start.point)
    ahead, test_table, last = _march(problem, point, settings, barriers)
    if last == End.CLOSED or start.origin:
        return ahead, test_table, (start.origin if start.origin and last is not End.CLOSED else last, last)
    behind, more, first = _march(problem, point * _TURNED, settings, barriers)
    return *tracks.join(problem.path, behind, more, ahead, test_table), (first, last)


def between_zeros(places: list[float], apart: float) -> list[float]:
    """The places at which a regular point must be added, to show the stability between two zeros.

    Places count in segments, so the nodes are at whole numbers. A node that is all but on a zero will not do,
    and a curve that starts from a special point has such a node.
    """
    return [
        (a + b) / 2
        for a, b in itertools.pairwise(sorted(places))
        if int(a + NEARBY) >= int(b - NEARBY) and b - a > apart
    ]


def examine(problem: Problem, traced: Floats, test_table: Floats, ends: tuple[Ending, Ending]) -> Track:
    """Find and locate the zeros along a traced curve."""
    while not len((refined := scan.refine(problem.path, traced, test_table, problem.doubted))[0]):
        problem.enlarge_store()
    nodes, test_table, steps = refined
    changes = problem.sought(
        scan.sign_changes(test_table, 2 * problem.path.spectrum, problem.bounding), test_table
    )
    problem.reserve(nodes, changes[:, 0])
    others, at_others, places = scan.locate(problem.path, nodes, test_table, steps, changes)
    tests, known, more = changes[:, 1].tolist(), places.tolist(), []
    if problem.definition.has_direction:
        poles = [place for place, test in zip(known, tests, strict=True) if test < problem.states]
        more = degeneracies(problem, nodes, poles)
        tests += [problem.tests.index(Test("form", 0))] * len(more)
    if more := more + between_zeros(known + more, BLUR):
        added = problem.between(nodes, np.array(more))
        others, at_others = np.concatenate([others, added]), np.concatenate([at_others, problem.read(added)])
        places = np.array(known + more)
    merged = tracks.interleave(nodes, test_table, others, at_others, places, np.array(tests, np.int64))
    return Track(problem, nodes, *merged, ends)


class Native:
    """The default engine, which runs in the kernels."""

    name, accuracy = "native", ACCURACY

    def follow(self, start: Start, settings: Settings, barriers: Floats) -> Track | None:
        traced, test_table, ends = walk(start, settings, barriers)
        return examine(start.problem, traced, test_table, ends) if len(traced) > 1 else None

    def close(self) -> None:
        pass
