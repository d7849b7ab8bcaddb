"""The Jacobian at an equilibrium as defining systems use it: as expressions, or as numbers in scaled
units."""

from collections.abc import Sequence

import numpy as np

from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.system import System
from bifcomp.tolerances import LARGEST_ROOT


def applied_to(g: Graph, matrix: dict[tuple[int, int], int], vector: Sequence[int], rows: int) -> list[int]:
    """A sparse matrix of expressions times a vector. Columns beyond the vector are left out."""
    result = [ZERO] * rows
    for (row, column), node in matrix.items():
        if column < len(vector):
            result[row] = g.add(result[row], g.mul(node, vector[column]))
    return result


def units_of(face: Face, name: str = "unit") -> list[int]:
    """For each living state, an input that holds its size."""
    units = programs.variables(face.field.graph, name, len(face.field.states))
    return [units[i] for i in face.alive]


def jacobian_in_units(face: Face) -> dict[tuple[int, int], int]:
    """The linearisation, with each state measured in its unit."""
    g, units = face.field.graph, units_of(face)
    return {
        (row, column): g.mul(node, g.div(units[column], units[row]) if row != column else ONE)
        for (row, column), node in programs.linearisation(face, frozenset()).items()
        if column < len(units)
    }


def scaled_jacobian(system: System, face: Face, u: Floats, scale: Floats) -> Floats | None:
    """By the states. None if it overflows."""
    n = len(face.alive)
    matrix = (
        evaluate(system.bind(programs.watch(face, NOTHING)), u[None])[0, :n, :n] * scale[:n] / scale[:n, None]
    )
    return matrix if np.abs(matrix).max() < LARGEST_ROOT else None
