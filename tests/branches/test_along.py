"""Each branch is found, and traced once."""

import numpy as np
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, kinds, places, scalar

WHOLE = {"p": (-1, 1)}


def test_an_imperfect_pitchfork_is_a_fold_and_two_branches():
    diagram = bc.diagram(scalar("1e-9 + p*x - x^3"), WHOLE)
    assert kinds(diagram) == ["fold"] and len(diagram.branches) == 2
    assert places(diagram) == approx([3 * 0.5e-9 ** (2 / 3)], rel=1e-8)


def test_close_branches_are_kept_apart():
    diagram = bc.diagram(scalar("(x - sin(3*p))*(x - sin(3*p) - 1e-4)"), WHOLE)
    gaps = sorted((branch["x"] - np.sin(3 * branch["p"]) for branch in diagram.branches), key=np.mean)
    assert len(gaps) == 2 and gaps[0] == approx(0, abs=1e-9) and gaps[1] == approx(1e-4, abs=1e-9)


def test_an_isola_between_all_samples_is_found():
    diagram = bc.diagram(scalar("1e-10 - (x - 1.234)^2 - (p - 0.3)^2"), WHOLE)
    assert places(diagram, "fold") == approx([0.3 - 1e-5, 0.3 + 1e-5], abs=1e-12)
    assert [branch.ends for branch in diagram.branches] == [("closed", "closed")]


def test_pieces_that_the_window_cuts_apart():
    diagram = bc.diagram(scalar("p - sin(x)", -10, 10), {"p": (-0.5, 0.5)})
    assert [branch.ends for branch in diagram.branches] == [("window", "window")] * 7


def test_a_loop_is_run_round_once_where_the_scales_change_quickly():
    equations = {
        "x": "p - 1.36*x + 0.29*y - 0.49*z - 0.35*y*z - 0.3*x^3",
        "y": "1.89*x + 2.07*y + 0.69*z + 0.66*y*z - 0.3*y^3",
        "z": "-0.73*x + 0.17*y + 0.4*z + 0.83*y^2 - 0.3*z^3",
    }
    diagram = bc.diagram(boxed(equations, {"p": 0.3}, -6, 6), {"p": (-3, 3)})
    (loop,) = [branch for branch in diagram.branches if branch.ends == ("closed", "closed")]
    assert diagram.audit.verdict == "passed" and np.diff(loop["p"] > 0.7).sum() == 2


def test_no_jump_between_branches_that_nearly_cross():
    """At every fold the branch must turn back."""
    equations = {"x": "0.26264084 - 1.38*sin(x) - p*sin(x - y)", "y": "0.19 - sin(y) + p*sin(x - y)"}
    diagram = bc.diagram(boxed(equations, {"p": 0.2}, -3.1, 3.1), {"p": (-1, 2)})
    turns = sum(np.diff(np.diff(branch["p"]) > 0).sum() for branch in diagram.branches)
    assert diagram.audit.verdict == "passed" and kinds(diagram) == ["fold"] * turns
