import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import bifcomp as bc

DEFINITION = {
    "name": "harvest",
    "varspecs": {"x": "grow(x) - h", "catch": "h*x"},
    "auxvars": ["catch"],
    "pars": {"r": np.float64(1), "K": 4, "h": 0.5},
    "fnspecs": {"grow": (["u"], "r*u*(1 - u/K)"), "Jacobian": (["t", "x"], "[[r - 2*r*x/K]]")},
    "xdomain": {"x": [0, 5], "catch": [0, 9]},
    "ics": {"x": 3, "catch": 0},
    "tdata": [0, 10],
    "algparams": {"init_step": 0.1},
}


@pytest.mark.parametrize("definition", [DEFINITION, SimpleNamespace(**DEFINITION)], ids=["dict", "args"])
def test_a_definition_becomes_a_model(definition):
    model = bc.from_pydstool(definition)
    assert (model.title, model.start, model.domain) == ("harvest", {"x": 3}, {"x": (0, 5)})
    diagram = bc.diagram(model, {"h": (0.1, 2)})
    assert [point.parameters["h"] for point in diagram.points] == [pytest.approx(1, abs=1e-10)]
    branch = diagram.branches[0]
    assert branch["catch"] == pytest.approx(branch["h"] * branch["x"])


def test_pydstool_is_not_imported():
    code = "import sys, bifcomp; bifcomp.from_pydstool({'varspecs': {'x': '-x'}}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "bifcomp.modelling.pydstool" in modules and "PyDSTool" not in modules


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pow(x, 2) + x**2 + x^2 + power(x, 2)", 16),
        ("if(x > 1 and x < 3, 5, 7) + if(x < 1 or x > 3, 10, 20)", 25),
        ("heav(x - 2) + 2*heav(x)", 2),
        ("e**x + pi", math.exp(2) + math.pi),
        ("special_erf(x) + fabs(-x) + arctan2(x, x)", math.erf(2) + 2 + math.pi / 4),
        ("max([x, 3]) + min(x, 3)", 5),
        ("2*sum(i, 1, 3, [i]*(x + 1))", 36),
        ("sum(i, 0, 2, [i-1]**2)", 2),
        ("sum(i, 1, 2, sum(k, 1, 3, [i]*[k]))", 18),
    ],
)
def test_meaning(rates, text, value):
    assert rates(bc.from_pydstool({"varspecs": {"x": text}}), x=2) == [pytest.approx(value)]


def test_the_users_names_come_first(rates):
    model = bc.from_pydstool({"varspecs": {"cell.V": "e*power*cell.V"}, "pars": {"e": 2, "power": 3}})
    assert rates(model, cell_V=5) == [30]


def test_symbolic_quantities_are_read_as_their_text():
    class QuantSpec(SimpleNamespace):
        def __str__(self):
            return self.specStr

    x, half, inf = (QuantSpec(specStr=text) for text in ("a - x", "1/2", "inf"))
    model = bc.from_pydstool({"varspecs": {"x": x}, "pars": {"a": half}, "xdomain": {"x": [0, inf]}})
    assert model == bc.Model({"x": "a - x"}, {"a": 0.5}, domain={"x": (0, math.inf)})


def test_for_macros_and_vars(rates):
    varspecs = {"x0": "sum(k, 1, 2, x[k])", "x[i]": "for(i, 1, 2, x[i-1]*[i])", "y[i]": "for(i, 0, 1, x[i])"}
    model = bc.from_pydstool({"varspecs": varspecs, "vars": ["x0", "x[i]"], "xdomain": {"x0": [0, np.inf]}})
    assert (model.states, list(model.outputs)) == (("x0", "x1", "x2"), ["y0", "y1"])
    assert rates(model, x0=1, x1=2, x2=3) == [5, 1, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"varspecs": None}, "no 'varspecs'"),
        ({"varspecs": ["x"]}, "must be a dictionary"),
        ({"varspecs": {"x": "sin(s)"}}, r"varspecs\['x'\]: .*unknown name"),
        ({"varspecs": {"x": "a"}}, "add it to pars"),
        ({"varspecs": {"x": "__import__('os').getcwd()"}}, "unexpected"),
        ({"varspecs": {"x[i]": "for(i, 0, 2, x[i-1])"}}, "names nothing"),
        ({"varspecs": {"x[i]": "for(i, 0, 1, 1)", "x1": "2"}}, "'x1' twice"),
        ({"varspecs": {"x[i]": "for(i, 0, 999999999, 1)"}}, "2,000 states"),
        ({"varspecs": {"x": "sum(i, 0, 999999999, x)"}}, "the limit"),
        ({"varspecs": {"x[i]": "for(i, 0, 999, sum(k, 0, 9999, 1))"}}, "the limit"),
        ({"varspecs": {"x": "sum(i, 0, 9, x"}}, "never closed"),
        ({"fnspecs": {"f": "x"}}, "must be .arguments, formula."),
        ({"fnspecs": {"f": (1, "x")}}, "must be .arguments, formula."),
        ({"inputs": {"u": object()}}, "external inputs"),
        ({"vfcodeinsert_start": "print(1)"}, "never run"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(bc.InputError, match=message):
        bc.from_pydstool({"varspecs": {"x": "-x"}} | change)
