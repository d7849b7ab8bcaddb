"""Measure how far apart the curves and the outcomes of two results lie.

Parameters are scaled by their windows, and states by their sizes. The distance between two sets of curves is
the Hausdorff distance, taken from the computed points of each set to cubic splines through the other's. So it
cannot resolve less than the error of those splines, which is largest at corners and where points are few.
Outcomes are told apart by their labels alone.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from bifcomp.arrays import Array, Floats, stretches
from bifcomp.results.window import Window
from bifcomp.tolerances import NEGLIGIBLE, STAGNANT, TINY

Sizes = Mapping[str, float]  # the scale of each state
Flagged = tuple[Floats, Array]  # rows of scaled numbers, and a flag for each: stable, or changing the outcome


def lines_of(result: Any, windows: Sequence[Window], sizes: Sizes) -> dict[str, list[Flagged]]:
    """The result's curves, by their kind."""
    lines: dict[str, list[Flagged]] = {}
    for name, kind in (("branches", "equilibrium"), ("curves", ""), ("families", "cycle")):
        for line in getattr(result, name, ()):
            tables = (line.min, line.max) if kind == "cycle" else (line.values,)
            columns = [window.share(line[window.name]) for window in windows]
            columns += [table[state] / size for table in tables for state, size in sizes.items()]
            flags = line.stable if kind else line.changes
            rows = np.column_stack(columns[: 2 if getattr(line, "kind", "") == "sampled" else None])
            lines.setdefault(kind or line.kind, []).append((rows, flags))
    return lines


def _smooth(line: Floats) -> Floats:
    """The line with eight times as many points, on a cubic spline in its chord length."""
    line = line[np.append(True, np.linalg.norm(np.diff(line, axis=0), axis=1) > STAGNANT)]
    if len(line) < 2:
        return np.repeat(line, 2, axis=0)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    finer = np.interp(np.arange(8 * len(line) - 7) / 8, np.arange(len(line)), lengths)
    return np.asarray(CubicSpline(lengths, line)(finer))


def _furthest(lines: list[Floats], others: list[Floats]) -> float:
    """The largest distance from a row of the lines to the other lines."""
    if not any(map(len, lines)):
        return 0.0
    if not all(np.isfinite(line).all() for line in (*lines, *others)):
        return np.inf
    points = np.vstack(lines)
    nearest = np.full(len(points), np.inf)
    for other in map(_smooth, others):
        k = np.asarray(KDTree(other).query(points, k=min(6, len(other)))[1])
        first = np.clip(np.hstack([k - 1, k]), 0, len(other) - 2)
        chords, offsets = other[first + 1] - other[first], points[:, None] - other[first]
        shares = np.clip((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=2) + TINY), 0, 1)
        gaps = np.linalg.norm(offsets - shares[:, :, None] * chords, axis=2)
        nearest = np.minimum(nearest, gaps.min(axis=1))
    return float(nearest.max())


def between(first: list[Flagged], second: list[Flagged]) -> float:
    """The furthest that a point of either set of curves lies from the other set."""
    a, b = ([rows for rows, _ in lines] for lines in (first, second))
    return max(_furthest(a, b), _furthest(b, a))


def _stretches(lines: list[Flagged], flag: bool, margin: int) -> list[Floats]:
    """The runs of rows that have a flag, each longer by a margin at both ends."""
    return [
        rows[max(a - margin, 0) : max(b + margin, 0)]
        for rows, flags in lines
        for a, b in stretches(flags == flag)
    ]


def between_flags(first: list[Flagged], second: list[Flagged]) -> float:
    """As `between`, but each row is measured against rows with the same flag.

    The two rows at either end of each stretch are left out, as the results may place a change differently.
    """
    return max(
        _furthest(_stretches(own, flag, -2), _stretches(other, flag, 2))
        for own, other in ((first, second), (second, first))
        for flag in (True, False)
    )


def between_series(first: Any, second: Any, sizes: Sizes) -> float:
    """The largest scaled difference between two simulations; infinite if their times or ends differ."""
    if len(first.trajectories) != len(second.trajectories):
        return np.inf
    gaps = [0.0]
    for p, q in zip(first.trajectories, second.trajectories, strict=True):
        # Processors round the times that were asked for differently.
        slack = NEGLIGIBLE * np.abs(p.times).max()
        if p.end != q.end or len(p) != len(q) or not (np.abs(p.times - q.times) <= slack).all():
            return np.inf
        gaps += [np.abs(p[state] - q[state]).max() / size for state, size in sizes.items()]
    return float(np.max(gaps))


def shares_of(result: Any) -> dict[str, float]:
    """Each outcome's share of the window, or of the domain."""
    whole = np.prod([window.high - window.low for window in getattr(result, "windows", ())])
    parts = [(row.label, (row.high - row.low) / whole) for row in getattr(result, "intervals", ())]
    parts += [(row.label, row.area / whole) for row in getattr(result, "regions", ())]
    parts += [(row.label, row.share) for row in getattr(result, "basins", ())]
    shares = dict.fromkeys((label for label, _ in parts), 0.0)
    for label, share in parts:
        shares[label] += float(share)
    return shares


def _shapes(result: Any) -> Iterator[tuple[str, Any]]:
    import shapely

    origin, size = np.array([(w.low, w.high - w.low) for w in result.windows]).T
    for region in result.regions:
        for outer, *holes in ([(ring - origin) / size for ring in rings] for rings in region.polygons):
            yield region.label, shapely.make_valid(shapely.Polygon(outer, holes))


def overlaps(first: Any, second: Any) -> dict[tuple[str, str], float]:
    """The share of the window or the starts with one outcome in the first, and another in the second."""
    found: dict[tuple[str, str], float] = defaultdict(float)
    for a, b in itertools.product(getattr(first, "intervals", ()), getattr(second, "intervals", ())):
        ends = first.windows[0].share([max(a.low, b.low), min(a.high, b.high)])
        found[a.label, b.label] += max(ends[1] - ends[0], 0.0)
    if getattr(first, "regions", ()):
        for (one, p), (other, q) in itertools.product(_shapes(first), _shapes(second)):
            found[one, other] += p.intersection(q).area if one != other else 0
    if hasattr(first, "fates") and (first.fates.shape, first.axes) == (second.fates.shape, second.axes):
        labels = [dict(enumerate(basin.label for basin in result.basins)) for result in (first, second)]
        pairs = np.column_stack([first.fates.ravel(), second.fates.ravel()])
        for (i, j), count in zip(*np.unique(pairs, axis=0, return_counts=True), strict=True):
            found[labels[0].get(i, "none"), labels[1].get(j, "none")] += count / len(pairs)
    return {pair: float(share) for pair, share in found.items() if pair[0] != pair[1] and share}
