"""The sets of parameter values of a sweep: a grid, a seeded random sample, or given columns.

A plan is a dictionary of columns with a row for each run, and is held in memory. A sample draws each
parameter independently, from the raw bits of NumPy's PCG64, so that a seed gives the same draws in every
version of NumPy. It is not stratified, so a small one can leave gaps. Names are checked against the model
only by `sweep`.
"""

import csv
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.text import read_text
from bifcomp.modelling.values import number
from bifcomp.results.window import Window, read_window
from bifcomp.storage.files import PathLike, as_path
from bifcomp.sweeps.spreadsheet import read_columns

MOST_RUNS = 1_000_000
_TABLE_BYTES = 100_000_000
Plan = dict[str, Floats]


def _check_count(count: int) -> None:
    if not 1 <= count <= MOST_RUNS:
        raise InputError(f"a sweep has from 1 to {MOST_RUNS:,} runs, not {count:,}")


def _column(name: str, values: object) -> Floats:
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise InputError(f"the values of {shorten(name)} must be a list of numbers")
    try:
        return np.array([number(value) for value in itertools.islice(values, MOST_RUNS + 1)], dtype=float)
    except InputError as error:
        raise InputError(f"among the values of {shorten(name)}: {error}") from None


def as_plan(sets: Any) -> Plan:
    """From columns by name, as in a pandas frame, or from a list of dictionaries."""
    if not hasattr(sets, "items"):
        rows = list(itertools.islice(sets, MOST_RUNS + 1)) if isinstance(sets, Iterable) else []
        if not rows or not all(isinstance(row, Mapping) and row.keys() == rows[0].keys() for row in rows):
            raise InputError(
                "give the parameter sets as columns by name, or as dictionaries that all have the same names"
            )
        sets = {name: [row[name] for row in rows] for name in rows[0]}
    plan = {str(name): _column(name, values) for name, values in sets.items()}
    if len({len(column) for column in plan.values()}) != 1:
        raise InputError("the parameter sets need at least one column, and all columns the same length")
    _check_count(len(next(iter(plan.values()))))
    return plan


def grid(values: Mapping[str, Iterable[float]]) -> Plan:
    """Every combination of the values, with the last name changing fastest."""
    axes = {name: _column(name, axis) for name, axis in values.items()}
    _check_count(math.prod(map(len, axes.values())) if axes else 0)
    return {
        name: mesh.ravel()
        for name, mesh in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)
    }


def sample(ranges: Mapping[str, Sequence[float | str] | Window], count: int, seed: int = 0) -> Plan:
    """Independent uniform draws from (low, high), or log-uniform ones from (low, high, "log")."""
    if not isinstance(count, numbers.Integral) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError("the count and the seed must be whole numbers, and not negative")
    _check_count(int(count))
    windows = [read_window(name, given) for name, given in ranges.items()]
    bits = np.random.PCG64(int(seed)).random_raw((int(count), len(windows)))  # NumPy keeps this stream fixed
    shares = (bits >> 11) * 2.0**-53
    return {window.name: window.at(shares[:, k]) for k, window in enumerate(windows)}


def read_table(path: PathLike, model: ModelLike | None = None) -> Plan:
    """Parameter sets from a CSV file: a header of names, then a row a run.

    Commas, semicolons or tabs may part the columns. Decimal commas, a title above the header, empty
    rows and the usual encodings are understood. Given a model, a column of remarks is passed over:
    one that holds no number and is not named as a parameter.
    """
    parameters = None if model is None else as_model(model).parameters
    text = read_text(as_path(path), _TABLE_BYTES)
    try:
        return as_plan(read_columns(text, parameters))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None
