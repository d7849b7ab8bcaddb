"""The process that runs a page's analyses, one call at a time. SIGINT drops the call in hand."""

import contextlib
import gc
import os
import pickle
import signal
import sys
from typing import Any

import bifcomp


class _Calls:
    busy = False

    def drop(self, *_: object) -> None:
        if self.busy:
            self.busy = False
            raise KeyboardInterrupt

    def answer(self, verb: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, str]:
        """The result, or why there is none."""
        try:
            try:
                self.busy = True
                result = getattr(bifcomp, verb)(*arguments, **named)
                return result if isinstance(result, bifcomp.Result) else None, ""
            finally:
                self.busy = False
        except bifcomp.BifcompError as error:
            return None, str(error)
        except (Exception, KeyboardInterrupt) as error:  # whatever one call does, the page goes on
            return None, f"{type(error).__name__}: {error}"


def main() -> None:
    calls, answers = _Calls(), os.fdopen(os.dup(1), "wb")
    signal.signal(signal.SIGINT, calls.drop)
    gc.set_threshold(200_000, 20, 20)  # imports make many objects and no garbage
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(calls.answer(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
