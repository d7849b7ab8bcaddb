"""Curves of cycles and of connecting orbits as polylines in the plane of the parameters.

Continuation stops just short of a point where the orbit shrinks to nothing or its period is halved. Such an
end is extrapolated, and joined to a codimension-2 point if one lies near. That last segment is not computed.
"""

import copy
import dataclasses
from typing import cast

import numpy as np

from bifcomp.arrays import Array
from bifcomp.branches.polylines import Polyline, finer_nodes
from bifcomp.cycles.events import heading_for
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.engines.arcs import Arc
from bifcomp.kernels import stepper
from bifcomp.kinds.register import kind_defined_by, kind_named
from bifcomp.results.records import Point
from bifcomp.systems.places import shares_of

_SHORT_OF = 5e-3  # of the window: a curve ends at a special point that lies this near where it was heading


def polyline_of(arc: Arc) -> Polyline:
    """The polyline of an arc. One more orbit is solved in the middle of each step, and the rest is
    interpolated."""
    problem, stable = cast(OrbitProblem, arc.problem), arc.stable()
    nodes = np.repeat(arc.points[:, :, : problem.head], 2, axis=0)[:-1]
    middles = np.empty((len(stable) - 1, 2, problem.head))  # too short for their meshes, which are not kept
    stepper.between(
        problem.path, arc.points, np.arange(len(middles)), np.full(len(middles), 0.5), True, middles
    )
    nodes[1::2] = middles
    heads = copy.copy(problem)
    heads.path = problem.path._replace(collocated=False)  # from here on, only the first unknowns count
    nodes, changes = finer_nodes(heads, nodes, np.repeat(stable[1:] | stable[:-1], 2), False)
    u, durations = problem.at_rest(nodes[:, 0]), np.exp(nodes[:, 0, problem.states - 1])
    periods = problem.system.periods_at(durations, u[:, -2:]) if problem.definition.held else None
    return Polyline(
        kind_defined_by(problem.definition), problem.face, u, changes, tuple(arc.ends), arc, periods
    )


def _with_ends(rows: Array) -> Array:
    """With the first and the last row repeated."""
    return np.concatenate([rows[:1], rows, rows[-1:]])


def carried_on(line: Polyline, points: list[Point]) -> Polyline:
    """The line with its ends extrapolated, and joined to those `points` at which it can end."""
    assert line.arc
    problem = line.arc.problem
    ends, u = list(line.ends), _with_ends(line.u)
    for end, reason in enumerate(line.ends):
        u[-end, -2:] = heading_for(line.arc, end)
        known = [p for p in points if reason in kind_named(p.kind).completes]
        if not known:
            continue
        places = np.array([list(point.parameters.values()) for point in known])
        offsets = shares_of(problem.system, places) - shares_of(problem.system, u[None, -end, -2:])
        gaps = np.abs(offsets).max(axis=1)
        if gaps.min() < _SHORT_OF:
            nearest = np.argmin(gaps)
            u[-end, -2:] = places[nearest]
            ends[end] = kind_named(known[nearest].kind)
    # An added end that has not moved is dropped again.
    rows = slice(1 if (u[0] == u[1]).all() else 0, -1 if (u[-1] == u[-2]).all() else None)
    u[:, -2:] = np.clip(u[:, -2:], *problem.limits[:2, problem.states : problem.primary])
    periods = None if line.periods is None else _with_ends(line.periods)[rows]
    changes = _with_ends(line.changes)[rows]
    return dataclasses.replace(line, u=u[rows], changes=changes, ends=tuple(ends), periods=periods)
