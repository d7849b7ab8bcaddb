"""The kinds of time."""

from typing import NamedTuple

from bifcomp.kernels.flows import CONTINUOUS, DISCRETE, SEASONAL


class Clock(NamedTuple):
    """A flow, a periodically forced flow or a map. If the equations use the time, they do so by `variable`:
    in a forced flow that is the phase, which runs from 0 to 1 in each period; see `systems.seasons`."""

    kind: int = CONTINUOUS
    variable: tuple[int, ...] = ()

    @property
    def discrete(self) -> bool:
        return self.kind == DISCRETE

    @property
    def forced(self) -> bool:
        return self.kind == SEASONAL

    @property
    def ticks(self) -> bool:
        """Whether it sets the periods of cycles, as whole numbers of its own."""
        return self.kind != CONTINUOUS


STEADY = Clock()
