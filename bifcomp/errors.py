"""The errors that bifcomp raises on purpose, and helpers for their messages.

Each message is one line that names the cause and, where it can, the remedy. The command line prints a
`BifcompError` without a traceback. Text from the user goes through `shorten`, so a message may quote only the
start of it.
"""

import difflib
from collections.abc import Iterable


class BifcompError(Exception):
    """Base of every error that bifcomp raises on purpose."""


class InputError(BifcompError, ValueError):
    """A model, range, setting or path that cannot be used as given."""


class ArchiveError(BifcompError):
    """An archive that cannot be read or written."""


class EngineError(BifcompError):
    """A continuation engine or a worker that crashed, hung or cannot do what was asked."""


class EntryError(InputError):
    """A fault in one entry of a model. File readers use `section` and `name` to add the line."""

    def __init__(self, section: str, name: str, cause: str) -> None:
        super().__init__(section, name, cause)
        self.section, self.name, self.cause = section, name, cause

    def __str__(self) -> str:
        section = f"[{self.section}] " if self.section else ""
        return f"{section}{shorten(self.name)}: {self.cause}"


def shorten(text: object, length: int = 60) -> str:
    """A user's text, made fit to quote within one line."""
    if not (line := str(text)[: length + 1]).isprintable():
        line = "".join(c if c.isprintable() else " " for c in line)
    return line if len(line) <= length else line[: length - 3] + "..."


def suggest(name: str, known: Iterable[str], plural: str) -> str:
    """The nearest known name as a question, else the list of known names."""
    names = list(known)
    close = [n for n in names if n.lower() == name.lower()]
    close = close or difflib.get_close_matches(name[:100], names[:2000], n=1)
    if close:
        return f"did you mean '{shorten(close[0])}'?"
    if not names:
        return f"there are no {plural}"
    more = ", ..." if len(names) > 16 else ""
    return f"the {plural} are {', '.join(shorten(n) for n in names[:16])}{more}"
