"""Find the bifurcation curves of equilibria in a two-parameter window, and audit them.

Curves start from the special points on a few slices, and from an interval search of the whole window. They
divide the window into cells, and all censuses within a cell must then have the same stable equilibria. Where
they do not, a curve is missing, and more slices are laid there. If the search of the window does not finish,
a small closed curve can be missed; the audit says so.
"""

import itertools
from typing import NamedTuple

import numpy as np

from bifcomp.branches.across import CurveTracer
from bifcomp.branches.codimension_two import codimension_two_points
from bifcomp.branches.polylines import Polyline, fine_polyline, kind_of, plain_polyline
from bifcomp.census.audit import audit_of
from bifcomp.census.search import CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.engines.interface import Engine
from bifcomp.kinds.kind import advice_on
from bifcomp.outcomes.regions import Cell, census_cells
from bifcomp.results.records import Audit, Point, Settings
from bifcomp.systems.places import place_of, values_at
from bifcomp.systems.scaling import Scaling

_COVER_WORK = 1e9  # operations for the searches of the whole window
_SLICES = (0.0011, 0.4421, 0.9989)  # off the edges, where models are often degenerate
_MORE_SLICES = (0.1459, 0.2918, 0.5836, 0.7295, 0.8754)  # if the search of the window does not finish
_REPAIRS = 4  # rounds of laying slices through the censuses that disagree


def polylines_of(curves: CurveTracer) -> list[Polyline]:
    """The traced curves, in an order that does not depend on which was found first."""
    lines = [plain_polyline(arc, kind_of(curves.scaling, arc, curves.engine.accuracy)) for arc in curves.arcs]

    def order(line: Polyline) -> tuple[object, ...]:
        return (
            line.kind.name,
            len(line.face.alive),
            line.face.alive,
            line.u[:, -2:].min(axis=0).round(6).tolist(),
        )

    return (
        sorted(lines + curves.stitched, key=order)
        if len(lines) + len(curves.stitched) > 1
        else lines + curves.stitched
    )


def points_of(curves: CurveTracer, lines: list[Polyline]) -> list[Point]:
    """The codimension-2 points on these curves, as records."""
    found = codimension_two_points(
        curves.scaling, lines, curves.engine.accuracy, curves.engine.name == "native"
    )
    return [special.record(curves.scaling) for special in found]


class Boundaries(NamedTuple):
    """The curves of equilibria of a map, and the cells between them."""

    curves: CurveTracer
    lines: list[Polyline]  # with the engine's own points
    fine: list[Polyline]  # the same, drawn finely enough to bound a region
    cells: list[Cell]
    searched: bool  # whether the search of the whole window finished


def find_boundaries(census_taker: CensusTaker, engine: Engine, settings: Settings) -> Boundaries:
    """Trace curves until the censuses in each cell agree, or the rounds of repair are spent."""
    system = census_taker.system
    shares = (
        itertools.product(_SLICES, repeat=2) if census_taker.faces else zip(_SLICES, _SLICES, strict=True)
    )
    censuses = census_taker.at(nodes := values_at(system, np.array(list(shares))))
    curves = CurveTracer(
        Scaling(system, typical_sizes_from(system, censuses)), engine, settings, bool(census_taker.faces)
    )
    if not system.clock.has_equilibria:  # all its curves are those of cycles
        return Boundaries(curves, [], [], census_cells(census_taker, []), False)
    curves.slice_through(nodes, censuses)
    searched = curves.cover(census_taker.faces, _COVER_WORK * settings.effort)
    if not searched and census_taker.faces:
        nodes = values_at(system, np.array(list(itertools.product(_MORE_SLICES, repeat=2))))
        curves.slice_through(nodes, census_taker.at(nodes))
    for repair in range(_REPAIRS + 1):
        lines = polylines_of(curves)
        fine = [fine_polyline(line, engine.name == "native") for line in lines]
        cells = census_cells(census_taker, fine)
        odd = [(cell, k) for cell in cells if cell.odd for k in (cell.typical, *cell.odd[:3])]
        points = np.array([cell.points[k] for cell, k in odd])
        censuses = [cell.censuses[k] for cell, k in odd]
        if repair == _REPAIRS or not odd or not curves.slice_through(points, censuses):
            break
    return Boundaries(curves, lines, fine, cells, searched)


def audit_map(found: Boundaries, cells: list[Cell]) -> Audit:
    """The audit of a map: the censuses that disagree, and the searches and curves that did not finish."""
    curves, lines, searched = found.curves, found.lines, found.searched
    system, censuses = curves.system, [census for cell in cells for census in cell.censuses]
    wrong = [
        f"The census at {place_of(system, cell.points[cell.odd[0]])} disagrees with others in its region; "
        "try a smaller max_step, or map a small window there."
        for cell in cells
        if cell.odd
    ]
    open_points = []
    if not searched and system.clock.has_equilibria:
        open_points.append(
            "The search of the whole window did not finish, "
            "so a small closed curve between the samples may be missing; "
            "narrow the domain, or raise the effort."
        )
    if curves.cut_short:
        open_points.append("Too many curves branch off each other; not all were followed. Narrow the window.")
    stops = [(line, end) for line in lines for end in (0, 1) if advice_on(line.ends[end])]
    open_points += [
        f"A {line.kind} curve stops at {place_of(system, line.u[-end, -2:])} ({line.ends[end]}): "
        f"{advice_on(line.ends[end])}."
        for line, end in stops[:6]
    ]
    return audit_of(
        system, np.vstack([cell.points for cell in cells]), censuses, wrong, open_points, searched
    )
