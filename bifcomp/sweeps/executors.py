"""Perform a sweep's tasks: in this process, in local worker processes, or on a Dask cluster.

Each executor is a generator of journal entries, in the order in which they finish. Tasks are drawn only a few
ahead, so memory does not grow with their number. A task whose worker dies is tried again, and is reported as
lost if its workers keep dying. There is no time limit: a run that hangs holds its worker.
"""

import collections
import contextlib
import itertools
import math
import queue
import subprocess
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any

from bifcomp.errors import EngineError, InputError, shorten
from bifcomp.processes import end
from bifcomp.storage.journal import Entry
from bifcomp.sweeps.job import Task, Work, lost, perform
from bifcomp.workers import CONNECTION_LOST, Worker, receive, send, start_worker

Entries = Generator[Entry | None, None, None]  # None says that a while has passed with no run finished
_WHILE = 0.5  # seconds without a finished run, after which an executor yields None
_PATIENCE = 10.0  # seconds to wait for a scheduler
_SHORT = 0.1  # seconds; after a run shorter than this, the worker is sent tasks ahead
_AHEAD = 8  # the most tasks that it then holds
_TRIES = 3  # a run that takes this many workers down with it has failed
_POLL_SECONDS = 0.01


def here(job: Work, tasks: Iterator[Task]) -> Entries:
    return (perform(job, *task) for task in tasks)


class _Pool:
    """The state that the threads share. Each thread runs `serve`, and looks after one worker process."""

    def __init__(self, job: Work, tasks: Iterator[Task], workers: int) -> None:
        self.job, self.tasks = job, tasks
        self.lock = threading.Lock()
        self.closed = False
        # Each thread puts None here when it ends.
        self.results: queue.Queue[Entry | Exception | None] = queue.Queue(maxsize=16 * workers)
        self.processes: list[Worker] = []
        self.answered = False  # whether any worker ever has

    def _start(self) -> Worker:
        with self.lock:
            if self.closed:
                raise EngineError("the sweep was stopped")
            self.processes.append(start_worker("bifcomp.sweeps.worker"))
            return self.processes[-1]

    def _next(self) -> Task | None:
        with self.lock:
            return None if self.closed else next(self.tasks, None)

    def _feed(self, pending: collections.deque[Task], worker: Worker) -> int:
        """Keep a worker busy until it dies or the tasks are used up. Returns how many it finished."""
        unsent = [self.job, *pending]
        finished = 0
        with contextlib.suppress(*CONNECTION_LOST):
            while pending:
                began = time.monotonic()
                send(worker, *unsent)
                entry = receive(worker)
                self.answered = True
                pending.popleft()
                self.results.put(entry)
                finished += 1
                # Short runs are sent ahead, so that the worker does not wait. The tasks without a job
                # hold whole batches of archives, and would block the pipe.
                ahead = _AHEAD if self.job and time.monotonic() - began < _SHORT else 1
                wanted = ahead - len(pending) if len(pending) <= ahead // 4 else 0
                more = list(itertools.islice(iter(self._next, None), wanted))
                pending += more
                unsent = [*more]
        return finished

    def serve(self) -> None:
        """Keep one worker going, and replace it if it dies."""
        pending, deaths = collections.deque[Task](), 0
        try:
            while not self.closed:
                if not pending:
                    if (task := self._next()) is None:
                        break
                    pending.append(task)
                worker = self._start()
                deaths = 1 if self._feed(pending, worker) else deaths + 1
                if pending:  # let it finish dying, for the sake of its status
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        worker.wait(2)
                status = end(worker)
                if deaths == _TRIES:
                    if not self.answered and status > 0:
                        raise EngineError(f"the workers cannot start (status {status}); try one worker")
                    self.results.put(lost(pending.popleft()[0], f"{_TRIES} times, last with status {status}"))
                    deaths = 0
        except OSError as error:
            self.results.put(EngineError(f"cannot start a worker: {error.strerror}; try fewer workers"))
        except Exception as error:
            self.results.put(error)
        self.results.put(None)

    def close(self) -> None:
        with self.lock:
            self.closed = True
        for process in self.processes:
            process.kill()


def in_processes(job: Work, tasks: Iterator[Task], workers: int) -> Entries:
    pool = _Pool(job, tasks, workers)
    threads = [threading.Thread(target=pool.serve, daemon=True) for _ in range(workers)]
    for thread in threads:
        thread.start()
    try:
        while workers:
            try:
                result = pool.results.get(timeout=_WHILE)
            except queue.Empty:
                yield None
                continue
            if isinstance(result, Exception):
                raise result
            if result is None:
                workers -= 1
            yield result
    finally:
        pool.close()
        while any(thread.is_alive() for thread in threads):
            with contextlib.suppress(queue.Empty):
                pool.results.get(timeout=_POLL_SECONDS)
        for process in pool.processes:
            end(process)


def _gathered(job: Work, tasks: Iterator[Task], client: Any, killed: type[Exception]) -> Entries:
    """Keep a Dask cluster supplied with tasks, and yield their entries.

    A dying worker takes all its runs with it. So each of those is tried again at the end, on its own.
    """
    suspects: list[Task] = []  # those whose worker died
    alone = False  # whether they are now being tried one at a time
    running: dict[Any, Task] = {}
    finished = queue.SimpleQueue[Any]()
    room, counted = 0, -math.inf  # how many tasks may be in flight, and when that was worked out
    try:
        while True:
            if time.monotonic() > counted + 2:  # a batch cluster grows as its jobs start
                room, counted = 4 * max(sum(client.nthreads().values()), 4), time.monotonic()
            fresh = list(itertools.islice(tasks, max(room - len(running), 0)))
            if suspects and not fresh and not running:
                fresh, alone = [suspects.pop(0)], True
            for task in fresh:
                running[future := client.submit(perform, job, *task, pure=False)] = task
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                ready = [finished.get(timeout=_WHILE)]
            except queue.Empty:
                yield None
                continue
            ready += [finished.get() for _ in range(finished.qsize())]
            good = [future for future in ready if future.status == "finished"]
            entries = client.gather(good)  # in one trip
            for future in ready:
                task = running.pop(future)
                try:
                    if future not in good:
                        entries.append(future.result())
                except killed:
                    if alone:
                        entries.append(lost(task[0], "each time that it ran"))
                    else:
                        suspects.append(task)
                future.release()
            yield from entries
    finally:
        for future in running:
            future.release()


def on_cluster(job: Work, tasks: Iterator[Task], client: Any) -> Entries:
    """`client` is a Dask client, or the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask; install the extra: pip install ".[dask]"') from None
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                connection = distributed.Client(client, timeout=_PATIENCE, set_as_default=False)
            except (OSError, ValueError) as error:
                raise EngineError(
                    f"cannot reach a Dask scheduler at {shorten(client)} ({shorten(error, 160)}); "
                    "check the address that the scheduler printed"
                ) from None
            stack.callback((client := connection).close)
        try:
            yield from _gathered(job, tasks, client, distributed.KilledWorker)
        except Exception as error:
            raise EngineError(
                f"the cluster failed ({type(error).__name__}: {shorten(error, 160)}); "
                "run the sweep again to resume"
            ) from None
