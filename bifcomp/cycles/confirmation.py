"""Confirm the special points of cycles that are to be reported, and estimate their errors.

Each is solved once more on its own defining system, on a mesh that is twice as fine. The error of collocation
falls some hundredfold by that, so the move of the point is the error that it had. A point that is not found
again may owe its existence to the mesh, and is told as a finding. A long cycle that stands in for a
connecting orbit is judged by how fast its parameter still moves.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.confirmation import error_of, with_error
from bifcomp.cycles.branch_points import as_crossing, branch_point_near
from bifcomp.cycles.events import Event
from bifcomp.cycles.sharpening import solve_finely, zero_of
from bifcomp.cycles.solution import Solution
from bifcomp.kinds.codimension_two import DEGENERATE, NON_CENTRAL_HOMOCLINIC
from bifcomp.kinds.connections import CONNECTIONS, SADDLE_NODE_ON_CYCLE
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES
from bifcomp.kinds.steady import AT_FOLD
from bifcomp.results.records import Point
from bifcomp.systems.places import place_of
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import LOCATED, ROUGH, TINY

_NOISY_STEP = (
    3e-3  # of the scale: a cubic coefficient comes from differences, and shows its slope only so far off
)
_MARGIN = 2.0  # times a point's move: the second solution has an error too


def _scale(cycle: Solution) -> Floats:
    problem = cycle.problem
    return scale_at(problem.limits, cycle.point[0, : problem.primary])[problem.states :]


def _drift(cycle: Solution) -> Floats:
    """The move of the parameters as the period grows by the factor e. It bounds the way that is left to a
    connecting orbit, which is approached as 1 / period or faster."""
    problem, tangent = cycle.problem, cycle.point[1]
    return np.abs(tangent[problem.states : problem.primary]) / (abs(tangent[problem.states - 1]) + TINY)


def _error(event: Event) -> Floats | None:
    """How far each parameter may be off; None if the point cannot be confirmed."""
    cycle, problem = event.cycle, event.cycle.problem
    if event.error is not None or event.kind is NON_CENTRAL_HOMOCLINIC:
        return event.error
    if event.rest and event.kind is SADDLE_NODE_ON_CYCLE:
        return error_of(problem.scaling, event.rest.face, AT_FOLD, event.rest.u)
    if event.kind in CONNECTIONS and problem.definition.closed:
        return _MARGIN * _drift(cycle)
    if event.kind is BRANCH_OF_CYCLES and event.abrupt:  # it may as well be a fold that is too sharp to see
        again = branch_point_near(problem, cycle.point)
    elif event.test:
        again = zero_of(event.test, cycle, _NOISY_STEP if event.kind in DEGENERATE.values() else ROUGH)
    else:
        again = solve_finely(as_crossing(problem) if problem.definition.closed else problem, cycle.point)
    if not again:
        return event.moved
    # A connecting orbit stops at the distance `level` from its saddles, which costs about the square of that.
    least = LOCATED if problem.definition.closed else problem.definition.level**2
    return _MARGIN * np.abs(again.parameters - cycle.parameters) + least * _scale(cycle)


def confirmed(events: list[Event]) -> tuple[list[Point], list[str]]:
    """The records of the points that are confirmed, with their errors; and a finding for each other."""
    points, findings = [], []
    for event in events:
        if (error := _error(event)) is not None:
            points.append(with_error(event.record(), error))
        else:
            place = place_of(event.cycle.problem.system, event.parameters, 10)
            findings.append(
                f"A {event.kind} point near {place} could not be confirmed, and is not listed; "
                "try a narrow range there."
            )
    return points, findings
