"""Make a sweep's file ready to take runs: begin it, or check that it holds this sweep.

A sweep resumes only with the same model, sets, ranges, settings and version of bifcomp. If another program
has written over the journal, or a finished archive lacks some of its runs, the file is written anew as an
unfinished sweep, with the runs that it still has.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bifcomp.errors import ArchiveError, shorten
from bifcomp.results.base import same
from bifcomp.results.sweep import Sweep, summaries_of
from bifcomp.storage import archive, journal
from bifcomp.storage.files import PathLike, check_writable, claim, in_turn, is_being_written, replacing
from bifcomp.storage.gathering import entry_of

_MUST_MATCH = {
    "model": "another model",
    "of": "another analysis",
    "windows": "other ranges",
    "engine": "another engine",
    "with_cycles": "another choice of cycles",
    "settings": "other settings",
    "parameters": "other parameter sets",
}


def _objection(plan: Sweep, file: archive.Opened) -> str:
    """Why the archive cannot be resumed as this sweep, or "" if it can."""
    if not file.has_runs(archive.UNNAMED):
        return "it holds results that are no sweep"
    old = file.read(archive.UNNAMED)
    differences = [
        what for name, what in _MUST_MATCH.items() if not same(getattr(old, name), getattr(plan, name))
    ]
    if not differences and old.model.states != plan.model.states:
        differences.append("another order of states")
    if (file.journal_at or file.lacking(archive.UNNAMED, old)) and old.version != plan.version:
        differences.append(f"bifcomp {shorten(old.version)}")
    return f"it was started with {' and '.join(differences)}" if differences else ""


@contextlib.contextmanager
def _claimed(target: Path, path: PathLike) -> Iterator[BinaryIO]:
    """The file, open for this sweep alone to write."""
    is_busy = is_being_written(target)
    with target.open("r+b") as file:
        if not claim(file):
            raise ArchiveError(f"another sweep is writing {path}; wait for it, or stop it")
        if is_busy:
            raise ArchiveError(f"will not resume {path}: a program has it open for writing; close it there")
        yield file


def _needs_mending(old: archive.Opened) -> bool:
    if old.journal_at:
        return old.overlaps_journal()
    return bool(old.lacking(archive.UNNAMED, old.read(archive.UNNAMED)))


def _stored_runs(path: PathLike, file: BinaryIO) -> Iterator[journal.Entry]:
    """The runs that a finished archive holds, as entries for a journal."""
    with archive.opened(path, file) as old:
        sweep = old.read(archive.UNNAMED)
        for run, summary in summaries_of(sweep, without=old.lacking(archive.UNNAMED, sweep)):
            if summary["status"] == "done":
                result = old.read(archive.UNNAMED, archive.RUNS, str(run))
                yield entry_of(run, summary, archive.image_of(result))
            else:
                yield journal.Entry(run, summary, b"")


@contextlib.contextmanager
def resumed(plan: Sweep, path: PathLike) -> Iterator[tuple[BinaryIO, int]]:
    """The sweep's file, and the offset of its journal. That is 0 if the sweep is finished."""
    target = check_writable(path)
    with contextlib.ExitStack() as stack:
        with in_turn(target):
            if not target.exists() or not target.stat().st_size:
                with replacing(target) as draft:
                    draft.write_bytes(archive.image_of(plan, with_journal=True))
            file = stack.enter_context(_claimed(target, path))
        with archive.opened(path, file) as old:
            objection, offset = _objection(plan, old), old.journal_at
            needs_mending = not objection and _needs_mending(old)
        if objection:
            raise ArchiveError(f"will not resume {path}: {objection}; choose another path, or remove it")
        if needs_mending:
            with contextlib.ExitStack() as turn:
                with replacing(target) as draft, draft.open("wb") as new:
                    kept = () if offset else _stored_runs(path, file)
                    offset = new.write(archive.image_of(plan, with_journal=True))
                    new.writelines(entry.packed() for entry in kept)
                    turn.enter_context(in_turn(target))
                    file.close()  # Windows replaces no open file
                file = stack.enter_context(_claimed(target, path))
        yield file, offset
