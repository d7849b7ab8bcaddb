"""A whole result as text or HTML for people: a heading, its tables, and its warnings.

The warnings gather what is left open: notes, the findings of an audit, and failed runs. Of a crowded result
only the rows that bear on the outcome are shown (see `salience.py`), with a count of the rest. Numbers are
rounded, so programs should read JSON or CSV.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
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
_MOST_NAMED, _LABEL_LENGTH = 6, 100  # outcomes, and characters of each, so that the warning itself still fits


def _outcomes_of(result: Any) -> Sequence[Any]:
    """The intervals of a diagram or the regions of a map. Other results have none."""
    return getattr(result, "intervals", ()) or getattr(result, "regions", ())


def _joined(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def _named(parts: Sequence[Any], every: bool) -> str:
    """Some intervals or regions by their labels, unless they are `every` one of several."""
    labels = [f"'{shorten(label, _LABEL_LENGTH)}'" for label in dict.fromkeys(part.label for part in parts)]
    if every and len(labels) > 1:
        return "every outcome"
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED:] = [f"{len(labels) - _MOST_NAMED} more"]
    return _joined(labels)


def _notes_on(parts: Sequence[Any]) -> list[str]:
    """Each sentence of the notes of some intervals or regions once, after the outcomes that it concerns."""
    concerned: dict[str, list[Any]] = {}
    for part in parts:
        for sentence in dict.fromkeys(filter(None, re.split(r"(?<=\.) ", part.note))):
            concerned.setdefault(sentence, []).append(part)
    sentences: dict[str, list[str]] = {}
    for sentence, own in concerned.items():
        sentences.setdefault(_named(own, every=len(own) == len(parts)), []).append(sentence)
    return [f"In {names}: {' '.join(own)}" for names, own in sentences.items()]


def standing(result: Any) -> str:
    """One sentence on the statuses of a result's intervals or regions, and on where cycles are ruled out.

    It is empty for a result that has neither.
    """
    parts = _outcomes_of(result)
    if not parts:
        return ""
    noun = "interval" if result.analysis == "diagram" else "region"
    statuses = Counter(part.status for part in parts).most_common()
    if len(parts) == 1:
        words = f"The one {noun} is {parts[0].status}"
    elif len(statuses) == 1:
        words = f"{'Both' if len(parts) == 2 else f'All {len(parts):,}'} {noun}s are {parts[0].status}"
    else:
        counts = [f"{count:,} {'is' if count == 1 else 'are'} {status}" for status, count in statuses]
        words = f"Of the {len(parts):,} {noun}s, {_joined(counts)}"
    theorems = [part.evidence.excluded for part in parts if part.evidence and part.evidence.excluded]
    if theorems:
        where = "throughout" if len(theorems) == len(parts) else f"in {len(theorems):,} of them"
        words += f"; cycles are ruled out by proof {where}: {'; '.join(dict.fromkeys(theorems))}"
    return shorten(f"{words}.", 1000)


def warnings(result: Any) -> list[str]:
    """The lines that a reader must not miss: notes, an audit that did not pass, and unfinished runs."""
    audit = getattr(result, "audit", None)
    lines = list(result.notes)
    if audit and audit.verdict != "passed":
        lines += [f"The audit {'FAILED' if audit.verdict == 'failed' else 'is partial'}.", *audit.findings]
    lines += _notes_on(_outcomes_of(result))
    if result.analysis == "sweep":
        statuses = Counter(result.runs["status"].tolist())
        audits = int((result.runs["verdict"] == "failed").sum())
        for count, words in (
            (statuses["failed"], "FAILED."),
            (statuses["pending"], "are still to be done; run the sweep again to resume it."),
            (audits, "FAILED their audit."),
        ):
            if count:
                lines.append(f"{count:,} of {len(result):,} runs {words}")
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
    for window in getattr(result, "windows", ()):
        scale = " (log)" if window.log else ""
        words.append(f"{result.model._shown(window.name)} from {window.low:g} to {window.high:g}{scale}")
    if (engine := getattr(result, "engine", "native")) != "native":
        words.append(f"{engine} engine")
    title = f"{shorten(result.model.title, 200)}: " if result.model.title else ""
    return title + ", ".join(words)


def _parts(result: Any, whole: bool = False) -> Iterator[Part]:
    yield shorten(_heading(result), 1000), None
    yield from _sweep(result) if result.analysis == "sweep" else _single(result, whole)
    if lines := warnings(result):
        yield "\n".join(lines), None


def _single(result: Any, whole: bool) -> Iterator[Part]:
    """The tables and verdicts of a result that is no sweep. A crowded one leads with its outcomes."""
    titles = dict(_TABLES)
    if result.analysis == "simulation":
        titles["trajectories"] = "Last states"
    if result.analysis == "equilibria":
        titles["cycles"] = "Periodic solutions"
    crowded = is_crowded(result)
    left = []
    for name in sorted(titles, key=lambda name: crowded and name not in ("intervals", "regions", "basins")):
        rows = getattr(result, name, None)
        if rows or (rows is not None and name in ("equilibria", "points")):
            kept = rows if whole else salient(result, name)
            if len(kept) < len(rows):
                left.append(f"{len(rows) - len(kept):,} {name}")
            if kept or not rows:
                yield (
                    titles[name],
                    tables.of_records(kept, result.model._shown, whole, getattr(result, "points", ())),
                )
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
        censuses = f"{audit.censuses} independent censuses, each proved complete, agree"
        yield f"The equilibria passed their audit: {censuses}.", None
    if words := standing(result):
        yield words, None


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
