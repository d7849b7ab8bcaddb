"""Curves of cycles and of loops in two parameters, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import areas, boxed, kinds, places, polar

ENERGY = "(y^2/2 - x^2/2 + x^3/3)"


def only(result, kind):
    (curve,) = (c for c in result.curves if c.kind == kind)
    return curve


def twisted(rate, cubic):
    """In a frame that turns half a turn each lap, u grows at `rate` and has this `cubic` term; v decays."""
    along = "((u*u - v*v)*x + 2*u*v*y)"
    shared = f"(({rate}) - 1)/2 + ({cubic})*(u^2 + v^2 + {along})/2 - (u^2 + v^2)^2"
    split = f"(({rate}) + 1)/2"
    return {
        "u": f"({shared})*u - v/2 + {split}*(x*u + y*v)",
        "v": f"({shared})*v + u/2 + {split}*(y*u - x*v)",
    }


def test_folds_of_cycles_start_from_a_bautin_point():
    result = bc.map(polar("a + b*s - s^2", parameters="ab"), {"a": (-1, 0.5), "b": (-1, 2)})
    fold = only(result, "fold-of-cycles")
    assert fold["a"] == approx(-(fold["b"] ** 2) / 4, abs=1e-5) and "bautin" in fold.ends
    assert fold["period"] == approx(2 * np.pi, rel=1e-7)
    assert areas(result)["1 stable state and 1 stable cycle"] == approx(2 / 3, abs=1e-4)
    assert {region.status for region in result.regions} == {"checked"}


def test_a_fold_of_cycles_is_found_without_its_bautin_point():
    result = bc.map(polar("a + b*s - s^2", parameters="ab"), {"a": (-0.5, -0.1), "b": (0.5, 2)})
    assert [c.kind for c in result.curves] == ["fold-of-cycles"]
    assert [len(result.outcome_at(-0.4, b).attractors) for b in (1.26, 1.27)] == [1, 2]


def test_a_cusp_of_cycles():
    result = bc.map(polar("a + b*(s - 1) - (s - 1)^3", parameters="ab"), {"a": (-0.3, 0.3), "b": (-0.3, 0.5)})
    assert places(result, "cusp-of-cycles") == approx([0, 0], abs=1e-6)
    assert areas(result)["2 stable cycles"] == approx(8 / 5 * (0.5 / 3) ** 1.5 * 0.5, abs=2e-5)


def test_an_isola_of_cycles_has_a_closed_curve():
    model = polar("(1 - a^2 - b^2 - (s - 2)^2)/4", "1 + s/4", parameters="ab")
    result = bc.map(model, {"a": (-1.5, 1.5), "b": (-1.5, 1.5)})
    assert only(result, "fold-of-cycles").ends == ("closed", "closed")
    assert areas(result)["1 stable state and 1 stable cycle"] == approx(np.pi, abs=2e-4)


def test_the_invasion_of_a_cycle_is_a_curve():
    model = polar("a - s", parameters="ab", z="z*(x^2 - b - z)").with_domain(z=(0, 3))
    result = bc.map(model, {"a": (-0.5, 1), "b": (0.1, 0.4)})
    curve = only(result, "transcritical-of-cycles")
    assert curve["a"] == approx(2 * curve["b"], abs=1e-7)
    assert [result.outcome_at(a, 0.25).attractors[0].survivors for a in (0.49, 0.51)] == [
        ("x", "y"),
        ("x", "y", "z"),
    ]


def test_a_doubling_curve_changes_its_direction():
    result = bc.map(
        polar("1 - s", parameters="ab", **twisted("a", "b")), {"a": (-0.3, 0.2), "b": (-0.5, 0.6)}
    )
    assert only(result, "period-doubling")["a"] == approx(0, abs=1e-7)
    assert places(result, "generalized-period-doubling") == approx([0, 0], abs=2e-3)
    assert [len(result.outcome_at(-0.02, b).attractors) for b in (-0.4, 0.5)] == [1, 2]


def test_a_torus_curve_has_its_resonances_and_a_chenciner_point():
    growth = "(a + (b - 0.29)*(u^2 + v^2) - (u^2 + v^2)^2)"
    model = polar("1 - s", parameters="ab", u=f"{growth}*u - b*v", v=f"{growth}*v + b*u")
    result = bc.map(model, {"a": (-0.2, 0.1), "b": (0.2, 0.4)}, settings=bc.Settings(effort=0.3))
    assert only(result, "torus")["a"] == approx(0, abs=1e-7)
    assert places(result, "resonance-1:4") + places(result, "resonance-1:3") == approx(
        [0, 1 / 4, 0, 1 / 3], abs=1e-6
    )
    assert places(result, "chenciner") == approx([0, 0.29], abs=2e-3)
    assert [a.type for a in result.outcome_at(0.07, 0.3).attractors] == ["torus"]
    fold = only(result, "fold-of-cycles")  # its cycles repel by a factor of up to exp(22)
    assert fold["a"] == approx(-((fold["b"] - 0.29) ** 2) / 4, abs=1e-7)
    assert fold["b"].min() == approx(0.29, abs=1e-5)


@pytest.mark.parametrize(("frequency", "kind"), [("1", "resonance-1:1"), ("0.5", "resonance-1:2")])
def test_a_torus_curve_ends_where_its_multipliers_turn_real(frequency, kind):
    """In a frame that turns at the `frequency`, the exponents are a +- sqrt(-b)."""
    c, s = ("x", "y") if frequency == "0.5" else ("(x^2 - y^2)", "(2*x*y)")
    turn, shear = f"({frequency} + (b + 0.1)/2)", "((b - 0.1)/2)"
    model = polar(
        "1 - s",
        parameters="ab",
        u=f"(a - u^2 - v^2)*u - {turn}*v + {shear}*({c}*v - {s}*u)",
        v=f"(a - u^2 - v^2)*v + {turn}*u + {shear}*({c}*u + {s}*v)",
    ).with_parameters(b=0.05)
    (point,) = (p for p in bc.diagram(model, {"a": (-0.2, 0.1)}, cycles=True).points if p.kind == "torus")
    result = bc.curve(model, {"a": (-0.2, 0.1), "b": (-0.05, 0.1)}, point)
    assert places(result, kind) == approx([0, 0], abs=1e-5)


def test_a_fold_meets_a_doubling():
    model = polar("a - (s - 1)^2", parameters="ab", **twisted("b", "-1")).with_parameters(b=-0.2)
    (point,) = (
        p for p in bc.diagram(model, {"a": (-0.2, 0.3)}, cycles=True).points if p.kind == "fold-of-cycles"
    )
    result = bc.curve(model, {"a": (-0.2, 0.3), "b": (-0.3, 0.2)}, point)
    assert places(result, "fold-flip") == approx([0, 0], abs=1e-6)


def test_a_homoclinic_curve_and_its_neutral_saddle():
    """The loop v^2 = u^2 (1 - u) is invariant at p = a^2, and its saddle has the eigenvalues a +- 1."""
    equations = {"u": "v + a*u*(1 - u)", "v": "(u + a*v)*(1 - 3*u/2) + (p - a^2)*v"}
    model = bc.Model(equations, {"p": 0.2, "a": -0.5}, domain={"u": (-0.5, 1.5), "v": (-1, 1)})
    (point,) = (
        p for p in bc.diagram(model, {"p": (-0.2, 0.7)}, cycles=True).points if p.kind == "homoclinic"
    )
    assert point.parameters["p"] == approx(0.25, abs=1e-9)
    result = bc.curve(model, {"p": (-0.2, 0.7), "a": (-0.7, 0.4)}, point)
    loop = only(result, "homoclinic")
    assert loop["p"] == approx(loop["a"] ** 2, abs=2e-5)
    assert places(result, "neutral-saddle") == approx([0, 0], abs=1e-5)


def test_a_homoclinic_curve_leaves_a_bogdanov_takens_point():
    """There a = -6 b^2 / 25, to leading order (Kuznetsov, 2004, section 8.4)."""
    model = boxed({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": 0}, -1, 1)
    loop = only(bc.map(model, {"a": (-0.01, 0.005), "b": (-0.15, 0.05)}), "homoclinic")
    assert "bogdanov-takens" in loop.ends
    assert loop["a"] == approx(-6 / 25 * loop["b"] ** 2, rel=0.05, abs=2e-6)


def test_a_saddle_node_lies_on_the_cycle_along_a_curve():
    result = bc.map(polar("a - s", "b - y", parameters="ab"), {"a": (0.3, 1.5), "b": (0.7, 1.1)})
    curve = only(result, "saddle-node-on-cycle")
    assert curve["a"] == approx(curve["b"] ** 2, abs=1e-8) and curve.ends == ("window", "window")
    assert [result.outcome_at(a, 1).attractors[0].kind for a in (0.99, 1.01)] == ["cycle", "equilibrium"]


def test_a_stretch_of_saddle_nodes_on_cycles_ends_in_a_homoclinic_curve():
    equations = {"x": "x - x*y/(1 + a*x) - x^2/100", "y": "x*y/(1 + a*x) - y - d*y^2"}
    result = bc.map(
        bc.Model(equations, {"d": 0.2, "a": 0.4}, domain={"x": (0, 110), "y": (0, 200)}),
        {"d": (0.1, 0.3), "a": (0.3, 0.5)},
    )
    assert sorted(kinds(result)) == ["bogdanov-takens", "non-central-homoclinic"]
    assert set(only(result, "homoclinic").ends) == set(kinds(result))
    assert {region.status for region in result.regions} == {"checked"}


def test_a_heteroclinic_curve_through_saddles_on_a_face():
    """Beside the supercritical Hopf curve m = (1 + l) / 2 lies a band of cycles (van Voorn et al., 2007)."""
    model = bc.Model({"x": "x*(x - l)*(1 - x) - x*y", "y": "(x - m)*y"}, {"l": 0.5, "m": 0.74})
    diagram = bc.diagram(model, {"m": (0.4, 0.9)}, cycles=True)
    (end,) = places(diagram, "heteroclinic")
    assert "homoclinic" not in kinds(diagram) and 0.73 < end < 0.74
    for side, survives in ((-1e-5, False), (1e-5, True)):
        series = bc.simulate(model.with_parameters(m=end + side), 3000, {"x": 0.74, "y": 0.05})
        assert (series["x"][-100:].min() > 0.1) == survives
    result = bc.map(model, {"m": (0.1, 1.1), "l": (0.05, 0.9)})
    curve = only(result, "heteroclinic")
    order = np.argsort(curve["l"])
    assert np.interp(0.5, curve["l"][order], curve["m"][order]) == approx(end, abs=1e-5)
    assert result.outcome_at(0.74, 0.5).label == "extinction or coexistence on a cycle"


def test_curves_of_cycles_are_archived_exported_and_compared(tmp_path):
    vary = {"a": (-1, 0.5), "b": (-1, 2)}
    result = bc.map(polar("a + b*s - s^2", parameters="ab"), vary)
    bc.save(result, tmp_path / "map.h5")
    assert bc.load(tmp_path / "map.h5") == result
    frame = result.to_frame("curves")
    assert frame[frame["kind"] == "fold-of-cycles"]["period"].to_numpy() == approx(2 * np.pi)
    assert bc.compare(result, bc.map(result.model, vary, settings=bc.Settings(max_step=0.02)))
    assert not bc.compare(result, bc.map(polar("a + b*s - 1.01*s^2", parameters="ab"), vary))
