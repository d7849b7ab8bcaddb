"""The entry point of the `bifcomp` command, which turns errors into messages and exit statuses.

The statuses are 0 done, 1 results disagree, 2 an error, 3 a bug, 130 interrupted and 141 output closed early.
Only a bug prints a traceback. On POSIX, Ctrl-C ends the process after a second even if it is inside compiled
code, and then nothing is cleaned up.
"""

import contextlib
import gc
import io
import os
import signal
import sys
import threading
import time
import traceback

from bifcomp.cli.arguments import parse
from bifcomp.errors import BifcompError

_SAID = threading.Event()  # set once the message about an interruption is printed


def run(words: list[str], own_process: bool = False) -> int:
    """Run one command and return its exit status. With `own_process`, it may fork and take over signals."""
    try:
        args = parse(words)
        from bifcomp.cli.illustrator import Illustrator

        fork = own_process and bool(getattr(args, "plot", None))
        with contextlib.closing(Illustrator(fork)) as illustrator:
            from bifcomp.cli import commands

            if own_process:
                _hurry_interrupts()
            if hasattr(args, "plot"):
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
        _SAID.set()
        print("bifcomp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"bifcomp: {error.filename or 'input or output'}: {error.strerror or error}", file=sys.stderr)
    except Exception:  # Python's own status would be 1, which says that results disagree
        traceback.print_exc()
        print("bifcomp: this is a bug; please report it, with the command and the model", file=sys.stderr)
        return 3
    return 2


def _hurry_interrupts() -> None:
    """End the process a second after Ctrl-C, since LAPACK may not return to Python for much longer."""
    if os.name != "posix":
        return
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(signals, 1)[0] != signal.SIGINT:
            pass
        time.sleep(1.0)
        if not _SAID.is_set():
            os.write(2, b"bifcomp: interrupted\n")
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    # The matrices are small, and each thread reserves memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000, 20, 20)  # imports make many objects and no garbage
    status = run(sys.argv[1:], own_process=True)
    if status == 130:  # a second Ctrl-C would only add a traceback
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # nor is it worth looking for garbage on the way out
    sys.exit(status)
