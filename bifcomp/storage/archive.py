"""Archives: named results in one HDF5 file."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from bifcomp.errors import ArchiveError, InputError, shorten, suggest
from bifcomp.results.results import Diagram, Equilibria, OutcomeMap, Portrait, Result, Simulation
from bifcomp.results.sweep import Sweep
from bifcomp.storage import codec, journal
from bifcomp.storage.files import PathLike, as_path, check_writable, replacing
from bifcomp.storage.guarded import Guard

FORMAT_VERSION = 1
UNNAMED = "result"
VERSIONS = ("v108", "v110")  # of HDF5's own formats: what any HDF5 from 1.10 on reads
RUNS = "results"  # the group of a sweep that holds its runs
_KINDS = {kind.analysis: kind for kind in (Equilibria, Diagram, OutcomeMap, Portrait, Simulation, Sweep)}
_DAMAGE = (
    OSError,
    KeyError,
    ValueError,
    TypeError,
    IndexError,
    AttributeError,
    RuntimeError,
    StopIteration,
    OverflowError,
    MemoryError,
)


def create(target: Path | BinaryIO) -> h5py.File:
    file = h5py.File(target, "w", libver=VERSIONS, track_order=True)
    file.attrs["format"], file.attrs["format_version"] = "bifcomp", FORMAT_VERSION
    return file


def write_result(parent: h5py.Group, name: str, result: Result) -> h5py.Group:
    group = codec.new_group(parent, name)
    group.attrs["analysis"] = result.analysis
    codec.write(group, result)
    return group


def read_result(guard: Guard, group: h5py.Group) -> Any:
    analysis = str(group.attrs.get("analysis"))
    if analysis not in _KINDS:
        raise ArchiveError(
            f"{shorten(group.name)} is of an unknown kind, '{shorten(analysis)}'; a newer bifcomp may read it"
        )
    return codec.read(guard, group, _KINDS[analysis])


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[tuple[h5py.File, Guard]]:
    """The file, once it is known to be an archive of a format that we read."""
    source = as_path(path)
    if not os.path.isfile(source):
        raise ArchiveError(f"there is no file {path}")
    try:
        if not h5py.is_hdf5(source):
            source.open("rb").close()
            raise ArchiveError("it is not an HDF5 file, so it is no bifcomp archive")
        with h5py.File(source, "r") as file:
            if str(file.attrs.get("format")) != "bifcomp":
                raise ArchiveError("it is an HDF5 file, but no bifcomp archive")
            if not 1 <= (version := int(file.attrs["format_version"])) <= FORMAT_VERSION:
                raise ArchiveError(
                    f"it has format version {version}, and this release reads up to {FORMAT_VERSION}; install a newer bifcomp"
                )
            yield file, Guard(source.stat().st_size)
    except ArchiveError as error:
        raise ArchiveError(f"cannot read {path}: {error}") from None
    except (PermissionError, BlockingIOError) as error:
        raise ArchiveError(f"cannot read {path}: {os.strerror(error.errno or 0)}") from None
    except _DAMAGE as error:
        cause = "truncated" if "truncated" in str(error) else f"damaged ({shorten(error, 120)})"
        raise ArchiveError(
            f"cannot read {path}: the file is {cause}; copy it again, or run the analysis again"
        ) from None


def _names(file: h5py.File) -> list[str]:
    """Groups that a user has added are not results."""
    plain = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    return [name for name in file if name not in plain or "analysis" in file[name].attrs]


def _load(path: PathLike, file: h5py.File, guard: Guard, name: str) -> Any:
    result = read_result(guard, guard.group(file, name))
    if isinstance(result, Sweep):
        return journal.attach(
            result, Path(os.path.abspath(as_path(path))), name, int(file.attrs.get("journal_at", 0))
        )
    return result


def load(path: PathLike, name: str | None = None) -> Any:
    """A result from an archive. Without `name`: the only one, or the one that was saved without a name."""
    with opened(path) as (file, guard):
        names = _names(file)
        wanted = name if name is not None else names[0] if len(names) == 1 else UNNAMED
        if wanted in names:
            return _load(path, file, guard, wanted)
    if name is None:
        raise InputError(f"{path} holds {len(names)} results, so name one; {suggest('', names, 'names')}")
    raise InputError(f"{path} has no result '{shorten(name)}'; {suggest(str(name), names, 'names')}")


def load_all(path: PathLike) -> dict[str, Any]:
    """Every result in an archive, by name."""
    with opened(path) as (file, guard):
        return {name: _load(path, file, guard, name) for name in _names(file)}


def check_target(path: PathLike, name: str = UNNAMED) -> bool:
    """Refuse to write where something would be lost. Returns whether an archive is there already."""
    if not isinstance(name, str) or not name.isprintable() or "/" in name or name.strip() in ("", "."):
        raise InputError(f"'{shorten(name)}' cannot name a result; use text without '/'")
    target = check_writable(path)
    if not target.exists() or not target.stat().st_size:
        return False
    try:
        with opened(path) as (file, guard):
            if "journal_at" in file.attrs or (
                name in file and guard.group(file, name).attrs.get("analysis") == "sweep"
            ):
                raise ArchiveError("it holds a sweep")
    except ArchiveError as error:
        cause = str(error).removeprefix(f"cannot read {path}: ").partition(";")[0]
        raise ArchiveError(f"will not overwrite {path}: {cause}; remove it, or choose another path") from None
    return True


def save(results: Result | Mapping[str, Result], path: PathLike, name: str | None = None) -> None:
    """Put a result, or a dictionary of named results, into an archive.

    Results of the same name are replaced and others are kept. The file changes in one step, so an
    interruption leaves the old one whole.
    """
    named = dict(results) if isinstance(results, Mapping) else {UNNAMED if name is None else name: results}
    if not named or not all(isinstance(result, Result) for result in named.values()):
        raise InputError(
            f"expected a result, or a dictionary of results by name, but got {shorten(type(results).__name__)}"
        )
    if any(isinstance(result, Sweep) for result in named.values()):
        raise InputError("a sweep is already in its own archive; copy that file")
    exists = all([check_target(path, key) for key in named])  # noqa: C419
    with replacing(path) as draft, create(draft) as file:
        if exists:
            with opened(path) as (old, guard):
                for key in old:
                    if key not in named:
                        old.copy(guard.child(old, key, h5py.HLObject), file, key)
                file.attrs.update({key: old.attrs[key] for key in old.attrs if key not in file.attrs})
        for key, result in named.items():
            write_result(file, key, result)
