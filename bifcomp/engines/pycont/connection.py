"""Our end of the worker process in which PyCont runs.

Each request and each answer is one line of JSON. A worker that hangs or dies gives an `EngineError`.
"""

import contextlib
import json
import queue
import subprocess
import tempfile
import threading
from typing import Any

from bifcomp.errors import EngineError, shorten
from bifcomp.processes import launch

WORKER = "bifcomp.engines.pycont.worker"
PATIENCE = 60.0  # seconds for one answer, which is a dozen steps


class Connection:
    """A running worker, and the thread that talks to it."""

    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = launch(WORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors)
        self._answers: queue.Queue[bytes] = queue.Queue()
        self._requests: queue.Queue[bytes] = queue.Queue()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _relay(self) -> None:
        """Pipes block, so they are used here and the caller waits on a queue."""
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(OSError), self.process.stdout, self.process.stdin:
            for request in iter(self._requests.get, b""):
                self.process.stdin.write(request)
                self.process.stdin.flush()
                self._answers.put(self.process.stdout.readline())
        self._answers.put(b"")

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        """Send one request, and wait for its answer."""
        self._requests.put(json.dumps(request).encode() + b"\n")
        try:
            answer = self._answers.get(timeout=PATIENCE)
        except queue.Empty:
            raise EngineError(
                f"PyCont gave no answer for {PATIENCE:g} s and was stopped; try the native engine"
            ) from None
        if not answer.endswith(b"\n"):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(2)
            self._errors.seek(0)
            last = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            detail = f": {shorten(last, 200)}" if last else ""
            raise EngineError(f"the PyCont worker ended with status {self.process.returncode}{detail}")
        return dict(json.loads(answer))

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._requests.put(b"")
        self._thread.join(2)
        self._errors.close()
