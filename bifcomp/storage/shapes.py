"""Check that the parts of a loaded result fit together, which they may not after an edit by hand.

Columns must have equal lengths, and must exist for every state and varied parameter. So a damaged archive is
refused when it is loaded, rather than failing later in a table or a figure. Whether the numbers are right is
not checked.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bifcomp.errors import ArchiveError
from bifcomp.results.sweep import Sweep, tabulate

_WINDOWS = {"diagram": 1, "map": 2}
_LINES = ("branches", "curves", "families", "trajectories", "separatrices")


def _even(columns: Iterable[Any]) -> bool:
    """Whether all the columns have the same length."""
    return len({column.shape[:1] for column in columns}) == 1


def _arrays(record: Any) -> Iterator[Any]:
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        for item in value.values() if isinstance(value, dict) else [value]:
            if isinstance(item, np.ndarray):
                yield item


def _line(line: Any, varied: set[str], states: set[str]) -> bool:
    named = [line.min, line.max, line.orbits] if hasattr(line, "orbits") else [line.values]
    return (
        varied <= line.values.keys()
        and all(states <= table.keys() for table in named)
        and all(column.ndim == 1 and len(column) for column in line.values.values())
        and _even(_arrays(line))
    )


def _region(region: Any) -> bool:
    rings, vertices = region.rings, region.vertices
    return rings.shape[1:] == (2,) and rings.dtype.kind == "i" and vertices.shape == (rings[:, 1].sum(), 2)


def _sweep(sweep: Sweep) -> Iterator[tuple[str, bool]]:
    for name, empty in tabulate(sweep.windows, 0, ()).items():
        table = getattr(sweep, name)
        kinds = [[(key, c.dtype.kind, c.ndim) for key, c in own.items()] for own in (table, empty)]
        yield name, kinds[0] == kinds[1] and _even(table.values())
        runs = next(iter(table.values()))
        yield name, name == "runs" or bool(((runs >= 0) & (runs < len(sweep))).all())
    yield "parameters", bool(sweep.parameters) and _even([sweep.runs["status"], *sweep.parameters.values()])


def _verdicts(result: Any) -> Iterator[tuple[str, bool]]:
    """For each check, the part of the result that it concerns and whether it passed."""
    windows = getattr(result, "windows", ())
    varied = {window.name for window in windows}
    states = set(result.model.states) - varied
    yield "windows", len(varied) == _WINDOWS.get(getattr(result, "of", result.analysis), 0)
    yield "windows", all(w.low < w.high and (w.low > 0 or not w.log) for w in windows)
    yield "domain", all(len(ends) == 2 for ends in result.domain.values())
    if isinstance(result, Sweep):
        yield from _sweep(result)
        return
    for name in _LINES:
        yield name, all(_line(line, varied, states) for line in getattr(result, name, ()))
    for name in ("points", "equilibria"):
        rows = getattr(result, name, ())
        yield (
            name,
            all(states <= r.state.keys() and varied == set(getattr(r, "parameters", ())) for r in rows),
        )
    proofs = [p.certificate for p in getattr(result, "points", ()) if p.certificate and p.certificate.proved]
    yield "certificates", all(varied <= proof.low.keys() & proof.high.keys() for proof in proofs)
    yield "cycles", all(states <= c.min.keys() & c.max.keys() for c in getattr(result, "cycles", ()))
    orbits = getattr(result, "orbits", ())
    yield (
        "orbits",
        all(states <= o.peaks.keys() and varied == set(o.parameters) and len(o.lyapunov) for o in orbits),
    )
    yield "unproved", all(box.low.keys() == box.high.keys() for box in getattr(result, "unproved", ()))
    surfaces = getattr(result, "surfaces", ())
    yield (
        "surfaces",
        not surfaces
        or (
            len(surfaces) == len(result.regions)
            and all(varied <= s.values.keys() and _even(s.values.values()) for s in surfaces)
        ),
    )
    known = {community.survivors for community in getattr(result, "communities", ())}
    yield "invasions", all({i.source, i.target} <= known for i in getattr(result, "invasions", ()))
    yield "regions", all(map(_region, getattr(result, "regions", ())))
    yield "trajectories", result.analysis != "simulation" or bool(result.trajectories)


def check(result: Any) -> None:
    for name, good in _verdicts(result):
        if not good:
            raise ArchiveError(f"the file is damaged: a part of its {name} is missing, or has the wrong size")
