"""Decide why a family of cycles ends, above all when its period grows without bound.

A cycle that lingers at one saddle tends to a homoclinic orbit, at several to a heteroclinic cycle, and at the
ghost of a fold to a saddle-node on a cycle. The equilibria are found by Newton's method from the cycle's
slowest points. The verdict is numerical: it is given once the parameters hardly move while the period grows.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.census.sampling import polish
from bifcomp.cycles.branch_points import approach, arrival, branch_point_near
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution
from bifcomp.engines.native import walk
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kernels.meshes import DURATION, SLOPES
from bifcomp.kernels.orbit_tests import TRUSTED
from bifcomp.kinds.connections import HETEROCLINIC, HOMOCLINIC, SADDLE_NODE_ON_CYCLE, LongCycles
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES
from bifcomp.kinds.kind import Ending
from bifcomp.kinds.oscillations import HOPF, PERIOD_DOUBLING
from bifcomp.kinds.steady import AT_FOLD
from bifcomp.results.records import Settings
from bifcomp.systems.ends import End
from bifcomp.systems.problem import Start, growth, start_at
from bifcomp.systems.roots import Root
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY, ROUGH, SAME_PLACE, TINY

_LONGEST = 1e6  # times the shortest period of a family: it is followed no further
_MARGIN = 2.5  # the log of the factor by which a period is lengthened
_HALVED_AT_KINKS = 0.02  # the first harmonic below which a mesh that misses the kinks blurs a doubled cycle
_GHOST = 0.02  # of the scale: so near a fold, a cycle is passing through it
_SETTLED_AT_FOLD = 2 * BLUR  # the parameter's move as the period grows e-fold: at a fold it is twice the gap


class Pause(NamedTuple):
    """An equilibrium that an orbit passes, at the start of one interval of its mesh."""

    root: Root
    interval: int


def _slow_points(cycle: Solution) -> tuple[Array, Floats, Floats]:
    """The mesh points that are slower than their neighbours, slowest first; their states and scale."""
    problem, orbit = cycle.problem, cycle.orbit
    z = problem.motion.to_z(orbit.y[:, 0])
    scale = scale_at(problem.scaling.on(problem.face), np.abs(z).max(axis=0))
    speeds = (
        np.abs(SLOPES[0] @ orbit.y * np.where(problem.motion.logs, z, 1.0) / scale).max(axis=1)
        / orbit.durations
    )
    slow = np.flatnonzero(
        (speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1)) & (speeds < 0.1 * speeds.max())
    )
    slow = slow[np.argsort(speeds[slow])][:12]
    return slow, np.where(problem.motion.logs & (z[slow] < ROUGH * scale), 0.0, z[slow]), scale


def _lengthening(cycle: Solution, pauses: list[Pause], scale: Floats) -> list[Pause]:
    """The pauses that grow with the period, if they make most of its growth; else none.

    A cycle can pass very near a saddle without heading for it, as a canard does.
    """
    problem, times = cycle.problem, cycle.orbit.durations
    z = problem.motion.to_z(cycle.orbit.y[:, 0]) / scale
    changes = times * problem.rows(cycle.point)[1, :, DURATION]  # of each interval's time, along the family
    near = np.abs(z - z[[pause.interval for pause in pauses], None]).max(axis=2) < _GHOST
    gains = near @ changes / (changes.sum() or TINY)
    growing = gains > 0.3 * (near @ times) / times.sum()
    pauses = list(itertools.compress(pauses, growing))
    return pauses if gains[growing].sum() > 0.7 and _can_join(cycle, pauses) else []


def _can_join(cycle: Solution, pauses: list[Pause]) -> bool:
    """Whether connecting orbits could join these saddles.

    A species that comes and goes must fade at one of the saddles that lack it, and invade another.
    """
    problem, faces = cycle.problem, [pause.root.face for pause in pauses]
    peaks = problem.motion.to_z(cycle.orbit.y[:, 0].max(axis=0))
    for i in itertools.compress(problem.face.alive, peaks > ASIDE * problem.motion.typical_sizes):
        signs = {
            growth(face, pause.root.test_values)[len(face.alive) + face.extinct.index(i)] > 0
            for pause, face in zip(pauses, faces, strict=True)
            if i in face.dead
        }
        if len(signs) == 1 and all(face.differentiable for face in faces):
            return False
    return True


def pauses_of(cycle: Solution, near: float = NEARBY, lengthening: bool = True) -> list[Pause]:
    """The saddles that a cycle passes within `near`, each once, in their order along it."""
    problem, system = cycle.problem, cycle.problem.system
    found = list[Pause]()
    slow, places, scale = _slow_points(cycle)
    for k, z in zip(slow.tolist(), system.spread(problem.face, places), strict=True):
        sizes = scale_at(problem.scaling.limits, z)
        sizes[problem.face.alive] = scale
        root = polish(system, z, cycle.parameters, sizes)
        if root and root.unstable and (growth(root.face, root.test_values) < 0).any():
            known = any(
                np.allclose(root.states, other.root.states, rtol=SAME_PLACE, atol=0) for other in found
            )
            if not known and (np.abs(root.z - z) < near * sizes).all():
                found.append(Pause(root, k))
    found.sort(key=lambda pause: pause.interval)
    return _lengthening(cycle, found, scale) if found and lengthening else found


def fold_on(cycle: Solution) -> Floats | None:
    """The unknowns of the fold that a cycle is passing through, with a held parameter kept."""
    problem, places = cycle.problem, _slow_points(cycle)[1]
    if not len(places):
        return None
    start = start_at(problem.scaling, problem.face, AT_FOLD, np.append(places[0], cycle.parameters))
    if not start:
        return None
    n = problem.n
    u = start.point[:1].copy()
    scale = scale_at(start.problem.limits, start.point[0])
    free = scale.copy()  # a scale of 0 keeps the held parameter in place
    free[n : n + 2][: problem.path.parameters] *= (
        np.arange(problem.path.parameters) != problem.definition.which
    )
    converged = settle(start.problem.path.system, NO_PROOF, u, free, 20)[0][0]
    gaps = (np.abs(u[0] - start.point[0]) / scale)[: start.problem.primary]
    return u[0, : len(gaps)] if converged and gaps[:n].max() < _GHOST and gaps[n:].max() < BLUR else None


class FamilyProblem(OrbitProblem):
    """A family of cycles that can end in a connecting orbit.

    It has reached one when its parameter moves by less than `BLUR` as the period grows by the factor e.
    """

    wildest = math.inf  # the log of a multiplier beyond which it is not followed
    patience = math.inf  # mesh intervals over all its points, after which it is left if two directions repel

    def verdict(self, points: Floats, test_table: Floats, reason: Ending | None) -> Ending | None:
        """Why the family ends at its last point, given the stepper's reason; None if it goes on."""
        logs = points[:, 0, self.states - 1]  # of the period
        cycle = Solution(self, self.whole(points[-1]), test_table[-1])
        if not self.definition.codimension and arrival(self, points, test_table):
            return BRANCH_OF_CYCLES
        if not reason and self.path.spectrum and cycle.test_values[0] > self.wildest:
            return End.UNSTABLE
        if (
            not reason
            and points[:, 0, self.head].sum() > self.patience
            and (self.growth(cycle.test_values) > 0).sum() > 1
        ):
            return End.UNSTABLE
        reason = super().verdict(points, test_table, reason)
        if reason in (End.LEFT, End.CLOSED):
            return reason
        ticks = self.definition.period_multiple > 0
        if reason == End.SINGULAR and not ticks and cycle.amplitude < 20 * self.definition.smallest:
            return HOPF
        if reason == End.SINGULAR and not self.definition.codimension and self._has_branched(cycle):
            return BRANCH_OF_CYCLES  # beyond it lies its mirror image, which has the same signature
        harmonic, change = points[-1, :, 2 * self.n]
        if reason == End.SINGULAR and harmonic < _HALVED_AT_KINKS and change < 0 and self.crosses_kinks:
            return PERIOD_DOUBLING
        if ticks:
            return reason
        growing = points[-1, 1, self.states - 1]
        if growing <= 0 or (logs[-1] < logs.min() + 0.4 and not reason):
            return reason
        first = self.column("turn")
        drift = np.abs(test_table[-2:, first : first + self.path.parameters]).max() / growing
        lost = bool(reason) or (self.n > 2 and cycle.error > TRUSTED)
        if drift < (NEARBY if lost else BLUR) and (pauses := pauses_of(cycle)):
            return HOMOCLINIC if len(pauses) == 1 else HETEROCLINIC
        if drift < _SETTLED_AT_FOLD and not self.definition.codimension and fold_on(cycle) is not None:
            return SADDLE_NODE_ON_CYCLE
        if logs[-1] > logs.min() + math.log(_LONGEST):
            return End.PERIOD
        return reason or (End.ACCURACY if self.n > 2 and cycle.error > 0.1 else None)

    def _has_branched(self, cycle: Solution) -> bool:
        """Whether a family has stalled at a branch point. If the clock ticks, that must be confirmed."""
        if not (self.may_branch and (np.abs(self.multipliers(cycle.test_values[None]) - 1) < NEARBY).any()):
            return False
        return not self.definition.period_multiple or branch_point_near(self, cycle.point) is not None

    def trimmed(self, points: Floats, test_table: Floats, end: Ending) -> tuple[Floats, Floats]:
        if end is BRANCH_OF_CYCLES and (met := arrival(self, points, test_table)):
            row, branch_point = met
            return approach(self, points[: row + 1], test_table[: row + 1], branch_point)
        return points, test_table


class _Lengthening(OrbitProblem):
    """A family that is followed only until the log of its period has grown by `_MARGIN`."""

    def verdict(self, points: Floats, test_table: Floats, reason: Ending | None) -> Ending | None:
        return reason or (End.PERIOD if np.ptp(points[:, 0, self.states - 1]) > _MARGIN else None)


def lengthened(cycle: Solution, settings: Settings) -> Solution:
    """A cycle of longer period in the same family, nearer to the connecting orbit.

    With that margin it can stand in for the connecting orbit also where time runs more slowly.
    """
    problem, point = cycle.problem, cycle.point.copy()
    point[1] *= np.sign(point[1, problem.states - 1])
    onward = _Lengthening(problem.scaling, problem.face, problem.definition)
    points, test_table, _ = walk(Start(onward, point, End.START), settings, np.empty((0, problem.primary)))
    row = int(np.argmax(points[:, 0, problem.states - 1]))
    return Solution(problem, onward.whole(points[row]), test_table[row])


class CurveProblem(FamilyProblem):
    """A bifurcation curve of cycles in two parameters.

    It meets a curve of connecting orbits at a tangent, so it runs beside that long before its parameters
    settle. So it ends as soon as its cycle all but touches a saddle.
    """

    most_steps = 400

    def verdict(self, points: Floats, test_table: Floats, reason: Ending | None) -> Ending | None:
        cycle = Solution(self, self.whole(points[-1]), test_table[-1])
        logs = points[:, 0, self.states - 1]  # of the period
        if (
            not reason
            and isinstance(self.definition, LongCycles)
            and not pauses_of(cycle, 5 * _GHOST, lengthening=False)
        ):
            return End.SADDLE
        if not reason and logs[-1] > max(logs[-2:][0], logs.min() + 0.4):
            pauses = pauses_of(cycle, SAME_PLACE)
            if any(pause.root.face is self.face for pause in pauses):
                return HOMOCLINIC if len(pauses) == 1 else HETEROCLINIC
        return super().verdict(points, test_table, reason)
