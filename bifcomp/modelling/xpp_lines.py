"""Split an XPPAUT file into statements: drop comments, join continued lines and write arrays out.

Each statement keeps the number of its line, for error messages. An array such as x[1..4] is expanded as text,
as is a block between % lines. Only the indices [j], [j+n], [j-n], [j*n] and [n] are taken. `#include` is
refused, and whatever follows `done` is ignored.
"""

import re
from collections.abc import Iterator

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.syntax import count_operations, plain_signs

ONLY_ODES = "bifcomp takes ODEs and maps only"
Statement = tuple[int, str]  # with the number of its line

_RANGE = re.compile(r"\[\s*+(?:j=(?=0\.))?([0-9]{1,9})\s*+\.\.\s*+([0-9]{1,9})\s*+\]")
_BRACKETS = re.compile(r"\[([^\[\]]*+)\]")
_INDEX = re.compile(r"(?P<fixed>[0-9]{1,9})|j(?:\s*+(?P<sign>[-+*])\s*+(?P<step>[0-9]{1,9}))?")
_RATE = re.compile(r"[^=]*?(?:['’′]|/\s*+dt|\(\s*+t\s*+\+\s*+1\s*+\))\s*+=", re.IGNORECASE)
_END = re.compile(r"d|do|don|done\b[^=]*|d[.!]", re.IGNORECASE)


class LineError(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def _joined(text: str) -> Iterator[Statement]:
    """Each statement with its continued lines joined, and without comments."""
    pending: list[str] = []
    first = 0  # the line on which the pending statement began
    in_comment = False
    for number, line in enumerate([*plain_signs(text).split("\n"), ""], 1):
        line = line.strip()
        if re.match(r"#include\s++\S++$", line, re.IGNORECASE):
            raise LineError(
                number, "#include is refused, as a model opens no other file; paste its lines here"
            )
        if in_comment or (line.startswith(("#", '"')) and not pending):
            in_comment = line.endswith("\\")  # a comment is continued as any other line is
            continue
        line = line.partition("#")[0].rstrip()
        first = first if pending else number
        pending.append(line.rstrip("\\"))
        if not line.endswith("\\"):
            whole, pending = "".join(pending).strip(), []
            if _END.fullmatch(whole):
                return
            if re.search(r"\bint\s*+(?:\[[^\[\]]*+\]\s*+)?\{", whole, re.IGNORECASE):
                raise LineError(first, f"int{{...}} is an integral over the past; {ONLY_ODES}")
            if whole and whole.lower() != "end":
                yield first, whole


def _index(text: str, j: int | None) -> int:
    """The value of an index at j. Other forms are refused, since XPPAUT silently misreads them."""
    form = _INDEX.fullmatch(text)
    if form is None:
        raise InputError(
            f"XPPAUT would misread [{shorten(text)}]; write one range such as [1..4] in a line, "
            "and indices as [j], [j+1], [j-1], [j*2] or [3]"
        )
    if form["fixed"]:
        return int(form["fixed"])
    if j is None:
        raise InputError(f"[{shorten(text)}] stands outside an array; give the line a range such as x[1..4]")
    step = int(form["step"] or 0)
    if form["sign"] == "*":
        return j * step
    return j - step if form["sign"] == "-" else j + step


def _at(line: str, j: int | None) -> str:
    def written(match: re.Match[str]) -> str:
        value = _index(match[1], j)
        if value < 0 and re.match(r"\w", line[match.start() - 1]):
            raise InputError(f"the index [{shorten(match[1])}] is {value} at j = {j}, which names nothing")
        return str(value)

    return _BRACKETS.sub(written, line) if "[" in line and not line.startswith("@") else line


def _blocks(text: str) -> Iterator[tuple[range | None, list[Statement]]]:
    """The statements in groups, each with the range over which it is repeated."""
    lines = _joined(text)
    for number, line in lines:
        span = None if line.startswith("@") else _RANGE.search(line)
        if span is None:
            if not line.startswith("%"):  # some files use % for comments
                yield None, [(number, line)]
            elif _RATE.match(line) and re.match(r"%\s*+\w++\s*+['’′/(]", line):
                raise LineError(
                    number, "to XPPAUT this is an equation, as % starts no comment; remove the %, or write #"
                )
            continue
        block = [(number, _RANGE.sub("[j]", line, count=1))]
        if line.startswith("%"):
            block = []
            for entry in lines:
                if entry[1].startswith("%"):
                    break
                block.append(entry)
        first, last = int(span[1]), int(span[2])
        if block:
            yield range(first, last + 1) if first <= last else range(first, last - 1, -1), block


def statements(text: str) -> Iterator[Statement]:
    """Yield each statement. The limits on size are checked for the whole file before the first."""
    limits.check(text.count("\n"), limits.LINES, "lines")
    blocks = []
    states = entries = size = operations = 0
    for indices, block in _blocks(text):
        blocks.append((indices, block))
        times = len(indices) if indices else 1
        for number, line in block:
            if _RATE.match(line):
                states += times
            entries += times * max(1, line.count("="))
            size += times * len(line)
            operations += times * max(count_operations(_BRACKETS.sub("", line)), line.count("[") // 2)
            try:
                limits.check(states, limits.STATES, "states")
                limits.check(entries, limits.ENTRIES, "entries")
                limits.check(size, limits.FILE_BYTES, "characters with its arrays written out")
                limits.check(operations, limits.OPERATIONS, "operations")
            except InputError as error:
                raise LineError(number, str(error)) from None
    for indices, block in blocks:
        for j in indices or (None,):
            for number, line in block:
                try:
                    written = _at(line, j)
                except InputError as error:
                    raise LineError(number, str(error)) from None
                yield number, written
