"""What an engine does: follow one curve from a point, and report the zeros that it meets."""

from dataclasses import dataclass
from typing import Protocol

from bifcomp.arrays import Array, Floats
from bifcomp.kinds.kind import Ending
from bifcomp.results.records import Settings
from bifcomp.systems.problem import Problem, Start


@dataclass(frozen=True, eq=False)
class Track:
    """A curve as an engine traced it. It may run a step past its bounds."""

    problem: Problem
    nodes: Floats  # the regular points, each a pair of rows: unknowns and tangent
    points: Floats  # the same with the zeros among them, in order
    test_table: Floats  # at `points`; see `kernels.paths`
    labels: Array  # at `points`: `tracks.SAMPLE`, or the index of the test that is zero
    # Why the engine stopped: one of the stepper's reasons, or the problem's verdict.
    ends: tuple[Ending, Ending]
    missed: tuple[Floats, ...] = ()  # where stability changes but the engine reported nothing


class Engine(Protocol):
    """A continuation method. One instance serves a whole analysis, and is then closed."""

    name: str
    accuracy: float  # how far its points may be from the truth, in units of their scale

    def follow(self, start: Start, settings: Settings, barriers: Floats) -> Track | None:
        """Trace both ways from a point that has its tangent. None if the engine cannot start there."""

    def close(self) -> None: ...
