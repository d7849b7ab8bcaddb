"""Each special point of cycles is listed once, with its right name and its right digits."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifcomp as bc
from bifcomp.cycles import confirmation
from bifcomp.results.records import Rows
from bifcomp.results.tables import figure_within
from tests.helpers import boxed, curves, kinds, labels, places, polar


def of_kind(result, kind):
    return [point for point in result.points if point.kind == kind]


def is_within_its_error(point, truth, known_to=0.0):
    return all(abs(point.parameters[name] - truth[name]) <= point.error[name] + known_to for name in truth)


@pytest.fixture(scope="module")
def essential_resources():
    """Three species on three essential resources (Huisman and Weissing, 1999)."""
    halves, contents = (1, 0.25, 0.75), (0.1, 0.15, "c")
    growth = {
        f"mu{i}": "min(" + ", ".join(f"R{j}/({halves[j - i]} + R{j})" for j in range(3)) + ")"
        for i in range(3)
    }
    equations = {f"N{i}": f"N{i}*(mu{i} - 0.25)" for i in range(3)} | {
        f"R{j}": f"0.25*(10 - R{j})" + "".join(f" - {contents[j - i]}*mu{i}*N{i}" for i in range(3))
        for j in range(3)
    }
    domain = {name: (0, 400 if name[0] == "N" else 40) for name in equations}
    model = bc.Model(equations, {"c": 0.2}, definitions=growth, domain=domain)
    return bc.diagram(model, {"c": (0.05, 0.3)}, cycles=True)


def test_a_heteroclinic_cycle_changes_its_stability_where_the_invasion_rates_balance(essential_resources):
    """Beside N0 alone, R2 = 1/4 and N0 = 9.75/c. One rival fades at the rate 0.05. The other grows at that
    rate where R1 = 10 - 0.15 N0 allows a growth of 0.3, which is at R1 = 3/7."""
    exact = 0.15 * 9.75 / (10 - 3 / 7)
    assert places(essential_resources, "heteroclinic") == approx([exact], abs=1e-11)
    assert essential_resources.intervals[-1].low == approx(exact, abs=1e-11)


def test_a_tie_of_two_arguments_that_are_not_the_least_is_no_border_collision(essential_resources):
    """A species alone changes its limiting resource where (10 - 1/4)/c = (10 - 1/12)/0.15."""
    assert places(essential_resources, "border-collision") == approx([0.15 * 9.75 / (10 - 1 / 12)] * 3)


@pytest.mark.parametrize(("kind", "resonance", "a"), [("period-doubling", "1:2", 3), ("fold", "1:1", -1)])
def test_a_planar_map_has_no_point_that_needs_three_multipliers(kind, resonance, a):
    """The multipliers of Henon's map have the product b, so at b = -1 they are 1 and -1."""
    henon = boxed({"x": "y", "y": "a - b*x - y^2"}, {"a": 2, "b": 0.5}, -9, 9, time="discrete")
    window = {"a": (-2, 4), "b": (-3, 3)}
    diagram = bc.branch(henon, {"a": window["a"]}, {"a": 0, "x": 0, "y": 0})
    curve = bc.curve(henon, window, of_kind(diagram, kind)[0])
    assert sorted(kinds(curve)) == ["fold-flip", f"resonance-{resonance}"]
    assert places(curve, f"resonance-{resonance}") == approx([a, 1])


SIRS = {
    "s": "0.012*(1 - s) - b*s*i*(1 + 32.84*i) + 0.161*r",
    "i": "b*s*i*(1 + 32.84*i) - 0.569*i",
    "r": "0.557*i - 0.173*r",
}


@pytest.fixture(scope="module")
def fold_of_the_epidemic():
    """By shooting in the plane s + i + r = 1, where the multiplier is the integral of the divergence."""

    def rates(_, u, b):
        i, r = u[:2]
        force, s = b * (1 + 32.84 * i), 1 - i - r
        divergence = force * (s - i) + 32.84 * b * s * i - 0.569 - 0.173
        return [force * s * i - 0.569 * i, 0.557 * i - 0.173 * r, divergence]

    def residual(v):
        start = [v[0], 0.28476919, 0]
        return (
            solve_ivp(rates, (0, v[1]), start, "DOP853", args=(v[2],), rtol=1e-13, atol=1e-14).y[:, -1]
            - start
        )

    return fsolve(residual, [0.0774, 23.55, 0.2885], xtol=1e-12)[2]


@pytest.mark.parametrize("more", [{}, {"extra": "1e-3*(1 - extra)"}])
def test_cycles_in_an_invariant_plane_do_not_double_beside_a_homoclinic_orbit(more, fold_of_the_epidemic):
    diagram = bc.diagram(boxed(SIRS | more, {"b": 1}, 0, 1.5), {"b": (0.2, 3)}, cycles=True)
    assert kinds(diagram) == ["fold", "fold-of-cycles", "homoclinic", "hopf", "transcritical"]
    assert is_within_its_error(diagram.points[1], {"b": fold_of_the_epidemic}, 1e-12)


def test_a_branch_that_runs_off_to_infinity_has_no_folds_there():
    """The symmetric branch is a = x exp(-x), and the others leave it at x = 3."""
    bratu = bc.Model({"x": "-2*x + y + a*exp(x)", "y": "x - 2*y + a*exp(y)"}, {"a": 0.1})
    pitchfork, fold = bc.diagram(bratu, {"a": (0, 0.5)}).points
    assert (pitchfork.kind, fold.kind) == ("pitchfork", "fold") and fold.error["a"] < 1e-11
    assert is_within_its_error(fold, {"a": np.exp(-1)}) and is_within_its_error(
        pitchfork, {"a": 3 * np.exp(-3)}
    )


def test_a_state_at_which_a_slope_is_0_over_0_counts_once():
    """The cycles are r = p and r = 2, and the origin has the eigenvalues -2 p ± i."""
    diagram = bc.diagram(polar("-(sqrt(s) - p)*(sqrt(s) - 2)", size=5), {"p": (0.5, 3)}, cycles=True)
    assert kinds(diagram) == ["branch-of-cycles"] and is_within_its_error(diagram.points[0], {"p": 2})
    assert labels(diagram) == ["1 stable state and 1 stable cycle"]
    (origin,) = diagram.branches
    assert origin.eigenvalues[:, 0] == approx(-2 * origin["p"] + 1j)


def test_the_tip_of_a_cone_gets_no_eigenvalues():
    (origin,) = bc.equilibria(boxed({"x": "2*sqrt(x^2 + y^2) - x", "y": "-y"}, {}, -1, 1)).equilibria
    assert origin.type == "not differentiable"


def test_the_twins_of_chua_double_together_and_end_homoclinic_to_the_origin():
    """The values are from shooting with DOP853: for the cycle, and along the origin's unstable manifold."""
    diode = "2/7*x - 3/(7*pi)*((x + 1)*atan(10*(x + 1)) - (x - 1)*atan(10*(x - 1)))"
    chua = bc.Model({"x": f"a*(y - ({diode}))", "y": "x - y + z", "z": "-14.3*y"}, {"a": 7})
    diagram = bc.diagram(
        chua, {"a": (-1, 12)}, cycles=True, settings=bc.Settings(simulate=False, doublings=0)
    )
    for twin in of_kind(diagram, "period-doubling")[:2]:
        assert is_within_its_error(twin, {"a": 8.1959921212}) and twin.error["a"] < 1e-6
    (end,) = (p for p in of_kind(diagram, "homoclinic") if abs(p.parameters["a"] - 11.0784) < 1e-4)
    assert is_within_its_error(end, {"a": 11.0784016}, 5e-8) and not any(end.state.values())
    assert "heteroclinic" not in kinds(diagram)


def test_the_doublings_of_a_bursting_neuron_are_not_branch_points_too():
    """A doubled family comes back to its parent there, and has a multiplier of 1 (Plant, 1981)."""
    equations = {
        "V": "(g*m^3*h + 0.01*x)*(30 - V) - (0.3*n^4 + 0.03*c/(0.5 + c))*(75 + V) - 0.003*(40 + V)",
        "x": "(1/(exp(0.15*(-50 - V)) + 1) - x)/235",
        "n": "(an - (an + 0.125*exp((45 - U)/80))*n)/12.5",
        "h": "(ah - (ah + 1/(exp((55 - U)/10) + 1))*h)/12.5",
        "c": "0.0003*(0.0085*x*(140 - V) - c)",
    }
    definitions = {
        "U": "(127*V + 8265)/105",
        "am": "0.1*(50 - U)/(exp((50 - U)/10) - 1)",
        "m": "am/(am + 4*exp((25 - U)/18))",
        "ah": "0.07*exp((25 - U)/20)",
        "an": "0.01*(55 - U)/(exp((55 - U)/10) - 1)",
    }
    domain = dict.fromkeys("xnh", (0, 1)) | {"V": (-100, 50), "c": (0, 3)}
    plant = bc.Model(equations, {"g": 4}, definitions=definitions, domain=domain)
    diagram = bc.diagram(plant, {"g": (-120, 2.5)}, cycles=True, settings=bc.Settings(simulate=False))
    assert "branch-of-cycles" not in kinds(diagram)
    for place in (1.924447, 2.357169):
        assert [p.kind for p in diagram.points if abs(p.parameters["g"] - place) < 1e-5] == [
            "period-doubling"
        ]


def test_plankton_has_each_homoclinic_curve_once_and_its_non_central_points_exactly():
    """The points are from matching the separatrices with DOP853. A homoclinic curve leaves each."""
    equations = {
        "x": "0.5*x*(1 - x/K) - 0.4*x*y/(0.6 + x) + 0.01*K",
        "y": "0.24*x*y/(0.6 + x) - 0.15*y - Z*y^2/(0.25 + y^2)",
    }
    result = bc.map(bc.Model(equations, {"K": 6, "Z": 0.05}), {"K": (1, 15), "Z": (0, 0.35)})
    points = of_kind(result, "non-central-homoclinic")
    for point, (k, z) in zip(points, [(5.1803076, 0.06385499), (6.6104586, 0.06932482)], strict=True):
        assert is_within_its_error(point, {"K": k}, 5e-8) and is_within_its_error(point, {"Z": z}, 5e-9)
        assert point.error["K"] < 1e-6
    assert sorted(sorted(curve.ends) for curve in curves(result, "homoclinic")) == [
        ["bogdanov-takens", "non-central-homoclinic"],
        ["non-central-homoclinic", "window"],
    ]


def test_no_family_of_the_logistic_map_joins_orbits_of_two_periods():
    logistic = boxed({"x": "r*x*(1 - x)"}, {"r": 3}, 0, 1, time="discrete")
    families = bc.diagram(logistic, {"r": (2.5, 4)}, cycles=True).families
    assert {14, 28} <= {family.period[0] for family in families}
    for family in families:
        x = family.orbits["x"][:, 0]
        for _ in range(min(int(family.period[0]), 14)):
            x = family["r"] * x * (1 - x)
        assert np.ptp(family.period) == 0 and np.abs(np.diff(family.max["x"])).max() < 0.05
        assert family.period[0] > 14 or x == approx(family.orbits["x"][:, 0], abs=1e-6)


def test_a_fold_curve_has_no_cusp_where_it_only_slows_down():
    """It does so at its Bautin point, and among canards."""
    model = boxed({"v": "v - v^3/3 - w + I", "w": "0.131*(v + 0.903 - b*w)"}, {"I": 0, "b": 1}, -9, 9)
    result = bc.map(model, {"I": (-1, 2), "b": (0.3, 2.5)})
    assert curves(result, "fold-of-cycles") and result.audit.verdict == "passed"
    assert "bautin" in kinds(result) and "cusp-of-cycles" not in kinds(result)


def test_what_is_not_found_again_is_a_finding_and_no_point(monkeypatch):
    monkeypatch.setattr(confirmation, "zero_of", lambda *_: None)
    logistic = boxed({"x": "r*x*(1 - x)"}, {"r": 3}, 0, 1, time="discrete")
    diagram = bc.diagram(logistic, {"r": (2.5, 3.5)}, cycles=True)
    assert places(diagram) == approx([3]) and diagram.audit.verdict == "partial"
    assert "period-doubling point near r = 3.449489743 could not be confirmed" in diagram.audit.findings[0]


def test_errors_are_in_json_and_in_archives(tmp_path):
    """The cycles are s^2 - s = p, with a fold at p = -1/4."""
    diagram = bc.diagram(polar("p + s - s^2"), {"p": (-1, 1)}, cycles=True)
    fold, hopf = diagram.points
    assert is_within_its_error(fold, {"p": -0.25}) and is_within_its_error(hopf, {"p": 0})
    assert json.loads(json.dumps(diagram.to_dict()))["points"][0]["error"] == fold.error
    bc.save(diagram, tmp_path / "a.h5")
    assert bc.load(tmp_path / "a.h5").points[0].error == fold.error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (8.1959922131, 2e-7, "8.195992"),
        (8.1959922131, 0, "8.1959922131"),
        (1234.5, 3, "1.23e+03"),
        (-1e-9, 1e-7, "0"),
    ],
)
def test_no_digit_is_printed_beyond_the_error(value, error, text):
    assert figure_within(value, error) == text


def test_a_table_cuts_the_other_numbers_of_a_point_too():
    point = bc.Point(kind="torus", parameters={"p": 1.23456789}, state={"x": 9.87654321}, error={"p": 4e-5})
    assert str(Rows([point])).split()[-3:] == ["torus", "1.2346", "9.8765"]
