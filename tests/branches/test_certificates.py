import dataclasses

import mpmath
import pytest

import bifcomp as bc
from tests.helpers import boxed, polar, scalar

with mpmath.workdps(40):
    EXACT = [
        (scalar("p + x - x^3", 0, 3), "fold", -2 / mpmath.sqrt(27)),
        (scalar("x*(p - 1/3 - x)", 0, 3), "invasion", mpmath.mpf(1) / 3),
        (scalar("(exp(p) - 2)*(x - 1) - (x - 1)^3"), "unfolded-crossing", mpmath.log(2)),
        (polar("sin(p) - 0.1 - s"), "hopf", mpmath.asin(mpmath.mpf("0.1"))),
    ]


@pytest.mark.parametrize(("model", "system", "exact"), EXACT)
def test_the_enclosure_holds_the_exact_value(model, system, exact):
    (point,) = bc.certify(bc.diagram(model, {"p": (-1, 1)})).points
    proof = point.certificate
    assert proof.proved and proof.system == system
    assert proof.low["p"] < exact < proof.high["p"] < proof.low["p"] + 1e-11


def test_a_false_point_gets_no_proof():
    diagram = bc.diagram(scalar("p - x^2"), {"p": (-1, 1)})
    moved = dataclasses.replace(diagram.points[0], parameters={"p": 0.01}, state={"x": 0.1})
    (point,) = bc.certify(dataclasses.replace(diagram, points=(moved,))).points
    assert not point.certificate.proved


def test_a_singular_system_gets_no_proof():
    (point,) = bc.certify(bc.diagram(boxed({"x": "p - x^4"}, {"p": 0}, -2, 2), {"p": (-1, 1)})).points
    assert not point.certificate.proved and "singular" in point.certificate.remark


def test_only_diagrams_can_be_certified():
    with pytest.raises(bc.InputError, match="diagram"):
        bc.certify(bc.equilibria("holling2"))
