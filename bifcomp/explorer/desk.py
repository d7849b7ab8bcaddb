"""Work for a page: in another process, and only ever the newest task."""

import os
import pickle
import signal
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from bifcomp.errors import BifcompError, EngineError
from bifcomp.processes import end, launch

_GRACE = 0.02  # seconds that a stale call may still take; it is then interrupted, and again as often
_QUICK_GRACE = 0.4  # the same for a quick answer, so that pictures keep coming while a slider is dragged


class _Stale(Exception):
    pass


class Desk:
    """A task runs in the desk's own thread, and gets its results from `call`. `report` is told of
    failures."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report, self._changed = report, threading.Condition()
        self._next: Callable[[], None] | None = None
        self._grace, self._calls, self._closed = 0.0, 0, False  # the grace is 0 between calls
        self._process, self._answered = self._launch(), False
        threading.Thread(target=self._serve, daemon=True).start()

    @staticmethod
    def _launch() -> "subprocess.Popen[bytes]":
        return launch("bifcomp.explorer.worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def submit(self, task: Callable[[], None]) -> None:
        with self._changed:
            if self._next is None and self._grace:
                self._interrupt_soon(self._calls)
            self._next = task
            self._changed.notify()

    def _interrupt_soon(self, call: int) -> None:
        timer = threading.Timer(self._grace, self._interrupt, (call,))
        timer.daemon = True
        timer.start()

    def _interrupt(self, call: int) -> None:
        with self._changed:
            if self._grace and call == self._calls:
                if self._answered:  # else it is still starting
                    self._process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
                self._interrupt_soon(call)

    def call(self, verb: str, *arguments: Any, quick: bool = False, **named: Any) -> Any:
        """The result of one of the public functions. If a newer task waits, this one ends here."""
        with self._changed:
            if self._next or self._closed:
                raise _Stale
            if self._process.poll() is not None:
                end(self._process)
                self._process, self._answered = self._launch(), False
            process, self._grace, self._calls = (
                self._process,
                _QUICK_GRACE if quick else _GRACE,
                self._calls + 1,
            )
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps((verb, arguments, named)))
            process.stdin.flush()
            (result, failure), self._answered = pickle.load(process.stdout), True
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            result, failure = None, f"the analysis ended its process (status {end(process)}); try again"
        with self._changed:
            self._grace = 0.0
            if (self._next and (failure or not quick)) or self._closed:
                raise _Stale
        if failure:
            raise EngineError(failure)
        return result

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._next or self._closed)
                task, self._next = self._next, None
            if self._closed or not task:
                break
            try:
                task()
            except _Stale:
                continue
            except BifcompError as error:
                self._report(str(error))
            except Exception as error:  # the thread must outlive a bug
                self._report(f"{type(error).__name__}: {error}")
        end(self._process)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._process.kill()
            self._changed.notify()
