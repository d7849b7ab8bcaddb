"""Plain Numba, for a system on which the image cannot be built or loaded.

Each kernel is compiled at its first call, and cached. Numba does not notice that a cached function calls
one that has changed in another module, so the cache is named after a digest of all their source.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba

from bifcomp.compiler import numba_private
from bifcomp.compiler.declarations import Function, Role, call_conformed
from bifcomp.compiler.image import source_digest
from bifcomp.compiler.translation import translate
from bifcomp.errors import EngineError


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


def _cache_folder() -> Path | None:
    """In the first folder that we can write to. It must be our own, because a cache holds machine code."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if folder.stat().st_uid == _user():
                return folder / f"{source_digest()}-{numba.__version__}"
        except OSError:
            continue
    return None


@cache
def _dispatchers() -> dict[Function, Any]:
    if not numba_private.is_compiling():
        raise EngineError("NUMBA_DISABLE_JIT is set, but the kernels cannot run as plain Python; unset it")
    folder = _cache_folder()  # None if none can be written; then each process compiles anew
    # Each kernel is compiled as a function of its own. One that threads share lets go of the GIL.
    return translate(lambda function, role: numba_private.whole(function, folder, role is Role.CONCURRENT))


def entry_of(kernel: Function) -> Function:
    """A function that calls the kernel. It first converts each argument to its declared type and layout, so
    that Numba never compiles a second version."""
    dispatcher = _dispatchers()[kernel]

    def call(*arguments: Any) -> Any:
        try:
            return call_conformed(dispatcher, kernel, arguments)
        except SystemError as error:  # Numba wraps what a signal handler raises as a kernel returns
            while isinstance(error.__cause__, SystemError):
                error = error.__cause__
            raise (error.__cause__ or error) from None

    return call
