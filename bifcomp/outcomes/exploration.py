"""The one way from a window that continuation has divided to the findings in each part of it.

Diagrams and maps both take it, and differ only in their `Layout`. Where a theorem rules out all attractors
but equilibria, nothing is simulated.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic

import numpy as np

from bifcomp.census.monotone import excluded_by
from bifcomp.census.search import Census
from bifcomp.outcomes import laws
from bifcomp.outcomes.layout import Layout, P
from bifcomp.outcomes.outcome import Findings
from bifcomp.outcomes.refinement import Ballot, ballot_of, may_refine, refine
from bifcomp.outcomes.sample_graph import SampleGraph
from bifcomp.outcomes.samples import Key, Sample
from bifcomp.results.records import Settings
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling

_ROUNDS = 5  # of continuing the cycles that simulation meets
_LARGE_EFFORT = 0.1  # for a large model, whose steps cost more than in proportion to its states
_ROUGHLY = 10.0  # times its tolerance: how well a boundary is placed at first
_VAGUE = 25  # times its tolerance: a boundary that may be so far off has not been placed
_SPENT = "The work allowed for simulation was spent, so an attractor may be missing; raise the effort."


def _are_hyperbolic(censuses: Sequence[Census]) -> bool:
    """Whether the censuses are complete, and each linearisation tells whether its equilibrium attracts."""
    roots = [root for census in censuses for root in census.roots]
    regular = all(root.face.differentiable and (root.stable or root.unstable) for root in roots)
    return regular and not any(census.gaps for census in censuses)


def _stages(graph: SampleGraph[P]) -> Iterator[None]:
    """Take samples in ever dearer stages, with a pause after each. A cycle that has been met can be continued
    then, which places its boundaries better than the stages that are left."""
    graph.cover()
    yield
    refine(graph, _ROUGHLY)
    graph.carry(laws.seek_heirs(graph))
    yield
    refine(graph, 1.0)
    yield


class Exploration(Generic[P]):
    """Call `run`, and then `findings` for each part. `texts` are what the audit should say."""

    def __init__(self, layout: Layout[P], scaling: Scaling, settings: Settings, exhaustive: bool) -> None:
        """Unless the equilibria were searched for in an `exhaustive` way, the model is large."""
        self._effort = settings.effort * (1 if exhaustive else _LARGE_EFFORT)
        self.layout, self.scaling, self.settings = layout, scaling, settings
        self.excluded = ""
        self.graph: SampleGraph[P] | None = None
        self.texts: list[str] = []
        self._doubts: dict[P, list[str]] = {}

    def run(self, censuses: Callable[[], Sequence[Census]]) -> None:
        """`censuses` gives one from each part."""
        self.excluded = excluded_by(self.scaling.system)
        if not self.settings.simulate or (self.excluded and _are_hyperbolic(censuses())):
            return
        graph = self.graph = SampleGraph(self.layout, Simulator(self.scaling), self._effort)
        for rounds_left in range(_ROUNDS, -1, -1):
            for _ in _stages(graph):
                if rounds_left and graph.adopt():
                    break  # the parts are new, so the stages begin again
            else:
                break
        self._gather_doubts(graph)

    def _gather_doubts(self, graph: SampleGraph[P]) -> None:
        """One for each part that the work did not cover, and one for each kind of law that it breaks."""
        texts = {(part, ""): _SPENT for part in self.layout.parts if part in graph.uncovered}
        for crossing, sides in laws.breaches(graph):
            for side in sides:
                texts.setdefault((side.part, crossing.kind.name), laws.in_words(graph, crossing))
        for (part, _), text in texts.items():
            self._doubts.setdefault(part, []).append(text)
        self.texts = list(dict.fromkeys(texts.values()))

    def ballot(self, part: P) -> Ballot | None:
        """That of a part whose samples disagree, so that it must be split."""
        ballot = ballot_of(self.graph, part) if self.graph else None
        return ballot if ballot and len(set(ballot.votes)) > 1 else None

    @property
    def samples(self) -> list[Sample]:
        return self.graph.samples if self.graph else []

    def samples_in(self, part: P) -> list[Sample]:
        return self.graph.within[part] if self.graph else []

    def findings(
        self, part: P, censuses: Sequence[Census], piece: tuple[Key, list[Sample]] | None = None
    ) -> Findings:
        """Of a part; or of one `piece` of a part that is split, given as its vote and its samples."""
        found = Findings(part.equilibria, part.cycles, censuses, excluded=self.excluded)
        if not self.graph:
            return found._replace(vote=part.cycles)
        graph, ballot = self.graph, ballot_of(self.graph, part)
        vote, samples = piece if piece else (ballot.votes[0] if ballot.votes else None, graph.within[part])
        errors = [error for gap, error in ballot.gaps() if vote in [ballot.votes[k] for k in gap.samples]]
        return found._replace(
            vote=vote,
            samples=samples,
            unsettled=any(
                s.is_unsettled and (graph.is_inner(s) or not (vote or part.equilibria or part.cycles))
                for s in samples
            ),
            split=piece is not None,
            vague=bool(errors and not may_refine(graph) and np.min(errors) > _VAGUE),
            doubts=self._doubts.get(part, ()),
        )
