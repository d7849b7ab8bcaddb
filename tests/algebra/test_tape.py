from fractions import Fraction

import numpy as np
import pytest

from bifcomp.algebra.calculus import jacobian
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.tape import Program
from bifcomp.kernels.evaluate import evaluate
from bifcomp.modelling.functions import FUNCTIONS


def test_a_tape_fills_the_jacobian_and_the_values(build):
    g, roots, x, y = build("x^2*y", "3*y")
    program = Program(g, [x], roots, jacobian(g, roots, [x, y]), 2)
    first, second = program.bind({y: 5.0}), program.bind({y: 1.0})
    assert evaluate(first, np.array([[2.0]]))[0].tolist() == [[20, 4, 20], [0, 3, 15]]
    assert evaluate(second, np.array([[2.0]]))[0].tolist() == [[4, 4, 4], [0, 3, 3]]


def test_interval_memory_encloses_a_decimal_that_no_double_equals(build):
    g, roots, x, _ = build("0.1*x")
    program = Program(g, [x], roots)
    tape = program.bind({})
    ((low, high),) = program.bounds(tape)[tape.slots == 0.1]
    assert Fraction(low) < Fraction(1, 10) < Fraction(high) and high - low < 1e-16


def test_plain_python_agrees_with_the_kernel_at_poles_and_overflows_too(build):
    texts = [f"{name}(x)" for name, function in FUNCTIONS.items() if function.arguments == 1]
    texts += ["1/x", "x/x", "x^301", "x^1.5", "2^x", "heav(sqrt(x))", "1/(1 + exp(x))"]
    g, roots, x, _ = build(*texts)
    tape = Program(g, [x], roots).bind({})
    for at in (-1000.0, -1.0, -0.3, 0.0, 0.3, 1.0, 5.0, 1000.0):
        plain = [value_of(g, root, {x: at}) for root in roots]
        kernel = evaluate(tape, np.array([[at]]))[0, :, 0].tolist()
        assert dict(zip(texts, plain, strict=True)) == pytest.approx(
            dict(zip(texts, kernel, strict=True)), rel=1e-13, nan_ok=True
        )
