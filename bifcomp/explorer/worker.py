"""The process that runs a page's analyses, one call at a time.

A request names a public function of `bifcomp` and its arguments. The answer is the result, or a message that
says why there is none. SIGINT abandons the call in progress, and is ignored between calls. Only a `Result` is
sent back: any other value, such as a figure, becomes None.
"""

import signal
from typing import Any

import bifcomp
from bifcomp.workers import serve


class _Calls:
    busy = False

    def drop(self, *_: object) -> None:
        """The handler of SIGINT. It interrupts a call at most once."""
        if self.busy:
            self.busy = False
            raise KeyboardInterrupt

    def answer(self, verb: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, str]:
        """The result and an empty text, or None and the message of the failure.

        A figure is asked for only to be written to a file, so it is not sent back.
        """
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
    calls = _Calls()
    signal.signal(signal.SIGINT, calls.drop)
    serve(calls.answer)


if __name__ == "__main__":
    main()
