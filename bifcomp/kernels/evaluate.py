"""Run a tape in floating point.

A tape (`algebra.tape`) is a list of instructions, each of which reads up to three slots of the tape's memory
and writes one. Its result is a matrix: the last column holds the values of the equations, and the others
usually their Jacobian. Where a formula is undefined, the result is NaN or infinite, and nothing is raised. A
run overwrites the tape's own slots, so two threads must not share a tape.
"""

import math

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats, Matrix, Stack
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.foreign import address_of_operation
from bifcomp.tolerances import FAINT, NEGLIGIBLE, ULP

_LAST_TERM = ULP / 20  # of the sum so far: a series ends at a term this small, which is lost in rounding


@inner
def exprel(z: float, order: float) -> float:
    """The derivative of this `order` of (exp(z) - 1)/z, which is the integral of t**order * exp(z*t) over [0,
    1]. It comes from a recurrence for large |z|, and else from a series, which has no 0/0 at z = 0.
    """
    if abs(z) > 8.0:
        if z > 709.0:
            return math.inf
        total = math.expm1(z) / z
        for k in range(1, int(order) + 1):
            total = (math.exp(z) - k * total) / z
        return total
    total = term = 1.0 / (order + 1.0)  # both series have positive terms only
    for k in range(1, 60):
        term *= (z * (order + k) / k if z > 0.0 else -z) / (order + k + 1.0)
        total += term
        if term < _LAST_TERM * total:
            break
    return total if z > 0.0 else total * math.exp(z)


@inner
def function(op: int, a: float, b: float) -> float:
    """The result of an operation of `algebra.ops` that `run` does not do itself. A JUMP is 0."""
    if op == ops.EXP:
        return math.exp(a)
    if op == ops.SQRT:
        return math.sqrt(a)
    if op == ops.TANH:
        return math.tanh(a)
    if op == ops.SIGMOID:
        return 1.0 / (1.0 + math.exp(-a))
    if op == ops.POW:
        return math.pow(a, b)
    if op == ops.LOG:
        return math.log(a)
    if op == ops.SIN:
        return math.sin(a)
    if op == ops.COS:
        return math.cos(a)
    if op == ops.ASIN:
        return math.asin(a)
    if op == ops.ATAN:
        return math.atan(a)
    if op == ops.SINH:
        return math.sinh(a)
    if op == ops.COSH:
        return math.cosh(a)
    if op == ops.ASINH:
        return math.asinh(a)
    if op == ops.ERF:
        return math.erf(a)
    if op == ops.EXPREL:
        return exprel(a, b)
    if op == ops.ABS:
        return abs(a)
    if op == ops.FLOOR:
        return np.floor(a)
    return a * b if op == ops.MULZ and a != 0.0 else 0.0


@kernel
def function_address() -> int:
    """The address of `function`, for a model's own machine code to call; see `systems.machine_step`."""
    return address_of_operation(function)


@inner
def run(code: Array, slots: Floats, count: int) -> None:
    """Run the first `count` instructions on `slots`.

    The operations are told apart by ranges, since a chain of equalities compiles to a jump table that takes
    twice as long.
    """
    for i in range(count):
        op, a, b = code[i, 0], slots[code[i, 2]], slots[code[i, 3]]
        if op == ops.MUL:
            result = a * b
        elif op <= ops.SUB:
            result = a + b if op == ops.ADD else a - b
        elif op <= ops.NEG:
            result = a / b if op == ops.DIV else -a
        elif op <= ops.POWI:
            result = a * a
            for _ in range(int(b) - 2):
                result *= a
        elif ops.KINK <= op <= ops.STEP:
            result = b if a >= 0.0 else slots[code[i, 4]] if a < 0.0 else a
        else:
            result = function(np.int64(op), a, b)  # type: ignore[arg-type]
        slots[code[i, 1]] = result


@inner
def fill(tape: Tape, u: Floats, matrix: Floats) -> None:
    """Write the tape's whole matrix at `u` into the top left of `matrix`."""
    slots, entries = tape.slots, tape.entries
    for i in range(len(u)):
        slots[i] = u[i]
    run(tape.code, slots, len(tape.code))
    for i in range(tape.rows):
        for j in range(tape.columns):
            matrix[i, j] = 0.0
    for e in range(len(entries)):
        matrix[entries[e, 0], entries[e, 1]] = slots[entries[e, 2]]


@inner
def fill_limits(tape: Tape, u: Floats, states: int, matrix: Floats) -> None:
    """After `fill`, replace the derivatives that have no value by their limits, as those of the first
    `states` unknowns that are 0 tend to 0.

    The formula for the slope of x sqrt(x^2 + y^2) is 0/0 at the origin, though the slope is 0. A limit is
    taken to exist if three directions agree on it. Sines stand in for random numbers.
    """
    slots, entries = tape.slots, tape.entries
    for e in range(len(entries)):
        row, column, limit = entries[e, 0], entries[e, 1], 0.0
        if column == tape.columns or not math.isnan(matrix[row, column]):
            continue
        for trial in range(3):
            for j in range(states):
                if abs(u[j]) <= FAINT:
                    slots[j] = (-FAINT if trial == 1 else FAINT) * math.sin(1.0 + 7.3 * (trial // 2 + j) ** 2)
            run(tape.code, slots, len(tape.code))
            value = slots[entries[e, 2]]
            if trial and not abs(value - limit) <= NEGLIGIBLE * abs(limit) + math.sqrt(FAINT):
                return
            limit = value
        matrix[row, column] = limit if abs(limit) > math.sqrt(FAINT) else 0.0


@inner
def fill_values(tape: Tape, u: Floats, values: Floats) -> None:
    """Write only the last column of the tape's matrix at `u`, which needs no derivatives, into `values`."""
    slots = tape.slots
    for i in range(len(u)):
        slots[i] = u[i]
    run(tape.code, slots, tape.short)
    for i in range(tape.rows):
        values[i] = slots[tape.entries[i, 2]]


@kernel
def _evaluate(tape: Tape, points: Matrix, matrices: Stack) -> None:
    for i in range(len(points)):
        fill(tape, points[i], matrices[i])


def evaluate(tape: Tape, points: Floats) -> Floats:
    """The tape's matrix at each row of `points`."""
    matrices = np.empty((len(points), tape.rows, tape.columns + 1))
    _evaluate(tape, np.array(points, dtype=float, order="C"), matrices)
    return matrices
