"""Curves of orbits as polylines, carried on to the points that they stop short of."""

import copy
from typing import cast

import numpy as np

from bifcomp.branches.polylines import Polyline, finer_nodes
from bifcomp.cycles.events import heading_for
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.engines.arcs import Arc
from bifcomp.kernels.dense import dense_solver
from bifcomp.results.records import Point
from bifcomp.systems.places import shares_of

_SHORT_OF = 5e-3  # of the window: a curve ends at a special point that lies this near where it was heading
_GOALS = {
    "hopf": ("bautin", "zero-hopf", "hopf-hopf", "bogdanov-takens"),
    "period-doubling": ("generalized-period-doubling", "resonance-1:2"),
    "saddle": ("non-central-homoclinic", "bogdanov-takens"),
    "homoclinic": ("neutral-saddle",),
    "singular": ("bogdanov-takens", "bautin", "zero-hopf", "hopf-hopf", "non-central-homoclinic"),
}


def polyline_of(arc: Arc, points: list[Point]) -> Polyline:
    problem, system, stable = cast(OrbitProblem, arc.problem), arc.problem.system, arc.stable()
    heads = copy.copy(problem)  # only the first unknowns are interpolated
    heads.path = problem.path._replace(solver=dense_solver())
    nodes, changes = finer_nodes(
        heads, arc.points[:, :, : problem.head].copy(), stable[1:] | stable[:-1], False
    )
    u, periods, ends = problem.at_rest(nodes[:, 0]), np.exp(nodes[:, 0, problem.states - 1]), list(arc.ends)
    for end, reason in enumerate(arc.ends):
        goal, known = heading_for(arc, end), [p for p in points if p.kind in _GOALS.get(reason, ())]
        places = np.array([list(point.parameters.values()) for point in known]).reshape(-1, 2)
        gaps = np.abs(shares_of(system, places) - shares_of(system, goal[None])).max(axis=1)
        if len(gaps) and gaps.min() < _SHORT_OF:
            goal, ends[end] = places[np.argmin(gaps)], known[np.argmin(gaps)].kind
        if (goal != u[-end, -2:]).any():
            place = len(u) * end
            u = np.insert(u, place, np.append(u[-end, :-2], goal), axis=0)
            periods, changes = (
                np.insert(periods, place, periods[-end]),
                np.insert(changes, len(changes) * end, changes[-end]),
            )
    u[:, -2:] = np.clip(u[:, -2:], *problem.limits[:2, problem.states : problem.primary])
    periodic = problem.definition.held is not None
    return Polyline(
        problem.definition.kind, problem.face, u, changes, tuple(ends), arc, periods if periodic else None
    )
