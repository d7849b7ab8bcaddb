import numpy as np
import pytest
import shapely
from pytest import approx

import bifcomp as bc
from tests.helpers import areas, boxed, kinds, places, polar

SQUARE = {"a": (-1, 1), "b": (-1, 1)}
PLANE = {"c12": (0, 2), "c21": (0, 2)}


def mapped(equations, low=-2, high=2, **options):
    return bc.map(boxed(equations, {"a": 0, "b": 0}, low, high), SQUARE, **options)


def curves(result, kind):
    return [curve for curve in result.curves if curve.kind == kind]


@pytest.mark.parametrize("c1", [0.3, 1, 1.8])
def test_the_fold_curve_of_holling2(c1):
    (fold,) = curves(
        bc.map(bc.load_model("holling2").with_parameters(c1=c1), {"c12": (0, 3), "c21": (-0.5, 2)}), "fold"
    )
    c12, c21 = fold["c12"], fold["c21"]
    assert (c21 * c12 - 1 + c1) ** 2 == approx(4 * c1 * (c12 - 1), abs=1e-8)
    assert c12.max() == approx(1 + c1, abs=1e-8) and "face" in fold.ends


def test_the_bistable_area_is_pi_minus_three():
    result = bc.map("holling2", PLANE)
    assert areas(result)["u2 wins or coexistence"] == approx(np.pi - 3, abs=1e-5)
    assert result.outcome_at(1.2, 0.9).label == "u2 wins or coexistence"
    assert result.outcome_at(1.5, 1.5).label == "u1 or u2 wins"


def test_the_pitchfork_curve_of_symmetric_holling2():
    result = bc.map("holling2_symmetric", {"chat": (0.2, 2), "c": (0, 5)})
    (curve,) = curves(result, "pitchfork")
    assert (curve["c"] - curve["chat"] + 1) ** 2 == approx(4 * curve["chat"] * (curve["chat"] - 1), abs=1e-8)
    assert [list(set(np.round(c["chat"], 10))) for c in curves(result, "transcritical")] == [[1], [1]]


def test_the_folds_and_the_cusp_of_holling4():
    result = bc.map(bc.load_model("holling4").with_parameters(c21=0.6), {"c1": (0.5, 3), "c12": (0.8, 0.999)})
    (fold,) = curves(result, "fold")
    r, s = 1 - fold["c12"], 1 - 0.6 * fold["c12"]
    assert (8 * r * fold["c1"] - s**2 - 18 * r * s + 27 * r**2) ** 2 == approx(
        (r - s) * (9 * r - s) ** 3, abs=1e-9
    )
    assert places(result, "cusp") == approx([9 / 7, 20 / 21], abs=1e-9)
    assert "2 coexistence states" in areas(result)


def test_the_curves_of_symmetric_holling4():
    result = bc.map("holling4_symmetric", {"chat": (0.5, 0.99), "c": (0.1, 5)})
    (pitchfork,), (fold,) = curves(result, "pitchfork"), curves(result, "fold")
    h, c = pitchfork["chat"], pitchfork["c"]
    assert (8 * c - 20 * h + 3 * h**2 + 8) ** 2 == approx(h * (9 * h - 8) * (h + 8) ** 2, abs=1e-6)
    h, c = fold["chat"], fold["c"]
    assert c == approx((13 * h**2 - 4 * h - 8 + np.sqrt(h * (8 - 7 * h) ** 3)) / (8 * (1 - h)), abs=1e-6)


def test_the_fold_curve_of_a_mobile_against_a_sessile_population():
    (fold,) = curves(bc.map("mobile_sessile", PLANE), "fold")
    assert (2 * fold["c21"] - 1) ** 2 == approx(1 - 0.64 / fold["c12"], abs=1e-8)


def test_the_fold_curve_of_two_sessile_populations():
    r1, r2, c11, c22 = 7.5, 8, 0.9, 2.75
    model = bc.load_model("sessile").with_parameters(r1=r1, r2=r2, c11=c11, c22=c22)
    result = bc.map(model.with_domain(x1=(0, 100), x2=(0, 100)), {"c12": (0.5, 12), "c21": (0.05, 12)})
    cusp = c22 * r1**2 / (3 * c11 * r2)
    assert places(result, "cusp") == approx([cusp, r1 * r2 / (9 * cusp)], abs=1e-8)
    (fold,) = curves(result, "fold")
    x, y = fold["c12"], fold["c21"]
    left = 27 * c11 * c22 * x**2 * y - c22 * r1 * (9 * c11 * r2 * x - 2 * c22 * r1**2)
    assert left**2 == approx(4 * c22 * (c22 * r1**2 - 3 * c11 * r2 * x) ** 3, abs=1e-1, rel=1e-6)


def test_a_cusp_and_its_area():
    result = mapped({"x": "a + b*x - x^3"})
    assert kinds(result) == ["cusp"] and places(result) == approx([0, 0], abs=1e-9)
    assert areas(result)["2 stable states"] == approx(8 / (5 * 27**0.5), abs=1e-5)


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


def test_a_small_closed_curve_that_touches_no_edge():
    result = mapped({"x": "1e-4 - (a - 0.3)^2 - (b - 0.2)^2 - x^2"})
    assert [(c.kind, c.ends) for c in result.curves] == [("fold", ("closed", "closed"))]
    assert areas(result)["1 stable state"] == approx(np.pi * 1e-4, rel=1e-3)
    assert result.outcome_at(0, 0).label == "no stable equilibrium"


def test_a_closed_hopf_curve_holds_a_cycle():
    result = bc.map(polar("4e-4 - (a - 0.3)^2 - (b - 0.2)^2 - s", parameters="ab"), SQUARE)
    inside = result.outcome_at(0.3, 0.2)
    assert inside.area == approx(np.pi * 4e-4, rel=1e-3) and inside.status == "checked"
    assert [(a.kind, a.sampled) for a in inside.attractors] == [("cycle", False)]


def test_where_an_equilibrium_leaves_the_domain():
    result = mapped({"x": "a + b - x"}, 0, 1)
    assert {c.kind for c in result.curves} == {"domain-exit"} and areas(result)["1 stable state"] == approx(
        1.5
    )


def test_a_missing_boundary_is_reported_and_not_painted_over():
    result = mapped({"x": "a + b*x - x^3"}, settings=bc.Settings(max_steps=1))
    assert result.audit.verdict == "failed" and "unresolved" in {region.status for region in result.regions}


@pytest.mark.parametrize("seed", range(4))
def test_regions_tile_the_window_and_agree_with_censuses(seed):
    rng = np.random.default_rng(seed)
    model = bc.load_model("holling4").with_parameters(c1=rng.uniform(0, 12), c2=rng.uniform(0, 12))
    result = bc.map(model, {"c12": (0, 4), "c21": (0, 4)})
    shapes = [shapely.geometry.shape(region.geometry) for region in result.regions]
    assert all(shape.is_valid for shape in shapes)
    assert shapely.union_all(shapes).area == approx(16) == sum(region.area for region in result.regions)
    for x, y in [*rng.uniform(0, 4, (25, 2)), *(region.example.values() for region in result.regions)]:
        stable = [e.survivors for e in bc.equilibria(model.with_parameters(c12=x, c21=y)) if e.stable]
        assert sorted(a.survivors for a in result.outcome_at(x, y).attractors) == sorted(stable)


def test_log_windows():
    result = bc.map(
        boxed({"x": "x*(a*b - 1 - x)"}, {"a": 1, "b": 1}, 0, 1e5), dict.fromkeys("ab", (0.01, 100, "log"))
    )
    assert areas(result)["extinction"] == approx(np.log(1e4) - 0.01 * 99.99, rel=1e-3)


def test_one_curve_from_a_point_of_a_diagram():
    model = bc.load_model("mortality").with_parameters(G=0.5)
    (hopf,) = [p for p in bc.diagram(model, {"K": (5.2, 5.3)}).points if p.kind == "hopf"]
    (curve,) = bc.curve(model, {"K": (3, 10), "G": (0.1, 1)}, hopf).curves
    assert curve["K"][curve["G"].argmin()] == approx(5.4640750127, abs=1e-9)
    with pytest.raises(bc.InputError, match="outside"):
        bc.curve(model, {"K": (6, 10), "G": (0.1, 1)}, hopf)


def test_a_hopf_curve_with_a_zero_eigenvalue_all_along_has_no_bautin_point():
    equations = {
        "x": "x*(1 - x/a) - (1 - exp(-0.76*x))*y",
        "y": "y*(1.8*(1 - exp(-0.76*x)) - 0.14 - z)",
        "z": "z*(b*y - 0.1)",
    }
    model = boxed(equations, {"a": 2, "b": 1}, 0, 20)
    result = bc.map(model, {"a": (0.494, 7.41), "b": (0, 1.74)}, settings=bc.Settings(simulate=False))
    assert curves(result, "hopf") and "bautin" not in kinds(result)


def test_a_state_that_is_zero_in_the_middle_of_the_window_fails_no_audit():
    result = mapped({"x": "a + 2*b - x"}, -4, 4)
    assert result.audit.verdict == "passed" and areas(result) == approx({"1 stable state": 4})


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


def test_three_linear_competitors_have_no_pitchfork_and_no_oscillation_on_a_face():
    equations = {
        "x": "x*(1.26 - x - a*y - b*z)",
        "y": "y*(1 - y - a*z - b*x)",
        "z": "1.06*z*(1 - z - a*x - b*y)",
    }
    model = boxed(equations, {"a": 0.8, "b": 0.84}, 0, 3)
    result = bc.map(model, {"a": (0, 2), "b": (0, 2.1)}, settings=bc.Settings(simulate=False))
    assert {curve.kind for curve in result.curves} == {"hopf", "transcritical"}
    assert "zero-hopf" not in kinds(result)


def test_a_backward_bifurcation_when_a_sample_finds_the_infection_very_rare():
    infection, recovery = "a*S*I*(1 + 4.73*I)/(1 + 16.28*I^2)", "(0.47*I + b*I/(1 + 6.35*I))"
    equations = {"S": f"0.22*R - {infection}", "I": f"{infection} - {recovery}", "R": f"{recovery} - 0.22*R"}
    model = boxed(equations, {"a": 1, "b": 1}, 0, 1, start={"S": 0.9, "I": 0.1, "R": 0})
    result = bc.map(model, {"a": (0.05, 3), "b": (0, 2)}, settings=bc.Settings(simulate=False))
    assert result.audit.verdict == "passed" and len(curves(result, "fold")) == 1
