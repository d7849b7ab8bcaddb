"""Find the limit set of each start at one set of parameter values, by simulation.

Each known attractor has a *capture neighbourhood* (see `kernels.batches`), and a start that enters one is
assigned to it. A start that none captures is recorded over ever longer stretches. If it nearly closes, it is
refined by collocation, and its multipliers tell whether the cycle attracts. If it stays bounded and recurrent
on no such cycle, its Lyapunov exponents tell chaos from a torus.

This samples, and proves nothing: an attractor with a small basin can be missed, and a long transient can pass
for an attractor. A `Motion` changes between the field's coordinates z and the integrator's y. `work` counts
steps times states, for the budgets of the callers.
"""

import math

import numpy as np

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.cycles.families import LARGEST_COLLOCATION
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.starts import on_a_smaller_face
from bifcomp.kernels import integrator
from bifcomp.kernels.batches import CENTRE, REACH, Watch
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import LOGARITHM
from bifcomp.kernels.integrator import DIVERGED, RECURRING, RESTING, RUNNING, STUCK
from bifcomp.simulation.exponents import growths, manner_of
from bifcomp.simulation.recurrence import aitken_extrapolation, near_returns, refine
from bifcomp.simulation.simulator import TOLERANCE, TRACE, LimitSet, Simulator
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invasion import invasion_rates
from bifcomp.systems.roots import Root, survivors_in, within_walls
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ABSENT, NEARBY, ROUGH, SAME_PLACE, STAGNANT

_RESTARTS = 24  # each begins with a step that fits the pace of the moment
_SETTLING = 3  # the chunk for whose length a batch runs before any start goes to `identify`
_CLOSING = 1e-3  # of its size: a near return that closes so well is a good guess for collocation
_UNRECORDED = 2  # steps in a batch that count as one unit of work; a recorded one counts as two
_ONLY_CAPTURE = Watch()
MOST_MISSES = 6  # near returns refined in vain at one set of parameter values; in chaos all are
_CAPTURE = 0.05  # of the distance to the next equilibrium: the most that a stable one is trusted to catch
_SUNK = 1e-60  # of the scale: a species that has sunk so far is not taken to come back
_LOG_UNIT = 2.0  # a change in the log of a population that counts as much as the scale of another state
_LARGE = 30  # states: a larger model gets fewer and shorter stretches, as each step costs so much
_ANY_PHASE = [[0.0], [2.0], [0.0]]  # a centre, a reach and a normal that take in the whole phase, from 0 to 1
_NEAR_UNDERFLOW = _SUNK**3  # so rare a species is taken to die, even if it has stopped falling
_FOCUS = 0.25  # a power: so weakly does the rarest species weigh against speed, in the choice of a patch
_SOON = 0.02  # of a stretch's steps: a near return within so few would be a cycle, if the run had settled
SAME_CYCLE = 0.01  # of its size and its period: a near return this close to a known cycle is on it


def _outline(cycle: Solution) -> tuple[Floats, Floats]:
    """Times over one period, as dense as the cycle's mesh, and its y at each."""
    orbit = cycle.orbit
    times = np.interp(
        np.linspace(0, len(orbit.y), 257),
        np.arange(len(orbit.y) + 1),
        np.append(0, np.cumsum(orbit.durations)),
    )
    return times, orbit.at(times)


class AttractorSearch:
    """The attractors of a flow at one set of parameter values, as they become known."""

    chunks: tuple[int, ...] = (250, 500, 1000, 2000, 4000, 8000)  # moves between attempts to name a limit set
    dimensions = 3  # the fewest in which a solution can be irregular
    cost = 1  # of a move, in steps

    def __init__(
        self, simulator: Simulator, parameters: Floats, roots: list[Root], within: Face | None = None
    ) -> None:
        """`roots` are the equilibria. If all starts lie `within` a face, an attractor need only attract
        within it, so the species that could invade that face are ignored.
        """
        self.ignored = within.dead if within else NOTHING
        self.simulator, self.system = simulator, simulator.system
        self.parameters, self.roots = parameters, roots
        self.motion, self.n = simulator.motion, simulator.n
        self.places = np.array([root.z for root in roots]).reshape(-1, self.n)
        self.limit_sets = [  # an equilibrium can attract though its linearisation does not show it
            self._resting_at(k)
            for k, root in enumerate(roots)
            if root.unstable == self._invaders(root) or not root.face.differentiable
        ]
        self._misses = 0
        self.failures = {kind: LimitSet(kind) for kind in ("diverged", "outside", "undecided")}

    def _invaders(self, root: Root) -> int:
        """How many of an equilibrium's unstable directions belong to ignored species."""
        if not self.ignored:
            return 0
        rates = invasion_rates(self.system, root.face, root.u[None], root.test_values[None])
        groups = self.system.field.bare(self.ignored).groups
        return sum(bool(rates[self.system.names[group[0]]] > 0) for group in groups)

    def attracts(self, cycle: Solution) -> bool:
        """Whether all perturbations of a cycle decay, apart from invasions by ignored species."""
        within_face = [True] * cycle.problem.path.spectrum  # one for each multiplier
        counted = within_face + [i not in self.ignored for i in cycle.problem.face.extinct]
        return bool((cycle.problem.growth(cycle.test_values)[np.array(counted, bool)] < -STAGNANT).all())

    def _scale(self, z: Floats) -> Floats:
        return scale_at(self.simulator.scaling.limits, z)

    def _units(self, z: Floats) -> Floats:
        """The change in each of the integrator's coordinates that counts as 1, along a trajectory."""
        return np.where(self.motion.logs, _LOG_UNIT, self._scale(np.abs(z).max(axis=0)))

    def _resting_at(self, k: int) -> LimitSet:
        """Equilibrium k as a limit set, with a small box around it as its capture neighbourhood."""
        z, scale = self.places[k], self._scale(self.places[k])
        gaps = (np.abs(self.places - z) / scale).max(axis=1)
        capture = np.zeros((3, self.n))
        capture[CENTRE], capture[REACH] = z, scale * min(NEARBY, _CAPTURE * gaps[gaps > 0].min(initial=1.0))
        if not self.roots[k].face.differentiable:
            # Under ratio dependence, species may sink together to a point that each alone would leave.
            capture[REACH, self.roots[k].face.extinct] *= _SUNK
        return LimitSet("equilibrium", self.roots[k].survivors, capture, self.roots[k])

    @property
    def capturing(self) -> list[LimitSet]:
        """The limit sets that have a capture neighbourhood. A captured start's code indexes this list."""
        return [limit_set for limit_set in self.limit_sets if limit_set.capture is not None]

    def lift(self, z: Floats) -> Floats:
        """Rows of z as the integrator takes them."""
        return self.motion.rows(self.motion.start(z), self.parameters)

    def follow(self, y: Floats, moves: int, watch: Watch = _ONLY_CAPTURE) -> tuple[Floats, Array]:
        """Run the rows of y until they are captured, `watch` stops them, or their moves are spent.

        Returns where they got to, and codes that say how each ended; see `kernels.batches`.
        """
        captures = np.array([limit_set.capture for limit_set in self.capturing]).reshape(-1, 3, self.n)
        if self.system.clock.variable:  # under forcing, the phase is one more coordinate
            captures = np.concatenate([captures, np.tile(_ANY_PHASE, (len(captures), 1, 1))], axis=2)
        y, codes, steps = self.simulator.integrator.follow(y, moves, watch._replace(captures=captures))
        self.simulator.work += steps * self.n // _UNRECORDED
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

    def settle(self, starts: Floats) -> list[LimitSet]:
        """The limit set of each start.

        All run as one batch, until they are captured or recur. The first that is left goes to `identify`.
        If that finds a new attractor, the others run again, and as a rule it captures them.
        """
        y, codes = self.follow(self.lift(starts), self.chunks[0])
        if (loose := codes == RUNNING).any():
            y[loose], codes[loose] = self.follow(
                y[loose],
                self.chunks[_SETTLING],
                Watch(closing=_CLOSING, across=self.system.clock.has_vector_field),
            )
        limit_sets: list[LimitSet] = []
        for k in range(len(y)):
            known = len(self.capturing)
            if codes[k] >= 0:
                limit_sets.append(self.capturing[codes[k]])
                continue
            quick = sum(limit_set.kind == "undecided" for limit_set in limit_sets) >= 2
            limit_sets.append(self.identify(y[k], codes[k], quick, settled=True))
            loose = k + 1 + np.flatnonzero((codes[k + 1 :] == RUNNING) | (codes[k + 1 :] == RECURRING))
            if len(self.capturing) > known and len(loose):
                y[loose], now = self.follow(y[loose], self.chunks[_SETTLING])
                codes[loose] = np.where(now == RUNNING, codes[loose], now)
        for limit_set, z in zip(limit_sets, starts, strict=True):
            limit_set.start = z  # any start that reaches it will do, as a hint at other parameter values
        return [self.failures.get(limit_set.kind, limit_set) for limit_set in limit_sets]

    def identify(self, y: Floats, code: int, quick: bool = False, settled: bool = False) -> LimitSet:
        """The limit set of a start that no known attractor has captured.

        The start is recorded over ever longer stretches, and each is tested for a spiral onto an equilibrium,
        a cycle and an irregular attractor. `quick` gives up after two stretches. A start that has `settled`
        for long without recurring lies on no short cycle, so the short stretches are left out.
        """
        y, before = y.copy(), None
        aperiodic = settled and code == RUNNING and not quick and self.n <= _LARGE
        code = RUNNING if code == RECURRING else code
        first = _SETTLING if aperiodic else 0
        stop = 2 if quick else 4 if self.n > _LARGE else None
        for steps in self.chunks[first:stop]:
            if code != RUNNING:
                break
            history, code = self.simulator.integrator.record(y, steps)
            y[: self.n] = history.y[-1]
            self.simulator.work += 2 * len(history.times) * self.n * self.cost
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
        """
        patient = moves >= self.chunks[2]
        if aperiodic:
            widest = _CLOSING / 3 if moves < self.chunks[-2] else math.inf
            return self._irregular(history, z, moves) or self._cycle(history, z, patient, widest)
        return (
            self._irregular(history, z, 0)
            or self._cycle(history, z, patient, math.inf)
            or self._irregular(history, z, moves)
        )

    def _ahead(self, history: History, z: Floats) -> Floats:
        """The y from which to go on: the end of the stretch, or an extrapolation if it drifts slowly."""
        return aitken_extrapolation(
            history,
            self._units(z),
            np.where(self.motion.logs, self.simulator.integrator.flow.sizes[0], -np.inf),
        )

    def _inside(self, z: Floats) -> Array:
        """Which rows of z lie in the domain, up to a small margin."""
        states = self.system.states_at(z, np.tile(self.parameters, (len(z), 1)))
        low, high = self.system.domain.T
        above_low = low - TRACE * (high - low) <= states
        below_high = states <= high + SAME_PLACE * (high - low)
        return (above_low & below_high).all(axis=1)

    def judge(self, y: Floats, codes: Array) -> list[LimitSet]:
        """Class uncaptured starts as diverged, outside or undecided, by where they have got to."""
        z = self.motion.to_z(y[:, : self.n])
        far = (codes == DIVERGED) | (np.abs(z) > 100 * np.abs(self.system.box).max(axis=1)).any(axis=1)
        negative = any_along((z < 0) & (self.system.box[:, 0] == 0), 1)  # a population, so no way back counts
        outside = ~self._inside(z) & (negative | (codes == RESTING) | (codes == STUCK))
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

    def _survivors(self, z: Floats, alive: list[int]) -> tuple[str, ...]:
        """The names of the states that are present in the second half of a stretch."""
        present = np.zeros((1, self.n))
        present[0, alive] = np.abs(z[len(z) // 2 :, alive]).max(axis=0)
        present[present < ABSENT * self.simulator.typical_sizes] = 0
        return survivors_in(self.system, self.system.states_at(present, self.parameters[None])[0] != 0)

    def _cycle(self, history: History, z: Floats, patient: bool, widest: float) -> LimitSet | None:
        """The attracting cycle that the run is nearing, if any.

        Each near return is compared with the known cycles, and else refined by collocation, unless its gap is
        over `widest`. Where collocation cannot be used, a `patient` (long) run that closes well is itself
        taken for the cycle. A fading species is first taken for extinct, and then for present.
        """
        for alive in dict.fromkeys(tuple(self._alive(history, z, rare)) for rare in (0.1, SAME_PLACE)):
            if len(alive) < 2:
                continue
            face = self.system.field.bare(frozenset(range(self.n)) - set(alive))
            motion = self.simulator.motion_on(face)
            own = history.part(slice(None), list(alive))
            if not np.array_equal(motion.kinds, self.motion.kinds[list(alive)]):
                y = motion.to_y(z[:, alive])
                own = History(history.times, y, np.gradient(y, history.times, axis=0))
            units = np.where(
                motion.kinds == LOGARITHM, _LOG_UNIT, self._scale(np.abs(z).max(axis=0))[list(alive)]
            )
            for count, (stretch, gap) in enumerate(near_returns(own, units)):
                if known := self._alike(
                    face, motion.to_z(stretch.y), stretch.times[-1] - stretch.times[0], 0.1
                ):
                    return known
                hopeful = self._misses < MOST_MISSES and all(f.type != "chaos" for f in self.limit_sets)
                worth_refining = (
                    len(alive) <= LARGEST_COLLOCATION
                    and count < 3
                    and gap < widest
                    and len(stretch.times) < 3000
                    and (gap < NEARBY or hopeful)
                )
                orbit = None
                if worth_refining:
                    if self._misses < 4 * MOST_MISSES:
                        orbit = refine(self.simulator.scaling, face, stretch, self.parameters)
                    self.simulator.work += 4 * len(stretch.times) * len(alive) ** 2
                    if not (orbit and self.attracts(orbit)):
                        self._misses += 1
                if orbit and self.attracts(orbit) and orbit.error < 0.1:
                    return self._known_cycle(face, *_outline(orbit), orbit)
                rough = len(alive) > LARGEST_COLLOCATION or face.switches(None)
                if rough and patient and gap < NEARBY and self._steady(z):  # collocation cannot cross a jump
                    return self._known_cycle(face, stretch.times - stretch.times[0], stretch.y, None)
        return None

    def _alike(self, face: Face, z: Floats, period: float, tolerance: float) -> LimitSet | None:
        """The known cycle with about this period and this range of the living states."""
        extremes = np.array([z.min(axis=0), z.max(axis=0)])
        for limit_set in self.limit_sets:
            if limit_set.face is face and limit_set.times is not None and limit_set.z is not None:
                own = np.array([limit_set.z.min(axis=0), limit_set.z.max(axis=0)])[:, face.alive]
                widths = own[1] - own[0] + NEARBY * np.abs(own).max(axis=0)
                room = tolerance * (widths + TRACE * self.simulator.typical_sizes[face.alive])
                if (
                    abs(limit_set.times[-1] / period - 1) < 0.5 * tolerance
                    and (np.abs(extremes - own) <= room).all()
                ):
                    return limit_set
        return None

    def _capture_on(self, z: Floats, usual: bool = False) -> Floats:
        """A capture neighbourhood for the attractor that the rows of z lie on: a patch across the flow.

        For a cycle it lies where the flow is quickest and no species is rare. An irregular attractor may
        seldom return to such a place, so it gets a wider patch at a more `usual` one. The rows of the result
        are its centre, its half widths and its normal.
        """
        scale = self._scale(np.abs(z).max(axis=0))
        size = float((np.ptp(z, axis=0) / scale).max())
        chords = (z[2:] - z[:-2]) / scale
        plenty = ((z[1:-1] / scale) ** 2).min(axis=1, where=z.any(axis=0), initial=1.0).clip(TRACE) ** _FOCUS
        k = np.argsort((chords**2).sum(axis=1) * plenty)[-len(chords) // 4 if usual else -1]
        reach = 2 * SAME_CYCLE if usual else SAME_CYCLE
        return np.array([z[k + 1], reach * size * scale, chords[k] / scale])

    def _known_cycle(self, face: Face, times: Floats, y: Floats, orbit: Solution | None) -> LimitSet:
        """The limit set for a cycle on `face`. It is added to the known ones, unless it is among them."""
        z = self.system.spread(face, self.simulator.motion_on(face).to_z(y))
        if orbit and (bare := on_a_smaller_face(orbit)):
            face, orbit = bare.problem.face, bare
            z[:, face.extinct] = 0.0
        if known := self._alike(face, z[:, face.alive], times[-1], SAME_CYCLE):
            return known
        capture = self._capture_on(z if self.system.clock.has_vector_field else z[:-1])
        kind = "cycle" if self._inside(z).all() else "outside"  # either captures later starts
        self.limit_sets.append(
            LimitSet(kind, self._survivors(z, face.alive), capture, None, face, orbit, times, z)
        )
        return self.limit_sets[-1]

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
                    np.abs(part - limit_set.capture[CENTRE]) / self._scale(limit_set.capture[CENTRE])
                    for part in (before, z)
                )
                peaks = [part.max() for part in np.array_split(last, 4)]
                if peaks[-1] < min(2 * SAME_CYCLE, 0.7 * first.max()) and peaks == sorted(
                    peaks, reverse=True
                ):
                    return limit_set
        return None

    def _steady(self, z: Floats) -> bool:
        """Whether both halves of the stretch fill about the same box."""
        first, second = (np.array([part.min(axis=0), part.max(axis=0)]) for part in np.array_split(z, 2))
        widths = np.ptp(z, axis=0) + TRACE * self.simulator.typical_sizes
        return bool(
            (np.abs(first - second) < 0.2 * widths).all() and (widths > ROUGH * self._scale(second[1])).any()
        )

    def _irregular(self, history: History, z: Floats, steps: int) -> LimitSet | None:
        """The limit set of a run that is bounded and recurrent, but on no cycle that attracts.

        Chaos and heteroclinic cycles are accepted as soon as they show. Anything else could be a slow
        transient, so it is accepted only from the longest stretch. None means that the run should go on.
        With 0 `steps` no exponents are computed, and it is only compared with the attractors that are known.
        """
        if steps < self.chunks[2] and all(limit_set.kind != "other" for limit_set in self.limit_sets):
            return None
        alive = self._alive(history, z, NEARBY)
        heteroclinic = len(alive) > 1 and bool(
            history.y[:, alive][:, self.motion.logs[alive]].min(initial=0) < 0.9 * integrator.RAREST
        )
        if (len(alive) < self.dimensions and not heteroclinic) or not self._steady(z):
            return None
        survivors, low, high = self._survivors(z, alive), z.min(axis=0), z.max(axis=0)
        for limit_set in self.limit_sets:
            if limit_set.kind == "other" and limit_set.survivors == survivors and limit_set.z is not None:
                shift = np.abs(limit_set.z.mean(axis=0) - z.mean(axis=0))
                widths = np.maximum(np.ptp(limit_set.z, axis=0), high - low)
                if (shift <= 0.5 * widths + TRACE * self.simulator.typical_sizes).all():
                    return limit_set
        last = steps >= self.chunks[3 if self.n > _LARGE else -1]
        manner = "heteroclinic" if heteroclinic else self._manner(history, z, alive, last) if steps else ""
        if not last and manner not in ("heteroclinic", "chaos"):
            return None
        if manner not in ("heteroclinic", "chaos") and self._drifts(history, z, alive):
            return self.failures["undecided"]
        if not self._inside(z).all():
            return self.failures["outside"]
        times, z = history.times[-4000:], z[-4000:]
        capture = None if heteroclinic else self._capture_on(z[len(z) // 2 :], True)
        self.limit_sets.append(
            LimitSet("other", survivors, capture, times=times - times[0], z=z, type=manner)
        )
        return self.limit_sets[-1]

    def _manner(self, history: History, z: Floats, alive: list[int], last: bool) -> str:
        """What the Lyapunov exponents of a stretch say that it lies on: "chaos", "torus" or ""."""
        motion = self.simulator.motion_on(self.system.field.bare(frozenset(range(self.n)) - set(alive)))
        units = np.where(motion.logs, _LOG_UNIT, self._scale(np.abs(z).max(axis=0))[alive])
        own = history._replace(y=motion.to_y(z[:, alive]))
        directions = 2 if last else 1  # one shows chaos; a torus needs two
        self.simulator.work += (2 + directions) * own.y.size
        return manner_of(self._growths(motion, own, units, directions))

    def _growths(self, motion: Motion, history: History, units: Floats, count: int) -> Floats:
        return growths(motion.integrator(TOLERANCE), history, self.parameters, units, count)

    def _drifts(self, history: History, z: Floats, alive: list[int]) -> bool:
        """Whether the run is a slow transient: its amplitude still changes, or it soon nearly closes although
        no attracting cycle was found there.
        """
        own = history.part(slice(None), alive)
        units = self._units(z)[alive]
        early, late = (np.ptp(half, axis=0) for half in np.array_split(own.y, 2))
        first = next(near_returns(own, units), None)
        closes = first is not None and first[1] < SAME_CYCLE and len(first[0].times) < _SOON * len(z)
        return closes or np.abs((late - early) / units).max() > SAME_CYCLE * (late / units).max()
