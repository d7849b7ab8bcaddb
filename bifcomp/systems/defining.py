"""A kind of curve is one definition: the equilibrium equations, joined by one more condition.

With one varied parameter such a system has isolated solutions, which can be polished or certified.
With two it has curves.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import Graph
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats
from bifcomp.systems import programs
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.parts import is_part, kept_by, part_of
from bifcomp.systems.system import System
from bifcomp.tolerances import HUGE

Limits = tuple[float, float, float, float]  # see `kernels.limits`


class Auxiliaries(NamedTuple):
    """First values for the helper unknowns, their limits, and the inputs that the equations need."""

    values: list[float]
    limits: list[Limits]
    inputs: dict[int, float]


def free(typical_size: float) -> Limits:
    return -HUGE, HUGE, typical_size, math.inf


def anchors(g: Graph, size: int) -> tuple[list[int], list[int]]:
    """The unknowns and the tangent at a nearby point of the curve."""
    return programs.variables(g, "anchor", size), programs.variables(g, "heading", size)


@dataclass(frozen=True)
class Definition:
    """This one adds no condition, so it is that of a branch. `level` is an input to the equations."""

    kind: ClassVar[str] = "branch"
    critical: ClassVar[int] = 0  # how many eigenvalues are on the axis all along
    angle: ClassVar[float] = 0.0  # in a map, that of a single multiplier that is on the unit circle
    auxiliary_end: ClassVar[str] = ""  # the name of an end at which a helper reaches its bound
    which: int = -1
    level: float = 0.0

    @property
    def form(self) -> Self:
        return type(self)(self.which) if self.level else self

    def condition(self, face: Face) -> list[int]:
        """What is zero along the curve, in the states and the parameters alone."""
        return []

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """The helper unknowns, and all the equations."""
        return [], face.equations + self.condition(face)

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        """At a point near the curve. None if it is no point of this kind."""
        return Auxiliaries([], [], {})


class Invasion(Definition):
    """The dead state `which` neither grows nor dwindles. In a map, `level` is its multiplier less 1."""

    kind = "invasion"

    def condition(self, face: Face) -> list[int]:
        rate, field = face.invasion[face.extinct.index(self.which)], face.field
        return [field.graph.sub(rate, field.level) if field.clock.discrete else rate]


class AtGuard(Definition):
    kind = "guard"

    def condition(self, face: Face) -> list[int]:
        return [face.guards[self.which]]


class Edge(Definition):
    """The living state `which` is at `level`."""

    kind = "edge"

    def condition(self, face: Face) -> list[int]:
        return [face.field.graph.sub(face.field.states[self.which], face.field.level)]


class Slice(Definition):
    """A branch along which parameter `which` is held at `level`."""

    kind = "slice"

    def condition(self, face: Face) -> list[int]:
        return [face.field.graph.sub(face.field.parameters[self.which], face.field.level)]


EQUILIBRIA = Definition()


@remembered
def anchored(face: Face, definition: Definition) -> Program:
    """The system and its Jacobian. The anchor's unknowns and tangent follow the unknowns."""
    g, (extra, rows) = face.field.graph, definition.equations(face)
    unknowns = face.unknowns + extra
    anchor, heading = anchors(g, len(unknowns))
    if definition == EQUILIBRIA and is_part(face):
        whole = anchored(face.field.interior, definition)
        return part_of(whole, face, unknowns + anchor + heading, kept_by(face))
    return programs.with_jacobian(g, unknowns + anchor + heading, rows, len(unknowns))


@remembered
def searchable(face: Face, definition: Definition) -> tuple[Program, Program]:
    """The system without helper unknowns, for interval searches; and with its denominators cleared."""
    if definition == EQUILIBRIA and is_part(face):
        return anchored(face, definition), programs.cleared(face)
    g, rows = face.field.graph, face.equations + definition.condition(face)
    cleared = Program(g, face.unknowns, calculus.numerators(g, rows, g.mask(face.unknowns)))
    return programs.with_jacobian(g, face.unknowns, rows, len(face.unknowns)), cleared
