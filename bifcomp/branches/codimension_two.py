"""Find and name the codimension-2 points on the bifurcation curves of equilibria.

Such a point is a zero of a second test function along a curve. Its name follows from the kind of the curve,
from that test and from the normal form (Kuznetsov, 2004). Points where the invasion curves of two different
equilibria cross have no test, and are found by intersecting the curves. Points nearer to each other than
their accuracy count as one, so a narrow pair of cusps can be reported as a single cusp.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special, frequencies, is_at_a_pole, merge, tidy
from bifcomp.branches.polylines import Polyline
from bifcomp.engines.arcs import Arc, Mark
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.normal_forms import steady
from bifcomp.kinds.codimension_two import (
    BAUTIN,
    CUSP,
    DEGENERATE_PITCHFORK,
    DOUBLE_TRANSCRITICAL,
    DOUBLE_ZERO,
    FOLD_TRANSCRITICAL,
    HOPF_HOPF,
    RESONANCE_1_3,
    RESONANCE_1_4,
    ZERO_HOPF,
)
from bifcomp.kinds.faces import Invasion
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import HOPF, NEIMARK_SACKER, Hopf
from bifcomp.kinds.steady import PITCHFORK, Crossing, Fold
from bifcomp.systems import programs
from bifcomp.systems.defining import Definition
from bifcomp.systems.ends import End
from bifcomp.systems.field import NOTHING
from bifcomp.systems.places import shares_of
from bifcomp.systems.problem import Problem, TestKind
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ACCURACY, ASIDE, BLUR, NEARBY, NEGLIGIBLE, NUDGE, ROUNDING, SAME_PLACE, TINY
from bifcomp.zeros import zero_between

_WITH_A_ZERO: dict[type[Definition], Kind] = {
    Fold: FOLD_TRANSCRITICAL,
    Hopf: ZERO_HOPF,
    Invasion: DOUBLE_TRANSCRITICAL,
    Crossing: DOUBLE_ZERO,
}
_RESONANCES = {RESONANCE_1_3: 3.0, RESONANCE_1_4: 2.0}  # by the k of `NeimarkSacker`
# Of several tests that vanish at one place, the first in this order names the point.
_TELLING: tuple[TestKind, ...] = ("meets", "invasion", "form", "eigenvalue", "bound", "turn")
_SIZING_MOVE = 5 * ASIDE  # of the scale: far enough that a row of the Jacobian that vanishes shows its size
_MIXED = 0.01  # the weight of the parameters' terms in judging whether a fold's quadratic term vanishes
_GRAZING = 0.01  # the sine of an angle below which two chords may belong to one curve
_ECHO = 2e-3  # of the scale: so far from a pitchfork curve a fold curve still seems to stand still


def _double_zero(problem: Problem, u: Floats, slack: float) -> Kind:
    """Name a double zero eigenvalue by the Jacobian's rank: one eigenvector (Bogdanov-Takens), or two."""
    n, scale = problem.states, scale_at(problem.limits, u)
    here, nearby = (
        evaluate(problem.path.watch, np.array([u, u + _SIZING_MOVE * scale]))[:, :n, :n]
        * scale[:n]
        / scale[:n, None]
    )
    sizes = np.fmax(np.abs(here).max(axis=1), np.abs(nearby).max(axis=1))[:, None] + TINY
    one_eigenvector = np.linalg.svd(here / sizes, compute_uv=False)[-2] > 100 * slack
    return problem.system.clock.double_zero if one_eigenvector else DOUBLE_ZERO


def _cusp(problem: Problem, mark: Mark, u: Floats, slack: float) -> Special | None:
    """The cusp or degenerate pitchfork at a turn of a fold curve, or None if it is an ordinary turn.

    At both, the two parameters stand still along the curve and the quadratic coefficient vanishes.
    """
    n, scale = problem.states, scale_at(problem.limits, u)
    first = 2 * n + problem.path.watch.rows
    if np.abs(mark.test_values[first : first + 2]).max() > max(NEARBY, 100 * slack):
        return None
    forms = problem.system.bind(programs.forms(problem.face, NOTHING))
    jacobian = np.ascontiguousarray(evaluate(problem.path.watch, u[None])[0, :n])
    (one, vectors), (other, _) = (steady(forms, jacobian, u, scale, n + k) for k in (0, 1))
    # The sizes of the normal form's terms p, p y, y^2 and y^3, with both parameters taken together.
    push = abs(one[0]) + abs(other[0])
    mixed = abs(one[1]) + abs(other[1])
    square, cube = abs(one[3]), abs(one[4])
    if square > 10 * slack * (cube + one[5] + _MIXED * mixed):
        return None
    if push < 1000 * slack * mixed:
        return Special(DEGENERATE_PITCHFORK, problem.face, u, -1)
    cubic = one[4] / (vectors[0] @ vectors[2]) / float(np.sum((vectors[0] * scale) ** 2))
    return Special(CUSP, problem.face, u, -square / (cube + TINY), coefficients={"cubic": float(cubic)})


def _name(
    line: Polyline, problem: Problem, marks: list[Mark], at_face: bool, accuracy: float
) -> Special | None:
    """The codimension-2 point that the zeros at one place of a curve stand for, if any.

    `at_face` says that the curve ends there, on a smaller face.
    """
    own = type(problem.definition)
    slack = 100 * accuracy
    waves = frequencies(problem, marks)
    by_kind = {mark.test.kind: mark for mark in marks if mark.smooth}
    mark = next((by_kind[kind] for kind in _TELLING if kind in by_kind), None)
    only_a_bound = (
        mark
        and mark.test.kind == "bound"
        and mark.test.which < problem.primary
        and not at_face
        and "turn" not in by_kind
    )
    if mark is None or only_a_bound or own.multiplier is None:
        return None
    u = tidy(problem, mark.u, accuracy)
    if (named := problem.system.clock.codimension_two_kinds(problem, mark, waves, at_face)) is not None:
        is_possible = named and named[0].can_occur_among(problem.states)
        return Special(named[0], problem.face, u, 1) if is_possible else None
    frequency = float(np.sqrt(max(mark.u[problem.primary], 0))) if own is Hopf else max(waves, default=0.0)
    zero_frequency = own is Hopf and any(
        m.test.kind == "bound" and m.test.which == problem.primary for m in marks
    )
    if mark.test.kind in ("meets", "invasion") or at_face:
        if zero_frequency:  # the curves on the face have the better name for it, if they pass
            return Special(_double_zero(problem, u, slack), problem.face, u, 0.5)
        kind = _WITH_A_ZERO[own]
        if own is Fold and mark.test.kind == "meets" and "turn" in by_kind:
            pitchfork = _cusp(problem, by_kind["turn"], u, slack) and _is_even(problem, mark)
            kind = DEGENERATE_PITCHFORK if pitchfork else kind
    elif mark.test.kind == "form":
        kind = {HOPF: BAUTIN, PITCHFORK: DEGENERATE_PITCHFORK}.get(line.kind, FOLD_TRANSCRITICAL)
    elif any(waves):
        kind = HOPF_HOPF if own is Hopf else ZERO_HOPF
    elif zero_frequency:
        kind, frequency = _double_zero(problem, u, slack), 0.0
    elif waves:
        if own is Hopf:
            kind = ZERO_HOPF
        elif own is Invasion:
            kind = FOLD_TRANSCRITICAL
        else:
            kind = _double_zero(problem, u, slack)
    else:
        turns = [
            _cusp(problem, m, tidy(problem, m.u, accuracy), slack)
            for m in marks
            if m.test.kind == "turn" and own is Fold
        ]
        return max((special for special in turns if special), key=lambda special: special.rank, default=None)
    extra = {"second_frequency": max(waves)} if kind == HOPF_HOPF else {}
    return Special(
        kind, problem.face, u, 2 if mark.test.kind == "form" else 1, frequency or None, coefficients=extra
    )


def _is_even(problem: Problem, mark: Mark) -> bool:
    """Whether the factored equation of the state that reaches zero is an even function of that state."""
    k, u = problem.face.alive.index(mark.test.which), mark.u[: problem.primary]
    pair = np.array([u, u])
    pair[:, k] = np.array([-ASIDE, ASIDE]) * scale_at(problem.limits, u)[k]
    table = evaluate(problem.system.bind(programs.residuals(problem.face)), pair)
    return bool((np.abs(table[0, k, 1] - table[1, k, 1]) <= NEGLIGIBLE * table[0, k, 0]).all())


def _meetings(scaling: Scaling, a: Polyline, b: Polyline, corrected: bool) -> list[Special]:
    """The points where the invasion curves of two different stable states cross, so that four regions meet.

    The crossings of their chords are refined by Newton's method on the two curves.
    """
    assert a.arc and b.arc
    p, q = (shares_of(scaling.system, line.u[:, -2:]) for line in (a, b))
    dp, dq, offset = np.diff(p, axis=0)[:, None], np.diff(q, axis=0)[None], q[None, :-1] - p[:-1, None]

    def cross(x: Floats, y: Floats) -> Floats:
        return x[..., 0] * y[..., 1] - x[..., 1] * y[..., 0]

    area = cross(dp, dq)
    clear = np.abs(area) > _GRAZING * np.hypot(dp[..., 0], dp[..., 1]) * np.hypot(dq[..., 0], dq[..., 1])
    s, t = (cross(offset, d) / np.where(clear, area, 1.0) for d in (dq, dp))
    found = []
    for i, j in np.argwhere(
        clear & (np.abs(s - 0.5) <= 0.5) & (np.abs(t - 0.5) <= 0.5) & a.changes[:, None] & b.changes
    ):
        places = np.array([i + s[i, j], j + t[i, j]])
        for _ in range(12):
            ends, headings = np.array(
                [
                    arc.problem.between(arc.points, places[k : k + 1], corrected)[0, :, -2:]
                    for k, arc in enumerate((a.arc, b.arc))
                ]
            ).transpose(1, 0, 2)
            gap = np.diff(shares_of(scaling.system, ends), axis=0)[0]
            places = np.maximum(
                places + np.array([cross(gap, dq[0, j]), cross(gap, dp[i, 0])]) / area[i, j], 0
            )
            if np.abs(gap).max() < ROUNDING:
                one, other = shares_of(scaling.system, ends + NUDGE * headings) - shares_of(
                    scaling.system, ends
                )
                least_area = _GRAZING / 10 * np.hypot(*one) * np.hypot(*other)
                if abs(cross(one, other)) > least_area:  # else they are two chords of one curve
                    u = a.arc.problem.between(a.arc.points, places[:1], corrected)[0, 0]
                    found.append(Special(DOUBLE_TRANSCRITICAL, a.face, tidy(a.arc.problem, u, ACCURACY)))
                break
    return found


def _without_echoes(scaling: Scaling, specials: list[Special]) -> list[Special]:
    """Drop the false points that a fold curve shows near a pitchfork curve.

    The fold curve is singular where they meet, and seems to stand still near there. What is found on it gives
    way to the exact point on the other curve.
    """
    meetings = [s for s in specials if s.kind in (DEGENERATE_PITCHFORK, DOUBLE_ZERO) and s.rank > 0]
    exact = [s for s in specials if s in meetings or s.kind not in (CUSP, DEGENERATE_PITCHFORK)]
    rest = [
        special
        for special in specials
        if special not in exact
        and all(len(merge(scaling, [special, other], _ECHO)) == 2 for other in meetings)
    ]
    cusps = [special for special in rest if special.kind == CUSP]
    return exact + cusps + merge(scaling, [special for special in rest if special not in cusps], _ECHO / 2)


def codimension_two_points(
    scaling: Scaling, lines: list[Polyline], accuracy: float, corrected: bool
) -> list[Special]:
    """The codimension-2 points of those lines that the engine traced, each once."""
    found = []
    for line in lines:
        if not line.arc:
            continue
        for row, marks in line.arc.marks.items():
            at_face = (row == 0 and line.ends[0] == End.FACE) or (
                row == len(line.u) - 1 and line.ends[1] == End.FACE
            )
            found.append(_name(line, line.arc.problem, marks, at_face, accuracy))
        if line.kind == NEIMARK_SACKER:
            for kind, u in resonances_on(line.arc, corrected):
                found.append(Special(kind, line.face, u[: len(line.face.unknowns)], 3))
    if len(lines) == 1 and not any(found):
        return []
    specials = merge(
        scaling, [s for s in found if s and not is_at_a_pole(scaling, s)], max(BLUR, 1000 * accuracy)
    )
    specials = _without_echoes(scaling, specials)
    known = shares_of(scaling.system, np.array([special.u[-2:] for special in specials]).reshape(-1, 2))
    invasions = [
        line
        for line in lines
        if line.arc and type(line.arc.problem.definition) is Invasion and line.changes.any()
    ]
    for a, b in itertools.combinations(invasions, 2):
        if a.face.dead == b.face.dead:
            continue
        for special in _meetings(scaling, a, b, corrected):
            place = shares_of(scaling.system, special.u[None, -2:])
            if not (np.abs(known - place).max(axis=1) < SAME_PLACE).any():
                specials, known = [*specials, special], np.vstack([known, place])
    return merge(scaling, specials, ACCURACY)


def resonances_on(arc: Arc, corrected: bool) -> Iterator[tuple[Kind, Floats]]:
    """The 1:3 and 1:4 resonances along a Neimark-Sacker curve, each with its unknowns."""
    problem = arc.problem

    def at(place: float) -> Floats:
        return problem.between(arc.points, np.array([place], dtype=float), corrected)[0, 0]

    for kind, level in _RESONANCES.items():
        gaps = arc.points[:, 0, problem.primary] - level
        for row in np.flatnonzero((gaps[1:] * gaps[:-1] < 0) & (np.abs(np.diff(gaps)) > ACCURACY)).tolist():
            gap = partial(lambda level, place: at(place)[problem.primary] - level, level)
            place = zero_between(gap, row, row + 1, NEGLIGIBLE)
            yield kind, at(row if place is None else place)  # None: it lies on a node, to rounding
