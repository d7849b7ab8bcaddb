"""The entry point. Exit statuses: 0 done, 1 compared results disagree, 2 an error, 130 interrupted."""

import contextlib
import io
import os
import sys

from bifcomp.cli.arguments import parse
from bifcomp.errors import BifcompError


def run(words: list[str]) -> int:
    try:
        args = parse(words)
        from bifcomp.cli import commands

        status = getattr(commands, args.command, commands.analyse)(args)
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


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and each thread reserves memory
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, io.UnsupportedOperation):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))
