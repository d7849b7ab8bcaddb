"""Results as tidy columns, for CSV and for pandas: a row an observation, a column a variable.

A record becomes one row, and a branch, curve, family, trajectory or orbit becomes a row for each of its
points, numbered by the line that they belong to. The model's names head their own columns; one of ours that
would clash gets an underscore. Bulky and nested fields, such as the points along a cycle, are left out. Of
the attractors of an interval or a region only the shares are kept.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifcomp.errors import InputError, shorten, suggest
from bifcomp.results.base import free_name

if TYPE_CHECKING:
    import pandas

Columns = dict[str, list[Any]]
_ORDER = (
    "branches",
    "curves",
    "points",
    "intervals",
    "regions",
    "families",
    "orbits",
    "equilibria",
    "cycles",
    "basins",
    "communities",
    "invasions",
    "unproved",
    "trajectories",
)
_LINES = {
    "Branch": "branch",
    "Curve": "curve",
    "CycleFamily": "family",
    "Trajectory": "trajectory",
    "Orbit": "orbit",
}
_RENAMED = {"times": "time", "source": "from", "target": "to"}
_EVIDENCE = ("starts", "undecided", "excluded", "samples")
_THEIRS = (
    "outputs",
    "values",
    "state",
    "parameters",
    "example",
)  # fields whose keys are the model's own names; "example" is a point within a region


def _evidence(part: Any) -> dict[str, Any]:
    """The cells for the evidence of an interval or a region, and for the share of each of its attractors."""
    cells = {name: getattr(part.evidence, name) if part.evidence else None for name in _EVIDENCE}
    return cells | {f"share_{k + 1}": attractor.share for k, attractor in enumerate(part.attractors)}


def _cells(row: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """A record's cells: those named by the model, and those named by us.

    In a line, a cell that is an array holds a value for each point.
    """
    theirs, ours = dict[str, Any](), dict[str, Any]()
    for field in dataclasses.fields(row):
        name, value = field.name, getattr(row, field.name)
        if not field.metadata.get("json", True) or name in ("attractors", "certificate", "section"):
            continue
        if name in _THEIRS:
            theirs |= value
        elif name == "peaks":  # of an orbit diagram, one to a row; states may differ in how many they have
            theirs |= {key: [*own.tolist(), *[None] * (len(row) - len(own))] for key, own in value.items()}
        elif name == "evidence":
            ours |= _evidence(row)
        elif name == "lyapunov":
            ours |= {f"lyapunov_{k + 1}": rate for k, rate in enumerate(value.tolist())}
        elif isinstance(value, Mapping):
            ours |= {
                key if name == "coefficients" else f"{name}_{key}": entry for key, entry in value.items()
            }
        elif name in ("eigenvalues", "multipliers"):
            for k in range(value.shape[-1]):
                ours |= {
                    f"{name[:-1]}_{k + 1}_real": value[..., k].real,
                    f"{name[:-1]}_{k + 1}_imag": value[..., k].imag,
                }
        elif name != "ends":
            ours[_RENAMED.get(name, name)] = " ".join(value) if isinstance(value, tuple) else value
    if getattr(row, "certificate", None):
        ours["certified"] = row.certificate.proved
    return theirs, ours


def of_records(rows: Sequence[Any]) -> Columns:
    cells = [_cells(row) for row in rows]
    theirs = list(dict.fromkeys(name for own, _ in cells for name in own))
    lines = bool(rows) and type(rows[0]).__name__ in _LINES
    for k, (_, ours) in enumerate(cells if lines else ()):
        ours[_LINES[type(rows[0]).__name__]] = k
    others = list(dict.fromkeys(name for _, own in cells for name in own))
    leading = [name for name in (*_LINES.values(), "kind", "label", "time") if name in others]
    # Each source is an index into the pair from `_cells`, and a name: 0 for the model's, 1 for ours.
    sources = (
        [(1, name) for name in leading]
        + [(0, name) for name in theirs]
        + [(1, name) for name in others if name not in leading]
    )
    columns: Columns = {}
    for side, name in sources:
        column = columns[free_name(name, [*theirs, *columns]) if side else name] = []
        for row, pair in zip(rows, cells, strict=True):
            value = pair[side].get(name)
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            column += value if isinstance(value, list) else [value] * (len(row) if lines else 1)
    return columns


def tables_in(result: Any) -> list[str]:
    """The names of a result's tables, the main one first."""
    if result.analysis == "sweep":
        return ["runs", "points", "outcomes"]
    # Few results have these, so they get no table where they are empty.
    optional = {"orbits", "cycles"} if result.analysis == "equilibria" else {"orbits"}
    return [
        name for name in _ORDER if hasattr(result, name) and (getattr(result, name) or name not in optional)
    ]


def _of_sweep(sweep: Any, table: str) -> Columns:
    """One table of a sweep, with the swept parameters of its run added to each row."""
    own = getattr(sweep, table)
    own = {"run": np.arange(len(sweep)), **own} if table == "runs" else own
    (first, runs), *rest = own.items()
    swept = {name: column[runs] for name, column in sweep.parameters.items()}
    columns = {
        free_name(first, swept): runs,
        **swept,
        **{free_name(name, swept): column for name, column in rest},
    }
    return {name: column.tolist() for name, column in columns.items()}


def of_result(result: Any, table: str | None) -> Columns:
    names = tables_in(result)
    table = names[0] if table is None else table
    if table not in names:
        raise InputError(
            f"this {result.analysis} has no table '{shorten(table)}'; {suggest(str(table), names, 'tables')}"
        )
    if result.analysis == "sweep":
        return _of_sweep(result, table)
    theirs = [*(window.name for window in getattr(result, "windows", ())), *result.model.states]
    return of_records(getattr(result, table)) or {name: [] for name in (free_name("kind", theirs), *theirs)}


def frame(columns: Columns) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("frames need pandas; install it, or use `export` for CSV") from None
    return pandas.DataFrame(columns)
