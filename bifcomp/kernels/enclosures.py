"""Run a tape in outward-rounded interval arithmetic, to enclose its values over a box.

Each operation is done in floating point, and its result is widened by a bound on the rounding error. This
assumes that + - * / follow IEEE 754, and that the C library's functions are right to 16 units in the last
place. An enclosure can be much wider than the true range, where the box is wide and a variable occurs several
times. So it can prove that there is no zero, but not that there is one.

NaN stands for the empty interval: the expression is defined nowhere in the box. Where it is defined in part
of the box only, its derivative comes out unbounded, which stops any proof.
"""

import math

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats, Matrix
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.evaluate import function
from bifcomp.tolerances import ACCURACY, ULP

UNDERFLOW = 1e-200  # covers underflow, and is far enough from it to keep the arithmetic fast
_LIBRARY = 64 * ULP  # relative: the error of a C library function, with a margin over the 16 units assumed
_EXPREL_ERROR = 4 * _LIBRARY  # relative: `exprel` adds the rounding of a series or a recurrence to that
_QUOTIENT_ERROR = 8 * ULP  # relative: covers the rounding of a reciprocal, and of the product with it
_LARGEST = 1e308  # just short of overflow, so that outward rounding gives no NaN
_MOST_WAVES = 1e6  # beyond this argument the place of a crest is not known to within ACCURACY


@inner
def _outward(low: float, high: float, error: float, tiny: float) -> tuple[float, float]:
    """Widen an interval at each end by the relative `error` and the absolute amount `tiny`."""
    low, high = min(low, _LARGEST), max(high, -_LARGEST)
    return low - (abs(low) * error + tiny), high + (abs(high) * error + tiny)


@inner
def _times(a: float, b: float) -> float:
    """The product, with 0 times infinity taken as 0."""
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@inner
def _product(a: float, b: float, c: float, d: float, error: float) -> tuple[float, float]:
    """Enclose [a, b] * [c, d]. If the product's sign is known, widening does not carry it across 0."""
    p, q, r, s = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
    low, high = _outward(min(min(p, q), min(r, s)), max(max(p, q), max(r, s)), error, UNDERFLOW)
    if (a >= 0.0 and c >= 0.0) or (b <= 0.0 and d <= 0.0):
        low = max(low, 0.0)
    if (a >= 0.0 and d <= 0.0) or (b <= 0.0 and c >= 0.0):
        high = min(high, 0.0)
    return low, high


@inner
def quotient(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Enclose [a, b] / [c, d]. That is the whole line if 0 is inside the divisor, and empty if the divisor is
    0.
    """
    if c == 0.0 and d == 0.0:
        return math.nan, math.nan
    if c < 0.0 < d:
        return -math.inf, math.inf
    low, high = -math.inf if d == 0.0 else 1.0 / d, math.inf if c == 0.0 else 1.0 / c
    return _product(a, b, min(low, _LARGEST), max(high, -_LARGEST), _QUOTIENT_ERROR)


@inner
def _wave(op: int, a: float, b: float) -> tuple[float, float]:
    """Enclose the sine or cosine over [a, b]: its values at the ends, and each crest or trough in between."""
    if not (b - a < 6.3 and abs(a) < _MOST_WAVES):
        return -1.0, 1.0
    p, q = function(op, a, 0.0), function(op, b, 0.0)
    low, high = _outward(min(p, q), max(p, q), _LIBRARY, UNDERFLOW)
    shift = 0.5 if op == ops.SIN else 0.0
    for k in range(math.ceil(a / math.pi - shift - ACCURACY), math.floor(b / math.pi - shift + ACCURACY) + 1):
        low, high = (-1.0, high) if k % 2 else (low, 1.0)
    return max(low, -1.0), min(high, 1.0)


@inner
def _function(op: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Enclose a power or an elementary function, whose operands lie in [a, b] and [c, d]."""
    if ops.SIN <= op <= ops.COS:
        return _wave(op, a, b)
    if op == ops.FLOOR:
        return function(op, a, c), function(op, b, c)
    if op == ops.JUMP:
        return (-math.inf, math.inf) if a < 0.0 <= b else (0.0, 0.0)
    if op == ops.ABS or op == ops.COSH or (op == ops.POWI and int(c) % 2 == 0):
        a, b = max(max(a, -b), 0.0), max(-a, b)
    if op == ops.ABS:
        return a, b
    if op == ops.POWI:
        p, q = a, b
        for _ in range(int(c) - 1):
            p, q = p * a, q * b
        low, high = _outward(p, q, c * ULP, UNDERFLOW)
        return max(low, 0.0) if a >= 0.0 else low, high
    if op == ops.POW and a < 0.0 and math.floor(d) >= c:
        return -math.inf, math.inf  # a whole exponent gives a negative base a value
    if op == ops.SQRT or op == ops.LOG or op == ops.POW or op == ops.ASIN:
        a, b = (max(a, -1.0), min(b, 1.0)) if op == ops.ASIN else (max(a, 0.0), b)
        if a > b:
            return math.nan, math.nan
    p, q = function(op, a, c), function(op, b, c)  # what is left is monotone in each operand
    if op == ops.POW:
        r, s = function(op, a, d), function(op, b, d)
        p, q = min(min(p, q), min(r, s)), max(max(p, q), max(r, s))
    elif op == ops.EXPREL:
        p = function(op, min(a, 709.0), c)
    low, high = _outward(p, q, _EXPREL_ERROR if op == ops.EXPREL else _LIBRARY, UNDERFLOW)
    return max(low, 0.0) if p >= 0.0 and op != ops.LOG else low, high


@kernel
def enclose(tape: Tape, bounds: Matrix, first: int, last: int) -> None:
    """Run the instructions from `first` up to, but not including, `last`.

    `bounds` has a row (low, high) for each slot of the tape. Its leading rows hold the box.
    """
    code = tape.code
    for i in range(first, last):
        op = code[i, 0]
        a, b = bounds[code[i, 2], 0], bounds[code[i, 2], 1]
        c, d = bounds[code[i, 3], 0], bounds[code[i, 3], 1]
        if ops.KINK <= op <= ops.STEP and a == a:
            e, f = bounds[code[i, 4], 0], bounds[code[i, 4], 1]
            if a >= 0.0 or (b >= 0.0 and e != e):
                low, high = c, d
            elif b < 0.0 or c != c:
                low, high = e, f
            else:
                low, high = min(c, e), max(d, f)
        elif a != a or (c != c and (op <= ops.DIV or op == ops.POW or op == ops.MULZ)):
            low = high = math.nan
        elif op == ops.MUL or op == ops.MULZ:
            low, high = _product(a, b, c, d, ULP)
        elif op == ops.ADD:
            low, high = _outward(a + c, b + d, ULP, 0.0)
        elif op == ops.SUB:
            low, high = _outward(a - d, b - c, ULP, 0.0)
        elif op == ops.DIV:
            low, high = quotient(a, b, c, d)
        elif op == ops.NEG:
            low, high = -b, -a
        else:
            low, high = _function(np.int64(op), a, b, c, d)  # type: ignore[arg-type]
        bounds[code[i, 1], 0], bounds[code[i, 1], 1] = low, high


@inner
def may_vanish(tape: Tape, bounds: Floats, box: Floats) -> bool:
    """Enclose the tape's values over the box, in `bounds`. False proves that they have no common zero."""
    for j in range(len(box)):
        bounds[j, 0], bounds[j, 1] = box[j, 0], box[j, 1]
    enclose(tape, bounds, 0, tape.short)
    for i in range(tape.rows):
        slot = tape.entries[i, 2]
        if not bounds[slot, 0] <= 0.0 <= bounds[slot, 1]:
            return False
    return True
