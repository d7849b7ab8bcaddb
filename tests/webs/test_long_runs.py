"""The long runs that judge the package, on systems whose attractors are known."""

import numpy as np
import pytest

from tests.webs.formulas import System
from tests.webs.long_runs import survey

PLANE = {"x": (-4, 4), "y": (-4, 4)}


def found(system, **place):
    return sorted((own.kind, "".join(own.survivors), own.laps) for own in survey(system, place).attractors)


def radial(growth, **parameters):
    """A uniform rotation in which the radius grows at the rate `growth`, with s its square."""
    growth = growth.replace("s", "(x^2 + y^2)")
    return System({"x": f"x*({growth}) - y", "y": f"y*({growth}) + x"}, parameters, PLANE)


@pytest.fixture(scope="module")
def logistic():
    return System({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": (0, 1)}, discrete=True)


@pytest.fixture(scope="module")
def hopf():
    return radial("a - b*s", a=1, b=1)


@pytest.mark.parametrize(
    ("r", "expected"),
    [
        (0.9, ("equilibrium", "", 1)),
        (2.99, ("equilibrium", "x", 1)),
        (3.01, ("cycle", "x", 2)),
        (3.5, ("cycle", "x", 4)),
        (3.566, ("cycle", "x", 16)),
        (3.7, ("irregular", "x", 1)),
        (3.83, ("cycle", "x", 3)),
    ],
)
def test_the_logistic_map_has_its_one_attractor(logistic, r, expected):
    assert found(logistic, r=r) == [expected]


def test_a_slow_alternation_is_no_cycle(logistic):
    assert found(logistic, r=3 - 1e-7) == []


def test_transient_chaos_ends_outside(logistic):
    assert survey(logistic, {"r": 4.0001}) == ([], 24, 0)


def test_nested_cycles_are_counted_and_have_their_radii():
    reached = survey(radial("-(s - 0.25)*(s - 1)*(s - 4)*(s - 9)*(s - 12)/(1 + s^5)"), {}).attractors
    assert sorted(own.state @ own.state for own in reached) == pytest.approx([0.25, 4, 12], rel=1e-5)
    assert {own.kind for own in reached} == {"cycle"}


@pytest.mark.parametrize("place", [{"a": -1e-6}, {"a": 0, "b": 0}, {"a": -1e-7, "b": 0}])
def test_slow_spirals_and_neutral_cycles_are_undecided(hopf, place):
    assert survey(hopf, place, starts=4) == ([], 0, 4)


def test_a_cycle_beyond_the_domain_has_left_it(hopf):
    assert survey(hopf, {"a": 20}) == ([], 24, 0)


def test_mirror_twins_are_two_and_a_state_at_zero_is_no_survivor():
    wells = System({"x": "y", "y": "x - x^3 - 0.3*y"}, {}, PLANE)
    assert found(wells) == [("equilibrium", "x", 1)] * 2


def test_rivals_coexist_or_exclude_each_other():
    equations = {"x": "x*(1 - x - c*y)", "y": "y*(1 - y - c*x)"}
    rivals = System(equations, {"c": 1}, dict.fromkeys("xy", (0, 2)))
    assert found(rivals, c=0.9) == [("equilibrium", "xy", 1)]
    assert found(rivals, c=1.1) == [("equilibrium", "x", 1), ("equilibrium", "y", 1)]
    assert found(rivals, c=1) == []  # a line of equilibria


def test_the_saddles_of_a_heteroclinic_cycle_are_no_attractors():
    equations = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.5*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    assert survey(System(equations, {}, dict.fromkeys("xyz", (0, 2))), {}, starts=4) == ([], 0, 4)


def test_the_lorenz_flow_has_chaos_beside_two_equilibria_only_above_its_crisis():
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}
    lorenz = System(equations, {"r": 28}, {"x": (-30, 30), "y": (-30, 30), "z": (-5, 60)})
    assert found(lorenz) == [("irregular", "xyz", 1)]
    assert found(lorenz, r=22.5) == [("equilibrium", "xyz", 1)] * 2
    assert ("irregular", "xyz", 1) in found(lorenz, r=24.3)


def test_twin_chaos_is_counted_until_it_merges():
    cubic = System(
        {"x": "a*x - x^3"}, {"a": 2}, {"x": (-2, 2)}, discrete=True
    )  # it merges at a = 1.5 sqrt(3)
    assert found(cubic, a=2.55) == [("irregular", "x", 1)] * 2
    assert found(cubic, a=2.65) == [("irregular", "x", 1)]


def test_an_invariant_circle_is_irregular_but_a_slow_spiral_is_not():
    factor = "(a - b*(x^2 + y^2))"
    equations = {"x": f"{factor}*(x*cos(2.4) - y*sin(2.4))", "y": f"{factor}*(x*sin(2.4) + y*cos(2.4))"}
    turning = System(equations, {"a": 1.1, "b": 0.1}, PLANE, discrete=True)
    assert found(turning) == [("irregular", "xy", 1)]
    assert found(turning, a=1 - 1e-6, b=0) == []


def test_a_forced_state_is_sampled_at_the_start_of_each_period():
    driven = System({"x": "cos(w*t) - x"}, {"w": 1}, {"x": (-2, 2)}, period="2*pi/w")
    (own,) = survey(driven, {"w": 2}).attractors
    assert (own.kind, own.laps) == ("cycle", 1)
    assert own.state == pytest.approx([1 / 5])


def test_the_phases_of_a_subharmonic_are_one_attractor():
    # In a frame that turns once in two periods, this is u' = u - u^3, v' = -v.
    u, v = "(x*cos(t) + y*sin(t))", "(y*cos(t) - x*sin(t))"
    equations = {"x": f"({u} - {u}^3)*cos(t) + {v}*sin(t) - y", "y": f"({u} - {u}^3)*sin(t) - {v}*cos(t) + x"}
    (own,) = survey(System(equations, {}, PLANE, period="pi"), {}).attractors
    assert (own.kind, own.laps) == ("cycle", 2)
    assert np.abs(own.state) == pytest.approx([1, 0], abs=1e-6)
