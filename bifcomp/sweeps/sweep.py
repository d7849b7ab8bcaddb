"""The `sweep` analysis: plan the runs, resume those that are missing, and gather all into one archive.

The file begins as an archive of the plan alone. Each finished run is appended to it as a journal entry, so a
kill loses only the runs in flight. When all are there, the final archive is written beside the file and
replaces it, which needs room on the disk for both. `resuming.py` decides whether a file can be resumed.
"""

import contextlib
import dataclasses
import hashlib
import itertools
import numbers
import os
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bifcomp.arrays import Array
from bifcomp.errors import ArchiveError, InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.preparation.windows import Vary, read_windows
from bifcomp.processes import cores
from bifcomp.progress import Progress
from bifcomp.results.records import DEFAULTS, Settings
from bifcomp.results.sweep import Sweep, tabulate
from bifcomp.storage import archive, journal
from bifcomp.storage.files import PathLike, check_writable, in_turn, replacing
from bifcomp.storage.gathering import Batch, Gathering, add_to_batches, gathering
from bifcomp.sweeps import executors
from bifcomp.sweeps.job import Job, Task, Work, is_lost
from bifcomp.sweeps.plans import as_plan, read_table
from bifcomp.sweeps.resuming import resumed

_ANALYSES = ("equilibria", "diagram", "map")  # by the number of varied parameters
_BATCHES_A_WORKER = 4  # with fewer, a worker takes longer to start than it saves


def _planned(
    model: ModelLike, sets: Any, vary: Vary | None, cycles: bool, engine: str, settings: Settings | None
) -> Sweep:
    """Check the arguments, and return the sweep with all its runs pending."""
    model, vary = as_model(model), vary or {}
    if not isinstance(vary, Mapping) or len(vary) > 2:
        raise InputError('a sweep varies no parameter, one or two, given as in {"K": (1, 10)}')
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings must be a Settings, not {shorten(repr(settings))}")
    analysis = _ANALYSES[len(vary)]
    if cycles and analysis != "diagram":
        raise InputError("only a diagram, with one varied parameter, can follow cycles")
    if engine != "native":  # the native engine needs no check, and the engines are slow to import
        from bifcomp.engines.choice import check_engine

        check_engine(engine)
    windows = read_windows(model, vary, len(vary))[1]
    plan = read_table(sets, model) if isinstance(sets, str | os.PathLike) else as_plan(sets)
    named = {model._spelling(name, model.parameters): column for name, column in plan.items()}
    model.with_parameters({name: column[0] for name, column in named.items()})
    if len(named) < len(plan) or any(window.name in named for window in windows):
        raise InputError("a parameter is swept twice, or both swept and varied; choose one")
    tables = tabulate(windows, len(next(iter(named.values()))), ())
    return Sweep(
        model=model,
        domain={},
        settings=settings or DEFAULTS,
        of=analysis,
        windows=windows,
        engine=engine,
        with_cycles=cycles,
        parameters=named,
        **tables,
    )


def _shared(job: Work, tasks: Iterator[Task], workers: int, client: Any) -> executors.Entries:
    """Perform the tasks on the cluster, in local workers, or in this process."""
    if client is not None:
        return executors.on_cluster(job, tasks, client)
    return executors.here(job, tasks) if workers <= 1 else executors.in_processes(job, tasks, workers)


def _fresh(plan: Sweep, done: Array, workers: int, client: Any) -> executors.Entries:
    """Perform the runs that are not yet done."""
    job = Job(plan.model, plan.of, plan.windows, plan.engine, plan.with_cycles, plan.settings)
    tasks: Iterator[Task] = ((run, plan.values_of(run)) for run in range(len(plan)) if not done[run])
    return _shared(job, tasks, min(workers, len(plan) - int(done.sum())), client)


def _all_entries(
    plan: Sweep, file: BinaryIO, offset: int, workers: int, client: Any
) -> Generator[journal.Entry, None, None]:
    """Yield the runs that the journal has, then perform, append and yield the rest.

    At each yield, the file's position is the end of that entry. Runs whose workers died are not yielded.
    """
    done = np.zeros(len(plan), dtype=bool)
    with Progress("Reading the finished runs") as progress:
        for count, old in enumerate(journal.entries(file, offset)):
            if old.run >= len(plan) or done[old.run]:
                raise ArchiveError(f"will not resume {file.name}: the file is damaged; remove it")
            done[old.run] = not is_lost(old)
            progress.show(f"{count:,}")
            if done[old.run]:
                yield old
    file.truncate()
    with (
        Progress("Sweep", len(plan), int(done.sum())) as progress,
        contextlib.closing(_fresh(plan, done, workers, client)) as fresh,
    ):
        for entry in fresh:
            if entry:
                journal.append(file, entry)
                if not is_lost(entry):
                    yield entry
            progress.advance(0 if entry is None else 1)


def _gather(archived: Gathering, file: BinaryIO, parts: list[Batch], workers: int, client: Any) -> None:
    """Copy the runs from the journal into the final archive.

    Workers copy the batches if there are enough of them. This process copies any batch that they do not
    deliver.
    """
    left = dict(enumerate(parts))
    workers = min(workers, len(parts) // _BATCHES_A_WORKER)
    with Progress("Writing the archive", len(parts)) as progress:
        if workers > 1 or (client is not None and len(parts) >= _BATCHES_A_WORKER):
            rooms = [part.room for part in parts]
            addresses = itertools.accumulate(rooms, initial=archived.set_aside(sum(rooms)))
            tasks = ((k, (next(addresses), journal.images(file, *part[:2]))) for k, part in enumerate(parts))
            with contextlib.closing(_shared(None, tasks, workers, client)) as pieces:
                for made in pieces:
                    if made and 0 < len(made.image) <= rooms[made.run]:
                        archived.splice(made)
                        del left[made.run]
                        progress.advance()
        for part in left.values():
            archived.copy(journal.images(file, *part[:2]))
            progress.advance()


def _complete(plan: Sweep, path: Path, file: BinaryIO, offset: int, workers: int, client: Any) -> None:
    """Perform the missing runs, then replace the journal by the final archive.

    While there are runs whose workers died, the journal stays, so that they can be tried again.
    """
    parts = [Batch(offset, offset)]
    with contextlib.closing(_all_entries(plan, file, offset, workers, client)) as entries:
        summaries = (add_to_batches(parts, entry, file.tell())[:2] for entry in entries)
        tables = tabulate(plan.windows, len(plan), summaries)
    if "pending" in tables["runs"]["status"]:
        return
    tag = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]  # a killed sweep's draft is used again
    with contextlib.ExitStack() as turn, replacing(path, tag) as draft:
        with gathering(draft) as archived:
            _gather(archived, file, parts, workers, client)
            archived.finish(dataclasses.replace(plan, **tables))
        turn.enter_context(in_turn(path))
        file.close()  # Windows replaces no open file


def sweep(
    model: ModelLike,
    sets: Any,
    path: PathLike,
    vary: Vary | None = None,
    *,
    cycles: bool = False,
    assembly: bool = False,
    engine: str = "native",
    settings: Settings | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Sweep:
    """Repeat an analysis over sets of parameter values, into one archive. Call it again to resume.

    Args:
        model: A model, the path of a model file, or a built-in name.
        sets: From `grid` or `sample`; or the path of a CSV file, a pandas frame, a dictionary of
            columns, or a list of dictionaries.
        path: The archive.
        vary: None for `equilibria`, one range for a `diagram`, or two for a `map`.
        assembly: Whether each run is an `assembly`, for which nothing is varied.
        cycles, engine, settings: As for that analysis.
        workers: How many local processes; by default one a core.
        client: A `dask.distributed` client, or a scheduler's address, to run on instead.

    A run that fails is recorded with its reason, and the rest go on.
    """
    if workers is not None and (not isinstance(workers, numbers.Integral) or not 1 <= workers <= 1024):
        raise InputError(f"workers must be a whole number from 1 to 1024, not {shorten(workers)}")
    if client is not None and not isinstance(client, str) and not hasattr(client, "submit"):
        raise InputError("client must be a dask.distributed client, or the address of a scheduler")
    target = check_writable(path)
    plan = _planned(model, sets, vary, cycles, engine, settings)
    if assembly and plan.windows:
        raise InputError("an assembly varies no parameter; give the values as the sweep's sets instead")
    plan = dataclasses.replace(plan, of="assembly") if assembly else plan
    try:
        with resumed(plan, path) as (file, offset):
            if offset:
                _complete(plan, target, file, offset, workers or cores(), client)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; the finished runs are kept") from None
    return archive.load(target)
