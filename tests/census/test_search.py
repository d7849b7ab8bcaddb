import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, chain, scalar


def states(result):
    return np.array(sorted(tuple(e.state.values()) for e in result))


@pytest.mark.parametrize("seed", range(8))
def test_random_communities_match_linear_algebra(seed):
    rng, n = np.random.default_rng(seed), 4
    a, r = np.round(rng.uniform(0, 1.3, (n, n)) + np.eye(n) * 0.5, 3), np.round(rng.uniform(0.5, 1.5, n), 3)
    equations = {
        f"x{i}": f"x{i}*({r[i]}" + "".join(f" - {a[i, j]}*x{j}" for j in range(n)) + ")" for i in range(n)
    }
    expected = {}
    for alive in np.ndindex((2,) * n):
        on, x = np.array(alive, dtype=bool), np.zeros(n)
        x[on] = np.linalg.solve(a[np.ix_(on, on)], r[on])
        if (x >= 0).all():
            expected[alive] = x, np.linalg.eigvals(np.diag(r - a @ x) - x[:, None] * a)
    result = bc.equilibria(boxed(equations, {}, 0, 5))
    found = {tuple(int(x != 0) for x in e.state.values()): e for e in result}
    assert result.complete and len(result) == len(expected) and found.keys() == expected.keys()
    for alive, (x, eigenvalues) in expected.items():
        assert list(found[alive].state.values()) == approx(x, rel=1e-10, abs=0)
        assert np.poly(found[alive].eigenvalues) == approx(np.poly(eigenvalues), abs=1e-9)
        assert found[alive].stable == (eigenvalues.real < 0).all()


@pytest.mark.parametrize(
    ("rate", "roots"),
    [
        ("sin(3*x)", np.pi / 3 * np.arange(-2, 3)),
        ("tan(x) - 1", [-3 * np.pi / 4, np.pi / 4]),
        ("exp(x) - 2", [np.log(2)]),
        ("log(x + 4) - 1", [np.e - 4]),
        ("cosh(x) - 2", [-np.arccosh(2), np.arccosh(2)]),
        ("abs(x - 1) - 0.5", [0.5, 1.5]),
        ("max(x, -2*x) - min(1, 2 + x)", [-0.5, 1]),
        ("1/(x - 1) - 2", [1.5]),
        ("(x - 1)*(x - 1 - 1e-7)", [1, 1 + 1e-7]),
    ],
)
def test_every_root_is_found_and_proved(rate, roots):
    result = bc.equilibria(scalar(rate))
    assert result.complete and all(e.proved for e in result)
    assert states(result)[:, 0] == approx(roots, abs=1e-12)


def test_a_near_miss_is_proved_empty():
    result = bc.equilibria(scalar("(x - 1)^2 + 1e-12"))
    assert result.complete and len(result) == 0


@pytest.mark.parametrize(
    ("matrix", "kind"),
    [
        ((-1, 0, 0, -2), "stable node"),
        ((1, 0, 0, 2), "unstable node"),
        ((1, 0, 0, -2), "saddle"),
        ((-1, -3, 3, -1), "stable focus"),
        ((1, -3, 3, 1), "unstable focus"),
        ((0, -3, 3, 0), "non-hyperbolic"),
    ],
)
def test_types(matrix, kind):
    model = boxed({"x": "a*x + b*y", "y": "c*x + d*y"}, dict(zip("abcd", matrix, strict=True)), -1, 1)
    (only,) = bc.equilibria(model)
    assert (only.type, only.stable) == (kind, kind.startswith("stable"))


def test_a_double_root_is_listed_and_left_unproved():
    result = bc.equilibria(scalar("(x - 1)^2"))
    (part,) = result.unproved
    assert not result.complete and not result[0].proved and not result[0].stable
    assert part.reason == "singular" and 1 - 1e-6 < part.low["x"] <= 1 <= part.high["x"] < 1 + 1e-6


def test_a_line_of_equilibria_is_named_and_does_not_flood():
    result = bc.equilibria(bc.load_model("lotka_volterra").with_parameters(c12=1, c21=1))
    assert not result.complete and [part.reason for part in result.unproved] == ["continuum"]
    assert len(result) == 4 and states(result)[1:].sum(axis=1) == approx(1)


def test_a_jump_through_zero_holds_a_sliding_state():
    result = bc.equilibria(scalar("0.1 - sign(x) - x"))
    assert [(e.state["x"], e.type) for e in result] == [(approx(0), "stable sliding state")]


def test_a_spent_budget_is_reported():
    model = boxed({"x": "sin(40*x*y) - 0.3", "y": "cos(50*x + y^3) - 0.1"}, {}, -9, 9)
    result = bc.equilibria(model, settings=bc.Settings(effort=1e-4))
    assert not result.complete and "budget" in {part.reason for part in result.unproved}


def test_a_large_model_is_sampled_and_says_so():
    result = bc.equilibria(chain(100))
    matrix = np.eye(100) + 0.3 * (np.eye(100, k=1) + np.eye(100, k=-1))
    (stable,) = [e for e in result if e.stable]
    assert list(stable.state.values()) == approx(np.linalg.solve(matrix, np.ones(100)), rel=1e-10)
    assert not result.complete and result.unproved[0].reason == "sampled"
    assert any("too large" in note for note in result.notes)


def test_the_default_domain_is_announced():
    result = bc.equilibria(bc.Model({"x": "2 - x"}))
    assert result[0].state == {"x": 2} and "No domain was given" in result.notes[0]


def test_a_double_root_behind_a_cancellation_is_listed_once():
    model = boxed({"x": "p - 1/a - b - x^2"}, {"p": 1, "a": 1, "b": 0}, -3, 3)
    result = bc.equilibria(model, settings=bc.Settings(effort=0.02))
    assert [e.type for e in result] == ["non-hyperbolic"] and result.unproved[0].reason == "singular"
