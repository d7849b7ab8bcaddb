"""The table of a diagram: the parameter's intervals, with the attractors in each.

The window is divided wherever a continued equilibrium or cycle gains or loses stability. That is the `Layout`
in which `outcomes.exploration` looks for other attractors. A stretch whose samples disagree is split.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bifcomp.arrays import Floats, stretches
from bifcomp.branches.along import BranchTracer
from bifcomp.census.audit import Verdict
from bifcomp.census.search import Census
from bifcomp.cycles.families import Families
from bifcomp.cycles.solution import Solution
from bifcomp.outcomes.evidence import evidence_of, with_shares
from bifcomp.outcomes.exploration import Exploration
from bifcomp.outcomes.laws import HANDING_OVER, is_supercritical
from bifcomp.outcomes.layout import INSET, Crossing, Place, spread_over
from bifcomp.outcomes.outcome import MAY_MISS, Findings, outcome
from bifcomp.outcomes.samples import Entry, Key, start_on
from bifcomp.outcomes.splitting import split_line
from bifcomp.results.records import Audit, Branch, Interval
from bifcomp.simulation.sections import periodic_solutions
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import BLUR, NEARBY, SAME_PLACE

_GRID = 24  # samples along the window
_NEAR_ZERO = (0.024, 0.012)  # of the window
_OFF_CENTRE = 0.47  # of a stretch: the very middle is often a special value, such as 0


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of the window, from `low` to `high`, which are the shares `first` and `last` of it."""

    low: float
    high: float
    first: float
    last: float
    equilibria: Key
    cycles: Key

    @property
    def width(self) -> float:
        return self.last - self.first

    @property
    def centre(self) -> Floats:
        return np.array([self.first + _OFF_CENTRE * self.width])

    def depths(self, shares: Floats) -> Floats:
        above, below = shares[:, 0] - self.first, self.last - shares[:, 0]
        inner = np.minimum(above if self.first > 0 else 1.0, below if self.last < 1 else 1.0)
        return np.where((above >= 0) & (below >= 0), inner, -1.0)

    def places(self, oscillating: bool) -> list[Place]:
        places = [Place(self.centre, self.width / 4)]
        if oscillating and self.width > 4 * INSET:
            places += [Place(np.array([end]), INSET / 2) for end in (self.first + INSET, self.last - INSET)]
        return places


def _stretches(tracer: BranchTracer, branches: Sequence[Branch], families: Families | None) -> list[Stretch]:
    """The intervals over which the same equilibria and cycles are stable."""
    window = tracer.system.windows[0]
    spans: list[tuple[float, float, Entry]] = []
    for branch in branches:  # a stretch reaches out to the special points that end it
        parts = (
            branch[window.name][max(first - 1, 0) : last + 1] for first, last in stretches(branch.stable)
        )
        spans += [(float(part.min()), float(part.max()), ("equilibrium", branch.survivors)) for part in parts]
    edges = [window.low]
    for value in sorted({window.high, *(end for span in spans for end in span[:2])}):
        if value - edges[-1] > 3 * tracer.engine.accuracy * _unit(tracer, value):
            edges.append(value)
    edges[-1] = window.high
    if families:
        for low, high, entry in families.spans():
            spans.append((low, high, entry))
            for value in (low, high):  # cycles are less exact, and give way to an edge that is there
                gap = min(abs(value - edge) for edge in edges)
                if window.low < value < window.high and gap > SAME_PLACE * _unit(tracer, value):
                    edges.append(float(value))
    pieces: list[tuple[float, float, Key]] = []
    for low, high in itertools.pairwise(sorted(edges)):
        key = tuple(sorted(entry for a, b, entry in spans if a < (low + high) / 2 < b))
        if pieces and pieces[-1][2] == key:
            pieces[-1] = (pieces[-1][0], high, key)
        else:
            pieces.append((low, high, key))
    return [
        Stretch(
            low,
            high,
            float(window.share(low)),
            float(window.share(high)),
            equilibria=tuple(entry for entry in key if entry[0] == "equilibrium"),
            cycles=tuple(entry for entry in key if entry[0] != "equilibrium"),
        )
        for low, high, key in pieces
    ]


def _unit(tracer: BranchTracer, value: float) -> float:
    """The scale of the parameter at this value: the change in it that counts as 1."""
    return float(scale_at(tracer.scaling.limits[:, -1:], np.array([value]))[0])


class Line:
    """The `Layout` of a diagram. Cycles that simulation meets are added to its `families`."""

    def __init__(self, tracer: BranchTracer, branches: Sequence[Branch], families: Families | None) -> None:
        self.tracer, self.branches, self.families = tracer, branches, families
        self.window = tracer.system.windows[0]
        self.parts = _stretches(tracer, branches, families)

    def grid(self) -> Floats:
        shares, window = spread_over(_GRID if self.tracer.exhaustive else 2), self.window
        if self.tracer.exhaustive and not window.log and abs(window.low) < window.high / _GRID:
            shares = np.append(shares, _NEAR_ZERO)  # the first step of the grid spans decades
        return shares[:, None]

    def censuses(self, parameters: Floats) -> list[Census]:
        return self.tracer.crossings(parameters[:, 0])

    def cycles_near(self, part: Stretch, share: Floats) -> list[Solution]:
        return (
            self.families.cycles_at(float(self.window.at(share[0]))) if self.families and part.cycles else []
        )

    def adopt(self, finds: Sequence[list[Solution]], lacking: Sequence[Floats]) -> bool:
        if not (self.families and self.families.adopt_all([cycle for own in finds for cycle in own])):
            return False
        self.parts = _stretches(self.tracer, self.branches, self.families)
        return True

    def crossings(self) -> Iterator[list[Crossing]]:
        system, step = self.tracer.system, np.array([BLUR])
        specials = [
            s for s in self.tracer.specials() if s.kind.oscillates and s.criticality == "supercritical"
        ]
        events = (
            [e for e in self.families.events if e.matters and e.kind in HANDING_OVER] if self.families else []
        )
        for before, after in itertools.pairwise(self.parts):
            share = np.array([before.last])
            for special in specials if before.equilibria != after.equilibria else ():
                if self._lies_at(special.u[-1], share):
                    z = system.spread(special.face, special.u[None])[0]
                    yield [Crossing(special.kind, share, step, z, lambda: True)]
            for event in events if before.cycles != after.cycles else ():
                if self._lies_at(event.parameters[0], share):
                    soft = functools.partial(is_supercritical, event.kind, event.cycle)
                    yield [Crossing(event.kind, share, step, start_on(event.cycle), soft)]

    def _lies_at(self, value: float, share: Floats) -> bool:
        return bool(abs(self.window.share(value) - share[0]) < BLUR)


def seed_families(tracer: BranchTracer, families: Families) -> None:
    """Under forcing, families are born at no point, so they are followed from solutions along the window."""
    if not (shares := tracer.system.clock.seeded_at):
        return
    values, simulator = tracer.system.windows[0].at(shares), Simulator(tracer.scaling)
    for place, census in zip(values[:, None], tracer.crossings(values), strict=True):
        if tracer.settings.simulate:
            families.adopt_all(periodic_solutions(simulator, place, census.averaged_equilibria))
        else:
            families.seed(census, place)


def _pieces(
    exploration: Exploration[Stretch], part: Stretch, census: Census
) -> Iterator[tuple[float, float, Findings]]:
    """The ends and the findings of a stretch, or of each piece of it if its samples disagree."""
    if not (ballot := exploration.ballot(part)):
        yield part.low, part.high, exploration.findings(part, [census])
        return
    window = exploration.scaling.system.windows[0]
    for first, last, row in split_line(part.first, part.last, ballot.shares, ballot.votes):
        samples = [sample for sample in exploration.samples_in(part) if first <= sample.share[0] < last]
        low = part.low if first == part.first else float(window.at(first))
        high = part.high if last == part.last else float(window.at(last))
        yield low, high, exploration.findings(part, [census], (ballot.votes[row], samples))


def explore_line(
    tracer: BranchTracer, branches: Sequence[Branch], families: Families | None
) -> Exploration[Stretch]:
    """Look for the attractors along the window. Cycles that simulation meets are added to `families`."""
    line = Line(tracer, branches, families)
    exploration = Exploration(line, tracer.scaling, tracer.settings, tracer.exhaustive)
    exploration.run(lambda: line.censuses(line.window.at(np.array([part.centre for part in line.parts]))))
    return exploration


def intervals_of(
    tracer: BranchTracer, exploration: Exploration[Stretch], families: Families | None, audit: Audit
) -> Iterator[Interval]:
    """The intervals of a diagram, each with its outcome."""
    doubts = [doubt.parameters[0] for doubt in families.doubts if doubt.matters] if families else []
    unsought = not families and any(special.kind.oscillates for special in tracer.specials())
    contradiction = "The audit failed." if Verdict(audit.verdict) is Verdict.FAILED else ""
    for part in exploration.layout.parts:
        for low, high, findings in _pieces(exploration, part, Census(gaps=tracer.gaps)):
            slack = NEARBY * (high - low)
            if unsought or any(low - slack <= value <= high + slack for value in doubts):
                findings = findings._replace(doubts=(*findings.doubts, MAY_MISS))
            found = outcome(tracer.system, findings._replace(contradiction=contradiction))
            yield Interval(
                low=low,
                high=high,
                label=found.label,
                attractors=with_shares(found),
                status=found.status.word,
                note=found.note,
                evidence=evidence_of(found),
            )
