"""Read columns of numbers from CSV text, as spreadsheets save it.

The header is the row with the most names above the numbers, and the delimiter is the one that gives it the
most. Decimal commas, percentages and spaces between thousands are understood. What could be read in two ways,
such as a table whose only commas are in numbers like 1,500, is refused rather than guessed. The header must
lie within the first 100 lines.
"""

import csv
import io
import itertools
import re
from collections.abc import Collection

from bifcomp.errors import InputError, shorten
from bifcomp.modelling.syntax import is_name, normal_name, plain_signs
from bifcomp.modelling.values import number

Row = tuple[int, list[str]]  # a line's number, and its cells
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(
    rf"[-+]?{_DECIMAL}|[-+]?(?!0[0-9]){_DECIMAL} ?/ ?(?!0[0-9]){_DECIMAL}"
)  # 01/02 is a date
_NUMERIC = re.compile(r"'?[-+(]?[.,]?[0-9][-+0-9.,eE/%)'’\s]*")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[,.][0-9]{3})+")
_NO_VALUE = {"nan", "inf", "infinity", "na", "null", "none"}
_COMMENT = re.compile(r"#+\s|#$")  # but #N/A and ##### stand where a spreadsheet has no number


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(plain_signs(cell)))


def _header(rows: list[Row]) -> tuple[int, int]:
    """The count of names in the header, and its place: the row with the most names before the numbers."""
    best = 0, 0
    for k, (_, cells) in enumerate(rows):
        names = sum(is_name(normal_name(cell)) and cell.lower() not in _NO_VALUE for cell in cells)
        numbers = sum(map(_is_numeric, cells))
        if not numbers:
            best = max(best, (names, k))
        elif not names or numbers >= best[0] / 2 > 0.5:  # else it may be a line such as "Year,2020"
            break
    return best


def _split(text: str) -> tuple[list[Row], str]:
    """The rows from the header on, and the delimiter, which is empty if the header has one name."""
    declared = re.match(r"\"?sep=(.)\"?\n", text)
    text = "\n" + text[declared.end() :] if declared else text
    top = "\n".join(text.split("\n", 100)[:100])
    found = {mark: _header(_rows(top, mark)) for mark in (declared[1] if declared else "\t;,|")}
    delimiter = max(found, key=lambda mark: found[mark][0])
    if not found[delimiter][0]:
        raise InputError("found no header; the first row must name the parameters, as in c1,c2")
    return _rows(text, delimiter)[found[delimiter][1] :], delimiter if found[delimiter][0] > 1 else ""


def _value(cell: str, comma: bool) -> float:
    if not cell:
        raise InputError("the value is missing; fill it in, or remove the row")
    text = re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3}\b)", "", plain_signs(cell)).removeprefix("'")
    percent = text.endswith("%")
    if comma:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text := text.removesuffix("%").rstrip()):
        raise InputError(f"'{shorten(cell)}' is not a plain number; write it as in -0.5, 2e-3 or 1/3")
    return number(text) / (100 if percent else 1)


def _decimal_comma(cells: list[tuple[int, str]], delimiter: str) -> bool:
    """Whether commas mark decimals. That must be beyond doubt, since 1,500 may be 1.5 or 1500.

    So may 1.500 between semicolons, which spreadsheets write where the comma marks decimals.
    """
    commas, points = ([(line, c) for line, c in cells if mark in c and _is_numeric(c)] for mark in ",.")
    doubtful = commas or (points if delimiter == ";" else [])
    thousands = all(_THOUSANDS.fullmatch(plain_signs(cell)) for _, cell in doubtful)
    if doubtful and (thousands or (commas and points)):
        line, cell = doubtful[0]
        raise InputError(
            f"line {line}: the {'comma' if commas else 'point'} in '{shorten(cell)}' may mark decimals or "
            "thousands; save the numbers with decimal points, and commas only between the columns"
        )
    return bool(commas)


def _remarks(names: list[str], rows: list[Row], parameters: Collection[str]) -> set[int]:
    """The columns to pass over: those that hold no number and are not named as a parameter."""
    known = {name.lower() for name in parameters}
    return {
        k
        for k, name in enumerate(names)
        if name
        and name.lower() not in known
        and not any(_is_numeric(cells[k]) for _, cells in rows if k < len(cells))
    }


def read_columns(text: str, parameters: Collection[str] | None) -> dict[str, list[float]]:
    ((_, header), *rows), delimiter = _split(text)
    if not rows:
        raise InputError("there are no rows under the header; add one for each run")
    names = [normal_name(cell) for cell in header]
    passed = set() if parameters is None else _remarks(names, rows, parameters)
    if not names[0]:  # a first column with no name numbers the rows
        passed.add(0)
    wanted = [name for k, name in enumerate(names) if name and k not in passed]
    if len(set(wanted)) < len(wanted):
        raise InputError("the header names a parameter twice; remove one of the columns")
    comma = _decimal_comma(
        [(line, c) for line, cells in rows for k, c in enumerate(cells) if k not in passed], delimiter
    )
    columns: dict[str, list[float]] = {name: [] for name in wanted}
    for line, cells in rows:
        for k, (name, cell) in enumerate(itertools.zip_longest(names, cells, fillvalue="")):
            try:
                if name and k not in passed:
                    columns[name].append(_value(cell, comma))
                elif cell and k not in passed:
                    raise InputError(
                        f"'{shorten(cell)}' is under no name; for a decimal comma, write a point"
                    )
            except InputError as error:
                raise InputError(f"line {line}, column {shorten(name) or k + 1}: {error}") from None
    return columns
