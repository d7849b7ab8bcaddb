"""Find where a bifurcation changes from supercritical to subcritical along its curve, as at a Bautin point.

The normal-form coefficient is sampled at every second node, and more closely where a secant says that two
zeros may hide. A change of sign through a pole is no zero. Two zeros very close together can be missed.
"""

import itertools
import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kinds.coefficients import crossing_coefficients, is_pitchfork
from bifcomp.kinds.steady import Crossing
from bifcomp.systems.problem import Problem
from bifcomp.tolerances import ACCURACY, LOCATED, NEGLIGIBLE
from bifcomp.zeros import zero_between

_ROUNDS = 10  # of halving where two zeros may hide
_BESIDE = 1e-3  # how near to a pole the coefficient is sampled, in segments
_CLEAR_PRODUCT = ACCURACY**2  # two coefficients with a larger product have one sign, and are not both noise


def _doubtful(places: list[float], values: list[float]) -> list[float]:
    """The middles of the segments that a neighbour's secant says may hide two zeros, and of those in
    which the coefficient ceases to exist, as at a Bogdanov-Takens point."""
    slopes = [(q - p) / (b - a) for a, b, p, q in zip(places, places[1:], values, values[1:], strict=False)]
    return [
        (a + b) / 2
        for a, b, p, q, before, after in zip(
            places, places[1:], values, values[1:], [0.0, *slopes], [*slopes[1:], 0.0], strict=False
        )
        if (
            p * q > _CLEAR_PRODUCT
            and (p * (p + 2 * before * (b - a)) < 0 or q * (q - 2 * after * (b - a)) < 0)
        )
        or math.isnan(p) != math.isnan(q)
    ]


def _is_singular(problem: Problem, nodes: Floats, a: float, b: float) -> bool:
    """Whether a Hopf curve has a zero eigenvalue too, all along. Then it has no Lyapunov coefficient."""
    if problem.definition.critical != 2:
        return False
    n, test_table = problem.states, problem.read(nodes[[int(a), int(np.ceil(b))]])
    sizes = np.hypot(test_table[:, :n], test_table[:, n : 2 * n])
    return bool((sizes.min(axis=1) < LOCATED * sizes.max(axis=1)).all())


def degeneracies(problem: Problem, nodes: Floats, poles: list[float], corrected: bool = True) -> list[float]:
    """The places among the nodes at which the coefficient passes through zero. It may have `poles`
    where another eigenvalue does, and one of those would hide a zero close by."""
    quadratic = isinstance(problem.definition, Crossing) and not is_pitchfork(problem, nodes)

    def coefficients(points: Floats, relative: bool = True) -> Floats:
        if quadratic:
            return crossing_coefficients(problem, points, 2)
        return problem.definition.coefficients(problem, points, relative)

    rows = [*range(0, len(nodes) - 1, 2), len(nodes) - 1]
    known = dict(zip(map(float, rows), coefficients(nodes.take(rows, 0)).tolist(), strict=True))
    more = [min(max(pole + side, 0.0), rows[-1]) for pole in poles for side in (-_BESIDE, _BESIDE)]
    for _ in range(_ROUNDS):
        if more:
            known |= zip(
                more,
                coefficients(problem.between(nodes, np.array(more), corrected)).tolist(),
                strict=True,
            )
        places = sorted(known)
        if not (more := _doubtful(places, [known[place] for place in places])):
            break

    def at(place: float) -> float:
        point = problem.between(nodes, np.array([place]), corrected)
        return float(np.nan_to_num(coefficients(point, relative=False)[0], nan=1.0))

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
