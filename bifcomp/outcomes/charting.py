"""Find the cycles and the other attractors in each cell of a two-parameter map.

The curves of equilibria have already divided the window into cells. Families of cycles are continued along
*slices*, which are lines on which one parameter is held. Their special points start curves of cycles, which
divide the cells further. Simulations then audit each cell, and a cycle that only they find is continued too.
A cell whose simulations still disagree is split by bisection.

An attractor that meets no slice and no simulated start is missed. Geometry is done in the unit square, where
a coordinate is a *share* of its parameter's window.
"""

import functools
import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import shapely

from bifcomp.arrays import Floats, spread_out, stretches
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import CensusTaker
from bifcomp.cycles.cascades import depth_of
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.families import Doubt, Families
from bifcomp.kinds.cycles import FOLD_OF_CYCLES
from bifcomp.kinds.faces import SAMPLED
from bifcomp.kinds.oscillations import HOPF
from bifcomp.outcomes.bisection import SAMPLED_BOUNDARY
from bifcomp.outcomes.cells import samples_in, thickness
from bifcomp.outcomes.outcome import (
    MAY_MISS,
    Outcome,
    Sample,
    Status,
    name_of,
    outcome,
    simulate_sample,
    stable_key,
)
from bifcomp.outcomes.regions import Cell, cells_in, census_cells
from bifcomp.outcomes.splitting import split
from bifcomp.progress import Progress
from bifcomp.results.records import Point, Settings
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.ends import End
from bifcomp.systems.places import place_of, shares_of, values_at
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import BLUR, NEARBY, NUDGE, TINY

_ROUNDS = 5  # of dividing the cells anew, as slices and simulations bring more curves
_CLEAR = 2e-4  # of the window: what lies nearer to a cell's boundary may belong to its neighbour
_INSET = 0.03  # of a cell's width: nearer to its boundary, solutions take long to settle
_WORK = 1.6e7  # steps times states: some seconds, after which only a cell with no known attractor gets any
_MOST_EDGE_SAMPLES = 6  # for a cell in which nothing unforeseen has been met
_COINCIDENT = 4 * BLUR  # of the window: curves that stay this close are one, given the error of both
_ACROSS = 3 * BLUR  # of the window: a step off a curve that is sure to clear its error
_THICK = 10 * NEARBY  # of the window: a part thicker than this gets a new simulation at its centre


# A point of the unit square at which a slice has a stable cycle that another slice through the same cell
# lacks, and the parameter that moves along the former.
Disagreement = tuple[Floats, int]


class Chart:
    """The cells of a map, and what is known of their attractors. Call `fill`, and then `judged`.

    `lines` are the finely drawn curves of equilibria, `points` their codimension-2 points, and `cells` the
    cells between them.
    """

    def __init__(
        self,
        census_taker: CensusTaker,
        scaling: Scaling,
        settings: Settings,
        lines: list[Polyline],
        points: list[Point],
        cells: list[Cell],
    ) -> None:
        self.census_taker, self.system, self.settings = census_taker, scaling.system, settings
        self.cells, self._lines = cells, lines
        self.cycles = CycleTracer(scaling, settings, lines, points, census_taker)
        self.sampled: list[Polyline] = []  # the boundaries that bisection has placed
        self._simulator = Simulator(scaling)
        self._seen: dict[Cell, list[Sample]] = {}
        self._disagreements: dict[Cell, list[Disagreement]] = {}
        self.doubts: list[Doubt] = []

    def fill(self) -> Self:
        """Trace the curves of cycles, and divide the cells by them, until no new curve turns up."""
        census_taker, settings, lines = self.census_taker, self.settings, self._lines
        if settings.simulate or self.system.clock.seeded_at:
            fresh = self.cycles.begin()
            for attempt in range(_ROUNDS + 1):
                self.cells = census_cells(census_taker, lines + self._apart(lines)) if fresh else self.cells
                trace = attempt < _ROUNDS
                fresh = self._slice_cells(trace) or (settings.simulate and self._audit_cells(trace))
                if not fresh:
                    break
        self.doubts = self.cycles.doubts() + self._against_theory()
        return self

    def _apart(self, lines: list[Polyline]) -> list[Polyline]:
        """The curves of cycles, but for those that lie on a curve of equilibria, as among neutral cycles."""
        kept = []
        for own in self.cycles.polylines():
            points = shapely.points(shares_of(self.system, own.u[spread_out(len(own.u), 30), -2:]))
            if not any(
                shapely.dwithin(line.drawn(self.system), points, _COINCIDENT).all()
                for line in lines
                if line.changes.all()
            ):
                kept.append(own)
        return kept

    def _probes(self, cell: Cell, slice_: Families, ends: Floats) -> list[Floats]:
        """Points of the unit square at which to read a slice's stable cycles within a cell.

        `ends` are the shares at which those cycles change. One point lies midway between each two, unless
        that is too near the cell's boundary.
        """
        held = slice_.definition.which
        level = float(self.system.windows[held].share(slice_.definition.level))
        if not cell.polygon.bounds[held] < level < cell.polygon.bounds[2 + held]:
            return []
        order = -1 if held else 1  # puts (held, moving) in the order of the parameters
        width, probes = thickness(cell.polygon), list[Floats]()
        for low, high in cell.chords(held, level):
            edges = np.array(sorted({low, high, *ends[(low < ends) & (ends < high)]}))
            between = (edges[1:] + edges[:-1]) / 2
            middles = np.column_stack([np.full(len(between), level), between])[:, ::order]
            depths = shapely.distance(cell.boundary, shapely.points(middles))
            clear = (depths > _CLEAR) & (np.diff(edges) > _CLEAR)
            if not clear.any():  # in a thin cell, the deepest point has to do
                clear = (depths == depths.max()) & (depths > 0.2 * width)
            probes += [*middles[clear]]
        return probes

    def _label(self, cells: list[Cell]) -> list[Cell]:
        """Give each cell the stable cycles that all slices through it share. Returns the cells with no slice.

        Where a slice has more, a `Disagreement` is noted: a boundary is missing, or another slice has missed
        a cycle.
        """
        found: dict[Cell, list[tuple[Disagreement, Counter[tuple[str, tuple[str, ...]]]]]] = {
            cell: [] for cell in cells
        }
        for slice_ in self.cycles.slices:
            spans = slice_.spans()
            ends = self.system.windows[slice_.moving].share([span[:2] for span in spans]).reshape(-1, 2)
            for cell in cells:
                for probe in self._probes(cell, slice_, ends.ravel()):
                    rows = np.flatnonzero(
                        (ends[:, 0] < probe[slice_.moving]) & (probe[slice_.moving] < ends[:, 1])
                    )
                    found[cell].append(((probe, slice_.moving), Counter(spans[k][2] for k in rows)))
        for cell, own in found.items():
            common = functools.reduce(operator.and_, [key for _, key in own] or [Counter()])
            cell.cycles = tuple(sorted(common.elements()))
            self._disagreements[cell] = [disagreement for disagreement, key in own if key != common]
        return [cell for cell in cells if not found[cell]]

    def _slice_cells(self, trace: bool) -> bool:
        """Lay a slice through each cell that has none. Returns whether that brings new curves."""
        self._disagreements = {}
        if not self.cycles.slices:
            return False
        bare = sorted(self._label(self.cells), key=lambda cell: cell.polygon.area)
        while bare and self.cycles.may_go_on():
            centre = bare.pop(0).points[0]
            shares = shares_of(self.system, centre[None])[0]
            crossed = [
                sum(c.polygon.bounds[k] < shares[k] < c.polygon.bounds[2 + k] for c in bare) for k in (0, 1)
            ]
            slice_ = self.cycles.lay_slice(held := int(np.argmax(crossed)), float(centre[held]))
            bare = [cell for cell in bare if not self._probes(cell, slice_, np.empty(0))]
        for attempt in range(4):  # a slice across a disagreement meets the missing boundary or cycle
            if self.cycles.spread(trace):
                return True
            self._label(self.cells)
            disagreements = [
                own[attempt * len(own) // 3] for own in self._disagreements.values() if own and attempt < 3
            ]
            if not disagreements or not self.cycles.may_go_on():
                break
            for probe, held in disagreements:
                self.cycles.lay_slice(held, float(self.system.windows[held].at(probe[held])))
        return False

    def _simulate(self, cell: Cell) -> list[Sample]:
        """The simulations of a cell, made once: at its centre, and near its edge if anything oscillates."""
        if cell in self._seen:
            return self._seen[cell]
        seen = self._seen[cell] = []
        roomy = thickness(cell.polygon) > 10 * _CLEAR

        def look(shares: Iterable[Floats]) -> None:
            seen.extend(self._at(share, self._hints(cell, seen)) for share in shares if not self._spent)

        for pair in list(zip(cell.points, cell.censuses, strict=True))[: min(cell.inner, 3 if roomy else 1)]:
            if not (self._spent and (seen or cell.known)):
                seen.append(simulate_sample(self._simulator, *pair, self._hints(cell, seen), self._spent))
        if roomy and (self.cycles.slices or not cell.key or any(sample.limit_sets for sample in seen)):
            inner, edge = samples_in(cell.polygon, _INSET)
            count = 2 + int(2 * cell.polygon.length)
            first = spread_out(len(edge), min(count, _MOST_EDGE_SAMPLES))
            look([*inner[3:6], *edge[first]])
            if any(sample.beyond(cell.known) and not sample.unknown_cycles(cell.known) for sample in seen):
                look([*inner[6:], *np.delete(edge, first, axis=0)])
            look(probe for probe, _ in self._disagreements.get(cell, [])[:8])
        return seen

    @property
    def _spent(self) -> bool:
        return self._simulator.work > _WORK * self.settings.effort

    @staticmethod
    def _hints(cell: Cell, seen: list[Sample]) -> list[Sample]:
        """Up to two samples that met attractors which continuation lacks; later runs also start on those."""
        return list({key: sample for sample in seen if (key := sample.beyond(cell.known))}.values())[-2:]

    def _at(self, share: Floats, hints: list[Sample], brief: bool = False) -> Sample:
        """Simulate at a point of the unit square."""
        point = values_at(self.system, share[None])
        return simulate_sample(self._simulator, point[0], self.census_taker.at(point)[0], hints, brief)

    def _audit_cells(self, trace: bool) -> bool:
        """Continue the cycles that only simulation finds; returns whether that brings new curves."""
        with Progress("Simulating in the regions", len(self.cells)) as progress:
            adopted = False
            for cell in sorted(self.cells, key=lambda cell: -cell.polygon.area):
                samples = [] if cell.odd else self._simulate(cell)
                promising = [
                    sample
                    for sample in samples
                    if any(
                        depth_of(cycle, self.settings) <= self.settings.doublings
                        for cycle in sample.unknown_cycles(cell.known)
                    )
                ]
                if self.cycles.may_go_on() and promising:  # the call also notes when the work is spent
                    sample = promising[0]
                    for held in (0, 1):
                        slice_ = self.cycles.lay_slice(held, float(sample.parameters[held]))
                        adopted |= slice_.adopt_all(sample.unknown_cycles(cell.known))
                progress.advance()
        return (adopted and self.cycles.spread(trace)) or self._slice_cells(trace)

    def _against_theory(self) -> list[Doubt]:
        """Doubts about the places where the cells contradict bifurcation theory, so that a curve is missing.

        The number of stable cycles must change across a supercritical Hopf curve. The number of attractors
        must change across a fold of cycles and, in the plane, across a subcritical Hopf curve.
        """
        if not self.cycles.slices:
            return []
        doubts, polygons = [], [cell.polygon for cell in self.cells]
        for line in self._lines + self.cycles.polylines():
            if line.kind not in (HOPF, FOLD_OF_CYCLES) or not line.arc:
                continue
            arc = line.arc
            for first, last in stretches(arc.stable()):
                points = arc.points[first + spread_out(last - first, 5)[1:-1]]
                own = points[:, :, arc.problem.states : arc.problem.primary]
                here = shares_of(self.system, own[:, 0])
                normals = (shares_of(self.system, own[:, 0] + NUDGE * own[:, 1]) - here)[:, ::-1] * [1, -1]
                normals *= _ACROSS / (np.hypot(*normals.T)[:, None] + TINY)
                supercritical = (
                    arc.problem.definition.coefficients(arc.problem, points) < 0
                    if line.kind == HOPF
                    else np.zeros(len(points), bool)
                )
                wrong = []
                for at, place, normal, is_supercritical in zip(
                    own[:, 0], here, normals, supercritical, strict=True
                ):
                    sides = [
                        self.cells[k]
                        for p in (place + normal, place - normal)
                        for k in np.flatnonzero(shapely.contains_xy(polygons, *p))
                    ]
                    if (
                        len(sides) == 2
                        and self.cycles.is_alone(at)
                        and (is_supercritical or line.kind != HOPF or len(self.system.kept) == 2)
                    ):
                        wrong.append(
                            len({len(cell.cycles if is_supercritical else cell.known) for cell in sides}) == 1
                        )
                if len(wrong) > 1 and all(wrong):
                    text = (
                        f"Across the {line.kind} curve at {place_of(self.system, own[1, 0])} "
                        "the attractors do not change as "
                        "they must, so a curve lies very close to it or is missing; map a small window there."
                    )
                    doubts.append(Doubt(text, own[1, 0]))
        return doubts

    def _parts(self, cell: Cell) -> Iterator[tuple[Cell, list[Sample], bool]]:
        """The parts of a cell, each with its simulations and whether the cell was split.

        A cell is split where its simulations disagree, and the new boundaries are added to `sampled`.
        Otherwise it is its own only part.
        """
        seen, known = self._simulate(cell) if self.settings.simulate else [], cell.known
        if len({sample.vote(known) for sample in seen} - {None}) > 1:
            hints = self._hints(cell, seen)
            shares = shares_of(self.system, np.array([sample.parameters for sample in seen]))
            seen = [
                s if s.beyond(known) or self._spent else self._at(share, hints, True)
                for s, share in zip(seen, shares, strict=True)
            ]
            clear = (
                shapely.distance(cell.polygon.boundary, shapely.points(shares))
                > min(_CLEAR, 0.2 * thickness(cell.polygon)) / 4
            )
            seen, shares = [sample for sample, kept in zip(seen, clear, strict=True) if kept], shares[clear]
            votes = [
                (share, key)
                for share, s in zip(shares, seen, strict=True)
                if (key := s.vote(known)) is not None
            ]
            if len({key for _, key in votes}) > 1:
                polygons, lines = split(
                    cell.polygon,
                    np.array([share for share, _ in votes]),
                    [key for _, key in votes],
                    lambda share: (
                        None
                        if self._simulator.work > 1.5 * _WORK * self.settings.effort
                        else self._at(share, hints, True).vote(known)
                    ),
                )
                self.sampled += [self._sampled_boundary(line) for line in lines]
                if lines:
                    for part in cells_in(self.census_taker, polygons):
                        part.cycles = cell.cycles
                        inside = shapely.contains_xy(part.polygon, *shares.T)
                        fresh = [
                            simulate_sample(self._simulator, *pair, hints, True)
                            for pair in zip(part.points[:1], part.censuses, strict=False)
                        ]
                        own = [sample for sample, within in zip(seen, inside, strict=True) if within]
                        if thickness(part.polygon) > _THICK or not own:
                            own = fresh + own
                        yield part, own, True
                    return
        yield cell, seen, False

    def _sampled_boundary(self, line: Floats) -> Polyline:
        """A line in the unit square as a curve of the map. It has parameter values, but no states."""
        no_states = np.full((len(line), len(self.system.kept)), np.nan)
        u = np.column_stack([no_states, values_at(self.system, line.clip(0, 1))])
        changes = np.ones(len(u) - 1, bool)
        return Polyline(SAMPLED, self.system.field.interior, u, changes, (End.REGION, End.REGION))

    def findings(self) -> list[str]:
        """What the map's audit should say about the cycles."""
        spent = "The work allowed for cycles was spent, so some may be missing; raise the effort."
        texts = [doubt.text for doubt in self.doubts]
        return [spent, *texts] if self.cycles.spent or self._spent else texts

    def judged(self) -> Iterator[tuple[Cell, Outcome]]:
        """The cells, or their parts, each with its outcome."""
        system = self.system
        places = shapely.points(
            shares_of(system, np.array([d.parameters for d in self.doubts]).reshape(-1, 2))
        )
        unsought = self.cycles.spent or (
            not self.settings.simulate and any(line.kind.oscillates for line in self._lines)
        )
        for cell in self.cells:
            if odd := cell.odd:
                other, place = name_of(system, stable_key(cell.censuses[odd[0]]))[0], cell.points[odd[0]]
                note = (
                    f"Censuses here disagree, so a boundary is missing: {other} at {place_of(system, place)}."
                )
                yield cell, Outcome(*name_of(system, cell.known), Status.UNRESOLVED, note)
                continue
            doubtful = (
                unsought
                or self._disagreements.get(cell)
                or shapely.dwithin(cell.polygon, places, NEARBY).any()
            )
            for part, seen, was_split in self._parts(cell):
                found = outcome(system, part.known, part.censuses[: 3 if part.key else None], seen)
                found = found.at_best(Status.SAMPLED, SAMPLED_BOUNDARY) if was_split else found
                unseen = self.settings.simulate and not seen
                yield part, found.at_best(Status.SAMPLED, MAY_MISS) if doubtful or unseen else found
