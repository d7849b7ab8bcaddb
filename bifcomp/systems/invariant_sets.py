"""An invariant set as points on it, and the one distance that says whether two are the same.

The distance is that of Hausdorff, as in Datseris, Rossi and Wagemakers (2023). It does not depend on where
along an orbit its points begin, nor on how they are spaced. Each coordinate is measured by the extent of the
two sets in it, and a population by its logarithm, so units do not matter either. Mirror images are two sets,
and a cycle run through twice is the same set as that cycle run through once.

What the points are too sparse to resolve is not counted. So two attractors that are interleaved more finely
than the samples of them are taken for one.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifcomp.arrays import Floats, spread_out
from bifcomp.kernels.gaps import fill_gaps
from bifcomp.systems.flow import Motion
from bifcomp.tolerances import TINY

SAME_SET = 2e-3  # of their extent: several times the error of a cycle on a coarse mesh, or across a kink
_LEAST_EXTENT = 0.1  # of a state's size: where sets are flatter than this, what differs may be only error
_PROBES = 48  # points of a sampled set that are compared with the other set
_FIRST_PROBES, _MOST_PROBES = 12, 257  # the same for a cycle: at first, and if the two are close
_FAR = 0.02  # of their extent: a distance above this is only estimated
_OVERLAP = 0.25  # the share of its points that must lie on another sample for both to be of one attractor
_STEADY = 2.0  # under a steady drift the last quarter lies three times as far as the third, and else as far
_UNEXPLORED = 0.15  # of its extent: the blur of a sample that drifts
_MARGIN = 2.0  # times the estimate of what its points cannot resolve


@dataclass(frozen=True, eq=False)
class InvariantSet:
    """Rows of `y`, in the coordinates of a `motion` on the set's own face, in the order of time.

    Where the clock ticks, they are one tick apart. In a flow they are dense, and count as joined by lines.
    They cover the set if it is `closed`: an equilibrium, or a cycle with its first point repeated at the end.
    Otherwise they are a stretch of a trajectory, which samples a torus or a chaotic attractor.
    """

    motion: Motion
    y: Floats
    closed: bool = True

    @property
    def joined(self) -> bool:
        return self.motion.system.clock.has_vector_field

    @property
    def start(self) -> Floats:
        """One of its points, as z on its face: that at which the rarest population is least rare."""
        logs = self.y[:, self.motion.logs]
        return self.motion.to_z(self.y[np.argmax((logs - logs.max(axis=0)).min(axis=1, initial=0))])

    @cached_property
    def box(self) -> Floats:
        """The least and the greatest of each coordinate."""
        return np.array([self.y.min(axis=0), self.y.max(axis=0)])

    @cached_property
    def units(self) -> Floats:
        """The change in each coordinate that counts as 1, for this set alone."""
        return _units(self.motion, *self.box)

    @cached_property
    def drift(self) -> tuple[float, float]:
        """For a sample: how far the third quarter of it lies from the first half, and how far the last
        does."""
        y, half = self.y / self.units, len(self.y) // 2
        gaps = gaps_from(y[half:][spread_out(len(y) - half, _PROBES)], y[:half], self.joined)
        third, last = np.array_split(gaps, 2)
        return _usual(third), _usual(last if len(last) else third)

    @cached_property
    def blur(self) -> float:
        """How far a point of the set may be from its `y`, as a share of its extent.

        For a cycle that is how far it bends away from its chords. For a sample it is its `drift`. But one
        that moves steadily on, as on a torus near a resonance, has not yet shown how far its set reaches.
        """
        if not self.closed:
            third, last = self.drift
            return max(last, _UNEXPLORED) if last > _STEADY * third + SAME_SET / 4 else (third + last) / 2
        y = self.y / self.units
        if not self.joined or len(y) < 3:
            return 0.0
        chords, offsets = y[2:] - y[:-2], y[1:-1] - y[:-2]
        shares = (chords * offsets).sum(axis=1) / np.maximum((chords**2).sum(axis=1), TINY)
        # A chord of half the length strays a quarter as far.
        return math.sqrt(((offsets - shares.clip(0, 1)[:, None] * chords) ** 2).sum(axis=1).max()) / 4


def _units(motion: Motion, low: Floats, high: Floats) -> Floats:
    sizes = np.where(motion.logs, 1.0, np.maximum(high, -low) + motion.to_y(motion.typical_sizes))
    return high - low + _LEAST_EXTENT * sizes


def gaps_from(probes: Floats, points: Floats, joined: bool) -> Floats:
    """How far each probe is from the points, or from the line through them if they are `joined`."""
    gaps = np.empty(len(probes))
    fill_gaps(np.ascontiguousarray(probes), np.ascontiguousarray(points), joined, SAME_SET / 4, gaps)
    return gaps


def _usual(gaps: Floats, share: float = 0.5) -> float:
    return float(np.sort(gaps)[int(share * len(gaps))])


def _beyond(one: InvariantSet, other: InvariantSet, units: Floats) -> float:
    """How far one set reaches out from the other, beyond the blur of that."""
    if one.closed and other.closed:
        points = other.y / units
        for count in (_FIRST_PROBES, _MOST_PROBES):  # a few points show whether they are far apart
            gap = float(gaps_from(one.y[spread_out(len(one.y), count)] / units, points, other.joined).max())
            if gap > _FAR or count >= len(one.y):
                break
    else:  # a sample misses the parts that are seldom visited, so the furthest point means little
        gaps = gaps_from(one.y[spread_out(len(one.y), _PROBES)] / units, other.y / units, other.joined)
        gap = _usual(gaps, 1 - _OVERLAP if one.closed or other.closed else _OVERLAP)
    return max(gap - _MARGIN * other.blur, 0.0) if gap > SAME_SET / 2 else gap


def distance(one: InvariantSet, other: InvariantSet) -> float:
    """How far apart two sets are, as a share of the extent of both. It is infinite if they lie on different
    faces. They may belong to different values of the parameters.

    Distinct attractors are disjoint, so two samples are of the same one as soon as the coarser overlaps the
    finer.
    """
    if one.motion.face.dead != other.motion.face.dead:
        return math.inf
    units = _units(one.motion, np.minimum(one.box[0], other.box[0]), np.maximum(one.box[1], other.box[1]))
    if one.closed or other.closed:
        return max(_beyond(one, other, units), _beyond(other, one, units))
    finer, coarser = sorted((one, other), key=lambda own: own.blur)
    return _beyond(coarser, finer, units)


def is_same(one: InvariantSet, other: InvariantSet) -> bool:
    """Whether two sets, at the same values of the parameters, are one."""
    return distance(one, other) < SAME_SET
