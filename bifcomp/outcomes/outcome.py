"""Join what continuation and censuses give with what simulations suggest, into the outcome of one part."""

import dataclasses
import enum
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Census, has_continuum
from bifcomp.cycles.solution import Solution
from bifcomp.outcomes.labels import in_order, label
from bifcomp.results.records import Attractor
from bifcomp.simulation.sections import search_for
from bifcomp.simulation.simulator import LimitSet, Simulator
from bifcomp.systems.places import place_of
from bifcomp.systems.system import System

Key = tuple[tuple[str, tuple[str, ...]], ...]  # the manner and the survivors of each attractor
IRREGULAR = ("torus", "chaos", "heteroclinic", "other")
MAY_MISS = "Not all cycles were followed here, so a stable one may be missing."


class Status(enum.IntEnum):
    """How far an outcome can be trusted, the best first. Records hold its `word`."""

    CHECKED = enum.auto()  # its attractors were continued, and simulation met no other
    SAMPLED = enum.auto()  # some part of it rests on samples alone
    MIXED = enum.auto()  # simulations within it disagree
    UNRESOLVED = enum.auto()  # the attractors could not be told

    @property
    def word(self) -> str:
        return self.name.lower()


class Outcome(NamedTuple):
    label: str
    attractors: tuple[Attractor, ...]
    status: Status
    note: str

    def at_best(self, status: Status, note: str = "") -> "Outcome":
        notes = " ".join(filter(None, (self.note, note * (note not in self.note))))
        return self._replace(status=max(self.status, status), note=notes)


def stable_key(census: Census) -> Key:
    return tuple(sorted(("equilibrium", root.survivors) for root in census.roots if root.stable))


def name_of(system: System, known: Key, sampled: Key = ()) -> tuple[str, tuple[Attractor, ...]]:
    found = [
        Attractor(
            kind="other"
            if manner in IRREGULAR
            else "equilibrium"
            if manner == "rest"
            else manner.partition("-")[0],
            survivors=alive,
            sampled=flag,
            type=manner * (manner in IRREGULAR[:-1]),
            laps=int(manner.partition("-")[2] or 1),
        )
        for key, flag in ((known, False), (sampled, True))
        for manner, alive in key
    ]
    attractors = in_order(found, system.model.states)
    shown = system.model._shown
    species, states = (tuple(map(shown, names)) for names in (system.species, system.model.states))
    named = [dataclasses.replace(a, survivors=tuple(map(shown, a.survivors))) for a in attractors]
    return label(named, species, states, system.rivals, system.clock.wording.labels), attractors


class Sample(NamedTuple):
    """What simulation met at one set of parameter values, beside the stable equilibria."""

    parameters: Floats
    limit_sets: list[LimitSet]
    ends: set[str]  # how the other starts ended
    leads: Key = ()  # where the ways out of its saddles lead

    def beyond(self, known: Key) -> Key:
        """The laps of a cycle that was not continued are not told, as they vary from place to place."""
        return tuple(
            sorted(
                ("cycle-0" if "-" in manner else manner, alive)
                for manner, alive in self._others(known).elements()
            )
        )

    def _others(self, known: Key) -> Counter[tuple[str, tuple[str, ...]]]:
        met = Counter((limit_set.manner, limit_set.survivors) for limit_set in self.limit_sets)
        return met - Counter(entry for entry in known if entry[0] != "equilibrium")

    def vote(self, known: Key) -> Key | None:
        """The same; None if it could not tell what there is, as happens near every boundary."""
        more = self.beyond(known)
        unsure = any(manner == "other" for manner, _ in more) if more else "undecided" in self.ends
        return None if unsure else more

    @property
    def chaotic(self) -> bool:
        return any(limit_set.manner == "chaos" for limit_set in self.limit_sets)

    def unknown_cycles(self, known: Key) -> list[Solution]:
        """The cycles that `known` does not account for."""
        more = self._others(known)
        return [
            limit_set.cycle
            for limit_set in self.limit_sets
            if limit_set.cycle and (limit_set.manner, limit_set.survivors) in more
        ]


def simulate_sample(
    simulator: Simulator,
    parameters: Floats,
    census: Census,
    hints: Sequence[Sample] = (),
    brief: bool = False,
) -> Sample:
    """Starts are added on the attractors of `hints`, so that one with a small basin is not lost.
    A `brief` look has only two others."""
    search = search_for(simulator, parameters, census.roots)
    more = [
        limit_set.z[-1] if limit_set.z is not None else limit_set.start
        for hint in hints
        for limit_set in hint.limit_sets
    ]
    own = simulator.starts(census.roots + census.averaged_equilibria)[: 2 if brief else None]
    exits = simulator.exits([] if brief else census.roots)
    starts = np.vstack([*(simulator.seeded(z) for z in more if z is not None), own, exits])
    reached = search.settle(starts)
    leads = tuple(
        sorted((limit_set.kind, limit_set.survivors) for limit_set in reached[len(starts) - len(exits) :])
    )
    failed = [
        (f, z)
        for f, z in zip(reached[: len(starts) - len(exits)], starts, strict=False)
        if f.kind in search.failures
    ]
    ends = {limit_set.kind for limit_set, z in failed if search.admits(z[None])[0]}
    limit_sets = [
        limit_set
        for limit_set in search.limit_sets
        if limit_set in reached and not (limit_set.root and limit_set.root.stable)
    ]
    limit_sets = [
        limit_set
        for limit_set in limit_sets
        if limit_set.kind == "cycle" or limit_set in reached[: len(starts) - len(exits)]
    ]
    return Sample(parameters, limit_sets, ends, leads)


def _is_window(key: Key, usual: Key) -> bool:
    """Whether an outcome is the usual one, or that with cycles in place of its chaos."""
    chaotic = any(m == "chaos" for m, _ in usual)
    calmed = [
        sorted(
            ("cycle" if m == "chaos" or (m.startswith("cycle") and chaotic) else m, alive) for m, alive in own
        )
        for own in (key, usual)
    ]
    return calmed[0] == calmed[1] and sum(m == "chaos" for m, _ in key) <= sum(m == "chaos" for m, _ in usual)


def outcome(system: System, known: Key, censuses: Sequence[Census], seen: Sequence[Sample]) -> Outcome:
    """`known` holds the continued attractors. The first of the sightings lie well inside the part."""
    status = Status.SAMPLED if any(census.gaps for census in censuses) else Status.CHECKED
    if not known and has_continuum(censuses):
        attractors = name_of(system, (), (("unresolved", ()),))[1]
        return Outcome(
            "a continuum of equilibria",
            attractors,
            status,
            "Where a solution ends depends on where it starts.",
        )
    votes = [(key, sample) for sample in seen if (key := sample.vote(known)) is not None]
    keys = [key for key, _ in votes] or [key for sample in seen if (key := sample.beyond(known))]
    extra = Counter(keys).most_common(1)[0][0] if keys else ()
    undecided = any("undecided" in sample.ends or sample.vote(known) is None for sample in seen[:3])
    if not known and not extra and undecided:
        result = Outcome(
            *name_of(system, (), (("unresolved", ()),)),
            Status.SAMPLED,
            "Simulation could not name what the solutions do.",
        )
    else:
        result = Outcome(*name_of(system, known, extra), Status.SAMPLED if extra else status, "")
        if not known and not extra:
            result = result.at_best(
                Status.SAMPLED,
                "The simulated solutions leave the domain." if seen else "No simulation was run.",
            )
        elif undecided:
            result = result.at_best(
                Status.SAMPLED, "Some simulated solutions reached no attractor in the steps allowed."
            )
    if any(manner == "chaos" for manner, _ in extra):
        result = result.at_best(
            Status.SAMPLED, "Chaos usually has windows of cycles, which can lie between the samples."
        )
    if others := {key: sample for key, sample in reversed(votes) if not _is_window(key, extra)}:
        places = "; ".join(
            f"{name_of(system, known, key)[0]} at {place_of(system, sample.parameters)}"
            for key, sample in others.items()
        )
        result = result.at_best(
            Status.MIXED, f"Simulations here disagree, and no boundary was found between them: {places}."
        )
    return result
