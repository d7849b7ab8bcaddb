"""Stiff models, deep troughs, slow spirals, and the shares of basins."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, places, polar

SEIR = bc.Model(
    {
        "S": "mu*1e6 - 3*S*I/1e6 - mu*S",
        "E": "3*S*I/1e6 - (1/8 + mu)*E",
        "I": "E/8 - (1/5 + mu)*I",
        "R": "I/5 - mu*R",
    },
    {"mu": 1 / (70 * 365)},
)


def test_a_trace_species_beside_a_slow_one():
    series = bc.simulate(bc.Model({"x": "1 - 1e8*x*y", "y": "(1 - y)/1000"}), 1e4, {"x": 2e-8, "y": 2})
    assert series["y"] == approx(1 + np.exp(-series.times / 1000), rel=1e-9)
    assert series["x"][1:] * series["y"][1:] == approx(1e-8, rel=1e-8)


def test_van_der_pols_relaxation_oscillation():
    """Against an implicit method of SciPy's at a tolerance of 1e-12."""
    series = bc.simulate(bc.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"}), 3000, {"x": 2, "y": 0})
    assert series["x"][-1] == approx(-1.5106069368, abs=1e-7)


def test_an_epidemic_comes_back_from_a_deep_trough():
    (basin,) = bc.portrait(SEIR).basins
    assert (basin.fate, basin.survivors, basin.share) == ("equilibrium", ("S", "E", "I", "R"), 1)


def test_a_stage_that_starts_at_zero_is_fed():
    series = bc.simulate(bc.Model({"a": "-a", "b": "a - b"}), 200, {"a": 1, "b": 0})
    assert series["b"] == approx(series.times * np.exp(-series.times), rel=1e-6, abs=0)


def test_a_cycle_of_phages_with_deep_troughs():
    model = bc.Model(
        {
            "M": "(1 - shield/2)*M*(1 - (M + I)/1e8) - a*M*P - M/10",
            "I": "a*M*P - 1.1*I",
            "P": "50*I - a*M*P - P/10",
            "L": "I - L/10",
        },
        definitions={"shield": "0.99*L/(5e8 + L)", "a": "1e-8*(1 - shield)"},
    )
    assert [cycle.period for cycle in bc.portrait(model).cycles] == approx([429.50225938], rel=1e-6)


def test_a_bursting_cycle_settles():
    """Hindmarsh and Rose (1984), with three time scales."""
    equations = {"x": "y - x^3 + 3*x^2 - z + 2", "y": "1 - 5*x^2 - y", "z": "0.001*(4*(x + 1.6) - z)"}
    model = bc.Model(equations, domain={"x": (-3, 3), "y": (-20, 3), "z": (-2, 6)})
    (cycle,) = bc.portrait(model).cycles
    series = bc.simulate(model, [0, cycle.period], {name: values[0] for name, values in cycle.orbit.items()})
    assert series["z"][1] == approx(series["z"][0], abs=1e-6) and cycle.period > 300


def test_stages_invade_a_cycle_together():
    """With constant rates on the cycle, their growth is the larger root of (r + 1)(r + 2) = 4 p."""
    model = polar("p - s", u="4*s*v - u - u^2", v="u - 2*v").with_domain(u=(0, 9), v=(0, 9))
    diagram = bc.diagram(model, {"p": (-0.5, 1)}, cycles=True)
    assert places(diagram, "transcritical-of-cycles") == approx([0.5], abs=1e-8)
    assert [i.attractors[0].survivors for i in diagram.intervals] == [(), ("x", "y"), ("x", "y", "u", "v")]
    assert diagram.families[1].max["v"][-1] == approx(0.5) and diagram.audit.verdict == "passed"


@pytest.mark.parametrize("high", [2, 3])
def test_shares_of_basins_come_with_their_error(high):
    basins = bc.portrait(boxed({name: f"{name} - {name}^3" for name in "xyz"}, {}, -2, high)).basins
    side = high / (high + 2)
    exact = sorted(np.prod([side if k >> i & 1 else 1 - side for i in range(3)]) for k in range(8))
    shares, errors = np.array(sorted((basin.share, basin.error) for basin in basins)).T
    assert (np.abs(shares - exact) < 4 * errors).all() and errors.max() < 0.006


def test_a_step_that_overflows_after_a_deep_trough_is_taken_again():
    """All three crash from a crowded start. Their logarithms then move evenly, and the steps grow long."""
    equations = {"x": "x*(1 - x/0.8 - y/(1 + x) - z/2)", "y": "y*(x/(1 + x) - 0.5)", "z": "z*(x/2 - 0.6)"}
    portrait = bc.portrait(bc.Model(equations, domain=dict.fromkeys("xyz", (0, 20))))
    assert [(basin.label, basin.share) for basin in portrait.basins] == [("x wins", 1)]
