"""Write a result's tables as CSV, with the columns of `results/tidy.py`.

Numbers keep all their digits, and None and NaN become empty cells. Text that a spreadsheet would take for a
formula gets a leading apostrophe, which other readers will see. The tables leave out bulky data, such as the
points along a cycle, so they do not replace an archive.
"""

import csv
import io
import os
from pathlib import Path

from bifcomp.errors import InputError
from bifcomp.results import tidy
from bifcomp.results.results import Result
from bifcomp.storage.files import PathLike, as_path, replacing

_OTHER_FORMATS = (".h5", ".json", ".ods", ".tsv", ".txt", ".xls", ".xlsx")


def _cell(value: object) -> object:
    """A spreadsheet takes text that starts with = + - or @ for a formula. An apostrophe keeps it text."""
    if isinstance(value, str):
        return (
            "'" + value if value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1] in ("\t", "\r") else value
        )
    return "" if value is None or value != value else value


def csv_text(result: Result, table: str | None) -> str:
    columns = tidy.of_result(result, table)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(_cell, row) for row in (columns, *zip(*columns.values(), strict=True))
    )
    return text.getvalue()


def export(result: Result, path: PathLike, table: str | None = None) -> list[Path]:
    """Write tidy CSV, and return the files.

    A path that ends in `.csv` gets one table: `table`, or else the main one (branches, curves,
    equilibria, trajectories or runs). Any other path is a folder, which gets a file for each table.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a result, but got a {type(result).__name__}")
    target = as_path(path)
    if target.suffix.lower() in _OTHER_FORMATS and not os.path.isdir(target):
        raise InputError(f"cannot write {path}: tables are written as CSV; end the name in .csv")
    if target.suffix.lower() == ".csv":
        texts = {target: csv_text(result, table)}
    else:
        names = (
            [table]
            if table
            else [name for name in tidy.tables_in(result) if name == "points" or len(getattr(result, name))]
        )
        texts = {target / f"{name}.csv": csv_text(result, name) for name in names}
        try:
            target.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {path}: {error.strerror}; for one file, end the name in .csv"
            ) from None
    for file, text in texts.items():
        with replacing(file) as draft:  # without a byte-order mark, spreadsheets misread what is not ASCII
            draft.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")
    return list(texts)
