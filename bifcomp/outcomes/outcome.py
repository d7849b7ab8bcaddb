"""Decide the outcome of one interval or cell: its attractors, its label, and how far it can be trusted.

The *known* attractors come from continuation and censuses. A `Sample` holds what simulation met at one set of
parameter values, and its *vote* is what it met beyond the known ones. The commonest vote is added to the
outcome, and lowers its status. Even the best status says only that no simulation met another attractor.
"""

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
    """The attractors of an interval or a cell, their label, and a note on why the status is no better."""

    label: str
    attractors: tuple[Attractor, ...]
    status: Status
    note: str

    def at_best(self, status: Status, note: str = "") -> "Outcome":
        """This outcome with a status no better than the given one, and with the note added once."""
        new_note = "" if note in self.note else note
        notes = " ".join(filter(None, (self.note, new_note)))
        return self._replace(status=max(self.status, status), note=notes)


def stable_key(census: Census) -> Key:
    """The stable equilibria of a census, as a key."""
    return tuple(sorted(("equilibrium", root.survivors) for root in census.roots if root.stable))


def _attractor(manner: str, survivors: tuple[str, ...], sampled: bool) -> Attractor:
    """The record for one entry of a key. A manner such as "cycle-2" ends in its period multiple."""
    kind, _, period_multiple = manner.partition("-")
    if manner in IRREGULAR:
        kind = "other"
    elif manner == "rest":  # a constant solution of a forced model
        kind = "equilibrium"
    return Attractor(
        kind=kind,
        survivors=survivors,
        sampled=sampled,
        type=manner if manner in IRREGULAR[:-1] else "",
        laps=int(period_multiple or 1),
    )


def name_of(system: System, known: Key, sampled: Key = ()) -> tuple[str, tuple[Attractor, ...]]:
    """The label and the records of the attractors that were continued, and of those only simulated."""
    found = [_attractor(manner, alive, False) for manner, alive in known]
    found += [_attractor(manner, alive, True) for manner, alive in sampled]
    attractors = in_order(found, system.model.states)
    shown = system.model._shown
    species, states = (tuple(map(shown, names)) for names in (system.species, system.model.states))
    named = [dataclasses.replace(a, survivors=tuple(map(shown, a.survivors))) for a in attractors]
    return label(named, species, states, system.rivals, system.clock.wording.labels), attractors


class Sample(NamedTuple):
    """What simulation met at one set of parameter values, beside the stable equilibria."""

    parameters: Floats
    limit_sets: list[LimitSet]
    ends: set[str]  # how the starts that reached no attractor ended
    leads: Key = ()  # the limit sets of the unstable manifolds of its saddles

    def beyond(self, known: Key) -> Key:
        """The attractors met that are not `known`. A period multiple above 1 is given as 0, since it varies
        from place to place.
        """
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
        """The result of `beyond`, or None if simulation could not tell, as happens near every boundary."""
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
    """Simulate at one set of parameter values.

    Starts are added on the attractors of `hints`, so that one with a small basin is not lost. A `brief`
    sample has only two other starts.
    """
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
    ordinary = len(starts) - len(exits)
    from_ordinary, from_exits = reached[:ordinary], reached[ordinary:]
    leads = tuple(sorted((limit_set.kind, limit_set.survivors) for limit_set in from_exits))
    ends = {
        limit_set.kind
        for limit_set, z in zip(from_ordinary, starts, strict=False)
        if limit_set.kind in search.failures and search.admits(z[None])[0]
    }
    limit_sets = [
        limit_set
        for limit_set in search.limit_sets
        if limit_set in reached
        and not (limit_set.root and limit_set.root.stable)
        and (limit_set.kind == "cycle" or limit_set in from_ordinary)
    ]
    return Sample(parameters, limit_sets, ends, leads)


def _is_window(key: Key, usual: Key) -> bool:
    """Whether an outcome is the usual one, or a periodic window of it, with cycles in place of chaos."""
    chaotic = any(m == "chaos" for m, _ in usual)
    calmed = [
        sorted(
            ("cycle" if m == "chaos" or (m.startswith("cycle") and chaotic) else m, alive) for m, alive in own
        )
        for own in (key, usual)
    ]
    return calmed[0] == calmed[1] and sum(m == "chaos" for m, _ in key) <= sum(m == "chaos" for m, _ in usual)


def outcome(system: System, known: Key, censuses: Sequence[Census], seen: Sequence[Sample]) -> Outcome:
    """The outcome of an interval or a cell, from its continued attractors (`known`) and its simulations
    (`seen`). The first of those must lie well inside it.
    """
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
