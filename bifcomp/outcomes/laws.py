"""Check the outcomes against what bifurcation theory demands, and search where they break it.

A supercritical Hopf, doubling or torus bifurcation hands over to an attractor nearby (Kuznetsov, 2004), so
the number of attractors is the same on both its sides. That holds at the last doubling of a cascade that was
followed too, and so leads on to chaos. Across a fold of stable cycles, and in the plane across a subcritical
Hopf bifurcation, the number must change. Where it does not behave so, an attractor has been missed, or
another bifurcation lies closer than can be resolved.
"""

from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.normal_forms import criticality_of
from bifcomp.cycles.solution import Solution
from bifcomp.kinds.cycles import TORUS
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.outcomes.layout import Crossing, P, Place
from bifcomp.outcomes.refinement import RESOLUTIONS, Ballot, ballot_of
from bifcomp.outcomes.sample_graph import SampleGraph
from bifcomp.outcomes.samples import Key, Sample
from bifcomp.systems.places import place_of, values_at

_UTMOST = 1.5  # of the work allowed: laws are worth more than that
_LADDER = (1e-2, 2e-3, 4e-4, 1e-4)  # of the window: how far from a bifurcation its heir is sought, in turn


HANDING_OVER = (PERIOD_DOUBLING, TORUS)  # the bifurcations of cycles that can be supercritical


def is_supercritical(kind: Kind, cycle: Solution) -> bool:
    """Of a cycle at one of the bifurcations that are `HANDING_OVER`."""
    return criticality_of(cycle, kind is PERIOD_DOUBLING) < 0


class Side(NamedTuple, Generic[P]):
    """What lies on one side of a bifurcation: the part, and the attractors beyond its stable equilibria."""

    part: P
    vote: Key
    direction: Floats

    @property
    def attractors(self) -> int:
        return len(self.part.equilibria) + len(self.vote)

    @property
    def chaotic(self) -> int:
        """How many of them are."""
        return sum(manner == "chaos" for manner, _ in self.vote)


class Breach(NamedTuple, Generic[P]):
    """A bifurcation at which a law is broken, and the sides that are in doubt."""

    crossing: Crossing
    sides: list[Side[P]]


def _is_broken(crossing: Crossing, sides: Sequence[Side[P]]) -> bool:
    if crossing.is_supercritical is None:  # but where chaos gives way to a cycle, the number stays
        return sides[0].attractors == sides[1].attractors and all(
            side.vote == side.part.cycles for side in sides
        )
    return sides[0].attractors != sides[1].attractors and crossing.is_supercritical()


def _sides(graph: SampleGraph[P]) -> Iterator[list[tuple[Crossing, list[Side[P]]]]]:
    """For each point or stretch of a curve: its crossings, each with its two sides, the poorer first."""
    ballots: dict[P, Ballot] = {}

    def side(part: P, crossing: Crossing, sense: int) -> Side[P]:
        ballot = ballots[part] = ballots.get(part) or ballot_of(graph, part)
        away = np.linalg.norm(ballot.shares - crossing.share, axis=1)
        vote = ballot.votes[int(np.argmin(away))] if ballot.votes else part.cycles
        return Side(part, vote, sense * crossing.step / np.linalg.norm(crossing.step))

    for crossings in graph.layout.crossings():
        found = []
        for crossing in crossings:
            ahead, behind = graph.locate(crossing.share + np.outer([1, -1], crossing.step))
            if ahead and behind:
                sides = side(ahead[0], crossing, 1), side(behind[0], crossing, -1)
                found.append((crossing, sorted(sides, key=lambda own: (own.attractors, -own.chaotic))))
        yield found


def _breaches_among(crossings: list[tuple[Crossing, list[Side[P]]]]) -> list[Breach[P]]:
    """Along a curve, a law counts as broken only if it is so at most of the places tried."""
    found = [
        Breach(crossing, sides if crossing.is_supercritical is None else sides[:1])
        for crossing, sides in crossings
        if _is_broken(crossing, sides)
    ]
    return found if len(found) > len(crossings) / 2 else []


def breaches(graph: SampleGraph[P]) -> list[Breach[P]]:
    return [breach for crossings in _sides(graph) for breach in _breaches_among(crossings)]


def seek_heirs(graph: SampleGraph[P]) -> list[Sample]:
    """Start from each attractor that has no heir, ever closer to where it is lost. Returns the new samples.

    Chaos is no heir itself, so where it seems to be one the rest of the cascade is sought, if that is wide
    enough to draw.
    """
    before = len(graph.samples)
    for crossings in list(_sides(graph)):
        for crossing, (side, *others) in _breaches_among(crossings):
            for length in () if others else _LADDER:
                samples = _start_beside(graph, crossing, side, length)
                if any(sample.lingers or len(sample.key) > len(side.vote) for sample in samples):
                    break  # if a run lingers here, it does so all the more further in
        for crossing, (side, other) in crossings:
            if side.chaotic > other.chaotic and crossing.is_supercritical and not graph.has_spent():
                _start_beside(graph, crossing, side, RESOLUTIONS[len(crossing.share)].irregular)
    return graph.samples[before:]


def _start_beside(graph: SampleGraph[P], crossing: Crossing, side: Side[P], length: float) -> list[Sample]:
    """The sample so far to one side of a bifurcation, with a run from its attractor; none if there is one."""
    share = crossing.share + length * side.direction
    if graph.has_spent(_UTMOST) or side.part.depths(share[None])[0] <= 0:
        return []
    samples = graph.visit([(side.part, Place(share, length / 4))], brief=True)
    for sample in samples:
        sample.carry(crossing.start[None], expected=True)
    return samples


def in_words(graph: SampleGraph[P], crossing: Crossing) -> str:
    place = place_of(graph.system, values_at(graph.system, crossing.share[None])[0])
    if crossing.is_supercritical:
        fault = f"The {crossing.kind} at {place} is supercritical, but no attractor was found that takes over"
    else:
        fault = f"Across the {crossing.kind} at {place} the number of attractors does not change, as it must"
    return f"{fault}; try a narrow window there."
