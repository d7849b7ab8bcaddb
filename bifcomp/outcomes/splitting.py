"""Split a cell of a map along a boundary that bisection places between simulations that disagree.

The samples are triangulated, and each edge whose ends differ is bisected. The points found are joined,
refined where the boundary bends, and extended to the edge of the cell. The result is only as good as the
samples: a part that holds none is missed, and a fractal boundary is drawn as a plain line.
"""

import itertools
from typing import Any

import numpy as np
import shapely

from bifcomp.arrays import Floats
from bifcomp.outcomes.bisection import Vote, bisect, is_irregular
from bifcomp.outcomes.outcome import Key
from bifcomp.tolerances import NUDGE

# Of the window: how well a boundary is placed; the latter beside irregular attractors.
_FINE, _COARSE = 1e-3, 8e-3
_MOST_VOTES = 400  # for one cell, with a vote on an irregular attractor counted four times


class _Splitter:
    """Asks for votes within one cell, until the number allowed is spent."""

    def __init__(self, cell: shapely.Polygon, vote: Vote) -> None:
        self.cell, self._vote, self.votes_left = cell, vote, _MOST_VOTES

    def vote(self, point: Floats) -> Key | None:
        key = self._vote(point) if self.votes_left > 0 and shapely.contains_xy(self.cell, *point) else None
        self.votes_left -= 4 if is_irregular(key or ()) else 1
        return key

    def bend(self, a: Floats, b: Floats, left: Key, right: Key, depth: int) -> list[Floats]:
        """More points of the boundary between its points a and b, sought along their perpendicular bisector.

        Seen from a to b, the boundary has the outcome `left` on its left. `depth` limits the recursion.
        """
        middle, normal = (a + b) / 2, (b - a)[::-1] * [-1, 1]
        within = _COARSE if is_irregular(left, right) else _FINE
        length = float(np.hypot(*normal))
        if not depth or length < 12 * within or (here := self.vote(middle)) not in (left, right):
            return []
        assert here is not None
        before, away = middle, normal / length * (1 if here == right else -1)
        for reach in np.geomspace(2 * within, length / 2, 3).tolist():
            if (there := self.vote(after := middle + reach * away)) is None:
                break
            if there != here:
                point = bisect(self.vote, before, after, here, within)
                deeper = depth - 1 if reach > 2 * within else 0  # else the chord already fits
                return [
                    *self.bend(a, point, left, right, deeper),
                    point,
                    *self.bend(point, b, left, right, deeper),
                ]
            before = after
        return []


def _carried_on(line: Floats, cell: shapely.Polygon, others: Any) -> Floats:
    """A line with each loose end drawn on to just past the cell's boundary."""
    for _ in range(2):
        line = line[::-1]
        if (line[0] != line[-1]).any() and shapely.intersects(others, shapely.points(line[-1])).sum() < 2:
            ray = shapely.linestrings(
                [line[-1], line[-1] + 2 * (line[-1] - line[-2]) / np.hypot(*(line[-1] - line[-2]))]
            )
            hits = shapely.get_coordinates(shapely.intersection(ray, cell.boundary))
            foot = shapely.get_coordinates(shapely.shortest_line(shapely.points(line[-1]), cell.boundary))[1]
            ahead = min(hits, key=lambda hit: np.hypot(*(hit - line[-1])), default=foot)
            end = ahead if np.hypot(*(ahead - line[-1])) < 5 * np.hypot(*(foot - line[-1])) else foot
            line = np.vstack([line, line[-1] + (end - line[-1]) * (1 + NUDGE)])
    return line


def _triangles(points: Floats) -> list[list[int]]:
    """The Delaunay triangulation, by the rows of its corners."""
    rows = {tuple(point): k for k, point in enumerate(points.tolist())}
    corners = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(points)))
    return [[rows[tuple(corner)] for corner in ring[:3]] for ring in corners.reshape(-1, 4, 2).tolist()]


def split(
    cell: shapely.Polygon, points: Floats, keys: list[Key], vote: Vote
) -> tuple[list[shapely.Polygon], list[Floats]]:
    """The parts of a cell, and the lines between them, from samples that disagree.

    Each edge of a triangulation whose ends differ is bisected. A lone sample among irregular ones is
    taken for a periodic window, and gets no boundary.
    """
    if not (triangles := _triangles(points)):  # too few samples, or all in a row
        return [cell], []
    near = [
        {j for triangle in triangles if i in triangle for j in triangle} - {i} for i in range(len(points))
    ]
    lone = [
        all(keys[j] != key and is_irregular(keys[j]) for j in own)
        for key, own in zip(keys, near, strict=True)
    ]
    if any(lone) and not all(lone):
        kept = np.flatnonzero(~np.array(lone))
        return split(cell, points[kept], [keys[k] for k in kept], vote)
    splitter, chords = _Splitter(cell, vote), []
    found: dict[tuple[int, int], Floats] = {}  # by the two ends of an edge, where the boundary crosses it
    pairs = [
        [(i, j) for i, j in itertools.combinations(sorted(t), 2) if keys[i] != keys[j]] for t in triangles
    ]
    for i, j in sorted({pair for own in pairs for pair in own}):
        if cell.covers(shapely.linestrings(points[[i, j]])):
            within = _COARSE if is_irregular(keys[i], keys[j]) else _FINE
            found[i, j] = bisect(splitter.vote, points[i], points[j], keys[i], within)
    for own in ([pair for pair in own if pair in found] for own in pairs):
        if len(own) == 3:
            chords += [[found[pair], np.mean([found[pair] for pair in own], axis=0)] for pair in own]
        elif len(own) == 2:
            (i, j), a, b = own[0], found[own[0]], found[own[1]]
            i, j = (i, j) if np.dot((b - a)[::-1] * [-1, 1], points[i] - a) > 0 else (j, i)
            chords.append([a, *splitter.bend(a, b, keys[i], keys[j], 3), b])
    if not chords:
        return [cell], []
    merged = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings([shapely.linestrings(c) for c in chords]))
    )
    lines = [_carried_on(shapely.get_coordinates(line), cell, merged) for line in merged]
    noded = shapely.union_all([cell.boundary, *map(shapely.linestrings, lines)])
    parts = [
        p
        for p in shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
        if cell.contains(p.point_on_surface())
    ]
    return (parts, lines) if len(parts) > 1 else ([cell], [])
