"""Trace curves from seeds, and keep each curve once.

A seed that lies on a known curve is skipped. Any other is corrected onto its curve, which the engine then
follows. Branches, bifurcation curves and families of cycles all use this. Two curves that stay within
`Tracer.radius` of each other count as one; `cycles.identity` has another rule for cycles.
"""

from dataclasses import dataclass, field

import numpy as np

from bifcomp.arrays import Array, Floats, spread_out
from bifcomp.branches.naming import Special
from bifcomp.engines.arcs import Arc, arcs_of, radius_for
from bifcomp.engines.interface import Engine, Track
from bifcomp.kernels.dense import orient
from bifcomp.kernels.stepper import correct_point, passes_through
from bifcomp.results.records import Settings
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Start, start_at
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import ASIDE

_MOSTLY = 0.97  # the share of its nodes on others that makes a curve old; at singular ones the test can fail
_MOST_FAILURES = 24  # seeds of one offer that lead nowhere, as on a surface of equilibria


@dataclass(eq=False)
class Traced:
    """A curve as the engine traced it, its arcs within the bounds, and the special points on those."""

    track: Track
    arcs: list[Arc]
    specials: list[Special] = field(default_factory=list)


class Tracer:
    """The curves traced so far, by face and defining system. A subclass may add its own work to `follow`."""

    def __init__(self, scaling: Scaling, engine: Engine, settings: Settings) -> None:
        self.scaling, self.system, self.engine, self.settings = scaling, scaling.system, engine, settings
        self.radius = radius_for(engine.accuracy)
        self._known: dict[tuple[Face, Definition], list[Traced]] = {}

    @property
    def traced(self) -> list[Traced]:
        return [traced for group in self._known.values() for traced in group]

    @property
    def arcs(self) -> list[Arc]:
        return [arc for traced in self.traced for arc in traced.arcs]

    def follow(self, start: Start) -> Traced | None:
        track = self.engine.follow(start, self.settings, np.empty((0, start.problem.primary)))
        return Traced(track, arcs_of(track, self.engine.accuracy)) if track else None

    def _hits(self, group: list[Traced], seeds: Floats, hit: Array | None = None) -> Array:
        """Which seeds lie on a curve of the group. They are marked in `hit`, if that is given."""
        hit = np.zeros(len(seeds), dtype=bool) if hit is None else hit
        for traced in group:
            passes_through(traced.track.problem.path, traced.track.nodes, seeds, self.radius, hit)
        return hit

    def _pieces(self, face: Face, definition: Definition, seeds: Floats) -> dict[Face, Array]:
        """Sort the seeds by the smooth piece of the face that each lies in. Returns their rows, by piece."""
        invader = definition.invader
        if face.modes or not face.switches(invader):
            return {face: np.arange(len(seeds))}
        pieces = [self.system.piece_at(face, seed, invader) for seed in seeds]
        return {
            piece: np.flatnonzero([other is piece for other in pieces]) for piece in dict.fromkeys(pieces)
        }

    def offer(
        self, face: Face, definition: Definition, seeds: Floats, frequency: float | None = None
    ) -> list[Traced]:
        """Trace the curves through those seeds that lie on no known one. A seed may be a little off."""
        fresh: list[Traced] = []
        for piece, rows in self._pieces(face, definition, seeds).items():
            own = seeds[rows]
            hit, failures = self._hits(self._known.setdefault((piece, definition), []), own), 0
            for k in range(len(own)):
                if hit[k] or failures > _MOST_FAILURES:
                    continue
                if not (start := start_at(self.scaling, piece, definition, own[k], frequency)):
                    continue
                path, point = start.problem.path, start.point
                traced = (
                    self.admit(start)
                    if orient(path, point) and correct_point(path, point, ASIDE)[0]
                    else None
                )
                if traced:
                    fresh.append(traced)
                    if k + 1 < len(own):
                        self._hits([traced], own, hit)
                if not (traced and traced.arcs):
                    failures += 1
        return fresh

    def admit(self, start: Start) -> Traced | None:
        """Trace the curve through a point on it, unless it is known."""
        group = self._known.get((start.problem.face, start.problem.definition))
        if group and self._hits(group, start.point[:1, : start.problem.primary].copy())[0]:
            return None
        return self.add(start)

    def add(self, start: Start) -> Traced | None:
        """Trace the curve through a point that is on no known one, if it is about within the bounds."""
        group = self._known.setdefault((start.problem.face, start.problem.definition), [])
        u, limits = start.point[0, : start.problem.primary], start.problem.limits
        columns = zip(u.tolist(), *limits.tolist(), strict=False)
        near = all(
            min(value - low, high - value) > -ASIDE * min(cap, 2 * (abs(value) + typical_size))
            for value, low, high, typical_size, cap in columns
        )
        traced = self.follow(start) if near else None
        return traced if traced and self._keep(group, traced) else None

    def _within(self, traced: Traced, group: list[Traced]) -> bool:
        """Whether nearly all of a curve lies on the curves of the group."""
        inner = traced.track.nodes[1:-1, 0, : traced.track.problem.primary]
        probes = np.ascontiguousarray(inner[spread_out(len(inner), 64)])
        return len(probes) > 2 and float(self._hits(group, probes).mean()) > _MOSTLY

    def _keep(self, group: list[Traced], traced: Traced) -> bool:
        """Add a curve, unless it is an old one met at a singular point. Drop old ones that are part of it."""
        if group and self._within(traced, group):
            return False
        group[:] = [old for old in group if not self._within(old, [traced])] + [traced]
        face, definition = traced.track.problem.face, traced.track.problem.definition
        # An arc within a smaller face belongs to that face. A 0 in the signature of a cycle is only a mean.
        if definition.watches_faces and definition.of_equilibria:
            columns = [face.alive.index(i) for i in face.factored]
            traced.arcs = [
                arc for arc in traced.arcs if all(any(arc.ranges[k]) for k in columns) or len(arc.points) == 1
            ]
        if not traced.arcs:
            traced.specials = []
        return True
