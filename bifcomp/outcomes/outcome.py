"""Turn what is known of one interval or cell into its outcome: its attractors, its label and its status.

This is the one place that decides a status. Even the best says only that continuation, the laws of
bifurcation theory and all simulations agree, unless a theorem rules out all attractors but equilibria.
"""

import dataclasses
import enum
from collections.abc import Sequence
from typing import NamedTuple

from bifcomp.census.search import Census, has_continuum
from bifcomp.outcomes.labels import in_order, label
from bifcomp.outcomes.samples import IRREGULAR, Entry, Key, Sample, surplus
from bifcomp.results.records import Attractor
from bifcomp.systems.system import System

MAY_MISS = "Not all cycles were followed here, so a stable one may be missing."
_UNNAMED: Key = (("unresolved", ()),)


class Status(enum.IntEnum):
    """How far an outcome can be trusted, the best first. Records hold its `word`."""

    CHECKED = enum.auto()  # its attractors were continued, and simulation met no other
    SAMPLED = enum.auto()  # some part of it rests on samples alone
    MIXED = enum.auto()  # simulations within it disagree
    UNRESOLVED = enum.auto()  # the attractors could not be told

    @property
    def word(self) -> str:
        return self.name.lower()


class Findings(NamedTuple):
    """All that is known of an interval or a cell, or of one piece of it where its samples disagree."""

    equilibria: Key  # the stable ones
    cycles: Key  # the stable ones that were continued
    censuses: Sequence[Census]
    vote: Key | None = None  # what its samples have beside those equilibria; None if none could tell
    samples: Sequence[Sample] = ()
    unsettled: bool = False  # whether runs were undecided, even well away from its boundary
    split: bool = False  # whether a boundary of it lies between samples, and on no curve
    vague: bool = False  # whether those samples are still far apart
    doubts: Sequence[str] = ()  # the reasons to think that an attractor may be missing
    contradiction: str = ""  # what shows that even the equilibria are not right
    excluded: str = ""  # the theorem that rules out all attractors but equilibria


class Outcome(NamedTuple):
    """The attractors of an interval or a cell, their label, and the reasons why the status is no better."""

    label: str
    attractors: tuple[Attractor, ...]
    status: Status
    reasons: tuple[str, ...]
    samples: Sequence[Sample]
    excluded: str

    @property
    def note(self) -> str:
        return " ".join(dict.fromkeys(filter(None, self.reasons)))


def stable_key(census: Census) -> Key:
    """The stable equilibria of a census, as a key."""
    return tuple(sorted(("equilibrium", root.survivors) for root in census.roots if root.stable))


def attractor_of(entry: Entry, sampled: bool = False) -> Attractor:
    """The record for one entry of a key. A manner such as "cycle-2" ends in its period multiple."""
    manner, survivors = entry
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
    found = [attractor_of(entry) for entry in known] + [attractor_of(entry, True) for entry in sampled]
    attractors = in_order(found, system.model.states)
    shown = system.model._shown
    species, states = (tuple(map(shown, names)) for names in (system.species, system.model.states))
    named = [dataclasses.replace(a, survivors=tuple(map(shown, a.survivors))) for a in attractors]
    return label(named, species, states, system.rivals, system.clock.wording.labels), attractors


def outcome(system: System, found: Findings) -> Outcome:
    """The outcome, with the worst status that any of its findings calls for."""
    vote = found.cycles if found.vote is None else found.vote
    extra, lacking = surplus(vote, found.cycles), surplus(found.cycles, vote)
    known = found.equilibria + surplus(found.cycles, lacking)
    continuum = not known and has_continuum(found.censuses)
    empty = not (known or extra or continuum)
    unnamed = continuum or (empty and found.unsettled)
    words, attractors = name_of(system, known, _UNNAMED if unnamed else extra)
    unproved = any(census.gaps for census in found.censuses)
    grounds = [
        (Status.SAMPLED, "", unproved or bool(extra)),
        (Status.CHECKED, "Where a solution ends depends on where it starts.", continuum),
        (Status.CHECKED, "Solutions leave the domain.", empty and bool(found.excluded)),
        (Status.SAMPLED, "Simulation could not name what the solutions do.", empty and unnamed),
        (
            Status.SAMPLED,
            "The simulated solutions leave the domain.",
            empty and not unnamed and bool(found.samples),
        ),
        (Status.SAMPLED, "No simulation was run.", empty and not (found.samples or found.excluded)),
        (
            Status.SAMPLED,
            "Some simulated solutions reached no attractor in the steps allowed.",
            found.unsettled and not unnamed,
        ),
        (Status.SAMPLED, "A cycle that was continued nearby does not attract here.", bool(lacking)),
        (
            Status.SAMPLED,
            "Chaos usually has windows of cycles, which can lie between the samples.",
            any(manner == "chaos" for manner, _ in extra),
        ),
        (Status.SAMPLED, "A boundary of it was found by bisection between simulations.", found.split),
        *((Status.SAMPLED, doubt, True) for doubt in found.doubts),
        (
            Status.MIXED,
            "Simulations disagree, and the work allowed did not place the boundary; raise the effort.",
            found.vague,
        ),
        (Status.UNRESOLVED, found.contradiction, bool(found.contradiction)),
    ]
    held = [(status, reason) for status, reason, holds in grounds if holds]
    return Outcome(
        "a continuum of equilibria" if continuum else words,
        attractors,
        max((status for status, _ in held), default=Status.CHECKED),
        tuple(reason for _, reason in held),
        found.samples,
        found.excluded,
    )
