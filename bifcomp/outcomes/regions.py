"""Take censuses in the cells of a map, and merge the cells with one outcome into regions.

A *cell* is a polygon between bifurcation curves, so its stable equilibria should be the same throughout.
Censuses inside it and along its boundary test that, and one that disagrees shows that a curve is missing. A
*region* is the union of the cells with one outcome, and need not be connected.
"""

import dataclasses
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from bifcomp.arrays import Floats, stretches
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import Census, CensusTaker
from bifcomp.kinds.faces import BORDER_COLLISION
from bifcomp.outcomes.cells import cells_of, samples_in
from bifcomp.outcomes.outcome import Key, Outcome, Status, stable_key
from bifcomp.results.records import Region
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ROUGH


@dataclass(eq=False)
class Cell:
    """A polygon between bifurcation curves, with the censuses that were taken in it."""

    polygon: shapely.Polygon  # in the unit square
    points: Floats  # the parameter values of its censuses; the first `inner` lie well inside
    inner: int
    censuses: list[Census]
    cycles: Key = ()  # the continued ones that are stable throughout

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

    @property
    def known(self) -> Key:
        """The stable equilibria and the continued stable cycles."""
        return tuple(sorted(self.key + self.cycles))

    @cached_property
    def key(self) -> Key:
        """The stable equilibria that most of the inner censuses have."""
        return Counter(map(stable_key, self.censuses[: self.inner])).most_common(1)[0][0]

    @cached_property
    def odd(self) -> list[int]:
        """The indices of the censuses that disagree with `key`. An incomplete one counts only for what it
        found.
        """
        key, keys = self.key, list(map(stable_key, self.censuses))
        loose = [any(gap.reason in ("budget", "sampled") for gap in census.gaps) for census in self.censuses]
        return [
            k
            for k, other in enumerate(keys)
            if other != key and (not loose[k] or Counter(other) - Counter(key))
        ]

    @property
    def typical(self) -> int:
        """The index of the first census that agrees with `key`."""
        return list(map(stable_key, self.censuses)).index(self.key)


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
        Cell(polygon, own, len(inner), [next(censuses) for _ in own])
        for polygon, own, (inner, _) in zip(polygons, points, samples, strict=True)
    ]


def _region(system: System, members: list[tuple[Cell, Outcome]]) -> Region:
    """The union of some cells, with the largest one's label, the worst status, and all their notes."""
    cell, first = max(members, key=lambda member: member[0].polygon.area)
    for _, other in members:
        for sentence in re.split(r"(?<=\.) ", other.note):
            first = first.at_best(other.status, sentence)
    shape = shapely.transform(
        shapely.union_all([cell.polygon for cell, _ in members]), lambda xy: values_at(system, xy)
    )
    parts = shapely.get_parts(shapely.orient_polygons(shape))
    rings = [
        (k, shapely.get_coordinates(ring)) for k, part in enumerate(parts) for ring in shapely.get_rings(part)
    ]
    return Region(
        label=first.label,
        attractors=first.attractors,
        area=float(shape.area),
        example={
            window.name: value
            for window, value in zip(system.windows, cell.points[cell.typical].tolist(), strict=True)
        },
        status=first.status.word,
        note=first.note,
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
