"""Find the attractors all over a window, by the scheme of Datseris, Rossi and Wagemakers (2023).

1. The window is covered with samples: on a grid, and at the centre and along the boundary of each part.
2. Neighbouring samples are joined by edges. An attractor is carried along them for as long as it exists.
3. A cycle that only simulation has met is continued. That divides the window anew, and the samples stay.
4. An edge within one part whose ends differ is bisected.
5. Where the picture breaks a law of bifurcation theory, more samples are taken; see `outcomes.laws`.

An attractor is missed if it exists at no sample, or if no start there lies in its basin.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.solution import Solution
from bifcomp.outcomes import splitting
from bifcomp.outcomes.layout import INSET, Layout, P, Place
from bifcomp.outcomes.samples import Entry, Key, Sample, entry_of, is_irregular, surplus
from bifcomp.progress import Progress
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.places import values_at

_WORK = 1.6e7  # see `Simulator.work`: some seconds
# Of that: after which samples get fewer starts; no more are added in chaos; and none for a boundary.
_LAVISH, _PROBING, _REFINING = 0.5, 0.3, 1.5
_FEW_STARTS = 4  # times fewer: for a sample that mainly asks whether a neighbour's attractor exists there
_CLEAR = 5e-5  # of the window: a sample nearer to a bifurcation may lie on its other side
_INNER = 0.02  # of the window: so far from any bifurcation, a run has no excuse for lingering
_NEARER = 0.7  # times as far as the last: from such a neighbour an attractor is carried once more
_SWEEP = 24  # edges that are bisected before the samples are joined anew
_ENTRY = 0.03  # of the window: the spacing of samples along a curve, where an attractor may reach across it


class Resolution(NamedTuple):
    """Of the window: how well a boundary is placed, and how densely chaos is searched for periodic windows."""

    regular: float
    irregular: float  # beside a torus or chaos, where runs are long and transients longer
    window: float  # between chaos and a cycle that has the same survivors
    spacing: float


_RESOLUTIONS = {1: Resolution(1e-4, 5e-4, 2e-3, 8e-3), 2: Resolution(1e-3, 4e-3, 0.02, 0.15)}


def _coarse(key: Key) -> list[tuple[bool, tuple[str, ...]]]:
    """A key that does not tell cycles, tori and chaos apart, as they alternate at every scale."""
    return sorted((manner in ("equilibrium", "rest", "heteroclinic"), alive) for manner, alive in key)


class Ballot(NamedTuple):
    """The samples of a part that can tell its attractors, with their shares, votes and simplices."""

    samples: list[Sample]
    shares: Floats
    votes: list[Key]
    joined: list[list[int]]


class SampleGraph(Generic[P]):
    """The samples of a window. `within` has those of each part."""

    def __init__(self, layout: Layout[P], simulator: Simulator, effort: float) -> None:
        self.layout, self.simulator, self.system = layout, simulator, simulator.system
        self.samples: list[Sample] = []
        self.within: dict[P, list[Sample]] = {}
        self.uncovered: set[P] = set()  # the parts that lack some samples, as the work was spent
        self.resolution = _RESOLUTIONS[len(self.system.windows)]
        self._budget = _WORK * effort
        self._homes: dict[Sample, tuple[P, float]] = {}  # the part of each sample, and its depth in that
        self._received: dict[Sample, Key] = {}
        self._carried: dict[tuple[Sample, Entry, int], float] = {}  # from how far so many were last carried
        self._offered: set[int] = set()
        self._progress = Progress("Looking for attractors")

    def has_spent(self, share: float = 1.0) -> bool:
        return self.simulator.work > share * self._budget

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
        self.within, self._homes = {part: [] for part in self.layout.parts}, {}
        for sample, home in zip(self.samples, self.locate(self._shares(self.samples)), strict=True):
            if home and self._is_clear(*home):
                self._settle_in(sample, *home)
        parts = sorted(self.layout.parts, key=lambda part: -part.width)
        self.uncovered = set()
        self.visit(
            [(part, part.places(False)[0]) for part in parts if not (self.has_spent() and part.equilibria)]
        )
        self.uncovered = {part for part in parts if not self.within[part]}
        grid = self.layout.grid()
        reach = 0.2 / len(grid) ** (1 / grid.shape[1])
        homes = zip(grid, self.locate(grid), strict=True)
        self._visit_if_affordable(
            [(h[0], Place(share, reach)) for share, h in homes if h and h[1] > INSET / 2]
        )
        oscillating = any(sample.key or not sample.attractors for sample in self.samples)
        for part in parts:
            self._visit_if_affordable([(part, place) for place in part.places(oscillating)[1:]])
        self._persist()
        self.carry()

    def _visit_if_affordable(self, places: list[tuple[P, Place]]) -> None:
        for first in range(0, len(places), _SWEEP):
            own = places[first : first + _SWEEP]
            if self.has_spent():
                self.uncovered.update(part for part, place in own if self._lacks(part, place))
            else:
                self.visit(own)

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
        part, depth = self._homes[sample]
        return depth > min(_INNER, part.width / 5)

    @staticmethod
    def _is_clear(part: P, depth: float) -> bool:
        return depth > min(_CLEAR, part.width / 10)

    def _shares(self, samples: Sequence[Sample]) -> Floats:
        return np.array([sample.share for sample in samples]).reshape(-1, len(self.system.windows))

    def _lacks(self, part: P, place: Place) -> bool:
        return not (np.abs(self._shares(self.within[part]) - place.share).max(axis=1) <= place.reach).any()

    def _settle_in(self, sample: Sample, part: P, depth: float) -> None:
        self.within[part].append(sample)
        self._homes[sample] = part, depth
        if self._received.get(sample) != part.cycles:
            self._received[sample] = part.cycles
            sample.receive(self.layout.cycles_near(part, sample.share))

    def visit(self, places: Sequence[tuple[P, Place]], brief: bool = False) -> list[Sample]:
        """Take the samples that are lacking at these places. `brief` ones get few fresh starts."""
        if not (places := [(part, place) for part, place in places if self._lacks(part, place)]):
            return []
        parameters, first = values_at(self.system, np.array([p.share for _, p in places])), len(self.samples)
        for (part, place), own, census in zip(
            places, parameters, self.layout.censuses(parameters), strict=True
        ):
            if not self._lacks(part, place):
                continue
            self._progress.show(f"{len(self.samples)} samples")
            sample = Sample(self.simulator, own, census)
            self._settle_in(sample, part, float(part.depths(place.share[None])[0]))
            away = np.linalg.norm(self._shares(self.samples) - sample.share, axis=1)
            self._carry_to(sample, [self.samples[k] for k in np.argsort(away)[:2]])
            few = brief or self.has_spent(_LAVISH)
            sample.draw(max(self.simulator.scattered_starts // (_FEW_STARTS if few else 1), 2))
            if not few or len(own) == 1:
                sample.follow_saddles()
            self.samples.append(sample)
        return self.samples[first:]

    def _carry_to(self, sample: Sample, sources: Iterable[Sample]) -> bool:
        """Start runs on the attractors that neighbours have more of. Returns whether any was new here."""
        before, home = sample.key, self._homes.get(sample)
        for away, source in sorted(
            (
                (float(np.linalg.norm(s.share - sample.share)), s)
                for s in sources
                if s.key not in ((), before)
            ),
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
                there = self._homes.get(source)
                sample.carry(starts, expected=bool(home and there and home[0] is there[0]))
        return sample.key != before

    def carry(self) -> None:
        """Carry each attractor along the edges, across curves too, until it is lost."""
        if not any(sample.key for sample in self.samples):
            return
        near = splitting.neighbours(len(self.samples), splitting.simplices(self._shares(self.samples)))
        queue = dict.fromkeys(range(len(self.samples)))
        while queue and not self.has_spent(2 * _REFINING):
            k, _ = queue.popitem()
            if self._carry_to(self.samples[k], [self.samples[j] for j in sorted(near[k])]):
                queue |= dict.fromkeys(sorted(near[k]))

    def adopt(self) -> bool:
        """Have the layout continue the cycles that it does not account for. Returns whether it has changed."""
        finds: dict[tuple[P, Entry], list[Solution]] = {}
        lacking = []
        for part, samples in self.within.items():
            samples = sorted(samples, key=lambda sample: -self._homes[sample][1])  # the deepest first
            votes = [(sample, sample.vote(part.cycles)) for sample in samples]
            lacking += [s.parameters for s, vote in votes if vote is not None and surplus(part.cycles, vote)][
                :1
            ]
            for sample in samples:
                unknown = surplus(sample.key, part.cycles)
                for own in sample.beyond_census:
                    if own.cycle and entry_of(own) in unknown and own not in sample.continued:
                        finds.setdefault((part, entry_of(own)), []).append(own.cycle)
        fresh = [cycles for cycles in finds.values() if not self._offered.issuperset(map(id, cycles))]
        self._offered.update(id(cycle) for cycles in fresh for cycle in cycles)
        return self.layout.adopt(sorted(fresh, key=len, reverse=True), lacking)

    def ballot(self, part: P) -> Ballot:
        """A sample that stands alone beside a torus or chaos with its survivors is taken for a window in that."""
        cast = {
            sample: vote for sample in self.within[part] if (vote := sample.vote(part.cycles)) is not None
        }
        shares, votes = self._shares(list(cast)), list(cast.values())
        if len(set(votes)) < 2 and not any(map(is_irregular, votes)):
            return Ballot(list(cast), shares, votes, [])
        joined = splitting.simplices(shares)
        for k, near in enumerate(splitting.neighbours(len(votes), joined)):
            around = [votes[j] for j in sorted(near)]
            hosts = Counter(v for v in around if is_irregular(v) and _coarse(v) == _coarse(votes[k]))
            if hosts and votes[k] not in around:
                votes[k] = hosts.most_common(1)[0][0]
        return Ballot(list(cast), shares, votes, joined)

    def tolerance(self, one: Key, other: Key) -> float:
        """How well the boundary between two votes is to be placed."""
        if not is_irregular(one + other):
            return self.resolution.regular
        return self.resolution.window if _coarse(one) == _coarse(other) else self.resolution.irregular

    def refine(self) -> None:
        """Add samples where others disagree, the widest gaps first, until all are narrow or the work is spent."""
        probing_until = self.simulator.work + _PROBING * self._budget
        wanted: dict[P, list[tuple[float, Place]]] = {}
        state: dict[P, list[Key]] = {}
        while not self.has_spent(_REFINING):
            probing = self.simulator.work < probing_until and not self.has_spent()
            for part, samples in self.within.items():
                if state.get(part) != (now := [(), *(sample.key for sample in samples)][not probing :]):
                    state[part], wanted[part] = now, list(self._wanted_in(part, probing))
            ranked = [(urgency, part, place) for part in wanted for urgency, place in wanted[part]]
            ranked += self._entries()
            ranked.sort(key=lambda row: -row[0])
            lacking = [(part, place) for _, part, place in ranked if self._lacks(part, place)]
            if not self.visit(lacking[:_SWEEP], brief=True):
                break
            self.carry()

    def _wanted_in(self, part: P, probing: bool) -> Iterator[tuple[float, Place]]:
        """Places in a part that would narrow a gap, each with how much that is needed."""
        _, shares, votes, joined = self.ballot(part)
        segments = []
        for gap in splitting.gaps(shares, joined, votes):
            segments.append(
                (gap.first, gap.last, gap.error / self.tolerance(*(votes[k] for k in gap.samples)))
            )
        for i, near in enumerate(splitting.neighbours(len(votes), joined) if probing else ()):
            for j in (j for j in near if j > i and is_irregular(votes[i] + votes[j])):
                segments.append(
                    (*shares[[i, j]], np.linalg.norm(shares[i] - shares[j]) / self.resolution.spacing)
                )
        if shares.shape[1] == 1:
            segments += self._around_homoclinics(part)
        else:
            for (i, j), ray in splitting.rays(shares, joined, votes):
                yield from self._along(part, ray, self.tolerance(votes[i], votes[j]))
        for first, last, urgency in segments:
            if urgency > 1:  # the middle, or if a sample there could not tell, the middle of each half
                places = first + np.outer([0.5, 0.25, 0.75], last - first)
                reach = float(np.abs(last - first).max()) / 1e3
                held = [
                    Place(p, reach)
                    for p, d in zip(places, part.depths(places), strict=True)
                    if self._is_clear(part, d)
                ]
                yield from [(urgency, place) for place in held if self._lacks(part, place)][:1]

    def _around_homoclinics(self, part: P) -> Iterator[tuple[Floats, Floats, float]]:
        """Where the unstable manifold of a saddle changes its limit set, a homoclinic orbit may lie between.
        Cycles that come from no Hopf point can exist in a narrow range beside it."""
        led = sorted(
            (sample for sample in self.within[part] if sample.leads), key=lambda sample: sample.share[0]
        )
        for a, b in itertools.pairwise(led):
            if a.leads != b.leads and a.key == b.key == part.cycles and not _has_undecided(a.leads + b.leads):
                yield a.share, b.share, (b.share[0] - a.share[0]) / self.resolution.regular

    def _along(self, part: P, ray: Floats, tolerance: float) -> Iterator[tuple[float, Place]]:
        """The place at which a boundary that runs on unsampled comes to the edge of its part."""
        lengths = np.geomspace(tolerance, 1, 40)
        places = ray[0] + np.outer(lengths / 2, ray[1] - ray[0])
        inside = (part.depths(places) > INSET / 2) & (np.abs(places - 0.5).max(axis=1) < 0.5)
        if (last := int(np.argmin(np.append(inside, False))) - 1) >= 0 and lengths[last] > 4 * tolerance:
            yield lengths[last] / (4 * tolerance), Place(places[last], lengths[last] / 4)

    def _entries(self) -> Iterator[tuple[float, P, Place]]:
        """Where an attractor that no curve bounds may reach into a part in which nothing more has been met:
        just inside that part, on the edges that come from it."""
        extras = {s for s, (part, _) in self._homes.items() if surplus(s.key, part.cycles)}
        if not extras:
            return
        lively, housed = {self._homes[sample][0] for sample in extras}, list(self._homes)
        for sample, near in zip(
            housed, splitting.neighbours(len(housed), splitting.simplices(self._shares(housed))), strict=True
        ):
            if (part := self._homes[sample][0]) in lively:
                continue
            for source in (housed[k] for k in sorted(near) if housed[k] in extras):
                if np.abs(sample.share - source.share).max() > _ENTRY:
                    places = np.linspace(source.share, sample.share, 24)
                    entry = places[np.argmax(part.depths(places) > min(INSET, part.width / 4))]
                    if part.depths(entry[None])[0] > 0:
                        yield 2.0, part, Place(entry, _ENTRY)


def _has_undecided(leads: Key) -> bool:
    return any(kind == "undecided" for kind, _ in leads)
