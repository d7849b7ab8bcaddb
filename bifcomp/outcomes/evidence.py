"""Sum up the samples of an interval or a region: how many runs it rests on, and each attractor's share.

A share is that of the fresh starts, which are drawn over the domain, over its decades and beside unstable
equilibria. So it says how easy an attractor is to find, and is no volume of a basin; a portrait gives that.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from bifcomp.outcomes.outcome import Outcome, attractor_of
from bifcomp.outcomes.samples import Sample, entry_of
from bifcomp.results.records import Attractor, Evidence
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.systems.invariant_sets import distance


def evidence_of(found: Outcome) -> Evidence:
    return Evidence(
        starts=sum(sample.starts for sample in found.samples),
        undecided=sum(sample.undecided for sample in found.samples),
        excluded=found.excluded,
        samples=len(found.samples),
    )


def _candidates(limit_set: LimitSet, attractors: Sequence[Attractor]) -> list[int]:
    """The attractors that a limit set may be. A cycle in a periodic window stands for the chaos around it."""
    own = attractor_of(entry_of(limit_set))
    alike = [k for k, a in enumerate(attractors) if a.survivors == own.survivors]
    same = [
        k for k in alike if (a := attractors[k]).kind == own.kind and (a.type, a.laps) == (own.type, own.laps)
    ]
    return same or [k for k in alike if attractors[k].kind == "other" and own.kind != "equilibrium"]


def _matched(
    sample: Sample, attractors: Sequence[Attractor], guide: Sample | None, known: dict[int, LimitSet]
) -> dict[int, LimitSet]:
    """Which limit set of a sample each attractor is. Those that have one label are told apart by their
    distance from the ones that are `known` at the sample `guide`."""
    pairs = []
    for own in sample.attractors:
        for k in (candidates := _candidates(own, attractors)):
            gap = 2.0  # beyond any distance
            if guide and k in known and len(candidates) > 1:
                gap = min(distance(sample.search.points_of(own), guide.search.points_of(known[k])), 1.5)
            pairs.append((gap, k, own))
    matched: dict[int, LimitSet] = {}
    for _, k, own in sorted(pairs, key=lambda pair: pair[:2]):
        if k not in matched and own not in matched.values():
            matched[k] = own
    return matched


def with_shares(found: Outcome) -> tuple[Attractor, ...]:
    """The attractors of an outcome, each with its share. Each sample is matched to the nearest before it."""
    if not (total := sum(sample.reached.total() for sample in found.samples)):
        return found.attractors
    shares = np.array([sample.share for sample in found.samples])
    order = np.argsort(np.linalg.norm(shares - shares[0], axis=1), kind="stable").tolist()
    counts, matches = [0] * len(found.attractors), dict[int, dict[int, LimitSet]]()
    for done, row in enumerate(order):
        sample = found.samples[row]
        guide = (
            order[int(np.argmin(np.linalg.norm(shares[order[:done]] - shares[row], axis=1)))] if done else row
        )
        matches[row] = _matched(sample, found.attractors, found.samples[guide], matches.get(guide, {}))
        for k, own in matches[row].items():
            counts[k] += sample.reached[own]
    return tuple(
        dataclasses.replace(a, share=count / total) for a, count in zip(found.attractors, counts, strict=True)
    )
