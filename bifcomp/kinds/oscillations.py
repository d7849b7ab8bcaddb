"""The bifurcations at which an equilibrium starts to oscillate.

A flow has Hopf points. A map has Neimark-Sacker points, where a complex pair of multipliers crosses the unit
circle, and flips, where one passes through -1. In a map, J stands for the Jacobian less the identity.

An interval search uses the determinant of a bialternate product, which neutral saddles zero too.
`auxiliaries` refuses those.
"""

import math
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE, ZERO
from bifcomp.arrays import Floats
from bifcomp.kernels.linalg import null_vectors
from bifcomp.kernels.normal_forms import lyapunov_along
from bifcomp.kinds.coefficients import map_coefficients
from bifcomp.kinds.cycles import Doubling
from bifcomp.kinds.faces import ReversedInvasion
from bifcomp.kinds.kind import BLACK, WHITE, Ending, Kind, Line, Marker
from bifcomp.kinds.matrices import applied_to, jacobian_in_units, scaled_jacobian
from bifcomp.kinds.register import kind_named
from bifcomp.systems import programs
from bifcomp.systems.defining import Auxiliaries, Critical, Definition, Encounter, Limits, Seed, anchors, free
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.problem import Problem
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, HUGE, NEARBY, ROUGH


def flips_at(encounter: Encounter) -> bool:
    """Whether a multiplier passes through -1 here. The frequency of a flow can be pi too, and means
    nothing."""
    if PERIOD_DOUBLING not in encounter.system.clock.oscillations:
        return False
    return math.pi in encounter.frequencies or (encounter.own_frequency or 0) > math.pi - ROUGH


class ComplexPair(Definition):
    """J v = y and J y = -k (v + c y), for a plane of two eigenvalues with the product k and the sum -c k.

    This form stays regular at k = 0. Of the plane of such v, the one is taken that has not turned since the
    anchor. Each subclass sets c, which decides what is neutral.
    """

    critical, multiplier, priority, has_direction = 2, Critical.TORUS, 5, True
    c: ClassVar[bool]
    largest_k: ClassVar[float]

    def k_of(self, frequency: float) -> float:
        raise NotImplementedError

    def frequency_of(self, k: float) -> float:
        raise NotImplementedError

    def limits_of_k(self, k: float, speed: float) -> Limits:
        raise NotImplementedError

    def frequency(self, problem: Problem, u: Floats) -> float:
        return self.frequency_of(max(u[problem.primary], 0.0))

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        g, n, first = face.field.graph, len(face.alive), len(face.unknowns) + 1
        v, y = programs.variables(g, "v", n), programs.variables(g, "y", n)
        k = g.variable("squared frequency")
        matrix, anchor = jacobian_in_units(face), anchors(g, first + 2 * n)[0]
        v0, y0 = anchor[first : first + n], anchor[first + n :]
        # J v = y and J y = -k (v + c y), so v and y span the plane of the critical pair. The last two
        # equations fix the length of v and, by the anchor, its direction in that plane.
        rows = list(map(g.sub, applied_to(g, matrix, v, n), y))
        pulled = map(g.add, v, y) if self.c else v
        pulls = (g.mul(k, entry) for entry in pulled)
        rows += map(g.add, applied_to(g, matrix, y, n), pulls)
        turn = g.sub(g.dot(y0, v), g.mul(g.dot(y0, v0), g.dot(v0, v)))
        return [k, *v, *y], [*face.equations, *rows, g.sub(g.dot(v, v), ONE), turn]

    def condition(self, face: Face) -> list[int]:
        """The determinant of a matrix that has a + b + c a b as an eigenvalue, for each two of J's."""
        g, entry = face.field.graph, programs.linearisation(face, NOTHING).get
        pairs = [(p, q) for p in range(len(face.alive)) for q in range(p)]

        def term(p: int, q: int, r: int, s: int) -> int:
            a, b = entry((p, r), ZERO), entry((q, s), ZERO)
            return g.total([a if q == s else ZERO, b if p == r else ZERO, g.mul(a, b) if self.c else ZERO])

        matrix = [[g.sub(term(p, q, r, s), term(p, q, s, r)) for r, s in pairs] for p, q in pairs]
        return [calculus.determinant(g, matrix)]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        n, matrix = len(face.alive), scaled_jacobian(system, face, u, scale)
        if matrix is None:
            return None
        k = self._most_neutral(matrix) if frequency is None else self.k_of(frequency)
        if k < -ACCURACY * np.abs(matrix).max() ** 2 or k > self.largest_k + ACCURACY:
            return None  # a neutral saddle
        v = self._direction(matrix, k)
        y = matrix.dot(v).tolist()
        speed = math.hypot(*y)
        limits = [self.limits_of_k(k, speed)] + [free(1.0)] * n + [free(speed)] * n
        return Auxiliaries([k, *v.tolist(), *y], limits, {})

    def _most_neutral(self, matrix: Floats) -> float:
        """The k of the two eigenvalues that come nearest to meeting the condition."""
        values = np.linalg.eigvals(matrix)
        sums = values[:, None] + values + self.c * np.outer(values, values)
        i, j = np.unravel_index(np.argmin(np.abs(sums) + np.diag(np.full(len(values), np.inf))), sums.shape)
        return float((values[i] * values[j]).real)

    def _direction(self, matrix: Floats, k: float) -> Floats:
        """Within their plane, the one that is stretched most, which is furthest from being an eigenvector."""
        annihilator = matrix.dot(matrix) + self.c * k * matrix
        annihilator.flat[:: len(matrix) + 1] += k
        plane = null_vectors(annihilator, 2)
        (a, b), (c, d) = plane.dot(matrix).dot(plane.T).tolist()
        if self.c:
            a, d = a + k / 2, d + k / 2
        angle = 0.5 * math.atan2(2 * (a * b + c * d), a * a + c * c - b * b - d * d)
        return np.dot((math.cos(angle), math.sin(angle)), plane)

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        curve, face, angles = encounter.curve, encounter.face.unpieced, encounter.frequencies
        is_flip = flips_at(encounter) and not isinstance(curve, Flip)
        if turning := [angle for angle in angles if angle and not (is_flip and angle == math.pi)]:
            yield Seed(face, cls(), encounter.u, max(turning))
        if 0.0 in angles and curve.multiplier is Critical.FOLD:  # a second zero eigenvalue
            yield Seed(face, cls(), encounter.u, 0.0)


class Hopf(ComplexPair):
    """The eigenvalues are +-i w, and k is w squared."""

    c, largest_k = False, HUGE

    def k_of(self, frequency: float) -> float:
        return frequency**2

    def frequency_of(self, k: float) -> float:
        return math.sqrt(k)

    def limits_of_k(self, k: float, speed: float) -> Limits:
        return 0.0, HUGE, abs(k) + NEARBY * speed**2, math.inf

    def end_at_auxiliary_bound(self, value: float) -> Ending:
        return kind_named("bogdanov-takens")

    def coefficients(self, problem: Problem, points: Floats, relative: bool = True) -> Floats:
        forms, values = problem.system.bind(programs.forms(problem.face, NOTHING)), np.empty(len(points))
        lyapunov_along(problem.path.watch, forms, problem.limits, points, relative, values)
        return values


class NeimarkSacker(ComplexPair):
    """The multipliers are exp(+-i angle), and k is 2 - 2 cos(angle)."""

    c, largest_k = True, 4.0

    def k_of(self, frequency: float) -> float:
        return 2 - 2 * math.cos(frequency)

    def frequency_of(self, k: float) -> float:
        return 2 * math.asin(min(math.sqrt(k) / 2, 1.0))

    def limits_of_k(self, k: float, speed: float) -> Limits:
        return 0.0, 4.0, 1.0, 4.0

    def end_at_auxiliary_bound(self, value: float) -> Ending:
        return kind_named("resonance-1:2" if value else "resonance-1:1")

    def coefficients(self, problem: Problem, points: Floats, relative: bool = True) -> Floats:
        return map_coefficients(problem, points, relative)


class Flip(Definition):
    """A multiplier of a map is -1."""

    critical, angle, multiplier, priority, has_direction = 1, math.pi, Critical.FLIP, 6, True

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        g, n = face.field.graph, len(face.alive)
        v = programs.variables(g, "v", n)
        rows = map(g.add, applied_to(g, jacobian_in_units(face), v, n), map(g.add, v, v))
        return v, [*face.equations, *rows, g.sub(g.dot(v, v), ONE)]

    def condition(self, face: Face) -> list[int]:
        g, entry, n = face.field.graph, programs.linearisation(face, NOTHING).get, range(len(face.alive))
        return [
            calculus.determinant(
                g, [[g.add(entry((i, j), ZERO), g.constant(2 if i == j else 0)) for j in n] for i in n]
            )
        ]

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        if (matrix := scaled_jacobian(system, face, u, scale)) is None:
            return None
        return Auxiliaries(
            null_vectors(matrix + 2 * np.eye(len(matrix)), 1)[0].tolist(), [free(1.0)] * len(matrix), {}
        )

    def coefficients(self, problem: Problem, points: Floats, relative: bool = True) -> Floats:
        return map_coefficients(problem, points, relative)

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        if face.alive:
            yield from super().searched_on(system, face)

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        if flips_at(encounter) and not isinstance(encounter.curve, cls):
            yield Seed(encounter.face.unpieced, cls(), encounter.u)


HOPF = Kind(
    "hopf",
    Marker("H", "diamond", 0, WHITE),
    Line("#882255", (6, 1.3, 1.3, 1.3)),
    systems=(Hopf,),
    fewest_states=2,
    oscillates=True,
)
NEIMARK_SACKER = Kind(
    "neimark-sacker",
    Marker("NS", "triangle", 270, BLACK),
    Line("#882255", (9, 1.3, 1.3, 1.3, 1.3, 1.3, 1.3, 1.3)),
    systems=(NeimarkSacker,),
    fewest_states=2,
    oscillates=True,
)
# Of a fixed point, within its face or across it; or of a cycle.
PERIOD_DOUBLING = Kind(
    "period-doubling",
    Marker("PD", "triangle", 90, WHITE),
    Line("#AA4400", (3, 1, 1, 1)),
    systems=(Flip, ReversedInvasion, Doubling),
    oscillates=True,
    critical=(Critical.FLIP,),
)
