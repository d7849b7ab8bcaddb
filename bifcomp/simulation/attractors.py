"""Find the limit set of each start at one set of parameter values, by simulation.

A start that no known attractor captures (see `simulation.limit_sets`) is recorded over ever longer stretches.
If it nearly closes, it is refined by collocation, and its multipliers tell whether the cycle attracts. If it
stays bounded and recurrent on no such cycle, its Lyapunov exponents tell chaos from a torus.

This samples, and proves nothing: an attractor with a small basin can be missed, and a long transient can pass
for an attractor. A `Motion` changes between the field's coordinates z and the integrator's y.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.cycles.families import LARGEST_COLLOCATION
from bifcomp.cycles.solution import Solution
from bifcomp.kernels.batches import CENTRE, Watch
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.integrator import DIVERGED, RECURRING, RESTING, RUNNING, STUCK
from bifcomp.simulation.exponents import growths, irregularity_of
from bifcomp.simulation.limit_sets import PATCH, SUNK, Catalogue, Irregularity, LimitSet
from bifcomp.simulation.recurrence import aitken_extrapolation, near_returns, refine
from bifcomp.simulation.simulator import LARGE, TOLERANCE, TRACE
from bifcomp.simulation.stretches import Stretch, drifts, has_bands, sinks_ever_deeper, touches_floor
from bifcomp.systems import programs
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invariant_sets import SAME_SET, InvariantSet, distance, gaps_from
from bifcomp.systems.roots import within_walls
from bifcomp.tolerances import ASIDE, NEARBY, ROUGH, SAME_PLACE

_RESTARTS = 24  # each begins with a step that fits the pace of the moment
_SETTLING = 3  # the chunk for whose length a batch runs before any start goes to `identify`
_CLOSING = 1e-3  # of its size: a near return that closes so well is a good guess for collocation
_ONLY_CAPTURE = Watch()
MOST_MISSES = 6  # near returns refined in vain at one set of parameter values; in chaos all are
_LOG_UNIT = 2.0  # a change in the log of a population that counts as much as the scale of another state
_ANY_PHASE = [[0.0], [2.0], [0.0]]  # a centre, a reach and a normal that take in the whole phase, from 0 to 1
_NEAR_UNDERFLOW = SUNK**3  # so rare a species is taken to die, even if it has stopped falling
_FADING = 0.1  # of its typical size: a species that is below this and falling may be dying out
_EMERGING = 10.0  # times as large as half a stretch before: a small state that has grown so is invading
_MOST_RETURNS = 3  # of one stretch that are refined
_LONGEST_CYCLE = 3000  # steps of a near return that is refined
_WORST_ERROR = 0.1  # of the trivial multiplier: beyond this, the others do not show that a cycle attracts
_TURNS_AWAY = 5  # a run that would reach a cycle in so many turns at its present pace is taken to do so
_ON_THE_WAY = 0.1  # of its size: a run that is still moving this near a known cycle is taken to reach it
_LINGERING = 0.05  # of the scale: the furthest that one slow run vouches for others nearer to its limit set
_RECURS = 0.1  # of its size: the second half of a run on an attractor lies nearer than this to the first
_SAME_TORUS = 0.05  # of its size: more than the holes that a resonance too long for a cycle leaves
_MOST_IN_VAIN = 3  # starts left undecided in one batch, after which the rest get no close look
SOLVING_WORK = 2000  # the work that any try at collocation costs, however small the orbit
_STRETCH_WORK = 2000  # the work that Python's look at one stretch costs


class AttractorSearch(Catalogue):
    """The attractors of a flow at one set of parameter values, as they become known."""

    chunks: tuple[int, ...] = (250, 500, 1000, 2000, 4000, 8000)  # moves between attempts to name a limit set
    dimensions = 3  # the fewest in which a solution can be irregular
    cost = 1  # of a move, in steps
    batched = 2  # steps in a batch that count as one unit of work; a recorded one counts as two
    probation = 24_000  # moves that an irregular attractor must last, where there are others to fall into

    _misses = 0  # near returns that were refined in vain

    def _units(self, z: Floats) -> Floats:
        """The change in each of the integrator's coordinates that counts as 1, along a trajectory."""
        return np.where(self.motion.logs, _LOG_UNIT, self.scale(np.abs(z).max(axis=0)))

    def lift(self, z: Floats) -> Floats:
        """Rows of z as the integrator takes them."""
        return self.motion.rows(self.motion.start(z), self.parameters)

    def follow(
        self, y: Floats, moves: int, watch: Watch = _ONLY_CAPTURE, among: list[LimitSet] | None = None
    ) -> tuple[Floats, Array]:
        """Run the rows of y until they are captured, `watch` stops them, or their moves are spent.

        Returns where they got to, and codes that say how each ended; see `kernels.batches`. The code of
        a captured row is an index into `among`, which by default is `capturing`.
        """
        among = self.capturing if among is None else among
        captures = np.array([limit_set.capture for limit_set in among]).reshape(-1, 3, self.n)
        if self.system.clock.variable:  # under forcing, the phase is one more coordinate
            captures = np.concatenate([captures, np.tile(_ANY_PHASE, (len(captures), 1, 1))], axis=2)
        y, codes, steps = self.simulator.integrator.follow(y, moves, watch._replace(captures=captures))
        self.simulator.work += steps * self.simulator.step_work // self.batched
        again = np.arange(len(y))
        for _ in range(_RESTARTS):  # after a very fast beginning, an ordinary pace looks like rest
            if not len(again := again[codes[again] == RESTING]):
                break
            before = y[again]
            y[again], codes[again], _ = self.simulator.integrator.follow(before, moves, Watch(captures))
            again = again[any_along(~np.isclose(y[again], before, rtol=NEARBY, atol=0), 1)]
        return y, codes

    def admits(self, z: Floats) -> Array:
        """Which rows are states of the model: the equations have a value there."""
        face, u = self.system.field.interior, np.column_stack([z, np.tile(self.parameters, (len(z), 1))])
        values = evaluate(self.system.bind(programs.residuals(face)), u)[:, :, 1]
        return within_walls(self.system, face, u) & ~any_along(np.isnan(values), 1)

    def settle(self, starts: Floats, patience: int = 1) -> list[LimitSet]:
        """The limit set of each start.

        All run as one batch, until they are captured or recur; `patience` makes that so many times as long.
        The first that is left goes to `identify`. If that finds a new attractor, the others run again, and as
        a rule it captures them.
        """
        y, codes = self.follow(self.lift(starts), self.chunks[0] + (patience - 1) * self.chunks[-1])
        if (loose := codes == RUNNING).any():
            recurrence = Watch(closing=_CLOSING, across=self.system.clock.has_vector_field)
            y[loose], codes[loose] = self.follow(y[loose], self.chunks[_SETTLING], recurrence)
        before, in_vain = len(self.limit_sets), 0
        ends: dict[int, LimitSet] = {}
        for k in range(len(y)):
            known = len(self.capturing)
            if codes[k] >= 0 or k in ends:
                ends[k] = ends.get(k) or self.capturing[codes[k]]
                continue
            if in_vain >= _MOST_IN_VAIN:
                ends[k] = self.judge(y[k : k + 1], codes[k : k + 1])[0]
                continue
            ends[k] = self.identify(y[k], codes[k], quick=in_vain > 0, settled=True)
            in_vain += ends[k].kind == "undecided"
            loose = k + 1 + np.flatnonzero((codes[k + 1 :] == RUNNING) | (codes[k + 1 :] == RECURRING))
            if len(self.capturing) > known and len(loose):
                y[loose], now = self.follow(y[loose], self.chunks[_SETTLING])
                codes[loose] = np.where(now == RUNNING, codes[loose], now)
                loose = loose[now == RUNNING]
            ends = dict.fromkeys(loose[self._no_further(y[loose], y[k], ends[k])].tolist(), ends[k]) | ends
        for k, own in ends.items():
            self._note_approach(own, y[k])
        heirs = {own: self._outlasting(own) for own in self.limit_sets[before:] if own.type == "chaos"}
        self.limit_sets = [own for own in self.limit_sets if heirs.get(own, own) is own]
        found = (heirs.get(ends[k], ends[k]) for k in range(len(y)))
        return [self.failures.get(limit_set.kind, limit_set) for limit_set in found]

    def _note_approach(self, limit_set: LimitSet, y: Floats) -> None:
        """An equilibrium that is not hyperbolic may attract from some directions only. Note one of them."""
        if limit_set.root and not limit_set.root.stable:
            z, scale = limit_set.root.z, self.scale(limit_set.root.z)
            offset = (self.motion.to_z(y[: self.n]) - z) / scale
            if size := np.abs(offset).max():  # a state that is too rare would be captured before it recovers
                limit_set.approach = z + ASIDE * scale * np.sign(offset) * np.maximum(
                    np.abs(offset) / size, ASIDE
                )

    def _no_further(self, y: Floats, than: Floats, limit_set: LimitSet) -> Array:
        """Which rows of y are about as near to a limit set as the point `than`, which has reached it.

        Beside a bifurcation all runs linger, and so only one of them need be followed to its end.
        """
        if not len(y) or limit_set.capture is None:
            return np.zeros(len(y), bool)
        points = limit_set.start[None] if limit_set.z is None else limit_set.z
        scale, z = self.scale(np.abs(points).max(axis=0)), self.motion.to_z(np.vstack([than, y])[:, : self.n])
        gaps = gaps_from(z / scale, points / scale, self.system.clock.has_vector_field)
        return gaps[1:] < min(2 * gaps[0], _LINGERING)

    def _outlasting(self, chaos: LimitSet) -> LimitSet:
        """Where a long run on chaos ends: still there, unless that was a transient, as it is past a
        crisis."""
        regular = [own for own in self.capturing if own.kind != "other"]
        if not (regular or self.system.clock.has_cheap_cycles):  # then runs are cheap too, and often escape
            return chaos
        start = self.lift(self.simulator.seeded(chaos.start)[None])
        _, (code,) = self.follow(start, self.probation, among=regular)
        return regular[code] if code >= 0 else self.failures["diverged"] if code == DIVERGED else chaos

    def identify(self, y: Floats, code: int, quick: bool = False, settled: bool = False) -> LimitSet:
        """The limit set of a start that no known attractor has captured.

        The start is recorded over ever longer stretches, and each is tested for a spiral onto an equilibrium,
        a cycle and an irregular attractor. `quick` gives up after two stretches. A start that has `settled`
        for long without recurring lies on no short cycle, so the short stretches are left out.
        """
        y, before = y.copy(), None
        aperiodic = settled and code == RUNNING and not quick and self.n <= LARGE
        code = RUNNING if code == RECURRING else code
        first = _SETTLING if aperiodic else 0
        stop = 2 if quick else 4 if self.n > LARGE else None
        for steps in self.chunks[first:stop]:
            if code != RUNNING:
                break
            history, code = self.simulator.integrator.record(y, steps)
            y[: self.n] = history.y[-1]
            self.simulator.work += (
                _STRETCH_WORK + 2 * len(history.times) * self.simulator.step_work * self.cost
            )
            if code == RUNNING:
                z = self.motion.to_z(history.y)
                if limit_set := self._spiral(z, before) or self._recurrent(history, z, steps, aperiodic):
                    return limit_set
                before = z
                y[: self.n] = self._ahead(history, z)
            if code in (RUNNING, RESTING):
                (y,), (code,) = self.follow(y[None], steps)
        return self.capturing[code] if code >= 0 else self.judge(y[None], np.array([code]))[0]

    def _recurrent(self, history: History, z: Floats, moves: int, aperiodic: bool) -> LimitSet | None:
        """The cycle or the irregular attractor that a stretch of so many moves lies on.

        Collocation is dear, and in chaos it fails. So a run that has been `aperiodic` for long is first
        tested for chaos, and only its close returns are refined. Any other run is first tested for a cycle.
        A torus could be a slow transient, so it is accepted only from the longest stretch, and last of all.
        """
        patient, last = moves >= self.chunks[2], moves >= self.chunks[3 if self.n > LARGE else -1]
        irregular = patient or any(own.kind == "other" for own in self.limit_sets)
        stretch = self._bounded(history, z) if irregular else None
        if stretch and (found := self._heteroclinic(stretch) or self._known_irregular(stretch)):
            return found
        if stretch and aperiodic and patient and (found := self._chaos(stretch)):
            return found
        widest = _CLOSING / 3 if aperiodic and moves < self.chunks[-2] else math.inf
        floored = touches_floor(history.y[:, self.motion.logs], self.simulator.integrator.flow.rarest)
        if not floored and (found := self._cycle(history, z, patient, widest)):  # a floor would make a cycle
            return found
        if stretch and not aperiodic and patient and (found := self._chaos(stretch)):
            return found
        return self._quasiperiodic(stretch) if stretch and last else None

    def _ahead(self, history: History, z: Floats) -> Floats:
        """The y from which to go on: the end of the stretch, or an extrapolation if it drifts slowly."""
        return aitken_extrapolation(
            history,
            self._units(z),
            np.where(self.motion.logs, self.simulator.integrator.flow.sizes[0], -np.inf),
        )

    def judge(self, y: Floats, codes: Array) -> list[LimitSet]:
        """Class uncaptured starts as diverged, outside or undecided, by where they have got to."""
        z = self.motion.to_z(y[:, : self.n])
        far = (codes == DIVERGED) | (np.abs(z) > 100 * np.abs(self.system.box).max(axis=1)).any(axis=1)
        negative = any_along((z < 0) & (self.system.box[:, 0] == 0), 1)  # a population, so no way back counts
        outside = ~self.inside(z) & (negative | (codes == RESTING) | (codes == STUCK))
        kinds = np.where(far, "diverged", np.where(outside, "outside", "undecided"))
        return [self.failures[kind] for kind in kinds.tolist()]

    def _alive(self, history: History, z: Floats, rare: float) -> list[int]:
        """The states that are not dying out. One that is still falling, and below the share `rare` of its
        typical size, is taken to die.
        """
        half, typical_sizes = len(z) // 2, self.simulator.typical_sizes
        early, late = np.abs(z[:half]).max(axis=0), np.abs(z[half:]).max(axis=0)
        fading = (late < rare * typical_sizes) & ((late < 0.9 * early) | (late < _NEAR_UNDERFLOW))
        dead = self.system.field.bare(frozenset(np.flatnonzero(fading | (late == 0)).tolist())).dead
        return [i for i in range(self.n) if i not in dead]

    def _on_face(self, history: History, z: Floats, alive: Sequence[int]) -> tuple[Motion, History]:
        """The motion on the face where only these states are alive, and the stretch in its coordinates."""
        motion, own = self.simulator.motion_of(alive), history.part(slice(None), list(alive))
        if not np.array_equal(motion.kinds, self.motion.kinds[list(alive)]):
            y = np.where(motion.kinds == self.motion.kinds[list(alive)], own.y, motion.to_y(z[:, alive]))
            own = History(history.times, y, np.gradient(y, history.times, axis=0), history.stiff)
        return motion, own

    def _units_on(self, motion: Motion, z: Floats) -> Floats:
        """As `_units`, on a face."""
        return np.where(motion.logs, _LOG_UNIT, self.scale(np.abs(z).max(axis=0))[motion.face.alive])

    def _survivor_guesses(self, history: History, z: Floats) -> Iterable[tuple[int, ...]]:
        """A fading species is first taken for extinct, and then for present."""
        return dict.fromkeys(tuple(self._alive(history, z, rare)) for rare in (_FADING, SAME_PLACE))

    def _cycle(self, history: History, z: Floats, patient: bool, widest: float) -> LimitSet | None:
        """The attracting cycle that the run is nearing, if any.

        Each near return is compared with the known cycles, and else refined by collocation, unless its gap is
        over `widest`. Where collocation cannot be used, a `patient` (long) run that closes well is itself
        taken for the cycle.
        """
        for alive in self._survivor_guesses(history, z):
            if len(alive) < 2:
                continue
            motion, own = self._on_face(history, z, alive)
            for count, (stretch, gap) in enumerate(near_returns(own, self._units_on(motion, z))):
                points = InvariantSet(motion, stretch.y)
                if known := self._neared(points, gap):
                    return known
                promising = gap < widest and (count < _MOST_RETURNS or gap < NEARBY)
                if promising and (cycle := self._refined(motion, stretch, gap)):
                    return self.add_solution(cycle)
                rough = len(alive) > LARGEST_COLLOCATION or motion.face.switches(None)
                if rough and patient and gap < NEARBY and self._steady(z):  # collocation cannot cross a jump
                    return self.add_cycle(points, stretch.times - stretch.times[0])
        return None

    def _neared(self, stretch: InvariantSet, gap: float) -> LimitSet | None:
        """The known cycle that a near return is within a few of its own gaps from. One that closes well and
        is yet away from a cycle may lie on another, such as its mirror image."""
        reach = min(max(_TURNS_AWAY * gap, SAME_SET), _ON_THE_WAY)
        gaps = {
            own: distance(stretch, own.points) for own in self.limit_sets if own.points and own.points.closed
        }
        return min((own for own in gaps if gaps[own] < reach), key=gaps.__getitem__, default=None)

    def _refined(self, motion: Motion, stretch: History, gap: float) -> Solution | None:
        """The attracting cycle that collocation finds from a near return, if that is worth trying."""
        n = len(motion.face.alive)
        hopeful = self._misses < MOST_MISSES and all(own.type != "chaos" for own in self.limit_sets)
        if n > LARGEST_COLLOCATION or len(stretch.times) > _LONGEST_CYCLE or not (gap < NEARBY or hopeful):
            return None
        if self._misses >= 4 * MOST_MISSES:
            return None
        self.simulator.work += SOLVING_WORK + 4 * len(stretch.times) * n**2
        cycle = refine(self.simulator.scaling, motion.face, stretch, self.parameters)
        if cycle and self.attracts(cycle) and cycle.error < _WORST_ERROR:
            return cycle
        self._misses += 1
        return None

    def _spiral(self, z: Floats, before: Floats | None) -> LimitSet | None:
        """The stable equilibrium onto which the run has spiralled a long way since the stretch `before`."""
        for limit_set in self.capturing:
            if (
                limit_set.root
                and (limit_set.root.stable or self.ignored)
                and limit_set.capture is not None
                and before is not None
            ):
                first, last = (
                    np.abs(part - limit_set.capture[CENTRE]) / self.scale(limit_set.capture[CENTRE])
                    for part in (before, z)
                )
                peaks = [part.max() for part in np.array_split(last, 4)]
                if peaks[-1] < min(2 * PATCH, 0.7 * first.max()) and peaks == sorted(peaks, reverse=True):
                    return limit_set
        return None

    def _steady(self, z: Floats) -> bool:
        """Whether both halves of the stretch fill about the same box."""
        first, second = (np.array([part.min(axis=0), part.max(axis=0)]) for part in np.array_split(z, 2))
        widths = np.ptp(z, axis=0) + TRACE * self.simulator.typical_sizes
        return bool(
            (np.abs(first - second) < 0.2 * widths).all() and (widths > ROUGH * self.scale(second[1])).any()
        )

    def _bounded(self, history: History, z: Floats) -> Stretch | None:
        """A stretch on the face of its survivors, if both its halves fill about the same box.

        A run can stay for long beside a set that repels, while some small state grows unseen.
        """
        alive = self._alive(history, z, NEARBY)
        early, late = (np.abs(half).max(axis=0) for half in np.array_split(z, 2))
        emerging = (late < NEARBY * self.simulator.typical_sizes) & (late > _EMERGING * early)
        if not alive or emerging.any() or not self._steady(z):
            return None
        motion, own = self._on_face(history, z, alive)
        if not np.isfinite(own.y).all():
            return None
        return Stretch(InvariantSet(motion, own.y, closed=False), own, self._units_on(motion, z))

    def _heteroclinic(self, stretch: Stretch) -> LimitSet | None:
        """A run that nears one never recurs in the logs, so such a cycle is known by its face alone."""
        motion, logs = stretch.points.motion, stretch.points.y[:, stretch.points.motion.logs]
        if len(motion.logs) < 2 or not sinks_ever_deeper(logs, self.simulator.integrator.flow.rarest):
            return None
        known = (own for own in self.limit_sets if own.type == "heteroclinic")
        alike = (own for own in known if own.points and own.points.motion is motion)
        return next(alike, None) or self.add_irregular(stretch.points, stretch.history.times, "heteroclinic")

    def _known_irregular(self, stretch: Stretch) -> LimitSet | None:
        """At a resonance, each run on a torus sees only some points of it. So tori count as one if near."""
        for own in self.limit_sets:
            if own.kind == "other" and own.points and own.type != "heteroclinic":
                reach = SAME_SET if own.type == "chaos" else _SAME_TORUS
                if distance(stretch.points, own.points) < reach:
                    return own
        return None

    def _chaos(self, stretch: Stretch) -> LimitSet | None:
        """Chaos is accepted as soon as it shows."""
        if len(stretch.units) < self.dimensions or self._irregularity(stretch, 1) != "chaos":
            return None
        return self.add_irregular(stretch.points, stretch.history.times, "chaos")

    def _quasiperiodic(self, stretch: Stretch) -> LimitSet | None:
        """The limit set of a long run that recurs, but neither on a cycle nor in plain chaos."""
        if len(stretch.units) < self.dimensions:
            return None
        if max(stretch.points.drift) > _RECURS or self._drifts(stretch):
            return self.failures["undecided"]
        irregularity = "chaos" if has_bands(stretch) else self._irregularity(stretch, 2)
        return self.known(stretch.points) or self.add_irregular(
            stretch.points, stretch.history.times, irregularity
        )

    def _irregularity(self, stretch: Stretch, directions: int) -> Irregularity:
        """What so many Lyapunov exponents say that a stretch lies on. One shows chaos; a torus needs two."""
        self.simulator.work += (2 + directions) * stretch.history.y.size * self.cost
        return irregularity_of(
            self._growths(stretch.points.motion, stretch.history, stretch.units, directions)
        )

    def _growths(self, motion: Motion, history: History, units: Floats, count: int) -> Floats:
        return growths(motion.integrator(TOLERANCE), history, self.parameters, units, count)

    def _drifts(self, stretch: Stretch) -> bool:
        return drifts(stretch)
