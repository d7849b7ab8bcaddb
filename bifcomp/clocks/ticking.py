"""What maps and forced flows share: the clock ticks, and a cycle takes a whole number of ticks."""

import math

from bifcomp.arrays import Floats
from bifcomp.clocks.flow import FlowClock
from bifcomp.systems.clock import SPAN
from bifcomp.systems.field import Face


class TickingClock(FlowClock):
    """Attractors are sampled at each tick, so they are those of a map."""

    has_vector_field = False

    def period_multiple(self, log_period: float) -> int:
        return round(math.exp(log_period))

    def closing_conditions(self, face: Face, first: list[int], last: list[int], log_time: int) -> list[int]:
        g = face.field.graph
        return [*map(g.sub, last, first), g.sub(log_time, g.variable(SPAN))]

    def peaks(self, times: Floats, values: Floats, most: int) -> Floats:
        return values[-most:]
