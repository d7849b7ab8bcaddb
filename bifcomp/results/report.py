"""A whole result for people: a heading, its tables, and what is left open."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from bifcomp.errors import shorten
from bifcomp.results import tables
from bifcomp.results.tables import Table, escape

_TABLES = {
    "equilibria": "Equilibria",
    "unproved": "Not proved",
    "points": "Special points",
    "branches": "Branches",
    "families": "Families of cycles",
    "curves": "Curves",
    "intervals": "Outcomes",
    "regions": "Regions",
    "cycles": "Cycles that attract",
    "basins": "Basins",
}


def warnings(result: Any) -> list[str]:
    """What a reader must not miss."""
    audit = getattr(result, "audit", None)
    lines = list(result.notes)
    if audit and audit.verdict != "passed":
        lines += [f"The audit {'FAILED' if audit.verdict == 'failed' else 'is partial'}.", *audit.findings]
    for row in (*getattr(result, "intervals", ()), *getattr(result, "regions", ())):
        lines += [f"In '{row.label}': {row.note}"] * bool(row.note)
    return list(dict.fromkeys(lines))


def _sweep(result: Any) -> Iterator[tuple[str, Table | None]]:
    counts = Counter(result.runs["status"].tolist())
    yield (
        f"{len(result):,} runs of {result.of} over {', '.join(result.parameters)}: "
        + ", ".join(f"{n:,} {s}" for s, n in counts.items()),
        None,
    )
    yield "Outcomes", tables.of_sizes(result.sizes())
    kinds = Counter(list(result.points.values())[1].tolist())
    yield (
        "Special points",
        Table(["kind", "count"], [[kind, f"{count:,}"] for kind, count in kinds.most_common()]),
    )
    if reasons := Counter(filter(None, result.runs["reason"].tolist())):
        yield (
            "Failures",
            Table(["runs", "reason"], [[f"{count:,}", reason] for reason, count in reasons.most_common(10)]),
        )
    yield (
        "Audits: "
        + (
            ", ".join(f"{n:,} {v}" for v, n in Counter(filter(None, result.runs["verdict"].tolist())).items())
            or "none"
        ),
        None,
    )


def _parts(result: Any) -> Iterator[tuple[str, Table | None]]:
    ranges = ", ".join(
        f"{w.name} from {w.low:g} to {w.high:g}{' (log)' * w.log}" for w in getattr(result, "windows", ())
    )
    engine = getattr(result, "engine", "native")
    heading = ", ".join(filter(None, (result.analysis, ranges, f"{engine} engine" * (engine != "native"))))
    yield (
        f"{shorten(result.model.title, 200)}: {heading}"
        if result.model.title
        else heading.capitalize()[0] + heading[1:],
        None,
    )
    if result.analysis == "sweep":
        yield from _sweep(result)
        return
    for name, title in (
        _TABLES | ({"trajectories": "Last states"} if result.analysis == "simulation" else {})
    ).items():
        rows = getattr(result, name, None)
        if rows or (rows is not None and name in ("equilibria", "points")):
            yield title, tables.of_records(rows)
    if hasattr(result, "complete"):
        yield (
            "The list of equilibria is proved complete."
            if result.complete
            else "The list of equilibria is NOT proved complete.",
            None,
        )
    if (audit := getattr(result, "audit", None)) and audit.verdict == "passed":
        yield f"The audit passed: {audit.censuses} independent censuses, each proved complete, agree.", None
    if lines := warnings(result):
        yield "\n".join(shorten(line, 1000) for line in lines), None


def text(result: Any) -> str:
    return "\n\n".join(f"{words}\n{table.text()}" if table else words for words, table in _parts(result))


def html(result: Any) -> str:
    parts = [
        f"<p><b>{escape(words)}</b></p>{table.html() if table.rows else '<p>none</p>'}"
        if table
        else f"<p>{escape(words)}</p>"
        for words, table in _parts(result)
    ]
    return "<div>" + "".join(parts).replace("\n", "<br>") + "</div>"
