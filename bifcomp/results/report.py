"""A whole result for people: a heading, its tables, and what is left open."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from bifcomp.errors import shorten
from bifcomp.results import tables
from bifcomp.results.salience import is_crowded, salient
from bifcomp.results.tables import Table, escape

Part = tuple[str, Table | None]  # some words, and the table that they head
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
    "communities": "Communities",
    "invasions": "Invasions",
}
VERDICTS = {True: "permanent", False: "not permanent", None: "permanence undecided"}


def warnings(result: Any) -> list[str]:
    """What a reader must not miss."""
    audit = getattr(result, "audit", None)
    lines = list(result.notes)
    if audit and audit.verdict != "passed":
        lines += [f"The audit {'FAILED' if audit.verdict == 'failed' else 'is partial'}.", *audit.findings]
    for row in (*getattr(result, "intervals", ()), *getattr(result, "regions", ())):
        lines += [f"In '{row.label}': {row.note}"] * bool(row.note)
    if result.analysis == "sweep":
        statuses, total = Counter(result.runs["status"].tolist()), f"of {len(result):,} runs"
        audits = int((result.runs["verdict"] == "failed").sum())
        for count, words in (
            (statuses["failed"], "FAILED."),
            (statuses["pending"], "are still to be done; run the sweep again to resume it."),
            (audits, "FAILED their audit."),
        ):
            lines += [f"{count:,} {total} {words}"] * bool(count)
    return [shorten(line, 1000) for line in dict.fromkeys(lines)]


def _tally(words: Any) -> list[tuple[str, str]]:
    return [(f"{count:,}", word) for word, count in Counter(filter(None, words.tolist())).most_common()]


def _sweep(result: Any) -> Iterator[Part]:
    statuses, verdicts = (", ".join(map(" ".join, _tally(result.runs[key]))) for key in ("status", "verdict"))
    yield f"{len(result):,} runs of {result.of} over {', '.join(result.parameters)}: {statuses}", None
    yield "Outcomes", tables.of_sizes(result.sizes())
    if result.windows:
        kinds = list(result.points.values())[1]
        yield "Special points", Table(["kind", "count"], [[kind, count] for count, kind in _tally(kinds)])
    if reasons := _tally(result.runs["reason"]):
        yield "Failures", Table(["runs", "reason"], [list(row) for row in reasons[:10]])
    yield f"Audits: {verdicts or 'none'}", None


def _heading(result: Any) -> str:
    words = [result.analysis if result.model.title else result.analysis.capitalize()]
    words += [
        f"{result.model._shown(w.name)} from {w.low:g} to {w.high:g}{' (log)' * w.log}"
        for w in getattr(result, "windows", ())
    ]
    if (engine := getattr(result, "engine", "native")) != "native":
        words.append(f"{engine} engine")
    return f"{shorten(result.model.title, 200)}: " * bool(result.model.title) + ", ".join(words)


def _parts(result: Any, whole: bool = False) -> Iterator[Part]:
    yield shorten(_heading(result), 1000), None
    yield from _sweep(result) if result.analysis == "sweep" else _single(result, whole)
    if lines := warnings(result):
        yield "\n".join(lines), None


def _single(result: Any, whole: bool) -> Iterator[Part]:
    titles = _TABLES | ({"trajectories": "Last states"} if result.analysis == "simulation" else {})
    titles |= {"cycles": "Periodic solutions"} if result.analysis == "equilibria" else {}
    crowded, left = is_crowded(result), []
    for name in sorted(titles, key=lambda name: crowded and name not in ("intervals", "regions", "basins")):
        rows = getattr(result, name, None)
        if rows or (rows is not None and name in ("equilibria", "points")):
            kept = rows if whole else salient(result, name)
            left += [f"{len(rows) - len(kept):,} {name}"] * (len(kept) < len(rows))
            if kept or not rows:
                yield titles[name], tables.of_records(kept, result.model._shown, whole)
    if left:
        yield f"Not shown, as no outcome rests on them: {', '.join(left)}. The flag --all prints them.", None
    if result.analysis == "assembly":
        yield f"{VERDICTS[result.permanent].capitalize()}. {result.reason}", None
    if orbits := getattr(result, "orbits", ()):
        largest = [orbit.lyapunov[0] for orbit in orbits]
        yield (
            f"Orbits: {len(orbits):,} attractors at {result.orbit_count:,} values. "
            f"Their largest Lyapunov exponents run from {min(largest):.4g} to {max(largest):.4g}.",
            None,
        )
    if hasattr(result, "complete"):
        yield (
            "The list of equilibria is proved complete."
            if result.complete
            else "The list of equilibria is NOT proved complete.",
            None,
        )
    if (audit := getattr(result, "audit", None)) and audit.verdict == "passed":
        yield f"The audit passed: {audit.censuses} independent censuses, each proved complete, agree.", None


def text(result: Any, whole: bool = False) -> str:
    return "\n\n".join(
        f"{words}\n{table.text()}" if table else words for words, table in _parts(result, whole)
    )


def html(result: Any) -> str:
    parts = [
        f"<p><b>{escape(words)}</b></p>{table.html()}" if table else f"<p>{escape(words)}</p>"
        for words, table in _parts(result)
    ]
    return "<div>" + "".join(parts).replace("\n", "<br>") + "</div>"
