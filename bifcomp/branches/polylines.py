"""Traced curves as polylines that are fine enough to draw and to bound regions.

The engine's steps are too long for that, so each is divided until its chords stray from the curve by at most
`SAGITTA`. A region that is thinner than this cannot be told from its boundary.
"""

from dataclasses import dataclass, field

import numpy as np
import shapely

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.branches.naming import with_invaders, zero_point
from bifcomp.engines.arcs import Arc
from bifcomp.kernels.chords import parts_needed
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.kinds.coefficients import is_pitchfork
from bifcomp.kinds.faces import Invasion
from bifcomp.kinds.kind import Ending, Kind
from bifcomp.kinds.register import kind_defined_by
from bifcomp.kinds.steady import PITCHFORK, TRANSCRITICAL, Crossing
from bifcomp.results.base import free_name
from bifcomp.results.records import Curve
from bifcomp.systems.field import Face
from bifcomp.systems.places import shares_of
from bifcomp.systems.problem import Problem
from bifcomp.systems.roots import survivors_in
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System

SAGITTA = 5e-7  # how far a chord may stray from its curve, as a share of the window


@dataclass(eq=False)
class Polyline:
    """A curve in two parameters as a chain of points. Each row of `u` has the face's states, then the
    parameters."""

    kind: Kind
    face: Face
    u: Floats
    changes: Array  # for each segment, whether a stable state is gained or lost across it
    ends: tuple[Ending, ...]
    arc: Arc | None = None
    periods: Floats | None = None

    _drawn: shapely.LineString | None = field(default=None, init=False)

    def drawn(self, system: System) -> shapely.LineString:
        """The line in the unit square, to which the window is mapped."""
        if self._drawn is None:
            self._drawn = shapely.linestrings(shares_of(system, self.u[:, -2:]))
            shapely.prepare(self._drawn)
        return self._drawn

    def record(self, system: System) -> Curve:
        """The `Curve` that users see. A point `changes` stability only if the segments on both sides of it
        do."""
        states = system.states_at(system.spread(self.face, self.u), self.u[:, -2:]) + 0.0
        changes = np.ones(len(self.u), dtype=bool)
        changes[1:] = self.changes
        changes[:-1] &= self.changes
        values = system.columns(states, self.u[:, -2:])
        return Curve(
            values=values | ({} if self.periods is None else {free_name("period", values): self.periods}),
            kind=self.kind.name,
            changes=changes,
            survivors=survivors_in(system, any_along(np.abs(states) > 0, 0)),
            ends=tuple(map(str, self.ends)),
        )


def _invasion_at(scaling: Scaling, problem: Problem, point: Floats, accuracy: float) -> Kind:
    """What a diagram across the curve would call this point."""
    invader = frozenset({problem.definition.which})
    heading = np.abs(point[1, -2:]) / np.ptp(problem.limits[[LOW, HIGH], -2:], axis=0)
    face, u = with_invaders(scaling, problem.face, point[0], invader)
    return zero_point(scaling, face, u, invader, 100 * accuracy, False, int(np.argmin(heading))).kind


def kind_of(scaling: Scaling, arc: Arc, accuracy: float) -> Kind:
    """The kind of a curve. Its defining system tells that, except between a pitchfork and a transcritical
    curve."""
    problem, own = arc.problem, arc.problem.definition
    if isinstance(own, Crossing):
        return PITCHFORK if is_pitchfork(problem, arc.points) else TRANSCRITICAL
    if type(own) is Invasion:
        rows = (len(arc.points) * share // 100 for share in (40, 23, 71))  # any one may be a special point
        kinds = [_invasion_at(scaling, problem, arc.points[row], accuracy) for row in rows]
        return PITCHFORK if PITCHFORK in kinds and kinds.count(TRANSCRITICAL) < 2 else TRANSCRITICAL
    return kind_defined_by(own)


def plain_polyline(arc: Arc, kind: Kind) -> Polyline:
    """The polyline through the engine's own points."""
    stable = arc.stable() & kind.changes_stability
    return Polyline(kind, arc.problem.face, arc.u, stable[1:] | stable[:-1], tuple(arc.ends), arc)


def finer_nodes(problem: Problem, nodes: Floats, changes: Array, corrected: bool) -> tuple[Floats, Array]:
    """Add nodes until the chords follow the curve. They lie on it if `corrected`, and else are interpolated.

    Returns the nodes, and `changes` for the new segments.
    """
    windows = problem.system.windows
    ends, logs = np.array([(w.low, w.high) for w in windows]), np.array([w.log for w in windows])
    for _ in range(3):
        parts = parts_needed(problem.path, nodes, ends, logs, SAGITTA)
        if (parts == 1).all():
            break
        owners = np.repeat(np.arange(len(parts)), parts)
        shares = (np.arange(len(owners)) - np.repeat(np.cumsum(parts) - parts, parts)) / parts[owners]
        finer = nodes[np.append(owners, len(nodes) - 1)]
        added = np.flatnonzero(shares)
        finer[added] = problem.between(nodes, owners[added] + shares[added], corrected)
        nodes, changes = finer, changes[owners]
    return nodes, changes


def fine_polyline(line: Polyline, corrected: bool) -> Polyline:
    """The same line with finer nodes, all within the bounds. A state that was 0 all along stays exactly 0."""
    if line.arc is None:
        return line
    problem = line.arc.problem
    nodes, changes = finer_nodes(problem, line.arc.points, line.changes, corrected)
    u = np.clip(nodes[:, 0, : problem.primary], *problem.limits[[LOW, HIGH], : problem.primary])
    u[:, ~line.u.any(axis=0)] = 0.0
    return Polyline(line.kind, line.face, u, changes, line.ends, line.arc)
