"""How far a cascade of period doublings is followed.

The first `Settings.doublings` in a row always are. Beyond those, a doubling of a stable cycle is followed
while the doubled cycle promises a stable range that is wide enough to draw, and while that is cheap.
"""

import math
from typing import cast

import numpy as np

from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution
from bifcomp.engines.arcs import Arc
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.results.records import Settings
from bifcomp.tolerances import TINY

DRAWABLE = 1e-3  # of the window: about the width of a line in a figure
_PLAIN = 0.35  # the first harmonic of a cycle that goes round once is stronger than this; a sine has 0.71


def depth_of(cycle: Solution, settings: Settings) -> int:
    """How many doublings led to a cycle, if its period is any guide.

    An autonomous flow does not tell. There a cycle with a weak first harmonic, which goes round several times
    before it closes, is given the greatest depth that is always followed.
    """
    problem = cycle.problem
    if period_multiple := problem.definition.period_multiple:
        depth = (period_multiple & -period_multiple).bit_length() - 1  # how often 2 divides it
        if problem.system.clock.birth is PERIOD_DOUBLING and period_multiple % 2 == 0:
            depth -= 1  # the first doubling of a map is that of a fixed point
        return depth
    if cycle.point[0, 2 * problem.n] < _PLAIN and problem.may_branch:
        return settings.doublings
    return 0


def is_worth_a_slice(cycle: Solution, settings: Settings) -> bool:
    """Whether a cycle that simulation met in a two-parameter map is to be continued.

    Those of a model in discrete time all are. In a flow, the late ones of a cascade would cost much and give
    only thin bands.
    """
    return cycle.problem.system.clock.has_cheap_cycles or depth_of(cycle, settings) <= settings.doublings


def doubled_width(arc: Arc, row: int) -> float:
    """Estimate over what share of the window the cycle stays stable that is born at the doubling on this row.

    By the normal form of a doubling, its multiplier falls from 1 four times as fast as that of its parent
    passes -1. It is stable until that has reached -1. The result is 0 if the parent is not stable.
    """
    problem = cast(OrbitProblem, arc.problem)
    beside = [k for k in (row - 1, row + 1) if 0 <= k < len(arc.points) and arc.stable()[k]]
    if not beside:
        return 0.0
    shares = problem.system.windows[problem.moving].share(
        arc.u[[row, beside[0]], problem.states + problem.moving]
    )
    values, s = arc.test_table[beside[0]], problem.path.spectrum
    rise = float(
        np.min(1 + np.exp(values[:s]) * np.cos(values[s : 2 * s]))
    )  # of the multiplier nearest to -1
    slope = rise / (math.fabs(shares[1] - shares[0]) + TINY)
    return 2 / (4 * slope + TINY)
