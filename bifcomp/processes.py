"""Start one of the package's modules as a process of its own."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def launch(module: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """The process imports this very copy of the package, and nothing from the working folder.

    It has its own process group, so Ctrl-C reaches only us, and we end it.
    """
    code = (
        "import importlib.util as u, runpy, sys; s = u.spec_from_file_location('bifcomp', sys.argv[1]); "
        "m = sys.modules['bifcomp'] = u.module_from_spec(s); s.loader.exec_module(m); "
        "runpy.run_module(sys.argv[2], run_name='__main__')"
    )
    environment = os.environ | _ONE_THREAD | {"BIFCOMP_WORKER": "1", "MPLBACKEND": "Agg"}
    command = [sys.executable, "-P", "-c", code, str(Path(__file__).with_name("__init__.py")), module]
    return subprocess.Popen(command, env=environment, start_new_session=True, **streams)


def is_worker() -> bool:
    return "BIFCOMP_WORKER" in os.environ


def end(process: "subprocess.Popen[bytes]") -> int:
    """Kill a process if it still runs; returns its exit status."""
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return process.wait()
