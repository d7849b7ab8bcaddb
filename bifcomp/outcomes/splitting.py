"""The geometry of samples that disagree: where to sample next, and where the boundary between them runs.

Samples are joined in a chain along one parameter, and by Delaunay's triangulation in two. A boundary passes
through the middle of each edge whose ends differ, and leaves their convex hull at right angles. So it is only
as good as the samples: a part that holds none is missed, and a fractal boundary is drawn as a plain line.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifcomp.arrays import Floats

if TYPE_CHECKING:
    import shapely

Edge = tuple[int, int]
_BEND = 0.5  # times the square of a chord: how far a boundary is taken to stray from it


def simplices(points: Floats) -> list[list[int]]:
    """The rows of the corners of each triangle; or of the ends of each link, if the points lie in a row."""
    if points.shape[1] == 2 and len(points) > 2:
        import shapely

        rows = {tuple(point): k for k, point in enumerate(points.tolist())}
        corners = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(points)))
        if len(corners):
            return [[rows[x, y] for x, y in ring[:3]] for ring in corners.reshape(-1, 4, 2).tolist()]
    order = np.argsort(points[:, np.argmax(np.ptp(points, axis=0))]).tolist() if len(points) else []
    return [list(pair) for pair in itertools.pairwise(order)]


def _edges(simplex: Sequence[int]) -> Iterator[Edge]:
    return itertools.combinations(sorted(simplex), 2)


def neighbours(count: int, joined: list[list[int]]) -> list[set[int]]:
    """For each of so many points, those that share a simplex with it."""
    near = [set[int]() for _ in range(count)]
    for simplex in joined:
        for i in simplex:
            near[i].update(j for j in simplex if j != i)
    return near


class Gap(NamedTuple):
    """A segment that a boundary may cross, the samples that differ there, and how far off it may be drawn."""

    first: Floats
    last: Floats
    samples: Edge
    error: float


def gaps(points: Floats, joined: list[list[int]], votes: Sequence[Hashable]) -> Iterator[Gap]:
    """The longest edge whose ends differ, for each simplex that has one."""
    for simplex in joined:
        if not (edges := [(i, j) for i, j in _edges(simplex) if votes[i] != votes[j]]):
            continue
        length, (i, j) = max((float(np.linalg.norm(points[i] - points[j])), (i, j)) for i, j in edges)
        error = length
        if len(edges) == 2:  # the boundary runs between one corner and the side opposite
            (odd,) = set(edges[0]) & set(edges[1])
            a, b = (points[k] - points[odd] for k in simplex if k != odd)
            error = max(abs(a[0] * b[1] - a[1] * b[0]) / float(np.hypot(*(a - b))), _BEND * length**2)
        yield Gap(points[i], points[j], (i, j), error / 2)


def rays(points: Floats, joined: list[list[int]], votes: Sequence[Hashable]) -> Iterator[tuple[Edge, Floats]]:
    """In the plane: where boundaries leave the convex hull, each as its edge and as a line out of the square."""
    uses = Counter(edge for simplex in joined for edge in _edges(simplex))
    for simplex in joined:
        for i, j in _edges(simplex):
            if uses[i, j] == 1 and votes[i] != votes[j]:
                middle, normal = (points[i] + points[j]) / 2, (points[j] - points[i])[::-1] * [1, -1]
                normal *= 2 / np.hypot(*normal)
                inward = float((points[simplex].mean(axis=0) - middle) @ normal)
                for sense in (1, -1) if len(simplex) == 2 else (-1 if inward > 0 else 1,):
                    yield (i, j), np.array([middle, middle + sense * normal])


def split_line(
    low: float, high: float, points: Floats, votes: Sequence[Hashable]
) -> list[tuple[float, float, int]]:
    """The parts of an interval, each with the row of a sample that has its vote."""
    order = np.argsort(points[:, 0]).tolist()
    changes = [(i, j) for i, j in itertools.pairwise(order) if votes[i] != votes[j]]
    edges = [low, *(float(points[i, 0] + points[j, 0]) / 2 for i, j in changes), high]
    return list(zip(edges[:-1], edges[1:], [order[0], *(j for _, j in changes)], strict=True))


def split_cell(
    cell: "shapely.Polygon", points: Floats, votes: Sequence[Hashable]
) -> "tuple[list[tuple[shapely.Polygon, int]], list[Floats]]":
    """The parts of a cell, each with the row of a sample that has its vote; and the lines between them."""
    import shapely

    joined = simplices(points)
    chords = [ray for _, ray in rays(points, joined, votes)]
    for simplex in joined:
        middles = [(points[i] + points[j]) / 2 for i, j in _edges(simplex) if votes[i] != votes[j]]
        if len(middles) == 2:
            chords.append(np.array(middles))
        elif len(middles) == 3:
            chords += [np.array([middle, points[simplex].mean(axis=0)]) for middle in middles]
    drawn = shapely.line_merge(shapely.multilinestrings(np.array(chords)))
    parts = []
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union(cell.boundary, drawn)))):
        if cell.contains(spot := face.point_on_surface()):
            away = np.hypot(*(points - shapely.get_coordinates(spot)).T)
            parts.append((face, int(np.argmin(away + ~shapely.contains_xy(face, *points.T) * 2))))
    lines = shapely.get_parts(shapely.intersection(drawn, cell))
    return parts, [shapely.get_coordinates(line) for line in lines if line.length]
