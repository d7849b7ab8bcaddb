"""Name the points of codimension 2 on curves of cycles and of connecting orbits."""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from bifcomp.arrays import spread_out, stretches
from bifcomp.branches.naming import Special
from bifcomp.cycles.events import Event, cycle_at
from bifcomp.cycles.normal_forms import criticality_of
from bifcomp.cycles.problem import OrbitProblem, Solution
from bifcomp.engines.arcs import Arc
from bifcomp.systems.problem import Test
from bifcomp.tolerances import ASIDE, BLUR
from bifcomp.zeros import zero_between

_SHORT = {
    "fold-of-cycles": "fold",
    "period-doubling": "flip",
    "torus": "torus",
    "transcritical-of-cycles": "transcritical",
}
_TWICE = {
    "fold": "resonance-1:1",
    "flip": "resonance-1:2",
    "torus": "torus-torus",
    "transcritical": "double-transcritical-of-cycles",
}
_RESONANCES = {"third": "resonance-1:3", "quarter": "resonance-1:4"}
_DEGENERATE = {"period-doubling": "generalized-period-doubling", "torus": "chenciner"}
_STANDS = 0.01  # of the scale for each unit of length: at a cusp both parameters move less than this


def _other(cycle: Solution, test: Test) -> str:
    """The kind of the second multiplier that is on the unit circle."""
    if test.kind != "eigenvalue":
        return {"unity": "fold", "flip": "flip", "invasion": "transcritical"}.get(test.kind, "")
    s, own = cycle.problem.path.spectrum, cycle.problem.definition
    nearest = np.argsort(np.abs(cycle.test_values[:s]))[: own.critical + 1]
    cosines = np.cos(cycle.test_values[s + nearest]).tolist()
    if own.critical == 1:
        cosines.remove(min(cosines, key=lambda c: abs(c - (1 if own.kind == "fold-of-cycles" else -1))))
    cosine = max(cosines, key=abs)
    return "torus" if abs(cosine) < 1 - BLUR else "fold" if cosine > 0 else "flip"


def _name(cycle: Solution, test: Test) -> str:
    problem = cycle.problem
    if (own := _SHORT.get(problem.definition.kind)) is None:
        return "neutral-saddle" * (test.kind == "pair")
    if test.kind == "real":
        return _TWICE["fold" if cycle.test_values[problem.column("quarter")] > 0 else "flip"]
    if test.kind == "turn":
        first = problem.column("turn")
        return "cusp-of-cycles" * bool(
            own == "fold" and np.abs(cycle.test_values[first : first + 2]).max() < _STANDS
        )
    if not (other := _other(cycle, test)):
        return _RESONANCES.get(test.kind, "")
    pair = sorted((own, other), key=list(_TWICE).index)
    return _TWICE[own] if own == other else "-".join(pair) + "-of-cycles" * ("transcritical" in pair)


def _degenerate(arc: Arc) -> Iterator[Solution]:
    """Where a doubling or a torus that a stable cycle goes through changes its direction."""
    problem, stable = cast(OrbitProblem, arc.problem), arc.stable()

    def at(place: float) -> Solution:
        points = problem.between(arc.points, np.array([place], dtype=float))
        return Solution(problem, problem.whole(points[0]), problem.read(points)[0])

    def coefficient(cycle: Solution) -> float:
        return criticality_of(cycle, problem.definition.kind == "period-doubling")

    for first, last in stretches(stable):
        rows = (first + spread_out(last - first, min(2 + (last - first) // 3, 8))).tolist()
        values = [coefficient(cycle_at(arc, row)) for row in rows]
        for (a, p), (b, q) in itertools.pairwise(zip(rows, values, strict=True)):
            place = zero_between(lambda place: coefficient(at(place)), a, b, BLUR, 20) if p * q < 0 else None
            if place is not None and abs(coefficient(zero := at(place))) < ASIDE * min(abs(p), abs(q)):
                yield zero  # else it was a pole


def codimension_two_on(arc: Arc) -> list[Event]:
    found, problem = [], cast(OrbitProblem, arc.problem)
    for row, marks in arc.marks.items():
        cycle = cycle_at(arc, row)
        for kind in filter(None, (_name(cycle, mark.test) for mark in marks if mark.smooth)):
            rest = (
                None
                if problem.definition.closed
                else Special(kind, problem.face, problem.at_rest(cycle.point[:1])[0])
            )
            found.append(Event(kind, cycle, rest=rest))
    if kind := _DEGENERATE.get(problem.definition.kind, ""):
        found += [Event(kind, cycle) for cycle in _degenerate(arc)]
    return found
