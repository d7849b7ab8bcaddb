"""Defining systems: the equilibrium equations, joined by the condition for one kind of special point.

With one varied parameter such a system has isolated solutions, which can be polished or certified.
With two it has curves. A system of kind "branch" adds no condition.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.algebra.tape import Program
from bifcomp.systems import programs
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered

LARGEST_DETERMINANT = 4


class Definition(NamedTuple):
    """Kinds: branch, fold, hopf, crossing (of two branches, inside a face), invasion (by state `which`),
    guard (number `which` is zero), edge (living state `which` is at `level`) and slice (a branch
    along which parameter `which` is held at `level`)."""

    kind: str
    which: int = -1
    level: float = 0.0

    @property
    def form(self) -> "Definition":
        """What decides the equations. The level is an input."""
        return Definition(self.kind, self.which)

    def inputs(self, g: Graph) -> dict[int, float]:
        return {g.variable("held level"): self.level} if self.kind in ("edge", "slice") else {}


EQUILIBRIA = Definition("branch")


def _times(g: Graph, matrix: dict[tuple[int, int], int], vector: Sequence[int], rows: int) -> list[int]:
    result = [ZERO] * rows
    for (row, column), node in matrix.items():
        if column < len(vector):
            result[row] = g.add(result[row], g.mul(node, vector[column]))
    return result


def _units(face: Face, name: str = "unit") -> list[int]:
    units = programs.helpers(face.field.graph, name, len(face.field.states))
    return [units[i] for i in face.alive]


def _in_units(face: Face) -> dict[tuple[int, int], int]:
    """The linearisation, with each state measured in its unit."""
    g, units = face.field.graph, _units(face)
    return {
        (row, column): g.mul(node, g.div(units[column], units[row]) if row != column else ONE)
        for (row, column), node in programs.linearisation(face, frozenset()).items()
        if column < len(units)
    }


def _anchors(g: Graph, size: int) -> tuple[list[int], list[int]]:
    return programs.helpers(g, "anchor", size), programs.helpers(g, "heading", size)


def _fold(face: Face) -> tuple[list[int], list[int]]:
    """A null vector v of unit length (Moore and Spence, 1980)."""
    g, n = face.field.graph, len(face.alive)
    v = programs.helpers(g, "v", n)
    matrix = calculus.jacobian(g, face.equations, face.unknowns[:n])
    rows = _times(g, matrix, list(map(g.mul, v, _units(face))), n)
    return v, [*face.equations, *rows, g.sub(g.dot(v, v), ONE)]


def _hopf(face: Face) -> tuple[list[int], list[int]]:
    """J v = y and J y = -k v, with k the squared frequency. This form stays regular at k = 0.

    Of the plane of such v, the one is taken that has not turned since the anchor.
    """
    g, n, first = face.field.graph, len(face.alive), len(face.unknowns) + 1
    v, y, k = programs.helpers(g, "v", n), programs.helpers(g, "y", n), g.variable("squared frequency")
    matrix, anchor = _in_units(face), _anchors(g, first + 2 * n)[0]
    v0, y0 = anchor[first : first + n], anchor[first + n :]
    rows = list(map(g.sub, _times(g, matrix, v, n), y))
    rows += map(g.add, _times(g, matrix, y, n), (g.mul(k, entry) for entry in v))
    turn = g.sub(g.dot(y0, v), g.mul(g.dot(y0, v0), g.dot(v0, v)))
    return [k, *v, *y], [*face.equations, *rows, g.sub(g.dot(v, v), ONE), turn]


def _crossing(face: Face) -> tuple[list[int], list[int]]:
    """A left null vector w of the Jacobian by the states and the parameter (Moore, 1980).

    The equations are unfolded by b w, which makes the system regular; b is 0 at a true crossing.
    With two parameters, the one that counts points across the curve as it ran at the anchor.
    """
    g, n, size = face.field.graph, len(face.alive), len(face.unknowns)
    w, b, sizes = programs.helpers(g, "v", n), g.variable("unfolding of equations"), _units(face, "size")
    weights = list(map(g.div, w, sizes))
    matrix = calculus.jacobian(g, face.equations, face.unknowns)
    rows = _times(g, {(column, row): node for (row, column), node in matrix.items()}, weights, size)
    if size == n + 2:
        heading, (p, q) = _anchors(g, size + 1 + n)[1], programs.helpers(g, "span", 2)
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


def _condition(face: Face, definition: Definition) -> list[int]:
    g = face.field.graph
    if definition.kind == "invasion":
        return [face.invasion[face.extinct.index(definition.which)]]
    if definition.kind == "guard":
        return [face.guards[definition.which]]
    if definition.kind in ("edge", "slice"):
        held = face.field.states if definition.kind == "edge" else face.field.parameters
        return [g.sub(held[definition.which], g.variable("held level"))]
    return []


@remembered
def equations(face: Face, definition: Definition) -> tuple[list[int], list[int]]:
    """The unknowns and the equations."""
    build = {"fold": _fold, "hopf": _hopf, "crossing": _crossing}.get(definition.kind)
    extra, rows = build(face) if build else ([], face.equations + _condition(face, definition))
    return face.unknowns + extra, rows


@remembered
def anchored(face: Face, definition: Definition) -> Program:
    """The system and its Jacobian. The anchor's unknowns and tangent follow the unknowns."""
    g = face.field.graph
    unknowns, rows = equations(face, definition)
    anchor, heading = _anchors(g, len(unknowns))
    return programs.with_jacobian(g, unknowns + anchor + heading, rows, len(unknowns))


@remembered
def searchable(face: Face, definition: Definition) -> tuple[Program, Program]:
    """The system without helper unknowns, for interval searches; and with its denominators cleared.

    A fold or a crossing zeroes the Jacobian's determinant. A Hopf point zeroes that of the
    bialternate product, whose eigenvalues are the sums of two eigenvalues.
    """
    g, n = face.field.graph, len(face.alive)
    extra = _condition(face, definition)
    if definition.kind == "fold":
        entry = calculus.jacobian(g, face.equations, face.unknowns[:n]).get
        extra = [calculus.determinant(g, [[entry((i, j), ZERO) for j in range(n)] for i in range(n)])]
    elif definition.kind == "hopf":
        entry = programs.linearisation(face, frozenset()).get
        pairs = [(p, q) for p in range(n) for q in range(p)]

        def term(p: int, q: int, r: int, s: int) -> int:
            return g.add(entry((p, r), ZERO) if q == s else ZERO, entry((q, s), ZERO) if p == r else ZERO)

        matrix = [[g.sub(term(p, q, r, s), term(p, q, s, r)) for r, s in pairs] for p, q in pairs]
        extra = [calculus.determinant(g, matrix)]
    rows = face.equations + extra
    cleared = calculus.numerators(g, rows, g.mask(face.unknowns))
    return programs.with_jacobian(g, face.unknowns, rows, len(face.unknowns)), Program(
        g, face.unknowns, cleared
    )
