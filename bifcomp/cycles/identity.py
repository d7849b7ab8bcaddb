"""Decide whether two cycles are one, and whether a cycle lies on a known curve.

The distance between invariant sets decides (`systems.invariant_sets`). Signatures only shortlist: those of
mirror images can be equal, and those of one cycle on two meshes differ by 3e-4 if it crosses a kink. That
distance is blind to how often a cycle is run through, so the periods are compared as well.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from bifcomp.arrays import Floats, spread_out
from bifcomp.branches.tracer import Traced, Tracer
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.engines.interface import Track
from bifcomp.engines.native import Native
from bifcomp.kinds.cycles import Cycles
from bifcomp.kinds.kind import Kind
from bifcomp.results.records import Settings
from bifcomp.systems.field import Face
from bifcomp.systems.invariant_sets import SAME_SET, distance, is_same
from bifcomp.systems.problem import Start
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, TINY

_SHORTLISTED = ASIDE  # of the scale: signatures further apart than this belong to different orbits
_DIGITS = 2e-7  # of its value: how far the error of a mesh can move the parameter of a special point
_BULGE = 0.15  # of a step: a curve strays less from its chord, as the stepper limits the angle between them
_PROBES = 5  # orbits of a curve that must lie on others, for it to be a part of those
_REPEATS = (2, 3, 5, 7)  # how often a shorter cycle is suspected of being run through


def is_at(cycle: Solution, parameters: Floats, near: float) -> bool:
    """Whether a special point of cycles lies at these parameters, to within this share of their scale.

    However narrow the window, it is known no better than its mesh allows, and worse if that crosses a kink.
    """
    problem = cycle.problem
    scale = scale_at(problem.limits, cycle.point[0, : problem.primary])[problem.states :]
    share = max(near, NEARBY) if problem.crosses_kinks else near
    return bool((np.abs(cycle.parameters - parameters) <= share * scale + _DIGITS * np.abs(parameters)).all())


def is_same_cycle(one: Solution, other: Solution, near: float) -> bool:
    """Whether two cycles are one, with one period, and at parameters within this share of the scale."""
    problem = one.problem
    if problem.face is not other.problem.face:
        return False
    u, v = one.point[0, : problem.primary], other.point[0, : problem.primary]
    gaps = np.abs(u - v) / scale_at(problem.limits, u)
    if gaps[: problem.states].max() > _SHORTLISTED or not is_at(one, other.parameters, near):
        return False
    return is_same(one.invariant_set, other.invariant_set)


def is_doubled(cycle: Solution) -> bool:
    """Whether the second half of a cycle repeats the first, as it does at the doubling that bears it."""
    problem = cycle.problem
    if problem.definition.period_multiple % 2 or cycle.point[0, 2 * problem.n] > _SHORTLISTED:
        return False
    times, y = cycle.outline
    later = cycle.orbit.at((times + cycle.period / 2) % cycle.period)
    return bool(np.abs((later - y) / cycle.invariant_set.units).max() < SAME_SET)


def once_round(cycle: Solution, moving: int) -> Solution:
    """The shortest cycle that this one merely repeats, or else itself. Parameter `moving` keeps its value.

    Just after a doubling the two differ by less than the distance can tell, but only one of them attracts.
    """
    problem = cycle.problem
    if cycle.point[0, 2 * problem.n] > _SHORTLISTED:  # a repeated cycle has no first harmonic
        return cycle
    period_multiple = problem.definition.period_multiple
    for repeats in _REPEATS:
        if period_multiple % repeats:
            continue
        shorter = problem.with_period_multiple(period_multiple // repeats)
        part = solve(shorter, shorter.pack(cycle.orbit.part(0, cycle.period / repeats), moving))
        if (
            part
            and abs(repeats * part.period / cycle.period - 1) < ASIDE
            and part.attracts == cycle.attracts
            and is_same(part.invariant_set, cycle.invariant_set)
        ):
            return once_round(part, moving)
    return cycle


def _shortlist(track: Track, u: Floats) -> list[float]:
    """The places among the nodes of a track at which it may pass through the signature and parameters u, the
    nearest first."""
    offsets = (u - track.nodes[:, 0, : len(u)]) / scale_at(track.problem.limits, u)
    chords = offsets[:-1] - offsets[1:]
    squares = (chords * chords).sum(axis=1) + TINY
    shares = ((offsets[:-1] * chords).sum(axis=1) / squares).clip(0, 1)
    gaps = np.sqrt(((offsets[:-1] - shares[:, None] * chords) ** 2).sum(axis=1))
    rows = np.flatnonzero(gaps < _SHORTLISTED + _BULGE * np.sqrt(squares))
    # Of each run of segments, only the nearest counts. A run also ends where the gap has a maximum.
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    nearest = [k for k in rows.tolist() if around[k] > gaps[k] <= around[k + 2]]
    return [k + float(shares[k]) for k in sorted(nearest, key=gaps.__getitem__)]


def _orbits_near(track: Track, u: Floats) -> Iterator[Solution]:
    """The orbits of a track that have about the signature and parameters u: each as it is interpolated, which
    mostly suffices, and then corrected. They have no test values."""
    problem = cast(OrbitProblem, track.problem)
    scale = scale_at(problem.limits, u)
    for place in _shortlist(track, u):
        for corrected in (False, True):
            point = problem.whole(problem.between(track.nodes, np.array([place]), corrected)[0])
            offset, tangent = (u - point[0, : len(u)]) / scale, point[1, : len(u)] / scale
            ahead = float(offset @ tangent)
            gaps = np.abs(offset - ahead * tangent)
            if not max(abs(ahead), gaps.max()) < _SHORTLISTED:
                break
            if gaps[problem.states :].max() < NEARBY:
                point[0] += ahead * point[1]
                yield Solution(problem, point, np.empty(0))


def lies_on(group: list[Traced], point: Floats, within: float = SAME_SET) -> bool:
    """Whether the orbit of a whole point lies on one of these curves, which must be of its face."""
    own = None
    for traced in group:
        for other in _orbits_near(traced.track, point[0, : traced.track.problem.primary]):
            own = own or other._replace(point=point).invariant_set
            if distance(own, other.invariant_set) < within:
                return True
    return False


class OrbitTracer(Tracer):
    """Keeps each curve of cycles once. Connecting orbits are not closed sets, and go by their signatures."""

    def __init__(self, scaling: Scaling, settings: Settings) -> None:
        super().__init__(scaling, Native(), settings)
        self.radius = BLUR

    def knows(self, face: Face, definition: Cycles, point: Floats, within: float = SAME_SET) -> bool:
        """Whether the orbit of a whole point lies on a curve that has been traced."""
        return lies_on(self._known.get((face, definition), []), point, within)

    def admit_orbit(
        self, first: Solution, origin: Kind | None = None, parent: Solution | None = None
    ) -> Traced | None:
        """`admit` for an orbit. If it has just branched off a `parent`, it is known only by a curve that
        passes nearer to it than that parent does."""
        problem, within = first.problem, SAME_SET
        start = Start(problem, first.point, origin)
        if not problem.definition.closed:
            return self.admit(start)
        if parent and (problem.face, problem.definition) in self._known:
            within = min(within, distance(first.invariant_set, parent.invariant_set) / 2)
        return None if self.knows(problem.face, problem.definition, first.point, within) else self.add(start)

    def _within(self, traced: Traced, group: list[Traced]) -> bool:
        problem, inner = cast(OrbitProblem, traced.track.problem), traced.track.nodes[1:-1]
        if not problem.definition.closed:
            return super()._within(traced, group)
        probes = inner[spread_out(len(inner), _PROBES)]
        return len(probes) > 2 and all(lies_on(group, problem.whole(probe)) for probe in probes)
