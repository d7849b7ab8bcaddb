"""Discrete generations, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.preparation.prepare import prepare
from bifcomp.simulation.sections import search_for
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling
from tests.helpers import areas, boxed, kinds, labels, places

QUICK = bc.Settings(simulate=False)


def mapped(equations, parameters, low, high, **more):
    return boxed(equations, parameters, low, high, time="discrete", **more)


LOGISTIC = mapped({"x": "r*x*(1 - x)"}, {"r": 2.5}, 0, 1)
HENON = mapped({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": 1.4, "b": 0.3}, -4, 4)


def test_fixed_points_are_proved_and_have_their_multipliers():
    result = bc.equilibria(LOGISTIC)
    assert result.complete and [e.state["x"] for e in result] == approx([0, 0.6])
    assert [e.eigenvalues[0] for e in result] == approx([2.5, -0.5])
    assert [e.type for e in result] == ["unstable node", "stable node"]


def test_a_total_that_generations_conserve():
    model = bc.Model({"a": "0.7*a + 0.1*b", "b": "0.3*a + 0.9*b"}, start={"a": 3, "b": 1}, time="discrete")
    (state,) = bc.equilibria(model)
    assert state.state == approx({"a": 1, "b": 3}) and state.eigenvalues == approx([0.6])


def test_the_cascade_of_the_logistic_map():
    diagram = bc.diagram(LOGISTIC, {"r": (0.5, 3.56)}, cycles=True)
    assert places(diagram) == approx([1, 3, 1 + 6**0.5, 3.5440903596])
    assert diagram.points[1].coefficients["cubic"] == approx(-9) and diagram.points[2].period == 2
    assert [i.attractors[0].laps for i in diagram.intervals] == [1, 1, 2, 4, 8]
    two = diagram.families[0]
    assert two.multipliers[:, 0].real == approx(4 + 2 * two["r"] - two["r"] ** 2, abs=1e-8)


def test_a_window_of_period_three_is_found_by_simulation():
    diagram = bc.diagram(LOGISTIC, {"r": (3.82, 3.84)}, cycles=True)
    assert places(diagram, "fold-of-cycles") == approx([1 + 8**0.5])
    assert labels(diagram) == ["x survives in chaos", "x survives on a 3-cycle"]


@pytest.mark.parametrize("seed", range(4))
def test_normal_forms_give_the_criticality(seed):
    quadratic, cubic, angle = np.random.default_rng(seed).uniform([-1, -1, 0.3], [1, 1, 1.4]).tolist()
    flip = mapped({"x": f"-(1 + p)*x + {quadratic}*x^2 + {cubic}*x^3"}, {"p": 0}, -0.3, 0.3)
    (point,) = bc.diagram(flip, {"p": (-0.1, 0.1)}, settings=QUICK).points
    assert point.kind == "period-doubling" and point.coefficients["cubic"] == approx(-cubic - quadratic**2)
    turn = {"x": f"g*(x*cos({angle}) - y*sin({angle}))", "y": f"g*(x*sin({angle}) + y*cos({angle}))"}
    model = mapped(turn, {"p": 0}, -0.3, 0.3, definitions={"g": f"1 + p + {cubic}*(x^2 + y^2)"})
    (point,) = bc.certify(bc.diagram(model, {"p": (-0.1, 0.1)}, settings=QUICK)).points
    assert (point.kind, point.frequency, point.certificate.proved) == ("neimark-sacker", approx(angle), True)
    assert point.criticality == ("supercritical" if cubic < 0 else "subcritical")
    assert point.coefficients["lyapunov"] == approx(2 * cubic)


def test_a_pitchfork_of_a_map():
    diagram = bc.diagram(mapped({"x": "p*x - x^3"}, {"p": 0}, -1, 1), {"p": (-1.5, 1.5)}, settings=QUICK)
    assert kinds(diagram) == ["period-doubling", "pitchfork"] and places(diagram) == approx([-1, 1])


def test_the_resonances_along_a_neimark_sacker_curve():
    """The origin has the trace a and the determinant b."""
    model = mapped({"x": "y", "y": "a*y - b*x + x^2"}, {"a": 0, "b": 0.5}, -0.5, 0.5)
    result = bc.map(model, {"a": (-2.3, 2.2), "b": (0.1, 1.4)}, settings=QUICK)
    for name, a in {"1:2": -2, "1:3": -1, "1:4": 0, "1:1": 2}.items():
        assert places(result, f"resonance-{name}")[:2] == approx([a, 1], abs=1e-7)
    flip = next(c for c in result.curves if c.kind == "period-doubling" and c.changes.any())
    assert flip["a"] == approx(-1 - flip["b"])


def test_a_generalized_doubling_sheds_a_fold_of_cycles():
    model = mapped({"x": "-x*(1 + a + b*x^2 - x^4)"}, {"a": 0, "b": 0}, -0.9, 0.9)
    result = bc.map(model, {"a": (-0.1, 0.05), "b": (-0.3, 0.5)})
    assert places(result, "generalized-period-doubling") == approx([0, 0], abs=1e-8)
    (fold,) = (curve for curve in result.curves if curve.kind == "fold-of-cycles")
    assert fold["a"] == approx(-(fold["b"] ** 2) / 4, abs=1e-6)


def test_the_curve_through_a_doubling():
    model = HENON.with_parameters(a=0.2)
    point = next(p for p in bc.diagram(model, {"a": (0.1, 0.6)}).points if p.kind == "period-doubling")
    (curve,) = bc.curve(model, {"a": (0.1, 1), "b": (0, 0.5)}, point).curves
    assert curve["a"] == approx(0.75 * (1 - curve["b"]) ** 2)


def test_leslie_and_gowers_competitors():
    result = bc.map("leslie_gower", {"c12": (0, 4), "c21": (0, 2)})
    assert areas(result) == approx({"coexistence": 1, "x wins": 3, "y wins": 1, "x or y wins": 3})


def test_a_species_invades_a_two_cycle():
    """On any cycle of Ricker's map the mean of x is 1."""
    model = mapped({"x": "x*exp(2.2*(1 - x - y/2))", "y": "y*exp(p - x - y)"}, {"p": 0}, 0, 9)
    diagram = bc.diagram(model, {"p": (0.5, 1.05)}, cycles=True)
    assert places(diagram, "transcritical-of-cycles") == approx([1])
    assert labels(diagram) == ["x wins on a 2-cycle", "coexistence on a 2-cycle"]


def test_stages_of_a_map_invade_together():
    model = mapped({"J": "f*A*exp(-A)", "A": "0.5*J + 0.2*A"}, {"f": 1}, 0, 50)
    diagram = bc.diagram(model, {"f": (1, 5)})
    assert places(diagram, "transcritical") == approx([1.6]) and labels(diagram) == [
        "extinction",
        "J and A survive",
    ]


def test_a_multiplier_below_minus_one_repels_from_a_face():
    model = mapped({"x": "x*(p - y)", "y": "0.5 + y/2"}, {"p": 0}, 0, 3)
    diagram = bc.diagram(model, {"p": (-0.5, 1.5)}, settings=QUICK)
    assert kinds(diagram) == ["period-doubling"] and not diagram.intervals[0].attractors


def test_an_invariant_circle_and_chaos_are_named_with_their_exponents():
    delayed = mapped({"x": "2.1*x*(1 - y)", "y": "x"}, {}, 0, 1)
    circle = next(basin for basin in bc.portrait(delayed, resolution=20).basins if basin.fate == "other")
    assert "invariant circle" in circle.label and circle.lyapunov[0] == approx(0, abs=1e-3)
    basins = {basin.fate: basin for basin in bc.portrait(HENON, resolution=30).basins}
    assert basins["other"].lyapunov == approx([0.4192, math.log(0.3) - 0.4192], abs=0.005)
    assert basins.keys() == {"other", "diverged"}


def test_orbits_that_leave_are_no_attractors():
    diagram = bc.diagram(LOGISTIC, {"r": (4.1, 5)}, orbits=5)
    assert not diagram.orbits and not diagram.intervals[0].attractors
    assert "At 5 of the 5 values" in diagram.notes[-1]
    series = bc.simulate(LOGISTIC.with_parameters(r=5), 100, {"x": 0.5})
    assert series["x"][:3] == approx([0.5, 1.25, -1.5625]) and series.trajectories[0].end == "diverged"
    assert "At step 1 " in series.notes[-1]


def test_time_is_counted_in_whole_steps():
    assert bc.simulate(bc.Model({"x": "x + t"}, time="discrete"), 4, {"x": 0})["x"].tolist() == [
        0,
        0,
        1,
        3,
        6,
    ]
    with pytest.raises(bc.InputError, match="whole"):
        bc.simulate(LOGISTIC, [0, 0.5], {"x": 0.1})
    with pytest.raises(bc.InputError, match="flows without forcing only"):
        bc.diagram(LOGISTIC, {"r": (1, 2)}, engine="pycont")


def test_a_cycle_on_which_a_species_is_all_but_absent_gives_no_warning():
    """Its numbers are so small that the distance to others, as a multiple of them, overflows."""
    model = mapped({"x": "3.2*x*(1 - x)", "y": "y/2"}, {}, 0, 1)
    search = search_for(Simulator(Scaling(prepare(model), np.ones(2))), np.empty(0), [])
    capture = search._capture_on(np.array([[0.5, 1e-320], [0.5, 1e-320], [0.8, 0.5]]))
    assert np.isfinite(capture).all()
