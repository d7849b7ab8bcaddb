"""The points of codimension 2 on curves of equilibria."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import SQUARE, boxed, curves, kinds, mapped, places, polar


def test_a_hopf_curve_ends_at_its_bogdanov_takens_point():
    result = mapped({"x": "y", "y": "a + b*x + x^2 - x*y"}, -3, 3)
    (hopf,), (fold,) = curves(result, "hopf"), curves(result, "fold")
    assert kinds(result) == ["bogdanov-takens"] and places(result) == approx([0, 0], abs=1e-9)
    assert sorted(hopf.ends) == ["bogdanov-takens", "window"] and hopf["b"].max() < 1e-9
    assert hopf["a"] == approx(0, abs=1e-9) and 4 * fold["a"] == approx(fold["b"] ** 2, abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("bautin", polar("a - 0.2 + (b - 0.3)*s - s^2", parameters="ab")),
        ("zero-hopf", polar("b - 0.3 + z - s", parameters="ab", z="a - 0.2 - z^2")),
        ("hopf-hopf", polar("a - 0.2 - s", parameters="ab", u="(b - 0.3)*u - 2*v - u^3", v="u")),
        ("degenerate-pitchfork", boxed({"x": "(a - 0.2)*x + (b - 0.3)*x^3 - x^5"}, {"a": 0, "b": 0}, -2, 2)),
        ("fold-transcritical", boxed({"x": "x*(a - 0.2 + (b - 0.3)*x - x^2)"}, {"a": 0, "b": 0}, 0, 3)),
        (
            "double-transcritical",
            boxed({"x": "x*(a - 0.2 - x)", "y": "y*(b - 0.3 - y)"}, {"a": 0, "b": 0}, 0, 3),
        ),
    ],
)
def test_points_of_codimension_two(kind, model):
    result = bc.map(model, SQUARE, settings=bc.Settings(simulate=False))
    assert kinds(result) == [kind] and places(result) == approx([0.2, 0.3], abs=1e-8)


def test_a_hopf_curve_with_a_zero_eigenvalue_all_along_has_no_bautin_point():
    equations = {
        "x": "x*(1 - x/a) - (1 - exp(-0.76*x))*y",
        "y": "y*(1.8*(1 - exp(-0.76*x)) - 0.14 - z)",
        "z": "z*(b*y - 0.1)",
    }
    model = boxed(equations, {"a": 2, "b": 1}, 0, 20)
    result = bc.map(model, {"a": (0.494, 7.41), "b": (0, 1.74)}, settings=bc.Settings(simulate=False))
    assert curves(result, "hopf") and "bautin" not in kinds(result)


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_a_bautin_point_close_to_the_end_of_a_hopf_curve(names):
    """The model is odd, so its points come in mirrored pairs."""
    equations = {"x": "tanh(2.8*x - 2.3*y + a) - x", "y": "0.55*(tanh(2.26*x - 0.77*y + b) - y)"}
    model = boxed(equations, {"a": 0, "b": 0.3}, -1.5, 1.5)
    result = bc.map(model, dict.fromkeys(names, (-4, 4)), settings=bc.Settings(simulate=False))
    found = np.reshape(places(result, "bautin"), (-1, 2))
    assert len(found) == 4 and found == approx(-found[::-1], abs=1e-8)


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize(("own", "cross"), [(1, -0.81), (0.78, -0.25), (0.23, 0.41)])
def test_where_a_pitchfork_curve_meets_folds_away_from_any_face(own, cross, names):
    """On the diagonals, the fold and the pitchfork are at known x^2, and they meet at one b."""
    rate = "a*{0} + b*{1} + {2}*{0}^3 - 0.3*{0}^5 + {3}*{0}*{1}^2"
    equations = {"x": rate.format("x", "y", own, cross), "y": rate.format("y", "x", own, cross)}
    vary = {name: {"a": (-1.5, 1), "b": (-1, 1.2)}[name] for name in names}
    result = bc.map(boxed(equations, {"a": 0, "b": 0}, -4, 4), vary, settings=bc.Settings(simulate=False))
    square = (own + cross) / 0.6
    size = abs(2 * cross * square)
    doubles = [p for p in result.points if p.kind == "double-zero" and p.state["x"]]
    assert [p.state["x"] ** 2 for p in doubles] == approx([square] * 4, abs=1e-8)
    assert [abs(p.parameters["b"]) for p in doubles] == approx([size] * 4, abs=1e-8)
    near_diagonals = [p for p in result.points if abs(p.state["x"] ** 2 - p.state["y"] ** 2) < 0.1]
    assert all(abs(p.state["x"]) == approx(abs(p.state["y"]), abs=1e-8) for p in near_diagonals)
