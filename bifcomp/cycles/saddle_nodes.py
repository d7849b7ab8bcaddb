"""Find the stretches of a fold curve on which the saddle-node lies on a cycle.

There the one orbit that leaves the saddle-node comes back to it, which is tested by simulation. At an end of
a stretch the orbit comes back along the strong direction: a non-central homoclinic orbit. Bisection finds
that roughly, and shooting places it. The runs are of limited length, so a very slow return is taken for none.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.polylines import Polyline, plain_polyline
from bifcomp.engines.arcs import Arc
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.integrator import RUNNING
from bifcomp.kernels.limits import TYPICAL
from bifcomp.kinds.codimension_two import NON_CENTRAL_HOMOCLINIC
from bifcomp.kinds.connections import SADDLE_NODE_ON_CYCLE
from bifcomp.systems.flow import Motion
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, LOCATED, NEARBY, ROUGH
from bifcomp.zeros import zero_near

_STEP_ERROR, _FINE_STEP_ERROR = 1e-8, 1e-10  # of the integration: to find an end, and to place it
_STEPS = (400, 800, 1600)  # of a run, in stages
_REACH = 0.3  # of a step of the fold curve: how far from its first estimate an end may lie
_BACK = 0.1  # of the furthest that it has been: a run that is nearer is coming back
_DEPARTED = 10 * NEARBY  # of the scale: a run must get ten times as far as its start before it can return
_LINGERING = 3 * NEARBY  # of the scale: a run that stays this near started on the side that attracts


class _SaddleNode:
    """The saddle-node at a place on a fold's arc, and the runs that leave it along its null vector."""

    def __init__(self, scaling: Scaling, arc: Arc, place: float) -> None:
        problem, n = arc.problem, arc.problem.states
        self.u = problem.between(arc.points, np.array([place]))[0, 0, : problem.primary]

        self.scale = scale_at(problem.limits, self.u)[:n]
        self.matrix = evaluate(problem.path.watch, self.u[None])[0, :n, :n] * self.scale / self.scale[:, None]
        # A cycle that repels is followed backwards in time.
        self.repels = np.trace(self.matrix) + sum(angle.pull for angle in scaling.system.angles) > 0
        system = scaling.system.for_backward_runs() if self.repels else scaling.system
        self.motion = Motion(system, problem.face.whole, scaling.limits[TYPICAL])

    def _run(self, offset: Floats, step_error: float) -> Iterator[Floats]:
        """Ever longer runs from an offset, as offsets in units of the scale. There are none if it stays
        near."""
        n, integrator = len(offset), self.motion.integrator(step_error)
        sense = -1.0 if self.repels else 1.0
        start = np.append(self.motion.to_y(self.u[:n] + self.scale * offset), self.u[n:])
        run = np.empty((0, n))
        for steps in _STEPS if np.isfinite(start).all() else ():
            history, end = integrator.record(start, steps, sense)
            run = np.vstack([run, (self.motion.to_z(history.y) - self.u[:n]) / self.scale])
            if np.abs(run).max() < _LINGERING:
                return
            yield run
            if end != RUNNING:
                return
            start[:n] = history.y[-1]

    def _runs(self, null: Floats, step_error: float) -> Iterator[Floats]:
        for side in (NEARBY, -NEARBY):
            yield from self._run(side * null, step_error)

    def returns(self) -> bool:
        """Whether a run, on either side, comes back to within `ROUGH`."""
        if not np.isfinite(self.matrix).all():
            return False
        null = np.linalg.svd(self.matrix)[2][-1]
        gaps = (np.abs(run).max(axis=1) for run in self._runs(null, _STEP_ERROR))
        return any((own[np.maximum.accumulate(own) > _DEPARTED] < ROUGH).any() for own in gaps)

    def miss(self, step_error: float) -> float:
        """How far along the null vector a run comes back: positive on the side on which it left, negative on
        the side that attracts, and NaN if it does not come near.

        That is read off once the strong directions have faded below it, so its sign is beyond doubt.
        """
        left, _, right = np.linalg.svd(self.matrix)
        null, dual = right[-1], left[:, -1] / (right[-1] @ left[:, -1])
        for run in self._runs(null, step_error):
            along = run @ dual
            across, gaps = np.abs(run - np.outer(along, null)).max(axis=1), np.abs(run).max(axis=1)
            furthest = np.maximum.accumulate(gaps)
            is_back = (furthest > _DEPARTED) & (gaps < _BACK * furthest)
            rows = np.flatnonzero(is_back & (across < np.maximum(np.abs(along), step_error)))
            if len(rows):
                return float(along[rows[0]] * np.sign(along[np.argmax(gaps > _LINGERING)]))
        return math.nan


def _non_central(scaling: Scaling, arc: Arc, near: float) -> tuple[float, Floats | None]:
    """The place on a fold's arc, near this one, where the orbit comes back along the strong direction; and
    the error of its parameters, by how far a more exact integration moves it. If shooting fails, the place
    stays as it is and has no error."""

    def node(place: float) -> _SaddleNode:
        return _SaddleNode(scaling, arc, min(max(place, 0), len(arc.points) - 1))

    def miss(step_error: float, place: float) -> float:
        return node(place).miss(step_error)

    places = [near]
    for step_error in (_STEP_ERROR, _FINE_STEP_ERROR):
        place = zero_near(partial(miss, step_error), places[-1], _REACH, step_error / NEARBY)
        if place is None:
            break
        places.append(place)
    if len(places) == 1:
        return near, None
    found, other = node(places[-1]).u, node(places[-2]).u
    error = np.abs(found - other) + LOCATED * scale_at(arc.problem.limits, found)
    return min(max(places[-1], 0), len(arc.points) - 1), error[arc.problem.states :]


def on_cycle(scaling: Scaling, fold: Polyline, row: int) -> tuple[Polyline, list[Floats | None]] | None:
    """The stretch around one point of a fold's arc, or None if that saddle-node lies on no cycle. With it
    come the errors of the parameters at those of its two ends that are non-central."""
    arc = fold.arc
    assert arc

    def holds(place: float) -> bool:
        return _SaddleNode(scaling, arc, place).returns()

    if not holds(row):
        return None
    places, ends, errors = [], [], list[Floats | None]()
    for step, limit in ((-1, 0), (1, len(arc.points) - 1)):
        inside = float(row)
        while inside != limit and holds(outside := limit if abs(limit - inside) < 3 else inside + 3 * step):
            inside = outside
        ends.append(arc.ends[step > 0] if inside == limit else NON_CENTRAL_HOMOCLINIC)
        while inside != limit and abs(outside - inside) > ASIDE:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        place, error = (inside, None) if inside == limit else _non_central(scaling, arc, inside)
        places.append(place)
        errors.append(error)
    low, high = places
    if high - low < NEARBY:
        return None
    grid = np.concatenate([[low], np.arange(math.floor(low) + 1, math.ceil(high)), [high]])
    points = arc.problem.between(arc.points, grid)
    stretch = Arc(arc.problem, points, arc.problem.read(points), {}, ends)
    return plain_polyline(stretch, SADDLE_NODE_ON_CYCLE), errors
