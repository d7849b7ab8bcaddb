"""The attractors that long runs reach from many starts. Nothing here uses bifcomp.

A run goes on in stretches, each twice as long as the last, and is judged by their marks (see `stepping`).
What it seems to have reached counts only if the run comes back to it after a kick. All else is undecided.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from tests.webs import stepping

MOST_LAPS = 64  # a longer cycle counts as irregular
SHORTEST, LONGEST, LONGEST_OF_MAP = 8, 2048, 32768  # marks in a stretch
STEPS_A_MARK = 100
DECADES = 4  # below the domain's size, over which half of the starts are spread

# Distances, in the units of `Runs.position`.
STILL = 1e-6  # a run repeats itself
SAME = 1e-5  # two settled runs are on one attractor
APART = 3e-4  # the laps of a cycle differ
CAUGHT = 1e-3  # a run has reached an attractor that is known; also the size of a kick

# Logarithms of a state's greatest size in a stretch, as a share of its scale.
PRESENT, GONE, ZERO = np.log(1e-6), np.log(1e-10), np.log(1e-7)
DEEPEST = -550.0  # a survivor that sinks lower may be on its way to a heteroclinic cycle


class Stretch(NamedTuple):
    marks: np.ndarray
    low: np.ndarray
    high: np.ndarray
    end: np.ndarray


@dataclass(eq=False)
class Reached:
    """An equilibrium, a cycle or an irregular attractor. `laps` is 1 but for a cycle in time that ticks.

    `points` are the positions of its marks, `state` lies on it, and `starts` counts the runs that reach it.
    """

    kind: str
    survivors: tuple[str, ...]
    laps: int
    points: np.ndarray
    state: np.ndarray
    inside: bool
    starts: int = 0

    def __post_init__(self):
        self.tree = KDTree(self.points)
        self.grain = 0.0
        if self.kind == "irregular":  # the gaps between its points
            self.grain = np.quantile(self.tree.query(self.points[-200:], 2)[0][:, 1], 0.9)

    def distances(self, points):
        return self.tree.query(points)[0]

    def meets(self, other):
        """Whether the two share a point, which different attractors do not."""
        reach = max(SAME, 3 * self.grain, 3 * other.grain)
        return self.survivors == other.survivors and self.distances(other.points).min() < reach

    def resembles(self, other):
        """Whether the two may be one. Near a resonance, two runs on one torus fill different parts of it."""
        if self.kind == other.kind == "irregular" and self.survivors == other.survivors:
            own, others = (np.quantile(each.points, [0, 1], axis=0) for each in (self, other))
            if np.abs(own - others).max() < 0.05 * np.ptp(own, axis=0).max():
                return True
        return self is other or self.meets(other)


class Survey(NamedTuple):
    """The attractors within the domain, and how many starts left it for good or stayed undecided."""

    attractors: list[Reached]
    left: int
    undecided: int


class Runs:
    """The runs of one system at one place, and the attractors that they have found so far."""

    def __init__(self, system, place, random):
        self.system, self.random, self.known = system, random, []
        self.values, self.period = system.at(place)
        self.longest = LONGEST_OF_MAP if system.discrete else LONGEST

    def plain(self, y):
        return np.where(self.system.logs, np.exp(np.clip(y, -300, 300)), y)

    def position(self, y):
        """Signed states as shares of their scale, and the others by their logarithms, down to a floor."""
        share = self.plain(y) / self.system.scale
        return np.where(self.system.signed, share, np.log(np.abs(share) + 1e-4))

    def log_size(self, y):
        return np.where(self.system.logs, y, np.log(np.abs(y) + 1e-300)) - np.log(self.system.scale)

    def top(self, stretch):
        return np.maximum(self.log_size(stretch.low), self.log_size(stretch.high))

    def advance(self, y, count):
        own = self.system
        if own.discrete:
            status, *rest = stepping.iterate(own.rates, self.values, own.logs, own.scale, y, count)
        else:
            limits = count, STEPS_A_MARK * count, self.period
            status, *rest = stepping.integrate(
                own.rates, self.values, own.logs, own.signed, own.scale, y, *limits
            )
        return status, Stretch(*rest, y.copy())

    def survivors(self, earlier, last, gone=GONE):
        """Which states live, or None while one is small but not clearly dying out."""
        top, own = self.top(last), self.system
        dying = (top < gone) & (top < self.top(earlier) - 1)
        dead = np.where(own.signed, top < ZERO, dying | (~own.logs & (top < np.log(stepping.NOTHING))))
        # A population that has passed its lowest point is on its way back.
        dead &= ~own.logs | (last.end < earlier.end - 1)
        alive = (top > PRESENT) & ~(own.logs & (last.low < DEEPEST))
        return alive if (alive | dead).all() else None

    def reached(self, kind, alive, laps, points, last):
        own, slack = self.system, 1e-6 * self.system.scale
        inside = (self.plain(last.low) > own.low - slack) & (self.plain(last.high) < own.high + slack)
        names = tuple(name for name, lives in zip(own.states, alive, strict=True) if lives)
        return Reached(kind, names, laps if own.ticks else 1, points, self.plain(last.end), inside.all())

    def regular(self, earlier, last):
        """The equilibrium or the cycle on which a run has stayed for all of its last stretch, if any."""
        if (alive := self.survivors(earlier, last)) is None:
            return None
        swing = (self.position(last.high) - self.position(last.low)).max()
        if swing < STILL:
            return self.reached("equilibrium", alive, 1, self.position(last.end)[None], last)
        if swing < APART or len(last.marks) < SHORTEST:
            return None
        # A rare survivor must repeat itself too, which its position would not show.
        exact = np.where(self.system.logs & alive, last.marks / 10, self.position(last.marks))
        recent = exact[::-1][: min(MOST_LAPS, len(exact) // 3) + 1]
        gaps = np.abs(recent[1:] - recent[0]).max(axis=1)
        for laps in np.flatnonzero(gaps < STILL)[:1] + 1:
            distinct = all(gaps[part - 1] > APART for part in range(1, laps) if laps % part == 0)
            if distinct and np.ptp(exact[::-laps], axis=0).max() < 3 * STILL:
                return self.reached("cycle", alive, int(laps), self.position(last.marks[-laps:]), last)
        return None

    def irregular(self, earlier, last):
        """The set that a run keeps filling without repeating itself or drifting, if any."""
        if len(earlier.marks) < 200 or len(last.marks) < 400:
            return None
        alive = self.survivors(earlier, last, gone=3 * GONE)
        points, size = self.position(last.marks), len(last.marks) // 8
        gaps = [np.abs(points[-size:] - points[-size - lag : -lag]).max() for lag in range(1, MOST_LAPS + 1)]
        if alive is None or min(gaps) < APART:
            return None
        # Without a drift, marks far apart in time come as near to each other as those close in time.
        latest, recent, before = points[-size:], points[-2 * size : -size], self.position(earlier.marks)
        near, far, back = (
            np.quantile(KDTree(among).query(own)[0], [0.5, 0.9])
            for own, among in ((latest, recent), (latest, before), (before[:size], points))
        )
        spacing = np.quantile(KDTree(latest).query(latest, 2)[0][:, 1], [0.5, 0.9])
        if (np.maximum(far, back) > 2.5 * np.maximum(near, spacing) + STILL).any():
            return None
        return self.reached("irregular", alive, 1, points[-8192:], last)

    def catcher(self, last):
        """The known attractor that a run has come to, if any."""
        for known in self.known:
            if known.kind == "irregular":
                half = self.position(last.marks[len(last.marks) // 2 :][-200:])
                caught = len(half) >= 32 and np.quantile(known.distances(half), 0.8) < 2 * known.grain + STILL
            else:
                ends = last.end[None] if known.kind == "equilibrium" else last.marks[-2:]
                caught = len(ends) and known.distances(self.position(ends)).max() < CAUGHT
            if caught:
                return known
        return None

    def follow(self, y, longest):
        """Moves y on until it has seemingly `Reached` something, has "left", or stays "undecided"."""
        earlier, count = None, SHORTEST
        while count <= longest:
            status, last = self.advance(y, count)
            if status != stepping.FINE:
                return "left" if status == stepping.DIVERGED else "undecided"
            found = self.catcher(last) or (earlier and self.regular(earlier, last))
            if not found and count == longest >= self.longest:
                found = self.irregular(earlier, last)
            if found:
                return found
            earlier, count = last, 2 * count
        return "undecided"

    def kick(self, y):
        own, shove = self.system, CAUGHT * self.random.uniform(0.2, 1, len(y))
        shove *= np.where(own.signed | own.logs, self.random.choice([-1, 1], len(y)), 1)
        y += shove * np.where(own.logs, 1, np.where(own.signed, own.scale, np.abs(y) + 1e-4 * own.scale))

    def fate(self, start, longest):
        """As `follow`, but an attractor is known from then on.

        It must have withstood three kicks, or if it is irregular one kick and a run of twice the length.
        """
        y = np.where(self.system.logs, np.log(np.abs(start) + 1e-300), start)
        found, returns = self.follow(y, longest), 0
        for _ in range(5):
            if isinstance(found, str):
                return found
            if same := next((known for known in self.known if known.resembles(found)), None):
                return same
            if returns == (1 if found.kind == "irregular" else 3):
                self.known.append(found)
                return found
            self.kick(y)
            first, found = found, self.follow(y, 2 * self.longest)
            came_back = not isinstance(found, str) and found.kind == first.kind and found.meets(first)
            returns = returns + 1 if came_back else 0
        return "undecided"


def spread_starts(system, count, random):
    """Every other start is spread evenly over the domain, and the rest over its decades, with either sign."""
    even, decades = (qmc.LatinHypercube(len(system.states), seed=random).random(count // 2) for _ in range(2))
    small = 10 ** (-DECADES * decades * np.where(system.signed, 0.6, 1))
    signs = random.random(small.shape) < 0.5
    small = (
        np.where(system.signed, np.where(signs, system.low, system.high), system.high - system.low) * small
    )
    pairs = system.low + even * (system.high - system.low), small + np.maximum(system.low, 0)
    return np.stack(pairs, axis=1).reshape(-1, len(system.states))


def survey(system, place, starts=24, seed=0):
    """What `starts` runs reach, with the parameters in `place` changed."""
    random = np.random.default_rng(seed)
    runs, left, undecided = Runs(system, place, random), 0, 0
    for start in spread_starts(system, starts, random):
        patience = runs.longest // 4 ** min(undecided // 3, 2)  # less, where runs keep failing to settle
        found = runs.fate(start, patience)
        if found == "undecided":
            undecided += 1
        elif found == "left" or not found.inside:
            left += 1
        else:
            found.starts += 1
    return Survey([known for known in runs.known if known.inside], left, undecided)
