"""The result of a sweep: tables that summarise all runs, in memory, and the full runs, on disk.

`summarise` reduces one run to its status, special points and outcomes, and `tabulate` joins those into
columns. A run's full result is read from the archive each time that it is asked for. The size of an outcome
is a length or an area in the parameters' own units, even for a window with a log scale.
"""

import array
import operator
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.errors import InputError, shorten
from bifcomp.results.base import free_name
from bifcomp.results.report import VERDICTS
from bifcomp.results.results import Assembly, Diagram, Equilibria, OutcomeMap, Result
from bifcomp.results.window import Window

Summary = dict[str, Any]  # one run's share of the tables: status, reason, verdict, points and outcomes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sweep(Result):
    """One analysis, `of`, at many sets of parameter values. `sweep[k]` loads the full result of run k.

    The tables are dictionaries of columns. `parameters` and `runs` (status, reason, verdict) have a
    row a run; a status is "done", "failed" or "pending". `points` has a row a special point, and
    `outcomes` one for each interval, region, stable equilibrium or test of permanence. Its `size` is the
    length or the area, or else 1. Its `status` is that of the outcome, such as "checked", not of the run.
    """

    analysis = "sweep"
    of: str
    windows: tuple[Window, ...]
    engine: str
    with_cycles: bool
    parameters: dict[str, Floats]
    runs: dict[str, Array]
    points: dict[str, Array]
    outcomes: dict[str, Array]
    _fetch: Callable[[int], Result] | None = field(
        default=None, compare=False, metadata={"json": False, "stored": False}
    )

    def __len__(self) -> int:
        return len(self.runs["status"])

    def __getitem__(self, run: int) -> Any:
        if not -len(self) <= (run := operator.index(run)) < len(self):
            raise IndexError(f"there is no run {run}; the runs are 0 to {len(self) - 1}")
        run %= len(self)
        if self._fetch is None:
            raise InputError("this is only the summary of a sweep; its runs are in the sweep's own archive")
        if self.runs["status"][run] != "done":
            reason = shorten(self.runs["reason"][run], 300) or "it has not been run yet"
            raise InputError(f"run {run} has no result: {reason}")
        return self._fetch(run)

    def summary(self) -> "Sweep":
        """The sweep without its runs. It is small, and `save` takes it like any other result."""
        return replace(self, _fetch=None)

    def values_of(self, run: int) -> dict[str, float]:
        """The swept parameters of one run."""
        return {name: float(column[run]) for name, column in self.parameters.items()}

    def sizes(self) -> dict[str, Floats]:
        """For each outcome's label, its length or area in each run; NaN where the run has no result."""
        empty = np.where(self.runs["status"] == "done", 0.0, np.nan)
        table: dict[str, Floats] = {}
        for run, label, size in zip(
            *(self.outcomes[key].tolist() for key in ("run", "label", "size")), strict=True
        ):
            if label not in table:
                table[label] = empty.copy()
            table[label][run] += size
        return table


def summarise(result: Result, label: Callable[[tuple[str, ...]], str]) -> Summary:
    """One run's rows of the sweep's tables. `label` names an equilibrium by its survivors."""
    summary: Summary = {"status": "done", "reason": "", "points": []}
    if isinstance(result, Equilibria):
        outcomes = [
            [label(e.survivors), 1.0, "checked" if e.proved else "sampled"] for e in result if e.stable
        ]
        return summary | {"verdict": "passed" if result.complete else "partial", "outcomes": outcomes}
    if isinstance(result, Assembly):
        told = result.permanent is not None
        outcome = [VERDICTS[result.permanent], 1.0, "checked" if told else "unresolved"]
        return summary | {"verdict": "passed" if told else "partial", "outcomes": [outcome]}
    assert isinstance(result, Diagram | OutcomeMap) and result.audit
    if isinstance(result, Diagram):
        outcomes = [[row.label, row.high - row.low, row.status] for row in result.intervals]
    else:
        outcomes = [[row.label, row.area, row.status] for row in result.regions]
    points = [[p.kind, *(p.parameters[window.name] for window in result.windows)] for p in result.points]
    return summary | {"verdict": result.audit.verdict, "points": points, "outcomes": outcomes}


def tabulate(
    windows: tuple[Window, ...], count: int, summaries: Iterable[tuple[int, Summary]]
) -> dict[str, Any]:
    """The tables `runs`, `points` and `outcomes`, sorted by run. A run without a summary is pending."""
    names = [window.name for window in windows]
    heads: dict[str, dict[str, type]] = {
        "points": {free_name("run", names): int, free_name("kind", names): object}
        | dict.fromkeys(names, float),
        "outcomes": {"run": int, "label": object, "size": float, "status": object},
    }
    runs = {"status": ["pending"] * count, "reason": [""] * count, "verdict": [""] * count}
    columns: dict[str, list[Any]] = {
        key: [[] if kind is object else array.array("d") for kind in head.values()]
        for key, head in heads.items()
    }
    words: dict[object, str] = {}  # one copy of each text
    for run, summary in summaries:
        for key, texts in runs.items():
            texts[run] = words.setdefault(summary[key], str(summary[key]))
        for key, table in columns.items():
            for row in summary[key]:
                for column, cell in zip(table, (run, *row), strict=True):
                    column.append(words.setdefault(cell, str(cell)) if isinstance(column, list) else cell)
    tables = {"runs": {key: np.array(texts, dtype=object) for key, texts in runs.items()}}
    for key, head in heads.items():
        order = np.argsort(columns[key][0], kind="stable")
        tables[key] = {
            name: np.array(column, dtype=kind)[order]
            for (name, kind), column in zip(head.items(), columns[key], strict=True)
        }
    return tables


def summaries_of(sweep: Sweep, without: Container[int]) -> Iterator[tuple[int, Summary]]:
    """The reverse of `tabulate`: each run with its summary, but for those in `without`."""
    for run in range(len(sweep)):
        if run not in without:
            summary: Summary = {key: column[run] for key, column in sweep.runs.items()}
            for key in ("points", "outcomes"):
                runs, *columns = getattr(sweep, key).values()
                rows = slice(*np.searchsorted(runs, [run, run + 1]))
                summary[key] = list(zip(*(column[rows].tolist() for column in columns), strict=True))
            yield run, summary
