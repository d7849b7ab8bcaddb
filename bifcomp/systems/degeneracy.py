"""Where a Hopf point, a pitchfork or a transcritical point changes its direction along its curve."""

import itertools
import math

import numpy as np

from bifcomp.arrays import Array, Floats, median
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.normal_forms import lyapunov_along, steady
from bifcomp.systems import programs
from bifcomp.systems.bifurcations import frequency_of
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.problem import Problem
from bifcomp.systems.scaling import scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, BLUR, LOCATED, NEGLIGIBLE, TINY
from bifcomp.zeros import zero_between

_ROUNDS = 10  # of halving where two zeros may hide
_BESIDE = 1e-3  # how near to a pole the coefficient is sampled, in segments


def cubic_of_map(system: System, face: Face, u: Floats, scale: Floats, angle: float) -> tuple[float, float]:
    """Where a multiplier has this angle: the cubic coefficient, which is negative if the bifurcation is
    supercritical (Kuznetsov, 2004, section 5.4); and the size of its terms."""
    n, forms, turn = len(face.alive), system.bind(programs.forms(face, NOTHING)), np.exp(1j * angle)
    scale, eye = scale[:n], np.eye(n)
    matrix = (
        eye
        + evaluate(system.bind(programs.watch(face, NOTHING)), u[None])[0, :n, :n] * scale / scale[:, None]
    )

    def form(*vectors: Array) -> Array:
        """The second or third derivative along complex vectors, from their real and imaginary parts."""
        parts = np.array(list(itertools.product((1, 1j), repeat=len(vectors))))
        rows = np.zeros((len(parts), 4, len(u)))
        rows[:, 0], rows[:, 1 : 1 + len(vectors), :n] = (
            u,
            (np.array(vectors) / parts[:, :, None]).real * scale,
        )
        return (
            parts.prod(axis=1) @ evaluate(forms, rows.reshape(len(rows), -1))[:, :, 3 - len(vectors)] / scale
        )

    try:
        values, vectors = np.linalg.eig(matrix)
        k = int(np.argmin(np.abs(values - turn)))
        q, p = vectors[:, k] + 0j, np.linalg.inv(vectors)[k]
        static, double = (
            np.linalg.solve(w * eye - matrix, form(q, v)) for w, v in ((1, q.conj()), (turn**2, q))
        )
    except np.linalg.LinAlgError:
        return math.nan, math.nan
    terms = np.array([form(q, q, q.conj()), 2 * form(q, static), form(q.conj(), double)]) @ p / turn
    terms /= (6 if angle == math.pi else 2) * np.sum(np.abs(q * scale) ** 2)
    return float(terms.sum().real), float(np.abs(terms).sum())


def coefficients(problem: Problem, points: Floats, order: int, relative: bool = True) -> Floats:
    """The first Lyapunov coefficient, or a crossing's of this order, in some smooth positive unit.

    `relative` gives the former as a share of its terms. That shows what is noise, but it jumps where
    all terms vanish together.
    """
    n, forms = problem.states, problem.system.bind(programs.forms(problem.face, NOTHING))
    values = np.empty(len(points))
    if problem.system.clock.discrete and problem.definition.kind != "crossing":
        for k, row in enumerate(points[:, 0]):
            u, angle = (
                row[: problem.primary],
                problem.definition.angle or frequency_of(problem.face, row[problem.primary]),
            )
            value, size = cubic_of_map(problem.system, problem.face, u, scale_at(problem.limits, u), angle)
            values[k] = value / (size + TINY) if relative else value
        return values
    if problem.definition.kind == "hopf":
        lyapunov_along(problem.path.watch, forms, problem.limits, points, relative, values)
        return values
    u = np.ascontiguousarray(points[:, 0, : problem.primary])
    jacobians = np.ascontiguousarray(evaluate(problem.path.watch, u)[:, :n])
    scales = scale_at(problem.limits, u)
    for k in range(len(u)):
        terms, vectors = steady(forms, jacobians[k], u[k], scales[k], n)
        size = (
            terms[5]
            + np.abs(jacobians[k, :, :n] * scales[k, :n] / scales[k, :n, None]).max()
            + np.abs(terms[1:3]).sum()
        )
        sense = vectors[2, :n] @ (vectors[0, :n] if order == 3 else points[k, 0, -n:])
        values[k] = terms[1 + order] / (size + TINY) * np.sign(sense)
    return values


def is_pitchfork(problem: Problem, nodes: Floats) -> bool:
    """Whether the quadratic coefficient vanishes all along a curve of crossings."""
    return bool(median(np.abs(coefficients(problem, nodes[:: len(nodes) // 5 + 1], 2))) < BLUR)


def _doubtful(places: list[float], values: list[float]) -> list[float]:
    """The middles of the segments that a neighbour's secant says may hide two zeros, and of those in
    which the coefficient ceases to exist, as at a Bogdanov-Takens point."""
    slopes = [(q - p) / (b - a) for a, b, p, q in zip(places, places[1:], values, values[1:], strict=False)]
    return [
        (a + b) / 2
        for a, b, p, q, before, after in zip(
            places, places[1:], values, values[1:], [0.0, *slopes], [*slopes[1:], 0.0], strict=False
        )
        if (p * q > ACCURACY**2 and (p * (p + 2 * before * (b - a)) < 0 or q * (q - 2 * after * (b - a)) < 0))
        or math.isnan(p) != math.isnan(q)
    ]


def _is_singular(problem: Problem, nodes: Floats, a: float, b: float) -> bool:
    """Whether a Hopf curve has a zero eigenvalue too, all along. Then it has no Lyapunov coefficient."""
    if problem.definition.kind != "hopf":
        return False
    n, test_table = problem.states, problem.read(nodes[[int(a), int(np.ceil(b))]])
    sizes = np.hypot(test_table[:, :n], test_table[:, n : 2 * n])
    return bool((sizes.min(axis=1) < LOCATED * sizes.max(axis=1)).all())


def degeneracies(problem: Problem, nodes: Floats, poles: list[float], corrected: bool = True) -> list[float]:
    """The places among the nodes at which the coefficient passes through zero. It may have `poles`
    where another eigenvalue does, and one of those would hide a zero close by."""
    order = 2 if problem.definition.kind == "crossing" and not is_pitchfork(problem, nodes) else 3
    rows = [*range(0, len(nodes) - 1, 2), len(nodes) - 1]
    known = dict(
        zip(map(float, rows), coefficients(problem, nodes.take(rows, 0), order).tolist(), strict=True)
    )
    more = [min(max(pole + side, 0.0), rows[-1]) for pole in poles for side in (-_BESIDE, _BESIDE)]
    for _ in range(_ROUNDS):
        if more:
            known |= zip(
                more,
                coefficients(problem, problem.between(nodes, np.array(more), corrected), order).tolist(),
                strict=True,
            )
        places = sorted(known)
        if not (more := _doubtful(places, [known[place] for place in places])):
            break

    def at(place: float) -> float:
        point = problem.between(nodes, np.array([place]), corrected)
        return float(np.nan_to_num(coefficients(problem, point, order, relative=False)[0], nan=1.0))

    zeros = []
    for a, b in itertools.pairwise(place for place in places if abs(known[place]) > ACCURACY):
        if (
            known[a] * known[b] < 0
            and not any(a < pole < b < a + 3 * _BESIDE for pole in poles)
            and not _is_singular(problem, nodes, a, b)
            and (before := at(a)) * (after := at(b)) < 0
        ):
            zero = zero_between(at, a, b, NEGLIGIBLE)
            if zero is not None and abs(at(zero)) < _BESIDE * min(abs(before), abs(after)):
                zeros.append(zero)  # else it was a pole or a jump
    return zeros
