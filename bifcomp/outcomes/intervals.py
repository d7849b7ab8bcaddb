"""The table of a diagram: the parameter's intervals, with the attractors in each.

The window is divided wherever a continued equilibrium or cycle gains or loses stability. Simulations in each
piece then look for other attractors. A cycle that they meet is continued, and the pieces are made anew. A
piece whose simulations still disagree is split by bisection. An attractor that exists only between the
simulated values is missed.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from bifcomp.arrays import Floats, spread_out, stretches
from bifcomp.branches.along import BranchTracer
from bifcomp.census.audit import Verdict
from bifcomp.census.search import Census
from bifcomp.cycles.families import Families
from bifcomp.outcomes.bisection import SAMPLED_BOUNDARY, bisect, is_irregular
from bifcomp.outcomes.outcome import MAY_MISS, Key, Sample, Status, outcome, simulate_sample
from bifcomp.results.records import Audit, Branch, Interval
from bifcomp.simulation.sections import periodic_solutions
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import BLUR, NEARBY, ROUGH, SAME_PLACE

_SHARES = (0.47, 0.16, 0.83)  # of an interval, for its simulations
_MORE_SHARES = (0.002, 0.998, 0.05, 0.31, 0.64, 0.95)  # where solutions oscillate
_MOST_SIMULATED = 40  # intervals
_ROUNDS = 4  # of continuing the cycles that simulation meets; each finds the next of a cascade
_APART = 2e-3  # of the window: the least room for more samples in a piece, where there is chaos

Piece = tuple[float, float, Key]  # an interval's ends, and the continued attractors in it


def _pieces(tracer: BranchTracer, branches: Sequence[Branch], families: Families | None) -> list[Piece]:
    """The intervals over which the same equilibria and cycles are stable."""
    window = tracer.system.windows[0]
    spans: list[tuple[float, float, tuple[str, tuple[str, ...]]]] = []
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
    pieces: list[Piece] = []
    for low, high in itertools.pairwise(sorted(edges)):
        key = tuple(sorted(entry for a, b, entry in spans if a < (low + high) / 2 < b))
        if pieces and pieces[-1][2] == key:
            pieces[-1] = (pieces[-1][0], high, key)
        else:
            pieces.append((low, high, key))
    return pieces


def _unit(tracer: BranchTracer, value: float) -> float:
    """The scale of the parameter at this value: the change in it that counts as 1."""
    return float(scale_at(tracer.scaling.limits[:, -1:], np.array([value]))[0])


class _Samples:
    """Simulations along the window. One that is made serves every interval that it comes to lie in."""

    def __init__(self, tracer: BranchTracer) -> None:
        self.tracer, self.window = tracer, tracer.system.windows[0]
        self.simulator = Simulator(tracer.scaling)
        self.seen: list[Sample] = []

    def at(self, values: Floats, hints: Sequence[Sample] = (), brief: bool = False) -> list[Sample]:
        """Simulate at these values of the parameter, without adding the samples to `seen`."""
        censuses = self.tracer.crossings(values)
        return [
            simulate_sample(self.simulator, p, census, hints, brief or bool(hints) or self.chaotic)
            for p, census in zip(values[:, None], censuses, strict=True)
        ]

    @property
    def chaotic(self) -> bool:
        return any(sample.chaotic for sample in self.seen)

    def fill(self, pieces: list[Piece], shares: Sequence[float]) -> None:
        """Simulate at those shares of each piece that have no sample nearby. Chaos has detail at every
        scale, so where there is some a piece gets more than one sample only if they can lie well apart."""
        for share in shares:
            values, least = [], _APART if self.chaotic else BLUR
            for low, high, _ in pieces:
                a, b = self.window.share([low, high]).tolist()
                known = [
                    (float(self.window.share(s.parameters[0])) - a) / (b - a) for s in self.within(low, high)
                ]
                margin = min(share, 1 - share)
                if not known or (
                    margin * (b - a) > least and all(abs(share - k) > min(0.1, 2 * margin) for k in known)
                ):
                    values.append(float(self.window.at(a + share * (b - a))))
            self.seen += self.at(
                np.array(values),
                brief=self.simulator.system.clock.steps_in_a_move > 1 and share not in _SHARES,
            )

    def bisect_for_homoclinics(self, piece: Piece) -> None:
        """Add samples that close in on each homoclinic orbit in a piece.

        Where the unstable manifold of a saddle changes its limit set, such an orbit may lie between. Cycles
        that come from no Hopf point can exist in a narrow window beside it.
        """
        if any(sample.leads for sample in self.within(*piece[:2])):
            self.fill([piece], _MORE_SHARES[:2])
        seen = sorted((s for s in self.within(*piece[:2]) if s.leads), key=lambda s: s.parameters[0])
        for a, b in itertools.pairwise(seen):
            while (
                a.leads != b.leads
                and not (a.limit_sets or b.limit_sets)
                and np.ptp(self.window.share([a.parameters[0], b.parameters[0]])) > ROUGH
            ):
                (middle,) = self.at((a.parameters + b.parameters) / 2)
                self.seen.append(middle)
                if middle.leads == a.leads and not middle.limit_sets:
                    a = middle
                else:
                    b = middle

    def within(self, low: float, high: float) -> list[Sample]:
        """The samples between two values, the most central first."""
        return sorted(
            (s for s in self.seen if low < s.parameters[0] < high),
            key=lambda s: abs(s.parameters[0] - (low + high) / 2),
        )

    def parts(self, piece: Piece) -> list[Piece]:
        """A piece, split by bisection wherever neighbouring simulations disagree.

        Those that met nothing new are first run again from the attractors that the others met.
        """
        low, high, known = piece
        hints = list({s.beyond(known): s for s in self.within(low, high) if s.beyond(known)}.values())
        if len({s.vote(known) for s in self.within(low, high)} - {None}) < 2:
            return [piece]
        again = [s for s in self.within(low, high) if not s.beyond(known)]
        self.seen = [s for s in self.seen if not any(s is old for old in again)]
        self.seen += self.at(np.array([s.parameters[0] for s in again]), hints)
        votes = sorted(
            (float(self.window.share(s.parameters[0])), key)
            for s in self.within(low, high)
            if (key := s.vote(known)) is not None
        )

        def vote(share: Floats) -> Key | None:
            return self.at(self.window.at(share), hints)[0].vote(known)

        edges = []
        for (a, key), (b, other) in itertools.pairwise(votes):
            if key != other:
                within = NEARBY if is_irregular(key, other) else ROUGH
                (share,) = bisect(vote, np.array([a]), np.array([b]), key, within)
                edges.append(float(self.window.at(share)))
        return [(a, b, known) for a, b in itertools.pairwise([low, *edges, high])]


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


def intervals_of(
    tracer: BranchTracer, branches: Sequence[Branch], families: Families | None, audit: Audit
) -> list[Interval]:
    """The intervals of a diagram, each with its outcome. Cycles that simulation meets are added to
    `families`.
    """
    system, pieces = tracer.system, _pieces(tracer, branches, families)
    samples = _Samples(tracer) if tracer.settings.simulate else None
    most = _MOST_SIMULATED if tracer.exhaustive else 3
    parts = [[piece] for piece in pieces]
    if samples:
        for attempt in range(_ROUNDS + 1):
            chosen = [pieces[k] for k in spread_out(len(pieces), most)]
            samples.fill(chosen, _SHARES if tracer.exhaustive else _SHARES[:1])
            if tracer.exhaustive and not attempt:
                for piece in chosen:
                    samples.bisect_for_homoclinics(piece)
            if tracer.exhaustive and (
                (families and families.arcs) or any(s.limit_sets for s in samples.seen)
            ):
                samples.fill(
                    [p for p in chosen if any(s.beyond(p[2]) for s in samples.within(*p[:2]))], _MORE_SHARES
                )
                samples.fill(chosen, _MORE_SHARES[:2])
            unknown_cycles = [
                c
                for low, high, key in chosen
                for s in samples.within(low, high)
                for c in s.unknown_cycles(key)
            ]
            last = attempt == _ROUNDS or (attempt and samples.chaotic)  # chaos has endless periodic windows
            if not families or last or not families.adopt_all(unknown_cycles):
                break
            pieces = _pieces(tracer, branches, families)
        parts = [samples.parts(piece) for piece in pieces]
        samples.fill([part for own in parts if len(own) > 1 for part in own], _SHARES[:1])
    doubts = [doubt for doubt in families.doubts if doubt.matters] if families else []
    unsought = not families and any(special.kind.oscillates for special in tracer.specials())
    intervals: list[Interval] = []
    for own in parts:
        for low, high, key in own:
            found = outcome(
                system, key, [Census(gaps=tracer.gaps)], samples.within(low, high) if samples else []
            )
            found = found.at_best(Status.SAMPLED, SAMPLED_BOUNDARY) if len(own) > 1 else found
            slack = NEARBY * (high - low)
            if unsought or any(low - slack <= doubt.parameters[0] <= high + slack for doubt in doubts):
                found = found.at_best(Status.SAMPLED, MAY_MISS)
            if Verdict(audit.verdict) is Verdict.FAILED:
                found = found._replace(status=Status.UNRESOLVED, note="The audit failed.")
            intervals.append(
                Interval(
                    low=low,
                    high=high,
                    label=found.label,
                    attractors=found.attractors,
                    status=found.status.word,
                    note=found.note,
                )
            )
    return intervals
