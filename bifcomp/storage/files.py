"""Check paths, lock files, and write files so that an interruption leaves the old one whole.

A file is written as a hidden draft in the same folder, flushed to the disk, and renamed over the old one. A
process that is killed can leave its draft behind. The locks are advisory, and are skipped where the system
has none, as on Windows and some network file systems. Two writers are not kept apart there.
"""

import contextlib
import os
import shutil
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bifcomp.errors import InputError, shorten
from bifcomp.processes import exclusively

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file, but got {shorten(repr(path))}")
    return Path(os.path.expanduser(path))


def check_writable(path: PathLike) -> Path:
    """The real path, or an error that says why nothing can be written there."""
    target = Path(os.path.realpath(as_path(path)))
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is a folder; name a file in it")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; make it first")
    if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only, or no ordinary file; choose another path")
    probe = target.with_name(f".{os.urandom(4).hex()}".ljust(len(os.fsencode(target.name)), "_"))
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
    return target


def in_turn(path: PathLike) -> contextlib.AbstractContextManager[None]:
    """Let processes that change a file take turns. The lock is on its folder, since the file is replaced."""
    return exclusively(check_writable(path).parent)


def whole_file_lock(kind: int, platform: str) -> bytes:
    """The bytes of a C `struct flock` that covers a whole file.

    The kind of lock is its first field on Linux. Elsewhere it follows the start, the length and the process.
    """
    fields = struct.pack("h", kind) if platform == "linux" else struct.pack("qqih", 0, 0, 0, kind)
    return fields.ljust(64, b"\0")


def is_being_written(path: Path) -> bool:
    """Whether a program holds the lock that HDF5 takes on a file that is open for writing."""
    try:
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:  # Windows refuses to replace any open file
        return isinstance(error, BlockingIOError)
    return False


def claim(file: BinaryIO) -> bool:
    """Lock an open file against other writers, but not readers. Returns False if another has it.

    The lock goes with the process, however that ends.
    """
    try:
        import fcntl

        if hasattr(fcntl, "F_OFD_SETLK"):  # unlike lockf, this outlasts the closing of the file elsewhere
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, whole_file_lock(fcntl.F_WRLCK, sys.platform))
        else:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # HDF5 heeds this other kind of lock. Where the two kinds are one, it fails, and the first serves.
        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except (ImportError, OSError):
        pass  # Windows and some network file systems
    return True


@contextlib.contextmanager
def replacing(path: PathLike, tag: str = "") -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends well."""
    target = check_writable(path)
    draft = target.with_name(f".{target.name[:50]}.{tag or os.urandom(4).hex()}.draft")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {os.strerror(error.errno) if error.errno else shorten(error, 200)}"
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def check_figure(path: PathLike) -> str:
    """Check that a figure can be written to this path, and return its format: png, svg or pdf."""
    form = as_path(path).suffix.lower().removeprefix(".")
    if form not in ("png", "svg", "pdf"):
        raise InputError(f"cannot write the figure {path}: end its name in .png, .svg or .pdf")
    check_writable(path)
    return form
