import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import bifcomp as bc
from tests.helpers import boxed


def test_logistic_growth_from_several_starts():
    result = bc.simulate(bc.Model({"x": "x*(1 - x)"}), 10, [{"x": 0.01}, {"x": 3}, {"x": 0}])
    for path, x in zip(result.trajectories, (0.01, 3, 0), strict=True):
        assert path["x"] == approx(x / (x + (1 - x) * np.exp(-path.times)), rel=1e-7, abs=0)


def test_a_stiff_reaction_against_scipy():
    """Robertson (1966)."""
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    times = np.append(0, np.logspace(-4, 5, 10))

    def rates(_, y):
        first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-first, first - second, second]

    exact = solve_ivp(rates, times[[0, -1]], [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-16).y
    result = bc.simulate(boxed(equations, {}, 0, 1), times, {"a": 1, "b": 0, "c": 0})
    assert np.array([result[x] for x in "abc"]) == approx(exact, rel=1e-5, abs=1e-12)


def test_a_dwindling_population_stays_positive():
    result = bc.simulate(boxed({"x": "-50*x"}, {}, 0, 1), 10, {"x": 1})
    assert np.log(result["x"]) == approx(-50 * result.times, abs=1e-6)


def test_extinction_in_finite_time():
    result = bc.simulate(boxed({"x": "-sqrt(x)"}, {}, 0, 2), 4, {"x": 1})
    assert result["x"] == approx(np.maximum(1 - result.times / 2, 0) ** 2, abs=1e-8)
    assert (result["x"][result.times > 2.001] == 0).all()


def test_a_rare_sessile_competitor_dies_out():
    result = bc.simulate("sessile", 60, {"x1": 4, "x2": 0.01})
    assert result["x2"][-1] == 0 and result["x2"].min() == 0 and result["x1"][-1] == approx(0.47**-2)


def test_a_blow_up_ends_the_series_and_says_so():
    result = bc.simulate(bc.Model({"x": "x^2"}), 2, {"x": 1})
    (path,) = result.trajectories
    assert path.end != "time" and 0.99 < path.times[-1] <= 1 and result.notes


@pytest.mark.parametrize(("times", "start"), [(-1, {"x": 1}), ([0, 2, 1], {"x": 1}), (1, {"y": 1})])
def test_bad_input(times, start):
    with pytest.raises(bc.InputError):
        bc.simulate(bc.Model({"x": "-x"}), times, start)


@pytest.mark.parametrize(
    "model",
    [bc.Model({"x": "x*exp(1 - x)"}, time="discrete"), bc.Model({"x": "cos(t) - x"})],
    ids=["map", "flow"],
)
def test_a_spent_budget_says_so_and_more_effort_reaches_the_end(model):
    short, whole = (
        bc.simulate(model, [0, 100, 10_000], {"x": 1}, settings=bc.Settings(effort=effort))
        for effort in (1e-4, 0.1)
    )
    assert short.trajectories[0].end == "budget" and whole.trajectories[0].end == "time"
    assert "After time 100 " in short.notes[-1] and "budget of steps; raise --effort" in short.notes[-1]


def test_states_that_die_out_together_are_followed_to_the_end():
    """In logs, x and y sink to the floor and the steps stall there."""
    model = bc.Model({"x": "6500*(y - x) - 1000*x", "y": "1000*(x - y)"}, start={"x": 0, "y": 1})
    result = bc.simulate(model, 1000, settings=bc.Settings(effort=0.01))
    assert result.trajectories[0].end == "time" and result["y"][-1] == approx(0, abs=1e-12)


def test_a_high_root_gives_no_warning():
    model = bc.Model({"x": "1 - x^0.02"}, start={"x": 2}, domain={"x": (0, 10)})
    assert bc.simulate(model, 1500)["x"][-1] == approx(1)
