"""The statements of an XPPAUT file: comments dropped, continued lines joined, arrays written out."""

import re
from collections.abc import Iterator

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.syntax import plain_signs
from bifcomp.modelling.xpp_formula import whole_number

_RANGE = re.compile(r"\[\s*(?:[jJ]\s*=\s*)?([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"(\w?)\[([^\[\]]*)\]")
_SHIFTED = re.compile(r"\s*[jJ]\s*(?:([-+])\s*([0-9]{1,9}))?\s*")
_MOST_STATEMENTS = 40_000


class LineError(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def _joined(text: str) -> Iterator[tuple[int, str]]:
    pending, first = list[str](), 0
    for number, line in enumerate(plain_signs(text).split("\n"), 1):
        line = line.strip()
        if re.match(r"#include\b", line, re.IGNORECASE):
            raise LineError(
                number, "#include is refused, as a model opens no other file; paste that file's lines here"
            )
        if re.search(r"\bint\s*(?:\[[^\[\]]*\]\s*)?\{", line.partition("#")[0], re.IGNORECASE):
            raise LineError(
                number, "int{...} is an integral over the past; bifcomp takes autonomous ODEs only"
            )
        line = "" if line.startswith('"') else line.partition("#")[0].rstrip()
        first = first if pending else number
        pending.append(line.removesuffix("\\"))
        if not line.endswith("\\"):
            whole, pending = "".join(pending).strip(), []
            if re.fullmatch(r"d(?:o(?:ne?)?)?", whole, re.IGNORECASE):
                return
            if whole:
                yield first, whole
    if "".join(pending).strip():
        yield first, "".join(pending).strip()


def _at(line: str, j: int) -> str:
    def index(match: re.Match[str]) -> str:
        if simple := _SHIFTED.fullmatch(match[2]):
            value = j + int((simple[1] or "") + (simple[2] or "0"))
        else:
            value = whole_number(re.sub(r"\b[jJ]\b", f"({j})", match[2]))
        if match[1] and value < 0:
            raise InputError(f"the index [{shorten(match[2])}] is {value} at j = {j}, which names nothing")
        return f"{match[1]}{value}" if value >= 0 else f"({value})"

    return _INDEX.sub(index, _RANGE.sub("[j]", line))


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with the number of its line."""
    if text.count("\n") > 5 * _MOST_STATEMENTS:
        raise InputError(f"the file has more than {5 * _MOST_STATEMENTS:,} lines, which is the limit")
    lines, size, count = _joined(text), 0, 0
    for number, line in lines:
        span, block = None if line.startswith("@") else _RANGE.search(line), [(number, line)]
        if line.startswith("%"):
            if not span:
                continue  # some files use % for comments
            block = []
            for entry in lines:
                if entry[1].startswith("%"):
                    break
                block.append(entry)
        indices = range(int(span[1]), int(span[2]) + 1) if span else range(1)
        size, count = (
            size + len(indices) * sum(len(t) for _, t in block),
            count + len(indices) * max(len(block), 1),
        )
        if size > limits.FILE_BYTES or count > _MOST_STATEMENTS:
            raise LineError(
                number,
                f"with its arrays written out the file passes the limit of {_MOST_STATEMENTS:,} statements or {limits.FILE_BYTES:,} bytes",
            )
        if (
            span
            and len(indices) > limits.STATES
            and any(re.search(r"'\s*=|/\s*dt\s*=", t, re.IGNORECASE) for _, t in block)
        ):
            raise LineError(number, f"the array has more than {limits.STATES:,} states, which is the limit")
        for j in indices:
            for own, statement in block:
                try:
                    written = _at(statement, j) if span else statement
                except InputError as error:
                    raise LineError(own, str(error)) from None
                yield own, written
