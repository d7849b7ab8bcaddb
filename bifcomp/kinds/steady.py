"""The bifurcations of an equilibrium at a zero eigenvalue: folds, and crossings of two branches.

Both are followed with a null vector as auxiliary unknowns, which keeps their systems regular. An interval
search uses the determinant instead, which cannot tell the two apart; `branches.across` then does.
"""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE, ZERO
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.linalg import null_vectors
from bifcomp.kinds.coefficients import crossing_coefficients
from bifcomp.kinds.faces import Invasion
from bifcomp.kinds.kind import WHITE, Ending, Kind, Line, Marker
from bifcomp.kinds.matrices import applied_to, units_of
from bifcomp.kinds.oscillations import flips_at
from bifcomp.systems import programs
from bifcomp.systems.defining import (
    EQUILIBRIA,
    Auxiliaries,
    Critical,
    Definition,
    Encounter,
    Seed,
    anchored,
    anchors,
    free,
)
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Problem
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY


def _null_start(system: System, face: Face, u: Floats, scale: Floats, left: bool) -> Auxiliaries | None:
    """A null vector of the Jacobian, with each equation measured by the size of its terms."""
    n = len(face.alive)
    matrix = evaluate(system.bind(anchored(face, EQUILIBRIA)), u[None])[0, :, :n] * scale[:n]
    sizes = evaluate(system.bind(programs.residuals(face)), (u + 0.1 * scale)[None])[0, :, 0]
    sizes = np.where(sizes > 0, np.nan_to_num(sizes, posinf=1.0), 1.0)
    if not np.isfinite(matrix := matrix / sizes[:, None]).all():
        return None
    inputs = {system.sizes[i]: size for i, size in zip(face.alive, sizes.tolist(), strict=True)}
    return Auxiliaries(
        null_vectors(matrix.T.copy() if left else matrix, 1)[0].tolist(), [free(1.0)] * n, inputs
    )


def _loses_its_frequency(encounter: Encounter) -> bool:
    """Whether a curve of Hopf points ends here, in a double zero eigenvalue."""
    frequency = encounter.own_frequency
    return frequency is not None and encounter.at_auxiliary_bound and not flips_at(encounter)


class Fold(Definition):
    """A simple zero eigenvalue, at which the branch turns back."""

    critical, multiplier, priority, may_leave_faces = 1, Critical.FOLD, 3, False

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """A null vector v of unit length (Moore and Spence, 1980)."""
        g, n = face.field.graph, len(face.alive)
        v = programs.variables(g, "v", n)
        matrix = calculus.jacobian(g, face.equations, face.unknowns[:n])
        rows = applied_to(g, matrix, list(map(g.mul, v, units_of(face))), n)
        return v, [*face.equations, *rows, g.sub(g.dot(v, v), ONE)]

    def condition(self, face: Face) -> list[int]:
        """The determinant, which a crossing zeroes too."""
        g, n = face.field.graph, len(face.alive)
        entry = calculus.jacobian(g, face.equations, face.unknowns[:n]).get
        return [calculus.determinant(g, [[entry((i, j), ZERO) for j in range(n)] for i in range(n)])]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        return _null_start(system, face, u, scale, False)

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        curve, zeros = encounter.curve, encounter.frequencies.count(0.0)
        if not curve.codimension:
            if encounter.zeros["turn"] and zeros == 1:
                yield Seed(encounter.face.unpieced, cls(), encounter.u)
        elif not isinstance(curve, cls) and (zeros or _loses_its_frequency(encounter)):
            yield Seed(encounter.face.unpieced, cls(), encounter.u, 0.0)


class Crossing(Definition):
    """Of two branches, inside a face."""

    critical, multiplier, priority, has_direction = 1, Critical.FOLD, 4, True
    may_leave_faces = watches_faces = False

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """A left null vector w of the Jacobian by the states and the parameter (Moore, 1980).

        The equations are unfolded by b w, which makes the system regular; b is 0 at a true crossing.
        With two parameters, the one that counts points across the curve as it ran at the anchor.
        """
        g, n, size = face.field.graph, len(face.alive), len(face.unknowns)
        w, b, sizes = (
            programs.variables(g, "v", n),
            g.variable("unfolding of equations"),
            units_of(face, "size"),
        )
        weights = list(map(g.div, w, sizes))
        matrix = calculus.jacobian(g, face.equations, face.unknowns)
        rows = applied_to(g, {(column, row): node for (row, column), node in matrix.items()}, weights, size)
        if size == n + 2:
            heading, (p, q) = anchors(g, size + 1 + n)[1], programs.variables(g, "span", 2)
            rows[n:] = [
                g.sub(
                    g.mul(g.mul(rows[n], heading[n + 1]), g.div(p, q)),
                    g.mul(g.mul(rows[n + 1], heading[n]), g.div(q, p)),
                )
            ]
        unfolded = [
            g.add(e, g.mul(b, g.mul(s, entry))) for e, s, entry in zip(face.equations, sizes, w, strict=True)
        ]
        return [b, *w], [*unfolded, *rows, g.sub(g.dot(w, w), ONE)]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        if not (null := _null_start(system, face, u, scale, True)):
            return None
        spans = dict(zip(system.spans, scale[len(face.alive) :].tolist(), strict=False))
        return Auxiliaries(
            [0.0, *null.values], [(-ACCURACY, ACCURACY, 1.0, math.inf), *null.limits], null.inputs | spans
        )

    def end_at_auxiliary_bound(self, value: float) -> Ending:
        return End.UNFOLDED

    def coefficients(self, problem: Problem, points: Floats, relative: bool = True) -> Floats:
        return crossing_coefficients(problem, points, 3)

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        """None, as the search for folds finds these too."""
        yield from ()

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        turns, zeros = bool(encounter.zeros["turn"]), encounter.frequencies.count(0.0)
        crosses = turns != (zeros == 1) and zeros < 2 and len(encounter.zeros["meets"]) != 1
        if crosses and not encounter.curve.codimension:
            yield Seed(encounter.face.unpieced, cls(), encounter.u)


AT_FOLD, AT_CROSSING = Fold(), Crossing()

FOLD = Kind("fold", Marker("SN", "circle", 0, WHITE), Line("#000000", ()), systems=(Fold,), fewest_states=1)
TRANSCRITICAL = Kind(
    "transcritical", Marker("TC", "square", 0, WHITE), Line("#222255", (4, 1.6)), systems=(Invasion, Crossing)
)
# It has the systems of a transcritical point, and is told from one by its normal form.
PITCHFORK = Kind("pitchfork", Marker("PF", "triangle", 0, WHITE), Line("#225522", (1.2, 1.0)))
# A more degenerate crossing, such as two eigenvalues at once.
BRANCH = Kind("branch", Marker("BP", "plus", 0, WHITE), Line("#663333", (6, 1.3, 1.3, 1.3, 1.3, 1.3)))


# These two are never reported. The first marks a place that has yet to be named, or is no special point.
UNNAMED = Kind("unnamed")
# The stepper passed from one branch to another that comes very close, and must try again.
IMPERFECT = Kind("imperfect")
