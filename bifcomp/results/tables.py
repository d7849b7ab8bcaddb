"""Records as tables for people, in plain text and in HTML."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifcomp.errors import shorten

_MOST_STATES, _MOST_ROWS = 8, 200


def figure(value: float | None, digits: int = 11) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def describe(values: Mapping[str, float], digits: int = 11) -> str:
    shown = [f"{name} = {figure(value, digits)}" for name, value in list(values.items())[:_MOST_STATES]]
    return ", ".join(shown + ["..."] * (len(values) > _MOST_STATES))


def _spectrum(values: Sequence[complex]) -> str:
    def text(z: complex) -> str:
        return f"{z.real:.5g} ± {abs(z.imag):.5g}i" if z.imag and math.isfinite(z.imag) else f"{z.real:.5g}"

    shown = [text(z) for z in values if not z.imag < 0]
    return ", ".join(shown[:5] + ["..."] * (len(shown) > 5))


def _names(names: Sequence[str]) -> str:
    return ", ".join([*names[:_MOST_STATES], *["..."] * (len(names) > _MOST_STATES)]) or "none"


@dataclass
class Table:
    heads: list[str]
    rows: list[list[str]]

    def _shown(self) -> list[list[str]]:
        """The head and the rows, without columns that are empty."""
        filled = [k for k in range(len(self.heads)) if any(row[k] for row in self.rows)]
        rows = [[shorten(row[k], 400) for k in filled] for row in (self.heads, *self.rows[:_MOST_ROWS])]
        return rows + [[f"... {len(self.rows) - _MOST_ROWS} more", *[""] * (len(filled) - 1)]] * (
            len(self.rows) > _MOST_ROWS
        )

    def text(self) -> str:
        if not self.rows:
            return "none"
        rows = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            for row in rows
        )

    def html(self) -> str:
        if not self.rows:
            return "<p>none</p>"
        head, *rows = self._shown()
        body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        heads = "".join(f"<th>{escape(cell)}</th>" for cell in head)
        return f"<table><thead><tr>{heads}</tr></thead><tbody>{body}</tbody></table>"


def escape(text: str) -> str:
    """For HTML. A notebook typesets what is between dollar signs, unless each has an element of its own."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _numbers(values: Mapping[str, float], digits: int = 11) -> list[tuple[str, str]]:
    return [(name, figure(value, digits)) for name, value in list(values.items())[:_MOST_STATES]]


def _proof(point: Any) -> str:
    if point.certificate is None or not point.certificate.proved:
        return "" if point.certificate is None else "no"
    low, high = point.certificate.low, point.certificate.high
    return f"±{max(high[name] - low[name] for name in point.parameters) / 2:.0e}"


def _range(line: Any, count: int) -> list[tuple[str, str]]:
    return [
        (name, f"{figure(v.min(), 7)} to {figure(v.max(), 7)}")
        for name, v in list(line.values.items())[:count]
    ]


def _steadiness(stable: Any) -> str:
    return "no" if not stable.any() else "yes" if stable[1:-1].all() else "in part"


_CELLS: dict[str, Callable[[Any], list[tuple[str, str]]]] = {
    "Equilibrium": lambda e: [
        *_numbers(e.state),
        ("type", e.type),
        ("eigenvalues", _spectrum(e.eigenvalues)),
        ("proved", "" if e.proved else "no"),
    ],
    "Unproved": lambda u: [
        ("reason", u.reason),
        *((n, f"{u.low[n]:.7g} to {u.high[n]:.7g}") for n in list(u.low)[:_MOST_STATES]),
    ],
    "Point": lambda p: [
        ("kind", p.kind),
        *_numbers(p.parameters),
        *_numbers(p.state, 8),
        ("criticality", p.criticality or ""),
        ("frequency", figure(p.frequency, 8)),
        ("period", figure(p.period, 8)),
        ("coefficients", describe(p.coefficients, 5)),
        ("certified", _proof(p)),
    ],
    "Branch": lambda b: [
        ("survivors", _names(b.survivors)),
        *_range(b, 1),
        ("stable", _steadiness(b.stable)),
        ("ends", ", ".join(b.ends)),
    ],
    "Curve": lambda c: [
        ("kind", c.kind),
        ("survivors", _names(c.survivors)),
        *_range(c, 2),
        ("changes the outcome", _steadiness(c.changes)),
        ("ends", ", ".join(c.ends)),
    ],
    "CycleFamily": lambda f: [
        ("survivors", _names(f.survivors)),
        *_range(f, 1),
        ("period", f"{f.period.min():.7g} to {f.period.max():.7g}"),
        ("stable", _steadiness(f.stable)),
        ("ends", ", ".join(f.ends)),
    ],
    "Cycle": lambda c: [
        ("period", figure(c.period)),
        *((name, f"{c.min[name]:.7g} to {c.max[name]:.7g}") for name in list(c.min)[:_MOST_STATES]),
        ("multipliers", _spectrum(c.multipliers)),
        ("stable", "" if c.stable else "no"),
    ],
    "Orbit": lambda o: [*_numbers(o.parameters), ("Lyapunov exponents", _spectrum(o.lyapunov))],
    "Trajectory": lambda t: [
        ("until", figure(t.times[-1], 8)),
        *_numbers({n: v[-1] for n, v in t.values.items()}, 8),
        ("end", t.end),
    ],
    "Interval": lambda i: [
        ("from", figure(i.low)),
        ("to", figure(i.high)),
        ("outcome", i.label),
        ("status", i.status),
    ],
    "Region": lambda r: [
        ("outcome", r.label),
        ("area", figure(r.area, 6)),
        ("example", describe(r.example, 5)),
        ("status", r.status),
    ],
    "Basin": lambda b: [
        ("fate", b.label),
        ("share", f"{b.share:.4f}"),
        ("error", f"{b.error:.1g}" * (b.error >= 0)),
        ("Lyapunov exponents", _spectrum(b.lyapunov.round(4)) * bool(np.isfinite(b.lyapunov).any())),
    ],
}


def _plain(row: Any) -> list[tuple[str, str]]:
    return [(key, str(value)) for key, value in row.to_dict().items()]


def of_records(rows: Sequence[Any]) -> Table:
    cells = [_CELLS.get(type(row).__name__, _plain)(row) for row in rows]
    return Table(
        [head for head, _ in cells[0]] if cells else [], [[text for _, text in row] for row in cells]
    )


def of_sizes(sizes: Mapping[str, Any]) -> Table:
    rows = [
        [label, f"{int((size > 0).sum()):,}", figure(float(np.nanmean(size)), 6)]
        for label, size in sizes.items()
    ]
    return Table(["outcome", "runs", "mean size"], rows)
