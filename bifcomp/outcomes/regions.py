"""Label the cells of a map by censuses, audit them, and merge those with one outcome."""

import dataclasses
from collections import Counter
from dataclasses import dataclass

import numpy as np
import shapely

from bifcomp.arrays import Floats, spread_out, stretches
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import Census, Count
from bifcomp.outcomes.cells import cells_of, samples_in
from bifcomp.outcomes.outcome import Key, Outcome, name_of, outcome, stable_key
from bifcomp.progress import Progress
from bifcomp.results.records import Region
from bifcomp.simulation.attractors import Simulator
from bifcomp.systems.degeneracy import coefficients
from bifcomp.systems.system import System
from bifcomp.systems.windows import place_of, shares_of, values_at
from bifcomp.tolerances import NEARBY, NUDGE, ROUGH, STAGNANT, TINY

_SERIOUSNESS = ("checked", "sampled", "mixed", "unresolved")


@dataclass(eq=False)
class Cell:
    polygon: shapely.Polygon  # in the unit square
    points: Floats  # the parameter values of its censuses; the first `inner` lie well inside
    inner: int
    counts: list[Count]

    @property
    def key(self) -> Key:
        return Counter(map(stable_key, self.counts[: self.inner])).most_common(1)[0][0]

    @property
    def odd(self) -> list[int]:
        """The censuses that disagree. One that is not proved complete counts only for what it did find."""
        key, keys = self.key, list(map(stable_key, self.counts))
        loose = [any(gap.reason in ("budget", "sampled") for gap in count.gaps) for count in self.counts]
        return [
            k
            for k, other in enumerate(keys)
            if other != key and (not loose[k] or Counter(other) - Counter(key))
        ]

    @property
    def typical(self) -> int:
        return list(map(stable_key, self.counts)).index(self.key)


def census_cells(census: Census, lines: list[Polyline]) -> list[Cell]:
    """The cells between those parts of the lines across which a stable state is gained or lost."""
    system = census.system
    polygons = cells_of(
        [
            shares_of(system, line.u[first : last + 1, -2:])
            for line in lines
            for first, last in stretches(line.changes)
        ]
    )
    samples = [samples_in(polygon) for polygon in polygons]
    samples = samples if census.faces else [(inner[:2], edge[:0]) for inner, edge in samples]
    points = [values_at(system, np.vstack(pair)) for pair in samples]
    counts = iter(census.at(np.vstack(points)))
    return [
        Cell(polygon, own, len(inner), [next(counts) for _ in own])
        for polygon, own, (inner, _) in zip(polygons, points, samples, strict=True)
    ]


def _beside_hard_losses(system: System, lines: list[Polyline]) -> Floats:
    """Points to both sides of subcritical Hopf curves. A fold of cycles is likely to run close by."""
    probes = [np.empty((0, 2))]
    for line in lines:
        if line.kind == "hopf" and line.arc and line.changes.any():
            points = line.arc.points[line.arc.stable()]
            points = points[coefficients(line.arc.problem, points, 3) > STAGNANT]
            points = points[spread_out(len(points), 5)[1:-1]][
                :, :, line.arc.problem.states : line.arc.problem.primary
            ]
            here = shares_of(system, points[:, 0])
            normals = (shares_of(system, points[:, 0] + NUDGE * points[:, 1]) - here)[:, ::-1] * [1, -1]
            normals *= NEARBY / (np.hypot(*normals.T)[:, None] + TINY)
            probes += [here + normals, here - normals]
    return np.vstack(probes)


def _outcome(census: Census, cell: Cell, simulator: Simulator | None, probes: Floats) -> Outcome:
    system = census.system
    if odd := cell.odd:
        other = name_of(system, stable_key(cell.counts[odd[0]]))[0]
        note = (
            "Censuses here disagree, so a boundary is missing: "
            f"{other} at {place_of(system, cell.points[odd[0]])}."
        )
        return Outcome(*name_of(system, cell.key), "unresolved", note)
    voters = min(cell.inner, 3 if cell.key else 9)
    samples = list(zip(cell.points, cell.counts, strict=True))
    chosen = samples[:voters] + ([] if cell.key else samples[cell.inner :: 3])
    if simulator and len(probes := values_at(system, probes[shapely.contains_xy(cell.polygon, *probes.T)])):
        chosen += zip(probes, census.at(probes), strict=True)
    return outcome(system, cell.key, simulator, chosen, voters)


def _region(system: System, members: list[tuple[Cell, Outcome]]) -> Region:
    cell, first = max(members, key=lambda member: member[0].polygon.area)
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
        status=max((found.status for _, found in members), key=_SERIOUSNESS.index),
        note=" ".join(dict.fromkeys(found.note for _, found in members if found.note)),
        vertices=np.vstack([ring for _, ring in rings]),
        rings=np.array([(k, len(ring)) for k, ring in rings], dtype=np.int64),
    )


def regions_of(
    census: Census, cells: list[Cell], lines: list[Polyline], simulator: Simulator | None
) -> list[Region]:
    """A region for each outcome, the largest first. Cells in doubt are kept apart from the rest."""
    groups: dict[object, list[tuple[Cell, Outcome]]] = {}
    probes = _beside_hard_losses(census.system, lines)
    with Progress("Labelling regions", len(cells)) as progress:
        for cell in cells:
            found = _outcome(census, cell, simulator, probes)
            doubt = found.status if found.status in ("mixed", "unresolved") else ""
            key = found.label, tuple((a.kind, a.survivors) for a in found.attractors), doubt
            groups.setdefault(key, []).append((cell, found))
            progress.advance()
    return sorted(
        (_region(census.system, members) for members in groups.values()),
        key=lambda region: -float(f"{region.area:.4e}"),
    )


def without_idle_kinks(system: System, lines: list[Polyline], regions: list[Region]) -> list[Polyline]:
    """An equilibrium may pass a kink unchanged. Keep such a curve once, where it parts two regions."""
    kept, kinks = [line for line in lines if line.kind != "border-collision"], list[Floats]()
    borders = shapely.multilinestrings(
        [
            shapely.linestrings(shares_of(system, ring))
            for region in regions
            for rings in region.polygons
            for ring in rings
        ]
    )
    for line in (line for line in lines if line.kind == "border-collision"):
        plane = shares_of(system, line.u[:, -2:])
        middles = shapely.points((plane[1:] + plane[:-1]) / 2)
        changes = line.changes & shapely.dwithin(borders, middles, ROUGH)
        if changes.sum() > 1 and not any(
            shapely.dwithin(shapely.linestrings(other), middles, ROUGH).all() for other in kinks
        ):
            kept.append(dataclasses.replace(line, changes=changes))
            kinks.append(plane)
    return kept
