"""Conservation laws are exact, however far apart the rates are."""

import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, places

ENZYME = bc.Model(
    {
        "E": "-kon*E*S + (koff + kcat)*C",
        "S": "-kon*E*S + koff*C + back*P",
        "C": "kon*E*S - (koff + kcat)*C",
        "P": "kcat*C - back*P",
    },
    {"kon": 1, "koff": 1, "kcat": 1, "back": 1},
    start={"E": 1, "S": 1, "C": 0, "P": 0.5},
)


def laws(result):
    return [note.partition(" is conserved")[0] for note in result.notes if "conserved" in note]


@pytest.mark.parametrize(("kon", "slow"), [(1, 1), (1e4, 1), (1e9, 1e-3), (1e-6, 1e6)])
def test_neither_invented_nor_missed(kon, slow):
    result = bc.equilibria(ENZYME.with_parameters(kon=kon, kcat=slow, back=slow))
    (state,) = (e.state for e in result)
    assert laws(result) == ["E + C", "S + C + P"] and result[0].stable
    assert state["P"] == approx(state["C"]) and state["S"] + 2 * state["C"] == approx(1.5)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "y - x/(1 + x)", "y": "1 - y - 1/(1 + x)"}, ["x + y"]),
        ({"x": "y - x", "y": "0.1*x + 0.2*x - 0.3*y"}, ["x + 3.333333333*y"]),
        ({"x": "min(y, 1) - exp(x)", "y": "(exp(x) - min(y, 1))/third"}, ["3*x + y"]),
        ({"x": "y - x", "y": "x - y - 1e-13*y"}, []),
    ],
)
def test_forms_that_hide_a_law_or_mimic_one(equations, expected):
    assert laws(bc.equilibria(bc.Model(equations, {"third": 1 / 3}, start={"x": 0.5, "y": 0.5}))) == expected


def test_the_state_that_is_eliminated_is_not_one_that_dies_out():
    """Staver and Levin's savanna, as in Touboul et al. (2018)."""
    model = bc.Model(
        {
            "G": "0.1*S + 0.05*T + phi*F - 0.4*G*T - a*G*F",
            "S": "0.4*G*T - omega*S - 0.1*S - a*S*F",
            "T": "omega*S - 0.05*T - a*T*F",
            "F": "(a*(G + S + T) - phi)*F",
        },
        {"a": 0.2},
        definitions={
            "omega": "0.9 - 0.5/(1 + exp((0.4 - G)/0.01))",
            "phi": "0.1 + 0.8/(1 + exp((0.4 - G)/0.05))",
        },
        start={"G": 0.4, "S": 0.2, "T": 0.2, "F": 0.2},
    )
    diagram = bc.diagram(model, {"a": (0.05, 1)}, settings=bc.Settings(simulate=False))
    assert len(diagram.branches) < 8 and approx(0.546624248787655) in places(diagram, "fold")


def test_a_balance_of_the_fast_reactions_alone_is_no_equilibrium():
    """On the line x = y the slow terms are below the rounding of the fast ones."""
    model = bc.Model(
        {"x": "k*y - k*x + 1 - x", "y": "k*x - k*y"}, {"k": 1e17}, domain={"x": (0, 5), "y": (0, 5)}
    )
    result = bc.equilibria(model, settings=bc.Settings(effort=0.01))
    assert all(e.state["x"] == approx(1) for e in result) and not result.complete
    assert all(box.reason != "continuum" for box in result.unproved)


def test_a_root_that_is_singular_all_along_makes_no_noise():
    """A dimer that is used up leaves its monomer to fade as 1/t. The chain makes it too large to search."""
    equations = {"m": "2*d - 2*m^2", "d": "m^2 - d - p*d", "c0": "1 + d - c0"}
    equations |= {f"c{i}": f"c{i - 1} - c{i}" for i in range(1, 24)}
    model = boxed(equations, {"p": 1}, -0.1, 5, start=dict.fromkeys(equations, 0.5))
    diagram = bc.diagram(model, {"p": (1, 2)})
    assert not diagram.points and [i.status for i in diagram.intervals] == ["sampled"]
