import math

import pytest

import bifcomp as bc
from bifcomp.modelling.functions import FUNCTIONS

ONE_ARGUMENT = {
    "ln": math.log,
    "sech": lambda x: 1 / math.cosh(x),
    "coth": lambda x: 1 / math.tanh(x),
    "abs": abs,
    "flr": math.floor,
    "factorial": lambda x: math.gamma(x + 1),
    "sign": lambda x: math.copysign(1, x),
} | dict.fromkeys(("heav", "heaviside", "Heaviside"), lambda x: float(x > 0))


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.arguments == 1])
def test_each_function_has_its_value_and_its_domain(rates, name):
    truth, model = (
        ONE_ARGUMENT.get(name) or getattr(math, name.replace("arc", "a")),
        bc.Model({"x": f"{name}(x)"}),
    )
    for x in (-2.5, -0.6, -1e-12, 1e-12, 0.3, 1.7):
        try:
            expected = truth(x)
        except ValueError:
            expected = math.nan
        assert rates(model, x=x) == [
            pytest.approx(expected, rel=1e-11 if name == "factorial" else 1e-13, abs=0, nan_ok=True)
        ]


@pytest.mark.parametrize("x", [-2, -1e-7, 0, 3])
@pytest.mark.parametrize("y", [-1, -1e-9, 0, 1e-9, 1e-3, 2])
def test_atan2_all_the_way_round(rates, x, y):
    truth = math.atan2(y, x) if x or y else math.nan
    model = bc.Model({"x": "atan2(y, x)", "y": "atan2(0, x)"})
    assert rates(model, x=x, y=y) == pytest.approx([truth, math.atan2(0, x)], rel=1e-11, nan_ok=True)


def test_steps_at_zero_and_functions_of_several_arguments(rates):
    texts = ["heav(a)", "sign(a)", "max(a, -1, 4, 2)", "min(a, -1, 4)", "pow(a + 4, 1.5)", "(a - 2)^3"]
    assert rates(bc.Model(dict(zip("abcdef", texts, strict=True))), a=0) == [1, 0, 4, -1, 8, -8]


def test_the_largest_of_many_is_no_growth(rates):
    model = bc.Model({"x": f"max({', '.join(f'{k}*x' for k in range(60))})"})
    assert rates(model, x=2) == [118]
