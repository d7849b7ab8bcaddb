"""Everything that leans on parts of Numba outside its documented interface.

`tests/compiler/test_numba_private.py` tries each on its own, so that a change in Numba shows there.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target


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


def whole(function: Callable[..., Any], cache: Path | None, nogil: bool) -> Any:
    """A function that Python can call. It is compiled on first use, and kept in the folder `cache`."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache or "")
    try:
        return _jit(function, cache=bool(cache), nogil=nogil, _nrt=True)
    finally:
        numba.config.CACHE_DIR = before


def is_compiling() -> bool:
    return not numba.config.DISABLE_JIT


def propagate_python_error(context: Any, builder: ir.IRBuilder) -> None:
    """Return from the function in hand and from its callers, with the exception that Python has set."""
    context.call_conv.return_exc(builder)


class Compiled:
    """A `part` with one signature, for code of our own to call. `context` builds Numba's values."""

    def __init__(self, function: Any, arguments: Iterable[Any]) -> None:
        function.compile(arguments := tuple(arguments))
        self._result, self.arguments = function.overloads[arguments], arguments
        self.returns = self._result.signature.return_type
        self.context = cpu_target.target_context.subtarget(enable_nrt=True)

    def module(self) -> llvm.ModuleRef:
        """Its code with all that it calls, not optimised."""
        return self._result.library._get_module_for_linking()

    def link_into(self, context: Any) -> None:
        """Make its code a part of the function that Numba is compiling in this context."""
        context.add_linking_libs([self._result.library])

    def call(self, builder: ir.IRBuilder, values: list[ir.Value]) -> tuple[Any, ir.Value]:
        """Returns a status, and the result. The status has the flags `is_error` and `is_user_exc`."""
        callee = self.context.declare_function(builder.module, self._result.fndesc)
        return self.context.call_conv.call_function(builder, callee, self.returns, self.arguments, values)

    @staticmethod
    def pickled_exception(builder: ir.IRBuilder, status: Any) -> tuple[ir.Value, ir.Value]:
        """The address and the length of the description of what a kernel has raised."""
        description = builder.load(status.excinfoptr)
        return builder.extract_value(description, 0), builder.extract_value(description, 1)

    def release(self, builder: ir.IRBuilder, result: ir.Value) -> None:
        """Free the arrays in a result."""
        self.context.nrt.decref(builder, self.returns, result)
