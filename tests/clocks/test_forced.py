"""Periodic forcing, against closed forms and shooting with SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import bifcomp as bc
from tests.helpers import boxed, kinds, labels, places

DUFFING = bc.Model(
    {"x": "y", "y": "-0.1*y - x - x^3 + 0.2*cos(w*t)"},
    {"w": 1.4},
    domain={"x": (-4, 4), "y": (-6, 6)},
    period="2*pi/w",
)


def test_the_response_of_a_linear_system():
    result = bc.equilibria(boxed({"x": "cos(2*t) - x"}, {}, -2, 2, period="pi"))
    (cycle,) = result.cycles
    assert cycle.orbit["x"] == approx((np.cos(2 * cycle.times) + 2 * np.sin(2 * cycle.times)) / 5, abs=1e-7)
    assert cycle.multipliers == approx([np.exp(-np.pi)]) and cycle.section["x"] == approx([0.2])
    assert not result.complete and result.unproved[0].reason == "forced"


def test_every_face_has_its_solution_and_each_closes():
    result = bc.equilibria("seasonal_rivals")
    assert [e.survivors for e in result] == [()] and result[0].eigenvalues.real == approx([0.48, 0.4])
    assert [(c.survivors, c.stable) for c in result.cycles] == [
        (("x",), False),
        (("y",), False),
        (("x", "y"), True),
    ]
    x, y = (result.cycles[-1].section[name][0] for name in "xy")
    good = solve_ivp(lambda t, u: u * (1 - u - [0.5 * u[1], 0.9 * u[0]]), (0, 6), [x, y], rtol=1e-11, atol=0)
    assert good.y[:, -1] * np.exp([-2, -1.2]) == approx([x, y], rel=1e-7)


def test_the_length_of_a_season_and_the_period_can_be_varied():
    """Over a period, the mean of a resident in the good season is fixed by its own balance."""
    diagram = bc.diagram("seasonal_rivals", {"phi": (0.1, 0.9)})
    assert places(diagram) == approx([3 / 13, 1 / 3, 7 / 17], abs=2e-7)
    assert labels(diagram) == ["extinction", "y wins on a cycle", "coexistence on a cycle"]
    family = bc.diagram("seasonal_rivals", {"T": (2, 8)}).families[-1]
    assert family.period == approx(family["T"])


@pytest.mark.parametrize(
    ("season", "threshold"),
    [
        ("2*(sin(2*pi*t) > p) - 0.5", 0.5**0.5),
        ("4*(mod(t + p, 1) < 0.25) - 2*p", 0.5),
        ("max(cos(2*pi*t), 0) - p", 1 / np.pi),
    ],
)
def test_seasons_of_any_form(season, threshold):
    diagram = bc.diagram(boxed({"x": f"x*({season} - x)"}, {"p": 0.5}, 0, 9, period=1), {"p": (0.2, 0.8)})
    assert places(diagram) == approx([threshold], abs=1e-7) and labels(diagram)[1] == "extinction"


def test_the_folds_of_a_resonance_and_their_curve():
    diagram = bc.diagram(DUFFING, {"w": (0.8, 2)})
    assert places(diagram) == approx([1.25201495911, 1.52244802905], abs=1e-7)
    assert [p.period * p.parameters["w"] for p in diagram.points] == approx([2 * np.pi] * 2)
    assert labels(diagram) == ["1 stable cycle", "2 stable cycles", "1 stable cycle"]
    assert {i.status for i in diagram.intervals} == {"sampled"} and diagram.audit.verdict == "partial"


def test_a_portrait_has_the_basins_of_the_section():
    portrait = bc.portrait(DUFFING, resolution=20)
    assert [basin.fate for basin in portrait.basins] == ["cycle"] * 2 and len(portrait.cycles) == 2
    for cycle in portrait.cycles:
        end = bc.simulate(DUFFING, [0, cycle.period], {name: v[0] for name, v in cycle.section.items()})
        assert end["x"][1] == approx(cycle.section["x"][0], abs=1e-7)


def test_biennial_epidemics():
    diagram = bc.diagram("seasonal_sir", {"eps": (0.005, 0.08)})
    assert kinds(diagram) == ["period-doubling"] and places(diagram) == approx([0.053201209], abs=1e-7)
    assert labels(diagram) == ["I survives on a cycle", "I survives on a 2-cycle"]
    (curve,) = bc.curve("seasonal_sir", {"eps": (0.005, 0.15), "b": (400, 520)}, diagram.points[0]).curves
    assert curve["eps"][np.argmax(curve["b"])] == approx(0.041150232, abs=1e-7)


def test_a_map_of_seasonal_competitors():
    result = bc.map("seasonal_rivals", {"c12": (0.2, 2), "c21": (0.2, 2)})
    lines = [curve for curve in result.curves if curve.changes.any()]
    assert {curve.kind for curve in lines} == {"transcritical-of-cycles"}
    assert result.outcome_at(0.8, 1.15).label == "coexistence on a cycle"
    assert result.outcome_at(0.85, 1.15).label == "y wins on a cycle"  # x invades while c12 < 0.4/0.48


def test_a_forced_oscillator_turns_into_a_torus():
    equations = {
        "x": "(p + cos(t))*x - 0.37*y - x*(x^2 + y^2)",
        "y": "0.37*x + (p + cos(t))*y - y*(x^2 + y^2)",
    }
    diagram = bc.diagram(boxed(equations, {"p": 0}, -3, 3, period="2*pi"), {"p": (-0.3, 0.4)})
    assert kinds(diagram) == ["torus"] and places(diagram) == approx([0], abs=1e-8)
    assert labels(diagram) == ["1 stable state", "1 attracting torus"]


def test_any_dependence_on_time_is_simulated():
    model = bc.Model({"x": "if(t < 2, t, -floor(t))"}, outputs={"late": "t - x"})
    series = bc.simulate(model, [1, 2, 4.5], {"x": 0})
    assert series["x"] == approx([0, 1.5, -5.5]) and series["late"] == approx([1, 0.5, 10])
    with pytest.raises(bc.InputError, match="add period = "):
        bc.equilibria(model)


@pytest.mark.parametrize(
    "rate", ["cos(6.28*t) - x", "if(t < 50, cos(2*pi*t), 0) - x", "(mod(t, 2) < 0.1) - x"]
)
def test_a_period_that_the_equations_lack_is_refused(rate):
    with pytest.raises(bc.InputError, match="does not have the stated period"):
        bc.equilibria(bc.Model({"x": rate}, period=1))


def test_other_refusals():
    with pytest.raises(bc.InputError, match="no equation uses the time"):
        bc.Model({"x": "-x"}, period=1)
    crossing = bc.Model({"x": "(mod(t, 1) < p) - x*(1 + (mod(t, 1) < 0.5))"}, {"p": 0.3}, period=1)
    with pytest.raises(bc.InputError, match="seasons change"):
        bc.diagram(crossing, {"p": (0.2, 0.8)})


def test_a_models_own_t_and_mod_keep_their_meaning():
    model = bc.Model({"x": "mod(t, 1) - x"}, {"t": 2}, functions={"mod(a, b)": "a + b"})
    assert bc.equilibria(model)[0].state == approx({"x": 3})


@pytest.mark.parametrize("window", [(0.005, 2), (0.2, 114.2)])
def test_seasons_over_a_window_of_several_decades(window):
    """The mean growth of a rare x is 6 - 4m. A warning from NumPy would fail this too."""
    winter = boxed({"x": "x*if(mod(t, 10) < 6, 1 - x, -m)"}, {"m": 1}, 0, 2, period=10)
    diagram = bc.diagram(winter, {"m": window})
    assert kinds(diagram) == ["transcritical-of-cycles"] and places(diagram) == approx([1.5])


def test_a_step_of_no_length_at_the_change_of_season_gives_no_warning():
    winter = boxed({"x": "x*if(mod(t, 10) < 6, 1 - x, -m)", "y": "(1 - y)/1000"}, {"m": 1}, 0, 2, period=10)
    assert places(bc.diagram(winter, {"m": (0.2, 3)})) == approx([1.5])
