"""Fields that jump or have corners: sliding, and equilibria that meet a switch."""

import numpy as np
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, kinds, places

HARVEST = bc.Model({"x": "x*(1 - x) - E*x*heaviside(x - T)"}, {"E": 1, "T": 0.4})
TILMAN = bc.Model(
    {
        "N1": "N1*(m1 - 0.25)",
        "N2": "N2*(m2 - 0.25)",
        "R1": "(S1 - R1)/4 - m1*N1 - 2*m2*N2",
        "R2": "(S2 - R2)/4 - 2*m1*N1 - m2*N2",
    },
    {"S1": 5, "S2": 5},
    definitions={"m1": "min(R1/(3 + R1), R2/(6 + R2))", "m2": "min(R1/(6 + R1), R2/(3 + R2))"},
)


def test_a_solution_reaches_a_threshold_and_stays():
    times = np.linspace(0, 20, 41)
    series = bc.simulate(HARVEST, times, {"x": 0.9})
    assert series["x"] == approx(np.maximum(1 / (times + 1 / 0.9), 0.4), abs=1e-9)


def test_dry_friction_stops_an_oscillator():
    """Each half swing loses twice the friction, until the spring is weaker than that."""
    series = bc.simulate(
        bc.Model({"x": "y", "y": "-x - 0.2*sign(y)"}), np.pi * np.arange(7), {"x": 1.5, "y": 0}
    )
    assert series["x"] == approx([1.5, -1.1, 0.7, -0.3, -0.1, -0.1, -0.1], abs=1e-7)


def test_a_solution_slides_along_a_curved_jump_and_leaves_it():
    model = bc.Model({"x": "1", "y": "-sign(y - x^2/2)"})
    series = bc.simulate(model, [0, 0.5, 1, 2], {"x": 0, "y": 0})
    assert series["y"] == approx([0, 0.125, 0.5, 1.5], abs=1e-7)


def test_a_sliding_state_is_a_stable_equilibrium():
    result = bc.equilibria(HARVEST)
    assert result.complete and [e.state["x"] for e in result] == approx([0, 0.4])
    assert (result[1].stable, result[1].type, result[1].eigenvalues[0]) == (
        True,
        "stable sliding state",
        -np.inf,
    )
    assert [(basin.fate, basin.share) for basin in bc.portrait(HARVEST).basins] == [("equilibrium", 1)]


def test_sliding_on_two_jumps_at_once():
    model = boxed(
        {"x": "x*(1 - x - y/4 - heaviside(x - 0.3))", "y": "y*(1 - y - x/4 - heaviside(y - 0.5))"}, {}, 0, 2
    )
    assert [e.state for e in bc.equilibria(model) if e.stable] == [approx({"x": 0.3, "y": 0.5})]
    end = bc.simulate(model, 30, {"x": 1, "y": 0.1}).trajectories[0]
    assert (end["x"][-1], end["y"][-1]) == approx((0.3, 0.5))


def test_along_a_jump_the_eigenvalue_is_that_of_the_sliding_flow():
    model = boxed({"x": "y - 2*sign(x)", "y": "1 - 3*y + x"}, {}, -4, 4)
    (state,) = bc.equilibria(model)
    assert state.state == approx({"x": 0, "y": 1 / 3}) and state.eigenvalues.real == approx([-3, -np.inf])


def test_a_branch_runs_onto_a_jump():
    diagram = bc.diagram(HARVEST, {"E": (0, 1.5)})
    assert kinds(diagram) == ["border-collision"] and places(diagram) == approx([0.6])
    assert diagram.audit.verdict == "passed" and [i.label for i in diagram.intervals] == ["x survives"]


def test_a_map_has_the_curves_on_which_a_state_meets_a_jump():
    result = bc.map(HARVEST, {"E": (0.05, 1.5), "T": (0.1, 1.4)})
    curves = [curve for curve in result.curves if curve.kind == "border-collision"]
    level, slanting = sorted(curves, key=lambda curve: np.ptp(curve["T"]))
    assert level["T"] == approx(1) and slanting["T"] + slanting["E"] == approx(1)
    assert [region.status for region in result.regions] == ["checked"]


def test_the_corners_of_a_minimum_are_no_special_points():
    """Tilman's (1980) essential resources."""
    result = bc.map(TILMAN, {"S1": (0, 10), "S2": (0, 10)})
    assert kinds(result) == ["double-transcritical"] and places(result) == approx([2, 2])
    assert any(curve.kind == "border-collision" for curve in result.curves)
