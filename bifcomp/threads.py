"""Share a batch of independent work among the cores, for kernels that release the GIL."""

import os
import queue
import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from bifcomp.arrays import Array
from bifcomp.processes import cores, is_worker

_PIECES = 8  # for each thread: enough that one slow piece does not keep the others waiting
_POLL = 0.2  # seconds: on Windows a wait without an end cannot be interrupted
Job = Callable[[], None]


def _serve(jobs: "queue.SimpleQueue[Job]") -> None:
    while True:
        jobs.get()()


@cache
def _team(process: int) -> "list[queue.SimpleQueue[Job]]":
    """The inbox of each thread. A forked process gets a team of its own, and a worker process only one
    thread, since its siblings have the other cores."""
    inboxes = [queue.SimpleQueue[Job]() for _ in range(1 if is_worker() else cores())]
    for inbox in inboxes:
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    return inboxes


def share_out(work: Callable[[slice, Array], None], count: int) -> None:
    """Call `work(rows, halt)` on slices that together cover `count` rows.

    The calling thread only waits, so it can take a signal at any time. It then sets `halt[0]`, at which the
    work must soon return.
    """
    team = _team(os.getpid())[:count]
    size = max(count // (_PIECES * max(len(team), 1)), 1)
    pieces = iter([slice(first, first + size) for first in range(0, count, size)])
    halt, reports = np.zeros(1, bool), queue.SimpleQueue[Exception | None]()

    def take_pieces() -> None:
        try:
            while not halt[0] and (rows := next(pieces, None)):
                work(rows, halt)
            reports.put(None)
        except Exception as error:
            reports.put(error)

    try:
        for inbox in team:
            inbox.put(take_pieces)
        busy = len(team)
        while busy:
            try:
                if error := reports.get(timeout=_POLL):
                    raise error
                busy -= 1
            except queue.Empty:
                continue
    finally:
        halt[0] = True
