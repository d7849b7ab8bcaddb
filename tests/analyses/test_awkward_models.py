"""Models that defeat a plain continuation: each gets the right answer or a plain explanation."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, kinds, labels, places, scalar

SIR = {"S": "m*(S + I + R) - b*S*I - m*S", "I": "b*S*I - (g + m)*I", "R": "g*I - m*R"}
RATES = {"b": 2, "g": 1, "m": 0.1}


def test_a_conserved_total_comes_from_the_start_state():
    diagram = bc.diagram(bc.Model(SIR, RATES, start={"S": 1.9, "I": 0.1, "R": 0}), {"b": (0.1, 3)})
    assert kinds(diagram) == ["transcritical"] and places(diagram) == approx([1.1 / 2], abs=1e-12)
    assert all(b["S"] + b["I"] + b["R"] == approx(2) for b in diagram.branches)
    assert any("S + I + R is conserved" in note for note in diagram.notes)


def test_a_conserved_total_can_be_varied():
    assert places(bc.diagram(bc.Model(SIR, RATES), {"total": (0.1, 3)})) == approx([0.55], abs=1e-12)


def test_a_reaction_network_with_two_totals():
    equations = {"S": "-2*S*E + C + k*P", "E": "-2*S*E + 2*C", "C": "2*S*E - 2*C", "P": "C - k*P"}
    model = bc.Model(equations, {"k": 1}, start={"S": 2, "E": 1})
    (branch,) = bc.diagram(model, {"k": (0.1, 3)}).branches
    assert branch["E"] + branch["C"] == approx(1) and branch["S"] + branch["C"] + branch["P"] == approx(2)
    assert branch["C"] == approx(branch["S"] * branch["E"]) and branch.stable.all()


def test_a_line_of_equilibria_at_one_value():
    diagram = bc.diagram(bc.load_model("lotka_volterra").with_parameters(c21=1), {"c12": (0, 2)})
    assert kinds(diagram) == ["branch"] * 2 and places(diagram) == approx([1, 1])
    (line,) = [branch for branch in diagram.branches if len(branch.survivors) == 2]
    assert line["c12"] == approx(1) and line["u1"] + line["u2"] == approx(1)


def test_a_line_of_equilibria_at_every_value():
    diagram = bc.diagram(bc.load_model("lotka_volterra").with_parameters(c12=1, c21=1), {"r1": (0.5, 2)})
    assert kinds(diagram) == [] and labels(diagram) == ["a continuum of equilibria"]
    assert diagram.audit.verdict == "partial"


@pytest.mark.parametrize(
    ("rate", "exact"),
    [("p*x - 1", lambda p: 1 / p), ("1/(x - 1) - p", lambda p: 1 + 1 / p), ("x - 1/p", lambda p: 1 / p)],
)
def test_branches_that_run_to_infinity_past_a_pole(rate, exact):
    diagram = bc.diagram(scalar(rate, -100, 100), {"p": (-1, 1)})
    assert kinds(diagram) == [] and [sorted(b.ends) for b in diagram.branches] == [["domain", "window"]] * 2
    assert all(branch["x"] == approx(exact(branch["p"]), abs=1e-7) for branch in diagram.branches)


def test_a_removable_zero_over_zero():
    diagram = bc.diagram(scalar("p - x/(1 - exp(-x))", -10, 10), {"p": (0.1, 3)})
    (branch,) = diagram.branches
    assert kinds(diagram) == [] and branch.stable.all() and diagram.audit.verdict == "passed"
    assert branch["p"] == approx(-branch["x"] / np.expm1(-branch["x"]))


def test_hodgkin_and_huxley_as_typed():
    """The textbook Hopf points, with two rates that are 0/0 inside the domain."""
    equations = {
        "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.401)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    }
    diagram = bc.diagram(boxed(equations, {"I": 0}, 0, 1).with_domain(V=(-100, 60)), {"I": (0, 200)})
    assert places(diagram) == approx([9.78, 154.53], abs=5e-3)
    assert [point.criticality for point in diagram.points] == ["subcritical", "supercritical"]


def test_a_kink_that_turns_a_branch_back_is_no_fold():
    diagram = bc.diagram(scalar("p - abs(x)"), {"p": (-1, 1)})
    assert kinds(diagram) == ["border-collision"] and places(diagram) == approx([0], abs=1e-12)


def test_a_harmless_kink_is_marked_but_changes_no_outcome():
    diagram = bc.diagram(scalar("p - x - abs(x)/2"), {"p": (-1, 1)})
    assert kinds(diagram) == ["border-collision"] and labels(diagram) == ["1 stable state"]


def test_a_repelling_jump_joins_two_branches():
    diagram = bc.diagram(scalar("p - x + heaviside(x)"), {"p": (-2, 1)})
    assert [bool(branch.stable.any()) for branch in diagram.branches] == [False, True, True]
    assert [i.high for i in diagram.intervals] == approx([-1, 0, 1], abs=1e-9) and places(diagram) == approx(
        [-1, 0]
    )


def test_a_jump_in_the_parameter_ends_branches():
    diagram = bc.diagram(scalar("heaviside(p) - x"), {"p": (-2, 1)})
    assert [sorted(branch.ends) for branch in diagram.branches] == [["discontinuity", "window"]] * 2


@pytest.mark.parametrize("window", [(1e-6, 1e4, "log"), (0, 1e4)])
def test_folds_six_decades_apart(window):
    model = scalar("p - x + 3e-3*x^2/(1e-6 + x^2) + 3e3*x^2/(1e6 + x^2)", 0, 1e5)
    roots = np.roots([1, 0, 2, -6, 1])  # where 3 x^2 / (1 + x^2) has slope 1
    x = roots[roots.imag == 0].real.min()
    fold = x - 3 * x**2 / (1 + x**2)
    assert places(bc.diagram(model, {"p": window})) == approx([1e-3 * fold, 1e3 * fold - 3e-3], rel=2e-6)


def test_tiny_states_in_a_unit_domain():
    equations = {"x": "x*(p - 1e9*x - 1e9*y/(1 + 1e9*x))", "y": "y*(2e9*x/(1 + 1e9*x) - 1)"}
    diagram = bc.diagram(boxed(equations, {"p": 1}, 0, 1), {"p": (0.5, 5)})
    assert kinds(diagram) == ["transcritical", "hopf"] and places(diagram) == approx([1, 3], abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "values", "parameter", "window"),
    [
        ("mortality", {}, "K", (1, 10)),
        ("holling4_symmetric", {"chat": 0.9}, "c", (0, 5)),
        ("resource", {}, "Z", (10, 2000)),
    ],
)
def test_units_and_order_change_nothing(name, values, parameter, window, seed):
    rng, model = np.random.default_rng(seed), bc.load_model(name).with_parameters(values)
    time, unit, *sizes = (10 ** rng.uniform(-9, 9, 2 + len(model.states))).tolist()
    size, order = dict(zip(model.states, sizes, strict=True)), rng.permutation(model.states).tolist()
    old_names = {x: f"{x}_new/{size[x]}" for x in order} | {parameter: f"q/{unit}"}
    tied = {k: v for k, v in model.parameters.items() if isinstance(v, str)}
    changed = bc.Model(
        {f"{x}_new": f"{time}*{size[x]}*({model.equations[x]})" for x in order},
        {k: v for k, v in model.parameters.items() if k != parameter and k not in tied} | {"q": unit},
        definitions=dict(model.definitions) | tied | old_names,
        domain={f"{x}_new": tuple(size[x] * np.array(model.domain[x])) for x in order},
    )
    before, after = (
        bc.diagram(model, {parameter: window}),
        bc.diagram(changed, {"q": unit * np.array(window)}),
    )
    assert kinds(after) == kinds(before) and len(after.branches) == len(before.branches)
    assert np.array(places(after)) / unit == approx(places(before), rel=1e-9)
    assert [p.criticality for p in after.points] == [p.criticality for p in before.points]
    assert [len(i.attractors) for i in after.intervals] == [len(i.attractors) for i in before.intervals]
    assert after.audit.verdict == "passed"


def test_two_eigenvalues_cross_at_once():
    model = boxed({x: f"p*({x} - 1) - ({x} - 1)^3" for x in "xy"}, {"p": 0}, -2, 4)
    diagram = bc.diagram(model, {"p": (-1, 1)})
    assert kinds(diagram) == ["branch"] and len(diagram.branches) == 5
    assert labels(diagram) == ["1 stable state", "4 stable states"]


def test_two_pairs_cross_at_once():
    model = boxed({"x": "p*x - y - x^3", "y": "x", "u": "p*u - v - u^3", "v": "u"}, {"p": 0}, -2, 2)
    (point,) = bc.diagram(model, {"p": (-0.5, 0.5)}, settings=bc.Settings(simulate=False)).points
    assert (point.kind, point.criticality) == ("hopf", "degenerate")


@pytest.mark.parametrize("window", [(0, 1), (-1, 0)])
@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ({"x": "p - x^2"}, "fold"),
        ({"x": "p*x - x^2"}, "transcritical"),
        ({"x": "p*x - x^3"}, "pitchfork"),
        ({"x": "p*x - y - x^3", "y": "x"}, "hopf"),
    ],
)
def test_a_special_point_on_the_edge_of_the_window(equations, kind, window):
    diagram = bc.diagram(boxed(equations, {"p": 0}, -3, 3), {"p": window})
    assert kinds(diagram) == [kind] and places(diagram) == [0]


def test_a_parameter_in_no_equation():
    diagram = bc.diagram(scalar("1 - x"), {"p": (-1, 1)})
    assert diagram.branches[0]["x"] == approx(1) and "appears in no equation" in diagram.notes[0]


def test_a_window_that_starts_where_the_equations_divide_by_zero():
    equations = {"x": "x*(1 - x/4.59 - 0.61*y)", "y": "y*((y - 0.1)*(1 - y/K) - 1.04*x/(1 + y + 0.33*x))"}
    model = boxed(equations, {"K": 1}, 0, 20)
    whole, inner = (bc.diagram(model, {"K": (low, 10.8)}) for low in (0, 1e-4))
    assert kinds(whole) == kinds(inner) and places(whole) == approx(places(inner))
    assert whole.audit.verdict != "failed"
    assert all("no value at K = 0" in finding for finding in whole.audit.findings)


def test_a_point_too_close_to_such_a_pole_is_left_out_with_a_finding():
    model = boxed({"x": "1e-12 + K - x^2", "y": "(1 - y)/K^2"}, {"K": 1}, -2, 2)
    diagram = bc.diagram(model, {"K": (-1, 1)})
    assert not diagram.points and "no value at K = 0" in diagram.audit.findings[0]


@pytest.mark.parametrize("power", [4, 5, 7])
@pytest.mark.parametrize("shift", [0.3, 1.25, -0.77])
@pytest.mark.parametrize("low", [-2, -0.7])
def test_a_very_flat_crossing_is_one_point(power, shift, low):
    diagram = bc.diagram(scalar(f"p*(x - ({shift})) - (x - ({shift}))^{power}"), {"p": (low, 1)})
    assert kinds(diagram) == ["branch"] and places(diagram) == approx([0], abs=1e-10)


def test_a_root_that_is_too_ill_conditioned_to_prove_is_not_called_singular():
    equations = {
        "X1": "k1*X2 - k2*X1 - k8*X1*X5 - k9*X1*X6",
        "X2": "-k1*X2 + k2*X1 + k8*X1*X5 + k9*X1*X6",
        "X3": "-X3 + 0.00235*X4 + k8*X1*X5",
        "X4": "29473*X5 - 0.02052*X4 + k9*X1*X6",
        "X5": "X3 - 29473*X5 + 2.5e-5*X6 - k8*X1*X5",
        "X6": "0.01817*X4 - 2.5e-5*X6 - k9*X1*X6",
    }
    start = dict(zip(equations, (1.66, 3.52e8, 1, 0.0039, 3.8e-10, 0.08), strict=True))
    model = bc.Model(equations, {"k1": 2.84e-9, "k2": 2.3e-10, "k8": 1.6e9, "k9": 5e-4}, start=start)
    assert "hopf" in kinds(bc.diagram(model, {"k9": (1e-4, 1e-3)}, settings=bc.Settings(simulate=False)))
