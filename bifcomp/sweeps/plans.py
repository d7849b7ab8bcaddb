"""The sets of parameter values of a sweep: a grid, a seeded sample or a table."""

import csv
import io
import itertools
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.syntax import is_name, normal_name, plain_signs
from bifcomp.modelling.text import read_text
from bifcomp.modelling.values import number
from bifcomp.results.window import Window, read_window
from bifcomp.storage.files import PathLike, as_path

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
    _check_count(count)
    windows = [read_window(name, given) for name, given in ranges.items()]
    shares = (
        np.random.PCG64(seed).random_raw((count, len(windows))) >> 11
    ) * 2.0**-53  # NumPy keeps this stream fixed
    return {window.name: window.at(shares[:, k]) for k, window in enumerate(windows)}


def _is_header(cells: list[str]) -> bool:
    return any(cells) and all(is_name(normal_name(cell)) for cell in cells if cell)


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _split(text: str) -> list[tuple[int, list[str]]]:
    """The rows from the header on. The header is the last row of names before the numbers."""
    best: tuple[int, str, int] = (0, ",", 0)
    for delimiter in ",;\t|":
        rows = _rows(text[:200_000], delimiter)[:40]
        first = next(
            (
                k
                for k, (_, cells) in enumerate(rows)
                if all(re.match(r"'?[-+(]?[0-9.,]", plain_signs(c)) for c in cells if c)
            ),
            len(rows),
        )
        header = next((k for k in reversed(range(first)) if _is_header(rows[k][1])), None)
        if header is not None and sum(map(bool, rows[header][1])) > best[0]:
            best = sum(map(bool, rows[header][1])), delimiter, header
    if not best[0]:
        raise InputError("found no header; the first row must name the parameters, as in c1,c2")
    delimiter = best[1] if best[0] > 1 or re.search(r"[,;]$", text, re.MULTILINE) else "\t"
    delimiter = ";" if best[0] == 1 and ";" in text else delimiter
    return _rows(text, delimiter)[best[2] :]


def _value(cell: str, comma: bool) -> float:
    text = re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3}\b)", "", plain_signs(cell)).removeprefix("'")
    if text.endswith("%"):
        return _value(text[:-1].rstrip(), comma) / 100
    if re.fullmatch(r"\(.*\)|0[0-9]+[-/].*|[0-9]+[-/][0-9]+[-/][0-9]+", text):
        raise InputError(f"'{shorten(cell)}' may be a date or an accountant's negative; write a plain number")
    return number(text.replace(",", ".") if comma else text)


def _decimal_comma(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether commas mark decimals. That must be beyond doubt, since 1,500 may be 1.5 or 1500."""
    commas = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if not commas:
        return False
    points = any("." in cell for _, cells in rows for cell in cells)
    if points or all(
        re.fullmatch(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+", plain_signs(cell)) for _, cell in commas
    ):
        line, cell = commas[0]
        raise InputError(
            f"line {line}: the comma in '{shorten(cell)}' may mark decimals or thousands; save the numbers with a decimal point and no separators"
        )
    return True


def _read(text: str) -> Plan:
    if declared := re.match(r"\"?sep=(.)\"?\n", text):
        text = "\n" + text[declared.end() :]
    (_, header), *rows = _split(text)
    names, comma = [normal_name(cell) for cell in header], _decimal_comma(rows)
    if len(set(filter(None, names))) < sum(map(bool, names)):
        raise InputError("the header names a parameter twice; remove one of the columns")
    _check_count(len(rows))
    plan: dict[str, list[float]] = {name: [] for name in names if name}
    for line, cells in rows:
        for k, (name, cell) in enumerate(itertools.zip_longest(names, cells, fillvalue="")):
            try:
                if name and not cell:
                    raise InputError("the value is missing")
                if name:
                    plan[name].append(_value(cell, comma))
                elif cell and k:  # a first column with no name numbers the rows
                    raise InputError(
                        f"'{shorten(cell)}' is under no name; if that is a decimal comma, write a point"
                    )
            except InputError as error:
                raise InputError(f"line {line}, column {name or k + 1}: {error}") from None
    return {name: np.array(column) for name, column in plan.items()}


def read_table(path: PathLike) -> Plan:
    """Parameter sets from a CSV file: a header of names, then a row a run.

    Commas, semicolons or tabs may part the columns. Decimal commas, a title above the header, empty
    rows and the usual encodings are understood.
    """
    text = read_text(as_path(path), _TABLE_BYTES)
    try:
        return _read(text)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None
