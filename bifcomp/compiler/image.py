"""Find the image of the kernels, rebuild it if their source has changed, and load it.

The image is a folder with an object file for each level of processor, and a manifest. All levels do the
same IEEE operations in the same order, so results do not depend on which is loaded.
"""

import ctypes
import json
import os
import pickle
import platform
import sys
import threading
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from bifcomp.progress import announce

PACKAGE = Path(__file__).parent.parent
FOLDER = PACKAGE / "compiler" / "built"
MANIFEST = "manifest.json"
_SOURCES = ("kernels/*.py", "compiler/*.*", "algebra/ops.py", "algebra/tape.py", "arrays.py", "tolerances.py")
_METH_FASTCALL = 0x80
_LOADING = threading.Lock()

# LLVM's names for the levels of processor, the best first, each with the features that it needs.
_AVX2 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_X86_LEVELS = {"x86-64-v3": _AVX2, "x86-64": ()}
LEVELS = _X86_LEVELS if platform.machine().lower() in ("x86_64", "amd64") else {"generic": ()}


class Unusable(Exception):
    """Why there is no image that this process can load."""


class Stale(Unusable):
    """The image is missing, damaged, or built from other source. A new build would mend that."""


def source_digest() -> str:
    """Of all source that goes into the image."""
    digest = 0
    for path in sorted(path for pattern in _SOURCES for path in PACKAGE.glob(pattern)):
        digest = zlib.crc32(path.read_bytes(), digest)
    return f"{digest:08x}"


def read(folder: Path, level: str) -> tuple[bytes, list[str]]:
    """The object code for one level, and the C functions that it imports."""
    from llvmlite import binding as llvm

    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["source"] != source_digest():
            raise Stale("their source has changed")
        if manifest["triple"] != llvm.get_process_triple():
            raise Stale(f"they were built for {manifest['triple']}")
        code = (folder / f"{level}.o").read_bytes()
        if zlib.crc32(code) != manifest["objects"][level]:  # LLVM would end the process, or run nonsense
            raise ValueError
        return code, manifest["imports"]
    except OSError:
        raise Stale("they have not been built") from None
    except (ValueError, KeyError, TypeError):
        raise Stale("their files are damaged") from None


def best_level() -> str:
    """For this processor, unless BIFCOMP_BASELINE asks for the level that every processor has."""
    from llvmlite import binding as llvm

    features = {} if len(LEVELS) == 1 or os.environ.get("BIFCOMP_BASELINE") else llvm.get_host_cpu_features()
    return next(level for level, needed in LEVELS.items() if all(map(features.get, needed)))


def _raise_pickled(description: bytes) -> NoReturn:
    """Numba keeps each exception that a kernel can raise as a pickled constant, within the image."""
    kind, arguments, _ = pickle.loads(description)
    raise kind(*arguments or ())


# What the entry points need of Python. It is their `self`, and `compiler.entries` knows the order.
_SERVICES = (None, NotImplemented, np.empty, _raise_pickled)


class _MethodDef(ctypes.Structure):
    _fields_ = [
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    ]


class Image:
    """Object code in memory. It must stay there for as long as any of its entry points is in use."""

    def __init__(self, code: bytes, imports: list[str]) -> None:
        from llvmlite import binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._methods: list[_MethodDef] = []
        for name in imports:  # LLVM would end the process if it missed one
            if name.startswith("Py"):
                llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
            elif not llvm.address_of_symbol(name):
                raise Unusable(f"this system lacks the C function {name}")
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def entry(self, symbol: str) -> Callable[..., Any]:
        """A kernel as a built-in function."""
        if not (address := self._engine.get_function_address(symbol)):
            raise LookupError(f"the image has no kernel {symbol}")
        self._methods.append(method := _MethodDef(symbol.encode(), address, _METH_FASTCALL, None))
        signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
        return signature(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), _SERVICES, None)


def is_current(folder: Path) -> bool:
    try:
        return all(read(folder, level) for level in LEVELS)
    except Stale:
        return False


def build(folder: Path) -> None:
    """In a process of its own, since a failure in LLVM ends the process."""
    import subprocess

    from bifcomp.processes import end, launch

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = launch("bifcomp.compiler.build", **pipes)
    try:
        complaints = process.communicate(os.fsencode(folder))[1].decode(errors="replace").strip()
    finally:
        status = end(process)
    if status:
        raise Unusable(f"the build failed: {complaints.splitlines()[-1] if complaints else status}")


def _is_editable() -> bool:
    return (PACKAGE.parent / "pyproject.toml").is_file() and os.access(PACKAGE / "compiler", os.W_OK)


@cache
def _load() -> Image | None:
    try:
        try:
            return Image(*read(FOLDER, best_level()))
        except Stale as reason:
            if not _is_editable():
                raise
            announce(f"Building the numerical kernels, as {reason}. That takes about a minute.")
            build(FOLDER)
            return Image(*read(FOLDER, best_level()))
    except (Unusable, OSError, RuntimeError, AttributeError) as reason:
        warning = f"the prebuilt kernels cannot be used ({reason}), so Numba compiles them, which is slow"
        print(f"bifcomp: {warning}", file=sys.stderr)
        return None


def loaded_image() -> Image | None:
    """None if there is none to be had, which is said once."""
    with _LOADING:
        return _load()
