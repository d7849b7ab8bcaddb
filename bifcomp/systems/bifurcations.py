"""The defining systems of folds, Hopf points, flips and crossings, which need helper unknowns."""

import math
from collections.abc import Sequence

import numpy as np

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.linalg import null_vectors
from bifcomp.systems import programs
from bifcomp.systems.defining import EQUILIBRIA, Auxiliaries, Definition, anchored, anchors, free
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, HUGE, LARGEST_ROOT, NEARBY

LARGEST_DETERMINANT = 4  # states: beyond this a determinant by minors is too long for an interval search


def _times(g: Graph, matrix: dict[tuple[int, int], int], vector: Sequence[int], rows: int) -> list[int]:
    result = [ZERO] * rows
    for (row, column), node in matrix.items():
        if column < len(vector):
            result[row] = g.add(result[row], g.mul(node, vector[column]))
    return result


def _units(face: Face, name: str = "unit") -> list[int]:
    units = programs.variables(face.field.graph, name, len(face.field.states))
    return [units[i] for i in face.alive]


def _in_units(face: Face) -> dict[tuple[int, int], int]:
    """The linearisation, with each state measured in its unit."""
    g, units = face.field.graph, _units(face)
    return {
        (row, column): g.mul(node, g.div(units[column], units[row]) if row != column else ONE)
        for (row, column), node in programs.linearisation(face, frozenset()).items()
        if column < len(units)
    }


def _hopf_plane(matrix: Floats, frequency: float | None, discrete: bool) -> list[float] | None:
    """k, v and y for the pair of eigenvalues that is nearest to neutral, or that has the frequency."""
    if frequency is None:
        values = np.linalg.eigvals(matrix)
        sums = values[:, None] + values + discrete * np.outer(values, values)
        i, j = np.unravel_index(np.argmin(np.abs(sums) + np.diag(np.full(len(values), np.inf))), sums.shape)
        square = float((values[i] * values[j]).real)
    else:
        square = 2 - 2 * math.cos(frequency) if discrete else frequency**2
    if square < -ACCURACY * np.abs(matrix).max() ** 2 or (discrete and square > 4 + ACCURACY):
        return None  # a neutral saddle
    annihilator = matrix.dot(matrix) + discrete * square * matrix
    annihilator.flat[:: len(matrix) + 1] += square
    plane = null_vectors(annihilator, 2)
    (a, b), (c, d) = plane.dot(matrix).dot(plane.T).tolist()
    if discrete:
        a, d = a + square / 2, d + square / 2
    # The direction that is stretched most is furthest from being an eigenvector.
    angle = 0.5 * math.atan2(2 * (a * b + c * d), a * a + c * c - b * b - d * d)
    v = np.dot((math.cos(angle), math.sin(angle)), plane)
    return [square, *v.tolist(), *matrix.dot(v).tolist()]


def frequency_of(face: Face, square: float) -> float:
    """From the helper k of a Hopf curve. In a map it is the angle of the multipliers."""
    root = math.sqrt(max(square, 0.0))
    return 2 * math.asin(min(root / 2, 1.0)) if face.field.clock.discrete else root


def _scaled_jacobian(system: System, face: Face, u: Floats, scale: Floats) -> Floats | None:
    n = len(face.alive)
    matrix = (
        evaluate(system.bind(programs.watch(face, NOTHING)), u[None])[0, :n, :n] * scale[:n] / scale[:n, None]
    )
    return matrix if np.abs(matrix).max() < LARGEST_ROOT else None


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


class Fold(Definition):
    kind, critical = "fold", 1

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """A null vector v of unit length (Moore and Spence, 1980)."""
        g, n = face.field.graph, len(face.alive)
        v = programs.variables(g, "v", n)
        matrix = calculus.jacobian(g, face.equations, face.unknowns[:n])
        rows = _times(g, matrix, list(map(g.mul, v, _units(face))), n)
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


class Hopf(Definition):
    kind, critical, auxiliary_end = "hopf", 2, "bogdanov-takens"

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """J v = y and J y = -k v, with k the squared frequency. This form stays regular at k = 0.

        In a map, J is the Jacobian less the identity, J y = -k (v + y), and k is 2 - 2 cos(angle).
        Of the plane of such v, the one is taken that has not turned since the anchor.
        """
        g, n, first = face.field.graph, len(face.alive), len(face.unknowns) + 1
        v, y, k = (
            programs.variables(g, "v", n),
            programs.variables(g, "y", n),
            g.variable("squared frequency"),
        )
        matrix, anchor = _in_units(face), anchors(g, first + 2 * n)[0]
        v0, y0 = anchor[first : first + n], anchor[first + n :]
        rows = list(map(g.sub, _times(g, matrix, v, n), y))
        rows += map(
            g.add,
            _times(g, matrix, y, n),
            (g.mul(k, entry) for entry in (map(g.add, v, y) if face.field.clock.discrete else v)),
        )
        turn = g.sub(g.dot(y0, v), g.mul(g.dot(y0, v0), g.dot(v0, v)))
        return [k, *v, *y], [*face.equations, *rows, g.sub(g.dot(v, v), ONE), turn]

    def condition(self, face: Face) -> list[int]:
        """The determinant of the bialternate product, whose eigenvalues are the sums of two eigenvalues.
        For a map, they are the products of two multipliers, less 1."""
        g, entry = face.field.graph, programs.linearisation(face, NOTHING).get
        pairs = [(p, q) for p in range(len(face.alive)) for q in range(p)]

        def term(p: int, q: int, r: int, s: int) -> int:
            a, b = entry((p, r), ZERO), entry((q, s), ZERO)
            return g.total(
                [
                    a if q == s else ZERO,
                    b if p == r else ZERO,
                    g.mul(a, b) if face.field.clock.discrete else ZERO,
                ]
            )

        matrix = [[g.sub(term(p, q, r, s), term(p, q, s, r)) for r, s in pairs] for p, q in pairs]
        return [calculus.determinant(g, matrix)]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        n, discrete, matrix = (
            len(face.alive),
            face.field.clock.discrete,
            _scaled_jacobian(system, face, u, scale),
        )
        if matrix is None or not (plane := _hopf_plane(matrix, frequency, discrete)):
            return None
        speed = math.hypot(*plane[1 + n :])
        square = (
            (0.0, 4.0, 1.0, 4.0) if discrete else (0.0, HUGE, abs(plane[0]) + NEARBY * speed**2, math.inf)
        )
        return Auxiliaries(plane, [square] + [free(1.0)] * n + [free(speed)] * n, {})


class Flip(Definition):
    """A multiplier of a map is -1."""

    kind, critical, angle = "flip", 1, math.pi

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        g, n = face.field.graph, len(face.alive)
        v = programs.variables(g, "v", n)
        rows = map(g.add, _times(g, _in_units(face), v, n), map(g.add, v, v))
        return v, [*face.equations, *rows, g.sub(g.dot(v, v), ONE)]

    def condition(self, face: Face) -> list[int]:
        g, entry, n = face.field.graph, programs.linearisation(face, NOTHING).get, range(len(face.alive))
        return [
            calculus.determinant(
                g, [[g.add(entry((i, j), ZERO), g.constant(2 * (i == j))) for j in n] for i in n]
            )
        ]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        if (matrix := _scaled_jacobian(system, face, u, scale)) is None:
            return None
        return Auxiliaries(
            null_vectors(matrix + 2 * np.eye(len(matrix)), 1)[0].tolist(), [free(1.0)] * len(matrix), {}
        )


class Crossing(Definition):
    """Of two branches, inside a face."""

    kind, critical, auxiliary_end = "crossing", 1, "unfolded"

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """A left null vector w of the Jacobian by the states and the parameter (Moore, 1980).

        The equations are unfolded by b w, which makes the system regular; b is 0 at a true crossing.
        With two parameters, the one that counts points across the curve as it ran at the anchor.
        """
        g, n, size = face.field.graph, len(face.alive), len(face.unknowns)
        w, b, sizes = (
            programs.variables(g, "v", n),
            g.variable("unfolding of equations"),
            _units(face, "size"),
        )
        weights = list(map(g.div, w, sizes))
        matrix = calculus.jacobian(g, face.equations, face.unknowns)
        rows = _times(g, {(column, row): node for (row, column), node in matrix.items()}, weights, size)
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


FOLD, HOPF, FLIP, CROSSING = Fold(), Hopf(), Flip(), Crossing()
