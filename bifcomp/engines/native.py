"""The compiled engine: it walks along a curve, and then examines what it passed."""

import itertools

import numpy as np

from bifcomp.arrays import Floats, with_room
from bifcomp.engines.interface import SAMPLE, Track
from bifcomp.kernels import scan, stepper, store
from bifcomp.results.records import Settings
from bifcomp.systems.degeneracy import degeneracies
from bifcomp.systems.problem import Problem, Start, Test
from bifcomp.tolerances import ACCURACY, ASIDE, BLUR, NEARBY, NEGLIGIBLE

_MOST_NUMBERS = 3e7  # in the points of one curve, each way: a bound on memory and on work


def _march(
    problem: Problem, first: Floats, settings: Settings, barriers: Floats
) -> tuple[Floats, Floats, str]:
    longest, width = problem.stride * settings.max_step, 2 * problem.path.spectrum + len(problem.tests)
    pace, count = np.array([longest, 0.37 * longest, 0.0, 0.0]), 1
    points, readings = first[None], np.empty((1, width))
    while True:
        goal = min(count + max(problem.batch, count * (problem.batch > 99)), settings.max_steps + 1)
        if goal > len(points):
            room = max(goal, 2 * count + 30)
            points, readings = with_room(points[:count], room), with_room(readings[:count], room)
        while True:
            count, code = stepper.march(
                problem.path, points[:goal], readings, count, pace, problem.bounding, barriers
            )
            if code != stepper.FULL:
                break
            problem.enlarge_store()
        reason = stepper.REASONS[code]
        length = store.room_for(problem.path, points[count - 1], points[count - 1])
        spent = (
            count > min(settings.max_steps, problem.most_steps * settings.effort)
            or count * length > _MOST_NUMBERS * settings.effort
        )
        paused = not spent and code == stepper.STEP_LIMIT
        end = problem.verdict(points[:count], readings[:count], "" if paused else reason)
        if end == reason == "singular" and (finer := problem.refined(points[count - 1])) is not None:
            points[count - 1], pace[1:3] = finer, (ASIDE * longest, 0.0)
        elif end:
            return points[:count], readings[:count], end


def walk(start: Start, settings: Settings, barriers: Floats) -> tuple[Floats, Floats, tuple[str, str]]:
    """The points of the curve both ways from the start, their readings, and the reasons for its two ends."""
    problem, turned = start.problem, np.array([[1.0], [-1.0]])
    if settings.tolerance != problem.path.tolerance:
        problem.path = problem.path._replace(tolerance=settings.tolerance)
    point = problem.stored(start.point)
    ahead, readings, last = _march(problem, point, settings, barriers)
    if last == "closed" or start.origin:
        return ahead, readings, (last if last == "closed" else start.origin, last)
    behind, more, first = _march(problem, point * turned, settings, barriers)
    turns = -1 - problem.limits.shape[1]
    more[:, turns - problem.path.parameters : turns] *= -1
    points = [behind[:0:-1] * turned, ahead]
    return np.concatenate(points), np.concatenate([more[:0:-1], readings]), (first, last)


def between_zeros(places: list[float], apart: float) -> list[float]:
    """Where a regular point is needed, to carry the stability between two zeros. A node that is all but
    on a zero will not do, and a curve that starts from a special point has one."""
    return [
        (a + b) / 2
        for a, b in itertools.pairwise(sorted(places))
        if int(a + NEARBY) >= int(b - NEARBY) and b - a > apart
    ]


def examine(problem: Problem, traced: Floats, readings: Floats, ends: tuple[str, str]) -> Track:
    """Find and locate the zeros along a traced curve."""
    room = 2 * len(traced) + 200
    nodes, readings, steps = with_room(traced, room), with_room(readings, room), np.empty(room)
    while not len(order := scan.refine(problem.path, nodes, readings, problem.doubted, steps, len(traced))):
        problem.enlarge_store()
    nodes, readings, steps = nodes.take(order, 0), readings.take(order, 0), steps.take(order)
    changes = problem.sought(
        scan.sign_changes(readings, 2 * problem.path.spectrum, problem.bounding), readings
    )
    zeros, at_zeros, shares = (np.empty((len(changes), *like.shape[1:])) for like in (nodes, readings, steps))
    problem.reserve(nodes, changes[:, 0])
    scan.locate(problem.path, nodes, readings, steps, changes, zeros, at_zeros, shares)
    segments, labels = changes.T.tolist()
    places = [
        segment + min(max(share, NEGLIGIBLE), 1 - NEGLIGIBLE)
        for segment, share in zip(segments, shares.tolist(), strict=True)
    ]
    more = []
    if problem.definition.kind in ("hopf", "flip", "crossing"):
        poles = [place for place, test in zip(places, labels, strict=True) if test < problem.states]
        more = degeneracies(problem, nodes, poles)
        labels += [problem.tests.index(Test("form", 0))] * len(more)
    more += between_zeros(places + more, BLUR)
    added = problem.between(nodes, np.array(more)) if more else nodes[:0]
    readings = np.concatenate([readings, at_zeros, problem.read(added) if more else readings[:0]])
    labels = [SAMPLE] * len(nodes) + labels + [SAMPLE] * (len(places) + len(more) - len(labels))
    order = np.array([*range(len(nodes)), *places, *more]).argsort(kind="stable")
    points, rows = np.empty((len(order), *nodes.shape[1:])), order.argsort()
    points[rows[: len(nodes)]], points[rows[len(nodes) :]] = nodes, np.concatenate([zeros, added])
    return Track(problem, nodes, points, readings.take(order, 0), np.array(labels).take(order), ends)


class Native:
    name, accuracy = "native", ACCURACY

    def follow(self, start: Start, settings: Settings, barriers: Floats) -> Track | None:
        traced, readings, ends = walk(start, settings, barriers)
        return examine(start.problem, traced, readings, ends) if len(traced) > 1 else None

    def close(self) -> None:
        pass
