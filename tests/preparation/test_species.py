"""Which states are species, and how fast they invade. The answers are closed forms."""

import math

import pytest

import bifcomp as bc
from tests.helpers import labels, places

TANNER = bc.Model(
    {"N": "N*(1 - N) - N*P/(2*N + 0.2)", "P": "0.2*P*(1 - P/N) - cull*P"},
    {"cull": 0.3},
)
BIRTHS = [
    "tanh(x)",
    "sin(x)",
    "atan(x)",
    "log(1 + x)",
    "log1p(x)",
    "min(x, 1)",
    "min(x, cap)",
    "1 - 1/(1 + x)",
]


def test_a_predator_that_divides_by_its_prey_is_a_species():
    found = bc.assembly(TANNER)
    assert (found.species, found.permanent) == (("N", "P"), False)
    assert labels(bc.diagram(TANNER, {"cull": (0.1, 0.4)}))[0] == "coexistence"


@pytest.mark.parametrize("births", BIRTHS)
def test_an_invasion_rate_is_the_slope_at_zero(births):
    flow = bc.Model({"x": f"3*({births}) - x - x*y/2", "y": "y*(1 - y - x/10)"}, {"cap": 2})
    steps = bc.Model({"x": f"3*({births})/(1 + y/2)", "y": "2*y/(1 + y + x/10)"}, {"cap": 2}, time="discrete")
    for model, rates in ((flow, [2, 1.5]), (steps, [math.log(3), math.log(2)])):
        found = [own.invasion["x"] for own in bc.equilibria(model).equilibria if own.state["x"] == 0]
        assert found == pytest.approx(rates)


@pytest.mark.parametrize("births", ["tanh(x)", "log(1 + x)", "min(x, cap)"])
def test_such_a_species_is_a_rival_and_invades_where_its_rate_is_zero(births):
    model = bc.Model({"x": f"b*{births} - x - x*y/2 - x^2", "y": "y*(1 - y - x/10)"}, {"b": 1, "cap": 2})
    result = bc.diagram(model, {"b": (1.2, 2)})
    assert places(result) == pytest.approx([1.5])
    assert labels(result) == ["y wins", "coexistence"]


def test_a_cap_below_zero_leaves_no_face():
    found = bc.equilibria(bc.Model({"x": "min(x, cap) - 2*x"}, {"cap": -1}))
    assert [own.state["x"] for own in found.equilibria] == [-0.5]


def test_such_a_species_invades_a_cycle_at_its_mean_rate():
    model = bc.Model({"x": "(2 + cos(2*pi*t))*tanh(x) - 3*x", "y": "y*(1 + sin(2*pi*t) - y - x)"}, period=1)
    rates = [cycle.invasion["x"] for cycle in bc.equilibria(model).cycles if cycle.survivors == ("y",)]
    assert rates == pytest.approx([-1])


def test_a_signed_state_at_rest_is_exactly_zero():
    well = bc.Model(
        {"x": "y", "y": "0.132 + a*x - x^3 + y*(-0.476 - x^2)"},
        {"a": 0},
        domain=dict.fromkeys("xy", (-90, 90)),
    )
    result = bc.diagram(well, {"a": (-1, 1.5)})
    assert [[own.survivors for own in part.attractors] for part in result.intervals] == [
        [("x",)],
        [("x",)] * 2,
    ]


def test_a_linear_species_that_affects_nothing_is_no_signed_state():
    found = bc.assembly(bc.Model({"x": "x*(1 - x)", "y": "y*(x - 2)"}))
    assert (found.species, found.domain["y"], found.permanent) == (("x", "y"), (0, 100), False)


def test_a_conserved_total_keeps_the_states_that_vanish_together():
    """Lysogens L and their virus V are both absent at U = 1e6, whatever r is."""
    model = bc.Model(
        {
            "L": "(r - 0.0001 - phi)*L + 3e-8*U*V",
            "U": "(1 - 1e-7*V - phi)*U",
            "V": "1.05e-5*U*V + 0.015*L - 0.001*V - 1e-7*V*L",
        },
        {"r": 1},
        definitions={"phi": "((r - 0.0001)*L + U - 7e-8*U*V)/(L + U)"},
        start={"L": 1e4, "U": 9.9e5, "V": 0},
    )
    result = bc.diagram(model, {"r": (0.5, 2)})
    assert [own.ends for own in result.branches if own.survivors == ("U",)] == [("window", "window")]
    assert result.audit.verdict != "failed"
