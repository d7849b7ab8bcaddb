"""Where the orbits of a curve are kept: each once, and at its own length.

A *whole* point holds its mesh, with room for that to grow; see `kernels.meshes`. The meshes along one curve
differ a hundredfold in size, so a table of points holds *stored* ones instead. After the unknowns that have
limits, a stored row has only the count of intervals and the place of its mesh in the path's `meshes`. Its
tangent has 1 at that place, or -1 once the row has been reversed.

So tables are small, and can be sorted, joined and reversed without touching a mesh. A stored row has a
meaning only with the path that stored it. A point of a curve of equilibria is always whole.
"""

import numpy as np

from bifcomp.arrays import LANES, Floats, Matrix
from bifcomp.compiler.declarations import allocating, inner, kernel
from bifcomp.kernels.meshes import DEGREE, MOST_INTERVALS, VALUES
from bifcomp.kernels.paths import Path

USED = 0  # the entry of `meshes` that counts the floats which are in use after it


@inner
def _length(path: Path, intervals: float) -> int:
    """The length of a whole point with so many intervals."""
    return path.limits.shape[1] + 1 + int(intervals) * (VALUES + (DEGREE + 1) * len(path.chain.logs))


@inner
def _is_stored(path: Path, row: Floats) -> bool:
    return path.collocated and row.shape[1] == path.limits.shape[1] + 2


@inner
def longest_row(path: Path) -> int:
    return _length(path, MOST_INTERVALS + LANES)


@kernel
def room_for(path: Path, a: Matrix, b: Matrix) -> int:
    """The length to give a whole point that lies near these two, with room for its mesh to grow."""
    if not _is_stored(path, a):
        return a.shape[1]
    intervals = max(a[0, path.limits.shape[1]], b[0, path.limits.shape[1]])
    return min(_length(path, 1.4 * intervals + 3 * LANES), longest_row(path))


@kernel
def fetch(path: Path, row: Matrix, point: Matrix) -> None:
    """Expand a stored `row` into the whole `point`, and fill its spare room with zeros."""
    head = path.limits.shape[1]
    size, place = _length(path, row[0, head]) - head - 1, int(row[0, head + 1])
    for side in range(2):
        sense, mesh, target = (
            row[1, head + 1] if side else 1.0,
            path.meshes[place + side * size :],
            point[side],
        )
        for j in range(head + 1):
            target[j] = row[side, j]
        target = target[head + 1 :]
        for j in range(size):
            target[j] = sense * mesh[j]
        for j in range(size, len(target)):
            target[j] = 0.0


@allocating
def whole(path: Path, row: Floats, length: int) -> Floats:
    """A row of a table as a whole point. That may be the row itself, so it is only to be read."""
    if not _is_stored(path, row):
        return row
    point = np.empty((2, length))
    fetch(path, row, point)
    return point


@kernel
def keep(path: Path, point: Matrix, row: Matrix) -> bool:
    """Write a whole point into a row of a table; if the row is a stored one, its mesh goes to `meshes`.

    Returns False if that is full.
    """
    head, stored = path.limits.shape[1], _is_stored(path, row)
    for side in range(2):
        for j in range(row.shape[1]):
            row[side, j] = point[side, j]
    if stored:
        size, place = _length(path, point[0, head]) - head - 1, 1 + int(path.meshes[USED])
        if place + 2 * size > len(path.meshes):
            return False
        for side in range(2):
            source, mesh = point[side, head + 1 :], path.meshes[place + side * size :]
            for j in range(size):
                mesh[j] = source[j]
        row[0, head + 1], row[1, head + 1] = place, 1.0
        path.meshes[USED] += 2 * size
    return True
