"""How kernels are compiled and cached.

Numba does not notice that a cached function calls one that has changed in another module. So each
module's cache folder is named by a digest of its source and of every kernel module it imports.
"""

import atexit
import contextlib
import ctypes
import gc
import hashlib
import os
import re
import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba import types

from bifcomp.errors import EngineError
from bifcomp.kernels.numba_private import is_compiling, on_compiling, part, whole
from bifcomp.processes import cores, end, exclusively, is_worker, launch
from bifcomp.progress import waiting_for_kernels

F = TypeVar("F", bound=Callable[..., Any])
_YOUNG_OBJECTS = 500_000  # between two looks for garbage
_PACKAGE = Path(__file__).parent.parent


if not is_compiling():
    raise EngineError(
        "NUMBA_DISABLE_JIT is set, but the kernels call LAPACK by address and use vector instructions, "
        "so they cannot run as plain Python; unset it"
    )


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("BIFCOMP_CACHE"):
        yield Path(chosen)
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    if os.path.isabs(base):
        yield Path(base) / "bifcomp"
    yield Path(tempfile.gettempdir()) / f"bifcomp-{_user()}"


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@cache
def _cache_root() -> Path | None:
    """The first folder that we can write to. It must be our own, because a cache holds machine code."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if folder.stat().st_uid == _user():
                return folder
        except OSError:
            continue
    return None


@cache
def _digest(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    source = b"".join(map(Path.read_bytes, sorted(path.glob("*.py")) or [path.with_suffix(".py")]))
    imported = re.findall(
        rb"^from (bifcomp\.(?:kernels\.\w+|algebra\.tape|tolerances)) import", source, re.MULTILINE
    )
    parts = [_digest(name.decode()) for name in imported]
    parts += [numba.__version__, (_PACKAGE / "algebra" / "ops.py").read_text(encoding="utf-8")]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:16]


def _checksums(folder: Path) -> bytes:
    return b" ".join(b"%08x" % zlib.crc32(path.read_bytes()) for path in sorted(folder.glob("*/*.nb?")))


@contextlib.contextmanager
def _sound(folder: Path) -> Iterator[None]:
    """Hold a function's folder, and empty it first if its files are not as they were left."""
    record, before = folder / "checksums", b""
    with exclusively(folder):
        with contextlib.suppress(OSError):
            before = record.read_bytes() if record.is_file() else b""
            for path in list(folder.glob("*/*.nb?")) if _checksums(folder) != before else ():
                path.unlink()
        stamps = [path.stat().st_mtime_ns for path in folder.glob("*/*.nb?")]
        yield
        with contextlib.suppress(OSError):
            if stamps != [path.stat().st_mtime_ns for path in folder.glob("*/*.nb?")]:
                record.write_bytes(_checksums(folder))


@cache
def fill_cache() -> None:
    """Have another process compile the kernels, unless one has, and wait for it."""
    if (root := _cache_root()) and not (mark := root / _digest("bifcomp.kernels") / "filled").exists():
        helper = launch("bifcomp.warm_up", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        if helper.wait() == 0:
            with contextlib.suppress(OSError):
                mark.mkdir(parents=True)
        end(helper)


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Looking for garbage among the compiler's many objects would take a fifth of its time."""
    before = gc.get_threshold()
    gc.set_threshold(max(before[0], _YOUNG_OBJECTS) if before[0] else 0, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _compile(function: F, from_python: bool) -> F:
    """Each function has a folder that one process holds at a time, so that no two compile it."""
    root = _cache_root()
    folder = root / _digest(function.__module__) / function.__name__ if root else None

    @contextlib.contextmanager
    def guard() -> Iterator[None]:
        with waiting_for_kernels(), _sound(folder) if folder else contextlib.nullcontext(), _uncollected():
            yield

    return cast(F, whole(function, folder, guard, from_python))


def kernel(function: F) -> F:
    """A function that Python calls."""
    return _compile(function, True)


def addressed(function: F) -> F:
    """A function that kernels call by its address."""
    return _compile(function, False)


def allocating(function: F) -> F:
    """A function that only kernels call, and that makes arrays."""
    return cast(F, part(function, True))


def inner(function: F) -> F:
    """A function that only kernels call. It makes no arrays, so it needs no reference counting."""
    return cast(F, part(function, False))


def external(name: str, address: int | None, signature: Any) -> Any:
    """A C function that kernels can call and still be cached."""
    binding.add_symbol(f"bifcomp_{name}", address)
    return types.ExternalFunction(f"bifcomp_{name}", signature)


def _python_function(name: str, signature: Any) -> Any:
    return external(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value, signature)


_check_signals = _python_function("PyErr_CheckSignals", types.int32())
_clear_error = _python_function("PyErr_Clear", types.void())


class _Interrupt(Exception):
    """Numba raises only subclasses of Exception, so this one turns into a KeyboardInterrupt."""

    def __new__(cls) -> Any:
        return KeyboardInterrupt()


@inner
def allow_interrupt() -> None:
    """Let Ctrl-C end a long loop."""
    if _check_signals() < 0:
        _clear_error()
        raise _Interrupt()


@cache
def _get_help() -> None:
    """A second core compiles what will be needed next."""
    if _cache_root() and cores() > 1 and not is_worker():
        with contextlib.suppress(OSError):
            quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            atexit.register(end, launch("bifcomp.warm_up", stdin=subprocess.PIPE, **quiet))


on_compiling(lambda module: _get_help() if module.startswith("bifcomp.") else None)
