"""Where the runs happen: here, in local processes, or on a Dask cluster. Few are in flight at any time."""

import collections
import contextlib
import itertools
import math
import pickle
import queue
import subprocess
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any

from bifcomp.errors import EngineError, InputError, shorten
from bifcomp.processes import end, launch
from bifcomp.storage.journal import Entry
from bifcomp.sweeps.job import Task, Work, lost, perform

Entries = Generator[Entry | None, None, None]  # None says that a while has passed with no run finished
_WHILE, _PATIENCE = 0.5, 10.0  # seconds: between signs of life, and to wait for a scheduler
_AHEAD, _SHORT = 8, 0.1  # runs, and seconds
_TRIES = 3  # a run that takes this many workers down with it has failed
_POLL_SECONDS = 0.01


def here(job: Work, tasks: Iterator[Task]) -> Entries:
    return (perform(job, *task) for task in tasks)


class _Pool:
    def __init__(self, job: Work, tasks: Iterator[Task], workers: int) -> None:
        self.job, self.tasks, self.lock, self.closed = job, tasks, threading.Lock(), False
        self.results: queue.Queue[Entry | Exception | None] = queue.Queue(maxsize=16 * workers)
        self.processes: list[subprocess.Popen[bytes]] = []
        self.answered = False

    def _start(self) -> "subprocess.Popen[bytes]":
        with self.lock:
            if self.closed:
                raise EngineError("the sweep was stopped")
            self.processes.append(
                launch("bifcomp.sweeps.worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            return self.processes[-1]

    def _next(self) -> Task | None:
        with self.lock:
            return None if self.closed else next(self.tasks, None)

    def _feed(self, pending: collections.deque[Task], worker: "subprocess.Popen[bytes]") -> int:
        """Keep a worker busy until it dies or the tasks are used up. Returns how many it finished."""
        assert worker.stdin and worker.stdout
        unsent, finished = [self.job, *pending], 0
        with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            while pending:
                began = time.monotonic()
                worker.stdin.write(b"".join(map(pickle.dumps, unsent)))
                worker.stdin.flush()
                entry, self.answered = pickle.load(worker.stdout), True
                pending.popleft()
                self.results.put(entry)
                finished += 1
                # Short runs are sent ahead, so that the worker does not wait. A batch would block the pipe.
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
                pending += itertools.islice(iter(self._next, None), not pending)
                if not pending:
                    break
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
            workers -= result is None
            yield result
    finally:
        pool.close()
        while any(thread.is_alive() for thread in threads):
            with contextlib.suppress(queue.Empty):
                pool.results.get(timeout=_POLL_SECONDS)
        for process in pool.processes:
            end(process)


def _gathered(job: Work, tasks: Iterator[Task], client: Any, killed: type[Exception]) -> Entries:
    """A dying worker takes all its runs with it. So each of those is tried again at the end, on its own."""
    suspects, alone = list[Task](), False
    running, finished, room, counted = dict[Any, Task](), queue.SimpleQueue[Any](), 0, -math.inf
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
                    entries += [] if future in good else [future.result()]
                except killed:
                    entries += [lost(task[0], "each time that it ran")] * alone
                    suspects += [task] * (not alone)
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
