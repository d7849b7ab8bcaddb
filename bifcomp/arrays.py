"""Names for the array types that the package passes around, and small helpers for them."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
LANES = 8  # floats that a kernel works on at once; see `kernels.lanes`


class Layout(NamedTuple):
    """Of a C-ordered array that Python hands to a kernel; see `compiler.declarations`."""

    dtype: str
    ndim: int


Vector = Annotated[Floats, Layout("float64", 1)]
Matrix = Annotated[Floats, Layout("float64", 2)]
Stack = Annotated[Floats, Layout("float64", 3)]  # of matrices
IntVector = Annotated[Array, Layout("int64", 1)]
IntMatrix = Annotated[Array, Layout("int64", 2)]
BoolVector = Annotated[Array, Layout("bool", 1)]
BoolMatrix = Annotated[Array, Layout("bool", 2)]
LapackInts = Annotated[Array, Layout("int32", 1)]
SlotTable = Annotated[Array, Layout("uint32", 2)]


def any_along(mask: Array, axis: int | tuple[int, ...]) -> Array:
    """`mask.any(axis)`, known to be an array."""
    return np.asarray(mask.any(axis=axis))


def all_along(mask: Array, axis: int) -> Array:
    """`mask.all(axis)`, known to be an array."""
    return np.asarray(mask.all(axis=axis))


def stretches(flags: Array) -> Iterator[tuple[int, int]]:
    """The start and the stop of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def spread_out(count: int, most: int) -> Array:
    """At most `most` indices, evenly spread."""
    return np.arange(count) if count <= most else np.linspace(0, count - 1, most).astype(int)


def median(values: Floats) -> Any:
    """Along the first axis, and NaN if any is. NumPy's own imports its masked arrays, which takes 8 ms."""
    ordered = np.sort(values, axis=0)
    middle = ordered[(len(values) - 1) // 2] / 2 + ordered[len(values) // 2] / 2
    return np.where(np.isnan(ordered[-1]), np.nan, middle)


def widened(points: Floats, length: int) -> Floats:
    """With zeros added along the last axis."""
    if points.shape[-1] >= length:
        return points
    result = np.zeros((*points.shape[:-1], length))
    result[..., : points.shape[-1]] = points
    return result


def with_room(rows: Floats, count: int) -> Floats:
    """A copy with room for this many rows."""
    result = np.empty((count, *rows.shape[1:]))
    result[: len(rows)] = rows
    return result
