"""Which parts of a crowded result bear on who survives. Tables and figures lead with those."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifcomp.tolerances import BLUR

_MOST_POINTS, _MOST_LINES, _MOST_COMMUNITIES = 24, 24, 32


def is_crowded(result: Any) -> bool:
    if result.analysis == "sweep":
        return False
    lines = len(getattr(result, "branches", ())) + len(getattr(result, "curves", ()))
    has_outcomes = bool(getattr(result, "intervals", ()) or getattr(result, "regions", ()))
    many = max(len(getattr(result, name, ())) for name in ("equilibria", "communities")) > _MOST_COMMUNITIES
    return many or (has_outcomes and (len(result.points) > _MOST_POINTS or lines > _MOST_LINES))


def _points(result: Any) -> list[Any]:
    """Those on a stable branch or family, or on a curve across which the outcome changes."""
    lines = [line for name in ("branches", "families", "curves") for line in salient(result, name)]
    names = [window.name for window in result.windows]
    places, kept = dict[tuple[str, ...], Any](), []
    for line in lines:
        flags = line.changes if hasattr(line, "changes") else line.stable
        near = np.convolve(flags, [1, 1, 1], "same")[: len(flags)] > 0
        own = np.column_stack([window.share(line[window.name][near]) for window in result.windows])
        places[line.survivors] = np.vstack([places.get(line.survivors, own[:0]), own])
    for point in result.points:
        here = [
            window.share(point.parameters[name]) for window, name in zip(result.windows, names, strict=True)
        ]
        present = {name for name, value in point.state.items() if value}
        rows = [own for survivors, own in places.items() if present <= set(survivors) or len(names) > 1]
        kept += [point] * any(
            (np.abs(own - here).max(axis=1) < (BLUR if len(names) > 1 else BLUR**2)).any() for own in rows
        )
    return kept


def salient(result: Any, table: str) -> Sequence[Any]:
    """The rows of a table; of a crowded result, only those that bear on the outcome."""
    rows = getattr(result, table, ())
    if not rows or not is_crowded(result):
        return rows
    if table == "points":
        return _points(result)
    if table in ("branches", "families", "curves"):
        return [row for row in rows if (row.changes if table == "curves" else row.stable).any()]
    if table == "equilibria":
        return [row for row in rows if row.stable]
    if table == "communities":
        return [row for row in rows if not any(rate > 0 for rate in row.invasion.values())]
    return () if table == "invasions" else rows
