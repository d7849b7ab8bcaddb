"""The cells of a two-parameter map, with the attractors in each.

The curves of equilibria have already divided the window into cells, and those of cycles divide it further;
see `outcomes.slices`. That is the `Layout` in which `outcomes.exploration` looks for other attractors. A cell
whose samples disagree is split.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import shapely

from bifcomp.arrays import Floats, spread_out, stretches
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import Census, CensusTaker
from bifcomp.cycles.cascades import depth_of, is_worth_a_slice
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.events import cycle_at
from bifcomp.cycles.families import Doubt
from bifcomp.cycles.solution import Solution
from bifcomp.kinds.cycles import FOLD_OF_CYCLES
from bifcomp.kinds.faces import SAMPLED
from bifcomp.kinds.oscillations import HOPF
from bifcomp.outcomes.cells import samples_in
from bifcomp.outcomes.exploration import Exploration
from bifcomp.outcomes.laws import HANDING_OVER, is_supercritical
from bifcomp.outcomes.layout import Crossing, spread_over
from bifcomp.outcomes.outcome import MAY_MISS, Findings, Outcome, name_of, outcome, stable_key
from bifcomp.outcomes.regions import Cell, census_cells
from bifcomp.outcomes.samples import Key, start_on
from bifcomp.outcomes.slices import slice_cells
from bifcomp.outcomes.splitting import split_cell
from bifcomp.results.records import Point, Settings
from bifcomp.systems.ends import End
from bifcomp.systems.places import place_of, shares_of, values_at
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import BLUR, NEARBY, NUDGE, TINY

_GRID = 7  # samples along each side of the window
_DIVISIONS = 4  # times in a row that the cells are divided anew, as slices bring more curves
_MOST_ADOPTED = 8  # sorts of cycle in one round, each of which takes two slices
_COINCIDENT = 4 * BLUR  # of the window: curves that stay this close are one, given the error of both
_ACROSS = 3 * BLUR  # of the window: a step off a curve that is sure to clear its error
_MARGIN = 0.1  # of a probe: its cycles are not taken nearer to its ends, where they are about to be lost


class Plane:
    """The `Layout` of a map. `lines` are the finely drawn curves of equilibria, `points` their codimension-2
    points, and `cells` the cells between them."""

    def __init__(
        self,
        census_taker: CensusTaker,
        scaling: Scaling,
        settings: Settings,
        lines: list[Polyline],
        points: list[Point],
        cells: list[Cell],
    ) -> None:
        self.census_taker, self.system = census_taker, scaling.system
        self.parts, self.lines = cells, lines
        self.cycles = CycleTracer(scaling, settings, lines, points, census_taker)

    def divide(self, fresh: bool) -> None:
        """Divide the cells by the curves of cycles if some are `fresh`, and by those that their slices
        bring."""
        for left in range(_DIVISIONS, -1, -1):
            if fresh:
                self.parts = census_cells(self.census_taker, self.lines + self._apart(self.lines))
            if not (fresh := slice_cells(self.cycles, self.parts, trace=left > 0)):
                break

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

    def grid(self) -> Floats:
        axis = spread_over(_GRID if self.census_taker.faces else 2)
        return np.array([(x, y) for k, y in enumerate(axis) for x in axis[:: -1 if k % 2 else 1]])

    def censuses(self, parameters: Floats) -> list[Census]:
        return self.census_taker.at(parameters)

    def cycles_near(self, part: Cell, share: Floats) -> list[Solution]:
        if not any(probe.cycles for probe in part.probes):
            return []
        feet = [probe.nearest(share, _MARGIN) for probe in part.probes]
        probe = part.probes[k := int(np.argmin(np.linalg.norm(feet - share, axis=1)))]
        return probe.slice.cycles_at(float(values_at(self.system, feet[k][None])[0, probe.slice.moving]))

    def adopt(self, finds: Sequence[list[Solution]], lacking: Sequence[Floats]) -> bool:
        before = len(self.cycles.slices)
        wanted = [(own[0].parameters, own[:1]) for own in finds if self._is_worth_slices(own)]
        for parameters, cycles in [*wanted, *((own, []) for own in lacking)][:_MOST_ADOPTED]:
            for held in (0, 1):
                if self.cycles.may_go_on():
                    self.cycles.lay_slice(held, float(parameters[held])).adopt_all(cycles)
        if len(self.cycles.slices) == before:
            return False
        self.divide(self.cycles.spread())
        return True

    def _is_worth_slices(self, cycles: list[Solution]) -> bool:
        """A long cycle that only one sample has met lies, as a rule, in a window too narrow to draw."""
        settings = self.cycles.settings
        early = depth_of(cycles[0], settings) < settings.doublings
        return early or (len(cycles) > 1 and is_worth_a_slice(cycles[0], settings))

    def crossings(self) -> Iterator[list[Crossing]]:
        for line in self.lines + self.cycles.polylines():
            if line.arc and (line.kind.oscillates or line.kind in (FOLD_OF_CYCLES, *HANDING_OVER)):
                for first, last in stretches(line.arc.stable()):
                    rows = (first + spread_out(last - first, 5)[1:-1]).tolist()
                    yield list(filter(None, (self._crossing(line, row) for row in rows)))

    def _crossing(self, line: Polyline, row: int) -> Crossing | None:
        """At one point of a curve; None if no law is known to hold there."""
        assert line.arc
        problem, point = line.arc.problem, line.arc.points[row]
        parameters, tangent = point[:, problem.states : problem.primary]
        if not self.cycles.is_alone(parameters):
            return None
        share, ahead = shares_of(self.system, np.array([parameters, parameters + NUDGE * tangent]))
        step = (ahead - share)[::-1] * [1, -1] * _ACROSS / (np.hypot(*(ahead - share)) + TINY)
        soft: Callable[[], bool] | None = None
        if not problem.definition.of_equilibria:
            cycle = cycle_at(line.arc, row)
            if line.kind in HANDING_OVER:
                soft = functools.partial(is_supercritical, line.kind, cycle)
            return Crossing(line.kind, share, step, start_on(cycle), soft)
        if problem.definition.coefficients(problem, point[None])[0] < 0:
            soft = functools.partial(bool, True)
        elif line.kind != HOPF or self.system.dimension != 2:
            return None
        return Crossing(line.kind, share, step, self.system.spread(line.face, point[:1])[0], soft)


class Chart:
    """A map's cells with their outcomes. Call `explore`, and then `judged`, which fills in `sampled`."""

    def __init__(self, plane: Plane, scaling: Scaling, settings: Settings) -> None:
        self.plane, self.system, self.settings = plane, scaling.system, settings
        self.exploration = Exploration(plane, scaling, settings, bool(plane.census_taker.faces))
        self.sampled: list[Polyline] = []  # the boundaries that bisection has placed
        self._doubts: list[Doubt] = []

    def explore(self) -> None:
        if self.settings.simulate or self.system.clock.seeded_at:
            self.plane.divide(self.plane.cycles.begin())
        self.exploration.run(lambda: [cell.censuses[cell.typical] for cell in self.plane.parts])
        self._doubts = self.plane.cycles.doubts()

    def findings(self) -> list[str]:
        """What the map's audit should say about the attractors."""
        spent = "The work allowed for cycles was spent, so some may be missing; raise the effort."
        texts = [doubt.text for doubt in self._doubts] + self.exploration.texts
        return [spent, *texts] if self.plane.cycles.spent else texts

    def judged(self) -> Iterator[tuple[Cell, Outcome]]:
        """The cells, or their pieces, each with its outcome."""
        system = self.system
        places = shapely.points(
            shares_of(system, np.array([d.parameters for d in self._doubts]).reshape(-1, 2))
        )
        unsought = not self.settings.simulate and any(line.kind.oscillates for line in self.plane.lines)
        for cell in self.plane.parts:
            if odd := cell.odd:
                other, place = name_of(system, stable_key(cell.censuses[odd[0]]))[0], cell.points[odd[0]]
                text = (
                    f"Censuses here disagree, so a boundary is missing: {other} at {place_of(system, place)}."
                )
                yield cell, outcome(system, self.exploration.findings(cell, ())._replace(contradiction=text))
                continue
            # Where a slice and all samples found only equilibria, no curve of cycles was left to be traced.
            unfinished = self.plane.cycles.spent and (cell.cycles or not cell.probes)
            doubtful = (
                unsought
                or unfinished
                or cell.disagreements
                or shapely.dwithin(cell.polygon, places, NEARBY).any()
            )
            for piece, found in self._pieces(cell):
                yield (
                    piece,
                    outcome(system, found._replace(doubts=(*found.doubts, MAY_MISS)) if doubtful else found),
                )

    def _pieces(self, cell: Cell) -> Iterator[tuple[Cell, Findings]]:
        """A cell with its findings; or if its samples disagree, a piece of it for each vote."""
        censuses = cell.censuses[: 3 if cell.equilibria else None]
        if not (ballot := self.exploration.ballot(cell)):
            yield cell, self.exploration.findings(cell, censuses)
            return
        faces, lines = split_cell(cell.polygon, ballot.shares, ballot.votes)
        self.sampled += map(self._sampled_boundary, lines)
        shapes: dict[Key, list[shapely.Polygon]] = {}
        for face, row in faces:
            shapes.setdefault(ballot.votes[row], []).append(face)
        for vote, polygons in shapes.items():
            shape = shapely.union_all(polygons)
            samples = [s for s in self.exploration.samples_in(cell) if shapely.contains_xy(shape, *s.share)]
            example = values_at(self.system, samples_in(max(polygons, key=shapely.area))[0][:1])
            piece = Cell(shape, example, 1, [cell.censuses[cell.typical]], cell.centre)
            yield piece, self.exploration.findings(cell, censuses, (vote, samples))

    def _sampled_boundary(self, line: Floats) -> Polyline:
        """A line in the unit square as a curve of the map. It has parameter values, but no states."""
        no_states = np.full((len(line), len(self.system.kept)), np.nan)
        u = np.column_stack([no_states, values_at(self.system, line.clip(0, 1))])
        changes = np.ones(len(u) - 1, bool)
        return Polyline(SAMPLED, self.system.field.interior, u, changes, (End.REGION, End.REGION))
