import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, polar


def shares(portrait):
    return {basin.label: basin.share for basin in portrait.basins}


def test_basins_and_separatrices_of_symmetric_rivals():
    model = boxed({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, {}, 0, 2).with_domain(y=(0, 1))
    portrait = bc.portrait(model, resolution=100)
    assert shares(portrait) == approx({"x wins": 0.75, "y wins": 0.25}, abs=0.005)
    assert len(portrait.separatrices) == 2 and portrait.fates.shape == (100, 100)
    assert all(line["x"] == approx(line["y"], abs=1e-4) for line in portrait.separatrices)
    x, y = portrait.nullclines["x"].T
    assert np.nanmax(np.abs(1 - x - 2 * y)) < 1e-9


def test_a_stable_cycle_around_an_unstable_one():
    portrait = bc.portrait(polar("-(s - 1)*(s - 4)/10", "2"), resolution=100)
    (cycle,) = [cycle for cycle in portrait.cycles if cycle.stable]
    assert (cycle.period, cycle.max["x"]) == approx((np.pi, 2), rel=1e-6)
    assert cycle.multipliers == approx([np.exp(-2.4 * np.pi)], rel=1e-5)
    found = {basin.fate: basin.share for basin in portrait.basins}
    assert found == approx({"equilibrium": np.pi / 36, "cycle": 1 - np.pi / 36}, abs=0.003)


def test_starts_that_diverge():
    portrait = bc.portrait(boxed({"x": "x^3 - x", "y": "-y"}, {}, -2, 2), resolution=40)
    assert {b.fate: b.share for b in portrait.basins} == approx({"equilibrium": 0.5, "diverged": 0.5})


def test_neutral_cycles_are_undecided_and_no_attractor():
    portrait = bc.portrait(boxed({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {}, 0, 5), resolution=10)
    assert [basin.fate for basin in portrait.basins] == ["undecided"] and not portrait.cycles


def test_chaos_is_another_kind_of_attractor():
    lorenz = boxed({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}, {}, -60, 60)
    portrait = bc.portrait(lorenz)
    assert [(basin.fate, basin.share) for basin in portrait.basins] == [("other", 1)]
    assert len(portrait.equilibria) == 3 and not portrait.cycles


def test_a_nullcline_that_hugs_an_axis():
    model = boxed({"x": "x*(1 - x)", "y": "y*(1 - sqrt(y)) - 2*sqrt(x)*sqrt(y)"}, {}, 0, 5)
    x, y = bc.portrait(model, resolution=10).nullclines["y"].T
    assert (np.nanmax(x), y[np.nanargmax(x)]) == approx((1 / 64, 1 / 4), rel=0.1)


def test_a_harvest_that_drives_the_prey_below_zero():
    model = boxed({"x": "x*(1 - x/1.4) - x*y/(1 + x) - 0.5", "y": "y*(x/(1 + x) - 0.2)"}, {}, 0, 20)
    assert {basin.fate for basin in bc.portrait(model, resolution=10).basins} <= {"outside", "diverged"}


@pytest.mark.parametrize("rate", ["1 - log(x)", "1 - sqrt(x)", "1 - exp(x)"])
def test_undefined_and_very_fast_starts_are_not_undecided(rate):
    portrait = bc.portrait(boxed({"x": rate, "y": "-y"}, {}, -100, 100), resolution=20)
    assert [(basin.fate, basin.share) for basin in portrait.basins] == [("equilibrium", 1)]


def test_starts_that_reach_a_cycle_beyond_the_domain_end_outside():
    portrait = bc.portrait(boxed({"x": "y", "y": "(1 - x^2)*y - x"}, {}, -1, 1), resolution=20)
    assert [(basin.fate, basin.share) for basin in portrait.basins] == [("outside", 1)]
    assert not portrait.cycles and (portrait.fates == 0).all()


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 3*x)"},
        {"x": "y - 1", "y": "(x - 1) - 4*(x - 1)^3 - 0.1*(y - 1)"},  # two basins that wind round each other
    ],
)
def test_a_coarse_grid_first_changes_no_fate(equations, monkeypatch):
    def labels():
        portrait = bc.portrait(boxed(equations, {}, 0, 2), resolution=200)
        return np.array([f"{basin.fate} {basin.index}" for basin in portrait.basins])[portrait.fates]

    quick = labels()
    monkeypatch.setattr("bifcomp.outcomes.basins._WIDEST", 1)
    assert len(set(quick.ravel())) > 1 and (quick == labels()).all()
