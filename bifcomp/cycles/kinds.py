"""The kinds of curve that cycles make in two parameters. Each holds one test of a family at zero."""

from typing import ClassVar

from bifcomp.cycles.problem import Cycles
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Test


class _Held(Cycles):
    """The slope of a test is taken by differences, which need a cycle of some size and harmonic."""

    turn, smallest, halved = 0.12, 0.005, 0.02
    test: ClassVar[str]

    @property
    def held(self) -> Test:
        return Test(self.test, max(self.which, 0))


class FoldOfCycles(_Held):
    kind, test, critical = "fold-of-cycles", "unity", 1


class Doubling(_Held):
    kind, test, critical = "period-doubling", "flip", 1


class Torus(_Held):
    kind, test, critical = "torus", "pair", 2


class InvadedCycle(_Held):
    """The mean growth rate of the dead state `which` is zero."""

    kind, test = "transcritical-of-cycles", "invasion"


class CycleExit(_Held):
    """The cycle touches the edge of the domain, where its guard `which` is zero."""

    kind, test = "domain-exit", "guard"


class LongCycles(Cycles):
    """The log of the period is `level`. Among saddles whose connections the faces keep from breaking,
    a cycle becomes heteroclinic as their rates come to balance, and the parameters settle as 1 / period."""

    kind, turn = "heteroclinic", _Held.turn

    def boundary(
        self, face: Face, first: list[int], last: list[int], log_time: int
    ) -> tuple[list[int], list[int]]:
        g = face.field.graph
        return [], [*map(g.sub, last, first), g.sub(log_time, face.field.level)]


class LongHomoclinicCycles(LongCycles):
    """In place of a homoclinic orbit whose own problem could not be solved."""

    kind = "homoclinic"


HELD = {kind.kind: kind for kind in (FoldOfCycles, Doubling, Torus, InvadedCycle, CycleExit)}
