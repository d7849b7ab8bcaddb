"""The process that performs a sweep's tasks on this machine.

Its first message is the job, which holds what all runs share. Each later one is a task, which it answers with
a journal entry. It ends when its parent does.
"""

from bifcomp.sweeps.job import perform
from bifcomp.workers import serve


def main() -> None:
    serve(perform, shared_arguments=1)


if __name__ == "__main__":
    main()
