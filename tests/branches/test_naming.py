"""Special points get the names and the coefficients of their normal forms."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, kinds, labels, polar, scalar

WHOLE = {"p": (-1, 1)}


@pytest.mark.parametrize(
    ("rate", "kind", "branches", "coefficients", "criticality"),
    [
        ("2*p - 3*x^2", "fold", 1, {"parameter": 2, "quadratic": -3}, None),
        ("2*p*x - 3*x^2", "transcritical", 2, {"parameter": 2, "quadratic": -3}, None),
        ("2*p*x - 3*x^3", "pitchfork", 2, {"parameter": 2, "quadratic": 0, "cubic": -3}, "supercritical"),
        ("2*p*x + 3*x^3", "pitchfork", 2, {"parameter": 2, "quadratic": 0, "cubic": 3}, "subcritical"),
        ("p*x - x^5", "branch", 2, {}, None),
    ],
)
@pytest.mark.parametrize("shift", [0, 1.25])
def test_normal_forms(rate, kind, branches, coefficients, criticality, shift):
    diagram = bc.diagram(scalar(rate.replace("x", f"(x - {shift})")), WHOLE)
    (point,) = diagram.points
    assert (point.kind, point.criticality, len(diagram.branches)) == (kind, criticality, branches)
    assert (point.parameters["p"], point.state["x"]) == approx((0, shift), abs=1e-10)
    assert {name: point.coefficients[name] for name in coefficients} == approx(coefficients, abs=1e-7)


@pytest.mark.parametrize(
    ("cubic", "criticality"), [(-3, "supercritical"), (3, "subcritical"), (0, "degenerate")]
)
def test_hopf_normal_form(cubic, criticality):
    (point,) = bc.diagram(polar(f"p + {cubic}*s - s^2", "2"), WHOLE).points
    assert (point.kind, point.criticality, point.frequency) == ("hopf", criticality, approx(2))
    assert point.coefficients["lyapunov"] == approx(2 * cubic / 2, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_lyapunov_coefficient_matches_the_planar_formula(seed):
    """Guckenheimer and Holmes (1983), equation 3.4.11."""
    a, b, c, d, e, f, g, h = values = np.random.default_rng(seed).normal(size=8)
    equations = {
        "x": "p*x - y + a*x^2 + b*x*y + c*y^2 + g*x^3",
        "y": "x + p*y + d*x^2 + e*x*y + f*y^2 + h*x^2*y",
    }
    model = boxed(equations, dict(zip("abcdefgh", values, strict=True), p=0), -0.1, 0.1)
    expected = (6 * g + 2 * h + 2 * b * (a + c) - 2 * e * (d + f) - 4 * a * d + 4 * c * f) / 16
    (point,) = bc.diagram(model, {"p": (-0.1, 0.1)}).points
    assert point.coefficients["lyapunov"] == approx(2 * expected, rel=1e-8)


def test_a_neutral_saddle_is_no_hopf_point():
    assert kinds(bc.diagram(boxed({"x": "p*x + 2*y", "y": "2*x + p*y"}, {"p": 0}, -1, 1), WHOLE)) == []


def test_an_inflection_is_no_fold():
    diagram = bc.diagram(scalar("p - x^3"), WHOLE)
    assert kinds(diagram) == [] and labels(diagram) == ["1 stable state"]


def test_the_lyapunov_coefficient_where_the_frequency_is_exact():
    model = boxed({"x": "p*x + a*y - x^3", "y": "-0.44*x"}, {"p": 0, "a": 1}, -1, 1)
    for a in np.linspace(0.8, 0.9, 40):
        (point,) = bc.branch(model.with_parameters(a=a), WHOLE, {"x": 0, "y": 0, "p": -0.5}).points
        assert point.coefficients["lyapunov"] == approx(-1.5 * a / (a + 0.44) / (0.44 * a) ** 0.5, rel=1e-9)
