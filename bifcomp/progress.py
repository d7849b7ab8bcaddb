"""Progress of long work, on standard error. Work that ends within a second prints nothing."""

import contextlib
import contextvars
import os
import sys
import time
from collections.abc import Iterator
from types import TracebackType

from bifcomp.processes import is_worker

_QUIET_SECONDS = 1.0
_HUSHED = contextvars.ContextVar("hushed", default=False)


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """For a part of some larger work that shows its own progress."""
    token = _HUSHED.set(True)
    try:
        yield
    finally:
        _HUSHED.reset(token)


def say(message: str) -> None:
    if sys.stderr is not None and not os.environ.get("BIFCOMP_QUIET"):
        print(message, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    """One line that a terminal sees rewritten, and a log sees every few seconds."""

    def __init__(self, title: str, total: int = 0, done: int = 0) -> None:
        self.title, self.total, self.done, self._before = title, total, done, done
        self._began = time.monotonic()
        self._due = self._began + _QUIET_SECONDS
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)

    def advance(self, count: int = 1) -> None:
        self.done += count
        if (now := time.monotonic()) < self._due:
            return
        state = f"{self.done:,} of {self.total:,}"
        if fresh := self.done - self._before:
            state += f", about {duration((now - self._began) / fresh * (self.total - self.done))} left"
        self.show(state)

    def show(self, state: str) -> None:
        now = time.monotonic()
        if now < self._due or os.environ.get("BIFCOMP_QUIET") or is_worker() or _HUSHED.get():
            return
        line = f"{self.title}: {state}"
        if sys.stderr is not None and sys.stderr.isatty():
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width, self._due = len(line), now + 0.2
        else:
            say(line)
            self._due = now + 3
