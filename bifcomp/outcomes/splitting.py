"""The geometry of samples that disagree: where to sample next, and where the boundary between them runs.

Samples are joined in a chain along one parameter, and by Delaunay's triangulation in two. A boundary passes
through the middle of each edge whose ends differ, and leaves their convex hull at right angles. So it is only
as good as the samples: a part that holds none is missed, and a fractal boundary is drawn as a plain line.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifcomp.arrays import Array, Floats

if TYPE_CHECKING:
    import shapely

Edge = tuple[int, int]
_BEND = 0.5  # times the square of a chord: how far a boundary is taken to stray from it


def simplices(points: Floats) -> Array:
    """A row for each triangle, with the rows of its corners; or for each link, if the points lie in a
    line."""
    if points.shape[1] == 2 and len(points) > 2:
        import shapely

        corners = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(points)))
        if len(corners):
            spots = points @ [1, 1j]  # complex numbers sort by both coordinates
            order = np.argsort(spots)
            return order[np.searchsorted(spots[order], corners @ [1, 1j])].reshape(-1, 4)[:, :3]
    order = np.argsort(points[:, np.argmax(np.ptp(points, axis=0))]) if len(points) else np.empty(0, int)
    return np.column_stack([order[:-1], order[1:]])


def edges_of(joined: Array) -> Array:
    """Each edge of the simplices once, as a row of its two ends."""
    ends = np.sort(np.vstack([joined[:, pair] for pair in itertools.combinations(range(joined.shape[1]), 2)]))
    size = int(joined.max(initial=0)) + 1
    codes = np.sort(ends[:, 0] * size + ends[:, 1])
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], size))


def _split(joined: Array, votes: Sequence[Hashable]) -> list[list[int]]:
    """The simplices whose corners differ."""
    numbers: dict[Hashable, int] = {}
    codes = np.array([numbers.setdefault(vote, len(numbers)) for vote in votes], int)[joined]
    return list(joined[(codes != codes[:, :1]).any(axis=1)].tolist())


def _edges(simplex: Sequence[int]) -> Iterator[Edge]:
    return itertools.combinations(sorted(simplex), 2)


def neighbours(count: int, joined: Array) -> list[list[int]]:
    """For each of so many points, those that share a simplex with it."""
    near: list[list[int]] = [[] for _ in range(count)]
    for i, j in edges_of(joined).tolist():
        near[i].append(j)
        near[j].append(i)
    return near


class Gap(NamedTuple):
    """A segment that a boundary may cross, the samples that differ there, and how far off it may be drawn."""

    first: Floats
    last: Floats
    samples: Edge
    error: float


def gaps(points: Floats, joined: Array, votes: Sequence[Hashable]) -> Iterator[Gap]:
    """The longest edge whose ends differ, for each simplex that has one."""
    rows = points.tolist()
    for simplex in _split(joined, votes):
        edges = [(i, j) for i, j in _edges(simplex) if votes[i] != votes[j]]
        length, (i, j) = max((math.dist(rows[i], rows[j]), (i, j)) for i, j in edges)
        error = length
        if len(edges) == 2:  # the boundary runs between one corner and the side opposite
            (odd,) = set(edges[0]) & set(edges[1])
            a, b = (complex(*rows[k]) - complex(*rows[odd]) for k in simplex if k != odd)
            error = max(abs((a.conjugate() * b).imag) / abs(a - b), _BEND * length**2)
        yield Gap(points[i], points[j], (i, j), error / 2)


def rays(points: Floats, joined: Array, votes: Sequence[Hashable]) -> Iterator[tuple[Edge, Floats]]:
    """In the plane: where boundaries leave the convex hull, each as its edge and as a line out of the
    square."""
    split = _split(joined, votes)
    uses = Counter(edge for simplex in split for edge in _edges(simplex))
    for simplex in split:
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
    for simplex in _split(joined, votes):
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
