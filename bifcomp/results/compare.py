"""Compare two results of the same analysis, such as those of two engines or two releases.

Special points are paired by solving an assignment problem on their scaled differences. Curves are compared by
their Hausdorff distance (see `distances.py`), and outcomes by their labels, shares and places. Curves, shares
and sampled orbits have tolerances of their own, which a smaller `tolerance` does not tighten. The models and
settings are not compared, and two results that miss the same feature agree.
"""

import collections
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from bifcomp.arrays import Array
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.values import number
from bifcomp.progress import Progress
from bifcomp.results import distances
from bifcomp.results.base import Record, same
from bifcomp.results.distances import Sizes
from bifcomp.results.records import Point, Rows
from bifcomp.results.results import Assembly, Diagram, OutcomeMap, Result
from bifcomp.results.sweep import Sweep
from bifcomp.results.tables import Table, describe
from bifcomp.tolerances import BLUR, NEGLIGIBLE

# Curves are known only at their points, and interpolating between those is no better than this.
_CURVES = 2e-4
_LOOSER = {"cycle": 2e-3, "sampled": 0.02}  # families have few points, and bisection stops early
_AREAS, _BASINS, _PLACES = 5e-5, 2e-3, 5e-3  # for the shares of outcomes, and for where they lie
_MATCH = 0.02  # points of one kind that are further apart are different points
_MOST_FAULTS = 20  # a comparison of sweeps ends after so many


@dataclass(frozen=True, eq=False, kw_only=True)
class Match(Record):
    """`difference` is the largest over parameters, states, frequency and period, each in its own scale."""

    first: Point
    second: Point
    difference: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Record):
    """`distance` is the furthest that a point of one result's curves lies from the other's."""

    agree: bool
    tolerance: float
    matched: Rows[Match]
    only_first: Rows[Point]
    only_second: Rows[Point]
    distance: float
    disagreements: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.agree

    def __repr__(self) -> str:
        rows = [
            [m.first.kind, describe(m.first.parameters or m.first.state), f"{m.difference:.1e}"]
            for m in self.matched
        ]
        lines = [Table(["matched", "at", "difference"], rows).text()] if rows else []
        if self.distance:
            lines.append(f"Distance between the curves: {self.distance:.1e}")
        lines += [shorten(line, 1000) for line in self.disagreements]
        return "\n".join(
            [*lines, f"The results {'agree' if self.agree else 'DISAGREE'} (tolerance {self.tolerance:g})."]
        )


def _points(result: Any) -> list[Point]:
    """The special points of a diagram or a map; else the equilibria and cycles, made into points."""
    if isinstance(result, Diagram | OutcomeMap):
        return list(result.points)
    rests, cycles = getattr(result, "equilibria", ()), getattr(result, "cycles", ())
    found = [Point(kind=rest.type, parameters={}, state=rest.state) for rest in rests]
    return found + [Point(kind="cycle", parameters={}, state=c.max, period=c.period) for c in cycles]


def _name(point: Point) -> str:
    kind = " ".join(filter(None, (point.criticality, point.kind)))
    return f"{kind} at {describe(point.parameters or point.state)}"


def _sizes(results: Sequence[Any], varied: Sequence[str]) -> Sizes:
    """The largest value of each state; or the width of its domain, if that value is zero to rounding."""
    keys = ("branches", "curves", "trajectories")
    tables = [line.values for result in results for key in keys for line in getattr(result, key, ())]
    tables += [
        family.max for result in results for family in getattr(result, "families", ()) if not result.branches
    ]
    tables += [point.state for result in results for point in _points(result)]
    sizes = {}
    for name in results[0].model.states:
        if name not in varied:
            values = np.abs(np.hstack([0.0, *(table[name] for table in tables)]))
            largest, width = values[np.isfinite(values)].max(), np.ptp(results[0].domain.get(name, (0, 1)))
            sizes[name] = float(largest if largest > NEGLIGIBLE * width else width or 1)
    return sizes


def _difference(a: Point, b: Point, result: Any, sizes: Sizes) -> float:
    """The largest scaled difference between two points. It is infinite if their kinds differ."""
    if (a.kind, a.criticality) != (b.kind, b.criticality):
        return np.inf
    windows = getattr(result, "windows", ())
    gaps = [float(w.share(a.parameters[w.name]) - w.share(b.parameters[w.name])) for w in windows]
    if not (a.period and a.parameters):  # a point of cycles has no state of its own
        gaps += [(a.state[name] - b.state[name]) / size for name, size in sizes.items()]
    gaps += [x / y - 1 for x, y in ((a.frequency, b.frequency), (a.period, b.period)) if x and y and x != y]
    return float(np.nan_to_num(np.abs(gaps), nan=np.inf).max())


def _match(first: Any, second: Any, sizes: Sizes, tolerance: float) -> tuple[Rows[Match], list[Rows[Point]]]:
    """The pairs, and the points that each result has alone."""
    a, b = _points(first), _points(second)
    gaps = np.array([[_difference(p, q, first, sizes) for q in b] for p in a]).reshape(len(a), len(b))
    reach = max(_MATCH, tolerance)
    best = zip(*linear_sum_assignment(np.minimum(gaps, 2 * reach)), strict=True)
    pairs = {i: j for i, j in best if gaps[i, j] <= reach}
    matched = Rows(Match(first=a[i], second=b[j], difference=float(gaps[i, j])) for i, j in pairs.items())
    sides = (a, set(pairs)), (b, set(pairs.values()))
    return matched, [Rows(p for k, p in enumerate(own) if k not in taken) for own, taken in sides]


def _curves(first: Any, second: Any, sizes: Sizes, tolerance: float) -> tuple[float, list[str]]:
    """The largest distance between curves of the same kind, and the disagreements."""
    if first.analysis == "simulation":
        gap = distances.between_series(first, second, sizes)
        return gap, [] if gap <= tolerance else [f"The time series are {gap:.1e} apart."]
    lines = [distances.lines_of(result, getattr(first, "windows", ()), sizes) for result in (first, second)]
    gaps = [0.0]
    faults = []
    for kind in lines[0] | lines[1]:
        a, b = (own.get(kind, []) for own in lines)
        gaps.append(distances.between(a, b))
        if not (a and b):
            faults.append(f"Only the {'first' if a else 'second'} has {kind} curves.")
        elif gaps[-1] > max(tolerance, _LOOSER.get(kind, _CURVES)):
            faults.append(f"The {kind} curves are {gaps[-1]:.1e} apart.")
        elif first.analysis == "diagram" and distances.between_flags(a, b) > max(tolerance, _MATCH):
            faults.append(f"The {kind} curves differ in where they are stable.")
    return max(gaps), faults


def _orbits(first: Any, second: Any, sizes: Sizes) -> list[str]:
    """Compare two orbit diagrams, loosely and by the range of each attractor's peaks.

    The peaks themselves cannot be compared, since each processor samples a chaotic attractor differently.
    """
    counts = [getattr(result, "orbit_count", 0) for result in (first, second)]
    if counts[0] != counts[1]:
        return [f"The first has orbits at {counts[0]} values, and the second at {counts[1]}."]
    if not counts[0]:
        return []
    ranges: list[dict[float, list[Array]]] = [collections.defaultdict(list) for _ in range(2)]
    for result, own in zip((first, second), ranges, strict=True):
        for orbit in result.orbits:
            ends = np.array(
                [np.array([orbit.peaks[s].min(), orbit.peaks[s].max()]) / size for s, size in sizes.items()]
            )
            place = round(float(first.windows[0].share(*orbit.parameters.values())) * (counts[0] - 1))
            own[place].append(ends)
    odd = sum(
        not any(np.abs(a - b).max() < _MATCH + 0.2 * np.ptp(a, axis=1).max() for b in other[k])
        for own, other in (ranges, ranges[::-1])
        for k in list(own)
        for a in own[k]
    )
    return [f"{odd} orbits have no match."] if odd > _MATCH * counts[0] else []


def _outcomes(first: Any, second: Any, tolerance: float) -> list[str]:
    """The outcomes whose shares differ; or if none do, those that lie in different places."""
    a, b = distances.shares_of(first), distances.shares_of(second)
    slack = max(tolerance, _BASINS if first.analysis == "portrait" else _AREAS)
    return [
        f"The outcome '{label}' has the share {x:.6g} in the first and {y:.6g} in the second."
        for label, x, y in ((label, a.get(label, 0.0), b.get(label, 0.0)) for label in a | b)
        if not abs(x - y) <= slack
    ] or [
        f"A share of {share:.3g} has the outcome '{one}' in the first and '{other}' in the second."
        for (one, other), share in distances.overlaps(first, second).items()
        if share > max(tolerance, _PLACES)
    ]


def _graphs(first: Assembly, second: Assembly, tolerance: float) -> list[str]:
    """The disagreements between two invasion graphs."""
    communities = [[(c.survivors, c.kind) for c in own.communities] for own in (first, second)]
    if communities[0] != communities[1]:
        return ["The communities differ."]
    rates = [
        np.nan_to_num([rate for c in own.communities for rate in c.invasion.values()])
        for own in (first, second)
    ]
    alike = rates[0].shape == rates[1].shape and np.allclose(
        rates[0], rates[1], tolerance, tolerance * np.median(np.abs([0, *rates[0]]))
    )
    faults = []
    if not alike:
        faults.append("The invasion rates differ.")
    if first.invasions != second.invasions:
        faults.append("The invasions differ.")
    if first.permanent != second.permanent:
        faults.append("The verdicts on permanence differ.")
    return faults


def _by_run(table: Mapping[str, Array], count: int) -> list[list[list[Any]]]:
    rows: list[list[list[Any]]] = [[] for _ in range(count)]
    for run, *cells in zip(*(column.tolist() for column in table.values()), strict=True):
        rows[run].append(cells)
    return rows


def _summaries(a: Sweep, b: Sweep, tolerance: float) -> Iterator[list[str]]:
    """For each run, how the tables of two sweeps differ."""
    whole = np.prod([window.high - window.low for window in a.windows])
    tables = [_by_run(getattr(sweep, key), len(a)) for key in ("points", "outcomes") for sweep in (a, b)]

    def misfit(p: list[Any], q: list[Any]) -> float:
        shares = [abs(w.share(x) - w.share(y)) for w, x, y in zip(a.windows, p[1:], q[1:], strict=True)]
        return float(p[0] != q[0] or not max(shares) <= tolerance)

    for these, those, *outcomes in zip(*tables, strict=True):
        misfits = np.array([[misfit(p, q) for q in those] for p in these]).reshape(len(these), len(those))
        alike = len(these) == len(those) and not misfits[linear_sum_assignment(misfits)].any()
        excess: dict[str, float] = collections.defaultdict(float)
        for sign, rows in zip((1, -1), outcomes, strict=True):
            for label, size, _ in rows:
                excess[label] += sign * size / whole
        faults = [] if alike else ["The special points differ."]
        for label, share in excess.items():
            if not abs(share) <= max(tolerance, _AREAS):
                faults.append(f"The shares of the outcome '{label}' differ by {abs(share):.1e}.")
        yield faults


def _runs(a: Sweep, b: Sweep, tolerance: float) -> Iterator[tuple[float, list[str]]]:
    """The distance and the disagreements of each run."""
    if (a.parameters.keys(), len(a)) != (b.parameters.keys(), len(b)) or not all(
        np.allclose(a.parameters[name], b.parameters[name], NEGLIGIBLE, 0) for name in a.parameters
    ):
        yield 0.0, ["The sweeps have different parameter sets."]
        return
    with Progress("Comparing runs", len(a)) as progress:
        for run, faults in enumerate(_summaries(a, b, tolerance)):
            one, other = a.runs["status"][run], b.runs["status"][run]
            distance = 0.0
            if one != other:
                faults = [f"It is {one} in the first and {other} in the second."]
            elif one == "done" and a._fetch and b._fetch and not same(p := a[run], q := b[run]):
                found = compare(p, q, tolerance)
                distance, faults = found.distance, list(found.disagreements) or faults
            yield distance, [f"Run {run}: {line}" for line in faults]
            progress.advance()


def _sweeps(a: Sweep, b: Sweep, tolerance: float) -> tuple[float, list[str]]:
    distance, faults = 0.0, list[str]()
    for gap, lines in _runs(a, b, tolerance):
        distance, faults = max(distance, gap), faults + lines
        if len(faults) >= _MOST_FAULTS:
            return distance, [*faults, "Later runs were not compared."]
    return distance, faults


def compare(first: Result, second: Result, tolerance: float = BLUR) -> Comparison:
    """Match the special points of two results, and measure how far apart their curves are.

    Parameters count as shares of their window, and states as shares of their largest value. The
    results agree if all points match within `tolerance`, the curves within that or 2e-4, whichever
    is larger, the same parts are stable, and every outcome has the same extent and place. Sweeps are
    compared run by run; a summary of one, by its tables.
    """
    if not isinstance(first, Result) or type(first) is not type(second):
        kinds = " with ".join(getattr(item, "analysis", type(item).__name__) for item in (first, second))
        raise InputError(f"cannot compare {kinds}; both must be results of the same analysis")
    windows = [getattr(result, "windows", ()) for result in (first, second)]
    varied = [[window.name for window in own] for own in windows]
    if set(first.model.states) != set(second.model.states) or varied[0] != varied[1]:
        raise InputError("cannot compare results with different states or different varied parameters")
    try:
        if (tolerance := number(tolerance)) <= 0:
            raise InputError(f"{shorten(tolerance)} is not positive")
    except InputError as error:
        raise InputError(f"the tolerance must be a positive number, such as 1e-5: {error}") from None
    sizes = _sizes((first, second), varied[0])
    matched, alone = _match(first, second, sizes, tolerance)
    faults = []
    if any((a.low, a.high) != (b.low, b.high) for a, b in zip(*windows, strict=True)):
        faults.append("The ranges differ.")
    for which, own in zip(("first", "second"), alone, strict=True):
        faults += [f"Only the {which} has the {_name(point)}." for point in own]
    faults += [
        f"The {_name(m.first)} differs by {m.difference:.1e}." for m in matched if m.difference > tolerance
    ]
    if isinstance(first, Assembly) and isinstance(second, Assembly):
        distance, more = 0.0, _graphs(first, second, tolerance)
    elif isinstance(first, Sweep) and isinstance(second, Sweep):
        distance, more = _sweeps(first, second, tolerance)
    else:
        distance, more = _curves(first, second, sizes, tolerance)
        more += _outcomes(first, second, tolerance) + _orbits(first, second, sizes)
    return Comparison(
        agree=not faults and not more,
        tolerance=tolerance,
        matched=matched,
        only_first=alone[0],
        only_second=alone[1],
        distance=distance,
        disagreements=(*faults, *more),
    )
