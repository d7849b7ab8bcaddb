"""Read a text file whose encoding is not known.

A byte-order mark decides, and else many zero bytes mean UTF-16. Other files are read as UTF-8, with any stray
bytes as Windows-1252, or as Windows-1252 throughout. The last is a guess. Text in another code page is
refused if it looks wrong outside comments, but a few of its letters can pass and be misread.
"""

import codecs
import re
from pathlib import Path

from bifcomp.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Outside a comment: a byte that Windows-1252 lacks, or more accents in a row than western words have.
_OTHER_CODE_PAGE = re.compile(r'^(?!")[^#\n]*?(?:\ufffd|[^\0-\x7f\xa0]{4})', re.MULTILINE)


def _decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), False
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be"), False
    data = data.removeprefix(codecs.BOM_UTF8)
    valid = data.decode("utf-8", "ignore")
    strays = len(data) - len(valid.encode())
    if not strays:
        return valid, False
    if len(valid) - len(valid.encode("ascii", "ignore")) > strays:  # UTF-8, edited once in Windows-1252
        return data.decode("utf-8", "surrogateescape").translate(_STRAYS), False
    return data.decode("cp1252", "replace"), True


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    try:
        text, guessed = _decode(data)
    except UnicodeDecodeError:
        text, guessed = "\0", False
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text, in UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if guessed and (odd := _OTHER_CODE_PAGE.search(text)):
        line = text.count("\n", 0, odd.end()) + 1
        raise InputError(f"{path}, line {line}: the text is neither UTF-8 nor Windows-1252; save it as UTF-8")
    return text
