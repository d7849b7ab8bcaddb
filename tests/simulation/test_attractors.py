"""Tori, chaos and heteroclinic cycles are told apart, and boundaries without a curve are bisected."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, labels, polar

MAY_LEONARD = bc.Model(
    {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - b*x - y - a*z)", "z": "z*(1 - a*x - b*y - z)"},
    {"a": 0.8, "b": 1.3},
)


def types(part):
    return [attractor.type or attractor.kind for attractor in part.attractors]


@pytest.mark.parametrize(("a", "b"), [(0.8, 1.3), (1.3, 0.8), (0.3, 1.9)])
def test_a_heteroclinic_cycle_attracts_whichever_way_it_turns(a, b):
    (basin,) = bc.portrait(MAY_LEONARD.with_parameters(a=a, b=b)).basins
    assert (basin.fate, basin.label) == ("other", "heteroclinic cycle of x, y and z")


def test_the_map_of_may_and_leonard():
    result = bc.map(MAY_LEONARD, {"a": (0.1, 1.9), "b": (0.1, 1.9)})
    assert {region.label: region.area for region in result.regions} == approx(
        {"coexistence": 1.62, "heteroclinic cycle of x, y and z": 0.81, "x, y or z wins": 0.81}, abs=1e-4
    )


def test_a_torus_is_not_chaos():
    model = polar("1 - s", u="(p - u^2 - v^2)*u - 0.618*v", v="(p - u^2 - v^2)*v + 0.618*u")
    before, after = bc.diagram(model, {"p": (-0.5, 0.5)}).intervals
    assert types(before) + types(after) == ["cycle", "torus"] and after.low == approx(0, abs=1e-8)
    assert after.attractors[0].kind == "other" and after.status == "sampled"


def test_the_chaos_of_lorenz_begins_at_a_crisis():
    """The chaotic set becomes an attractor at r = 24.06, before the Hopf point at 24.74."""
    model = boxed({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}, {"r": 28}, -60, 60)
    *_, both, chaos = bc.diagram(model, {"r": (15, 30)}).intervals
    assert types(chaos) == ["chaos"] and chaos.low == approx(470 / 19)
    assert types(both) == ["equilibrium", "equilibrium", "chaos"] and 22 < both.low < 24.3
    assert both.status == "sampled" and "bisection" in both.note


def test_a_cycle_that_can_be_invaded_is_no_attractor():
    model = polar("1 - s", z="z*(p - z)").with_domain(z=(0, 3))
    assert [i.attractors[0].survivors for i in bc.diagram(model, {"p": (-1e-3, 1e-3)}).intervals] == [
        ("x", "y"),
        ("x", "y", "z"),
    ]


def test_the_singular_origin_of_ratio_dependence_gets_a_sampled_boundary():
    """The origin attracts if s > 1 + r / 2 (Kuang and Beretta, 1998)."""
    model = bc.Model({"x": "x*(1 - x) - s*x*y/(x + y)", "y": "y*(x/(x + y) - r)/2"}, {"s": 1, "r": 0.5})
    result = bc.map(model, {"s": (0.8, 1.6), "r": (0.5, 0.9)})
    lines = [curve for curve in result.curves if curve.kind == "sampled"]
    assert max(np.abs(line["s"] - 1 - line["r"] / 2).max() for line in lines) < 0.025
    assert np.ptp(max(lines, key=len)["r"]) == approx(0.4)
    assert result.outcome_at(1.5, 0.7).status == "sampled"
    assert labels(bc.diagram(model, {"s": (1, 1.4)})) == ["coexistence", "extinction or coexistence"]


def test_without_simulation_a_part_that_may_have_cycles_is_not_checked():
    result = bc.diagram(polar("p + s - s^2"), {"p": (-1, 1)}, settings=bc.Settings(simulate=False))
    assert {interval.status for interval in result.intervals} == {"sampled"}
