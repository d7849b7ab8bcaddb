"""PyCont takes every step and detects the special points of branches.

We choose the step, stop it at the bounds and label what it found. No point of PyCont's is moved.
Ends, and special points on two-parameter curves, are interpolated between its points.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.engines.interface import Track
from bifcomp.engines.native import between_zeros
from bifcomp.engines.pycont.connection import Connection
from bifcomp.engines.pycont.translation import Translation
from bifcomp.errors import EngineError
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.kernels.scan import sign_changes
from bifcomp.kernels.tracks import SAMPLE
from bifcomp.kinds.degeneracy import degeneracies
from bifcomp.results.records import Settings
from bifcomp.systems.defining import EQUILIBRIA
from bifcomp.systems.ends import End
from bifcomp.systems.problem import Problem, Start, Test
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ACCURACY, LARGEST_ROOT, NEGLIGIBLE, TINY

_CHUNK = 16  # the most steps in one request
_TURN = 0.12  # radians: the most that the curve may turn in one step
_SMALLEST_STEP = 1e-6  # of the scale: a curve that needs shorter steps ends as singular
_STEP_SHARE = 0.4  # of `max_step`: PyCont predicts along the tangent only
_MOST_STATES = 12
_SEEN_BY_PYCONT = ("eigenvalue", "invasion", "turn")
_VANISHES = 0.01  # of its size at the nodes around: a test below this is zero at one of PyCont's points
_APART = 0.03  # of a segment: PyCont's zeros are no more exact, so nearer ones get no point between them
_ON_NODE = 2 * ACCURACY  # of a segment: a point on a node is placed `ACCURACY` from it, so within this
_OFF_NODE = ACCURACY / 10  # of a segment: keeps an interpolated zero strictly between its two nodes


def _tests(problem: Problem, points: Floats) -> Floats:
    return problem.read(points)[:, 2 * problem.states :]


def _changes(problem: Problem, points: Floats) -> Array:
    return sign_changes(problem.read(points), 2 * problem.states, problem.bounding)


def _unexplained(problem: Problem, points: Floats, labels: list[str]) -> list[int]:
    """The rows after which a branch changes its stability, with no special point to show for it."""
    regular = np.flatnonzero([not label for label in labels])
    if problem.definition != EQUILIBRIA:
        return []
    changes = _changes(problem, points[regular])
    return [
        int(regular[i])
        for i, test in changes
        if problem.tests[test].kind in _SEEN_BY_PYCONT and regular[i + 1] - regular[i] == 1
    ]


def _sound(problem: Problem, points: Floats, labels: list[str]) -> int:
    """How many of a chunk's points follow each other smoothly, with no jump. It ends on a regular one."""
    scale = scale_at(problem.limits, points[0, 0, : problem.primary])
    u, tangents = (points[:, :, : problem.primary] / scale).transpose(1, 0, 2)
    regular, good = np.flatnonzero([not label for label in labels]), 1
    for a, b in itertools.pairwise(regular):
        chord, length = u[b] - u[a], np.linalg.norm(u[b] - u[a])
        turn = sum(
            np.arccos(min(chord @ tangents[k] / (length * np.linalg.norm(tangents[k]) + TINY), 1))
            for k in (a, b)
        )
        detour = np.linalg.norm(u[a + 1 : b] - u[a], axis=1) + np.linalg.norm(u[a + 1 : b] - u[b], axis=1)
        if not (turn < _TURN and length < 1 and (detour < 1.01 * length).all()):
            break
        good = int(b) + 1
    return int(good)


def _steps_to_bound(problem: Problem, point: Floats, step: float) -> int:
    """How many steps to ask for, so that PyCont goes only a little past the nearest bound.

    It does not stop at a bound, and far past one it may flounder.
    """
    low, high = problem.limits[[LOW, HIGH]]
    moving = np.abs(point[1]) > ACCURACY * scale_at(problem.limits, point[0])
    room = (
        (np.where(point[1] > 0, high, low) - point[0]).clip(-LARGEST_ROOT, LARGEST_ROOT)[moving]
        / point[1, moving]
    ).min(initial=1.0)
    return int(np.clip(room / step + 3, 4, _CHUNK))


def _zero(function: Callable[[float], float], low: float) -> float:
    """A zero between `low` and `low + 1`; or, with no change of sign, the end with the smaller value."""
    at_low, at_high = function(low), function(low + 1)
    return (
        float(brentq(function, low, low + 1, xtol=NEGLIGIBLE, disp=False))
        if at_low * at_high < 0
        else low + (abs(at_high) < abs(at_low))
    )


class PyCont:
    """The engine that asks a worker process for PyCont's steps. The worker starts on first use."""

    name, accuracy = "pycont", 1e-7

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._failure, self._answered = "", False

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _chunk(
        self, translation: Translation, point: Floats, step: float, count: int
    ) -> tuple[Floats, list[str]]:
        """The next few points with PyCont's labels; or only the given point, if it failed."""
        self._connection = self._connection or Connection()
        answer = self._connection.ask(translation.request(point, step, count))
        if len(answer.get("points", ())) < 2 or not np.isfinite(answer["points"]).all():
            self._failure = answer.get("failure", "")
            return point[None], [""]
        self._answered = True
        return translation.points(answer), answer["labels"]

    def _march(
        self, translation: Translation, first: Floats, settings: Settings
    ) -> tuple[Floats, list[str], End]:
        """Step one way until the curve ends, with shorter steps after each chunk that is not sound."""
        problem, longest = translation.problem, _STEP_SHARE * settings.max_step
        points, labels = first[None], [""]
        step = longest / 2
        doubts = 0  # how often in a row a change of stability has had no special point
        while len(points) <= settings.max_steps:
            count = _steps_to_bound(problem, points[-1], step)
            chunk, found = self._chunk(translation, points[-1], step, count)
            good = _sound(problem, chunk, found)
            outside = np.flatnonzero(
                any_along(_tests(problem, chunk[:good])[:, problem.bounding] < 0, 1)
                & [not label for label in found[:good]]
            )
            outside = outside[outside > 0]
            good = int(outside[0]) + 1 if len(outside) else good
            silent = _unexplained(problem, chunk[:good], found[:good])
            if silent and doubts < 3:  # two zeros in one step hide each other
                good, outside, doubts = silent[0] + 1, outside[:0], doubts + 1
            elif good > 1:
                doubts = 0
            points = np.concatenate([points if len(points) > 1 else chunk[:1], chunk[1:good]])
            labels += found[1:good]
            if len(outside):
                return points, labels, End.LEFT
            if closing := self._closes(problem, points, labels, good):
                return points[:closing], labels[:closing], End.CLOSED
            step = min(1.7 * step, longest) if good > max(count - 3, 1) else 0.35 * step
            if step < _SMALLEST_STEP:
                return points, labels, End.SINGULAR
        return points, labels, End.STEP_LIMIT

    @staticmethod
    def _closes(problem: Problem, points: Floats, labels: list[str], fresh: int) -> int:
        """The count of points up to the first one past the start, if the curve has come round."""
        offsets, tangents = (
            (points - [[[1], [0]]] * points[0])[:, :, : problem.primary]
            / scale_at(problem.limits, points[0, 0, : problem.primary])
        ).transpose(1, 0, 2)
        along = offsets @ tangents[0]
        for k in range(max(len(points) - fresh + 1, 4), len(points)):
            if along[k - 1] < 0 <= along[k]:
                gap = offsets[k - 1] + (offsets[k] - offsets[k - 1]) * along[k - 1] / (
                    along[k - 1] - along[k]
                )
                if np.linalg.norm(gap) < _TURN / 2 * (along[k] - along[k - 1]):
                    return next(row for row in range(k, len(points)) if not labels[row]) + 1
        return 0

    def follow(self, start: Start, settings: Settings, barriers: Floats) -> Track | None:
        problem = start.problem
        if len(problem.system.kept) > _MOST_STATES:
            raise EngineError(
                f"the pycont engine takes at most {_MOST_STATES} states, "
                "as its Hopf test grows with their sixth power; use the native engine"
            )
        if len(barriers):
            settings = Settings(
                max_step=settings.max_step / 2 ** min(len(barriers), 6), max_steps=settings.max_steps
            )
        translation, turned = Translation(start), np.array([[1.0], [-1.0]])
        points, labels, last = self._march(translation, start.point, settings)
        first = last
        if last != End.CLOSED:
            behind, more, first = self._march(translation, points[0] * turned, settings)
            points, labels = np.concatenate([behind[:0:-1] * turned, points]), more[:0:-1] + labels
        if len(points) < 2 and not self._answered and self._failure:
            raise EngineError(f"PyCont could not take a single step: {self._failure}")
        return _track(problem, points, labels, (first, last)) if len(points) > 1 else None


def _named(problem: Problem, label: str, point: Floats, sizes: Floats) -> list[int]:
    """The tests that vanish at one of PyCont's points."""
    if label == "LP":
        return [problem.tests.index(Test("turn", 0))]
    nearness = np.nan_to_num(np.abs(_tests(problem, point[None])[0]) / (sizes + TINY), nan=np.inf)
    kinds = ("eigenvalue",) if label == "H" else ("eigenvalue", "invasion", "meets")
    order = [k for k in np.argsort(nearness).tolist() if problem.tests[k].kind in kinds]
    return (
        sorted(order[:2]) if label == "H" else [k for k in order if nearness[k] < _VANISHES or k == order[0]]
    )


def _track(problem: Problem, points: Floats, labels: list[str], ends: tuple[End, End]) -> Track:
    """PyCont's points as a `Track`, with the zeros that it does not look for added by interpolation."""
    special = np.array([bool(label) for label in labels])
    nodes, before = np.ascontiguousarray(points[~special]), np.cumsum(~special) - 1
    rows = [(float(k), node, SAMPLE) for k, node in enumerate(nodes)]
    for row in np.flatnonzero(special):
        a, b = nodes[before[row] : before[row] + 2]
        chord, offset = (np.array([b[0], points[row, 0]]) - a[0])[:, : problem.primary] / scale_at(
            problem.limits, a[0, : problem.primary]
        )
        share = float(np.clip(offset @ chord / (chord @ chord), ACCURACY, 1 - ACCURACY))
        point = (
            points[row] if labels[row] != "BP" else np.array([points[row, 0], a[1] + share * (b[1] - a[1])])
        )
        sizes = np.abs(_tests(problem, np.array([a, b]))).max(axis=0)
        rows += [(before[row] + share, point, test) for test in _named(problem, labels[row], point, sizes)]

    def at(place: float) -> Floats:
        return problem.between(nodes, np.array([place]), corrected=False)

    for segment, test in _changes(problem, nodes).tolist():
        # Where PyCont's search for a branch point fails, it reports the point that it started from.
        stuck = [
            row
            for row in rows
            if row[2] == test
            and min(abs(row[0] - segment), abs(row[0] - segment - 1)) < _ON_NODE
            and abs(_tests(problem, row[1][None])[0, test])
            > _VANISHES * np.abs(_tests(problem, nodes[segment : segment + 2])[:, test]).max()
        ]
        rows = [row for row in rows if all(row is not other for other in stuck)]
        if stuck or problem.bounding[test] or problem.definition != EQUILIBRIA:
            place = _zero(lambda place: float(np.nan_to_num(_tests(problem, at(place))[0, test])), segment)  # noqa: B023
            inside = min(max(place, segment + _OFF_NODE), segment + 1 - _OFF_NODE)
            rows.append((inside, at(place)[0], test))
    if problem.definition.has_direction:
        poles = [place for place, _, test in rows if 0 <= test < problem.states]
        rows += [
            (place, at(place)[0], problem.tests.index(Test("form", 0)))
            for place in degeneracies(problem, nodes, poles, corrected=False)
        ]
    places = [place for place, _, test in rows if test != SAMPLE]
    rows += [(place, at(place)[0], SAMPLE) for place in between_zeros(places, _APART)]
    rows.sort(key=lambda row: row[0])
    merged = np.array([point for _, point, _ in rows])
    missed = tuple(points[row, 0] for row in _unexplained(problem, points, labels))
    return Track(
        problem,
        nodes,
        merged,
        problem.read(merged),
        np.array([test for _, _, test in rows]),
        ends,
        missed,
    )
