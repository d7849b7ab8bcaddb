"""Where a Hopf point, a pitchfork or a transcritical point changes its direction along its curve."""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.normal_forms import lyapunov_shares, steady
from bifcomp.systems import programs
from bifcomp.systems.problem import NOTHING, Problem, scale_at

_NOISE = 1e-9
_ROUNDS = 10


def coefficients(problem: Problem, points: Floats, order: int) -> Floats:
    """The first Lyapunov coefficient, or a crossing's coefficient of this order, in some smooth positive unit."""
    n, u = problem.states, np.ascontiguousarray(points[:, 0, : problem.primary])
    forms = problem.system.bind(programs.forms(problem.face, NOTHING))
    jacobians = np.ascontiguousarray(evaluate(problem.monitor.watch, u)[:, :n])
    scales, values = scale_at(problem.limits, u), np.empty(len(u))
    if problem.definition.kind == "hopf":
        squares = points[:, 0, problem.primary]
        lyapunov_shares(forms, jacobians, u, scales, np.sqrt(np.where(squares > 0, squares, np.nan)), values)
        return values
    for k in range(len(u)):
        terms, vectors = steady(forms, jacobians[k], u[k], scales[k], n)
        size = terms[5] + np.abs(jacobians[k, :, :n] * scales[k, :n] / scales[k, :n, None]).max() + np.abs(terms[1:3]).sum()
        sense = vectors[2, :n] @ (vectors[0, :n] if order == 3 else points[k, 0, -n:])
        values[k] = terms[1 + order] / (size + 1e-300) * np.sign(sense)
    return values


def is_pitchfork(problem: Problem, nodes: Floats) -> bool:
    """Whether the quadratic coefficient vanishes all along a curve of crossings."""
    return bool(np.median(np.abs(coefficients(problem, nodes[:: len(nodes) // 5 + 1], 2))) < 1e-5)


def degeneracies(problem: Problem, nodes: Floats, corrected: bool = True) -> Floats:
    """The places among the nodes at which the coefficient passes through zero."""
    order = 2 if problem.definition.kind == "crossing" and not is_pitchfork(problem, nodes) else 3
    places, values = np.arange(len(nodes), dtype=float), coefficients(problem, nodes, order)
    for _ in range(_ROUNDS):  # cut the segments that a neighbour's secant says may hide two zeros
        widths, ends = np.diff(places), np.abs(values)
        falls = np.diff(values) / widths * 2
        doubtful = np.zeros(len(widths), dtype=bool)
        doubtful[1:] = values[1:-1] * (values[1:-1] + falls[:-1] * widths[1:]) < 0
        doubtful[:-1] |= values[1:-1] * (values[1:-1] - falls[1:] * widths[:-1]) < 0
        doubtful &= (values[1:] * values[:-1] > 0) & (np.minimum(ends[1:], ends[:-1]) > _NOISE)
        if not doubtful.any():
            break
        rows = np.flatnonzero(doubtful) + 1
        middles = places[rows] - widths[rows - 1] / 2
        values = np.insert(values, rows, coefficients(problem, problem.between(nodes, middles, corrected), order))
        places = np.insert(places, rows, middles)
    clear = np.abs(values) > _NOISE
    places, values, zeros = places[clear], values[clear], []
    for k in np.flatnonzero(values[1:] * values[:-1] < 0):
        from scipy.optimize import brentq

        def at(place: float) -> float:
            return float(np.nan_to_num(coefficients(problem, problem.between(nodes, np.array([place]), corrected), order)[0], nan=1.0))

        if at(places[k]) * at(places[k + 1]) < 0:
            zero = brentq(at, places[k], places[k + 1], xtol=1e-12, disp=False)
            if abs(at(zero)) < 1e-6 * np.abs(values[k : k + 2]).max() + _NOISE:  # else it was a pole
                zeros.append(zero)
    return np.array(zeros)
