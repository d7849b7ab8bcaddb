"""Draw a command's figure in a second process, which loads matplotlib while the first one computes.

The child is forked before the analysis starts. It gets the pickled result through a pipe, and answers "done"
or an error message. It is used only on Linux with more than one core. Elsewhere, or if the child gives no
answer, the figure is drawn in the main process.
"""

import contextlib
import importlib
import io
import os
import pickle
import signal
import sys
from typing import Any

import bifcomp
from bifcomp.errors import BifcompError, InputError
from bifcomp.processes import cores, end_with


def _serve(requests: int, answers: int) -> None:
    import select

    importlib.import_module("bifcomp.analyses.plot")
    if not select.select([requests], [], [], 0)[0]:  # the result is not ready yet, so warm up
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")  # the first figure of a process is slow: fonts, ticks, encoders
        figure.add_subplot().plot([0, 1])
        figure.savefig(io.BytesIO(), dpi=20)
    with open(requests, "rb") as source, open(answers, "w", encoding="utf-8") as sink:
        result, path, options = pickle.load(source)
        try:
            bifcomp.plot(result, path, **options)
            sink.write("done")
        except BifcompError as error:
            sink.write(str(error))


class Illustrator:
    """Draws one figure. Create it before any thread starts, since forking is unsafe after that."""

    def __init__(self, fork: bool) -> None:
        self._child = 0  # its process id, or 0 if there is none
        self._request: tuple[Any, ...] = ()
        if fork and sys.platform == "linux" and cores() > 1:
            requests, self._requests = os.pipe()
            self._answers, answers = os.pipe()
            parent = os.getpid()
            self._child = os.fork()
            if not self._child:
                try:
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                    os.close(self._requests)
                    end_with(parent)
                    _serve(requests, answers)
                finally:
                    os._exit(0)
            os.close(requests)
            os.close(answers)

    def begin(self, result: Any, path: str, options: dict[str, Any]) -> None:
        """Hand the result to the child, if there is one, without waiting for the figure."""
        self._request = result, path, options
        if self._child:
            with contextlib.suppress(BrokenPipeError), open(self._requests, "wb") as sink:
                pickle.dump(self._request, sink)

    def finish(self) -> None:
        """Wait for the child's figure, or draw it here."""
        answer = ""
        if self._child:
            with open(self._answers, encoding="utf-8") as source:
                answer = source.read()
        if not answer:  # no child, or one that failed in a way that should be seen here
            bifcomp.plot(*self._request[:2], **self._request[2])
        elif answer != "done":
            raise InputError(answer)

    def close(self) -> None:
        if self._child:
            os.kill(self._child, signal.SIGKILL)
            os.waitpid(self._child, 0)
