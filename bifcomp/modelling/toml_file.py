"""Model files in TOML."""

import re
import tomllib
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import limits
from bifcomp.modelling.model import TABLES, Model
from bifcomp.modelling.syntax import plain_signs

_KEYS = (*TABLES, "title", "citation", "ignore_case")
_ENTRY = re.compile(r"""(?P<key>"[^"]*"|'[^']*'|[^=#"'\[]+)\s*=(?P<value>.*)""")
_HEADER = re.compile(r"\[\s*\"?([^\W0-9][^\]\"\s]*)\"?\s*\]\s*(?:#.*)?")
_STRINGS = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*""")
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f\u2003\u2002\u3000", " "))


def _mend_line(line: str) -> str:
    """Undo what word processors do to a line, and quote a name that TOML does not take bare."""
    line = line.translate(_SPACES).strip()
    entry = _ENTRY.fullmatch(line)
    if not entry:
        return line if line.startswith(('"', "'")) else plain_signs(line)
    key, value = entry["key"].strip(), entry["value"].strip()
    if key[:1] not in "\"'" and not re.fullmatch(r"[A-Za-z0-9_.-]+", key):
        key = '"' + key.strip("“”").replace("\\", "\\\\") + '"'
    if not value.startswith(('"', "'")):
        value = re.sub("[‘’]", "'", re.sub("[“”„]", '"', value))
    if not value.startswith(('"', "'")):
        value = re.sub(r"(?<![\w.])\.(?=[0-9])", "0.", plain_signs(value))
    return f"{key} = {value}"


def _mend(text: str) -> str:
    lines, inside = [], ""
    for line in text.split("\n"):
        lines.append(line if inside else _mend_line(line))
        for quotes in ('"""', "'''"):
            if inside in ("", quotes) and line.count(quotes) % 2 and not lines[-1].startswith("#"):
                inside = "" if inside else quotes
    return "\n".join(lines)


def _syntax_error(error: tomllib.TOMLDecodeError, text: str) -> str:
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
        cause = f"'{shorten(value)}' has a decimal comma; write {shorten(value.replace(',', '.'))}"
    elif value and value[0] not in "\"'[{":
        cause = f'this value needs quotes; write {shorten(key)} = "{shorten(value)}"'
    else:
        cause = f"{cause[0].lower()}{cause[1:]}; a line is [section] or name = value, with text in quotes"
    return f"line {number}: {cause}"


def _line_of(text: str, section: str, name: str | None) -> str:
    current = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            current = header[1].lower()
            if name is None and current == section.lower():
                return f"line {number}: "
        elif entry := _ENTRY.fullmatch(line):
            key = entry["key"].strip().strip("\"'").replace(" ", "")
            if (current, key) == ((section, name.replace(" ", "")) if name else ("", section)):
                return f"line {number}: "
    return ""


def _check_nesting(text: str) -> None:
    bare = _STRINGS.sub("", text)
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth += 1 if bracket in "[{" else -1
        if depth > limits.NESTING:
            break
    if depth > limits.NESTING or re.search(rf"^(?:[^.=\n,]*+\.){{{limits.NESTING}}}", bare, re.MULTILINE):
        raise InputError(f"tables or lists nest more than {limits.NESTING} deep, which is the limit")


def _check_counts(text: str) -> None:
    """Refuse too many states before the slower work of reading them."""
    section = re.search(r"^[ \t]*\[equations\](.*?)(?=^[ \t]*+\[|\Z)", text, re.I | re.M | re.S)
    if section and len(re.findall(r"^[^#=\n]++=", section[1], re.M)) > limits.STATES:
        raise InputError(f"the model has more than {limits.STATES:,} states, which is the limit")


def read_toml(text: str) -> Model:
    _check_counts(text)
    _check_nesting(text)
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
            raise InputError(_line_of(text, key, None) + cause)
        if name in seen:
            raise InputError(f"{_line_of(text, key, None)}[{name}] appears twice; join the two")
        seen.add(name)
        fields[name] = value
    try:
        return Model(**fields)
    except EntryError as error:
        raise InputError(_line_of(text, error.section, error.name) + str(error)) from None
