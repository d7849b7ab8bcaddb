"""Names and outcomes do not depend on units, nor on a fast state that follows the others."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, kinds, places

MODELS = {  # equations in x, y and p; the range of p; the domain of both states
    "predator": ({"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"}, (0.3, 4), (0, 10)),
    "rivals": ({"x": "x*(1 - x - 1.5*y/(1 + p*x))", "y": "y*(1 - y - 0.8*x)"}, (0.1, 5), (0, 3)),
    "pitchfork": ({"x": "p*x - x^3 + x*y/2", "y": "x^2 - y"}, (-1, 1), (-4, 4)),
    "brusselator": ({"x": "1 + x^2*y - (p + 1)*x", "y": "p*x - x^2*y"}, (1, 3), (0, 20)),
}


def summary(diagram):
    names = [(point.kind, point.criticality) for point in diagram.points]
    outcomes = [[(a.kind, set(a.survivors) - {"z"}) for a in i.attractors] for i in diagram.intervals]
    return names, outcomes


def rescaled(name, time=1.0, state=1.0, parameter=1.0, fast=None):
    equations, window, (low, high) = MODELS[name]
    functions = {f"f{key}(x, y, p)": text for key, text in equations.items()}
    call = f"(x/{state!r}, y, p/{parameter!r})"
    rates = {"x": f"{time!r}*{state!r}*fx{call}", "y": f"{time!r}*fy{call}"}
    domain = {"x": (low * state, high * state), "y": (low, high)}
    if fast:
        rates, domain = rates | {"z": f"{fast!r}*(1 + y - z)"}, domain | {"z": (low, high + 1)}
    model = bc.Model(rates, {"p": 1}, functions=functions, domain=domain)
    return bc.diagram(model, {"p": (window[0] * parameter, window[1] * parameter)})


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(4))
def test_units_and_a_fast_state_change_nothing(name, seed):
    random = np.random.default_rng([seed, len(name)])
    time, state, parameter = (10.0 ** (random.uniform(-9, 9, 3) if seed else np.array([9, -9, 9]))).tolist()
    plain, scaled = rescaled(name), rescaled(name, time, state, parameter, time * 1e3**seed * (seed > 0))
    assert plain.points and summary(scaled) == summary(plain)
    assert np.array(places(scaled)) / parameter == approx(places(plain), abs=1e-7)


@pytest.mark.parametrize("rate", [1e8, 1e12])
def test_a_hopf_point_beside_a_fast_state(rate):
    equations = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)", "z": "k*(x - z)"}
    model = boxed(equations, {"p": 0, "k": rate, "q": 0}, -2, 2)
    (point,) = bc.diagram(model, {"p": (-0.011, 0.01)}).points
    assert (point.kind, point.criticality, point.frequency) == ("hopf", "supercritical", approx(1))


def test_a_hopf_curve_beside_a_fast_state():
    equations = {"x": "(a - b^2)*x - y - z*(x^2 + y^2)", "y": "x - y*(x^2 + y^2)", "z": "1e9*(x - z)"}
    result = bc.map(boxed(equations, {"a": 0, "b": 0}, -3, 3), {"a": (-1, 1), "b": (0.1, 0.9)})
    (curve,) = result.curves
    assert curve.kind == "hopf" and curve["a"] == approx(curve["b"] ** 2, abs=1e-8)
    assert [region.label for region in result.regions] == ["1 stable state", "1 stable cycle"]


def test_a_slow_eigenvalue_is_not_zero():
    (state,) = bc.equilibria(boxed({"x": "1e10*(y - x)", "y": "(1 - y)/1000"}, {}, 0, 3))
    assert state.type == "stable node" and state.eigenvalues == approx([-1e-3, -1e10])


def test_a_repeated_eigenvalue_makes_a_node():
    equations = {
        f"{a}{i}": f"{a}{i}*(1 - {a}{i} - 2*{b}{i}) + 0.02*({a}{3 - i} - {a}{i})"
        for a, b in ("uv", "vu")
        for i in (1, 2)
    }
    winners = [e for e in bc.equilibria(bc.Model(equations)) if len(e.survivors) == 2]
    assert [e.type for e in winners] == ["stable node"] * 2


def test_a_state_that_cannot_turn_negative_gets_no_negative_domain():
    result = bc.equilibria(bc.Model({"X": "1 - X^2 - X"}))
    assert [e.state["X"] for e in result] == approx([(5**0.5 - 1) / 2]) and result.domain["X"][0] == 0
    assert bc.equilibria(bc.Model({"X": "-1 - X"}))[0].state["X"] == approx(-1)


def test_a_line_of_equilibria_at_the_end_of_the_range_is_no_pitchfork():
    model = bc.Model(
        {"S": "D*(300 - S) - mu*X/0.0086", "X": "(mu - D)*X"},
        {"D": 0.4},
        definitions={"mu": "0.74*S/(9.28 + S + S^2/256)"},
    )
    diagram = bc.diagram(model, {"D": (0, 0.8)})
    assert kinds(diagram) == ["transcritical", "fold"] and any("continuum" in note for note in diagram.notes)
    assert "pitchfork" not in kinds(bc.diagram(model, {"D": (-0.1, 0.8)}))


def test_an_open_audit_says_where_and_what_to_try():
    model = bc.Model({"x": "x*(1 - x) - s*x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}, {"s": 1})
    audit = bc.diagram(model, {"s": (0.5, 1)}).audit
    assert audit.verdict == "partial" and all("; " in finding for finding in audit.findings)
    assert "at s = " in audit.findings[0] and "x in [0, " in audit.findings[0]
