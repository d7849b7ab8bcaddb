"""Add samples where those of one part disagree, to place a boundary that no curve explains, such as a crisis.

Each sample has a *vote*: its attractors beyond the stable equilibria. Transients are long near a boundary, so
a sample there may have none, and the boundary is then placed less well. Chaos and tori are sampled more
densely too, for their periodic windows.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats, median
from bifcomp.outcomes import splitting
from bifcomp.outcomes.layout import INSET, P, Part, Place
from bifcomp.outcomes.sample_graph import SampleGraph, is_clear
from bifcomp.outcomes.samples import Key, Sample, is_irregular, surplus

_REFINING, _PROBING = 0.7, 0.4  # of the graph's budget: what all this may cost, and the search for windows
_POLISHING = 0.25  # of that budget: in a map, the last digit of a boundary is worth no more
_CALM = 2.0  # times the spacing in chaos: that of samples on cycles, in a diagram that could have chaos
_MOST_SAMPLES = 300  # that one call adds: a fractal boundary would take any number
_CHANCE = 8  # times the tolerance of a boundary: what is lone and smaller than this is not drawn
_SWEEP = 16  # samples that are added before all are joined anew
_JOINING_WORK = 150  # what that costs, for each sample
_ENTRY = 0.03  # of the window: the spacing of samples along a curve that an attractor may reach across
_TRIES = (0.5, 0.25, 0.75)  # along an edge: its middle, and if a sample there has no vote, that of each half


class Resolution(NamedTuple):
    """Of the window: how well a boundary is placed, and how densely chaos is searched for periodic
    windows."""

    regular: float
    irregular: float  # beside a torus or chaos, where runs are long and transients longer
    window: float  # between chaos and a cycle that has the same survivors
    spacing: float

    def between(self, one: Key, other: Key) -> float:
        """For the boundary between two votes."""
        if not is_irregular(one + other):
            return self.regular
        return self.window if _coarse(one) == _coarse(other) else self.irregular


RESOLUTIONS = {1: Resolution(1e-4, 5e-4, 2e-3, 8e-3), 2: Resolution(2e-3, 5e-3, 0.015, 0.15)}  # by dimension


def _coarse(key: Key) -> list[tuple[bool, tuple[str, ...]]]:
    """A key that does not tell cycles, tori and chaos apart, as they alternate at every scale."""
    return sorted((manner in ("equilibrium", "rest", "heteroclinic"), alive) for manner, alive in key)


def _is_unnamed(key: Key) -> bool:
    return any(manner == "other" for manner, _ in key)


class Ballot(NamedTuple):
    """The samples of a part that have a vote: their shares, their votes, and the simplices between them."""

    shares: Floats
    votes: list[Key]
    joined: Array

    @property
    def resolution(self) -> Resolution:
        return RESOLUTIONS[self.shares.shape[1]]

    def gaps(self) -> Iterator[tuple[splitting.Gap, float]]:
        """Where votes differ, each with its error as a multiple of what is allowed."""
        for gap in splitting.gaps(self.shares, self.joined, self.votes):
            yield gap, gap.error / self.resolution.between(*(self.votes[k] for k in gap.samples))


def ballot_of(graph: SampleGraph[P], part: P) -> Ballot:
    """A sample whose vote no neighbour shares gets one of theirs in two cases. Beside a torus or chaos with
    the same survivors, it is taken for a window in that. And among close neighbours it is taken for chance,
    as where a transient lasts about as long as the runs. An attractor that its exponents do not name gets the
    name that it has next door."""
    cast = {sample: vote for sample in graph.within[part] if (vote := sample.vote(part.cycles)) is not None}
    shares, votes = (
        np.array([s.share for s in cast]).reshape(-1, len(graph.system.windows)),
        list(cast.values()),
    )
    if len(set(votes)) < 2 and not any(votes):
        return Ballot(shares, votes, np.empty((0, 2), int))
    ballot = Ballot(shares, votes, splitting.simplices(shares))
    for k, near in enumerate(splitting.neighbours(len(votes), ballot.joined)):
        around = [votes[j] for j in near]
        hosts = [own for own in around if is_irregular(own) and _coarse(own) == _coarse(votes[k])]
        if _is_unnamed(votes[k]) and (named := [own for own in hosts if not _is_unnamed(own)]):
            votes[k] = named[0]
        elif votes[k] not in around and near:
            close = (
                median(np.linalg.norm(shares[near] - shares[k], axis=1)) < _CHANCE * ballot.resolution.regular
            )
            votes[k] = Counter(hosts or (around if close else [votes[k]])).most_common(1)[0][0]
    return ballot


Want = tuple[
    float, list[Place]
]  # how urgently a sample is wanted, above 1; and places for it, the best first


def may_refine(graph: SampleGraph[P], share: float = _REFINING) -> bool:
    return graph.refining_work < share * graph.budget


def refine(graph: SampleGraph[P], slack: float) -> None:
    """Bisect the widest gaps first, until each is within `slack` times its tolerance or the work is spent."""
    wants: dict[P, tuple[object, list[Want]]] = {}  # with the state of the part that they were made for
    entered: set[tuple[Sample, Sample]] = set()
    most = len(graph.samples) + _MOST_SAMPLES
    share = _POLISHING if slack == 1 and len(graph.system.windows) > 1 else _REFINING
    while len(graph.samples) < most and may_refine(graph, share):
        probing = may_refine(graph, _PROBING)
        for part, samples in graph.within.items():
            state = probing, [(sample.key, sample.lingers) for sample in samples]
            if part not in wants or wants[part][0] != state:
                wants[part] = state, list(_wants_in(graph, part, probing, slack))
        ranked = [(want, part) for part in wants for want in wants[part][1]] + list(_entries(graph, entered))
        ranked.sort(key=lambda row: -row[0][0])
        first_free = (
            next(((part, place) for place in places if graph.lacks(part, place)), None)
            for (_, places), part in ranked
        )
        before = graph.simulator.work
        if not (added := graph.visit(list(itertools.islice(filter(None, first_free), _SWEEP)), brief=True)):
            break
        graph.refining_work += (visiting := graph.simulator.work - before)  # so that carrying may go on
        graph.carry(added)
        graph.simulator.work += _JOINING_WORK * len(graph.samples)
        graph.refining_work += graph.simulator.work - before - visiting


def _wants_in(graph: SampleGraph[P], part: P, probing: bool, slack: float) -> Iterator[Want]:
    """For the boundaries within a part; and if it is still `probing`, for its periodic windows."""
    ballot = ballot_of(graph, part)
    (shares, votes, joined), resolution = ballot, ballot.resolution
    segments = [(gap.first, gap.last, error / slack) for gap, error in ballot.gaps()]
    may_be_chaotic = (
        shares.shape[1] == 1 and graph.system.dimension >= graph.system.clock.attractor_search().dimensions
    )
    if probing and len(joined):
        edges = splitting.edges_of(joined)
        lengths = np.linalg.norm(shares[edges[:, 0]] - shares[edges[:, 1]], axis=1) / resolution.spacing
        for (i, j), length in zip(edges[lengths > 1].tolist(), lengths[lengths > 1].tolist(), strict=True):
            if is_irregular(votes[i] + votes[j]):
                segments.append((shares[i], shares[j], length))
            elif may_be_chaotic and votes[i]:  # cycles that coexist over short ranges abound then
                segments.append((shares[i], shares[j], length / _CALM))
    if shares.shape[1] == 1:
        segments += _around_homoclinics(part, graph.within[part], resolution.regular)
        segments += _beside_the_undecided(graph.within[part], resolution.spacing)
    else:
        for (i, j), ray in splitting.rays(shares, joined, votes):
            yield from _where_it_leaves(part, ray, slack * resolution.between(votes[i], votes[j]))
    if segments := [segment for segment in segments if segment[2] > 1]:
        first, last, urgencies = map(np.array, zip(*segments, strict=True))
        places = first[:, None] + np.array(_TRIES)[:, None] * (last - first)[:, None]
        depths = part.depths(np.vstack(places)).reshape(len(places), -1).tolist()
        for urgency, own, deep, length in zip(
            urgencies, places, depths, np.abs(last - first).max(axis=1), strict=True
        ):
            yield (
                urgency,
                [Place(p, length / 16) for p, d in zip(own, deep, strict=True) if is_clear(part, d)],
            )


def _around_homoclinics(
    part: Part, samples: list[Sample], tolerance: float
) -> Iterator[tuple[Floats, Floats, float]]:
    """Where the unstable manifold of a saddle changes its limit set, a homoclinic orbit may lie between.
    Cycles that come from no Hopf point can exist in a narrow range beside it."""
    led = [
        sample for sample in samples if sample.leads and all(kind != "undecided" for kind, _ in sample.leads)
    ]
    for a, b in itertools.pairwise(sorted(led, key=lambda sample: sample.share[0])):
        if a.leads != b.leads and a.key == b.key == part.cycles:
            yield a.share, b.share, (b.share[0] - a.share[0]) / tolerance


def _beside_the_undecided(samples: list[Sample], spacing: float) -> Iterator[tuple[Floats, Floats, float]]:
    """What is undecided beside a bifurcation may be an attractor, which shows a little further off."""
    for a, b in itertools.pairwise(sorted(samples, key=lambda sample: sample.share[0])):
        if bool(a.undecided) != bool(b.undecided):
            yield a.share, b.share, (b.share[0] - a.share[0]) / (_CALM * spacing)


def _where_it_leaves(part: Part, ray: Floats, tolerance: float) -> Iterator[Want]:
    """For a boundary that runs on beyond all samples: where it comes to the edge of its part."""
    lengths = np.geomspace(tolerance, 1, 40)
    places = ray[0] + np.outer(lengths / 2, ray[1] - ray[0])
    last = int(np.argmin(np.append(part.depths(places) > INSET / 2, False))) - 1
    if last >= 0 and lengths[last] > 4 * tolerance:
        yield lengths[last] / (4 * tolerance), [Place(places[last], lengths[last] / 4)]


def _entries(graph: SampleGraph[P], entered: set[tuple[Sample, Sample]]) -> Iterator[tuple[Want, P]]:
    """An attractor that no curve bounds may reach into a part in which nothing more has been met. So that is
    sampled just where the edges from such an attractor enter it. Edges that need no more are `entered`."""
    extras = {sample for sample, (part, _) in graph.homes.items() if surplus(sample.key, part.cycles)}
    lively = {graph.homes[sample][0] for sample in extras}
    for sample, near in zip(graph.samples, graph.neighbours() if extras else (), strict=False):
        if sample not in graph.homes or (part := graph.homes[sample][0]) in lively:
            continue
        for source in (graph.samples[k] for k in near if graph.samples[k] in extras):
            if (source, sample) not in entered and np.abs(sample.share - source.share).max() > _ENTRY:
                places = np.linspace(source.share, sample.share, 24)
                entry = Place(places[np.argmax(part.depths(places) > min(INSET, part.width / 4))], _ENTRY)
                if part.depths(entry.share[None])[0] > 0 and graph.lacks(part, entry):
                    yield (np.inf, [entry]), part
                else:
                    entered.add((source, sample))
