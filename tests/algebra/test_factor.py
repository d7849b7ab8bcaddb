from fractions import Fraction

import pytest

from bifcomp.algebra.factor import at_zero, split
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import UNDEFINED


@pytest.mark.parametrize(
    ("text", "order", "limit"),
    [
        ("x*y - x^2", 1, 3),
        ("x^3/(1 + x) + y*x^2", 2, 3),
        ("x - sqrt(x)*sqrt(y + 1)", Fraction(1, 2), -2),
        ("(4*x)^1.5", Fraction(3, 2), 8),
        ("1 - exp(-y*x)", 1, 3),
        ("min(x, y*x)", 1, 1),
        ("abs(-y*x)", 1, 3),
        ("y/x + 1", -1, 3),
        ("x + y", 0, 3),
    ],
)
def test_the_power_of_a_variable_is_pulled_out(build, text, order, limit):
    g, (f,), x, y = build(text)
    found, cofactor = split(g, f, x, one_sided=True)
    assert (found, value_of(g, cofactor, {x: 0.0, y: 3.0})) == (order, limit)
    at = {x: 0.3, y: 3.0}
    assert 0.3 ** float(order) * value_of(g, cofactor, at) == pytest.approx(value_of(g, f, at))


def test_a_variable_of_either_sign_keeps_its_roots_and_corners(build):
    g, roots, x, _ = build("sqrt(x^2)", "abs(x)", "max(x, 2*x)")
    for root in roots:
        order, cofactor = split(g, root, x, one_sided=False)
        assert (-2.0) ** int(order) * value_of(g, cofactor, {x: -2.0}) == value_of(g, root, {x: -2.0})


def test_limits_at_zero(build):
    g, roots, x, y = build("x*y/(x + y)", "(2*x + x*y)/x", "cos(x + y)", "1/x")
    limits = [at_zero(g, root, [x, y], lambda _: True) for root in roots]
    assert limits == [g.constant(0), g.constant(2), g.constant(1), UNDEFINED]
