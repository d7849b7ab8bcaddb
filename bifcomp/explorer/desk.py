"""Run a page's analyses in a worker process, always for the newest request alone.

Dragging a slider asks for results faster than they can be computed. So a new task replaces the one that
waits, and the call in progress is interrupted after a short grace period. A worker that has died is replaced
at the next call. Outside POSIX, interrupting a worker ends it, so the next call pays for a new start.
"""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any

from bifcomp.errors import BifcompError, EngineError
from bifcomp.processes import end
from bifcomp.workers import CONNECTION_LOST, receive, send, start_worker

_GRACE = 0.02  # seconds that a stale call may still take; it is then interrupted, and again as often
_QUICK_GRACE = 0.4  # the same for a quick answer, so that pictures keep coming while a slider is dragged


class _Stale(Exception):
    """Ends a task that a newer one has replaced, or whose desk is closed."""


class Desk:
    """Runs one task at a time, in a thread of its own. A task gets its results from `call`.

    `report` is given the message of each task that fails.
    """

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report = report
        self._changed = threading.Condition()
        self._next: Callable[[], None] | None = None
        self._grace = 0.0  # of the call in progress; 0 between calls
        self._calls = 0
        self._closed = False
        self._start_worker()
        threading.Thread(target=self._serve, daemon=True).start()

    def _start_worker(self) -> None:
        self._process = start_worker("bifcomp.explorer.worker")
        self._answered = False

    def submit(self, task: Callable[[], None]) -> None:
        """Make this the next task, in place of any that waits."""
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
        """Run one of the public functions in the worker, and return its result.

        If a newer task waits, the calling task ends here. A `quick` call has longer to finish, and then
        returns its result even though a newer task waits.
        """
        with self._changed:
            if self._next or self._closed:
                raise _Stale
            if self._process.poll() is not None:
                end(self._process)
                self._start_worker()
            process = self._process
            self._grace = _QUICK_GRACE if quick else _GRACE
            self._calls += 1
        try:
            send(process, (verb, arguments, named))
            result, failure = receive(process)
            self._answered = True
        except CONNECTION_LOST:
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
