"""Every branch of equilibria along one parameter: seeds, branch switching and the audit."""

from collections import defaultdict

import numpy as np

from bifcomp.arrays import Floats, any_along, spread_out
from bifcomp.branches.naming import (
    IMPERFECT,
    WAVES,
    Special,
    is_at_a_pole,
    merge,
    name_marks,
    tidy,
    without_ripples,
)
from bifcomp.branches.tracer import Traced, Tracer
from bifcomp.census.audit import REMEDIES, audit_of
from bifcomp.census.cover import seeds_for
from bifcomp.census.sampling import is_singular, sampled_roots
from bifcomp.census.search import CENSUS_WORK, Budget, Census, CensusTaker, Gap, has_continuum
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.engines.arcs import Arc, arcs_of
from bifcomp.engines.interface import Engine
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kernels.limits import TYPICAL
from bifcomp.progress import Progress
from bifcomp.results.records import Audit, Branch, Settings
from bifcomp.systems import programs
from bifcomp.systems.defining import EQUILIBRIA
from bifcomp.systems.field import Face
from bifcomp.systems.invasion import as_columns, invasion_rates, return_times
from bifcomp.systems.problem import Start, growth
from bifcomp.systems.roots import Root, eigenvalues, holds_near, roots_at, survivors_in
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ABSENT, ASIDE

_COVER_WORK = 2e9  # operations for the search of the whole window
_COVERED = 4  # states: with more, that search seldom ends whatever it is given, so it gets less
_EDGE_WORK = 2e7  # operations for a census on the window's edge, where models are often degenerate
MOST_SAMPLED_BRANCHES = 40
_MOST_AUDITS = 48
_MANY_FACES = 128  # with more there are fewer audits, and a search that cannot finish is given up
_SHARES = [0.4721, 0.0317, 0.2361, 0.7639, 0.9653]  # of the window, for the first censuses: no round values
_SIDESTEP = 3e-3  # of the scale: from a crossing to a seed on the other branch


def _record(system: System, arc: Arc) -> Branch:
    face, forward = arc.problem.face, -1 if arc.u[-1, -1] < arc.u[0, -1] else 1
    u = arc.u[::forward]
    states = system.states_at(system.spread(face, u), u[:, -1:]) + 0.0
    test_table, stable = arc.test_table[::forward], arc.stable()[::forward].copy()
    values, rates = eigenvalues(system, face, u, test_table), invasion_rates(system, face, u, test_table)
    return Branch(
        values=as_columns(rates, return_times(system, values, stable), system.columns(states, u[:, -1:])),
        stable=stable,
        eigenvalues=values,
        survivors=survivors_in(system, any_along(states, 0)),
        ends=tuple(arc.ends[::forward]),
    )


class BranchTracer(Tracer):
    def __init__(self, scaling: Scaling, engine: Engine, settings: Settings, exhaustive: bool = True) -> None:
        super().__init__(scaling, engine, settings)
        self.exhaustive, self.cut_short = exhaustive, False
        self.gaps: list[Gap] = []  # what the audit's censuses left open
        self.continua: list[float] = []  # the ends of the window at which equilibria are not isolated
        self.degenerate = (
            False  # whether an equilibrium is singular all along, and so has no branch to follow
        )
        self._progress = Progress("Tracing branches")

    def follow(self, start: Start) -> Traced | None:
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
                if s.kind == IMPERFECT or (s.kind == "fold" and s.rank > 0 and attempt < 3)
            ]
            if not jumps:
                break
            barriers = np.vstack([barriers, *jumps])
        # By rounding, a very flat fold turns away from its zero eigenvalue, which is what counts.
        flat = any(special.kind == "fold" and special.rank > 0 for special in traced.specials)
        traced.specials = [
            s
            for s in traced.specials
            if s.kind != IMPERFECT and not (flat and s.kind == "fold" and s.rank < 0)
        ]
        self._progress.show(f"{sum(map(len, self._known.values())) + 1} so far")
        return traced

    def grow(self, face: Face, seeds: Floats, switch: bool = True) -> int:
        """Trace from the seeds, across kinks and, with `switch`, onto crossing branches. Gives a count."""
        queue = self.offer(face, EQUILIBRIA, seeds)
        for traced in queue:
            for arc in traced.arcs:
                queue += self._across_kinks(arc)
            for special in traced.specials if switch else ():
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
        face, u = special.face, special.u
        if len(special.critical) != 1:
            seeds = [u + side * _SIDESTEP * d for d in special.directions for side in (1, -1)]
            return self.offer(face, EQUILIBRIA, np.array(seeds)) if seeds else []
        smaller = face.field.face_within(face.dead | special.critical)
        lower = u[[k for k, i in enumerate(face.alive) if i in smaller.alive] + [-1]]
        return self.offer(face, EQUILIBRIA, u[None]) + self.offer(smaller, EQUILIBRIA, lower[None])

    def _across_kinks(self, arc: Arc) -> list[Traced]:
        """Go on past a corner, onto a jump or off it. Where the parameter makes the jump, a branch ends."""
        face, fresh = arc.problem.face, []
        for end, row in enumerate((0, len(arc.u) - 1)):
            if arc.ends[end] != "kink":
                continue
            u, arc.ends[end] = arc.u[row], "discontinuity"
            for mark in arc.marks[row]:
                if mark.test.kind == "guard" and mark.test.which >= len(face.walls):
                    scale, slack = scale_at(arc.problem.limits, u), 100 * self.engine.accuracy
                    others = self.system.across(face, u, mark.test.which)
                    if other := next(
                        (f for f in others if holds_near(self.system, f, u, scale, slack)), None
                    ):
                        arc.ends[end] = "kink"
                        fresh += self.offer(other, EQUILIBRIA, u[None].copy())
        return fresh

    def _collisions(self) -> list[Special]:
        """Kinks and jumps that a stable equilibrium meets, or at which others appear or change."""
        sides: list[tuple[Special, int, bool]] = []
        for arc in self.arcs:
            for end, (row, inner) in enumerate(((0, 1), (-1, -2))):
                if arc.ends[end] == "kink" and len(arc.u) > 1:
                    special = Special(
                        "border-collision",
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
            if a is not b
            and (not unstable or unstable != other or onward == its_way)
            and len(merge(self.scaling, [a, b], self.radius)) == 1
        ]

    def specials(self) -> list[Special]:
        found = [special for traced in self.traced for special in traced.specials]
        found = merge(self.scaling, found + self._collisions(), self.radius)
        found = [s for s in without_ripples(self.scaling, found) if not is_at_a_pole(self.scaling, s)]
        return [s for s in found if s.kind in WAVES or float(s.u[-1]) not in self.continua]

    def records(self) -> list[Branch]:
        """By their survivors, and then by where they start."""
        system = self.system
        name, states = system.windows[0].name, system.model.states
        arcs = [
            arc
            for arc in self.arcs
            if len(arc.u) > 1 or any(m.test.kind == "turn" for m in arc.marks.get(0, ()))
        ]
        return sorted(
            (_record(system, arc) for arc in arcs),
            key=lambda b: (
                len(b.survivors),
                [states.index(s) for s in b.survivors],
                [float(b[c][0]) for c in (name, *states)],
            ),
        )

    def crossings(self, values: Floats) -> list[Census]:
        """The equilibria that the branches have at each of these parameter values."""
        censuses = [Census(gaps=self.gaps) for _ in values]
        for arc in self.arcs if censuses else ():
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
                for owner, root in zip(
                    owners.tolist(), roots_at(self.system, face, points, False), strict=True
                ):
                    censuses[owner].roots.append(root)
        for census, place in zip(censuses, values[:, None], strict=True) if self.degenerate else ():
            census.roots += filter(is_singular, sampled_roots(self.system, place))
        return censuses

    def grow_from(self, censuses: list[Census]) -> int:
        seeds = defaultdict(list)
        for census in censuses:
            for root in census.roots:
                if not (self.degenerate and is_singular(root)):
                    seeds[root.face].append(root.u)
        return sum(self.grow(face, np.array(points)) for face, points in seeds.items())

    def cover(self, census_taker: CensusTaker, work: float) -> bool:
        """Seed from an interval search of the whole window; returns whether it finished."""
        faces, budget, finished = census_taker.faces, Budget(work), bool(census_taker.faces)
        with Progress("Searching the window", len(faces)) as progress:
            for face in reversed(faces):
                if not finished and len(faces) > _MANY_FACES:
                    break
                seeds, done = seeds_for(
                    self.scaling, face, EQUILIBRIA, Budget(0) if face in census_taker.hopeless else budget
                )
                self.grow(face, seeds)
                finished &= done
                progress.advance()
        return finished


class _Forced(BranchTracer):
    """Under forcing there are no branches of equilibria, only the guides that a census gives."""

    def crossings(self, values: Floats) -> list[Census]:
        return CensusTaker(self.system, CENSUS_WORK).at(values[:, None]) if len(values) else []


def along(system: System, shares: list[float]) -> Floats:
    """Parameter values through the window: evenly, and if it spans decades, by decades too."""
    window = system.windows[0]
    values = window.at(shares)
    if not window.log and window.high > 300 * window.low > 0:
        values = np.append(values, window.low * (window.high / window.low) ** np.array(shares))
    return values[:, None]


def find_branches(
    census_taker: CensusTaker, engine: Engine, settings: Settings
) -> tuple[BranchTracer, Audit]:
    system, window = census_taker.system, census_taker.system.windows[0]
    censuses = census_taker.at(along(system, _SHARES if census_taker.faces else _SHARES[2:4]))
    if system.clock.forced:
        forced = _Forced(Scaling(system, typical_sizes_from(system, censuses)), engine, settings)
        forced.gaps = censuses[0].gaps
        return forced, audit_of(system, along(system, _SHARES[:1]), censuses[:1], [], [], False)
    own = system.model.parameters[window.name]
    if not census_taker.faces and isinstance(own, float) and window.low <= own <= window.high:
        censuses = census_taker.at(np.array([[own]])) + censuses
    edges = (
        CensusTaker(system, _EDGE_WORK).at(np.array([[window.low], [window.high]]), sample=False)
        if census_taker.faces
        else []
    )
    branches = BranchTracer(
        Scaling(system, typical_sizes_from(system, censuses + edges)),
        engine,
        settings,
        bool(census_taker.faces),
    )
    branches.continua = [
        end
        for end, census in zip((window.low, window.high), edges, strict=False)
        if has_continuum([census]) and not has_continuum(censuses)
    ]
    branches.degenerate = not has_continuum(censuses) and all(
        any(map(is_singular, census.roots)) for census in censuses
    )
    branches.grow_from(censuses)
    searched = not branches.degenerate and branches.cover(
        census_taker, _COVER_WORK * settings.effort * min(1, (_COVERED / len(system.kept)) ** 2)
    )
    branches.grow_from(edges)
    for attempt in range(6):
        values = _audit_values(
            branches,
            0.382 + attempt / 27,
            3
            if not census_taker.faces
            else _MOST_AUDITS // (1 + 5 * (len(census_taker.faces) > _MANY_FACES)),
        )
        censuses = census_taker.at(values[:, None])
        if not branches.grow_from(censuses) or not census_taker.faces:
            break
    branches.gaps = [gap for census in censuses for gap in census.gaps]
    return branches, _verdict(branches, values, censuses, searched)


def _audit_values(branches: BranchTracer, share: float, most: int) -> Floats:
    """A fresh value between each two special ones, and a few more through the window."""
    window = branches.system.windows[0]
    special = [arc.u[row, -1] for arc in branches.arcs for row in (0, -1, *arc.marks)]
    edges = np.array(sorted({window.low, window.high, *special}))
    clear = (
        np.diff(edges)
        > 30 * branches.engine.accuracy * scale_at(branches.scaling.limits[:, -1:], edges[1:, None])[:, 0]
    )
    values = np.append(
        (edges[:-1] + share * np.diff(edges))[clear],
        along(branches.system, [share / 3 + k / 4 for k in range(4)]),
    )
    return np.sort(values)[spread_out(len(values), most)]


def _is_faint(scaling: Scaling, root: Root) -> bool:
    """Whether a species is so rare that a branch counts it as gone."""
    return any(
        abs(root.u[root.face.alive.index(i)]) < ABSENT * scaling.limits[TYPICAL, i]
        for i in root.face.factored
    )


def _verdict(branches: BranchTracer, values: Floats, censuses: list[Census], searched: bool) -> Audit:
    window, arcs = branches.system.windows[0], branches.arcs
    crossed, stable = np.zeros(len(values), dtype=int), np.zeros(len(values), dtype=int)
    for arc in arcs:
        crossing, steady = np.diff(arc.u[:, -1:] > values, axis=0), arc.stable()
        crossed += crossing.sum(axis=0)
        stable += crossing[steady[1:] | steady[:-1]].sum(axis=0)
    wrong = []
    for value, census, on_branches, stable_on_branches in zip(values, censuses, crossed, stable, strict=True):
        isolated = [root for root in census.roots if root.proved or not has_continuum([census])]
        faint = any(_is_faint(branches.scaling, root) for root in isolated)
        found = len(isolated), sum(root.stable for root in isolated)
        traced = int(on_branches), int(stable_on_branches)
        if (
            found != traced
            if not census.gaps and not faint
            else found[1] > traced[1] and not branches.cut_short
        ):
            wrong.append(
                f"At {window.name} = {value:.10g} a census finds {found[0]} equilibria ({found[1]} stable), "
                f"but the branches have {traced[0]} ({traced[1]} stable); "
                "try a smaller max_step, or a narrower range."
            )
    open_points = []
    continuum = has_continuum(censuses)
    if not searched and branches.exhaustive and not continuum:
        open_points.append(
            "The search of the whole window spent its budget, so an isola between the censuses may be "
            "missing; narrow the domain or the range, or raise the effort."
        )
    if any(
        is_at_a_pole(branches.scaling, special) for traced in branches.traced for special in traced.specials
    ):
        open_points.append(
            f"The equations have no value at {window.name} = 0, "
            "so no special point within 1e-9 of the window's width from it is reported; leave 0 out."
        )
    if branches.degenerate:
        open_points.append(
            "An equilibrium has a zero eigenvalue all along, so its branch is not traced; "
            "`equilibria` lists it."
        )
    if branches.cut_short:
        open_points.append(f"Branch switching stopped at {MOST_SAMPLED_BRANCHES} branches; narrow the range.")
    stops = [
        (arc.ends[end], arc.u[-end, -1])
        for arc in arcs
        for end in (0, 1)
        if arc.ends[end] in ("singular", "step-limit")
    ]
    open_points += [
        f"A branch stops at {window.name} = {value:.10g} ({reason}): {REMEDIES[reason]}."
        for reason, value in stops[:6]
    ]
    silent = [
        Special("", traced.track.problem.face, u, -9)
        for traced in branches.traced
        for u in traced.track.missed
    ]
    missed = (
        [
            point.u[-1]
            for point in merge(branches.scaling, branches.specials() + silent, 2 * ASIDE)
            if not point.kind
        ]
        if silent
        else []
    )
    open_points += [
        f"Stability changes near {window.name} = {value:.6g}, where the engine reports no point; "
        "try the native engine."
        for value in missed[:6]
    ]
    return audit_of(branches.system, values[:, None], censuses, wrong, open_points, searched)
