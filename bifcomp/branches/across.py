"""Trace the bifurcation curves of equilibria in a plane of two parameters.

Each curve is continued as the solution of a defining system (Kuznetsov, 2004). Seeds come from slices, which
are branches with one parameter held, from the codimension-2 points of curves already traced, and from an
interval search of the window. If that search does not finish, a small closed curve can be missed.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Floats, median
from bifcomp.branches.along import MOST_SAMPLED_BRANCHES
from bifcomp.branches.naming import crossing_together, frequencies, tidy, with_invaders
from bifcomp.branches.polylines import Polyline
from bifcomp.branches.stitching import stitch
from bifcomp.branches.tracer import Traced, Tracer
from bifcomp.census.cover import seeds_for
from bifcomp.census.search import Budget, Census
from bifcomp.engines.arcs import Arc, Mark
from bifcomp.engines.interface import Engine
from bifcomp.engines.native import Native
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.kinds.faces import without_state
from bifcomp.kinds.oscillations import ComplexPair
from bifcomp.kinds.register import systems_on
from bifcomp.kinds.steady import AT_CROSSING, AT_FOLD, BRANCH
from bifcomp.progress import Progress
from bifcomp.results.records import Settings
from bifcomp.systems import programs
from bifcomp.systems.defining import (
    EQUILIBRIA,
    LARGEST_DETERMINANT,
    Encounter,
    Seed,
    Slice,
    anchored,
)
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Problem, Start
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ACCURACY, ASIDE, ROUGH, SAME_PLACE, STAGNANT, TINY

_STUB = 0.01  # of the scale: a curve no longer than this, between singular ends, is an artefact
# Of the size of the terms: a singular value that counts as 0. Seeds within a factor of 10 are left undecided.
_RANK_LOST = 1e-6


def _is_curve(arc: Arc) -> bool:
    """Whether an arc is a true curve in the plane of the parameters.

    These are not: a line of equilibria at one point of the plane, a crossing that does not persist, an edge
    of the window, and the stub that a defining system leaves where it is singular.
    """
    limits = arc.problem.limits
    scale = scale_at(limits, np.array([max(-least, most) for least, most in arc.ranges])).tolist()
    extents = [(most - least) / unit for (least, most), unit in zip(arc.ranges, scale, strict=True)]
    stub = (End.UNFOLDED in arc.ends or arc.ends == [End.SINGULAR, End.SINGULAR]) and max(extents) < _STUB
    on_edge = False
    for j in range(arc.problem.states, arc.problem.primary):
        (least, most), low, high = arc.ranges[j], limits.item(LOW, j), limits.item(HIGH, j)
        on_edge |= min(most - low, high - least) < ACCURACY * (high - low)
    return max(extents[-2:]) > max(SAME_PLACE, ROUGH * max(extents)) and not stub and not on_edge


def _encounter(problem: Problem, marks: list[Mark]) -> Encounter:
    """Sum up the zeros of the tests at one place, so that each defining system can propose its seeds."""
    own, zeros = problem.definition, defaultdict[str, list[int]](list)
    for mark in marks:
        if mark.smooth:
            zeros[mark.test.kind].append(mark.test.which)
    is_reversed = problem.system.clock.is_reversed
    return Encounter(
        problem.system,
        problem.face,
        own,
        tidy(problem, marks[0].u, ACCURACY),
        zeros,
        frequencies(problem, marks),
        own.frequency(problem, marks[0].u) if isinstance(own, ComplexPair) else None,
        frozenset(mark.test.which for mark in marks if mark.smooth and is_reversed(problem, mark)),
    )


class CurveTracer(Tracer):
    """Collects the bifurcation curves of a map, and follows each to the others that it meets.

    Unless it is `exhaustive`, it goes on only from points beside a stable equilibrium, and sets `cut_short`
    when it has too many curves.
    """

    def __init__(self, scaling: Scaling, engine: Engine, settings: Settings, exhaustive: bool = True) -> None:
        super().__init__(scaling, engine, settings)
        self.exhaustive, self.cut_short = exhaustive, False
        self.slices = Tracer(scaling, Native(), settings)  # these only supply seeds, whatever the engine
        self.stitched: list[Polyline] = []
        self._progress = Progress("Tracing curves")

    def follow(self, start: Start) -> Traced | None:
        """Trace a curve, unless the parameters stand still at its start. Only true curves are kept."""
        n, heading = start.problem.states, start.point[1] / scale_at(start.problem.limits, start.point[0])
        if max(map(abs, heading[n : n + 2].tolist())) < STAGNANT:
            return None
        # A slow engine gets only seeds that lead somewhere.
        trials = [] if self.engine.name == "native" else [self.slices.follow]
        for follow in (*trials, super().follow):
            traced = follow(start)
            if traced:
                traced.arcs = [arc for arc in traced.arcs if _is_curve(arc) and not self._is_crossing(arc)]
            if not (traced and traced.arcs):
                break
        self._progress.show(f"{len(self.traced) + 1} so far")
        return traced

    def _leads(self, problem: Problem, marks: list[Mark]) -> Iterator[Seed]:
        """The curves that pass through a zero on a slice or a curve. Each defining system names its own."""
        encounter = _encounter(problem, marks)
        for system in reversed(list(systems_on(problem.face))):
            yield from system.seeds_at(encounter)
        yield from self._onward(encounter)

    def _onward(self, encounter: Encounter) -> Iterator[Seed]:
        """Seeds for the same kind of curve on a larger face, on a smaller one, or beyond a kink."""
        face, own, u, frequency = encounter.face, encounter.curve, encounter.u, encounter.own_frequency
        for i in encounter.zeros["invasion"]:
            if own.guard is None and i not in encounter.backwards:
                larger, lifted = with_invaders(self.scaling, face, u, frozenset({i}))
                yield Seed(larger.whole, own, lifted, frequency)
        for i in encounter.zeros["meets"]:
            smaller, lower = without_state(face, u, i)
            if own.may_leave_faces and len(smaller.alive) >= own.critical:
                yield Seed(smaller, own, lower, frequency)
        for k in encounter.zeros["guard"]:
            if k >= len(face.walls) and own.guard is None:
                for piece in self.system.across(face, u, k, own.invader):
                    yield Seed(piece, own, u, frequency)

    def _spread(self, queue: list[Traced]) -> int:
        """Trace the curves that these meet, and those that they meet in turn. Returns how many are new."""
        for traced in queue:
            for arc in traced.arcs:
                stable = arc.stable()
                for row, marks in arc.marks.items():
                    if not marks or not (self.exhaustive or stable[max(row - 1, 0) : row + 2].any()):
                        continue
                    if (
                        not self.exhaustive
                        and len(self.traced) + len(self.slices.traced) > 3 * MOST_SAMPLED_BRANCHES
                    ):
                        self.cut_short = True
                        continue
                    self._stitch(arc, marks)
                    for face, definition, u, frequency in self._leads(arc.problem, marks):
                        if definition.applies_on(face):
                            tracer = self.slices if isinstance(definition, Slice) else self
                            queue += tracer.offer(face, definition, u[None].copy(), frequency)
        return sum(not isinstance(traced.track.problem.definition, Slice) for traced in queue)

    def _stitch(self, arc: Arc, marks: list[Mark]) -> None:
        """Where several eigenvalues cross at once on a slice, draw their curve with `branches.stitching`.

        Symmetry makes them do so, and such a curve has no regular defining system.
        """
        problem, waves = arc.problem, frequencies(arc.problem, marks)
        if not isinstance(problem.definition, Slice) or any(mark.test.kind == "meets" for mark in marks):
            return
        real = waves.count(0.0)
        if real <= 1 and len(waves) - real <= crossing_together(self.system, waves):
            return
        u = marks[0].u[: problem.primary]
        scale = scale_at(problem.limits, u)
        if any(
            line.face is problem.face and (np.abs(line.u - u) / scale).max(axis=1).min() < ASIDE
            for line in self.stitched
        ):
            return
        kind = problem.system.clock.oscillation(waves) if any(waves) else BRANCH
        if line := stitch(self.scaling, problem.face, u, 1 - problem.definition.which, len(waves), kind):
            self.stitched.append(line)

    def slice_through(self, points: Floats, censuses: list[Census]) -> int:
        """Follow the equilibria at these points along both axes, and trace the curves that they meet."""
        seeds, before = defaultdict(list), len(self.stitched)
        for point, census in zip(points.tolist(), censuses, strict=True):
            for root in census.roots:
                for held in (0, 1):
                    seeds[root.face, Slice(held, point[held])].append(root.u)
        slices = [
            traced
            for (face, definition), u in seeds.items()
            for traced in self.slices.offer(face, definition, np.array(u))
        ]
        return self._spread(slices) + len(self.stitched) - before

    def _least_singular_values(self, face: Face, points: Floats) -> Floats:
        """At each point, the least singular value of the scaled Jacobian by states and parameters.

        It is 0 where branches cross, but not at a fold.
        """
        scales = scale_at(self.scaling.on(face), points)
        matrices = evaluate(self.system.bind(anchored(face, EQUILIBRIA)), points)[:, :, :-1] * scales[:, None]
        sizes = evaluate(self.system.bind(programs.residuals(face)), points + 0.1 * scales)[:, :, :1]
        scaled = np.nan_to_num(matrices / (sizes + TINY), posinf=0, neginf=0)
        singular_values = np.linalg.svd(scaled, compute_uv=False)
        return np.asarray(singular_values[:, -1], dtype=np.float64)

    def _is_crossing(self, arc: Arc) -> bool:
        """Whether an arc that was traced as a fold curve is in truth a curve of crossings."""
        return arc.problem.definition == AT_FOLD and bool(
            median(self._least_singular_values(arc.problem.face, arc.u[:: len(arc.u) // 5 + 1])) < _RANK_LOST
        )

    def cover(self, faces: list[Face], work: float) -> bool:
        """Seed from interval searches of the defining systems; returns whether they all finished."""
        tasks = [
            (face, definition)
            for face in reversed(faces)
            for system in systems_on(face)
            for definition in system.searched_on(self.system, face)
            if definition.applies_on(face)
        ]
        budget = Budget(work)
        finished = bool(faces) and all(len(face.alive) <= LARGEST_DETERMINANT for face in faces)
        with Progress("Searching the window", len(tasks)) as progress:
            for face, definition in tasks:
                seeds, done = seeds_for(self.scaling, face, definition, budget)
                if definition == AT_FOLD and len(seeds):  # a crossing has a zero determinant too
                    ranks = self._least_singular_values(face, seeds)
                    self._spread(self.offer(face, AT_CROSSING, seeds[ranks < _RANK_LOST / 10]))
                    seeds = seeds[np.argsort(-ranks)[: (ranks > _RANK_LOST * 10).sum()]]
                self._spread(self.offer(face, definition, seeds))
                finished &= done
                progress.advance()
        return finished
