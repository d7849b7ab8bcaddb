"""Everything that leans on parts of Numba outside its documented interface.

`tests/kernels/test_numba_private.py` tries each on its own, so that a change in Numba shows there.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba import types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic


class _Unbuilt(JITCodeLibrary):
    """Code that is optimised and assembled only within its callers. Else each level of calls would
    do that again for all below it, which doubles the time to compile."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Part(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unbuilt(target.codegen(), "part"), *rest)


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    result = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    template = result.get_call_template
    # Without this, every constant argument gets a compilation of its own.
    result.get_call_template = lambda args, named: template(tuple(map(types.unliteral, args)), named)
    return result


def part(function: Callable[..., Any], allocates: bool) -> Any:
    """A function that is compiled into its callers. One that makes no arrays counts no references."""
    return _jit(function, pipeline_class=_Part, no_cpython_wrapper=True, _nrt=allocates)


def whole(
    function: Callable[..., Any],
    folder: Path | None,
    guard: Callable[[], AbstractContextManager[None]],
    from_python: bool,
) -> Any:
    """A function that is compiled on first use, within `guard`, and cached in `folder`."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        result = _jit(function, cache=bool(folder), no_cpython_wrapper=not from_python, _nrt=True)
    finally:
        numba.config.CACHE_DIR = before
    plain = result.compile

    def guarded(signature: Any) -> Any:
        with guard():
            return plain(signature)

    result.compile = guarded
    return result


def is_compiling() -> bool:
    return not numba.config.DISABLE_JIT


def address_of(function: Any, signature: Any) -> int:
    """Where the machine code of a compiled function lies, for `caller`."""
    function.compile(signature.args)
    found = function.overloads[signature.args]
    if found.signature.return_type != signature.return_type:
        raise TypeError(f"{function} returns {found.signature.return_type}, not {signature.return_type}")
    return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))


def caller(signature: Any) -> Any:
    """For kernels: `call(address, arguments)`. The callee is not compiled into its callers, so they serve
    any function of this signature."""

    @intrinsic
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            result, types_, convention = signature.return_type, signature.args, context.call_conv
            pointer = builder.inttoptr(values[0], convention.get_function_type(result, types_).as_pointer())
            given = [builder.extract_value(values[1], k) for k in range(len(types_))]
            status, value = convention.call_function(builder, pointer, result, types_, given)
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
            return value

        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return call


def on_compiling(report: Callable[[str], None]) -> None:
    """Have `report` called with the module of each function that is not found in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            report(started.data["dispatcher"].py_func.__module__)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())
