"""Name the codimension-2 points on curves of cycles and of connecting orbits (Kuznetsov, 2004).

Most are zeros of a test function along the curve: a second multiplier reaches the unit circle, or a pair
reaches a strong resonance. A change of criticality has no test. It is found by sampling the cubic coefficient
at up to eight points of each stable stretch, so two that lie close together can be missed.
"""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from bifcomp.arrays import spread_out, stretches
from bifcomp.branches.naming import Special
from bifcomp.cycles.events import Event, cycle_at, heading_for
from bifcomp.cycles.identity import is_at
from bifcomp.cycles.normal_forms import criticality_of
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.sharpening import in_column
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.subspaces import can_have
from bifcomp.engines.arcs import Arc
from bifcomp.kinds.codimension_two import (
    CUSP_OF_CYCLES,
    DEGENERATE,
    NEUTRAL_SADDLE,
    RESONANCE_1_1,
    RESONANCE_1_2,
    RESONANCE_1_3,
    RESONANCE_1_4,
    with_both,
)
from bifcomp.kinds.cycles import FOLD_OF_CYCLES, TORUS, TRANSCRITICAL_OF_CYCLES
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import HOPF, PERIOD_DOUBLING
from bifcomp.systems.defining import Critical
from bifcomp.systems.problem import Test, TestKind
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH
from bifcomp.zeros import zero_between

_RESONANCES: dict[TestKind, Kind] = {"third": RESONANCE_1_3, "quarter": RESONANCE_1_4}
_CRITICAL: dict[TestKind, Critical] = {
    "unity": Critical.FOLD,
    "flip": Critical.FLIP,
    "invasion": Critical.TRANSCRITICAL,
}
_STANDS = 0.01  # of their speed two rows away: at a cusp both parameters move less than this


def _other(cycle: Solution, test: Test) -> Critical | None:
    """The kind of the second multiplier that is on the unit circle."""
    if test.kind != "eigenvalue":
        return _CRITICAL.get(test.kind)
    s, own = cycle.problem.path.spectrum, cycle.problem.definition
    nearest = np.argsort(np.abs(cycle.test_values[:s]))[: own.critical + 1]
    cosines = np.cos(cycle.test_values[s + nearest]).tolist()
    if own.critical == 1:
        cosines.remove(min(cosines, key=lambda c: abs(c - (1 if own.multiplier is Critical.FOLD else -1))))
    cosine = max(cosines, key=abs)
    return Critical.TORUS if abs(cosine) < 1 - BLUR else Critical.FOLD if cosine > 0 else Critical.FLIP


def _name(cycle: Solution, test: Test) -> Kind | None:
    """The kind of the codimension-2 point at a zero of this test, or None if there is none."""
    problem, values = cycle.problem, cycle.test_values
    if (own := problem.definition.multiplier) is None:
        return NEUTRAL_SADDLE if test.kind == "pair" else None
    if test.kind == "real":  # the pair of a torus curve meets on the real axis
        return RESONANCE_1_1 if values[problem.column("quarter")] > 0 else RESONANCE_1_2
    if test.kind == "turn":
        return CUSP_OF_CYCLES if own is Critical.FOLD else None
    other = _other(cycle, test)
    kind = with_both(own, other, of_cycles=True) if other else _RESONANCES.get(test.kind)
    return kind if kind and can_have(cycle, kind) else None


def _is_cusp(arc: Arc, row: int) -> bool:
    """Whether both parameters come to rest where one of them turns on a curve of folds.

    They also do so at the Bautin point in which such a curve ends, and there the error of the mesh can make
    them turn a little early.
    """
    problem = cast(OrbitProblem, arc.problem)
    first = problem.column("turn")
    speeds = np.abs(arc.test_table[:, first : first + 2]).max(axis=1)
    if not speeds[row] < _STANDS * speeds[max(row - 2, 0) : row + 3].max():
        return False
    births = (heading_for(arc, end) for end in (0, 1) if arc.ends[end] is HOPF)
    return not any(is_at(cycle_at(arc, row), parameters, ROUGH) for parameters in births)


def _coefficient(cycle: Solution) -> float:
    """The cubic coefficient on a curve of doublings or of torus bifurcations."""
    return criticality_of(cycle, cycle.problem.definition.multiplier is Critical.FLIP)


def _degenerate(arc: Arc) -> Iterator[Solution]:
    """The cycles at which a doubling or a torus bifurcation of a stable cycle changes its criticality."""
    problem, stable = cast(OrbitProblem, arc.problem), arc.stable()

    def at(place: float) -> Solution:
        points = problem.between(arc.points, np.array([place], dtype=float))
        return Solution(problem, problem.whole(points[0]), problem.read(points)[0])

    for first, last in stretches(stable):
        rows = (first + spread_out(last - first, min(2 + (last - first) // 3, 8))).tolist()
        values = [_coefficient(cycle_at(arc, row)) for row in rows]
        for (a, p), (b, q) in itertools.pairwise(zip(rows, values, strict=True)):
            place = zero_between(lambda place: _coefficient(at(place)), a, b, BLUR, 20) if p * q < 0 else None
            if place is not None and abs(_coefficient(zero := at(place))) < ASIDE * min(abs(p), abs(q)):
                yield zero  # else it was a pole


def corners_on(arc: Arc) -> Iterator[Event]:
    """Where the cycles of a curve lose their stability, the bifurcations whose curves meet it there.

    Together those curves bound the region in which the cycles attract. The arc's own kind is among them. A
    multiplier of 1 is given as a fold, though it may belong to a branch point.
    """
    stable, s = arc.stable(), arc.problem.path.spectrum
    for row, marks in arc.marks.items():
        beside = stable[max(row - 1, 0) : row + 2]
        if stable[row] or not beside.any():
            continue
        cycle = cycle_at(arc, row)
        yield from (
            Event(TRANSCRITICAL_OF_CYCLES, cycle, m.test.which) for m in marks if m.test.kind == "invasion"
        )
        cosines = np.cos(cycle.test_values[s : 2 * s][np.abs(cycle.test_values[:s]) < NEARBY])
        if len(cosines) < 2:
            continue
        if cosines.max() > 1 - BLUR:
            yield Event(FOLD_OF_CYCLES, cycle)
        if cosines.min() < BLUR - 1:
            yield Event(PERIOD_DOUBLING, cycle)
        if np.diff(np.sort(cosines)).min() < BLUR:  # a complex pair, or one that is about to be
            yield Event(TORUS, cycle)


def codimension_two_on(arc: Arc) -> list[Event]:
    """All codimension-2 points of an arc. On a curve of connecting orbits, each is reported at its saddle."""
    found, problem = [], cast(OrbitProblem, arc.problem)
    for row, marks in arc.marks.items():
        cycle, tests = cycle_at(arc, row), [mark.test for mark in marks if mark.smooth]
        # Where the pair of a torus curve meets at 1 or -1, the tests for a real multiplier vanish with it.
        tests = [test for test in tests if test.kind == "real"] or tests
        for test in tests:
            kind = _name(cycle, test)
            if not kind or (kind is CUSP_OF_CYCLES and not _is_cusp(arc, row)):
                continue
            rest = (
                None
                if problem.definition.closed
                else Special(kind, problem.face, problem.at_rest(cycle.point[:1])[0])
            )
            found.append(Event(kind, cycle, rest=rest, test=in_column(problem.column(*test))))
    if (own := problem.definition.multiplier) and (degenerate := DEGENERATE.get(own)):
        found += [Event(degenerate, cycle, test=_coefficient) for cycle in _degenerate(arc)]
    return found
