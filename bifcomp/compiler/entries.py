"""The entry point of a kernel: a C function that Python calls, with the convention METH_FASTCALL.

It borrows the arrays by the buffer protocol, calls the kernel, and copies any array that the kernel
returns into a new one of NumPy's. It uses only Python's stable ABI, so one image serves every version
of Python and of NumPy. If an argument does not have exactly the declared type, it returns NotImplemented,
and its caller converts the arguments and tries again. The functions named `bifcomp.*` are in `runtime.ll`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from bifcomp.compiler.numba_private import Compiled
from bifcomp.compiler.primitives import INT, POINTER, WORD, call_c, is_null, text

# The C function gets a tuple of these Python objects as its first argument; see `image._SERVICES`. The last
# two make an empty array, and raise a kernel's exception.
_NONE, _NOT_IMPLEMENTED, _EMPTY, _RAISE = range(4)
_VOID, _FLAG, _BYTE, _DOUBLE = ir.VoidType(), ir.IntType(1), ir.IntType(8), ir.DoubleType()
_WORDS = WORD.as_pointer()
_VIEW = ir.LiteralStructType(
    [POINTER, POINTER, WORD, WORD, INT, INT, POINTER, _WORDS, _WORDS, POINTER, POINTER]
)
_DATA, _SHAPE, _STRIDES = 0, 7, 8  # within a Py_buffer
# The two letters by which a buffer may name each type, as platforms differ in the size of a C long.
_FORMATS = {"float64": b"dd", "bool": b"??", "int64": b"lq", "int32": b"il", "uint32": b"IL"}


class _Entry:
    def __init__(self, module: ir.Module, symbol: str, kernel: Compiled) -> None:
        signature = ir.FunctionType(POINTER, [POINTER, POINTER.as_pointer(), WORD])
        self._function, self._kernel = ir.Function(module, signature, symbol), kernel
        variables, first, self._unfit = (self._function.append_basic_block() for _ in range(3))
        ir.IRBuilder(variables).branch(first)
        self._builder = ir.IRBuilder(first)
        self._views: list[ir.Value] = []

    def write(self, releases_gil: bool) -> None:
        builder, kernel, (_, given, count) = self._builder, self._kernel, self._function.args
        self._require(builder.icmp_signed("==", count, WORD(len(kernel.arguments))))
        values = [
            self._unboxed(kind, builder.load(builder.gep(given, [WORD(k)])))
            for k, kind in enumerate(kernel.arguments)
        ]
        thread = call_c(builder, "PyEval_SaveThread", POINTER) if releases_gil else None
        status, result = kernel.call(builder, values)
        if thread:
            call_c(builder, "PyEval_RestoreThread", _VOID, thread)
        with builder.if_then(status.is_error, likely=False):
            with builder.if_then(status.is_user_exc):  # else Python has set the exception
                data, length = kernel.pickled_exception(builder, status)
                pickled = call_c(
                    builder, "PyBytes_FromStringAndSize", POINTER, data, builder.sext(length, WORD)
                )
                self._call(_RAISE, "N", pickled)
            self._return(POINTER(None))
        boxed = self._boxed(kernel.returns, result)
        kernel.release(builder, result)
        self._return(boxed)

        builder.position_at_end(self._unfit)
        call_c(builder, "PyErr_Clear", _VOID)
        self._return(self._built("O", self._service(_NOT_IMPLEMENTED)))

    def _require(self, condition: ir.Value) -> None:
        self._builder.cbranch(condition, onward := self._function.append_basic_block(), self._unfit)
        self._builder.position_at_end(onward)

    def _return(self, value: ir.Value) -> None:
        for view in self._views:  # one that was never filled is all zeros, and releasing it does nothing
            call_c(self._builder, "PyBuffer_Release", _VOID, view)
        self._builder.ret(value)

    def _service(self, which: int) -> ir.Value:
        return call_c(self._builder, "PyTuple_GetItem", POINTER, self._function.args[0], WORD(which))

    def _call(self, service: int, form: str, *values: ir.Value) -> ir.Value:
        callee, letters = self._service(service), text(self._builder, form)
        return call_c(self._builder, "PyObject_CallFunction", POINTER, callee, letters, *values, fixed=2)

    def _built(self, form: str, *values: ir.Value) -> ir.Value:
        return call_c(self._builder, "Py_BuildValue", POINTER, text(self._builder, form), *values, fixed=1)

    def _unboxed(self, kind: Any, item: ir.Value) -> ir.Value:
        builder = self._builder
        if isinstance(kind, types.Array):
            return self._borrowed(kind, item)
        if isinstance(kind, types.BaseTuple):
            size = call_c(builder, "PyTuple_Size", WORD, item)
            self._require(builder.icmp_signed("==", size, WORD(len(kind))))
            fields = [
                self._unboxed(own, call_c(builder, "PyTuple_GetItem", POINTER, item, WORD(k)))
                for k, own in enumerate(kind)
            ]
            return self._kernel.context.make_tuple(builder, kind, fields)
        if kind == types.boolean:
            value = builder.trunc(call_c(builder, "PyObject_IsTrue", INT, item), _FLAG)
        elif kind == types.float64:
            value = call_c(builder, "PyFloat_AsDouble", _DOUBLE, item)
        else:
            value = call_c(builder, "PyLong_AsLongLong", WORD, item)
        self._require(is_null(builder, call_c(builder, "PyErr_Occurred", POINTER)))
        return value

    def _borrowed(self, kind: Any, item: ir.Value) -> ir.Value:
        builder, context, dtype = self._builder, self._kernel.context, np.dtype(str(kind.dtype))
        with builder.goto_entry_block():
            self._views.append(view := builder.alloca(_VIEW))
            builder.store(_VIEW(None), view)
        wanted = INT(kind.ndim), WORD(dtype.itemsize), *map(_BYTE, _FORMATS[dtype.name])
        self._require(call_c(builder, "bifcomp.view_of", _FLAG, item, view, *wanted))
        data, shape, strides = (
            builder.load(builder.gep(view, [INT(0), INT(field)])) for field in (_DATA, _SHAPE, _STRIDES)
        )
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(data, array.data.type),
            shape=[builder.load(builder.gep(shape, [WORD(axis)])) for axis in range(kind.ndim)],
            strides=[builder.load(builder.gep(strides, [WORD(axis)])) for axis in range(kind.ndim)],
            itemsize=WORD(dtype.itemsize),
            meminfo=None,
        )
        return array._getvalue()

    def _boxed(self, kind: Any, value: ir.Value) -> ir.Value:
        builder, context = self._builder, self._kernel.context
        if isinstance(kind, types.Array) and kind.layout == "C":
            array = context.make_array(kind)(context, builder, value)
            shape = [builder.extract_value(array.shape, axis) for axis in range(kind.ndim)]
            empty = self._call(_EMPTY, f"({'L' * kind.ndim})s", *shape, text(builder, str(kind.dtype)))
            data, size = builder.bitcast(array.data, POINTER), builder.mul(array.nitems, array.itemsize)
            return call_c(builder, "bifcomp.filled", POINTER, empty, data, size)
        if isinstance(kind, types.BaseTuple):
            items = [self._boxed(own, builder.extract_value(value, k)) for k, own in enumerate(kind)]
            return self._built(f"({'N' * len(items)})", *items)
        if kind == types.none:
            return self._built("O", self._service(_NONE))
        if kind == types.boolean:
            return call_c(builder, "PyBool_FromLong", POINTER, builder.zext(value, WORD))
        if kind == types.float64:
            return call_c(builder, "PyFloat_FromDouble", POINTER, value)
        if types.unliteral(kind) == types.int64:
            return call_c(builder, "PyLong_FromLongLong", POINTER, value)
        raise TypeError(f"{self._function.name} cannot return {kind} to Python")


def add_entry(module: ir.Module, symbol: str, kernel: Compiled, releases_gil: bool) -> None:
    _Entry(module, symbol, kernel).write(releases_gil)
