"""The orbit diagram: the peaks and Lyapunov exponents of the attractors at evenly spaced parameter values.

It starts from the attractors of the samples that the table of outcomes rests on. Each is followed to both
sides, with the end of one run as the start of the next, until it is lost or becomes one that is known. These
runs are short, so attractors that all but touch are merged, and near a bifurcation a slow transient can be
kept.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.along import BranchTracer
from bifcomp.census.search import Census
from bifcomp.kernels.integrator import RESTING, RUNNING
from bifcomp.outcomes.samples import Sample
from bifcomp.progress import Progress
from bifcomp.results.records import Orbit
from bifcomp.simulation.simulator import TOLERANCE, TRACE, Simulator
from bifcomp.simulation.spectra import exponents_of
from bifcomp.systems.history import History
from bifcomp.systems.invariant_sets import InvariantSet, distance
from bifcomp.systems.roots import eigenvalues
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ACCURACY, ASIDE, BLUR, NEARBY, ROUGH

MOST_VALUES = 20_000
_MOVES, _FEWEST, _MOST = 6e5, 600, 60_000  # steps of a map for all values together, and for each run
_FOLLOWING = 2000  # the most in a run that only follows an attractor; one that is kept is then made longer
_MOST_SEEDED = 100  # values at which fresh starts are made
_MOST_PEAKS = 200
_ALIKE = 0.03  # of their size: two short runs nearer than this may differ only by their transients
_FINE_TOLERANCE = TOLERANCE / 100  # of a step: peaks and exponents are reported, so these runs are more exact


class _Run(NamedTuple):
    """The second half of a run, after its transient. `box` has the least and the greatest z."""

    history: History
    z: Floats
    box: Floats
    points: InvariantSet


def _distinct(values: Floats) -> Floats:
    """The values, sorted, with those that nearly coincide kept once."""
    values = np.sort(values)
    return values[np.append(values[1:] - values[:-1] > BLUR * np.abs(values[1:]), True)]


class _Sweep:
    """For each parameter value, its stable equilibria (`rests`) and one run on each other attractor."""

    def __init__(self, tracer: BranchTracer, values: Floats, censuses: list[Census]) -> None:
        self.simulator, self.system = Simulator(tracer.scaling), tracer.system
        self.motion, self.n, clock = self.simulator.motion, self.simulator.n, self.system.clock
        self.values = values

        self._tracer, self.censuses = tracer, censuses
        self.rests = [[root for root in census.roots if root.stable] for census in self.censuses]
        self.runs: list[list[_Run]] = [[] for _ in self.values]
        self.moves = int(np.clip(_MOVES / len(values), _FEWEST, _MOST)) // 8 * 8
        self._pace = clock.moves_to_settle
        self._integrator = self.motion.integrator(_FINE_TOLERANCE)
        self._low, self._high = self.system.box.T + np.outer([-TRACE, TRACE], np.ptp(self.system.box, axis=1))

    def _run(self, k: int, z: Floats, most: int = _FOLLOWING) -> _Run | None:
        """A run from z at value k. None if it overflows or leaves the domain."""
        place, motion = self.values[k : k + 1], self.motion
        y = motion.start(
            self.simulator.seeded(np.where(np.abs(z) < TRACE * self.simulator.typical_sizes, 0, z))[None]
        )
        moves = int(min(self.moves, most) * self._pace) // 8 * 8
        history, end = self._integrator.record(motion.rows(y, place)[0], moves + 1)
        if end not in (RUNNING, RESTING):
            return None
        late = slice(len(history.y) // 2 if end == RUNNING else -2, None)
        history = History(history.times[late], history.y[late], history.speeds[late], history.stiff)
        z = motion.to_z(history.y)
        box = np.array([z.min(axis=0), z.max(axis=0)])
        if (box[0] < self._low).any() or (box[1] > self._high).any():
            return None
        # How far a dying species has sunk does not tell two runs apart.
        floor = np.where(motion.logs, motion.to_y(NEARBY * self.simulator.typical_sizes), -np.inf)
        return _Run(history, z, box, InvariantSet(motion, np.maximum(history.y, floor), closed=False))

    def _is_new(self, k: int, run: _Run) -> bool:
        """Whether a run nears no stable equilibrium at value k, and matches no run that is kept there."""
        if not self.rests[k] and not self.runs[k]:
            return True
        widths, half = run.box[1] - run.box[0], len(run.z) // 2
        slack = ASIDE * scale_at(self.simulator.scaling.limits, np.abs(run.box).max(axis=0))
        shrinks = (
            np.ptp(run.z[half:], axis=0) <= (1 - NEARBY) * np.ptp(run.z[:half], axis=0) + ROUGH * slack
        ).all()
        for root in self.rests[k]:
            gaps = np.abs(run.box - root.z)
            if (gaps <= (slack + widths if shrinks else slack)).all():
                return False
        return all(distance(run.points, other.points) > _ALIKE for other in self.runs[k])

    def follow(self, k: int, z: Floats, step: int) -> bool:
        """Follow an attractor from value k in steps of `step`, while it is new. Returns whether it was."""
        first = k
        while 0 <= k < len(self.values) and (run := self._run(k, z)) and self._is_new(k, run):
            if k == first and not ((run := self._run(k, run.z[-1])) and self._is_new(k, run)):
                break  # a far start can take long to settle
            self.runs[k].append(run)
            k, z = k + step, run.z[-1] * (1 + ROUGH * np.cos(np.arange(self.n)))
        return k != first

    def start(self, k: int, z: Floats) -> None:
        """Follow what z leads to at value k, upwards and then downwards."""
        if self.follow(k, z, 1):
            self.follow(k - 1, self.runs[k][-1].z[-1], -1)

    def seeds(self, samples: Sequence[Sample]) -> Iterator[tuple[int, Floats]]:
        """Starts, each with the index of its value: on the attractors of the samples, beside where a stable
        equilibrium is lost, and fresh ones at values that have nothing yet.
        """
        for sample in samples:
            k = int(np.argmin(np.abs(self.values - sample.parameters[0])))
            yield from ((k, own.start) for own in sample.beyond_census)
        for k, (before, after) in enumerate(itertools.pairwise(self.rests)):
            if len(before) > len(after):
                yield from ((k + 1, root.z * (1 + ASIDE)) for root in before)
            elif len(before) < len(after):
                yield from ((k, root.z * (1 + ASIDE)) for root in after)
        for k in range(0, len(self.values), max(len(self.values) // _MOST_SEEDED, 1)):
            if not (self.rests[k] or self.runs[k]):
                census = (
                    self.censuses[k]
                    if self.system.clock.has_equilibria
                    else self._tracer.crossings(self.values[k : k + 1])[0]
                )
                yield from ((k, z) for z in self.simulator.starts(census.roots + census.averaged_equilibria))

    def records(self, k: int) -> Iterator[Orbit]:
        """The record of each attractor at value k."""
        system, place, names = self.system, self.values[k : k + 1], self.system.model.states
        parameters = {system.windows[0].name: float(place[0])}
        for root in self.rests[k]:
            values = eigenvalues(system, root.face, root.u[None], root.test_values[None])[0]
            rates = system.clock.exponents(values)
            yield Orbit(
                parameters=parameters,
                peaks=dict(zip(names, root.states[:, None], strict=True)),
                lyapunov=rates,
            )
        if self.moves > _FOLLOWING:
            runs, self.runs[k] = self.runs[k], []
            for run in filter(None, (self._run(k, run.z[-1], _MOST) for run in runs)):
                if self._is_new(k, run):
                    self.runs[k].append(run)
        for history, z, box, _ in self.runs[k]:
            alive = np.flatnonzero(np.abs(box).max(axis=0) > TRACE * self.simulator.typical_sizes).tolist()

            states = system.states_at(z, np.full((len(z), 1), place[0])).T
            peaks = [_distinct(system.clock.peaks(history.times, own, _MOST_PEAKS)) for own in states]
            for i in system.wrapping(states.T) if system.clock.has_vector_field else ():
                peaks[i] = system.domain[i, 1:]
            history = system.clock.each_step(self.motion, history, place, _FINE_TOLERANCE)
            yield Orbit(
                parameters=parameters,
                peaks=dict(zip(names, peaks, strict=True)),
                lyapunov=exponents_of(self.simulator, history, place, alive),
            )


def orbits_along(
    tracer: BranchTracer, samples: Sequence[Sample], count: int
) -> tuple[list[Orbit], tuple[str, ...]]:
    """The attractors at `count` values across the window, and a note if some values have none."""
    window = tracer.system.windows[0]
    inner = window.at(np.linspace(ACCURACY, 1 - ACCURACY, count))
    censuses = tracer.crossings(inner) if tracer.system.clock.has_equilibria else [Census() for _ in inner]
    sweep = _Sweep(tracer, window.at(np.linspace(0, 1, count)), censuses)
    orbits: list[Orbit] = []
    with Progress("Following the attractors", count) as progress:
        for k, z in sweep.seeds(samples):
            sweep.start(k, z)
            progress.show(f"{100 * sum(map(bool, sweep.runs)) // count}%")
        for k in range(count):
            orbits += sweep.records(k)
            progress.advance()
    bare = sweep.values[[not (rests or runs) for rests, runs in zip(sweep.rests, sweep.runs, strict=True)]]
    name = sweep.system.windows[0].name
    note = f"At {len(bare)} of the {count} values of {name}, the orbits overflow or leave the domain."
    return orbits, (note,) if len(bare) else ()
