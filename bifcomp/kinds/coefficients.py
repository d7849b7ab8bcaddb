"""The normal-form coefficients that tell a supercritical bifurcation from a subcritical one, along a curve.

They come from the second and third derivatives of the field, by the formulas of Kuznetsov (2004, chapter 5).
They have poles where a further eigenvalue is critical, and no value where the field is not smooth.
"""

import itertools
import math

import numpy as np

from bifcomp.arrays import Array, Floats, median
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.normal_forms import steady
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.problem import Problem
from bifcomp.systems.scaling import scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import BLUR, TINY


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


def map_coefficients(problem: Problem, points: Floats, relative: bool) -> Floats:
    """Along a curve of flips or of Neimark-Sacker points."""
    values = np.empty(len(points))
    for k, row in enumerate(points[:, 0]):
        u, angle = row[: problem.primary], problem.definition.frequency(problem, row)
        value, size = cubic_of_map(problem.system, problem.face, u, scale_at(problem.limits, u), angle)
        values[k] = value / (size + TINY) if relative else value
    return values


def crossing_coefficients(problem: Problem, points: Floats, order: int) -> Floats:
    """Along a curve on which two branches cross: the term of order 2 or 3, as a share of all terms."""
    n, forms = problem.states, problem.system.bind(programs.forms(problem.face, NOTHING))
    u, values = np.ascontiguousarray(points[:, 0, : problem.primary]), np.empty(len(points))
    jacobians = np.ascontiguousarray(evaluate(problem.path.watch, u)[:, :n])
    scales = scale_at(problem.limits, u)
    for k in range(len(u)):
        terms, vectors = steady(forms, jacobians[k], u[k], scales[k], n)
        linear = np.abs(jacobians[k, :, :n] * scales[k, :n] / scales[k, :n, None]).max()
        size = terms[5] + linear + np.abs(terms[1:3]).sum()
        sense = vectors[2, :n] @ (vectors[0, :n] if order == 3 else points[k, 0, -n:])
        values[k] = terms[1 + order] / (size + TINY) * np.sign(sense)
    return values


def is_pitchfork(problem: Problem, nodes: Floats) -> bool:
    """Whether the quadratic coefficient vanishes all along a curve of crossings."""
    return bool(median(np.abs(crossing_coefficients(problem, nodes[:: len(nodes) // 5 + 1], 2))) < BLUR)
