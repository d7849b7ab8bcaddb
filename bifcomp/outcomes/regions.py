"""Take censuses in the cells of a map, and merge the cells with one outcome into regions.

A *cell* is a polygon between bifurcation curves, so its stable equilibria should be the same throughout.
Censuses inside it and along its boundary test that, and one that disagrees shows that a curve is missing. A
*region* is the union of the cells with one outcome, and need not be connected.
"""

import dataclasses
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from bifcomp.arrays import Floats, spread_out, stretches
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import Census, CensusTaker
from bifcomp.cycles.families import Families
from bifcomp.kinds.faces import BORDER_COLLISION
from bifcomp.outcomes.cells import cells_of, samples_in, thickness
from bifcomp.outcomes.evidence import evidence_of, with_shares
from bifcomp.outcomes.layout import INSET, Place
from bifcomp.outcomes.outcome import Outcome, Status, stable_key
from bifcomp.outcomes.samples import Key
from bifcomp.results.records import Region
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, ROUGH

_MOST_EDGE_SAMPLES = 6  # along the boundary of one cell
_EDGE_INSET = 0.03  # of a cell's width: nearer to its boundary, solutions take long to settle
_EDGE_REACH = 0.05  # of the window: a sample this near to one that is wanted on a boundary will do


class Probe(NamedTuple):
    """A stretch of a slice within a cell, between two points of the unit square, and its stable cycles."""

    slice: Families
    first: Floats
    last: Floats
    cycles: Key

    @property
    def middle(self) -> Floats:
        return (self.first + self.last) / 2

    def nearest(self, share: Floats, margin: float) -> Floats:
        """Its point that is nearest to another, leaving out the share `margin` of it at each end."""
        inset = margin * (self.last - self.first)
        return np.clip(share, self.first + inset, self.last - inset)


@dataclass(eq=False)
class Cell:
    """A polygon between bifurcation curves, with the censuses that were taken in it. It is a `Part`."""

    polygon: shapely.Polygon  # in the unit square
    points: Floats  # the parameter values of its censuses; the first `inner` lie well inside
    inner: int
    censuses: list[Census]
    centre: Floats  # the first of the `points`, in the unit square
    cycles: Key = ()  # the continued ones that are stable throughout
    probes: list[Probe] = field(default_factory=list)

    @property
    def disagreements(self) -> list[Probe]:
        """Those that have more cycles than all share: a boundary is missing, or a slice has missed a
        cycle."""
        return [probe for probe in self.probes if probe.cycles != self.cycles]

    @cached_property
    def width(self) -> float:
        return thickness(self.polygon)

    def depths(self, shares: Floats) -> Floats:
        shapely.prepare(self.polygon)
        inside, depths = shapely.contains_xy(self.polygon, *shares.T), np.full(len(shares), -1.0)
        if inside.any():
            depths[inside] = np.nan_to_num(
                shapely.distance(self._curves, shapely.points(shares[inside])), nan=1.0
            )
        return depths

    def places(self, oscillating: bool) -> list[Place]:
        places = [Place(self.centre, self.width / 2)]
        places += [Place(probe.middle, self.width / 8) for probe in self.disagreements[:_MOST_EDGE_SAMPLES]]
        if oscillating and self.width > INSET:
            edge = samples_in(self.polygon, _EDGE_INSET)[1]
            count = min(2 + int(2 * self.polygon.length), _MOST_EDGE_SAMPLES)
            reach = self.polygon.length / count / 4
            places += [Place(share, min(reach, _EDGE_REACH)) for share in edge[spread_out(len(edge), count)]]
        return places

    @cached_property
    def _curves(self) -> shapely.Geometry:
        """Its boundary, without the edges of the window."""
        return shapely.clip_by_rect(self.boundary, ACCURACY, ACCURACY, 1 - ACCURACY, 1 - ACCURACY)

    @cached_property
    def boundary(self) -> shapely.Geometry:
        return self.polygon.boundary

    @cached_property
    def _sides(self) -> Floats:
        rings = map(shapely.get_coordinates, shapely.get_parts(self.boundary))
        return np.concatenate([np.stack([ring[:-1], ring[1:]]) for ring in rings], axis=1)

    def chords(self, held: int, level: float) -> Floats:
        """Where the line on which coordinate `held` equals `level` lies in the cell: a row of two ends for
        each stretch.
        """
        a, b = self._sides[:, np.not_equal(*(self._sides[:, :, held] > level))]
        crossings = a + (level - a[:, [held]]) / (b - a)[:, [held]] * (b - a)
        return np.sort(crossings[:, 1 - held]).reshape(-1, 2)

    @cached_property
    def equilibria(self) -> Key:
        """The stable equilibria that most of the inner censuses have."""
        return Counter(map(stable_key, self.censuses[: self.inner])).most_common(1)[0][0]

    @cached_property
    def odd(self) -> list[int]:
        """The indices of the censuses that disagree with `equilibria`. An incomplete one counts only for what
        it found.
        """
        key, keys = self.equilibria, list(map(stable_key, self.censuses))
        loose = [any(gap.reason in ("budget", "sampled") for gap in census.gaps) for census in self.censuses]
        return [
            k
            for k, other in enumerate(keys)
            if other != key and (not loose[k] or Counter(other) - Counter(key))
        ]

    @property
    def typical(self) -> int:
        """The index of the first census that agrees with `equilibria`."""
        return list(map(stable_key, self.censuses)).index(self.equilibria)


def census_cells(census_taker: CensusTaker, lines: list[Polyline]) -> list[Cell]:
    """The cells between those parts of the lines across which a stable state is gained or lost."""
    system = census_taker.system
    polygons = cells_of(
        [
            shares_of(system, line.u[first : last + 1, -2:])
            for line in lines
            for first, last in stretches(line.changes)
        ]
    )
    return cells_in(census_taker, polygons)


def cells_in(census_taker: CensusTaker, polygons: list[shapely.Polygon]) -> list[Cell]:
    """The polygons as cells, each with censuses inside it and along its boundary."""
    system, samples = census_taker.system, [samples_in(polygon) for polygon in polygons]
    samples = samples if census_taker.faces else [(inner[:2], edge[:0]) for inner, edge in samples]
    points = [values_at(system, np.vstack(pair)) for pair in samples]
    censuses = iter(census_taker.at(np.vstack(points)))
    return [
        Cell(polygon, own, len(inner), [next(censuses) for _ in own], inner[0])
        for polygon, own, (inner, _) in zip(polygons, points, samples, strict=True)
    ]


def _region(system: System, members: list[tuple[Cell, Outcome]]) -> Region:
    """The union of some cells, with the largest one's label, the worst status, and all their notes."""
    cell, first = max(members, key=lambda member: member[0].polygon.area)
    outcomes = [first, *(other for _, other in members if other is not first)]
    first = first._replace(
        status=max(own.status for own in outcomes),
        reasons=tuple(reason for own in outcomes for reason in own.reasons),
        samples=[sample for own in outcomes for sample in own.samples],
    )
    shape = shapely.transform(
        shapely.union_all([cell.polygon for cell, _ in members]), lambda xy: values_at(system, xy)
    )
    parts = shapely.get_parts(shapely.orient_polygons(shape))
    rings = [
        (k, shapely.get_coordinates(ring)) for k, part in enumerate(parts) for ring in shapely.get_rings(part)
    ]
    return Region(
        label=first.label,
        attractors=with_shares(first),
        area=float(shape.area),
        example={
            window.name: value
            for window, value in zip(system.windows, cell.points[cell.typical].tolist(), strict=True)
        },
        status=first.status.word,
        note=first.note,
        evidence=evidence_of(first),
        vertices=np.vstack([ring for _, ring in rings]),
        rings=np.array([(k, len(ring)) for k, ring in rings], dtype=np.int64),
    )


def regions_of(system: System, judged: list[tuple[Cell, Outcome]]) -> list[Region]:
    """A region for each outcome, the largest first. Cells in doubt are kept apart from the rest."""
    groups: dict[object, list[tuple[Cell, Outcome]]] = {}
    for cell, found in judged:
        doubt = found.status if found.status >= Status.MIXED else None
        key = found.label, tuple((a.kind, a.survivors) for a in found.attractors), doubt
        groups.setdefault(key, []).append((cell, found))
    regions = (_region(system, members) for members in groups.values())
    return sorted(regions, key=lambda region: -float(f"{region.area:.4e}"))


def without_idle_parts(system: System, lines: list[Polyline], regions: list[Region]) -> list[Polyline]:
    """The curves, with `changes` corrected for the kinds that may leave the outcome as it is.

    An equilibrium may pass a kink unchanged, and the cycle born of a homoclinic orbit may not attract. Such a
    curve changes the outcome only where it parts two regions. A border collision is kept only if a stable
    state meets it, and only once.
    """
    kept, kinks = [line for line in lines if not line.kind.may_be_idle], list[Floats]()
    borders = shapely.multilinestrings(
        [
            shapely.linestrings(shares_of(system, ring))
            for region in regions
            for rings in region.polygons
            for ring in rings
        ]
    )
    for line in (line for line in lines if line.kind.may_be_idle):
        plane = shares_of(system, line.u[:, -2:])
        middles = shapely.points((plane[1:] + plane[:-1]) / 2)
        changes = line.changes & shapely.dwithin(borders, middles, ROUGH)
        if line.kind != BORDER_COLLISION:
            kept.append(dataclasses.replace(line, changes=changes))
        elif line.changes.any() and not any(
            shapely.dwithin(shapely.linestrings(other), middles, ROUGH).all() for other in kinks
        ):
            kept.append(dataclasses.replace(line, changes=changes))
            kinks.append(plane)
    return kept
