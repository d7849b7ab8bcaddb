"""Choose the parts of a crowded result that bear on who survives. Tables and figures lead with those.

A result is crowded if its points, curves, equilibria or communities pass a fixed count. What is then kept are
stable equilibria, branches and families with a stable part, curves across which the outcome changes, the
special points on those, and communities that nothing can invade. So unstable objects are hidden even where
they matter, as saddles do for basins. The result itself keeps everything.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifcomp.tolerances import BLUR

_MOST_POINTS, _MOST_LINES, _MOST_COMMUNITIES = 24, 24, 32
_ON_BRANCH = BLUR**2  # of the window: a branch's special points are among its rows, so they match closely


def is_crowded(result: Any) -> bool:
    if result.analysis == "sweep":
        return False
    lines = len(getattr(result, "branches", ())) + len(getattr(result, "curves", ()))
    has_outcomes = bool(getattr(result, "intervals", ()) or getattr(result, "regions", ()))
    many = max(len(getattr(result, name, ())) for name in ("equilibria", "communities")) > _MOST_COMMUNITIES
    return many or (has_outcomes and (len(result.points) > _MOST_POINTS or lines > _MOST_LINES))


def _points(result: Any) -> list[Any]:
    """The special points on a stable part of a branch or family, or where a curve changes the outcome."""
    lines = [line for name in ("branches", "families", "curves") for line in salient(result, name)]
    names = [window.name for window in result.windows]
    reach = BLUR if len(names) > 1 else _ON_BRANCH
    places: dict[tuple[str, ...], Any] = {}  # by survivors: where the flagged rows and their neighbours lie
    kept = []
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
        if any((np.abs(own - here).max(axis=1) < reach).any() for own in rows):
            kept.append(point)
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
