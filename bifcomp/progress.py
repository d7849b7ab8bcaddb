"""Report the progress of long work on standard error.

A terminal sees one line that is rewritten, and a log gets a new line every few seconds. Work that ends within
a second shows no progress, nor does a worker process, and the variable BIFCOMP_QUIET silences everything. The
time left is extrapolated from the mean pace so far, so it misleads when steps differ much in cost.
"""

import contextlib
import contextvars
import os
import sys
import threading
import time
from collections.abc import Iterator
from types import TracebackType

from bifcomp.processes import is_worker

_QUIET_SECONDS = 1.0  # before the first line
_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 3.0  # between lines
_SILENT_SECONDS = 4.0  # without a line, after which `signs_of_life` writes one
_SETTLED = 16  # from so many steps on, the time left is judged without the slow first one
_HUSHED = contextvars.ContextVar("hushed", default=False)


class _Screen:
    """Standard error, with the line that a terminal sees rewritten."""

    def __init__(self) -> None:
        self.width = 0  # of the line that is to be overwritten
        self.written = 0.0  # when the last line was

    def write(self, text: str, passing: bool) -> bool:
        """Write a line. On a terminal, the next one overwrites it if it is `passing`; returns whether so."""
        if sys.stderr is None or os.environ.get("BIFCOMP_QUIET"):
            return False
        passing = passing and sys.stderr.isatty()
        wipe = "\r" + " " * self.width + "\r" if self.width else ""
        print(wipe + text, end="" if passing else "\n", file=sys.stderr, flush=True)
        self.width = len(text) if passing else 0
        self.written = time.monotonic()
        return passing

    def clear(self) -> None:
        if self.width:
            self.write("", passing=True)


_SCREEN = _Screen()


def announce(text: str) -> None:
    """Write a line that later progress does not overwrite."""
    if not is_worker():
        with contextlib.suppress(OSError):
            _SCREEN.write(text, passing=False)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Silence each `Progress` within a block, which is part of larger work that shows its own."""
    token = _HUSHED.set(True)
    try:
        yield
    finally:
        _HUSHED.reset(token)


@contextlib.contextmanager
def signs_of_life() -> Iterator[None]:
    """Show the time taken whenever the work itself has said nothing for a while."""
    began, ended = time.monotonic(), threading.Event()

    def watch() -> None:
        while not ended.wait(_SILENT_SECONDS / 8):
            silent = time.monotonic() > _SCREEN.written + _SILENT_SECONDS
            if silent and (now := time.monotonic()) > began + _SILENT_SECONDS:
                with contextlib.suppress(OSError):
                    _SCREEN.write(f"Still working, after {duration(now - began)}", passing=True)

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        _SCREEN.clear()


class Progress:
    """One line that a terminal sees rewritten, and a log sees every few seconds."""

    def __init__(self, title: str, total: int = 0, done: int = 0) -> None:
        self.title, self.total, self.done = title, total, done
        self._before = done  # steps that were done earlier, and do not count for the pace
        self._began = self._first = time.monotonic()
        self._due = self._began + _QUIET_SECONDS
        self._shown = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._shown:
            _SCREEN.clear()

    def advance(self, count: int = 1) -> None:
        """Count finished steps, and show the count with an estimate of the time left."""
        now = time.monotonic()
        if self.done == self._before:
            self._first = now
        self.done += count
        if now < self._due:
            return
        state = f"{self.done:,} of {self.total:,}"
        if fresh := self.done - self._before:
            pace = (now - self._first) / (fresh - 1) if fresh >= _SETTLED else (now - self._began) / fresh
            state += f", about {duration(pace * (self.total - self.done))} left"
        self.show(state)

    def show(self, state: str) -> None:
        """Show this state, unless the last was shown too recently."""
        now = time.monotonic()
        if now >= self._due and not is_worker() and not _HUSHED.get():
            self._shown = _SCREEN.write(f"{self.title}: {state}", passing=True)
            self._due = now + (_TERMINAL_SECONDS if self._shown else _LOG_SECONDS)
