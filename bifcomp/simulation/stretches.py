"""What the shape of a recorded stretch says about a run that lies on no cycle.

These tests tell a heteroclinic cycle from a very deep one, weak chaos from a torus, and a slow transient from
an attractor. Each sees only a finite stretch, and can be wrong where a run changes more slowly than that
shows.
"""

import itertools
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats, stretches
from bifcomp.simulation.recurrence import near_returns
from bifcomp.systems.history import History
from bifcomp.systems.invariant_sets import InvariantSet
from bifcomp.tolerances import ROUGH

_DEEP = 100.0  # in its log: so far below its peak, a species has no effect, and troughs follow a linear law
_SOON = 0.02  # of a stretch's steps: a near return within so few would be a cycle, if the run had settled
SETTLED = 0.01  # of its size: a run whose amplitude changes by more than this has not settled


class Stretch(NamedTuple):
    """A stretch of a run on the face of its survivors, with the change in each coordinate that counts as
    1."""

    points: InvariantSet
    history: History
    units: Floats


def touches_floor(logs: Floats, rarest: float) -> bool:
    """Whether some population comes back from the `rarest` log that is followed."""
    sunk = logs < 0.9 * rarest
    return bool(sunk.any() and (sunk[:-1] & ~sunk[1:]).any())


def sinks_ever_deeper(logs: Floats, rarest: float) -> bool:
    """Whether the logs of some populations are those of a run that nears a heteroclinic cycle.

    There each trough is a multiple of the one before, so they deepen ever faster, down to the `rarest` that
    is followed. Towards a cycle they deepen ever more slowly, however deep they get.
    """
    if touches_floor(logs, rarest):
        return True
    if np.ptp(logs, axis=0).max(initial=0) < _DEEP:
        return False
    own = logs[:, np.argmax(np.ptp(logs, axis=0))]
    middle = (own.max() + own.min()) / 2
    troughs = np.array([own[a:b].min() for a, b in stretches(own < middle) if a > 0 and b < len(own)])
    if len(troughs) < 3:
        return False
    first, second = np.diff(troughs[:: (len(troughs) - 1) // 2][:3])
    return bool(second < first < 0 and (np.diff(troughs) < 0).all())


def has_bands(stretch: Stretch) -> bool:
    """Whether a run that nearly closes after several turns closes better still after twice as many.

    On a torus the gap would double. So this is chaos at the end of a cascade, too weak for its exponent.
    """
    if not stretch.points.joined:
        return False
    returns = [(np.ptp(own.times), gap) for own, gap in near_returns(stretch.history, stretch.units)]
    return any(
        abs(longer - 2 * period) < returns[0][0] / 4 and gap > ROUGH  # else it is a resonance
        for (period, gap), (longer, _) in itertools.pairwise(returns[1:])
    )


def drifts(stretch: Stretch) -> bool:
    """Whether a run of a flow is a slow transient: its amplitude still changes, or it soon nearly closes
    although no attracting cycle was found there.
    """
    _, history, units = stretch
    early, late = (np.ptp(half, axis=0) for half in np.array_split(history.y, 2))
    first = next(near_returns(history, units), None)
    closes = first is not None and first[1] < SETTLED and len(first[0].times) < _SOON * len(history.y)
    return closes or np.abs((late - early) / units).max() > SETTLED * (late / units).max()
