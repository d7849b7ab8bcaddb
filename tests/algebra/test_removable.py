import mpmath
import numpy as np
import pytest

from bifcomp.algebra.calculus import derivative
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.removable import regularise
from bifcomp.algebra.tape import Program
from bifcomp.kernels.evaluate import evaluate


@pytest.mark.parametrize(
    ("text", "hole"),
    [
        ("x/(exp(x) - 1)", 0),
        ("(x + 40)/10/(1 - exp(-(x + 40)/10))", -40),
        ("(25 - x)/100/(exp(2.5 - x/10) - 1)", 25),
        ("3*(x - y)/(-1 + exp((y - x)/y))", 2),
        ("y*x*(1 - 3*exp(-x/y))/(1 - exp(-x/y))", 0),
        ("x*(1/(exp(y*x) - 1))", 0),
        ("(1 - exp(-y*x))/x", 0),
        ("x/expm1(x/y)", 0),
        ("expm1(x - 1)/(2*x - 2)", 1),
        ("x/sinh(y*x)", 0),
        ("sinh(x)/x", 0),
        ("x*coth(x/y)", 0),
        ("tanh(x - 3)/(3 - x)", 3),
        ("y/(1 + exp(-x))", 0),
    ],
)
def test_values_and_derivatives_at_and_near_the_hole(build, exact, text, hole):
    g, roots, x, y = build(text)
    nodes = regularise(g, roots, g.mask([x]))
    for _ in range(3):
        nodes += derivative(g, nodes[-1:], x)
    tape = Program(g, [x], nodes).bind({y: 2.0})
    for offset in (0, 1e-13, -1e-7, 0.9, -3, 12):
        at = float(hole + offset)
        with mpmath.workdps(150):
            near = mpmath.mpf(at) + mpmath.mpf("1e-20")
            truth = [
                float(d) for d in mpmath.diffs(lambda u: exact(text)(u, 2), near, 3, h=mpmath.mpf("1e-25"))
            ]
        expected = pytest.approx(truth, rel=1e-10, abs=1e-13)
        assert [value_of(g, node, {x: at, y: 2.0}) for node in nodes] == expected
        assert evaluate(tape, np.array([[at]]))[0, :, 0] == expected


def test_far_out_nothing_overflows(build):
    g, roots, x, _ = build("1/(1 + exp(x))", "x/(exp(x) - 1)", "x/tanh(x)")
    nodes = regularise(g, roots, g.mask([x]))
    tape = Program(g, [x], nodes + derivative(g, nodes[:1], x)).bind({})
    values = evaluate(tape, np.array([[-2000.0], [2000.0]]))[:, :, 0]
    assert values == pytest.approx(np.array([[1, 2000, 2000, 0], [0, 0, 2000, 0]]))


@pytest.mark.parametrize(
    "text", ["(x + 1)/(exp(x) - 1)", "x/(exp(x) - 2)", "tanh(x)/y", "(1 - exp(-x/y))*y/x"]
)
def test_other_quotients_are_left_alone(build, text):
    g, roots, x, y = build(text)
    assert regularise(g, roots, g.mask([x, y])) == roots
