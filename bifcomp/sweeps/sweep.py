"""The `sweep` analysis: plan, resume, and stream the runs into one archive."""

import contextlib
import dataclasses
import hashlib
import io
import itertools
import numbers
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from bifcomp.engines.choice import check_engine
from bifcomp.errors import ArchiveError, InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.processes import cores
from bifcomp.progress import Progress
from bifcomp.results.base import same
from bifcomp.results.records import Settings
from bifcomp.results.sweep import Sweep, tabulate
from bifcomp.storage import archive, journal
from bifcomp.storage.files import PathLike, check_writable, replacing
from bifcomp.sweeps import executors
from bifcomp.sweeps.job import Job, Task
from bifcomp.sweeps.plans import as_plan, read_table
from bifcomp.systems.windows import Vary, read_windows

_ANALYSES = ("equilibria", "diagram", "map")  # by the number of varied parameters
_MUST_MATCH = {
    "model": "another model",
    "of": "another analysis",
    "windows": "other ranges",
    "engine": "another engine",
    "with_cycles": "another choice of cycles",
    "settings": "other settings",
    "parameters": "other parameter sets",
}
_REOPEN = 100  # runs; HDF5 keeps caches that only closing the file frees


def _planned(
    model: ModelLike, sets: Any, vary: Vary | None, cycles: bool, engine: str, settings: Settings | None
) -> Sweep:
    model, vary = as_model(model), vary or {}
    analysis = _ANALYSES[min(len(vary), 2)]
    if cycles and analysis != "diagram":
        raise InputError("only a diagram, with one varied parameter, can follow cycles")
    check_engine(engine, cycles)
    windows = read_windows(model, vary, min(len(vary), 2))[1]
    plan = read_table(sets) if isinstance(sets, str | os.PathLike) else as_plan(sets)
    named = {model._spelling(name, model.parameters): column for name, column in plan.items()}
    model.with_parameters({name: column[0] for name, column in named.items()})
    if len(named) < len(plan) or any(window.name in named for window in windows):
        raise InputError("a parameter is swept twice, or both swept and varied; choose one")
    tables = tabulate(windows, len(next(iter(named.values()))), ())
    return Sweep(
        model=model,
        domain={},
        settings=settings or Settings(),
        of=analysis,
        windows=windows,
        engine=engine,
        with_cycles=cycles,
        parameters=named,
        **tables,
    )


def _begin(plan: Sweep, path: Path) -> None:
    """Make the archive; or, if it is there, make sure that it is of this very sweep."""
    if not path.exists() or not path.stat().st_size:
        with replacing(path) as draft:
            with archive.create(draft) as file:
                archive.write_result(file, archive.UNNAMED, plan)
                file.attrs["journal_at"] = 0
            with h5py.File(draft, "r+") as file:
                file.attrs.modify("journal_at", draft.stat().st_size)
        return
    with archive.opened(path) as (file, guard):
        unfinished, ours = (
            "journal_at" in file.attrs,
            archive.UNNAMED in file and guard.group(file, archive.UNNAMED).attrs.get("analysis") == "sweep",
        )
    if not ours:
        raise ArchiveError(
            f"will not overwrite {path}: it holds results that are no sweep; choose another path"
        )
    old = archive.load(path)
    differences = [
        what for name, what in _MUST_MATCH.items() if not same(getattr(old, name), getattr(plan, name))
    ]
    differences += ["another order of states"] * (old.model.states != plan.model.states and not differences)
    differences += [f"bifcomp {old.version}"] * (unfinished and old.version != plan.version)
    if differences:
        raise ArchiveError(
            f"will not resume {path}: it was started with {' and '.join(differences)}; choose another path, or remove it"
        )


@contextlib.contextmanager
def _exclusive(path: Path) -> Iterator[BinaryIO]:
    """The archive, for appending. The lock goes with the process, however that ends."""
    with path.open("r+b") as file:
        with contextlib.suppress(ImportError):
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise ArchiveError(f"another sweep is writing {path}; wait for it, or stop it") from None
            except OSError:
                pass  # some network file systems have no locks
        yield file


def _fresh(plan: Sweep, done: np.ndarray, workers: int, client: Any) -> executors.Entries:
    job = Job(plan.model, plan.of, plan.windows, plan.engine, plan.with_cycles, plan.settings)
    tasks: Iterator[Task] = (
        (run, {name: float(column[run]) for name, column in plan.parameters.items()})
        for run in range(len(plan))
        if not done[run]
    )
    if client is not None:
        return executors.on_cluster(job, tasks, client)
    workers = min(workers, len(plan) - int(done.sum()))
    return executors.here(job, tasks) if workers <= 1 else executors.in_processes(job, tasks, workers)


def _all_entries(plan: Sweep, file: BinaryIO, offset: int, workers: int, client: Any) -> executors.Entries:
    """The runs that the journal has, then the rest as they finish and are added to it."""
    done = np.zeros(len(plan), dtype=bool)
    for entry in journal.entries(file, offset):
        done[entry.run] = True
        yield entry
    file.truncate()
    with (
        Progress("Sweep", len(plan), int(done.sum())) as progress,
        contextlib.closing(_fresh(plan, done, workers, client)) as fresh,
    ):
        for entry in fresh:
            file.write(entry.packed())
            file.flush()
            progress.advance()
            yield entry


def _complete(plan: Sweep, path: Path, workers: int, client: Any) -> None:
    """Run what is left. The finished archive grows beside the journal, and takes its place at the end."""
    with archive.opened(path) as (header, _):
        offset = int(header.attrs.get("journal_at", 0))
    if not offset:
        return
    tag = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]
    with (
        _exclusive(path) as file,
        replacing(path, tag) as draft,
        contextlib.closing(_all_entries(plan, file, offset, workers, client)) as entries,
    ):
        with archive.create(draft) as final:
            final.create_group(archive.RUNS)
        for first in entries:
            with h5py.File(draft, "r+", libver=archive.VERSIONS) as final:
                runs = final[archive.RUNS]
                for entry in itertools.chain([first], itertools.islice(entries, _REOPEN)):
                    if entry.image:
                        with h5py.File(io.BytesIO(entry.image), "r") as single:
                            single.copy(archive.UNNAMED, runs, str(entry.run))
        tables = tabulate(plan.windows, len(plan), (entry[:2] for entry in journal.entries(file, offset)))
        with h5py.File(draft, "r+", libver=archive.VERSIONS) as final:
            archive.write_result(final, archive.UNNAMED, dataclasses.replace(plan, **tables))
            final.move(archive.RUNS, f"{archive.UNNAMED}/{archive.RUNS}")


def sweep(
    model: ModelLike,
    sets: Any,
    path: PathLike,
    vary: Vary | None = None,
    *,
    cycles: bool = False,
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
    _begin(plan, target)
    _complete(plan, target, workers or cores(), client)
    return archive.load(target)
