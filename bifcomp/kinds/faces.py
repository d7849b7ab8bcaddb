"""The curves on which an equilibrium meets a face, an edge of the domain, or a kink of the equations.

Each has a single smooth condition and no auxiliary unknowns. An invasion is found on the face where the
invader is absent, as a regular zero of its growth rate, so it needs no null vector.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kinds.cycles import CycleExit
from bifcomp.kinds.kind import GREY, Kind, Line, Marker
from bifcomp.systems.defining import Critical, Definition, Encounter, Seed
from bifcomp.systems.field import Face
from bifcomp.systems.system import System


class Invasion(Definition):
    """The absent state `which` neither grows nor dwindles: transcritical, or with symmetry a pitchfork."""

    multiplier, priority = Critical.TRANSCRITICAL, 0

    @property
    def invader(self) -> int:
        return self.which

    def condition(self, face: Face) -> list[int]:
        return [face.invasion[face.extinct.index(self.which)]]

    def applies_on(self, face: Face) -> bool:
        return self.which in face.dead

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        return map(cls, face.extinct)

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        face, u = encounter.face, encounter.u
        for i in encounter.zeros["invasion"]:
            if i not in encounter.backwards:
                yield Seed(face.unpieced, cls(i), u)
        for i in encounter.zeros["meets"]:
            smaller, lower = without_state(face, u, i)
            yield Seed(smaller, cls(i), lower)


class ReversedInvasion(Invasion):
    """In a map, the absent state `which` has the multiplier -1. No population could follow that orbit."""

    multiplier = Critical.FLIP

    def condition(self, face: Face) -> list[int]:
        g = face.field.graph
        return [g.add(super().condition(face)[0], g.constant(2))]

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        yield from ()

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        return (Seed(encounter.face.unpieced, cls(i), encounter.u) for i in sorted(encounter.backwards))


class Edge(Definition):
    """The living state `which` is at `level`, an end of its range. A species at 0 is an invasion instead."""

    priority, may_leave_faces = 1, False

    def condition(self, face: Face) -> list[int]:
        return [face.field.graph.sub(face.field.states[self.which], face.field.level)]

    def applies_on(self, face: Face) -> bool:
        return self.which not in face.dead

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        for i in face.alive:
            yield from (cls(i, end) for end in system.box[i].tolist() if not system.dies_at(i, end))

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        face, u = encounter.face, encounter.u
        for k in encounter.zeros["bound"]:
            if k < len(face.alive) and not encounter.system.dies_at(face.alive[k], u[k]):
                yield Seed(face.unpieced, cls(face.alive[k], float(u[k])), u)


class AtGuard(Definition):
    """The face's guard `which` is zero; see `Face`."""

    priority, may_leave_faces = 2, False

    @property
    def guard(self) -> int:
        return self.which

    def condition(self, face: Face) -> list[int]:
        return [face.guards[self.which]]


class AtWall(AtGuard):
    """A state that a conservation law has eliminated is at an end of its range."""

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        return map(cls, range(len(face.walls)))

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        face = encounter.face
        return (Seed(face, cls(k), encounter.u) for k in encounter.zeros["guard"] if k < len(face.walls))


class AtKink(AtGuard):
    """The equilibrium is at the border of its smooth piece."""

    @classmethod
    def searched_on(cls, system: System, face: Face) -> Iterator[Self]:
        yield from ()

    @classmethod
    def seeds_at(cls, encounter: Encounter) -> Iterator[Seed]:
        face = encounter.face
        return (Seed(face, cls(k), encounter.u) for k in encounter.zeros["guard"] if k >= len(face.walls))


def without_state(face: Face, u: Floats, state: int) -> tuple[Face, Floats]:
    """The same point on the smaller face where this state is absent."""
    smaller = face.field.face_within(face.dead | {state})
    return smaller, np.delete(u, [k for k, i in enumerate(face.alive) if i in smaller.dead])


DOMAIN_EXIT = Kind("domain-exit", line=Line("#666666", (2, 3)), systems=(Edge, AtWall, CycleExit))
BORDER_COLLISION = Kind(
    "border-collision",
    Marker("BC", "square", 0, GREY),
    Line("#444444", (5, 4)),
    systems=(AtKink,),
    may_be_idle=True,
)
# A boundary of a map that has no defining system, and is placed by simulation.
SAMPLED = Kind("sampled", line=Line("#333333", (0.9, 2.6)))
