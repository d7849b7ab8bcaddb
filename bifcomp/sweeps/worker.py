"""A local worker of a sweep. It reads the job and then tasks from its parent, and ends when that does."""

import contextlib
import gc
import os
import pickle
import sys

from bifcomp.sweeps.job import perform


def main() -> None:
    gc.set_threshold(200_000, 20, 20)  # imports make many objects and no garbage
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        job = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(perform(job, *pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
