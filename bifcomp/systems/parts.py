"""The tapes of many faces, as parts of those of the interior.

Ten species have a thousand faces, and deriving each one's tapes takes longer than using them. If a face's
equations are simply the interior's with zeros put in, it can run the interior's instructions instead.
"""

from collections.abc import Sequence

from bifcomp.algebra import ops
from bifcomp.algebra.graph import UNDEFINED, ZERO
from bifcomp.algebra.tape import Program
from bifcomp.systems.field import Face, Field
from bifcomp.systems.memo import remembered

_FEWEST = 6  # species: with fewer, short tapes of their own repay the work


@remembered
def _is_plain(field: Field) -> bool:
    """Whether every face comes from the interior by putting in zeros, with no limit or special case."""
    face, g = field.interior, field.graph
    if (
        len(face.factored) < _FEWEST
        or field.walls
        or field.joint
        or not field.clock.has_vector_field
        or max(field.powers) > 1
    ):
        return False
    smooth = all(
        g.op[node] <= ops.POWI or g.op[node] == ops.EXP or not g.args[node]
        for node in g.below(face.equations, g.mask(face.unknowns))
    )
    zeros = {field.states[i]: ZERO for i in face.factored}
    return smooth and {*face.orders} <= {0, 1} and UNDEFINED not in g.substitute(face.equations, zeros)


@remembered
def is_part(face: Face) -> bool:
    """Whether this face runs the interior's tapes, and has none of its own."""
    return (
        bool(face.dead and face.alive) and _is_plain(face.field) and face.orders == face.field.interior.orders
    )


def kept_by(face: Face) -> list[int]:
    """The places of a face's unknowns among those of the interior."""
    return [*face.alive, *range(len(face.field.states), len(face.field.interior.unknowns))]


def entries_of(whole: Program, face: Face, columns: Sequence[int]) -> dict[tuple[int, int], int]:
    """The entries of the interior's matrix in the rows of the living and in these columns, renumbered."""
    places = (((row, column), (i, j)) for row, i in enumerate(face.alive) for column, j in enumerate(columns))
    return {place: whole.matrix[old] for place, old in places if old in whole.matrix}


def part_of(whole: Program, face: Face, unknowns: Sequence[int], columns: Sequence[int]) -> Program:
    """The interior's program `whole`, restricted to a face."""
    return whole.part(
        unknowns, [whole.values[i] for i in face.alive], entries_of(whole, face, columns), len(columns)
    )
