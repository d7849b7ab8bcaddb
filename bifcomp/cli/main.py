"""The entry point. Exit statuses: 0 done, 1 compared results disagree, 2 an error, 130 interrupted."""

import contextlib
import gc
import io
import os
import signal
import sys
import threading
import time

from bifcomp.cli.arguments import parse
from bifcomp.errors import BifcompError


def run(words: list[str], own_process: bool = False) -> int:
    """With `own_process`, the command may own_process and may take over signals."""
    try:
        args = parse(words)
        from bifcomp.cli import commands

        if hasattr(args, "plot"):
            with contextlib.closing(commands.Illustrator(own_process and bool(args.plot))) as illustrator:
                if own_process:
                    _hurry_interrupts()
                status = commands.analyse(args, illustrator)
        else:
            status = getattr(commands, args.command)(args)
        sys.stdout.flush()
        return int(status)
    except BifcompError as error:
        print("bifcomp: " + " ".join(str(error).splitlines()), file=sys.stderr)
    except MemoryError:
        print("bifcomp: out of memory; try a smaller model, range or resolution", file=sys.stderr)
    except KeyboardInterrupt:
        print("bifcomp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 2


def _hurry_interrupts() -> None:
    """The compiler and LAPACK do not return to Python for seconds, so Ctrl-C gets a deadline."""
    if os.name != "posix":
        return
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(signals, 1)[0] != signal.SIGINT:
            pass
        time.sleep(1.0)
        os.write(2, b"bifcomp: interrupted\n")
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # the matrices are small, and each thread reserves memory
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, io.UnsupportedOperation):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(200_000, 20, 20)  # imports make many objects and no garbage
    status = run(sys.argv[1:], own_process=True)
    gc.freeze()  # nor is it worth looking for garbage on the way out
    sys.exit(status)
