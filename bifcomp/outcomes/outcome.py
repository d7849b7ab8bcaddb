"""Join what censuses prove and what simulations suggest into the outcome of a region or an interval."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Count
from bifcomp.outcomes.labels import in_order, label
from bifcomp.results.records import Attractor, CycleFamily
from bifcomp.simulation.attractors import Explorer, Fate, Simulator
from bifcomp.systems.system import System
from bifcomp.systems.windows import place_of
from bifcomp.tolerances import ASIDE

Key = tuple[tuple[str, tuple[str, ...]], ...]  # the kind and the survivors of each attractor


class Outcome(NamedTuple):
    label: str
    attractors: tuple[Attractor, ...]
    status: str
    note: str


def stable_key(count: Count) -> Key:
    return tuple(sorted(("equilibrium", root.survivors) for root in count.roots if root.stable))


def name_of(system: System, known: Key, sampled: Key = ()) -> tuple[str, tuple[Attractor, ...]]:
    found = [
        Attractor(kind=kind, survivors=alive, sampled=flag)
        for key, flag in ((known, False), (sampled, True))
        for kind, alive in key
    ]
    attractors = in_order(found, system.model.states)
    return label(attractors, system.species, system.model.states, system.rivals), tuple(
        dataclasses.replace(a, kind="other") if a.kind == "heteroclinic" else a for a in attractors
    )


def _is_traced(fate: Fate, families: Sequence[CycleFamily], value: float) -> bool:
    """Whether a simulated cycle lies on a stable stretch of one of the families."""
    for family in families:
        if fate.times is not None and fate.kind == "cycle" and family.survivors == fate.survivors:
            (values,), logs = family.values.values(), np.log(family.period / fate.times[-1])
            spans = ((values[1:] - value) * (values[:-1] - value) <= 0) & (
                family.stable[1:] | family.stable[:-1]
            )
            if (
                spans & (np.minimum(logs[1:], logs[:-1]) < ASIDE) & (np.maximum(logs[1:], logs[:-1]) > -ASIDE)
            ).any():
                return True
    return False


def _simulate(
    simulator: Simulator, parameters: Floats, count: Count, families: Sequence[CycleFamily]
) -> tuple[Key, set[str]]:
    """The attractors beyond the known ones, and how other starts ended."""
    explorer = Explorer(simulator, parameters, count.roots)
    starts = simulator.starts(count.roots)
    reached = explorer.settle(starts)
    ends = {
        fate.kind
        for fate, z in zip(reached, starts, strict=True)
        if fate.kind in explorer.failures and explorer.admits(z[None])[0]
    }
    new = [
        fate
        for fate in explorer.fates
        if fate in reached
        and not (fate.root and fate.root.stable)
        and not _is_traced(fate, families, parameters[0])
    ]
    return tuple(sorted((fate.manner, fate.survivors) for fate in new)), ends


def outcome(
    system: System,
    known: Key,
    simulator: Simulator | None,
    samples: Sequence[tuple[Floats, Count]],
    voters: int,
    families: Sequence[CycleFamily] = (),
) -> Outcome:
    """The first `voters` samples are spread through the region, and decide; the rest probe its edges."""
    status, notes, extra = "sampled" if any(count.gaps for _, count in samples) else "checked", [], Key()
    if not known and any(gap.reason == "continuum" for _, count in samples for gap in count.gaps):
        return Outcome(
            "a continuum of equilibria",
            name_of(system, (), (("unresolved", ()),))[1],
            status,
            "Where a solution ends depends on where it starts.",
        )
    results = (
        [_simulate(simulator, parameters, count, families) for parameters, count in samples]
        if simulator
        else []
    )
    decided = [(k, key) for k, (key, ends) in enumerate(results) if key or known or "undecided" not in ends]
    if decided:
        extra = Counter([key for k, key in decided if k < voters] or [decided[0][1]]).most_common(1)[0][0]
        status = "sampled" if extra else status
        others = {key: k for k, key in reversed(decided) if key != extra}
        if others:
            status = "mixed"
            places = "; ".join(
                f"{name_of(system, known, key)[0]} at {place_of(system, samples[k][0])}"
                for key, k in others.items()
            )
            notes.append(
                "Simulations here disagree, so an untraced boundary, "
                f"such as a fold of cycles or a homoclinic orbit, runs through: {places}."
            )
    ends = set().union(*(ends for _, ends in results[:voters]))
    if not known and not extra:
        if "undecided" in ends or not results:
            extra = (("unresolved", ()),) if results else ()
            notes.append(
                "Simulation could not name what the solutions do." if results else "No simulation was run."
            )
        else:
            notes.append("The simulated solutions leave the domain.")
        status = "sampled" if status == "checked" else status
    elif "undecided" in ends:
        notes.append("Some simulated solutions reached no attractor in the steps allowed.")
    return Outcome(*name_of(system, known, extra), status, " ".join(notes))
