import numpy as np
import pytest
import shapely
from pytest import approx

import bifcomp as bc
from tests.helpers import SQUARE, areas, boxed, curves, kinds, mapped, places, polar

PLANE = {"c12": (0, 2), "c21": (0, 2)}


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


def test_a_state_that_is_zero_in_the_middle_of_the_window_fails_no_audit():
    result = mapped({"x": "a + 2*b - x"}, -4, 4)
    assert result.audit.verdict == "passed" and areas(result) == approx({"1 stable state": 4})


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
