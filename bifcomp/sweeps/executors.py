"""Where the runs happen: here, in local processes, or on a Dask cluster. Few are in flight at any time."""

import contextlib
import itertools
import pickle
import queue
import subprocess
import threading
from collections.abc import Generator, Iterator
from typing import Any

from bifcomp.errors import EngineError, InputError, shorten
from bifcomp.processes import end, launch
from bifcomp.storage.journal import Entry
from bifcomp.sweeps.job import Job, Task, failed, perform

Entries = Generator[Entry, None, None]
_TRIES = 3  # a run that takes this many workers down with it has failed


def here(job: Job, tasks: Iterator[Task]) -> Entries:
    return (perform(job, *task) for task in tasks)


class _Pool:
    def __init__(self, job: Job, tasks: Iterator[Task], workers: int) -> None:
        self.job, self.tasks, self.lock, self.closed = job, tasks, threading.Lock(), False
        self.results: queue.Queue[Entry | Exception | None] = queue.Queue(maxsize=4 * workers)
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

    def serve(self) -> None:
        """Keep one worker busy, and replace it if it dies."""
        process = None
        try:
            for task in iter(self._next, None):
                for _ in range(_TRIES):
                    greeting, process = b"" if process else pickle.dumps(self.job), process or self._start()
                    assert process.stdin and process.stdout
                    with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                        process.stdin.write(greeting + pickle.dumps(task))
                        process.stdin.flush()
                        entry, self.answered = pickle.load(process.stdout), True
                        break
                    status, process = end(process), None
                else:
                    if not self.answered and status > 0:
                        raise EngineError(
                            f"the sweep's workers cannot start (status {status}); try one worker"
                        )
                    entry = failed(task[0], f"its worker died {_TRIES} times, last with status {status}")
                self.results.put(entry)
        except Exception as error:
            self.results.put(error)
        self.results.put(None)

    def close(self) -> None:
        with self.lock:
            self.closed = True
        for process in self.processes:
            process.kill()


def in_processes(job: Job, tasks: Iterator[Task], workers: int) -> Entries:
    pool = _Pool(job, tasks, workers)
    threads = [threading.Thread(target=pool.serve, daemon=True) for _ in range(workers)]
    for thread in threads:
        thread.start()
    try:
        for _ in threads:
            for result in iter(pool.results.get, None):
                if isinstance(result, Exception):
                    raise result
                yield result
    finally:
        pool.close()
        while any(thread.is_alive() for thread in threads):
            with contextlib.suppress(queue.Empty):
                pool.results.get(timeout=0.01)
        for process in pool.processes:
            end(process)


def on_cluster(job: Job, tasks: Iterator[Task], client: Any) -> Entries:
    """`client` is a Dask client, or the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask; install the extra: pip install ".[dask]"') from None
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise EngineError(
                    f"cannot reach a Dask scheduler at {shorten(client)}: {shorten(error, 160)}"
                ) from None
        running, finished = dict[Any, int](), distributed.as_completed(loop=client.loop)
        stack.callback(lambda: running and client.status == "running" and client.cancel(list(running)))
        for count in itertools.count():
            if count % 64 == 0:  # a batch cluster grows as its jobs start
                room = 4 * max(sum(client.nthreads().values()), 4)
            for task in itertools.islice(tasks, max(room - len(running), 0)):
                running[future := client.submit(perform, job, *task, pure=False)] = task[0]
                finished.add(future)
            if not running:
                return
            future = next(finished)
            run = running.pop(future)
            try:
                entry = future.result()
            except distributed.KilledWorker:
                entry = failed(run, "the workers that ran it died")
            except Exception as error:
                raise EngineError(
                    f"the cluster failed ({type(error).__name__}: {shorten(error, 160)}); run the sweep again to resume"
                ) from None
            future.release()
            yield entry
