"""The compiled engine."""

import itertools

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.engines.interface import SAMPLE, Track
from bifcomp.kernels import scan, stepper
from bifcomp.kernels.corrector import Path
from bifcomp.results.records import Settings
from bifcomp.systems.degeneracy import degeneracies
from bifcomp.systems.problem import Problem, Start, Test, readings_at

_FIRST_ROOM = 256
_APART = 1e-5  # zeros further apart than this share of a segment get a regular point between them


def _march(problem: Problem, first: Floats, settings: Settings, barriers: Floats) -> tuple[Floats, int]:
    room = _FIRST_ROOM
    while True:
        points = np.empty((min(room, settings.max_steps + 1), *first.shape))
        points[0] = first
        count, reason = stepper.march(problem.path, problem.guards, points, settings.max_step, barriers)
        if reason != stepper.STEP_LIMIT or room > settings.max_steps:
            return points[:count], reason
        room *= 8


def walk(start: Start, settings: Settings, barriers: Floats) -> tuple[Floats, tuple[int, int]]:
    """The points of the curve, both ways from the start, and the reasons for its two ends."""
    start.problem.path = Path(*start.problem.path[:3], settings.tolerance)
    ahead, last = _march(start.problem, start.point, settings, barriers)
    if last == stepper.CLOSED:
        return ahead, (last, last)
    turned = np.array([[1.0], [-1.0]])
    behind, first = _march(start.problem, start.point * turned, settings, barriers)
    return np.concatenate([behind[:0:-1] * turned, ahead]), (first, last)


def between_zeros(places: list[float], apart: float) -> list[float]:
    """Where a regular point is needed, to carry the stability between two zeros. A node that is all but
    on a zero will not do, and a curve that starts from a special point has one."""
    return [
        (a + b) / 2
        for a, b in itertools.pairwise(sorted(places))
        if int(a + 1e-3) >= int(b - 1e-3) and b - a > apart
    ]


def examine(problem: Problem, traced: Floats, ends: tuple[int, int]) -> Track:
    """Find and locate the zeros along a traced curve."""
    path, monitor, count = problem.path, problem.monitor, len(traced)
    room, width = 2 * count + 200, 2 * problem.states + len(problem.tests)
    nodes, readings, steps = np.empty((room, *traced.shape[1:])), np.empty((room, width)), np.empty(room)
    nodes[:count] = traced
    order = scan.refine(path, monitor, nodes, readings, steps, count)
    nodes, readings, steps = nodes.take(order, 0), readings.take(order, 0), steps.take(order)
    changes = scan.sign_changes(readings, 2 * problem.states, problem.bounding)
    zeros, at_zeros, shares = (
        np.empty((len(changes), *traced.shape[1:])),
        np.empty((len(changes), width)),
        np.empty(len(changes)),
    )
    scan.locate(path, monitor, nodes, steps, changes, zeros, at_zeros, shares)
    segments, labels = changes.T.tolist()
    places = [
        segment + min(max(share, 1e-12), 1 - 1e-12)
        for segment, share in zip(segments, shares.tolist(), strict=True)
    ]
    more = []
    if problem.definition.kind in ("hopf", "crossing"):
        more = degeneracies(
            problem,
            nodes,
            [place for place, test in zip(places, labels, strict=True) if test < problem.states],
        )
        labels += [problem.tests.index(Test("form", 0))] * len(more)
    more += between_zeros(places + more, _APART)
    points, readings = np.concatenate([nodes, zeros]), np.concatenate([readings, at_zeros])
    if more:
        added = problem.between(nodes, np.array(more))
        points, readings = (
            np.concatenate([points, added]),
            np.concatenate([readings, readings_at(monitor, added)]),
        )
    labels = [SAMPLE] * len(nodes) + labels + [SAMPLE] * (len(places) + len(more) - len(labels))
    order = np.array([*range(len(nodes)), *places, *more]).argsort(kind="stable")
    return Track(
        problem, nodes, points.take(order, 0), readings.take(order, 0), np.array(labels).take(order), ends
    )


class Native:
    name, accuracy = "native", 1e-9

    def follow(self, start: Start, settings: Settings, barriers: Floats) -> Track | None:
        traced, ends = walk(start, settings, barriers)
        return examine(start.problem, traced, ends) if len(traced) > 1 else None

    def close(self) -> None:
        pass
