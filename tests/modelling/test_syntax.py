import math
import random

import pytest

import bifcomp as bc
from bifcomp.modelling.syntax import parse, unparse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12/x/2", 2),
        ("10 - x - 2", 5),
        ("1/2*x", 1.5),
        ("x + 1 < 5", 1),
        ("x > 1 & x < 2 | x == 3", 1),
        ("x != 3", 0),
        ("if(x >= 3, 5, 7)", 5),
        ("if(x > 3, 5, 7)", 7),
        ("if(x - 3, 5, 7)", 7),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("x\n + 1", 4),
        ("1 − x", -2),
        ("1 – x", -2),
        ("2×x·x", 18),
        ("2·x", 6),
        ("x÷2", 1.5),
        ("−x²", -9),
        ("x⁻¹", 1 / 3),
        ("(x + 1)²/2", 8),
        ("x¹⁰", 59049),
        ("2×10⁻³", 0.002),
        ("2·10⁻³", 0.002),
        ("x^2·3", 27),
        ("x\xa0+\u2009π", 3 + math.pi),
        ("x ≤ 3", 1),
    ],
)
def test_meaning(rates, text, value):
    assert rates(bc.Model({"x": text}), x=3) == [pytest.approx(value, rel=1e-15)]


@pytest.mark.parametrize(
    ("text", "column", "mend"),
    [
        ("2x", 2, "write 2*x"),
        ("a x", 3, "write a*x"),
        ("(a + 1)(x - 1)", 8, "write )*("),
        ("a(1 - x)", 1, "write a*(...)"),
        ("ax", 1, "did you mean a*x?"),
        ("X", 1, "did you mean 'x'?"),
        ("0,5*x", 2, "decimal comma; write 0.5"),
        ("1,000*x", 2, "or 1000 if it marks thousands"),
        ("exp(0,5)", 1, "needs a point"),
        ("0·5*x", 2, "write 0.5 or 0*5"),
        ("1 000", 3, "write one number"),
        ("x⁺ - a", 2, "without a charge"),
        ("x²⁺ - a", 2, "without a charge"),
        ("x²⁻¹", 2, "write a power as ^(...)"),
        ("xⁿ", 1, "write powers with ^"),
        ("½*x", 1, "as in (1/2)"),
        ("√x", 1, "write sqrt(...)"),
        ("sin x", 5, "write sin(x)"),
        ("sin", 1, "write sin(...)"),
        ("sqr(x)", 1, "did you mean 'sqrt'?"),
        ("e^x", 1, "write exp(...)"),
        ("a*sin(time)", 7, "the time is called t"),
        ("a*(1 - x", 3, "add a ')'"),
        ("a*x)", 4, "closes no bracket"),
        ("a*[1 - x]", 3, "round brackets"),
        ("a*", 3, "something is missing"),
        ("0 < x < 1", 1, "(a < b) & (b < c)"),
        ("x > 0 and a > 0", 7, "& and |"),
        ("x = a", 3, "right-hand side alone"),
    ],
)
def test_unclear_text_gets_its_place_and_a_mend(text, column, mend):
    with pytest.raises(bc.InputError) as caught:
        bc.Model({"x": text}, {"a": 1})
    assert str(caught.value).startswith(f"[equations] x: column {column}: ")
    assert mend in str(caught.value)


def test_a_decimal_comma_cannot_hide_in_max():
    with pytest.raises(bc.InputError, match=r"write 0\.5 or 0, 5"):
        bc.Model({"x": "max(x, 0,5)"})


def random_text(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "2.0", "0.5", "3.0"])
    a, b = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    return rng.choice(
        [f"{a}+{b}", f"{a}-{b}", f"{a}*{b}", f"({a})", f"-{a}", f"{a}/y", f"({a})**2", f"{a}*y**-x"]
    )


def test_arithmetic_binds_as_in_python_and_survives_unparsing(rates):
    rng = random.Random(1)
    for _ in range(300):
        text = random_text(rng, 5)
        truth = eval(text, {"x": 0.7, "y": 1.3})
        model = bc.Model({"x": text, "y": unparse(parse(text))})
        assert rates(model, x=0.7, y=1.3) == pytest.approx([truth, truth], rel=1e-9, abs=1e-9), text
