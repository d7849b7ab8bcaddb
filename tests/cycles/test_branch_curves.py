"""Curves of branch points of cycles, against closed forms and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifcomp as bc
from tests.cycles.lorenz import LORENZ, lorenz_pitchfork
from tests.helpers import areas, boxed, curves, polar


def along(curve, given, value, wanted):
    order = np.argsort(curve[given])
    return np.interp(value, curve[given][order], curve[wanted][order])


@pytest.mark.parametrize("cubic", [-1, 1])
def test_a_pitchfork_about_a_surface_that_moves(cubic):
    """w = z - 1 - b x obeys w' = (s - b^2 - 0.2) w -+ w^3, and the cycle has s = a."""
    w = "(z - 1 - b*x)"
    rate = f"b*((a - s)*x - y) + (s - b^2 - 0.2)*{w} + ({cubic})*{w}^3"
    result = bc.map(polar("a - s", parameters="ab", z=rate), {"a": (0.1, 1), "b": (-0.5, 0.7)})
    (curve,) = curves(result, "branch-of-cycles")
    assert curve["a"] == approx(curve["b"] ** 2 + 0.2, abs=1e-5) and curve.ends == ("window", "window")
    assert areas(result)["1 stable cycle"] == approx(0.1 * 1.2 + (0.7**3 + 0.5**3) / 3, abs=1e-5)
    if cubic < 0:
        assert len(result.outcome_at(0.9, 0).attractors) == 2


def test_two_families_that_cross_with_no_symmetry():
    """The cycles are s = a and s = 1 + b^2."""
    result = bc.map(polar("-(s - a)*(s - 1 - b^2)", parameters="ab"), {"a": (0.5, 2.5), "b": (-1, 1)})
    (curve,) = curves(result, "branch-of-cycles")
    assert curve["a"] == approx(1 + curve["b"] ** 2, abs=2e-6) and np.ptp(curve["b"]) == approx(2)


def test_the_pitchfork_of_lorenz():
    result = bc.map(LORENZ, {"r": (250, 350), "b": (2.4, 3)})
    (curve,) = result.curves
    for b in (2.6, 8 / 3, 2.75):
        assert along(curve, "b", b, "r") == approx(lorenz_pitchfork(b), abs=3e-4)
    assert {(r.label, r.status) for r in result.regions} == {
        ("2 stable cycles", "checked"),
        ("1 stable cycle", "checked"),
    }


def test_the_forced_duffing_oscillator_breaks_its_symmetry():
    """Half a period negates a symmetric solution. At the pitchfork, it keeps one perturbation."""

    def residual(v, k):
        def rates(t, u):
            jacobian = np.array([[0, 1], [-3 * u[0] ** 2, -k]])
            return [u[1], -k * u[1] - u[0] ** 3 + v[2] * np.cos(t), *(jacobian @ u[2:].reshape(2, 2)).ravel()]

        end = solve_ivp(rates, (0, np.pi), [*v[:2], 1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        return [*(end[:2] + v[:2]), np.linalg.det(end[2:].reshape(2, 2) - np.eye(2))]

    model = boxed({"x": "y", "y": "-k*y - x^3 + B*cos(t)"}, {"k": 0.2, "B": 2}, -8, 8, period="2*pi")
    result = bc.map(model, {"B": (2, 2.8), "k": (0.15, 0.25)})
    (curve,) = result.curves
    assert curve.kind == "branch-of-cycles"
    assert along(curve, "k", 0.2, "B") == approx(fsolve(residual, [1.88, 0.64, 2.4], 0.2)[2], abs=3e-6)


def test_the_two_cycle_of_a_duopoly_breaks_its_symmetry():
    """Kopel's map keeps the diagonal, and has a 2-cycle on it. Its multiplier across that is the product of
    1 - rho - rho mu (1 - 2 x) at its two points."""
    equations = {"x": "(1 - rho)*x + rho*mu*y*(1 - y)", "y": "(1 - rho)*y + rho*mu*x*(1 - x)"}
    model = boxed(equations, {"mu": 3, "rho": 1}, 0, 1.2, time="discrete")
    result = bc.map(model, {"mu": (3.1, 3.4), "rho": (0.8, 0.99)})
    (curve,) = curves(result, "branch-of-cycles")
    mu, rho = curve["mu"], curve["rho"]
    r = 1 - rho + rho * mu  # on the diagonal it is the logistic map with this rate
    x = (r + 1 + np.outer([1, -1], np.sqrt((r - 3) * (r + 1)))) / (2 * rho * mu)
    assert np.prod(1 - rho - rho * mu * (1 - 2 * x), axis=0) == approx(1, abs=1e-5)
    assert sorted(len(region.attractors) for region in result.regions) == [2, 3]
