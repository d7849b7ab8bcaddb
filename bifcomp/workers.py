"""Worker processes that answer requests, with both sides of the exchange.

The parent writes pickled requests to a worker's standard input, and reads one pickled answer for each, in
order, from its standard output. Sweeps and the explorer both work this way. There are no timeouts: a worker
that hangs blocks `receive` until it is killed. Unpickling can run code, so this is only for processes that we
start ourselves.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from bifcomp.processes import launch

Worker = subprocess.Popen[bytes]
# What `send` and `receive` raise once the worker has died, or its pipes have been closed.
CONNECTION_LOST = (OSError, EOFError, ValueError, pickle.UnpicklingError)


def start_worker(module: str) -> Worker:
    """Run a module that calls `serve`. Stop it with `processes.end`."""
    return launch(module, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def send(worker: Worker, *messages: object) -> None:
    """Write the messages to a worker. This blocks while the pipe is full."""
    assert worker.stdin
    worker.stdin.write(b"".join(map(pickle.dumps, messages)))
    worker.stdin.flush()


def receive(worker: Worker) -> Any:
    """Wait for the answer to the oldest request that has none yet."""
    assert worker.stdout
    return pickle.load(worker.stdout)


def serve(answer: Callable[..., object], shared_arguments: int = 0) -> NoReturn:
    """In the worker: reply to each request, a tuple of arguments, with `answer(*shared, *request)`.

    `shared` are the first `shared_arguments` messages, which get no reply. The process ends when the parent
    closes the pipes.
    """
    gc.set_threshold(200_000, 20, 20)  # imports make many objects and no garbage
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever is printed goes to standard error, and cannot corrupt the answers
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        shared = [pickle.load(sys.stdin.buffer) for _ in range(shared_arguments)]
        while True:
            pickle.dump(answer(*shared, *pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
    os._exit(0)
