"""Machine code for the functions that `bifcomp.kernels` declares as `primitive`, which says what they do."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bifcomp.arrays import LANES
from bifcomp.compiler.numba_private import Compiled, propagate_python_error

POINTER, INT, WORD = ir.IntType(8).as_pointer(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def call_c(builder: ir.IRBuilder, name: str, returns: ir.Type, *values: ir.Value, fixed: int = 0) -> ir.Value:
    """Call a C function, or one in `runtime.ll`. If it is variadic, `fixed` counts its named arguments."""
    signature = ir.FunctionType(returns, [value.type for value in values][: fixed or None], bool(fixed))
    callee = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(callee, values)


def text(builder: ir.IRBuilder, words: str) -> ir.Value:
    """A C string."""
    data = bytearray(words.encode() + b"\0")
    kind = ir.ArrayType(ir.IntType(8), len(data))
    constant = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("text"))
    constant.initializer, constant.global_constant, constant.linkage = kind(data), True, "private"
    return builder.bitcast(constant, POINTER)


def is_null(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    return builder.icmp_unsigned("==", pointer, pointer.type(None))


# Lanes


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(sign: Any, instruction: str) -> None:
    type_callable(sign)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(sign, _LANES, _LANES)(lambda _, builder, __, values: getattr(builder, instruction)(*values))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _row_pointer(context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, row: ir.Value) -> ir.Value:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], source_etype=_VECTOR)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        return builder.load(_row_pointer(context, builder, array, *values), align=8, typ=_VECTOR)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def splat(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
        one = builder.insert_element(_VECTOR(None), values[0], INT(0))
        return builder.shuffle_vector(one, one, ir.VectorType(INT, LANES)(None))

    return _LANES(types.float64), generate


# Calls that leave the kernels


@intrinsic
def allow_interrupt(_: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, *_: Any) -> None:
        failed = builder.icmp_signed("<", call_c(builder, "PyErr_CheckSignals", INT), INT(0))
        with builder.if_then(failed, likely=False):
            propagate_python_error(context, builder)

    return types.void(), generate


@intrinsic
def call_address(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        given = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        given = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, given, strict=True)
        ]
        signature = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], signature.as_pointer()), given)

    return types.void(types.int64, arguments), generate


@intrinsic
def address_of_operation(_: Any, function: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, *_: Any) -> ir.Value:
        compiled = Compiled(function.dispatcher, (types.int64, types.float64, types.float64))
        compiled.link_into(context)
        signature = ir.FunctionType(ir.DoubleType(), [WORD, ir.DoubleType(), ir.DoubleType()])
        wrapper = ir.Function(builder.module, signature, builder.module.get_unique_name("operation"))
        wrapper.linkage, body = "internal", ir.IRBuilder(wrapper.append_basic_block())
        body.ret(compiled.call(body, list(wrapper.args))[1])
        return builder.ptrtoint(wrapper, WORD)

    return types.int64(function), generate


def _lapack_routine(name: str) -> Any:
    """The address is asked of `compiler.lapack` at the first call, and then kept in a global variable."""

    def generate(context: Any, builder: ir.IRBuilder, *_: Any) -> ir.Value:
        if not (known := builder.module.globals.get(f"bifcomp.{name}")):
            known = ir.GlobalVariable(builder.module, WORD, f"bifcomp.{name}")
            known.initializer, known.linkage = WORD(0), "linkonce_odr"

        def checked(result: ir.Value) -> ir.Value:
            with builder.if_then(is_null(builder, result), likely=False):
                propagate_python_error(context, builder)
            return result

        with builder.if_then(builder.icmp_unsigned("==", builder.load(known), WORD(0)), likely=False):
            home = text(builder, "bifcomp.compiler.lapack")
            module = checked(call_c(builder, "PyImport_ImportModule", POINTER, home))
            number = checked(call_c(builder, "PyObject_GetAttrString", POINTER, module, text(builder, name)))
            builder.store(call_c(builder, "PyLong_AsLongLong", WORD, number), known)
            for owned in (number, module):
                call_c(builder, "Py_DecRef", ir.VoidType(), owned)
        return builder.load(known)

    return intrinsic(lambda _: (types.int64(), generate))


dgeev_address, dsbev_address = _lapack_routine("DGEEV"), _lapack_routine("DSBEV")
