"""Save and load archives: named results in one HDF5 file. `docs/archive.md` gives the layout.

`save` builds the whole file in memory and then replaces the old one in one step, so adding a result costs as
much as the archive is large. Reading goes through `guarded.py`, and damage becomes an `ArchiveError`. A sweep
loads only its tables, and reads a run when that is asked for, so its file must stay in place. An archive of a
later format version is refused.
"""

import contextlib
import dataclasses
import functools
import io
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py

from bifcomp.errors import ArchiveError, InputError, shorten, suggest
from bifcomp.processes import heeding_interrupts
from bifcomp.results.results import Assembly, Diagram, Equilibria, OutcomeMap, Portrait, Result, Simulation
from bifcomp.results.sweep import Sweep, summaries_of, tabulate
from bifcomp.storage import codec, journal, shapes, writing
from bifcomp.storage.files import PathLike, as_path, check_writable, in_turn, is_being_written, replacing
from bifcomp.storage.guarded import Guard, has, has_attribute, is_link, members, refuse

FORMAT_VERSION = 1
UNNAMED = "result"
VERSIONS = ("v110", "v110")  # of HDF5's own formats: what any HDF5 from 1.10 on reads
RUNS = "results"  # the group of a sweep that holds its runs
JOURNAL = "journal_at"  # the attribute of an unfinished sweep that says where its journal starts
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_KINDS = {
    kind.analysis: kind for kind in (Equilibria, Diagram, OutcomeMap, Portrait, Simulation, Assembly, Sweep)
}
_DAMAGE = (
    *(OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError),
    *(StopIteration, OverflowError, zlib.error),
)


def create(target: Path | BinaryIO) -> h5py.File:
    file = h5py.File(target, "w", libver=VERSIONS, track_order=True)
    writing.attribute(file.id, "format", "bifcomp")
    writing.attribute(file.id, "format_version", FORMAT_VERSION)
    return file


def write_result(file: h5py.File, name: str, result: Result) -> None:
    group = writing.new_group(file.id, name)
    writing.attribute(group, "analysis", result.analysis)
    codec.write(group, result)


def image_of(result: Result, with_journal: bool = False) -> bytes:
    """The bytes of an archive that holds one result."""
    with heeding_interrupts():
        with create(image := io.BytesIO()) as file:
            write_result(file, UNNAMED, result)
            if with_journal:
                writing.attribute(file.id, JOURNAL, 0)
        if with_journal:
            size = image.seek(0, io.SEEK_END)
            with h5py.File(image, "r+") as file:
                file.attrs.modify(JOURNAL, size)
    return image.getvalue()


class Opened(NamedTuple):
    """An archive that is being read. `journal_at` is 0 unless it is an unfinished sweep."""

    raw: BinaryIO
    root: h5py.h5g.GroupID
    guard: Guard
    journal_at: int

    def names(self) -> list[str]:
        """Groups and links that a user has added are not results."""
        return [
            name
            for name in members(self.root)
            if not is_link(self.root, name) and has_attribute(self.guard.child(self.root, name), "analysis")
        ]

    def analysis(self, name: str) -> str:
        """The kind of the result of this name, if there is one."""
        found = has(self.root, name) and not is_link(self.root, name) and self.guard.child(self.root, name)
        return (
            str(self.guard.attribute(found, "analysis")) if found and has_attribute(found, "analysis") else ""
        )

    def has_runs(self, name: str) -> bool:
        """Whether this result is a whole sweep, rather than a summary of one or something else."""
        if self.analysis(name) != "sweep":
            return False
        return bool(self.journal_at) or has(self.guard.group(self.root, name), RUNS)

    def lacking(self, name: str, sweep: Sweep) -> set[int]:
        """The runs that a finished sweep calls done, but does not hold."""
        runs = self.guard.group(self.guard.group(self.root, name), RUNS)
        done = [run for run, status in enumerate(sweep.runs["status"]) if status == "done"]
        return set() if len(runs) == len(done) else {run for run in done if not has(runs, str(run))}

    def overlaps_journal(self) -> bool:
        """Whether another program has added HDF5 data where the journal should start."""
        self.raw.seek(0)
        try:
            h5py.File(io.BytesIO(self.raw.read(self.journal_at)), "r").close()
        except OSError:
            return True
        return False

    def read(self, *names: str) -> Any:
        group = functools.reduce(self.guard.group, names, self.root)
        if (analysis := self.guard.attribute(group, "analysis")) not in _KINDS:
            refuse(
                group, "analysis", f"is of an unknown kind, '{shorten(analysis)}'; install a newer bifcomp"
            )
        shapes.check(result := codec.read(self.guard, group, _KINDS[analysis]))
        return result


@contextlib.contextmanager
def _checked(raw: BinaryIO) -> Iterator[Opened]:
    raw.seek(0)
    if not _SIGNATURE.startswith(start := raw.read(len(_SIGNATURE))):
        raise ArchiveError("it is not an HDF5 file, so it is no bifcomp archive")
    if start != _SIGNATURE:
        raise OSError("truncated")
    guard = Guard(raw.seek(0, io.SEEK_END))
    with h5py.File(raw, "r") as file:
        root = file["/"].id
        marked = False
        with contextlib.suppress(ArchiveError):
            marked = guard.attribute(root, "format") == "bifcomp"
        if not marked:
            raise ArchiveError("it is an HDF5 file, but no bifcomp archive")
        if not 1 <= (version := guard.attribute(root, "format_version")) <= FORMAT_VERSION:
            raise ArchiveError(
                f"it has format version {version}, and this release reads up to {FORMAT_VERSION}; "
                "install a newer bifcomp"
            )
        yield Opened(raw, root, guard, has_attribute(root, JOURNAL) and int(guard.attribute(root, JOURNAL)))


@contextlib.contextmanager
def opened(path: PathLike, raw: BinaryIO | None = None) -> Iterator[Opened]:
    """Open an archive for reading, and turn any damage that is met within the block into an error.

    `raw` is the file, if it is open already.
    """
    if raw is None and not os.path.isfile(source := as_path(path)):
        raise ArchiveError(
            f"{path} is a folder, not an archive" if os.path.isdir(source) else _absent(source)
        )
    try:
        with (
            heeding_interrupts(),
            contextlib.nullcontext(raw) if raw else as_path(path).open("rb") as stream,
            _checked(stream) as file,
        ):
            yield file
    except ArchiveError as error:
        raise ArchiveError(f"cannot read {path}: {error}") from None
    except PermissionError as error:
        raise ArchiveError(f"cannot read {path}: {error.strerror}") from None
    except _DAMAGE as error:
        cause = "truncated" if "truncated" in str(error) else f"damaged ({shorten(error, 120)})"
        raise ArchiveError(
            f"cannot read {path}: the file is {cause}; copy it again, or run the analysis again"
        ) from None


def _absent(path: Path) -> str:
    """The message for a missing archive, with the likeliest other one in its folder."""
    others = sorted(other.name for other in path.parent.glob("*.h5"))
    hint = f"; {suggest(path.name, others, 'archives there')}" if others else ""
    return f"there is no file {path}{hint}"


def _fetch(path: Path, name: str, sweep: Sweep, places: Mapping[int, int], run: int) -> Result:
    """Read one run of a sweep. `places` has the offset of each run in an unfinished sweep's journal."""
    with opened(path) as file:
        if not file.journal_at:
            result = file.read(name, RUNS, str(run))
        elif run in places and (entry := next(journal.entries(file.raw, places[run]), None)):
            with _checked(io.BytesIO(journal.unpacked(entry.image))) as single:
                result = single.read(UNNAMED)
        else:
            result = None
    if result is None or result.model != sweep.model.with_parameters(sweep.values_of(run)):
        raise ArchiveError(f"{path} no longer holds this sweep; load it again")
    return result


def _load(path: PathLike, file: Opened, name: str) -> Any:
    result = file.read(name)
    if not file.has_runs(name):
        return result
    places: dict[int, int] = {}
    if file.journal_at:
        summaries = journal.summaries(file.raw, file.journal_at, places)
        result = dataclasses.replace(result, **tabulate(result.windows, len(result), summaries))
    elif lacking := file.lacking(name, result):
        summaries = summaries_of(result, without=lacking)
        result = dataclasses.replace(result, **tabulate(result.windows, len(result), summaries))
    fetch = functools.partial(_fetch, Path(os.path.abspath(as_path(path))), name, result, places)
    return dataclasses.replace(result, _fetch=fetch)


def load(path: PathLike, name: str | None = None) -> Any:
    """A result from an archive. Without `name`: the only one, or the one that was saved without a name."""
    with opened(path) as file:
        names = file.names()
        default = names[0] if len(names) == 1 else UNNAMED
        wanted = default if name is None else name
        if wanted in names or (wanted in members(file.root) and is_link(file.root, wanted)):
            return _load(path, file, wanted)
    if name is None:
        raise InputError(f"{path} holds {len(names)} results, so name one; {suggest('', names, 'names')}")
    raise InputError(f"{path} has no result '{shorten(name)}'; {suggest(str(name), names, 'names')}")


def load_all(path: PathLike) -> dict[str, Any]:
    """Every result in an archive, by name."""
    with opened(path) as file:
        if not (names := file.names()):
            raise ArchiveError("it holds no results")
        return {name: _load(path, file, name) for name in names}


def check_target(path: PathLike, *names: str) -> list[str]:
    """Refuse to write results where something would be lost. Returns the names that the file has."""
    for name in names:
        if not isinstance(name, str) or not name.isprintable() or "/" in name or name.strip() in ("", "."):
            raise InputError(f"'{shorten(name)}' cannot name a result; use text without '/'")
        if len(name) > 1000:
            raise InputError(f"'{shorten(name)}' is too long to name a result; the limit is 1,000 characters")
    target = check_writable(path)
    if not target.exists() or not target.stat().st_size:
        return []
    if is_being_written(target):
        raise ArchiveError(f"will not overwrite {path}: a program has it open for writing; close it there")
    try:
        with opened(path) as file:
            if file.has_runs(UNNAMED):
                raise ArchiveError("it holds a sweep")
            present = members(file.root)
            for name in names:
                if name in present and not file.analysis(name):
                    raise ArchiveError(f"its '{shorten(name)}' is no result")
            return present
    except ArchiveError as error:
        cause = str(error).removeprefix(f"cannot read {path}: ").partition(";")[0]
        raise ArchiveError(f"will not overwrite {path}: {cause}; remove it, or choose another path") from None


def save(results: Result | Mapping[str, Result], path: PathLike, name: str | None = None) -> None:
    """Put a result, or a dictionary of named results, into an archive.

    Results of the same name are replaced and others are kept. The file changes in one step, so an
    interruption leaves the old one whole.
    """
    if isinstance(results, Mapping) and name is not None:
        raise InputError("a dictionary names its results already; leave out `name`")
    named = dict(results) if isinstance(results, Mapping) else {UNNAMED if name is None else name: results}
    for result in named.values() or [results]:
        if not isinstance(result, Result):
            raise InputError(f"expected a result, or results by name, but got {shorten(repr(result))}")
        if isinstance(result, Sweep) and result._fetch:
            raise InputError("a sweep is already in its own archive; copy that file, or save its summary()")
    with in_turn(path), replacing(path) as draft, heeding_interrupts():
        present = check_target(path, *named)
        keep = bool(set(present) - set(named))
        # The file is built in memory, since HDF5 does not recover from a write that fails on a full disk.
        image = io.BytesIO(as_path(path).read_bytes() if keep else b"")
        try:
            with h5py.File(image, "r+", libver=VERSIONS) if keep else create(image) as file:
                for key in named:
                    if keep and key in present:
                        del file[key]
                for key, result in named.items():
                    write_result(file, key, result)
        except (OSError, KeyError, RuntimeError) as error:
            raise ArchiveError(
                f"will not overwrite {path}: the file is damaged ({shorten(error, 120)}); choose another path"
            ) from None
        draft.write_bytes(image.getbuffer())
