"""Write a model's settings and sections as TOML, which the standard library can only read.

It knows just the values that a model holds: texts, numbers, truth values, tuples and tables. The comments
and the layout of a file that the model was read from are not kept.
"""

import json
import re
from collections.abc import Mapping


def write_toml(settings: Mapping[str, object], sections: Mapping[str, Mapping[str, object]]) -> str:
    """The settings, then each section that has entries."""
    lines = [_entry(key, value) for key, value in settings.items()]
    for section, table in sections.items():
        if table:
            lines += ["", f"[{section}]", *(_entry(*item) for item in table.items())]
    return "\n".join(lines).lstrip() + "\n"


def _entry(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _value(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(*item) for item in value.items()) + " }"
    if isinstance(value, tuple):
        return "[" + ", ".join(_value(x) if isinstance(x, str) else repr(x) for x in value) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
