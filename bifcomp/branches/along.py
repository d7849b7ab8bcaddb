"""Trace branches of equilibria along one parameter, and switch onto the branches that cross them.

From each seed the engine follows a branch both ways. Its zeros are named by their normal forms. At a crossing
the other branch gets a seed, and at a kink the next smooth piece does. `branches.search` supplies the seeds.
"""

from collections import defaultdict

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.confirmation import error_of, is_on_a_branch
from bifcomp.branches.naming import Special, is_at_a_pole, merge, name_marks, tidy, without_ripples
from bifcomp.branches.tracer import Traced, Tracer
from bifcomp.census.cover import seeds_for
from bifcomp.census.sampling import is_singular, sampled_roots
from bifcomp.census.search import Budget, Census, CensusTaker, Gap
from bifcomp.engines.arcs import Arc, arcs_of
from bifcomp.engines.interface import Engine
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kinds.faces import BORDER_COLLISION
from bifcomp.kinds.steady import AT_FOLD, BRANCH, FOLD, IMPERFECT
from bifcomp.progress import Progress
from bifcomp.results.records import Settings
from bifcomp.systems import programs
from bifcomp.systems.defining import EQUILIBRIA
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Start, growth
from bifcomp.systems.roots import holds_near, roots_at
from bifcomp.systems.scaling import Scaling, scale_at

MOST_SAMPLED_BRANCHES = 40
MANY_FACES = 128  # with more there are fewer audits, and a search that cannot finish is given up
_SIDESTEP = 3e-3  # of the scale: from a crossing to a seed on the other branch


class BranchTracer(Tracer):
    """Collects the branches of a diagram, with their special points.

    Unless it is `exhaustive`, it switches branches only beside a stable equilibrium, and sets `cut_short`
    when it stops at `MOST_SAMPLED_BRANCHES`.
    """

    def __init__(self, scaling: Scaling, engine: Engine, settings: Settings, exhaustive: bool = True) -> None:
        super().__init__(scaling, engine, settings)
        self.exhaustive, self.cut_short = exhaustive, False
        self.gaps: list[Gap] = []  # what the audit's censuses left open
        self.continua: list[float] = []  # the ends of the window at which equilibria are not isolated
        self.degenerate = False  # whether an equilibrium is singular all along, and so has no branch
        self._progress = Progress("Tracing branches")

    def follow(self, start: Start) -> Traced | None:
        """Trace a branch and name its points.

        Where two branches nearly cross, a step can jump from one to the other. Each such place becomes a
        barrier, and the branch is traced again.
        """
        barriers = np.empty((0, start.problem.primary))
        for attempt in range(12):
            track = self.engine.follow(start, self.settings, barriers)
            if track is None:
                return None
            traced = Traced(track, arcs_of(track, self.engine.accuracy))
            for arc in traced.arcs:
                for marks in arc.marks.values():
                    traced.specials += name_marks(
                        self.scaling, start.problem, marks, self.engine.accuracy, self.engine.name == "native"
                    )
            jumps = [  # a fold at which the branch does not turn may be one too
                s.u
                for s in traced.specials
                if s.kind == IMPERFECT or (s.kind == FOLD and s.rank > 0 and attempt < 3)
            ]
            if not jumps:
                break
            barriers = np.vstack([barriers, *jumps])
        # By rounding, a very flat fold turns away from its zero eigenvalue, which is what counts. And a
        # branch whose parameter all but stands still seems to turn where it has no zero eigenvalue at all.
        flat = any(special.kind == FOLD and special.rank > 0 for special in traced.specials)
        turns = [s for s in traced.specials if s.kind == FOLD and s.rank < 0]
        false = [s for s in turns if flat or error_of(self.scaling, s.face, AT_FOLD, s.u) is None]
        traced.specials = [s for s in traced.specials if s.kind != IMPERFECT and s not in false]
        self._progress.show(f"{sum(map(len, self._known.values())) + 1} so far")
        return traced

    def grow(self, face: Face, seeds: Floats, switch: bool = True) -> int:
        """Trace from the seeds, across kinks and, with `switch`, onto crossing branches.

        Returns how many branches are new.
        """
        queue = self.offer(face, EQUILIBRIA, seeds)
        for traced in queue:
            for arc in traced.arcs:
                queue += self._across_kinks(arc)
            if not switch:
                continue
            for special in traced.specials:
                if self.exhaustive or self._changes_stability(traced, special):
                    if not self.exhaustive and len(self.traced) >= MOST_SAMPLED_BRANCHES:
                        self.cut_short = True
                        break
                    queue += self._switch(special)
        return len(queue)

    def _changes_stability(self, traced: Traced, special: Special) -> bool:
        for arc in traced.arcs:
            row = int(np.argmin(np.abs(arc.u[:, -1] - special.u[-1])))
            if arc.stable()[max(row - 1, 0) : row + 2].any():
                return True
        return False

    def _switch(self, special: Special) -> list[Traced]:
        """Trace the other branches through a crossing: on both faces at an invasion, else along its
        directions."""
        face, u = special.face, special.u
        if len(special.critical) != 1:
            seeds = [u + side * _SIDESTEP * d for d in special.directions for side in (1, -1)]
            return self.offer(face, EQUILIBRIA, np.array(seeds)) if seeds else []
        smaller = face.field.face_within(face.dead | special.critical)
        lower = u[[k for k, i in enumerate(face.alive) if i in smaller.alive] + [-1]]
        return self.offer(face, EQUILIBRIA, u[None]) + self.offer(smaller, EQUILIBRIA, lower[None])

    def _across_kinks(self, arc: Arc) -> list[Traced]:
        """Continue a branch past a kink, onto a jump or off it. If the parameter makes the jump, it ends
        there."""
        face, fresh = arc.problem.face, []
        for end, row in enumerate((0, len(arc.u) - 1)):
            if arc.ends[end] != End.KINK:
                continue
            u, arc.ends[end] = arc.u[row], End.DISCONTINUITY
            for mark in arc.marks[row]:
                if mark.test.kind == "guard" and mark.test.which >= len(face.walls):
                    scale, slack = scale_at(arc.problem.limits, u), 100 * self.engine.accuracy
                    others = self.system.across(face, u, mark.test.which)
                    if other := next(
                        (f for f in others if holds_near(self.system, f, u, scale, slack)), None
                    ):
                        arc.ends[end] = End.KINK
                        fresh += self.offer(other, EQUILIBRIA, u[None].copy())
        return fresh

    def _collisions(self) -> list[Special]:
        """The border collisions: kinks and jumps that a stable equilibrium meets, or at which others appear
        or change their stability. Where two arguments of a `min` tie that are both not the least, the
        equations are the same on both sides, and there is none."""
        sides: list[tuple[Special, int, bool]] = []
        for arc in self.arcs:
            for end, (row, inner) in enumerate(((0, 1), (-1, -2))):
                if arc.ends[end] == End.KINK and len(arc.u) > 1:
                    special = Special(
                        BORDER_COLLISION,
                        arc.problem.face,
                        tidy(arc.problem, arc.u[row], self.engine.accuracy),
                        -1,
                    )
                    unstable = int((growth(arc.problem.face, arc.test_table[inner]) > 0).sum())
                    sides.append((special, unstable, bool(arc.u[inner, -1] > arc.u[row, -1])))
        return [
            a
            for a, unstable, onward in sides
            for b, other, its_way in sides
            if (a.face.dead, a.face.equations) != (b.face.dead, b.face.equations)
            and (not unstable or unstable != other or onward == its_way)
            and len(merge(self.scaling, [a, b], self.radius)) == 1
        ]

    def specials(self) -> list[Special]:
        """The special points of all branches, each once, without those that rounding or a pole has made."""
        found = [special for traced in self.traced for special in traced.specials]
        found = [
            s for s in found if s.kind not in (FOLD, BRANCH) or s.critical or is_on_a_branch(self.scaling, s)
        ]
        found = merge(self.scaling, found + self._collisions(), self.radius)
        found = [s for s in without_ripples(self.scaling, found) if not is_at_a_pole(self.scaling, s)]
        return [s for s in found if s.kind.oscillates or float(s.u[-1]) not in self.continua]

    def crossings(self, values: Floats) -> list[Census]:
        """The equilibria that the branches have at each of these parameter values."""
        censuses = [Census(gaps=self.gaps) for _ in values]
        if not censuses:
            return censuses
        for arc in self.arcs:
            face, u = arc.problem.face, arc.u
            rows, owners = np.nonzero(np.diff(u[:, -1:] > values, axis=0))
            if len(rows):
                shares = (values[owners] - u[rows, -1]) / (u[rows + 1, -1] - u[rows, -1])
                points = u[rows] + shares[:, None] * (u[rows + 1] - u[rows])
                if face.alive:
                    settle(
                        self.system.bind(programs.square(face)),
                        NO_PROOF,
                        points,
                        scale_at(arc.problem.limits, points[0])[:-1],
                        4,
                    )
                    # What is 0 at both ends of a step stays so, whatever rounding Newton's method adds.
                    points[(u[rows] == 0) & (u[rows + 1] == 0)] = 0.0
                for owner, root in zip(
                    owners.tolist(), roots_at(self.system, face, points, False), strict=True
                ):
                    censuses[owner].roots.append(root)
        if self.degenerate:
            for census, place in zip(censuses, values[:, None], strict=True):
                census.roots += filter(is_singular, sampled_roots(self.system, place))
        return censuses

    def grow_from(self, censuses: list[Census]) -> int:
        """Trace the branches through the equilibria of these censuses. Returns how many are new."""
        seeds = defaultdict(list)
        for census in censuses:
            for root in census.roots:
                if not (self.degenerate and is_singular(root)):
                    seeds[root.face].append(root.u)
        return sum(self.grow(face, np.array(points)) for face, points in seeds.items())

    def cover(self, census_taker: CensusTaker, work: float) -> bool:
        """Seed from an interval search of the whole window; returns whether it finished."""
        faces, budget = census_taker.faces, Budget(work)
        finished = bool(faces)
        with Progress("Searching the window", len(faces)) as progress:
            for face in reversed(faces):
                if not finished and len(faces) > MANY_FACES:
                    break
                seeds, done = seeds_for(
                    self.scaling, face, EQUILIBRIA, Budget(0) if face in census_taker.hopeless else budget
                )
                self.grow(face, seeds)
                finished &= done
                progress.advance()
        return finished
