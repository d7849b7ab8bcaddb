"""Start the package's modules as processes of their own, and make sure that processes stop.

A child is a fresh interpreter whose linear algebra uses one thread. It polls for its parent, and ends when
that has gone. This file also makes Ctrl-C reliable within a block, and lets processes take turns at a folder.
The polling and the lock need POSIX: elsewhere a child can outlive a killed parent, and nothing is locked.
"""

import contextlib
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    """How many processors this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def launch(module: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """Run a module in a new process, from this very copy of the package and not the working folder.

    The child has its own process group, so Ctrl-C reaches only the parent, which must end it. If the parent
    is killed, the child ends itself.
    """
    code = (
        "import importlib.util as u, sys; s = u.spec_from_file_location('bifcomp', sys.argv[1]); "
        "m = sys.modules['bifcomp'] = u.module_from_spec(s); s.loader.exec_module(m); "
        "from bifcomp.processes import _serve; _serve(sys.argv[2], int(sys.argv[3]))"
    )
    environment = os.environ | _ONE_THREAD | {"BIFCOMP_WORKER": "1", "MPLBACKEND": "Agg"}
    command = [sys.executable, "-P", "-c", code, str(Path(__file__).with_name("__init__.py")), module]
    return subprocess.Popen([*command, str(os.getpid())], env=environment, start_new_session=True, **streams)


def end_with(parent: int) -> None:
    """End this process soon after its parent, whatever it is doing."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _serve(module: str, parent: int) -> None:
    end_with(parent)
    runpy.run_module(module, run_name="__main__")


class _Listener:
    def __init__(self, defer: bool) -> None:
        self.defer, self.heard = defer, False

    def __call__(self, number: int, frame: object) -> None:
        self.heard = True
        if not self.defer:
            raise KeyboardInterrupt


@contextlib.contextmanager
def heeding_interrupts(defer: bool = False) -> Iterator[None]:
    """Make sure that Ctrl-C ends a block with a KeyboardInterrupt; with `defer`, only after its work.

    Python drops one that comes within a finaliser, of which h5py runs many.
    A handler of the user's own is left alone.
    """
    before = signal.getsignal(signal.SIGINT)
    ours = before is signal.default_int_handler or isinstance(before, _Listener)
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    listener, report = _Listener(defer), sys.unraisablehook
    try:
        sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
        signal.signal(signal.SIGINT, listener)
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        sys.unraisablehook = report
        if listener.heard and not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt from None


def is_worker() -> bool:
    """Whether `launch` started this process, or one of its ancestors."""
    return "BIFCOMP_WORKER" in os.environ


def end(process: "subprocess.Popen[bytes]") -> int:
    """Kill a process if it still runs; returns its exit status."""
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return process.wait()


@contextlib.contextmanager
def exclusively(folder: Path) -> Iterator[None]:
    """Wait until no other process holds this folder. The lock goes with its process, however that ends."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):  # Windows and some network file systems
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
