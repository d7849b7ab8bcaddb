"""Eight floats at a time, in vector instructions where the processor has them.

An array of floats is read as rows of `LANES`. Every lane gets the same IEEE operations, so results
do not depend on the processor.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bifcomp.algebra import ops
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.evaluate import function
from bifcomp.kernels.jit import inner

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], source_etype=_VECTOR)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *values), align=8, typ=_VECTOR)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        one = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float64), generate


def _define(sign: Any, instruction: str) -> None:
    type_callable(sign)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(sign, _LANES, _LANES)(lambda _, builder, __, values: getattr(builder, instruction)(*values))


for _sign, _name in (
    (operator.add, "add"),
    (operator.sub, "sub"),
    (operator.mul, "mul"),
    (operator.truediv, "div"),
):
    _define(_sign, f"f{_name}")


@inner
def run_lanes(code: Array, slots: Floats) -> None:
    """Run a tape's instructions at eight points. `slots` has a row for each of the tape's."""
    for i in range(len(code)):
        op, a, b = code[i, 0], load(slots, code[i, 2]), load(slots, code[i, 3])
        if op == ops.MUL:
            store(slots, code[i, 1], a * b)
        elif op <= ops.SUB:
            store(slots, code[i, 1], a + b if op == ops.ADD else a - b)
        elif op <= ops.NEG:
            store(slots, code[i, 1], a / b if op == ops.DIV else splat(0.0) - a)
        elif op <= ops.POWI:
            result = a * a
            for _ in range(int(slots[code[i, 3], 0]) - 2):
                result = result * a
            store(slots, code[i, 1], result)
        else:
            for lane in range(LANES):
                p, q = slots[code[i, 2], lane], slots[code[i, 3], lane]
                if ops.KINK <= op <= ops.STEP:
                    slots[code[i, 1], lane] = q if p >= 0.0 else slots[code[i, 4], lane] if p < 0.0 else p
                else:
                    slots[code[i, 1], lane] = function(np.int64(op), p, q)  # type: ignore[arg-type]
