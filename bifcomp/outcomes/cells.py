"""Divide the unit square into cells along polylines, and choose sample points in a cell.

Bifurcation curves touch tangentially, end on each other and coincide, so their chords would cross at random
and leave slivers and gaps. Hence what runs within `RESOLUTION` of a line already drawn is left out, and every
loose end is tied to the lines near it. A true region thinner than that is lost.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import shapely

from bifcomp.arrays import Array, Floats, stretches
from bifcomp.tolerances import ASIDE, LOCATED

RESOLUTION = 3e-6  # of the window: a few times what chords stray from their curves
_LONGEST_TIE = 2e-3  # of the window: curves stop about this short of a singular point
_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])
# Far below the resolution, and far above the rounding of a foot on a line.
_SPOKES = 1e-9 * np.array([[1.0, 0.37], [-0.37, 1.0], [-1.0, -0.37], [0.37, -1.0]])
_INSET = 2e-3  # of a cell's width: how far inside its boundary it is audited


def _monotone(line: Floats) -> Iterator[Floats]:
    """The line in pieces that turn back in neither x nor y."""
    turns = {0, len(line) - 1}
    for steps in np.diff(line, axis=0).T:
        moving = np.flatnonzero(np.abs(steps) > LOCATED)
        turns.update(moving[1:][np.diff(steps[moving] > 0)].tolist())
    order = sorted(turns)
    return (line[first : last + 1] for first, last in itertools.pairwise(order))


def _near(piece: Floats, points: Floats) -> Array:
    """Which points lie along a monotone piece. Turned by 45 degrees, such a piece is a graph."""
    sense = np.where(piece[-1] >= piece[0], 1.0, -1.0)
    along, across = points @ sense, points @ (sense * [1, -1])
    own = piece @ sense
    beside = np.abs(across - np.interp(along, own, piece @ (sense * [1, -1]))) < RESOLUTION
    return beside & (along > own[0] - RESOLUTION) & (along < own[-1] + RESOLUTION)


def _distinct(lines: list[Floats]) -> list[Floats]:
    """The sides of the square, then the lines' monotone pieces, less what runs along an earlier piece."""
    pieces = [_SQUARE[k : k + 2] for k in range(4)]
    for piece in (piece for line in lines for piece in _monotone(line)):
        probes = np.vstack([piece, (piece[1:] + piece[:-1]) / 2])
        near = np.zeros(len(probes), dtype=bool)
        low, high = piece.min(axis=0), piece.max(axis=0)
        for other in pieces:
            if (np.minimum(other[0], other[-1]) < high + RESOLUTION).all() and (
                np.maximum(other[0], other[-1]) > low - RESOLUTION
            ).all():
                near |= _near(other, probes)
        covered = near[: len(piece) - 1] & near[1 : len(piece)] & near[len(piece) :]
        pieces += [piece[first : last + 1] for first, last in stretches(~covered)]
    return pieces


def _ties(pieces: list[Floats], lines: Array) -> Iterator[Floats]:
    """Short segments that join each end of a piece to the lines near it, so that cells are closed."""
    for k, piece in enumerate(pieces[4:], 4):
        for end in (piece[0], piece[-1]):
            point = shapely.points(end)
            distances = shapely.distance(lines, point)
            distances[k] = np.inf
            reach = max(3 * RESOLUTION, min(distances.min(), _LONGEST_TIE))
            for other in np.flatnonzero((distances <= reach) & (distances > 0)):
                foot = shapely.get_coordinates(shapely.shortest_line(point, lines[other]))[1]
                yield np.array([end, foot])
                yield from (np.array([foot, foot + spoke]) for spoke in _SPOKES)  # one is sure to cross


def thickness(polygon: shapely.Polygon) -> float:
    """Twice the area over the perimeter: the width of a strip, or the radius of a disc."""
    return float(2 * polygon.area / polygon.length)


def cells_of(lines: list[Floats]) -> list[shapely.Polygon]:
    """Polygons that tile the square. One thinner than the resolution is joined to a neighbour."""
    pieces = _distinct(lines)
    drawn = np.array([shapely.linestrings(piece) for piece in pieces])
    noded = shapely.union_all([*drawn, *map(shapely.linestrings, _ties(pieces, drawn))])
    polygons = [
        p
        for p in shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
        if min(p.bounds) >= 0 and max(p.bounds) <= 1
    ]
    cells = [polygon for polygon in polygons if thickness(polygon) > RESOLUTION]
    slivers = [polygon for polygon in polygons if thickness(polygon) <= RESOLUTION]
    while slivers:
        left = []
        for sliver in slivers:
            touching = np.flatnonzero(shapely.intersects(cells, sliver))
            shared = [shapely.intersection(sliver.boundary, cells[k].boundary).length for k in touching]
            if max(shared, default=0.0) > 0:
                host = touching[int(np.argmax(shared))]
                cells[host] = shapely.union(cells[host], sliver)
            else:
                left.append(sliver)
        slivers = left if len(left) < len(slivers) else []
    return cells


def _scattered(count: int) -> Floats:
    """A low-discrepancy sequence in the unit square."""
    return (0.5 + np.arange(1, count + 1)[:, None] * [0.7548776662466927, 0.5698402909980532]) % 1


def samples_in(cell: shapely.Polygon, inset: float = _INSET) -> tuple[Floats, Floats]:
    """Two sets of points in a cell: some well inside, the most central first; and some along the boundary,
    the share `inset` of the cell's thickness away from it.
    """
    width, boundary = thickness(cell), cell.boundary
    centre = shapely.get_coordinates(
        shapely.maximum_inscribed_circle(shapely.simplify(cell, ASIDE * width), 0.1 * width)
    )[0]
    centre += ASIDE * width * _scattered(1)[0]  # the very middle is often a special value, such as 0
    low, high = np.reshape(cell.bounds, (2, 2))
    shapely.prepare(cell)
    shapely.prepare(boundary)

    def clear(points: Floats, gap: float) -> Floats:
        """Those of the points that lie in the cell, further than `gap` from its boundary."""
        points = points[shapely.contains_xy(cell, *points.T)]
        return points[~shapely.dwithin(boundary, shapely.points(points), gap)]

    count = 6 + int(2 * boundary.length)
    offset = min(max(inset * width, 10 * RESOLUTION), 0.5 * width)
    places = (np.arange(count) + 0.41) / count * boundary.length
    feet, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(boundary, places + shift))
        for shift in (0, 0.1 * offset)
    )
    normals = 10 * (ahead - feet)[:, ::-1] * [1, -1]
    edge = clear(np.vstack([feet + normals, feet - normals]), max(0.3 * offset, RESOLUTION / 2))
    wanted = 3 + int(16 * cell.area)
    inner = clear(low + (high - low) * _scattered(4 * wanted), 0.1 * width)[:wanted]
    return np.vstack([centre, inner]), edge
