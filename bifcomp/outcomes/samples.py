"""A *sample*: the attractors at one set of parameter values, as they become known.

They come from three sources (Datseris, Rossi and Wagemakers, 2023). The census and the families of cycles
give the *continued* ones. Those of neighbouring samples are *carried* over, by a run that starts on them.
*Fresh* starts look for others. Each find is matched to the known attractors by distance, so each is there
once.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.search import Census, has_continuum
from bifcomp.cycles.periods import FamilyProblem
from bifcomp.cycles.solution import Solution, solve_at
from bifcomp.kinds.cycles import Cycles
from bifcomp.simulation.attractors import SOLVING_WORK
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.sections import search_for
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.invariant_sets import distance
from bifcomp.systems.places import shares_of
from bifcomp.tolerances import STAGNANT

Entry = tuple[str, tuple[str, ...]]  # the manner and the survivors of an attractor
Key = tuple[Entry, ...]  # of several attractors, sorted
IRREGULAR = ("torus", "chaos", "heteroclinic", "other")

_MOST_SOLVES = 5  # on the way to a sample with a continued cycle; a run takes it the rest of the way
_LARGEST_CHANGE = 0.35  # of its size: a cycle that changes more in one step may have become another
_SAMPLE_WORK = 4000  # what a sample costs before its first step: its census, and Python's part
_PATIENCE = 4  # times the longest stretch: how long an undecided start runs when it is tried again


def entry_of(limit_set: LimitSet) -> Entry:
    return limit_set.manner, limit_set.survivors


@lru_cache(maxsize=4096)
def surplus(key: Key, over: Key) -> Key:
    """The entries of a key that are left when those of another are taken away."""
    return tuple((Counter(key) - Counter(over)).elements())


def is_irregular(key: Key) -> bool:
    return any(manner in IRREGULAR for manner, _ in key)


def start_on(cycle: Solution) -> Floats:
    """A point of a cycle, as z."""
    return cycle.problem.system.spread(cycle.problem.face, cycle.invariant_set.start[None])[0]


class Sample:
    """`reached` counts the fresh starts by their limit sets, and `starts` counts all runs."""

    def __init__(self, simulator: Simulator, parameters: Floats, census: Census) -> None:
        self.simulator, self.parameters, self.census = simulator, parameters, census
        self.share = shares_of(simulator.system, parameters[None])[0]
        self.search = search_for(simulator, parameters, census.roots)
        self.reached: Counter[LimitSet] = Counter()
        self.starts = self.undecided = 0
        self.lingers = False  # whether it is undecided if some attractor of a neighbour exists here
        self.leads: Key = ()  # the limit sets of the unstable manifolds of its saddles
        self.key: Key = ()  # of `beyond_census`
        self.continued: set[LimitSet] = set()
        self._met: set[LimitSet] = set()
        self._unsettled: list[Floats] = []  # the fresh starts that are undecided
        self._has_persisted = False
        simulator.work += _SAMPLE_WORK

    @property
    def beyond_census(self) -> list[LimitSet]:
        """Its attractors, but for the equilibria that their linearisation shows to be stable."""
        return [
            own
            for own in self.search.limit_sets
            if own.kind == "cycle" or (own in self._met and not (own.root and own.root.stable))
        ]

    @property
    def attractors(self) -> list[LimitSet]:
        return [own for own in self.search.limit_sets if own.root and own.root.stable] + self.beyond_census

    def vote(self, continued: Key) -> Key | None:
        """Its `key`, or None if it cannot tell whether there is more than the `continued` cycles.

        That happens near every boundary, where runs linger. What it has found counts, whatever else is open.
        """
        if surplus(self.key, continued):
            return self.key
        lacking = self.key != continued or not self.attractors
        return None if self.lingers or (self.undecided and lacking) else self.key

    def receive(self, cycles: Iterable[Solution]) -> None:
        """Take in distinct continued cycles, which may belong to parameter values some way off."""
        arrived: list[LimitSet] = []
        for cycle in cycles:
            if self._has_arrived(nearer := self._nearer(cycle)):  # on the way, two may have become one
                arrived.append(self.search.add_solution(nearer, apart=arrived if nearer is cycle else ()))
            else:
                self.carry(start_on(nearer)[None], expected=True)
        self.continued.update(arrived)
        self._renew_key()
        self._try_images(arrived)

    def _try_images(self, attractors: list[LimitSet]) -> None:
        """Run from their mirror images, which may be attractors that are not yet known."""
        if attractors and len(twins := np.vstack([self.simulator.images(own.start) for own in attractors])):
            self._count(self.search.settle(self.simulator.seeded(twins)))

    def _has_arrived(self, cycle: Solution) -> bool:
        share = shares_of(self.simulator.system, cycle.parameters[None])[0]
        return bool(np.abs(share - self.share).max() < STAGNANT)

    def _nearer(self, cycle: Solution) -> Solution:
        """Continue a cycle in a straight line towards this sample, for as long as it stays stable."""
        step = 1.0  # as a share of the way that is left
        for _ in range(_MOST_SOLVES):
            if self._has_arrived(cycle):
                break
            goal = self.parameters + (1 - step) * (cycle.parameters - self.parameters)
            definition = cycle.problem.definition
            if len(goal) > 1:
                definition = dataclasses.replace(
                    Cycles(0, goal[0]), period_multiple=definition.period_multiple
                )
            problem = FamilyProblem(cycle.problem.scaling, cycle.problem.face, definition)
            problem.coarsen()
            self.simulator.work += SOLVING_WORK + 8 * cycle.orbit.y[:, 0].size * problem.n
            found = solve_at(problem, cycle.orbit._replace(parameters=goal))
            if found and _continues(cycle, found):
                cycle, step = found, 2 * step / max(1 - step, 2 * step)
            else:
                step /= 3
        return cycle

    def carry(self, starts: Floats, expected: bool) -> None:
        """Run from points on attractors elsewhere. They are `expected` here too if no curve lies between."""
        ends = self._run(self.simulator.seeded(starts))[1]
        self.lingers |= expected and any(own.kind == "undecided" for own in ends)

    def draw(self, count: int) -> None:
        """Run fresh starts: so many scattered ones, and those that `Simulator.starts` adds."""
        self._run_fresh(self.simulator.starts(self.census.roots + self.census.averaged_equilibria, count))

    def _run_fresh(self, starts: Floats, patience: int = 1) -> None:
        starts, ends = self._run(starts, patience)
        self.reached.update(ends)
        self._unsettled += [z for z, own in zip(starts, ends, strict=True) if own.kind == "undecided"]

    def follow_saddles(self) -> None:
        """Run along the unstable manifolds of the saddles, and note their `leads`."""
        if len(starts := self.simulator.exits(self.census.roots)):
            self.starts += len(starts)
            ends = self.search.settle(starts)
            self.leads = tuple(sorted((own.kind, own.survivors) for own in ends))
            self._met.update(own for own in ends if own.type)
            self._renew_key()

    @property
    def is_unsettled(self) -> bool:
        """Whether some fresh start is undecided."""
        return bool(self._unsettled)

    def persist(self) -> None:
        """Give the fresh starts that are undecided one more, much longer run."""
        if (starts := self._unsettled) and not self._has_persisted:
            self._unsettled, self._has_persisted = [], True
            self.starts, self.undecided = self.starts - len(starts), self.undecided - len(starts)
            self.reached[self.search.failures["undecided"]] -= len(starts)
            self._run_fresh(np.array(starts), _PATIENCE)

    def _run(self, starts: Floats, patience: int = 1) -> tuple[Floats, Sequence[LimitSet]]:
        """Those of the starts at which the equations have a value, and their limit sets."""
        starts = starts[self.search.admits(starts)]
        known = set(self.search.limit_sets)
        ends = self.search.settle(starts, patience) if len(starts) else []
        self._count(ends)
        self._try_images([own for own in self.beyond_census if own not in known])
        return starts, ends

    def _count(self, ends: Sequence[LimitSet]) -> None:

        self.starts += len(ends)
        self.undecided += sum(own.kind == "undecided" for own in ends)
        # A point of a continuum attracts nothing, though a run may end near it.
        kinds = ("other",) if has_continuum([self.census]) else ("other", "equilibrium")
        self._met.update(own for own in ends if own.kind in kinds)
        self._renew_key()

    def _renew_key(self) -> None:
        self.key = tuple(sorted(map(entry_of, self.beyond_census)))


def _continues(cycle: Solution, found: Solution) -> bool:
    """Whether a solution is a stable cycle of the same family, and no equilibrium or shorter cycle."""
    harmonics = [own.point[0, 2 * own.problem.n] for own in (cycle, found)]
    return (
        found.attracts
        and harmonics[1] > _LARGEST_CHANGE * harmonics[0]
        and distance(cycle.invariant_set, found.invariant_set) < _LARGEST_CHANGE
        and (
            found.amplitude > _LARGEST_CHANGE * cycle.amplitude
            or cycle.problem.definition.period_multiple == 1
        )
    )
