"""Find the attractors all over a window, by the scheme of Datseris, Rossi and Wagemakers (2023).

1. The window is covered with samples: on a grid, and at the centre and along the boundary of each part.
2. Neighbouring samples are joined by edges. An attractor is carried along them for as long as it exists.
3. A cycle that only simulation has met is continued. That divides the window anew, and the samples stay.
4. An edge within one part whose ends differ is bisected; see `outcomes.refinement`.
5. Where the picture breaks a law of bifurcation theory, more samples are taken; see `outcomes.laws`.

An attractor is missed if it exists at no sample, or if no start there lies in its basin.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Generic

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.solution import Solution
from bifcomp.outcomes import splitting
from bifcomp.outcomes.layout import INSET, Layout, P, Part, Place
from bifcomp.outcomes.samples import Entry, Key, Sample, entry_of, surplus
from bifcomp.progress import Progress
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.places import values_at

_WORK = 1.6e7  # see `Simulator.work`: some seconds
_LAVISH = 0.5  # of that: once so much is spent, samples get fewer starts
_UTMOST = 2.0  # of that: after which not even attractors are carried
_FEW_STARTS = 4  # times fewer: for a sample that mainly asks whether a neighbour's attractor exists there
_STARTS_WORK = 6000  # what is gladly spent on the fresh starts of a sample
_MOST_DRAWS = 3  # times the usual number of starts that are added, if they cost less than that
_CLEAR = 5e-5  # of the window: a sample nearer to a bifurcation may lie on its other side
_INNER = 0.02  # of the window: so far from any bifurcation, a run has no excuse for lingering
_GRID_REACH = 0.2  # of the grid's spacing: a sample this near to one of its nodes will do for that
_NEARER = 0.7  # times as far as the last: from such a neighbour an attractor is carried once more
_BATCH = 16  # samples whose censuses are taken together


def is_clear(part: Part, depth: float) -> bool:
    """Whether a sample at this depth surely lies within a part."""
    return depth > min(_CLEAR, part.width / 10)


class SampleGraph(Generic[P]):
    """The samples of a window. `within` has those of each part."""

    def __init__(self, layout: Layout[P], simulator: Simulator, effort: float) -> None:
        self.layout, self.simulator, self.system = layout, simulator, simulator.system
        self.samples: list[Sample] = []
        self._shares = np.empty((0, len(self.system.windows)))  # of the samples
        self.within: dict[P, list[Sample]] = {}
        self.uncovered: set[P] = set()  # the parts that lack some samples or runs, as the work was spent

        self.budget, self.refining_work = _WORK * effort, 0
        self.homes: dict[Sample, tuple[P, float]] = {}  # the part of each sample, and its depth in that
        self._received: dict[Sample, Key] = {}  # the continued cycles that each was last given
        self._carried: dict[tuple[Sample, Entry, int], float] = {}  # from how far so many were last carried
        self._near: list[list[int]] = []  # see `neighbours`
        self._offered: set[int] = set()  # the ids of the cycles that the layout was asked to continue
        self._progress = Progress("Looking for attractors")

    def has_spent(self, share: float = 1.0) -> bool:
        """This share of the budget, leaving aside the work on boundaries, which has its own."""
        return self.simulator.work - self.refining_work > share * self.budget

    def locate(self, shares: Floats) -> list[tuple[P, float] | None]:
        """The part that holds each row, and the row's depth in it."""
        homes: list[tuple[P, float] | None] = [None] * len(shares)
        for part in self.layout.parts if len(shares) else ():
            depths = part.depths(shares)
            for k in np.flatnonzero(depths >= 0).tolist():
                homes[k] = part, float(depths[k])
        return homes

    def cover(self) -> None:
        """Sort the samples into the present parts, and add those that the parts and the grid lack."""
        self.within, self.homes = {part: [] for part in self.layout.parts}, {}
        for sample, home in zip(self.samples, self.locate(self._shares), strict=True):
            if home and is_clear(*home):
                self._settle_in(sample, *home)
        parts = sorted(self.layout.parts, key=lambda part: -part.width)
        wide = [part for part in parts if part.width > 2 * INSET]
        thin = parts[len(wide) :]
        self.uncovered = set()
        self._visit_if_affordable([(part, part.places(False)[0]) for part in wide])
        grid = self.layout.grid()
        reach = _GRID_REACH / len(grid) ** (1 / grid.shape[1])
        homes = zip(grid, self.locate(grid), strict=True)
        self._visit_if_affordable(
            [(h[0], Place(share, reach)) for share, h in homes if h and h[1] > INSET / 2]
        )
        oscillating = any(sample.key or not sample.attractors for sample in self.samples)
        self._visit_if_affordable([(part, place) for part in wide for place in part.places(oscillating)[1:]])
        self._visit_if_affordable([(part, part.places(False)[0]) for part in thin], brief=True)
        blank = [part for part in parts if not (part.equilibria or part.cycles or self.within[part])]
        self.visit([(part, part.places(False)[0]) for part in blank], brief=True)  # else it has no outcome
        self._persist()
        self.carry()

    def _visit_if_affordable(self, places: list[tuple[P, Place]], brief: bool = False) -> None:
        for first in range(0, len(places), _BATCH):
            own = places[first : first + _BATCH]
            if self.has_spent():
                self.uncovered.update(part for part, place in own if self.lacks(part, place))
            else:
                self.visit(own, brief)

    def _persist(self) -> None:
        """Give the undecided starts well inside a part a longer run, for as long as that decides them."""
        for samples in self.within.values():
            for sample in samples:
                if sample.is_unsettled and self.is_inner(sample) and not self.has_spent():
                    sample.persist()
                    if sample.is_unsettled:
                        break

    def is_inner(self, sample: Sample) -> bool:
        """Whether it lies well away from the bifurcations, as far as its part allows."""
        part, depth = self.homes[sample]
        return depth > max(min(_INNER, part.width / 5), 2 * INSET)

    def lacks(self, part: P, place: Place) -> bool:
        """Whether no sample is at a place."""
        near = np.flatnonzero(np.abs(self._shares - place.share).max(axis=1) <= place.reach).tolist()
        return not any((home := self.homes.get(self.samples[k])) and home[0] is part for k in near)

    def _settle_in(self, sample: Sample, part: P, depth: float) -> None:
        self.within[part].append(sample)
        self.homes[sample] = part, depth
        if self._received.get(sample) != part.cycles:
            self._received[sample] = part.cycles
            sample.receive(self.layout.cycles_near(part, sample.share))

    def visit(self, places: Sequence[tuple[P, Place]], brief: bool = False) -> list[Sample]:
        """Take the samples that are lacking at these places. `brief` ones get few fresh starts."""
        if not (places := [(part, place) for part, place in places if self.lacks(part, place)]):
            return []
        parameters, first = values_at(self.system, np.array([p.share for _, p in places])), len(self.samples)
        for (part, place), own, census in zip(
            places, parameters, self.layout.censuses(parameters), strict=True
        ):
            if not self.lacks(part, place):
                continue
            self._progress.show(f"{len(self.samples)} samples")
            sample = Sample(self.simulator, own, census)
            self._settle_in(sample, part, float(part.depths(place.share[None])[0]))
            away = np.linalg.norm(self._shares - sample.share, axis=1)
            self._carry_to(sample, [self.samples[k] for k in np.argsort(away)[:2]])
            few = brief or self.has_spent(_LAVISH)
            self._draw(sample, _FEW_STARTS if few else 1)
            if not few or len(own) == 1:
                sample.follow_saddles()
            self.samples.append(sample)
            self._shares = np.vstack([self._shares, sample.share])
        return self.samples[first:]

    def _draw(self, sample: Sample, fewer: int) -> None:
        """Run fresh starts, so many times `fewer` than usual; and more of them if they prove cheap."""
        count, before = max(self.simulator.scattered_starts // fewer, 2), self.simulator.work
        sample.draw(count)
        affordable = _STARTS_WORK // fewer // max(self.simulator.work - before, 1)
        if affordable > 1:
            sample.draw(min(affordable - 1, _MOST_DRAWS) * count)

    def _carry_to(self, sample: Sample, sources: Iterable[Sample]) -> bool:
        """Start runs on the attractors that neighbours have more of. Returns whether any was new here."""
        before, home = sample.key, self.homes.get(sample)
        for away, source in sorted(
            ((math.dist(s.share, sample.share), s) for s in sources if surplus(s.key, before)),
            key=lambda pair: pair[0],
        ):
            wanted = set()
            for entry in surplus(source.key, sample.key):
                task = sample, entry, source.key.count(entry)
                if away < _NEARER * self._carried.get(task, np.inf):
                    self._carried[task] = away
                    wanted.add(entry)
            if wanted:
                starts = np.array([own.start for own in source.beyond_census if entry_of(own) in wanted])
                there = self.homes.get(source)
                sample.carry(starts, expected=bool(home and there and home[0] is there[0]))
        return sample.key != before

    def carry(self, among: Iterable[Sample] | None = None) -> None:
        """Carry each attractor along the edges, across curves too, until it is lost. Only the edges of the
        samples `among` need be looked at first, if the others have been before."""
        if not any(sample.key for sample in self.samples):
            return
        near, new = self.neighbours(), set(self.samples if among is None else among)
        queue = dict.fromkeys(j for k, own in enumerate(self.samples) if own in new for j in (k, *near[k]))
        while queue and not self.has_spent(_UTMOST):
            k, _ = queue.popitem()
            if self._carry_to(self.samples[k], [self.samples[j] for j in near[k]]):
                queue |= dict.fromkeys(near[k])
        for k in queue:
            sample = self.samples[k]
            if sample in self.homes and any(surplus(self.samples[j].key, sample.key) for j in near[k]):
                self.uncovered.add(self.homes[sample][0])

    def neighbours(self) -> list[list[int]]:
        """For each sample, the indices of those to which it has an edge."""
        if len(self._near) != len(self.samples):
            self._near = splitting.neighbours(len(self.samples), splitting.simplices(self._shares))
        return self._near

    def adopt(self) -> bool:
        """Have the layout continue the cycles that it does not know. Returns whether it has changed."""
        finds: dict[tuple[P, Entry], list[Solution]] = {}
        lacking = []
        for part, samples in self.within.items():
            samples = sorted(samples, key=lambda sample: -self.homes[sample][1])  # the deepest first
            voters = (sample for sample in samples if sample.vote(part.cycles) is not None)
            lacking += [sample.parameters for sample in voters if surplus(part.cycles, sample.key)][:1]
            for sample in samples:
                unknown = surplus(sample.key, part.cycles)
                for own in sample.beyond_census:
                    if own.cycle and entry_of(own) in unknown and own not in sample.continued:
                        finds.setdefault((part, entry_of(own)), []).append(own.cycle)
        fresh = [cycles for cycles in finds.values() if not self._offered.issuperset(map(id, cycles))]
        self._offered.update(id(cycle) for cycles in fresh for cycle in cycles)
        return self.layout.adopt(sorted(fresh, key=len, reverse=True), lacking)
