import random

import mpmath
import numpy as np
import pytest

from bifcomp.algebra import calculus
from bifcomp.algebra.floats import value_of

SMOOTH = "exp expm1 log log10 log2 log1p sqrt sin cos tan asin acos atan"
SMOOTH += " sinh cosh tanh sech coth asinh atanh erf erfc"
TEXTS = [f"{name}(x*y)" for name in SMOOTH.split()]
TEXTS += [
    "acosh(1 + x*y)",
    "atan2(y, x)",
    "atan2(y/10000, -x)",
    "x^y",
    "2^x*y",
    "x^-2.5*y^3",
    "pow(x + y, x)",
    "x/(y - x)",
]
TEXTS += ["abs(x - y)^3", "max(x^3, y^3)", "min(x^3, y^3)", "heav(y - x)*x^4*y", "sign(x - y)*x^3*y"]


def partial(g, node, variables, orders):
    for variable, order in zip(variables, orders, strict=True):
        for _ in range(order):
            (node,) = calculus.derivative(g, [node], variable)
    return node


@pytest.mark.parametrize("text", TEXTS)
def test_derivatives_up_to_the_third(build, exact, text):
    g, (f,), x, y = build(text)
    for orders in [(0, 0), (1, 0), (0, 1), (1, 1), (3, 0), (1, 2)]:
        truth = float(mpmath.diff(exact(text), (mpmath.mpf(0.4), mpmath.mpf(0.7)), orders))
        value = value_of(g, partial(g, f, (x, y), orders), {x: 0.4, y: 0.7})
        assert value == pytest.approx(truth, rel=1e-10, abs=1e-12)


def random_text(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "x", "y", "0", "1", "2", "(-1)", "0.5"])
    a, b = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    forms = [f"({a} + {b})", f"({a} - {b})", f"({a}*{b})", f"({a}/(2 + {b}^2))", f"(-{a})", f"({a}^2)"]
    return rng.choice([*forms, f"sin({a})", f"tanh({a})", f"((1 + {a}^2)^cos({b}))", f"({a}*{a} - {b})"])


def test_random_formulas_keep_their_value_and_gradient(build, exact):
    rng = random.Random(2)
    for _ in range(150):
        text, point = random_text(rng, 4), (rng.uniform(-1, 1), rng.uniform(-1, 1))
        g, (f,), x, y = build(text)
        for orders in [(0, 0), (1, 0), (0, 1)]:
            truth = float(mpmath.diff(exact(text), tuple(map(mpmath.mpf, point)), orders))
            value = value_of(g, partial(g, f, (x, y), orders), dict(zip((x, y), point, strict=True)))
            assert value == pytest.approx(truth, rel=1e-9, abs=1e-12), text


def test_the_jacobian_leaves_out_zeros_and_agrees_with_a_directional_derivative(build):
    g, roots, x, y = build("x^2*y", "3*y")
    at = {x: 2.0, y: 5.0}
    entries = calculus.jacobian(g, roots, [x, y])
    assert {key: value_of(g, node, at) for key, node in entries.items()} == {(0, 0): 20, (0, 1): 4, (1, 1): 3}
    along = calculus.directional(g, roots, {x: g.constant(2), y: x})
    assert [value_of(g, node, at) for node in along] == [48, 6]


def test_the_slope_in_an_exponent_is_zero_at_base_zero(build):
    g, roots, x, y = build("x^y")
    assert value_of(g, calculus.derivative(g, roots, y)[0], {x: 0.0, y: 2.0}) == 0


def test_magnitudes_add_what_cancels(build):
    g, roots, x, y = build("(x - y)*(y - 3)/(-2)")
    assert value_of(g, calculus.magnitudes(g, roots)[0], {x: 3.0, y: 3.0}) == 18


def test_numerators_keep_zeros_and_drop_poles(build):
    g, roots, x, y = build("1/(x - 1)^2 - y/x")
    (top,) = calculus.numerators(g, roots, g.mask([x]))
    assert [value_of(g, top, {x: at, y: 2.0}) for at in (0.5, 2.0, 1.0, 0.0)] == [0, 0, 1, -2]


def test_determinant(build):
    g, *_ = build()
    matrix = np.random.default_rng(0).integers(-3, 4, (4, 4))
    node = calculus.determinant(g, [[g.constant(int(entry)) for entry in row] for row in matrix])
    assert g.value[node] == round(np.linalg.det(matrix)) != 0
