"""Arithmetic on eight floats at a time, in vector instructions where the processor has them.

An array of floats is read as rows of `LANES`, and each of the eight places in a row is a *lane*. Collocation
gives each lane an interval of the mesh, and the normal forms give each a set of directions. Every lane gets
the same IEEE operations, so results do not depend on the processor. Only arithmetic gains speed: functions
such as `exp` still take one lane at a time.
"""

import math
from typing import Any

import numpy as np

from bifcomp.algebra import ops
from bifcomp.arrays import LANES, Array, Floats
from bifcomp.compiler.declarations import inner, primitive
from bifcomp.kernels.evaluate import function


@primitive
def load(array: Floats, row: int) -> Floats:
    """The lanes of one row. They can be added, subtracted, multiplied and divided."""
    return array.reshape(-1, LANES)[row].copy()


@primitive
def store(array: Floats, row: int, lanes: Floats) -> None:
    array.reshape(-1, LANES)[row] = lanes


@primitive
def splat(number: float) -> Floats:
    """The same number in every lane."""
    return np.full(LANES, number)


@inner
def _lane_by_lane(op: Any, a: Floats, b: Floats, c: Floats, result: Floats) -> None:
    """Apply an operation that has no vector form to the rows of operands a, b and c."""
    for lane in range(LANES):
        p, q = a[lane], b[lane]
        if op == ops.EXP:
            result[lane] = math.exp(p)
        elif ops.KINK <= op <= ops.STEP:
            result[lane] = q if p >= 0.0 else c[lane] if p < 0.0 else p
        elif lane and p == a[0] and q == b[0]:  # as when it depends on the parameters alone
            result[lane] = result[0]
        else:
            result[lane] = function(op, p, q)


@inner
def run_lanes(code: Array, slots: Floats) -> None:
    """Run a tape's instructions at eight points. `slots` has a row of lanes for each slot of the tape."""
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
            _lane_by_lane(
                np.int64(op), slots[code[i, 2]], slots[code[i, 3]], slots[code[i, 4]], slots[code[i, 1]]
            )
