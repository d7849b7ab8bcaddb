import numpy as np
import pytest

import bifcomp as bc
from bifcomp.census.monotone import COMPETITIVE, COOPERATIVE, ONE_STATE, TRIANGULAR, excluded_by
from bifcomp.preparation.prepare import prepare, system_over
from tests.helpers import boxed, chain, polar, scalar


def theorem(model, **vary):
    model = bc.load_model(model) if isinstance(model, str) else model
    return excluded_by(system_over(model, vary, len(vary)))


def planar(x, y, low=0, high=2):
    return boxed({"x": x, "y": y}, {"p": 0.5, "q": 0.5}, low, high)


@pytest.mark.parametrize(
    ("name", "vary"),
    [
        ("lotka_volterra", {}),
        ("lotka_volterra", {"c12": (0, 2), "c21": (0, 2)}),
        ("holling2", {"c1": (0, 5), "c12": (0, 3)}),
        ("holling2_symmetric", {"chat": (0.2, 2), "c": (0, 5)}),
        ("holling2_asymmetric", {"chat": (0.4, 2.2), "c": (0.1, 6)}),
        ("holling4", {"c1": (0, 6), "c12": (0, 4)}),
        ("holling4_symmetric", {"chat": (0.8, 1.3), "c": (0, 5)}),
        ("mobile_sessile", {"c12": (0, 2), "c21": (0, 2)}),
        ("resource", {"Z": (100, 1500), "sij": (0, 10)}),
        ("sessile", {"c11": (0.2, 2), "c22": (0.2, 2)}),
        ("sessile", {"c12": (0, 2), "c21": (0, 2)}),
        ("sessile_auxiliary", {"c12": (0, 2)}),
    ],
)
def test_the_built_in_rivals_are_competitive(name, vary):
    assert theorem(name, **vary) == COMPETITIVE


def test_a_flow_of_one_state_needs_no_smoothness():
    assert theorem("sessile_single", r=(0, 2)) == ONE_STATE
    assert theorem(scalar("if(x > p, -1, 1) + 1/x"), p=(-1, 1)) == ONE_STATE


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ("x*(1 - x + p*y)", "y*(1 - y + q*x)", COOPERATIVE),
        ("p*y^2/(1 + y^2) - x", "q*x/(1 + x) - y", COOPERATIVE),  # the slopes vanish on an axis and an edge
        ("p/(1 + y^2.5) - x", "q/(1 + x^3) - y", COMPETITIVE),
        ("x*(1 - x - p*y*(y^2 - 2*y + 1.5))", "y*(1 - y - q*x)", COMPETITIVE),  # takes subdivision
        ("x*(min(1 - y, 1 - p*y) - x)", "y*(1 - y - max(x - q, 0))", COMPETITIVE),
        ("x*(1 - x)", "y*(sin(9*x) - p - q*y)", TRIANGULAR),
        ("if(p > q, 1, 2) - x - y", "1 - y - x^2", COMPETITIVE),  # this jump is in the parameters alone
    ],
)
def test_planar_flows_over_windows_that_start_at_zero(x, y, expected):
    assert theorem(planar(x, y), p=(0, 2), q=(0, 2)) == expected


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ("p*y^2/(1 + y^2) - x", "p*x^4/(q^4 + x^4) - y", COOPERATIVE),
        ("x*(1 - x - p*y/(q + y))", "y*(1 - y - x/(0.1 + x + y))", COMPETITIVE),
        ("x*(1 - x - p*y/(q + y^2))", "y*(1 - y - x)", ""),  # this effect falls again
    ],
)
def test_saturating_effects_over_a_wide_domain(x, y, expected):
    assert theorem(planar(x, y, high=1000), p=(0, 2), q=(0.01, 2)) == expected


def test_a_parameter_that_is_zero_can_make_a_flow_triangular():
    model = planar("x*(1 - x - p*y)", "y*(x - q)")
    assert theorem(model, q=(0, 1)) == ""
    assert theorem(model.with_parameters(p=0), q=(0, 1)) == TRIANGULAR
    assert theorem(model.with_parameters(p=0), p=(0, 1)) == ""


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("x*(1 - x - y)", "y*(x - p)"),  # predator and prey
        ("x*(1 - x - y*(abs(x - 1.3) + abs(p - 0.7) - 1e-9))", "y*(1 - y - x)"),  # they help in a speck
        ("x*(1 - x - y*(x + p - 1e-12))", "y*(1 - y - x)"),  # and in a corner
        ("x*(1 - x - y*(1 - 2*exp(-1e12*(p - 0.3)^2)))", "y*(1 - y - x)"),
        ("x*(1 - x - abs(y - 0.01))", "y*(1 - y - x)"),
        ("if(x > 1.1, 2, 1) - x - y", "1 - y - x^2"),
        ("floor(x + 0.3) - x - y", "1 - y - x^2"),
        ("1/(x - 1.1) - y", "1 - y - x"),
        ("1/(y - 1.1) - x", "1 - y - x"),  # the slope is negative on both sides of the pole
        ("atan(1/(y - 1.1)) - x", "1 - y - x"),
        ("1 - x", "1/(x - 1.1) - y"),
        ("sqrt(abs(x - 1.1) - 0.01) - y", "1 - y - x"),
        ("1 - x - y/p", "1 - y - x^2"),
    ],
)
def test_nothing_is_claimed_where_a_sign_changes_or_the_field_breaks(x, y):
    assert theorem(planar(x, y), p=(0, 2)) == ""


def test_the_window_and_the_domain_count_to_their_very_ends():
    equations = "x*(1 - x - p*y)", "y*(1 - y - q*x)"
    assert theorem(planar(*equations), p=(0, 1)) == COMPETITIVE
    assert theorem(planar(*equations), p=(-1e-12, 1)) == ""
    assert theorem(planar(*equations, low=-1e-3), p=(0, 1)) == ""


@pytest.mark.parametrize("name", ["ricker", "leslie_gower", "seasonal_rivals", "mortality_subsystem"])
def test_nothing_is_claimed_of_maps_seasons_or_predators(name):
    assert theorem(name) == ""


def test_nothing_is_claimed_of_forced_flows_oscillators_or_three_rivals():
    forced = boxed({"x": "sin(2*pi*t) - x"}, {}, -2, 2, period=1)
    assert theorem(forced) == excluded_by(prepare(forced, reduce=False)) == ""
    assert excluded_by(prepare(boxed({"x": "sin(t) - x"}, {}, -2, 2), reduce=False)) == ""
    assert theorem(polar("p - s"), p=(-1, 1)) == theorem(chain(3), p=(0, 2)) == ""


def test_conservation_laws_count_and_so_do_their_walls():
    sis = boxed({"S": "I - p*S*I", "I": "p*S*I - I"}, {"p": 2}, 0, 1, start={"S": 0.9, "I": 0.1})
    assert theorem(sis, p=(0, 4)) == ONE_STATE
    # Two rivals for free space. Beyond the wall at free = 0, the square would turn the signs round.
    rates = {"x": "x*(p*(free + 0.5)^2 - 1)", "y": "y*((free + 0.5)^2 - 0.7)"}
    rates["free"] = f"-{rates['x']} - {rates['y']}"
    space = boxed(rates, {"p": 2}, 0, 1, start={"x": 0.1, "y": 0.1, "free": 0.8})
    assert theorem(space, p=(0, 4)) == COMPETITIVE


def test_a_proof_agrees_with_the_signs_on_a_fine_grid():
    """Each effect is a + b x + c y^2 + d p, per head, so its slope by the other state is known exactly."""
    rng, proofs = np.random.default_rng(7), 0
    x, y, p = np.meshgrid(*[np.linspace(0, 1, 21)] * 3)
    for _ in range(80):
        weights = np.round(rng.normal([1, 0, 0, 0], 0.5, (2, 4)) * rng.choice([-1, 1], (2, 1)), 2)
        effects, slopes = [], []
        for (a, b, c, d), own, other, u, v in zip(weights, "xy", "yx", (x, y), (y, x), strict=True):
            effects.append(f"{own}*(1 - {own} + {other}*({a} + {b}*{own} + {c}*{other}^2 + {d}*p))")
            slopes.append(a + b * u + 3 * c * v**2 + d * p)
        low, high = np.min(slopes), np.max(slopes)
        found = theorem(planar(*effects, high=1), p=(0, 1))
        proofs += bool(found)
        if low < -1e-9 and high > 1e-9:
            assert found == "", effects
        elif low > 0.1 or high < -0.1:
            assert found == (COOPERATIVE if low > 0 else COMPETITIVE), effects
    assert 5 < proofs < 40


def test_a_proof_about_quotients_agrees_with_differences_on_a_grid():
    rng, proofs = np.random.default_rng(11), 0
    x, y = np.meshgrid(np.linspace(0, 2, 41), np.linspace(0, 2, 201))
    for _ in range(60):
        a, b, c = np.round(rng.normal(0.5, 1, 3), 2)
        d, e, f = np.round(rng.uniform(0, 1, 3), 2)
        effect = f"({a} + y*({b} + {c}*x))/(1 + y*({d} + {e}*x) + {f}*y^2/(1 + y))"
        values = (a + y * (b + c * x)) / (1 + y * (d + e * x) + f * y**2 / (1 + y))
        if theorem(planar(f"{effect} - x", "x^2 - y")):
            proofs += 1
            assert np.diff(values, axis=0).min() >= 0, effect
    assert 5 < proofs < 50
