"""All equilibria at given parameter values, and the proof that there are no more.

Each face is searched by interval branch and bound, with the Krawczyk test in the form of Hansen and Sengupta
(1981); see `kernels.search`. That cannot settle a multiple root or a continuum, and it may run out of budget.
What it leaves open is recorded as a `Gap`, and probed by Newton's method, which may miss equilibria there.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from bifcomp.algebra.graph import UNDEFINED
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats, all_along, spread_out
from bifcomp.census.sampling import is_singular, reached_from_start, sampled_roots
from bifcomp.kernels import search
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.progress import Progress
from bifcomp.systems import programs
from bifcomp.systems.balance import balanced, is_regular
from bifcomp.systems.field import Face
from bifcomp.systems.roots import Root, roots_at, snap_zeros, solves, within_walls
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, BLUR, NEARBY, NEGLIGIBLE, ROUNDING, SAME_PLACE, ULP

MOST_FACES = 1024
MOST_STATES = 24
_MOST_JUMPS = 3  # in the equations of one face; with more, what lies on them is left unproved
_LEAST_BOXES = 300  # for each search, whatever is left of the budget: most faces need fewer
_FIRST_LOOK = 4e7  # operations: enough for most faces, and to show up a continuum
CENSUS_WORK = 4e8  # operations for one of the many censuses of a diagram or a map
_TRIES = 48  # Newton starts in the parts that a search leaves open
_CONTINUUM = 6  # this many distinct singular solutions in one part are taken for a continuum
_OVERHANG = 4 * ULP  # relative: the search reaches this far past the domain, to hold a root on its edge
_SAME_ROOT = 10 * ACCURACY  # relative: two regular roots this close are one, found twice
_SAME_SINGULAR_ROOT = 10 * BLUR  # of the size: the same for singular roots, which are known less well
_SMALL_GAP = 10 * NEARBY  # of the size: a gap within this is put down to a singular point, not to the budget


GapReason = Literal["singular", "continuum", "budget", "sampled", "forced"]


class Gap(NamedTuple):
    """A part of a face that the search left open."""

    reason: GapReason
    face: Face
    box: Floats

    def holds(self, root: Root) -> bool:
        u = root.u[: len(root.face.alive)]
        return root.face is self.face and bool(((self.box[:, 0] <= u) & (u <= self.box[:, 1])).all())


@dataclass
class Census:
    """The equilibria at one set of parameter values. The list is proved complete if there are no gaps."""

    roots: list[Root] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    spent: bool = False  # whether a search ran out of budget
    averaged_equilibria: list[Root] = field(default_factory=list)  # under forcing, of the averaged field


def has_continuum(censuses: Iterable[Census]) -> bool:
    return any(gap.reason == "continuum" for census in censuses for gap in census.gaps)


class Budget:
    """Work for interval searches, in operations: alike on every machine, and about 1e9 to the second."""

    def __init__(self, work: float) -> None:
        self.work = work

    def search(
        self,
        program: Program,
        poles: Program,
        inputs: dict[int, float],
        boxes: Floats,
        typical_size: Floats,
        least: float,
    ) -> Floats:
        """Search each box with at most half of what is left."""
        tape, pole_tape = program.bind(inputs), poles.bind(inputs)
        cost = 300 + 12 * len(tape.code) + 3 * tape.columns**3
        most = max(int(self.work / 2 / cost / len(boxes)), _LEAST_BOXES)
        table, spent = search.search(
            tape, program.bounds(tape), pole_tape, poles.bounds(pole_tape), boxes, typical_size, least, most
        )
        self.work -= spent * cost
        return table


def _clusters(boxes: Floats, whole: Floats) -> list[Floats]:
    """The boxes in at most 16 groups, split wherever a coordinate shows clear space between them."""
    groups, parted = [boxes], list[Floats]()
    while groups and len(parted) + len(groups) < 16:
        group = groups.pop()
        for j in range(len(whole)):
            order = np.argsort(group[:, j, 0])
            reach = np.maximum.accumulate(group[order, j, 1])
            gaps = (
                group[order[1:], j, 0]
                - reach[:-1]
                - NEARBY * (np.abs(reach[:-1]) + NEARBY * (whole[j, 1] - whole[j, 0]))
            )
            if len(gaps) and gaps.max() > 0:
                split = int(np.argmax(gaps)) + 1
                groups += [group[order[:split]], group[order[split:]]]
                break
        else:
            parted.append(group)
    return parted + groups


class CensusTaker:
    """Takes the censuses of one system, and remembers the faces on which searching does not pay."""

    def __init__(self, system: System, work: float) -> None:
        """`work` is the budget for one set of parameter values."""
        self.system, self.work = system, work
        self.faces = system.field.faces(MOST_FACES) if len(system.kept) <= MOST_STATES else []
        self.hopeless: set[Face] = set()  # with a continuum, or where the budget never sufficed
        self._averaged = CensusTaker(system.averaged, work / 20) if system.averaged else None

    def at(self, parameters: Floats, sample: bool = True) -> list[Census]:
        """A census for each row of values of the varied parameters. With `sample`, simulation helps
        where the search falls short."""
        if self._averaged:
            gap = Gap("forced", self.system.field.interior, self.system.box)
            return [
                Census(gaps=[gap], averaged_equilibria=census.roots)
                for census in self._averaged.at(parameters, sample)
            ]
        censuses = [Census() for _ in parameters]
        budget = Budget(self.work * min(len(parameters), 3 + len(parameters) / 8))
        with Progress("Searching the faces", len(self.faces)) as progress:
            for face in reversed(self.faces):
                for census, part in zip(censuses, self._staged(face, parameters, budget), strict=True):
                    census.roots += part.roots
                    census.gaps += part.gaps
                progress.advance()
        for census, values in zip(censuses, parameters, strict=True):
            if not self.faces:
                census.gaps.append(Gap("sampled", self.system.field.interior, self.system.box))
            if sample and any(gap.reason in ("sampled", "budget") for gap in census.gaps):
                for root in sampled_roots(self.system, values):
                    self._add(census, root)
        return censuses

    def add_reached(self, census: Census) -> None:
        """To a census with gaps and no varied parameter, add the equilibrium that the model's start reaches.

        On a continuum it takes the place of the point that stood for all the others.
        """
        if not any(gap.reason in ("sampled", "budget", "continuum") for gap in census.gaps):
            return
        if not (root := reached_from_start(self.system)):
            return
        for gap in census.gaps:
            if gap.reason == "continuum" and gap.holds(root) and not root.proved:
                (root,) = roots_at(self.system, root.face, root.u[None], False, singular=True)
                census.roots = [own for own in census.roots if not (gap.holds(own) and is_singular(own))]
        self._add(census, root, None if root.proved else _SAME_SINGULAR_ROOT * np.abs(root.u))

    def _staged(self, face: Face, parameters: Floats, budget: Budget) -> list[Census]:
        """The censuses of one face, in two stages.

        A short search comes first, which is enough for most faces and shows up a continuum. Where that ran
        out of budget, a longer one follows.
        """
        allowance = 0.0 if face in self.hopeless else min(budget.work, _FIRST_LOOK * len(parameters))
        short = Budget(allowance)
        censuses = self._by_pieces(face, parameters, short)
        budget.work -= allowance - short.work
        again = [
            k
            for k, census in enumerate(censuses)
            if census.gaps and census.spent and all(gap.reason != "continuum" for gap in census.gaps)
        ]
        if again and face not in self.hopeless and budget.work > 2 * allowance * len(again) / len(censuses):
            share = budget.work / len(again)
            trial = Budget(share)  # if one of many fails with its share, all will
            censuses[again[0]] = self._by_pieces(face, parameters[again[:1]], trial)[0]
            budget.work -= share - trial.work
            rest = again[1:]
            if rest and (len(again) < len(censuses) or not censuses[again[0]].spent):
                for k, census in zip(rest, self._by_pieces(face, parameters[rest], budget), strict=True):
                    censuses[k] = census
        if len(censuses) > 1 and all(census.spent for census in censuses):
            self.hopeless.add(face)
        return censuses

    def _by_pieces(self, face: Face, parameters: Floats, budget: Budget) -> list[Census]:
        """Each side of each jump is searched on its own, and so are the states that slide on it."""
        if not 0 < len(face.jumps) <= _MOST_JUMPS:
            return self._search(face, parameters, budget)
        censuses, system = [Census() for _ in parameters], self.system
        for sides in itertools.product(system.clock.sides_of_a_jump, repeat=len(face.jumps)):
            piece = face.with_modes(tuple(zip(face.jumps, sides, strict=True)))
            if len(piece.sliding) > len(face.alive) or UNDEFINED in piece.equations:
                continue
            for census, part in zip(censuses, self._search(piece, parameters, budget), strict=True):
                census.gaps = census.gaps + part.gaps
                census.spent = census.spent or part.spent
                for root in part.roots:
                    known = any(np.allclose(root.states, other.states, ACCURACY, 0) for other in census.roots)
                    if not known and (evaluate(system.bind(programs.guards(piece)), root.u[None]) >= 0).all():
                        census.roots.append(root._replace(face=system.piece_at(piece, root.u).unpieced))
        return censuses

    def _search(self, face: Face, parameters: Floats, budget: Budget) -> list[Census]:
        """One interval search of a face or a smooth piece, for all rows of parameters at once."""
        system, n = self.system, len(face.alive)
        censuses = [Census() for _ in parameters]
        if not n:
            for owner, root in enumerate(roots_at(system, face, parameters, True)):
                if within_walls(system, face, root.u[None])[0]:
                    censuses[owner].roots.append(root)
            return censuses
        whole = system.box[face.alive]
        boxes = np.empty((len(parameters), len(face.unknowns), 2))
        boxes[:, :n] = whole + np.abs(whole) * [-_OVERHANG, _OVERHANG]
        boxes[:, n:] = parameters[:, :, None]
        table = budget.search(
            programs.square(face),
            programs.cleared(face),
            system.inputs,
            boxes,
            NEGLIGIBLE * (whole[:, 1] - whole[:, 0]),
            ACCURACY,
        )
        found, owners, status = table[:, :-1], table[:, -1, 0].astype(int), table[:, -1, 1]
        proved = status == search.ROOT
        kept, u = self._inside(face, found[proved])
        for owner, root in zip(owners[proved][kept].tolist(), roots_at(system, face, u, True), strict=True):
            censuses[owner].roots.append(root)
        if not proved.all():
            spent = set(owners[status == search.NOT_REACHED].tolist())
            for owner in sorted(set(owners[~proved].tolist())):
                censuses[owner].spent = owner in spent
                for cluster in _clusters(found[~proved & (owners == owner)], whole):
                    self._probe(face, cluster, censuses[owner])
        return censuses

    def _inside(self, face: Face, enclosures: Floats) -> tuple[Floats, Floats]:
        """Which enclosed solutions belong to this face and the domain; and those, with exact zeros."""
        n, whole = len(face.alive), self.system.box[face.alive]
        low, high = enclosures[:, :n, 0], enclosures[:, :n, 1]
        u = (enclosures[:, :, 0] + enclosures[:, :, 1]) / 2
        zero = (low <= 0) & (high >= 0)
        kept = all_along((high >= whole[:, 0]) & (low <= whole[:, 1]), 1)
        if zero.any():
            kept &= ~zero[:, [face.alive.index(i) for i in face.factored]].any(axis=1)
            for row in np.flatnonzero(kept & zero.any(axis=1)):
                snap_zeros(face, u[row], zero[row])
        u[:, :n] = np.minimum(np.maximum(u[:, :n], whole[:, 0]), whole[:, 1])
        if face.walls:
            kept &= within_walls(self.system, face, u)
        return kept, u[kept]

    def _probe(self, face: Face, cluster: Floats, census: Census) -> None:
        """Look with Newton's method in a part that the search left open.

        The equilibria that it finds are added to the census, and so is a gap that says why the part is
        unproved.
        """
        system, n, program = self.system, len(face.alive), programs.square(face)
        hull = np.column_stack([cluster[:, :, 0].min(axis=0), cluster[:, :, 1].max(axis=0)])[:n]
        tape = system.bind(program)
        u = cluster[spread_out(len(cluster), _TRIES)].mean(axis=2)
        size = np.abs(hull).max(axis=1) + SAME_PLACE * np.ptp(system.box[face.alive], axis=1)
        status, enclosures = settle(tape, program.bounds(tape), u, size, 300)
        for root in roots_at(system, face, self._inside(face, enclosures[status == 2])[1], True):
            self._add(census, root)
        u = u[(status != 2) & np.isfinite(u).all(axis=1)]
        settled = settle(tape, NO_PROOF, u.copy(), size, 1)[0] > 0
        u = u[settled | solves(system, face, u, ROUNDING)]
        u = u[[k for k, row in enumerate(u) if self._is_balanced(face, row, size)]]
        blur = np.append(BLUR * size, np.zeros(u.shape[1] - n))
        continuum = len(set(map(tuple, np.round(u[:, :n] / (NEARBY * size)).tolist()))) >= _CONTINUUM
        u = self._inside(face, np.stack([u - blur, u + blur], axis=2))[1]
        distinct, widths = Census(), np.ptp(hull, axis=1)
        speck = widths < SAME_PLACE * np.ptp(system.box[face.alive], axis=1)  # it holds one singular point
        singular = not face.switches(None) and (
            continuum or not all(is_regular(system, face, row, size) for row in u)
        )
        same_within = _SAME_SINGULAR_ROOT * size
        for root in roots_at(system, face, u, False, singular):
            self._add(distinct, root, same_within + widths if speck.all() else same_within)
        if (
            continuum
            and any(gap.reason == "continuum" for gap in census.gaps)
            and any(not root.proved for root in census.roots)
        ):
            distinct.roots = []
        if continuum:  # one point stands for all of it
            middle = len(distinct.roots) // 2
            distinct.roots = distinct.roots[middle : middle + 1]
        for root in distinct.roots:
            self._add(census, root, same_within)
        small = (widths <= _SMALL_GAP * size + SAME_PLACE * np.ptp(system.box[face.alive], axis=1)).all()
        reason: GapReason = "singular"
        if continuum:
            reason = "continuum"
        elif census.spent and not small:
            reason = "budget"
        census.gaps.append(Gap(reason, face, hull))

    def _is_balanced(self, face: Face, u: Floats, size: Floats) -> bool:
        """Whether the slow processes balance too; see `systems.balance`.

        Where the field has no derivative there is no telling, so the point is accepted.
        """
        if not np.isfinite(evaluate(self.system.bind(programs.square(face)), u[None])).all():
            return True
        found = balanced(self.system, face, u, size, 4)
        return found is not None and bool((np.abs(found - u)[: len(size)] <= NEARBY * size).all())

    @staticmethod
    def _add(census: Census, root: Root, blur: Floats | None = None) -> None:
        """Add a root, unless the census has one on the same face within `blur` of it."""
        n = len(root.face.alive)
        blur = _SAME_ROOT * np.abs(root.u[:n]) if blur is None else blur
        if not any(
            other.face is root.face and (np.abs(other.u - root.u)[:n] <= blur).all() for other in census.roots
        ):
            census.roots.append(root)
