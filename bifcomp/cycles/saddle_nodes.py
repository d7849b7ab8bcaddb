"""Find the stretches of a fold curve on which the saddle-node lies on a cycle.

There the one orbit that leaves the saddle-node comes back to it, which is tested by simulation. The ends of a
stretch are found by bisection. At an end the orbit comes back along the strong direction: a non-central
homoclinic orbit. The runs are of limited length, so a very slow return is taken for none.
"""

import math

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
from bifcomp.tolerances import NEARBY, ROUGH

_STEP_ERROR = 1e-7  # of the integration: well below the error to which an end is located
_DEPARTED = 10 * NEARBY  # of the scale: a run must get ten times as far as its start before it can return
_LINGERING = 3 * NEARBY  # of the scale: a run that stays this near started on the side that attracts


def _returns(scaling: Scaling, arc: Arc, point: Floats) -> bool:
    """Whether a run that leaves the saddle-node along its null vector, on either side, comes back to it."""
    face, n = arc.problem.face.whole, arc.problem.states
    u = point[0, : arc.problem.primary]
    scale = scale_at(arc.problem.limits, u)[:n]
    matrix = evaluate(arc.problem.path.watch, u[None])[0, :n, :n] * scale / scale[:, None]
    if not np.isfinite(matrix).all():
        return False
    null = np.linalg.svd(matrix)[2][-1]
    repels = np.trace(matrix) + sum(angle.pull for angle in scaling.system.angles) > 0
    sense = -1.0 if repels else 1.0  # a cycle that repels is followed backwards in time
    motion = Motion(
        scaling.system.for_backward_runs() if repels else scaling.system, face, scaling.limits[TYPICAL]
    )
    integrator = motion.integrator(_STEP_ERROR)
    for side in (NEARBY, -NEARBY):
        start = np.append(motion.to_y(u[:n] + side * scale * null), u[n:])
        if np.isfinite(start).all():
            gaps = np.zeros(0)
            for steps in (400, 800, 1600):
                history, end = integrator.record(start, steps, sense)
                gaps = np.append(gaps, (np.abs(motion.to_z(history.y) - u[:n]) / scale).max(axis=1))
                if (gaps[np.maximum.accumulate(gaps) > _DEPARTED] < ROUGH).any():
                    return True
                if end != RUNNING or gaps.max() < _LINGERING:
                    break
                start[:n] = history.y[-1]
    return False


def on_cycle(scaling: Scaling, fold: Polyline, row: int) -> Polyline | None:
    """The stretch around one point of a fold's arc, or None if that saddle-node lies on no cycle."""
    arc = fold.arc
    assert arc

    def holds(place: float) -> bool:
        return _returns(scaling, arc, arc.problem.between(arc.points, np.array([place]))[0])

    if not holds(row):
        return None
    places, ends = [float(row)], []
    for step, limit in ((-1, 0), (1, len(arc.points) - 1)):
        inside = float(row)
        while inside != limit and holds(outside := limit if abs(limit - inside) < 3 else inside + 3 * step):
            inside = outside
        ends.append(arc.ends[step > 0] if inside == limit else NON_CENTRAL_HOMOCLINIC)
        while inside != limit and abs(outside - inside) > ROUGH:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        places.append(inside)
    low, high = min(places), max(places)
    if high - low < NEARBY:
        return None
    grid = np.concatenate([[low], np.arange(math.floor(low) + 1, math.ceil(high)), [high]])
    points = arc.problem.between(arc.points, grid)
    stretch = Arc(arc.problem, points, arc.problem.read(points), {}, ends)
    return plain_polyline(stretch, SADDLE_NODE_ON_CYCLE)
