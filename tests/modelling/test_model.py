import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import bifcomp as bc

LOGISTIC = bc.Model({"x": "r*x*(1 - x/K) - h"}, {"r": 1, "K": 4, "h": 0.5}, domain={"x": (0, 5)})


def test_a_few_lines_of_python_give_a_diagram():
    (fold,) = bc.diagram(LOGISTIC, {"h": (0.1, 2)}).points
    assert (fold.kind, fold.parameters["h"]) == ("fold", pytest.approx(1, abs=1e-10))


def test_a_tie_follows_the_parameter_that_is_varied():
    (fold,) = bc.diagram(LOGISTIC.with_parameters(h="1/c", r="c", c=3), {"c": (0.5, 2)}).points
    assert fold.parameters["c"] == pytest.approx(1, abs=1e-10)  # where c*K/4 = 1/c


def test_ties_and_definitions_come_in_any_order(rates):
    model = bc.Model(
        {"x": "u"},
        {"a": "2*b", "b": "f(c)", "c": 3},
        definitions={"u": "v + a", "v": "g(x)"},
        functions={"g(c)": "f(c) + c", "f(x)": "x^2"},
    )
    assert rates(model, x=5) == [48]
    assert rates(model.with_parameters(c=1), x=5) == [32]
    assert rates(model.with_parameters(b=1), x=5) == [32]


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "N", "D", "gamma", "beta", "lambda", "e", "pi", "inf", "sign"]
)
def test_no_name_is_reserved(rates, name):
    model = bc.Model({"x": f"{name}*x + b"}, {name: 0.25, "b": f"1 - {name}"})
    assert rates(model, x=2) == [1.25]
    assert rates(model.with_parameters(b=name), x=2) == [0.75]


def test_a_parameter_may_call_a_function_of_the_model(rates):
    assert rates(bc.Model({"x": "a"}, {"a": "exp(2)"}, functions={"exp(u)": "u + 1"})) == [3]


@pytest.mark.parametrize(
    "value", [0.25, "0.25", " 1/4 ", "2⁻²", Fraction(1, 4), Decimal("0.25"), np.float32(0.25), "pi/(4*π)"]
)
def test_forms_of_a_value(value):
    assert LOGISTIC.with_parameters(r=value).parameters["r"] == 0.25


@pytest.mark.parametrize(
    "value",
    [math.nan, math.inf, "inf", "1e999", "1/0", "log(-1)", "", True, None, [1], 1j, 10**400, [10**5000]],
    ids=range(13),
)
def test_what_is_no_value(value):
    with pytest.raises(bc.InputError, match=r"\[parameters\] r: "):
        LOGISTIC.with_parameters(r=value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.with_parameters(k=1), "unknown parameter 'k'; did you mean 'K'"),
        (lambda m: m.with_parameters(x=1), "'x' is a state, not a parameter"),
        (lambda m: m.with_parameters(r="x"), "cannot depend on a state"),
        (lambda m: m.with_parameters(r="K", K="r"), "circular definition"),
        (lambda m: m.with_parameters(r="c"), "unknown name 'c'"),
        (lambda m: m.with_start(r=1), "'r' is a parameter, not a state"),
        (lambda m: m.with_domain(x=(2, 1)), "empty; write 1 first"),
        (lambda m: m.with_domain(x=(1, 1)), "two different ends"),
        (lambda m: m.with_domain(x=5), "two numbers"),
        (lambda m: m.with_domain(x={0, 1}), "two numbers"),
        (lambda m: m.with_domain(x=np.array(1.0)), "two numbers"),
        (lambda m: m.with_set("low"), "there are no sets"),
        (lambda m: bc.Model({}), "no equations"),
        (lambda m: bc.Model(["x"]), "must be a table"),
        (lambda m: bc.Model({"x": lambda x: x}), "expression in quotes"),
        (lambda m: bc.Model({"x²": "1"}), "superscript"),
        (lambda m: bc.Model({"x": "1"}, title="\ud800"), "not valid Unicode"),
        (lambda m: bc.Model({"x": "1"}, {"µ": 1, "μ": 2}), "defined twice"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(bc.InputError, match=message):
        change(LOGISTIC)


def test_a_model_is_a_value():
    changed = LOGISTIC.with_parameters(r=2).with_start(x=1).with_domain(x=np.array([0, math.inf]))
    assert (LOGISTIC.parameters["r"], LOGISTIC.start, LOGISTIC.domain["x"]) == (1, {}, (0, 5))
    copy = pickle.loads(pickle.dumps(changed))
    assert copy == changed != LOGISTIC and hash(copy) == hash(changed)
    with pytest.raises(TypeError):
        LOGISTIC.parameters["r"] = 2


@pytest.mark.parametrize(
    "title", ['"$x$" <b>\\', "=1+1", "a\nb\x00\x7f\u2028", "no\xa0break − .5", "'''", '"""']
)
def test_the_text_of_a_model_loads_as_the_same_model(load, title):
    model = bc.Model(
        {"β": "f(β) − a", "x": "d\n + 1"},
        {"a": 0.1 + 0.2, "b": "1/a", "tiny": 5e-324},
        definitions={"d": "b*x"},
        functions={"f(u)": "u²"},
        outputs={"both": "β + x"},
        domain={"β": (-math.inf, 1e22)},
        start={"x": -1},
        sets={title: {"a": 2, "β": 1}},
        title=title,
    )
    assert repr(load(model.to_toml())) == repr(model)
