import mpmath
import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, chain, kinds, labels, places, scalar

WHOLE = {"p": (-1, 1)}


def test_stability_and_eigenvalues_along_a_branch():
    diagram = bc.diagram(scalar("p + x - x^3"), WHOLE)
    (branch,), fold = diagram.branches, 2 / 27**0.5
    slope = 1 - 3 * branch["x"] ** 2
    assert branch["p"] == approx(branch["x"] ** 3 - branch["x"], abs=1e-10)
    assert branch.eigenvalues[:, 0] == approx(slope, abs=1e-9)
    assert list(branch.stable) == list(slope < -1e-9)
    assert [i.high for i in diagram.intervals] == approx([-fold, fold, 1], abs=1e-12)
    assert labels(diagram) == ["1 stable state", "2 stable states", "1 stable state"]


def test_who_survives_where():
    diagram = bc.diagram(bc.load_model("holling2").with_parameters(c21=0.8, c1=0), {"c12": (0, 2)})
    assert labels(diagram) == ["coexistence", "u2 wins"] and places(diagram) == approx([1], abs=1e-12)
    assert {branch.survivors for branch in diagram.branches} == {(), ("u1",), ("u2",), ("u1", "u2")}
    assert all((b["u1"] == 0).all() for b in diagram.branches if "u1" not in b.survivors)


@pytest.mark.parametrize("seed", range(6))
def test_folds_of_random_polynomials(seed):
    """The folds of p = q(x) are the values of q at the real roots of its derivative."""
    q = np.polynomial.Polynomial.fromroots(np.random.default_rng(seed).uniform(-2, 2, 6))
    rate = "p" + "".join(f" - ({c!r})*x^{k}" for k, c in enumerate(q.coef.tolist()))
    diagram = bc.diagram(scalar(rate), {"p": (-100, 100)})
    assert places(diagram) == approx(sorted(q(q.deriv().roots())), abs=1e-11)
    assert diagram.audit.verdict == "passed"


def test_the_hopf_point_of_the_main_job_at_forty_digits():
    """With u and w fixed by their own equations, Routh and Hurwitz give the Hopf condition."""
    with mpmath.workdps(40):
        r, a, b, d, e, big_a, big_e, g = map(
            mpmath.mpf, ("1.5", ".45", ".35", ".45", ".55", ".55", ".65", ".5")
        )
        u = d / (e - b * d)
        h = 1 + b * u
        w = (big_e * u / h - d) / g

        def hurwitz(k):
            v = (r * (1 - u / k) * h - big_a * w) / a
            own = -r * u / k + b * u * (a * v + big_a * w) / h**2
            first, second = a * u * e * v / h**3, big_a * u * big_e * w / h**3
            return (g * w - own) * (first + second - own * g * w) - first * g * w

        expected = float(mpmath.findroot(hurwitz, 5.2))
    diagram = bc.diagram(bc.load_model("mortality").with_parameters(G=0.5), {"K": (1, 10)})
    (point,) = [p for p in diagram.points if p.kind == "hopf" and p.state["w"] and p.state["v"]]
    assert expected == approx(5.2128752247, abs=1e-10)
    assert (point.parameters["K"], point.criticality) == (approx(expected, abs=1e-11), "supercritical")


def test_one_branch_meets_a_pitchfork_from_its_side():
    model, fine = scalar("p*(x - 1) - (x - 1)^3"), bc.Settings(max_step=0.004)
    coarse, result = (bc.branch(model, WHOLE, {"x": 1.5, "p": 0.25}, settings=s) for s in (None, fine))
    (branch,) = result.branches
    assert kinds(result) == kinds(coarse) == ["pitchfork"] and result.audit is None
    assert branch["p"] == approx((branch["x"] - 1) ** 2, abs=1e-9) and len(branch) > 2 * len(
        coarse.branches[0]
    )


def test_a_step_limit_is_named_and_fails_no_check_silently():
    diagram = bc.diagram(scalar("sin(9*p) - x"), WHOLE, settings=bc.Settings(max_steps=3))
    assert "step-limit" in diagram.branches[0].ends and diagram.audit.verdict != "passed"


def test_a_large_model_runs_from_its_start():
    diagram = bc.diagram(chain(30), {"p": (0.1, 2)})
    rest = np.linalg.solve(np.eye(29) + 0.3 * (np.eye(29, k=1) + np.eye(29, k=-1)), np.ones(29))
    assert min(abs(np.array(places(diagram, "transcritical")) - 0.3 * rest[0])) < 1e-10
    assert diagram.audit.verdict == "partial" and {i.status for i in diagram.intervals} == {"sampled"}


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"k": (1, 10)}, "K"),
        ({"K": (3, 3)}, "empty"),
        ({"K": (0, 1, "log")}, "log"),
        ({"u": (0, 1)}, "state"),
    ],
)
def test_bad_ranges(vary, message):
    with pytest.raises(bc.InputError, match=message):
        bc.diagram("mortality", vary)


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("first", [0.21, 0.47, 0.83])
def test_rows_keep_their_order_between_close_points(first, gap):
    equations = {"x": "p - x", "y": f"y*(x - {first} - y)", "z": f"z*({first + gap} - x - z)"}
    diagram = bc.branch(boxed(equations, {"p": 0.1}, 0, 2), {"p": (0.01, 1)}, {"x": 0.1, "y": 0, "z": 0})
    assert places(diagram) == approx([first, first + gap], abs=1e-10)
    assert (np.diff(diagram.branches[0]["p"]) > 0).all()


@pytest.mark.parametrize("hopf", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_hopf_point_right_beside_the_crossing_that_a_branch_starts_from(hopf):
    """On the branch z = p, the determinant is p and the trace is p - hopf."""
    equations = {"z": "z*(p - y)", "y": f"z - y + (1 + z - {hopf})*(y - p)"}
    model = bc.Model(equations, {"p": 0.5}, domain={"z": (0, 1), "y": (-1, 1)})
    diagram = bc.diagram(model, {"p": (-1, 0.03)})
    assert kinds(diagram) == ["transcritical", "hopf"] and places(diagram) == approx([0, hopf], abs=1e-10)


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-5])
def test_a_short_stable_stretch_that_ends_on_the_start(gap):
    equations = {"x": "p - x", "y": f"y*({0.5 - gap} - x - y)", "z": "z*(x - 0.5 - z)"}
    start = {"x": 0.5, "y": 0, "z": 0, "p": 0.5}
    (line,) = bc.branch(boxed(equations, {"p": 0.1}, 0, 2), {"p": (0.01, 1)}, start).branches
    inside = (0.5 - gap + 1e-9 < line["p"]) & (line["p"] < 0.5 - 1e-9)
    assert inside.any() and (line.stable == inside).all()


def test_a_hopf_point_close_to_a_fold_of_the_same_pair_is_met_once():
    equations = {
        "x": "0.08552427*(1 - x)*exp(y) - x",
        "y": "13.2*0.08552427*(1 - x)*exp(y) - y - p*(y - 0.42)",
    }
    diagram = bc.diagram(bc.Model(equations, {"p": 1.6}, domain={"x": (0, 1), "y": (-1, 15)}), {"p": (0, 4)})
    steps = np.diff(diagram.branches[0]["x"])
    assert diagram.audit.verdict == "passed" and (steps * steps[0] > 0).all()
