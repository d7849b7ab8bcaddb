"""Traced curves as polylines that are fine enough to draw and to bound regions."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.branches.naming import with_invaders, zero_point
from bifcomp.engines.arcs import Arc
from bifcomp.kernels.chords import parts_needed
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.results.base import free_name
from bifcomp.results.records import Curve
from bifcomp.systems.degeneracy import is_pitchfork
from bifcomp.systems.field import Face
from bifcomp.systems.places import shares_of
from bifcomp.systems.problem import Problem
from bifcomp.systems.roots import survivors_in
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System

SAGITTA = 5e-7  # how far a chord may stray from its curve, as a share of the window
_KINDS = {"edge": "domain-exit", "guard": "border-collision"}


@dataclass(eq=False)
class Polyline:
    kind: str
    face: Face
    u: Floats
    changes: Array  # for each segment, whether a stable state is gained or lost across it
    ends: tuple[str, ...]
    arc: Arc | None = None
    periods: Floats | None = None

    _drawn: shapely.LineString | None = field(default=None, init=False)

    def drawn(self, system: System) -> shapely.LineString:
        """In the unit square."""
        if self._drawn is None:
            self._drawn = shapely.linestrings(shares_of(system, self.u[:, -2:]))
            shapely.prepare(self._drawn)
        return self._drawn

    def record(self, system: System) -> Curve:
        states = system.states_at(system.spread(self.face, self.u), self.u[:, -2:]) + 0.0
        changes = np.ones(len(self.u), dtype=bool)
        changes[1:] = self.changes
        changes[:-1] &= self.changes
        values = system.columns(states, self.u[:, -2:])
        return Curve(
            values=values | ({} if self.periods is None else {free_name("period", values): self.periods}),
            kind=self.kind,
            changes=changes,
            survivors=survivors_in(system, any_along(np.abs(states) > 0, 0)),
            ends=self.ends,
        )


def _invasion_at(scaling: Scaling, problem: Problem, point: Floats, accuracy: float) -> str:
    """What a diagram across the curve would call this point."""
    invader = frozenset({problem.definition.which})
    heading = np.abs(point[1, -2:]) / np.ptp(problem.limits[[LOW, HIGH], -2:], axis=0)
    face, u = with_invaders(scaling, problem.face, point[0], invader)
    return zero_point(scaling, face, u, invader, 100 * accuracy, False, int(np.argmin(heading))).kind


def kind_of(scaling: Scaling, arc: Arc, accuracy: float) -> str:
    problem, own = arc.problem, arc.problem.definition
    if own.kind == "crossing":
        return "pitchfork" if is_pitchfork(problem, arc.points) else "transcritical"
    if own.kind == "flip" or (own.kind == "invasion" and own.level):
        return "period-doubling"
    if own.kind == "hopf" and problem.system.clock.discrete:
        return "neimark-sacker"
    if own.kind == "invasion":
        rows = (len(arc.points) * share // 100 for share in (40, 23, 71))  # any one may be a special point
        kinds = [_invasion_at(scaling, problem, arc.points[row], accuracy) for row in rows]
        return "pitchfork" if "pitchfork" in kinds and kinds.count("transcritical") < 2 else "transcritical"
    if own.kind == "guard" and own.which < len(problem.face.walls):
        return "domain-exit"
    return _KINDS.get(own.kind, own.kind)


def plain_polyline(arc: Arc, kind: str) -> Polyline:
    """The engine's own points."""
    stable = arc.stable()
    return Polyline(kind, arc.problem.face, arc.u, stable[1:] | stable[:-1], tuple(arc.ends), arc)


def finer_nodes(problem: Problem, nodes: Floats, changes: Array, corrected: bool) -> tuple[Floats, Array]:
    """With points added until the chords follow the curve; on it if `corrected`, else interpolated."""
    windows = problem.system.windows
    ends, logs = np.array([(w.low, w.high) for w in windows]), np.array([w.log for w in windows])
    for _ in range(3):
        cuts = parts_needed(problem.path, nodes, ends, logs, SAGITTA)
        if (cuts == 1).all():
            break
        owners = np.repeat(np.arange(len(cuts)), cuts)
        shares = (np.arange(len(owners)) - np.repeat(np.cumsum(cuts) - cuts, cuts)) / cuts[owners]
        finer = nodes[np.append(owners, len(nodes) - 1)]
        added = np.flatnonzero(shares)
        finer[added] = problem.between(nodes, owners[added] + shares[added], corrected)
        nodes, changes = finer, changes[owners]
    return nodes, changes


def fine_polyline(line: Polyline, corrected: bool) -> Polyline:
    if line.arc is None:
        return line
    problem = line.arc.problem
    nodes, changes = finer_nodes(problem, line.arc.points, line.changes, corrected)
    u = np.clip(nodes[:, 0, : problem.primary], *problem.limits[[LOW, HIGH], : problem.primary])
    u[:, ~line.u.any(axis=0)] = 0.0
    return Polyline(line.kind, line.face, u, changes, line.ends, line.arc)
