"""Records as tables for people, in plain text and in HTML.

`_Cells` chooses the columns for each kind of record, by the name of its class. Numbers are rounded, and empty
columns are dropped. Unless the whole table is asked for, it is cut to 200 rows and 8 states. For all digits
and fixed columns, see `tidy.py`.
"""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifcomp.errors import shorten

_MOST_STATES, _MOST_ROWS = 8, 200
_MOST_DIGITS = 11
Cells = list[tuple[str, str]]  # each with its head


def figure(value: float | None, digits: int = 11) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def digits_within(value: float, error: float) -> int:
    """How many significant digits of a value can be printed, if the last must not be finer than its error."""
    if not (value and 0 < error < math.inf):
        return _MOST_DIGITS
    return min(math.floor(math.log10(abs(value))) - math.ceil(math.log10(error)) + 1, _MOST_DIGITS)


def figure_within(value: float, error: float) -> str:
    """A value with no digit beyond its error. If that is larger than the value, this gives 0."""
    digits = digits_within(value, error)
    return figure(value, digits) if digits > 0 else figure(round(value, -math.ceil(math.log10(error))) + 0.0)


def describe(values: Mapping[str, float], digits: int = 11) -> str:
    shown = [f"{name} = {figure(value, digits)}" for name, value in list(values.items())[:_MOST_STATES]]
    if len(values) > _MOST_STATES:
        shown.append("...")
    return ", ".join(shown)


@dataclass
class Table:
    heads: list[str]
    rows: list[list[str]]
    more: int = 0  # rows that are left out

    def _shown(self) -> list[list[str]]:
        """The head and the rows, without columns that are empty."""
        filled = [k for k in range(len(self.heads)) if any(row[k] for row in self.rows)]
        rows = [[shorten(row[k], 4000) for k in filled] for row in (self.heads, *self.rows)]
        if self.more:
            rows.append([f"... {self.more} more", *[""] * (len(filled) - 1)])
        return rows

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


def _proof(point: Any) -> str:
    """For the column "certified": the half-width of the proved box, "no", or nothing if none was tried."""
    if point.certificate is None:
        return ""
    if not point.certificate.proved:
        return "no"
    low, high = point.certificate.low, point.certificate.high
    return f"±{max(high[name] - low[name] for name in point.parameters) / 2:.0e}"


def _steadiness(stable: Any) -> str:
    """Whether a flag holds along a line: "no", "in part", or "yes" if everywhere between its ends."""
    if not stable.any():
        return "no"
    return "yes" if stable[1:-1].all() else "in part"


def starts_in(part: Any) -> str:
    """How many simulations ran in an interval or a region. It is empty if an old archive does not say."""
    evidence = part.evidence
    if evidence is None:
        return ""
    if evidence.excluded and not evidence.starts:
        return "none: no cycles, by proof"
    undecided = f" ({evidence.undecided:,} undecided)" if evidence.undecided else ""
    return f"{evidence.starts:,}{undecided}"


def shares_in(part: Any) -> list[str]:
    """Each attractor's share of the starts, if an interval or a region has several and starts ran."""
    shares = [attractor.share for attractor in part.attractors]
    if len(shares) < 2 or all(share is None for share in shares):
        return []
    return ["?" if share is None else f"{figure(100 * share, 3)}%" for share in shares]


class _Cells:
    """Makes the cells of one row. Each kind of record has a method, named as its class in lower case.

    Unless `whole`, long lists are cut short, and "..." stands for what is left out.
    """

    def __init__(self, shown: Callable[[str], str], whole: bool, errors: Mapping[float, float]) -> None:
        self._shown, self._errors = shown, errors
        self._most = None if whole else _MOST_STATES

    def _columns(self, texts: Mapping[str, str]) -> Cells:
        cells = [(self._shown(name), text) for name, text in texts.items()]
        if self._most and len(cells) > self._most:
            return [*cells[: self._most], (f"{len(cells) - self._most} more", "...")]
        return cells

    def _numbers(self, values: Mapping[str, float], digits: int = 11) -> Cells:
        return self._columns({name: figure(value, digits) for name, value in values.items()})

    def _listed(self, texts: Sequence[str], most: int = _MOST_STATES) -> str:
        return ", ".join([*texts[:most], "..."] if self._most and len(texts) > most else texts)

    def _names(self, names: Sequence[str]) -> str:
        return self._listed(list(map(self._shown, names)), 2 * _MOST_STATES) or "none"

    def _pairs(self, values: Mapping[str, float], digits: int) -> str:
        return self._listed(
            [f"{self._shown(name)} = {figure(value, digits)}" for name, value in values.items()]
        )

    def _spectrum(self, values: Sequence[complex]) -> str:
        texts = [
            f"{z.real:.5g} ± {abs(z.imag):.5g}i" if z.imag and math.isfinite(z.imag) else f"{z.real:.5g}"
            for z in values
            if not z.imag < 0
        ]
        return self._listed(texts, 5)

    def _ranges(self, line: Any, count: int) -> Cells:
        return [
            (self._shown(name), f"{v.min():.7g} to {v.max():.7g}")
            for name, v in list(line.values.items())[:count]
        ]

    def _ecology(self, row: Any) -> Cells:
        return [
            ("invasion rates", self._pairs(row.invasion, 5)),
            ("return time", figure(row.return_time, 5)),
            ("outputs", self._pairs(row.outputs, 6)),
        ]

    def _state(self, row: Any, digits: int) -> Cells:
        """A column for each state; or if there are too many, one cell that lists those that are not zero."""
        present = [name for name, value in row.state.items() if value]
        if self._most and len(row.state) > self._most:
            return [("states", self._pairs({name: row.state[name] for name in present}, 5) or "all 0")]
        return self._numbers(row.state, digits)

    def equilibrium(self, e: Any) -> Cells:
        return [
            *self._state(e, 11),
            ("type", e.type),
            ("eigenvalues", self._spectrum(e.eigenvalues)),
            *self._ecology(e),
            ("proved", "" if e.proved else "no"),
        ]

    def unproved(self, u: Any) -> Cells:
        return [
            ("reason", u.reason),
            *self._columns({n: f"{u.low[n]:.7g} to {u.high[n]:.7g}" for n in u.low}),
        ]

    def point(self, p: Any) -> Cells:
        """The other numbers of a point get no more digits than its best known parameter."""
        errors = {name: p.error.get(name, 0.0) for name in p.parameters}
        known = [digits_within(value, errors[name]) for name, value in p.parameters.items()]
        digits = min(max([count for count in known if count > 0], default=8), 8)
        return [
            ("kind", p.kind),
            *self._columns(
                {name: figure_within(p.parameters[name], error) for name, error in errors.items()}
            ),
            *self._state(p, digits),
            ("criticality", p.criticality or ""),
            ("frequency", figure(p.frequency, digits)),
            ("period", figure(p.period, digits)),
            ("coefficients", describe(p.coefficients, 5)),
            ("certified", _proof(p)),
        ]

    def branch(self, b: Any) -> Cells:
        return [
            ("survivors", self._names(b.survivors)),
            *self._ranges(b, 1),
            ("stable", _steadiness(b.stable)),
            ("ends", ", ".join(b.ends)),
        ]

    def curve(self, c: Any) -> Cells:
        return [
            ("kind", c.kind),
            ("survivors", self._names(c.survivors)),
            *self._ranges(c, 2),
            ("changes the outcome", _steadiness(c.changes)),
            ("ends", ", ".join(c.ends)),
        ]

    def cyclefamily(self, f: Any) -> Cells:
        cells = self.branch(f)
        return [*cells[:2], ("period", f"{f.period.min():.7g} to {f.period.max():.7g}"), *cells[2:]]

    def cycle(self, c: Any) -> Cells:
        return [
            ("period", figure(c.period)),
            *self._columns({name: f"{c.min[name]:.7g} to {c.max[name]:.7g}" for name in c.min}),
            ("multipliers", self._spectrum(c.multipliers)),
            ("stable", "" if c.stable else "no"),
            *self._ecology(c),
        ]

    def orbit(self, o: Any) -> Cells:
        return [*self._numbers(o.parameters), ("Lyapunov exponents", self._spectrum(o.lyapunov))]

    def trajectory(self, t: Any) -> Cells:
        return [
            ("until", figure(t.times[-1], 8)),
            *self._numbers({n: v[-1] for n, v in t.values.items()}, 8),
            ("end", t.end),
        ]

    def _unnamed(self, part: Any) -> tuple[str, str]:
        """The survivors, where the label only counts them."""
        only_counts = " of " in part.label and " species " in part.label
        names = " or ".join(self._names(a.survivors) for a in part.attractors) if only_counts else ""
        return "survivors", names

    def _evidence(self, part: Any) -> Cells:
        return [("starts", starts_in(part)), ("shares", self._listed(shares_in(part)))]

    def interval(self, i: Any) -> Cells:
        return [
            ("from", figure_within(i.low, self._errors.get(i.low, 0.0))),
            ("to", figure_within(i.high, self._errors.get(i.high, 0.0))),
            ("outcome", i.label),
            self._unnamed(i),
            ("status", i.status),
            *self._evidence(i),
        ]

    def region(self, r: Any) -> Cells:
        return [
            ("outcome", r.label),
            self._unnamed(r),
            ("area", figure(r.area, 6)),
            ("example", self._pairs(r.example, 5)),
            ("status", r.status),
            *self._evidence(r),
        ]

    def basin(self, b: Any) -> Cells:
        has_exponents = any(map(math.isfinite, b.lyapunov))
        return [
            ("fate", b.label),
            ("share", f"{b.share:.4f}"),
            ("error", f"{b.error:.1g}" if b.error >= 0 else ""),
            ("Lyapunov exponents", self._spectrum(b.lyapunov.round(4)) if has_exponents else ""),
        ]

    def community(self, c: Any) -> Cells:
        return [
            ("survivors", self._names(c.survivors)),
            ("kind", c.kind),
            ("invasion rates", self._pairs(c.invasion, 5) or "none is absent"),
        ]

    def invasion(self, i: Any) -> Cells:
        return [("from", self._names(i.source)), ("to", self._names(i.target))]


def _plain(row: Any) -> Cells:
    return [(key, str(value)) for key, value in row.to_dict().items()]


def of_records(
    rows: Sequence[Any], shown: Callable[[str], str] = str, whole: bool = False, points: Sequence[Any] = ()
) -> Table:
    """`shown` gives the text for one of the model's names. An interval that ends at one of the `points` gets
    the digits of that."""
    kinds = _Cells(
        shown, whole, {p.parameters[name]: error for p in points for name, error in p.error.items()}
    )
    cells = [
        getattr(kinds, type(row).__name__.lower(), _plain)(row)
        for row in rows[: None if whole else _MOST_ROWS]
    ]
    heads = [head for head, _ in cells[0]] if cells else []
    return Table(heads, [[text for _, text in row] for row in cells], len(rows) - len(cells))


def of_sizes(sizes: Mapping[str, Any]) -> Table:
    rows = [
        [label, f"{int((size > 0).sum()):,}", figure(float(np.nanmean(size)), 6)]
        for label, size in sizes.items()
    ]
    return Table(["outcome", "runs", "mean size"], rows[:_MOST_ROWS], len(rows[_MOST_ROWS:]))
