"""A defining system: the equilibrium equations, joined by a condition such as a zero eigenvalue.

With one varied parameter such a system has isolated solutions, which can be polished or certified. With two
it has curves. This file has the base class and the tapes that are made from it; `bifcomp.kinds` has the
systems themselves.
"""

import enum
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import Graph
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats
from bifcomp.systems import programs
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.parts import is_part, kept_by, part_of
from bifcomp.systems.system import System
from bifcomp.tolerances import HUGE

if TYPE_CHECKING:
    from bifcomp.kinds.kind import Ending
    from bifcomp.systems.problem import Problem

LARGEST_DETERMINANT = 4  # states: beyond this a determinant by minors is too long for an interval search
Limits = tuple[float, float, float, float]  # see `kernels.limits`


class Critical(enum.IntEnum):
    """A way to lose stability, by the multiplier on the unit circle. Two make a point of codimension 2."""

    FOLD = enum.auto()  # at 1
    FLIP = enum.auto()  # at -1
    TORUS = enum.auto()  # a complex pair
    TRANSCRITICAL = enum.auto()  # at 1, across a face


class Auxiliaries(NamedTuple):
    """First values for the auxiliary unknowns, their limits, and the inputs that the equations need."""

    values: list[float]
    limits: list[Limits]
    inputs: dict[int, float]


def free(typical_size: float) -> Limits:
    """For an unknown that has no bounds."""
    return -HUGE, HUGE, typical_size, math.inf


def anchors(g: Graph, size: int) -> tuple[list[int], list[int]]:
    """The variables that hold the anchor, a nearby point of the curve: its unknowns and its tangent."""
    return programs.variables(g, "anchor", size), programs.variables(g, "heading", size)


class Seed(NamedTuple):
    """A point near which a curve is to be traced."""

    face: Face
    definition: "Definition"
    u: Floats
    frequency: float | None = None  # of a Hopf point


class Encounter(NamedTuple):
    """A place on a curve of equilibria where some of its test functions are zero."""

    system: System
    face: Face
    curve: "Definition"  # of the curve that it lies on
    u: Floats  # the states and the parameters
    zeros: Mapping[str, list[int]]  # by the kind of test, which of them pass smoothly through zero
    frequencies: list[float]  # of the other eigenvalues that cross the axis there; 0 for a real one
    own_frequency: float | None  # on a curve of Hopf points
    backwards: frozenset[int]  # the absent states whose multiplier passes through -1

    @property
    def at_auxiliary_bound(self) -> bool:
        return max(self.zeros["bound"], default=0) >= len(self.face.unknowns)


@dataclass(frozen=True)
class Definition:
    """A defining system. A subclass gives at least its `condition`.

    `which` names a state, a guard or a parameter, if the system needs one. `level` is an input to the
    equations, so systems that differ only in it share one tape.
    """

    codimension: ClassVar[int] = 1  # of its points: 0 for a branch or a family
    critical: ClassVar[int] = 0  # how many eigenvalues are on the axis all along
    angle: ClassVar[float] = 0.0  # in a map, that of a single multiplier that is on the unit circle
    multiplier: ClassVar[Critical | None] = None  # what is on the unit circle, if it were a map's
    of_equilibria: ClassVar[bool] = True
    priority: ClassVar[int] = 99  # the lowest is searched for first, and so gets the most of the budget
    has_direction: ClassVar[bool] = False  # whether `coefficients` tells supercritical from subcritical
    may_leave_faces: ClassVar[bool] = True  # whether its curve can lose a species, and go on without it
    watches_faces: ClassVar[bool] = True  # whether a species that reaches zero on its curve is marked
    which: int = -1
    level: float = 0.0

    @property
    def form(self) -> Self:
        """The same system without its `level`, which is the key to the shared tape."""
        return type(self)(self.which) if self.level else self

    @property
    def invader(self) -> int | None:
        """The absent state whose invasion rate is zero all along."""
        return None

    @property
    def guard(self) -> int | None:
        """The guard that is zero all along."""
        return None

    def condition(self, face: Face) -> list[int]:
        """What is zero along the curve, in the states and the parameters alone."""
        return []

    def equations(self, face: Face) -> tuple[list[int], list[int]]:
        """The auxiliary unknowns, and all the equations. They may be better to follow than `condition` is."""
        return [], face.equations + self.condition(face)

    def auxiliaries(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float | None
    ) -> Auxiliaries | None:
        """Their values at a point near the curve. None if it is no point of this kind."""
        return Auxiliaries([], [], {})

    def end_at_auxiliary_bound(self, value: float) -> "Ending":
        """What it means that an auxiliary unknown has reached this bound."""
        return End.SINGULAR

    def frequency(self, problem: "Problem", u: Floats) -> float:
        """Of the `critical` eigenvalues, at a point with all its unknowns. In a map it is their angle."""
        return self.angle

    def coefficients(self, problem: "Problem", points: Floats, relative: bool = True) -> Floats:
        """If it `has_direction`: the cubic coefficient of its normal form, in some smooth positive unit.

        `relative` gives that as a share of its terms. That shows what is noise, but it jumps where all
        terms vanish together.
        """
        raise NotImplementedError

    def applies_on(self, face: Face) -> bool:
        """Whether the state that it names is alive or absent there, as it needs."""
        return True

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        """Seeds of the first sort: the conditions that an interval search of the whole window solves."""
        if len(face.alive) <= LARGEST_DETERMINANT:
            yield cls()

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        """Seeds of the second sort: its curves that pass through a zero on a slice, or on another curve."""
        yield from ()


class Unconditioned(Definition):
    """No condition is added, so this gives a branch."""

    codimension = 0


class Slice(Unconditioned):
    """In a two-parameter map: a branch along which parameter `which` is held at `level`."""

    def condition(self, face: Face) -> list[int]:
        return [face.field.graph.sub(face.field.parameters[self.which], face.field.level)]


EQUILIBRIA = Unconditioned()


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
    """The system without auxiliary unknowns, for interval searches; and with its denominators cleared."""
    if definition == EQUILIBRIA and is_part(face):
        return anchored(face, definition), programs.cleared(face)
    g, rows = face.field.graph, face.equations + definition.condition(face)
    cleared = Program(
        g, face.unknowns, calculus.numerators(g, rows + face.field.circles, g.mask(face.unknowns))
    )
    return programs.with_jacobian(g, face.unknowns, rows, len(face.unknowns)), cleared
