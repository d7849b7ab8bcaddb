"""Read a model file in TOML.

Before `tomllib` sees the text, each line is mended: curly quotes, typographic signs and numbers such as .5
are made plain, and names that TOML does not take bare are quoted. So some files load that are not valid TOML.
`tomllib` keeps no positions, so the line of a faulty entry is found by searching the text, and is left out of
the message if that fails.
"""

import re
import tomllib
from difflib import get_close_matches
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import limits
from bifcomp.modelling.model import SETTINGS, Model
from bifcomp.modelling.sections import TABLES
from bifcomp.modelling.syntax import comma_mend, plain_signs

_KEYS = (*TABLES, *SETTINGS)
_ENTRY = re.compile(r"""(?P<key>"[^"]*+"|'[^']*+'|[^=#"'\[][^=#"\[]*+)\s*+=(?P<value>.*)""")
_HEADER = re.compile(r"\[\s*+((?:[^\W0-9]|\")[^\]]*+)\]\s*+(?:#.*)?")
# Each closing quote is optional, so that no text is searched twice.
_STRINGS = re.compile(
    r'("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}' + r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r"""|"(?:[^"\\\n]|\\.)*+"?|(?<!\w)'[^'\n]*+'?|#.*)"""
)
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f\u2003\u2002\u3000\f", " "))
_LOOSE_POINT = re.compile(r"(?<![\w.])(?:\.(?=[0-9])|[0-9]++\.(?![0-9]))")


def _mend_bare(text: str) -> str:
    """What stands outside quotes, as TOML wants it: plain signs and spaces, and 0.5 for .5."""
    text = re.sub("[“”„]", '"', plain_signs(text.translate(_SPACES)))
    return _LOOSE_POINT.sub(lambda point: "0." if point[0] == "." else point[0] + "0", text)


def _quoted(key: str) -> str:
    if key[:1] in "\"'" or re.fullmatch(r"[A-Za-z0-9_.-]+", key):
        return key
    return '"' + key.strip("“”").replace("\\", "\\\\") + '"'


def _mend_line(line: str) -> str:
    """Undo what word processors do to a line, and quote a name that TOML does not take bare."""
    header = _HEADER.fullmatch(line := line.strip())
    if header and not set(header[1]) & set("\"'\\,"):
        return "[" + ".".join(_quoted(part.strip()) for part in header[1].split(".")) + "]"
    entry = _ENTRY.fullmatch(line)
    key, value = (entry["key"].strip(), entry["value"].strip()) if entry else ("", line)
    if entry and value[:1] in "“”„‘’":
        value = re.sub("[“”„]", '"', value) if value[:1] in "“”„" else re.sub("[‘’]", "'", value)
    pieces = _STRINGS.split(value)
    pieces[::2] = map(_mend_bare, pieces[::2])
    return f"{_quoted(key)} = {''.join(pieces)}" if entry else "".join(pieces)


def _mend(text: str) -> str:
    """Mend each line, but for those within a string of several lines."""
    lines = text.split("\n")
    within: set[int] = set()
    number = done = 0  # the line and the offset at which the last such string ended
    for string in _STRINGS.finditer(text) if '"""' in text or "'''" in text else ():
        if "\n" in string[0]:
            first = number + text.count("\n", done, string.start())
            number, done = first + string[0].count("\n"), string.end()
            within.update(range(first + 1, number + 1))
    return "\n".join(line if k in within or not line else _mend_line(line) for k, line in enumerate(lines))


def _syntax_error(error: tomllib.TOMLDecodeError, text: str) -> str:
    """A message for an error of `tomllib`, with a hint from the look of the line."""
    lines = text.rstrip().split("\n")
    cause, _, place = str(error).partition(" (at ")
    found = re.search(r"line ([0-9]+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    entry = _ENTRY.fullmatch(line)
    key, value = (entry["key"].strip(), entry["value"].partition("#")[0].strip()) if entry else ("", "")
    if "overwrite" in cause or "twice" in cause:
        cause = f"{shorten(key or line)} is defined twice; remove one"
    elif re.fullmatch(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?", value):
        cause = comma_mend(value)
    elif entry and not value:
        cause = f"{shorten(key)} has no value; give one, or remove the line"
    elif value[:1] in ('"', "'") and value.count(value[0]) == 1:
        cause = f"the quote is never closed; add {value[0]} at the end"
    elif value and value[0] not in "\"'[{":
        cause = f'this value needs quotes; write {shorten(key)} = "{shorten(value)}"'
    else:
        cause = f"{cause[0].lower()}{cause[1:]}; a line is [section] or name = value, with text in quotes"
    return f"line {number}: {cause}"


def _line_of(text: str, section: str, name: str | None) -> str:
    """The prefix "line N: " for an entry, or without `name` for a section or setting. Empty if not found."""
    current = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            typed = header[1].replace('"', "").strip()
            current = typed.lower()
            if typed == section if name is None else current == f"{section}.{name}".lower():
                return f"line {number}: "
        elif entry := _ENTRY.fullmatch(line):
            key = re.sub(r"""^(["'])(.*)\1$""", r"\2", entry["key"].strip()).replace(" ", "")
            if (current, key) == ((section, name.replace(" ", "")) if name else ("", section)):
                return f"line {number}: "
    return ""


def _check_size(text: str) -> None:
    """Refuse what passes a limit before the slower work of reading it."""
    limits.check(text.count("\n"), limits.LINES, "lines")
    limits.check(text.count('"') + text.count("'"), 4 * limits.LINES, "quotes")
    bare = _STRINGS.sub("", text)
    section = re.search(r"^[ \t]*+\[equations\](.*?)(?=^[ \t]*+\[|\Z)", bare, re.I | re.M | re.S)
    limits.check(section[1].count("=") if section else 0, limits.STATES, "states")
    marks = max(bare.count("="), bare.count("["), bare.count("{"), bare.count(","), bare.count(".") // 2)
    limits.check(marks, limits.ENTRIES, "entries")
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth += 1 if bracket in "[{" else -1
        if depth > limits.NESTING:
            break
    if depth > limits.NESTING or any(key.count(".") > limits.NESTING for key in re.split(r"[=,\n]", bare)):
        raise InputError(f"tables or lists nest more than {limits.NESTING} deep, which is the limit")


def read_toml(text: str) -> Model:
    _check_size(text)
    text = _mend(text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(error, text)) from None
    except (ValueError, RecursionError):
        raise InputError("a number is too long, or lists nest too deep") from None
    fields: dict[str, Any] = {"equations": {}}
    seen = set()
    for key, value in document.items():
        name = key.lower()
        if name not in _KEYS:
            cause = f"unknown section or key '{shorten(key)}'; {suggest(name, _KEYS, 'known ones')}"
            if not isinstance(value, dict) and not get_close_matches(name[:100], _KEYS):
                cause = (
                    f"'{shorten(key)}' stands before any section; put [equations] or [parameters] above it"
                )
            raise InputError(_line_of(text, key, None) + cause)
        if name in seen:
            raise InputError(f"{_line_of(text, key, None)}[{name}] appears twice; join the two")
        if name in TABLES and not isinstance(value, dict):
            raise InputError(
                f"{_line_of(text, key, None)}write [{name}] on a line of its own, then name = value"
            )
        seen.add(name)
        fields[name] = value
    try:
        return Model(**fields)
    except EntryError as error:
        is_misplaced = error.section and error.name in SETTINGS
        hint = f" (put {error.name} above the first section)" if is_misplaced else ""
        raise InputError(f"{_line_of(text, error.section, error.name)}{error}{hint}") from None
