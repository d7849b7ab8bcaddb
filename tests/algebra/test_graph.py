from fractions import Fraction

from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import UNDEFINED, ZERO


def test_equal_subexpressions_are_one_node(build):
    _, (a, b, c), *_ = build("sin(x*y + 1)", "sin(1 + y*x)", "exp(x + y) - exp(y + x)")
    assert a == b and c == ZERO


def test_constants_are_exact(build):
    g, (a, b), *_ = build("0.1 + 0.2 - 0.3", "(2/3)^-2")
    assert a == ZERO and g.value[b] == Fraction(9, 4)


def test_no_identity_is_used_that_fails_somewhere(build):
    g, roots, x, _ = build("sqrt(x^2)", "(x^2)^0.5", "(x^2)^1.5")
    assert [value_of(g, root, {x: -2.0}) for root in roots] == [2, 2, 8]


def test_substitution_is_simultaneous_and_finds_a_division_by_zero(build):
    g, roots, x, y = build("x - 2*y", "y/x", "if(x > 0, y/x, 7)")
    assert value_of(g, g.substitute(roots, {x: y, y: x})[0], {x: 1.0, y: 10.0}) == 8
    assert g.substitute(roots, {x: ZERO})[1:] == [UNDEFINED, g.constant(7)]
