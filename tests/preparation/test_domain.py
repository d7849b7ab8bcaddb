"""The default domain holds what the model does."""

import math

import pytest
from scipy.optimize import brentq

import bifcomp as bc

GOLDBETER = bc.Model(
    {
        "C": "0.025 - 0.25*X*C/(0.02 + C) - 0.01*C",
        "M": "V*C/(0.5 + C)*(1 - M)/(K + 1 - M) - 1.5*M/(K + M)",
        "X": "M*(1 - X)/(K + 1 - X) - 0.5*X/(K + X)",
    },
    {"V": 3, "K": 0.005},
)


def widened(result):
    return any("widened" in note for note in result.notes)


@pytest.mark.parametrize("start", [{}, {"T": 10}])
def test_it_grows_to_hold_what_a_run_reaches(start):
    found = bc.equilibria(bc.Model({"T": "T*(1 - b*T)"}, {"b": 1e-14}, start=start))
    assert [own.state["T"] for own in found.equilibria] == pytest.approx([0, 1e14])
    assert widened(found)


def test_it_holds_what_is_reached_at_the_end_of_a_window():
    result = bc.diagram(bc.Model({"x": "1 - d*x"}, {"d": 1}), {"d": (1e-5, 1)})
    assert [own.ends for own in result.branches] == [("window", "window")]


@pytest.mark.parametrize("rate", ["1", "x", "x^2", "1 + sin(x) + x/1e9", "2 + y"])
def test_it_does_not_chase_a_state_that_grows_for_ever(rate):
    found = bc.equilibria(bc.Model({"x": rate, "y": "z", "z": "-y"}, domain={"y": (-1, 1), "z": (-1, 1)}))
    assert not widened(found)


def test_a_given_end_stays():
    model = bc.Model({"x": "1 - x/1e3", "y": "x^2 - y"}, domain={"x": (0, 5), "y": (1, float("inf"))})
    assert bc.equilibria(model).domain == {"x": (0, 5), "y": (1, pytest.approx(1e7))}


def test_a_map_that_goes_negative_gets_both_signs():
    model = bc.Model({"x": "1.2 - x^2"}, time="discrete")
    assert bc.equilibria(model).domain["x"][0] == -100
    pair = bc.Model(
        {"x": "(1.02*y - 1.47)*x + y", "y": "(0.9*y - 0.2 - x)*y + x/1.02"},
        time="discrete",
        start={"x": 1.3, "y": 0.6},
    )
    assert bc.equilibria(pair).domain == {"x": (-100, 100), "y": (-100, 100)}


def test_a_population_that_a_map_throws_below_zero_keeps_its_sign():
    model = bc.Model({"x": "r*x*(1 - x)"}, {"r": 1}, time="discrete", start={"x": 0.3})
    assert bc.diagram(model, {"r": (-1.2, 2)}).domain["x"] == (0, 100)


@pytest.mark.parametrize("equations", [{"x": "2*tanh(x) - x"}, {"x": "2*tanh(y) - x", "y": "2*tanh(x) - y"}])
def test_an_odd_model_gets_both_signs(equations):
    level = brentq(lambda x: 2 * math.tanh(x) - x, 1, 3)
    found = bc.equilibria(bc.Model(equations))
    assert [own.state["x"] for own in found.equilibria] == pytest.approx([-level, 0, level])


def test_linear_stages_stay_non_negative():
    assert bc.equilibria(bc.Model({"J": "A - 2*J", "A": "J - A"})).domain == {"J": (0, 100), "A": (0, 100)}


def test_fractions_end_where_the_flow_turns_back_before_a_pole():
    found = bc.equilibria(GOLDBETER)
    assert found.domain["M"] == found.domain["X"] == (0, 1)
    assert found.complete and [own.stable for own in found.equilibria] == [False]
    assert bc.diagram(GOLDBETER, {"K": (0.5, 1)}).domain["M"] == (0, 1)


def test_a_pole_that_the_flow_runs_into_bounds_nothing():
    assert bc.equilibria(bc.Model({"x": "1 + (1 - x)/(2 - x)^2"})).domain["x"][1] == 100
