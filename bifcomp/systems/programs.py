"""The tapes that describe one face: its equations, its Jacobian and its higher derivatives.

Each function returns a `Program`, which gives a vector of values and a sparse matrix once `System.bind` has
put in the parameter values. The derivatives are exact, and each program is made once for each face.
"""

from collections.abc import Sequence

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.algebra.tape import Program
from bifcomp.systems.field import Face, Field, Indices
from bifcomp.systems.memo import remembered
from bifcomp.systems.parts import entries_of, is_part, kept_by, part_of


def variables(g: Graph, name: str, count: int) -> list[int]:
    """Variables of our own. The space keeps them apart from any name in a model."""
    return [g.variable(f"{name} {i}") for i in range(count)]


def with_jacobian(g: Graph, unknowns: Sequence[int], values: Sequence[int], free: int) -> Program:
    """The values, and their derivatives by the first `free` unknowns."""
    return Program(g, unknowns, values, calculus.jacobian(g, values, unknowns[:free]), free)


def with_sizes(g: Graph, unknowns: Sequence[int], values: Sequence[int]) -> Program:
    """The values, and in column 0 the size of their terms."""
    sizes = {(row, 0): size for row, size in enumerate(calculus.magnitudes(g, values))}
    return Program(g, unknowns, values, sizes, 1)


@remembered
def square(face: Face) -> Program:
    """The equilibrium equations and their Jacobian by the states, with the parameters held."""
    if is_part(face):
        return part_of(square(face.field.interior), face, face.unknowns, face.alive)
    return with_jacobian(face.field.graph, face.unknowns, face.equations, len(face.alive))


@remembered
def cleared(face: Face) -> Program:
    """The equilibrium equations with their denominators cleared, so that they have no poles."""
    if is_part(face) and not face.field.divides:
        return square(face)
    g, rows = face.field.graph, face.equations + face.frozen(face.sliding) + face.field.circles
    return Program(g, face.unknowns, calculus.numerators(g, rows, g.mask(face.unknowns)))


@remembered
def residuals(face: Face) -> Program:
    """The equilibrium equations, with the size of their terms."""
    if is_part(face):
        return part_of(residuals(face.field.interior), face, face.unknowns, [0])
    return with_sizes(face.field.graph, face.unknowns, face.equations)


@remembered
def coupling(face: Face, states: tuple[int, ...]) -> Program:
    """The Jacobian of these absent states, by rows."""
    return Program(face.field.graph, face.unknowns, face.coupling(states))


@remembered
def guards(face: Face) -> Program:
    """The expressions that stay >= 0 within the face; see `Face`."""
    return Program(face.field.graph, face.unknowns, face.guards)


@remembered
def conditions(face: Face, invader: int | None) -> Program:
    """The conditions of the face's switches, with the size of their terms."""
    return with_sizes(face.field.graph, face.unknowns, face.switches(invader))


@remembered
def normals(face: Face) -> Program:
    """The conditions of the jumps that a piece slides on, and their gradients."""
    return with_jacobian(face.field.graph, face.unknowns, face.frozen(face.sliding), len(face.alive))


@remembered
def linearisation(face: Face, critical: Indices) -> dict[tuple[int, int], int]:
    """The Jacobian of the field at an equilibrium, by the states and the varied parameters."""
    g, multipliers = face.field.graph, face.multipliers(critical)
    entries = calculus.jacobian(g, face.equations, face.unknowns)
    return {(row, column): g.mul(multipliers[row], node) for (row, column), node in entries.items()}


@remembered
def _watched(field: Field) -> Program:
    """All that any face may watch, in the interior's terms; see `systems.parts`."""
    g, face = field.graph, field.interior
    sizes = calculus.magnitudes(g, face.equations)
    values = [*sizes, *face.equations, *field.states, ZERO, ONE, g.neg(ONE)]
    return Program(g, face.unknowns, values, linearisation(face, frozenset()), len(face.unknowns))


def watch(
    face: Face, critical: Indices, invader: int | None = None, guard: int | None = None, meeting: bool = True
) -> Program:
    """The tape from which a curve's test values are computed; `_watch` says what it holds."""
    return _watch(face, frozenset() if is_part(face) else critical, invader, guard, meeting)


@remembered
def _watch(face: Face, critical: Indices, invader: int | None, guard: int | None, meeting: bool) -> Program:
    """The linearisation; then the invasion rates, the living states that could die, and the guards.

    The rate or guard that is zero all along a curve is replaced by a constant of its harmless sign.
    So are the living states, without `meeting`.
    """
    g, n = face.field.graph, len(face.alive)
    whole = _watched(face.field) if is_part(face) else None
    rates = [face.field.interior.equations[i] for i in face.extinct] if whole else face.invasion
    scalars = [g.neg(ONE) if i == invader else rate for i, rate in zip(face.extinct, rates, strict=True)]
    scalars = face.field.clock.invasion_tests(g, scalars)
    scalars += [face.field.states[i] if meeting else ONE for i in face.factored]
    scalars += [ONE if k == guard else node for k, node in enumerate(face.guards)]
    if whole:
        sizes = {(n + row, 0): whole.values[i] for row, i in enumerate(face.extinct)}
        matrix = entries_of(whole, face, kept_by(face)) | sizes
        return whole.part(face.unknowns, [ZERO] * n + scalars, matrix, len(face.unknowns))
    sizes = {(n + row, 0): size for row, size in enumerate(calculus.magnitudes(g, face.invasion))}
    matrix = linearisation(face, critical) | sizes if face.unknowns else {}
    return Program(g, face.unknowns, [ZERO] * n + scalars, matrix, len(face.unknowns))


@remembered
def forms(face: Face, critical: Indices) -> Program:
    """The field's second derivative along a and b, and in column 0 its third along a, b and c."""
    g, size = face.field.graph, len(face.unknowns)
    if is_part(face):
        whole, count = forms(face.field.interior, frozenset()), len(face.field.interior.unknowns)
        return part_of(
            whole, face, [whole.unknowns[k * count + j] for k in range(4) for j in kept_by(face)], [0]
        )
    directions = [variables(g, name, size) for name in "abc"]
    levels = [face.field.clock.whole_rates(face, critical)]
    for direction in directions:
        levels.append(calculus.directional(g, levels[-1], dict(zip(face.unknowns, direction, strict=True))))
    third = {(row, 0): node for row, node in enumerate(levels[3])}
    return Program(g, [*face.unknowns, *directions[0], *directions[1], *directions[2]], levels[2], third, 1)
