"""Compare two results, from two engines or two releases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from bifcomp.arrays import Floats
from bifcomp.errors import InputError
from bifcomp.modelling.values import number
from bifcomp.results.base import Record
from bifcomp.results.records import Point, Rows
from bifcomp.results.results import Diagram, Equilibria, OutcomeMap, Portrait, Result
from bifcomp.results.sweep import Sweep
from bifcomp.results.tables import Table, describe

CURVE_TOLERANCE = 2e-4  # curves are known only at their points, and interpolating between those is no better
AREA_TOLERANCE, SHARE_TOLERANCE = 5e-5, 2e-3
_MATCH = 0.02  # points of one kind that are further apart are different points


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
        lines += [f"Distance between the curves: {self.distance:.1e}", *self.disagreements]
        return "\n".join(
            [*lines, f"The results {'agree' if self.agree else 'DISAGREE'} (tolerance {self.tolerance:g})."]
        )


def _points(result: Any) -> list[Point]:
    if isinstance(result, Diagram | OutcomeMap):
        return list(result.points)
    found = (
        [Point(kind=e.type, parameters={}, state=e.state) for e in result.equilibria]
        if isinstance(result, Equilibria | Portrait)
        else []
    )
    cycles = result.cycles if isinstance(result, Portrait) else ()
    return found + [
        Point(kind="cycle", parameters={}, state=cycle.max, period=cycle.period) for cycle in cycles
    ]


def _lines(result: Any, names: Sequence[str], sizes: Floats) -> dict[str, list[Floats]]:
    """Each curve as rows of scaled numbers, by its kind."""
    windows, lines = getattr(result, "windows", ()), dict[str, list[Floats]]()
    for line in (*getattr(result, "branches", ()), *getattr(result, "curves", ())):
        columns = [
            *(w.share(line[w.name]) for w in windows),
            *(line[name] / size for name, size in zip(names, sizes, strict=True)),
        ]
        lines.setdefault(getattr(line, "kind", "equilibrium"), []).append(np.column_stack(columns))
    for family in getattr(result, "families", ()):
        ends = [
            table[name] / size
            for table in (family.min, family.max)
            for name, size in zip(names, sizes, strict=True)
        ]
        lines.setdefault("cycle", []).append(
            np.column_stack([windows[0].share(family[windows[0].name]), *ends])
        )
    return lines


def _smooth(line: Floats) -> Floats:
    line = line[np.append(True, np.linalg.norm(np.diff(line, axis=0), axis=1) > 1e-7)]
    if len(line) < 2:
        return np.repeat(line, 2, axis=0)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    return np.asarray(
        CubicSpline(lengths, line)(np.interp(np.arange(8 * len(line) - 7) / 8, np.arange(len(line)), lengths))
    )


def _furthest(lines: list[Floats], others: list[Floats]) -> float:
    if not lines or not others:
        return np.inf if lines else 0.0
    points, nearest = np.vstack(lines), np.inf
    for other in map(_smooth, others):
        k = KDTree(other).query(points, k=min(6, len(other)))[1]
        first = np.clip(np.hstack([k - 1, k]), 0, len(other) - 2)
        chords, offsets = other[first + 1] - other[first], points[:, None] - other[first]
        shares = np.clip((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=2) + 1e-300), 0, 1)
        nearest = np.minimum(
            nearest, np.linalg.norm(offsets - shares[:, :, None] * chords, axis=2).min(axis=1)
        )
    return float(np.max(nearest))


def _sizes(results: Sequence[Any], names: Sequence[str]) -> Floats:
    lines = [
        line
        for result in results
        for key in ("branches", "curves", "trajectories")
        for line in getattr(result, key, ())
    ]
    points = [point for result in results for point in _points(result)]
    sizes = np.array(
        [
            max([0.0, *(np.abs(line[name]).max() for line in lines), *(abs(p.state[name]) for p in points)])
            for name in names
        ]
    )
    widths = np.array([np.ptp(results[0].domain.get(name, (0, 1))) for name in names])
    return np.where(sizes > 1e-12 * widths, sizes, widths)


def _difference(a: Point, b: Point, result: Any, names: Sequence[str], sizes: Floats) -> float:
    gaps = [
        abs(w.share(a.parameters[w.name]) - w.share(b.parameters[w.name]))
        for w in getattr(result, "windows", ())
    ]
    if not (a.period and a.parameters):  # a point of cycles has no state of its own
        gaps += [abs(a.state[name] - b.state[name]) / size for name, size in zip(names, sizes, strict=True)]
    gaps += [abs(x / y - 1) for x, y in ((a.frequency, b.frequency), (a.period, b.period)) if x and y]
    return float(max(gaps)) if (a.kind, a.criticality) == (b.kind, b.criticality) else np.inf


def _outcomes(result: Any) -> dict[str, tuple[float, float]]:
    """Each outcome's share of the window or the domain, with the tolerance for it."""
    whole = np.prod([w.high - w.low for w in getattr(result, "windows", ())])
    parts = [
        (row.label, (row.high - row.low) / whole, AREA_TOLERANCE) for row in getattr(result, "intervals", ())
    ]
    parts += [(row.label, row.area / whole, AREA_TOLERANCE) for row in getattr(result, "regions", ())]
    parts += [(row.label, row.share, SHARE_TOLERANCE) for row in getattr(result, "basins", ())]
    if isinstance(result, Sweep):
        parts = [
            (f"{label} in run {run}", size / whole, AREA_TOLERANCE)
            for label, sizes in result.sizes().items()
            for run, size in enumerate(sizes)
        ]
    return {
        label: (sum(p[1] for p in parts if p[0] == label) if not isinstance(result, Sweep) else share, slack)
        for label, share, slack in parts
    }


def _series(a: Any, b: Any, names: Sequence[str], sizes: Floats) -> float:
    pairs = list(zip(a.trajectories, b.trajectories, strict=False))
    if len(a.trajectories) != len(b.trajectories) or not all(
        np.array_equal(p.times, q.times) for p, q in pairs
    ):
        return np.inf
    return max(
        float(np.abs(p[name] - q[name]).max() / size)
        for p, q in pairs
        for name, size in zip(names, sizes, strict=True)
    )


def _sweeps(a: Sweep, b: Sweep, tolerance: float) -> list[str]:
    if (
        a.parameters.keys() != b.parameters.keys()
        or len(a) != len(b)
        or not all(np.allclose(a.parameters[n], b.parameters[n], 1e-12, 0) for n in a.parameters)
    ):
        return ["The sweeps have different parameter sets."]
    widths = {window.name: window.high - window.low for window in a.windows}

    def alike(name: str) -> bool:
        p, q = a.points[name], b.points[name]
        return len(p) == len(q) and bool(
            (np.abs(p - q) <= tolerance * widths[name] if name in widths else p == q).all()
        )

    checks = {
        "statuses": np.array_equal(a.runs["status"], b.runs["status"]),
        "special points": all(map(alike, a.points)),
    }
    return [f"The runs have different {what}." for what, good in checks.items() if not good]


def compare(first: Result, second: Result, tolerance: float = 1e-5) -> Comparison:
    """Match the special points of two results, and measure how far apart their curves are.

    Parameters count as shares of their window, and states as shares of their largest value. The
    results agree if all points match within `tolerance`, the curves within that or 2e-4, whichever
    is larger, and every outcome has the same extent.
    """
    if not isinstance(first, Result) or type(first) is not type(second):
        raise InputError(
            f"cannot compare a {type(first).__name__} with a {type(second).__name__}; both must be results of one analysis"
        )
    axes = [[window.name for window in getattr(result, "windows", ())] for result in (first, second)]
    if set(first.model.states) != set(second.model.states) or axes[0] != axes[1]:
        raise InputError("cannot compare results with different states or different varied parameters")
    if (tolerance := number(tolerance)) <= 0:
        raise InputError("the tolerance must be positive")
    names, a, b = first.model.states, _points(first), _points(second)
    sizes = _sizes((first, second), names)
    gaps = np.array([[_difference(p, q, first, names, sizes) for q in b] for p in a]).reshape(len(a), len(b))
    pairs = [
        (i, j)
        for i, j in zip(*linear_sum_assignment(np.minimum(gaps, 1)), strict=True)
        if gaps[i, j] <= max(_MATCH, tolerance)
    ]
    matched = Rows(Match(first=a[i], second=b[j], difference=float(gaps[i, j])) for i, j in pairs)
    alone = [
        Rows(p for k, p in enumerate(points) if k not in {pair[side] for pair in pairs})
        for side, points in enumerate((a, b))
    ]
    faults = [
        f"Only the {which} has a {p.kind} at {describe(p.parameters or p.state)}."
        for which, own in zip(("first", "second"), alone, strict=True)
        for p in own
    ]
    faults += [
        f"The {m.first.kind} at {describe(m.first.parameters or m.first.state)} differs by {m.difference:.1e}."
        for m in matched
        if m.difference > tolerance
    ]
    if getattr(first, "windows", ()) != getattr(second, "windows", ()):
        faults.append("The ranges differ.")
    p, q = (_lines(result, names, sizes) for result in (first, second))
    distances = {
        kind: max(_furthest(p.get(kind, []), q.get(kind, [])), _furthest(q.get(kind, []), p.get(kind, [])))
        for kind in p | q
    }
    distances |= {"time": _series(first, second, names, sizes)} if first.analysis == "simulation" else {}
    faults += [
        f"The {kind} curves are {gap:.1e} apart."
        for kind, gap in distances.items()
        if gap > max(tolerance, CURVE_TOLERANCE * (10 if kind == "cycle" else 1))
    ]
    shares = _outcomes(first), _outcomes(second)
    for label, (_, slack) in (shares[0] | shares[1]).items():
        x, y = (own.get(label, (0.0,))[0] for own in shares)
        faults += [
            f"The outcome '{label}' has the share {x:.6g} in the first and {y:.6g} in the second."
        ] * bool(abs(x - y) > max(slack, tolerance))
    faults += (
        _sweeps(first, second, tolerance) if isinstance(first, Sweep) and isinstance(second, Sweep) else []
    )
    return Comparison(
        agree=not faults,
        tolerance=tolerance,
        matched=matched,
        only_first=alone[0],
        only_second=alone[1],
        distance=max(distances.values(), default=0.0),
        disagreements=tuple(faults),
    )
