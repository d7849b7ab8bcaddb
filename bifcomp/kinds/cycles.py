"""Families of cycles, and the curves that their bifurcations make in two parameters.

A cycle is a boundary-value problem: its two ends agree. A curve of folds, doublings or tori adds no unknowns.
It holds one test function of the family at zero, and the solver takes that test's slope by differences.
So it needs a cycle of some size, and stops just short of a Hopf point or of a halved period.
"""

from dataclasses import dataclass
from typing import ClassVar

from bifcomp.kinds.kind import GREY, WHITE, Kind, Line, Marker
from bifcomp.systems.defining import Critical, Definition, Slice
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Test, TestKind

SMALLEST = 5e-4  # of the scale: the amplitude at which a cycle has become its Hopf point


@dataclass(frozen=True)
class Cycles(Definition):
    """A family of cycles. On a slice of a map, parameter `which` is held at `level`.

    If the clock sets the period, `period_multiple` says how many of its own periods that is; else it is 0.
    """

    period_multiple: int = 0
    codimension, of_equilibria = 0, False
    closed: ClassVar[bool] = True  # whether the orbits are periodic
    crossing: ClassVar[bool] = False  # whether they are branch points, which `kernels.crossings` solves for
    turn: ClassVar[float] = 0.2  # the angle that a step aims at; cycles cost more than equilibria do
    smallest: ClassVar[float] = SMALLEST
    halved: ClassVar[float] = 1e-3  # the first harmonic at which a cycle runs twice round a shorter one

    @property
    def held(self) -> Test | None:
        """The test that is zero all along."""
        return None

    def spectrum(self, states: int) -> int:
        """How many multipliers are watched. A cycle with a free period has a trivial one, which is not."""
        return states if self.period_multiple else states - 1

    def boundary(
        self, face: Face, first: list[int], last: list[int], log_time: int
    ) -> tuple[list[int], list[int]]:
        """The auxiliary unknowns, and the conditions on the orbit's two ends."""
        rows = face.field.clock.closing_conditions(face, first, last, log_time)
        if not self.codimension and self.which >= 0:
            rows += Slice(self.which).condition(face)
        return [], rows


class HeldTest(Cycles):
    """A curve along which the test of this name is zero."""

    codimension, turn, smallest, halved = 1, 0.12, 0.005, 0.02
    test: ClassVar[TestKind]

    @property
    def held(self) -> Test:
        return Test(self.test, max(self.which, 0))


class FoldOfCycles(HeldTest):
    """A multiplier other than the trivial one is 1, so two cycles meet."""

    test, critical, multiplier = "unity", 1, Critical.FOLD


class BranchOfCycles(HeldTest):
    """A multiplier other than the trivial one is 1, and two families cross.

    That takes a symmetry or an invariant subspace. The equations of a cycle are singular all along the curve,
    so `kernels.crossings` unfolds them. Its points of codimension 2 are not named.
    """

    test, critical, crossing = "unity", 1, True


class Doubling(HeldTest):
    """A multiplier is -1, so a cycle of twice the period branches off."""

    test, critical, multiplier = "flip", 1, Critical.FLIP


class Torus(HeldTest):
    """A complex pair of multipliers lies on the unit circle."""

    test, critical, multiplier = "pair", 2, Critical.TORUS


class InvadedCycle(HeldTest):
    """The mean growth rate of the absent state `which` is zero."""

    test, multiplier = "invasion", Critical.TRANSCRITICAL


class CycleExit(HeldTest):
    """The cycle touches the edge of the domain, where its guard `which` is zero."""

    test = "guard"


def held_system(kind: Kind) -> type[HeldTest] | None:
    """The one that defines the curves of cycles of this kind, if one does."""
    return next((system for system in kind.systems if issubclass(system, HeldTest)), None)


FAMILY = Cycles()

FOLD_OF_CYCLES = Kind(
    "fold-of-cycles",
    Marker("SNC", "triangle", 180, WHITE),
    Line("#0055AA", (10, 1.5)),
    systems=(FoldOfCycles,),
    critical=(Critical.FOLD,),
)
TORUS = Kind(
    "torus",
    Marker("TR", "triangle", 270, WHITE),
    Line("#006655", (8, 1.2, 3, 1.2)),
    systems=(Torus,),
    critical=(Critical.TORUS,),
)
TRANSCRITICAL_OF_CYCLES = Kind(
    "transcritical-of-cycles",
    Marker("TCC", "hex", 0, WHITE),
    Line("#6633AA", (2.2, 1.1)),
    systems=(InvadedCycle,),
)
BRANCH_OF_CYCLES = Kind(
    "branch-of-cycles",
    Marker("BPC", "triangle", 180, GREY),
    Line("#0077BB", (5, 1.2, 1.2, 1.2, 1.2, 1.2)),
    systems=(BranchOfCycles,),
    critical=(Critical.FOLD,),
)
