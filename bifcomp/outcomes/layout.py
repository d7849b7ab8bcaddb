"""What the search for attractors needs to know of a window: the protocols of a diagram's line and a map's
plane.

Geometry is done in the unit interval or square, where a coordinate is a *share* of its parameter's window.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Census
from bifcomp.cycles.solution import Solution
from bifcomp.kinds.kind import Kind
from bifcomp.outcomes.samples import Key

_RIM = 2e-4  # of the window: how near to its ends, edges and corners it is sampled
_OFF_ROUND = -0.0729  # of their spacing: how far the other samples of a grid lie from round values
INSET = 2e-3  # of the window: how near to a bifurcation a part is sampled; nearer, runs take long to settle


def spread_over(count: int) -> Floats:
    """So many shares, about evenly spaced, with the first and the last just within the window's ends. Round
    values and the ends themselves are avoided, as models are often degenerate there."""
    shares = (np.arange(count) + _OFF_ROUND) / (count - 1)
    shares[[0, -1]] = _RIM, 1 - _RIM
    return shares


class Place(NamedTuple):
    """Where a sample is wanted. One of the same part that lies within `reach` will do."""

    share: Floats
    reach: float


class Part(Protocol):
    """An interval or a cell, in which the continued attractors stay the same."""

    @property
    def equilibria(self) -> Key:
        """The stable ones."""

    @property
    def cycles(self) -> Key:
        """The stable ones that were continued."""

    @property
    def width(self) -> float:
        """The length of an interval, or the thickness of a cell."""

    def depths(self, shares: Floats) -> Floats:
        """How far each row lies from the nearest bifurcation of the part's boundary; negative outside it."""

    def places(self, oscillating: bool) -> list[Place]:
        """Its centre, and then places along its boundary, which may be left out if nothing is
        `oscillating`."""


class Crossing(NamedTuple):
    """A bifurcation of an attractor, with a direction across it; see `outcomes.laws`."""

    kind: Kind
    share: Floats
    step: Floats  # from there, to clear its error
    start: Floats  # a point on the attractor, as z
    is_supercritical: Callable[[], bool] | None  # None if an attractor must be gained or lost


P = TypeVar("P", bound=Part)


class Layout(Protocol[P]):
    """A window, divided by continuation."""

    @property
    def parts(self) -> Sequence[P]: ...

    def grid(self) -> Floats:
        """The shares that are sampled whatever the parts are. They include the ends, edges and corners."""

    def censuses(self, parameters: Floats) -> list[Census]: ...

    def cycles_near(self, part: P, share: Floats) -> list[Solution]:
        """The part's continued cycles, at parameter values as near to a share as they are known."""

    def adopt(self, finds: Sequence[list[Solution]], lacking: Sequence[Floats]) -> bool:
        """Continue cycles that only simulation has met, which come in lists of one sort, the commonest first.
        At the parameter values that are `lacking`, a continued cycle was not met. Returns whether the parts
        or their cycles have changed."""

    def crossings(self) -> Iterable[Sequence[Crossing]]:
        """Some for each bifurcation point, or for each stretch of a curve."""
