"""The limit sets that are known at one set of parameter values, each once, and where each captures a run.

Each known attractor has a *capture neighbourhood* (see `kernels.batches`), and a run that enters one is
assigned to it. Whether a new find is one of the known sets is decided by `systems.invariant_sets`.
"""

from collections.abc import Container
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bifcomp.arrays import Array, Floats, median
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.starts import on_a_smaller_face
from bifcomp.kernels.batches import CENTRE, REACH
from bifcomp.simulation.simulator import TRACE, Simulator
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.invariant_sets import InvariantSet, is_same
from bifcomp.systems.invasion import invasion_rates
from bifcomp.systems.roots import Root, survivors_in
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ABSENT, NEARBY, SAME_PLACE, STAGNANT

Failure = Literal["diverged", "outside", "undecided"]
Irregularity = Literal["torus", "chaos", "heteroclinic", ""]
FAILURES: tuple[Failure, ...] = ("diverged", "outside", "undecided")
SUNK = 1e-60  # of the scale: a species that has sunk so far is not taken to come back
PATCH = 0.01  # of a cycle's size: a run that passes this near it is captured
_RELATIVE_PATCH = 0.05  # of its value there: the most by which a population may differ in a cycle's patch
_CAPTURE = 0.05  # of the distance to the next equilibrium: the most that a stable one is trusted to catch
_FOCUS = 0.25  # a power: so weakly does the rarest species weigh against speed, in the choice of a patch
_MOST_POINTS = 4000  # that are kept of an irregular attractor


@dataclass(eq=False)
class LimitSet:
    """Where runs end up: on an attractor, or in one of the `FAILURES`."""

    kind: Literal["equilibrium", "cycle", "other"] | Failure
    survivors: tuple[str, ...] = ()
    capture: Floats | None = None  # its capture neighbourhood; see `kernels.batches`
    root: Root | None = None  # of an equilibrium
    cycle: Solution | None = None  # of a cycle, unless collocation cannot solve for it
    points: InvariantSet | None = None  # of all but an equilibrium
    times: Floats | None = None  # of those points
    z: Floats | None = None  # the same points, in the field's coordinates
    type: Irregularity = ""  # of an `other`; it is heteroclinic if species sink in turn ever deeper
    approach: Floats | None = None  # of an equilibrium that is not hyperbolic: a z from which it attracts

    @property
    def manner(self) -> str:
        """The kind, as labels tell it; see `Solution.manner`."""
        if self.cycle:
            return self.cycle.manner
        if self.kind == "cycle" and self.points and not self.points.joined and len(self.points.y) > 2:
            return f"cycle-{len(self.points.y) - 1}"
        return self.type or self.kind

    @property
    def start(self) -> Floats:
        """A point on the attractor or on the way to it, as z."""
        if self.root:
            return self.root.z if self.approach is None else self.approach
        assert self.points
        motion = self.points.motion
        return motion.system.spread(motion.face, self.points.start[None])[0]


class Catalogue:
    """The `limit_sets` at one set of parameter values. It begins with the equilibria that may attract."""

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
        self.failures: dict[str, LimitSet] = {kind: LimitSet(kind) for kind in FAILURES}

    @property
    def capturing(self) -> list[LimitSet]:
        """The limit sets that have a capture neighbourhood. A captured start's code indexes this list."""
        return [limit_set for limit_set in self.limit_sets if limit_set.capture is not None]

    def points_of(self, limit_set: LimitSet) -> InvariantSet:
        """Any attractor as an invariant set, to compare it with others."""
        if limit_set.points:
            return limit_set.points
        assert limit_set.root
        z = limit_set.root.z

        motion = self.simulator.motion_of(np.flatnonzero(z).tolist())
        return InvariantSet(motion, motion.to_y(z[None, motion.face.alive]))

    def attracts(self, cycle: Solution) -> bool:
        """Whether all perturbations of a cycle decay, apart from invasions by ignored species."""
        within_face = [True] * cycle.problem.path.spectrum  # one for each multiplier
        counted = within_face + [i not in self.ignored for i in cycle.problem.face.extinct]
        return bool((cycle.problem.growth(cycle.test_values)[np.array(counted, bool)] < -STAGNANT).all())

    def known(self, points: InvariantSet, apart: Container[LimitSet] = ()) -> LimitSet | None:
        """The limit set that these points lie on, unless it is new or an equilibrium.

        They are known to be `apart` from some, however near: so are twins just after a pitchfork.
        """
        others = (own for own in self.limit_sets if own not in apart)
        return next((own for own in others if own.points and is_same(points, own.points)), None)

    def add_solution(self, cycle: Solution, apart: Container[LimitSet] = ()) -> LimitSet:
        """The limit set for an attracting cycle that collocation has solved."""
        cycle = on_a_smaller_face(cycle) or cycle
        times, y = cycle.outline
        points = InvariantSet(cycle.problem.motion, y)
        return self.known(points, apart) or self._add_cycle(points, times, cycle)

    def add_cycle(self, points: InvariantSet, times: Floats) -> LimitSet:
        """The limit set for a cycle that is known only from a run."""
        return self.known(points) or self._add_cycle(points, times, None)

    def _add_cycle(self, points: InvariantSet, times: Floats, cycle: Solution | None) -> LimitSet:

        z = self.system.spread(points.motion.face, points.motion.to_z(points.y))
        survivors = cycle.survivors if cycle else self._survivors(z)
        kind: Literal["cycle", "outside"] = "cycle" if self.inside(z).all() else "outside"
        capture = self._capture_on(z if points.joined else z[:-1])  # one outside captures later starts too
        self.limit_sets.append(LimitSet(kind, survivors, capture, None, cycle, points, times, z))
        return self.limit_sets[-1]

    def add_irregular(self, points: InvariantSet, times: Floats, irregularity: Irregularity) -> LimitSet:
        """The limit set for a stretch of a run on a new attractor that is no cycle."""
        points = InvariantSet(points.motion, points.y[-_MOST_POINTS:], closed=False)
        z = self.system.spread(points.motion.face, points.motion.to_z(points.y))
        if not self.inside(z).all():
            return self.failures["outside"]
        times = times[-_MOST_POINTS:]
        capture = None if irregularity == "heteroclinic" else self._capture_on(z[len(z) // 2 :], usual=True)
        self.limit_sets.append(
            LimitSet(
                "other", self._survivors(z), capture, None, None, points, times - times[0], z, irregularity
            )
        )
        return self.limit_sets[-1]

    def inside(self, z: Floats) -> Array:
        """Which rows of z lie in the domain, up to a small margin."""
        states = self.system.states_at(z, np.tile(self.parameters, (len(z), 1)))
        low, high = self.system.domain.T
        above_low = low - TRACE * (high - low) <= states
        below_high = states <= high + SAME_PLACE * (high - low)
        return (above_low & below_high).all(axis=1)

    def scale(self, z: Floats) -> Floats:
        return scale_at(self.simulator.scaling.limits, z)

    def _invaders(self, root: Root) -> int:
        """How many of an equilibrium's unstable directions belong to ignored species."""
        if not self.ignored:
            return 0
        rates = invasion_rates(self.system, root.face, root.u[None], root.test_values[None])
        groups = self.system.field.bare(self.ignored).groups
        return sum(bool(rates[self.system.names[group[0]]] > 0) for group in groups)

    def _survivors(self, z: Floats) -> tuple[str, ...]:
        """The names of the states that are present somewhere on the rows of z."""
        present = np.abs(z).max(axis=0, keepdims=True)
        present[present < ABSENT * self.simulator.typical_sizes] = 0
        return survivors_in(self.system, self.system.states_at(present, self.parameters[None])[0] != 0)

    def _resting_at(self, k: int) -> LimitSet:
        """Equilibrium k as a limit set, with a small box around it as its capture neighbourhood."""
        z, scale = self.places[k], self.scale(self.places[k])
        gaps = (np.abs(self.places - z) / scale).max(axis=1)
        capture = np.zeros((3, self.n))
        capture[CENTRE], capture[REACH] = z, scale * min(NEARBY, _CAPTURE * gaps[gaps > 0].min(initial=1.0))
        if not self.roots[k].face.differentiable:
            # Under ratio dependence, species may sink together to a point that each alone would leave.
            capture[REACH, self.roots[k].face.extinct] *= SUNK
        return LimitSet("equilibrium", self.roots[k].survivors, capture, self.roots[k])

    def _capture_on(self, z: Floats, usual: bool = False) -> Floats:
        """A capture neighbourhood for the attractor that the rows of z lie on.

        An irregular attractor may seldom return to the best place, so it gets a wider one at a `usual` place.
        """
        return self._patch_on(z, usual) if self.system.clock.has_vector_field else self._box_on(z, usual)

    def _patch_on(self, z: Floats, usual: bool) -> Floats:
        """In a flow: a patch across it, where it is quickest and no species is rare."""
        scale = self.scale(np.abs(z).max(axis=0))
        size = float((np.ptp(z, axis=0) / scale).max())
        chords = (z[2:] - z[:-2]) / scale
        plenty = ((z[1:-1] / scale) ** 2).min(axis=1, where=z.any(axis=0), initial=1.0).clip(TRACE) ** _FOCUS
        k = np.argsort((chords**2).sum(axis=1) * plenty)[-len(chords) // 4 if usual else -1]
        reach = (2 if usual else 1) * PATCH * size * scale
        if not usual:  # how rare a species is decides when it returns, however little it counts now
            present = self.motion.logs & (z[k + 1] > 0)
            reach = np.where(present, np.minimum(reach, _RELATIVE_PATCH * z[k + 1]), reach)
        return np.array([z[k + 1], reach, chords[k] / scale])

    def _box_on(self, z: Floats, usual: bool) -> Floats:
        """Where the clock ticks: a small box around the most central of the points."""
        capture, centre = np.zeros((3, self.n)), z[np.argmin(np.abs(z - median(z)).sum(axis=1))]
        scale = np.where(self.motion.logs & (centre > 0), 2 * centre, self.scale(centre))
        with np.errstate(over="ignore"):  # from a species that is all but absent, any gap is vast
            gaps = (np.abs(np.vstack([z, self.places]) - centre) / scale).max(axis=1)
        reach = NEARBY if usual else min(NEARBY, 0.2 * gaps[gaps > 0].min(initial=1.0))
        capture[CENTRE], capture[REACH] = centre, scale * reach
        return capture
