"""Invasion rates, return times, the invasion graph and shaded maps, against closed forms."""

import itertools
import json

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.cli.main import run
from tests.helpers import boxed


def rivals(a, b, **more):
    """May and Leonard (1975)."""
    equations = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    return boxed(equations, {"a": a, "b": b}, 0, 2, **more)


def pair(**more):
    equations = {"x": "x*(1 - x - a*y)", "y": "2*y*(1 - y - b*x)"}
    return boxed(equations, {"a": 0.5, "b": 1.5}, 0, 2, outputs={"total": "x + y"}, **more)


def with_survivors(rows, *names):
    (found,) = [row for row in rows if row.survivors == names]
    return found


def test_an_equilibrium_has_its_rates_its_return_time_and_its_outputs():
    found = bc.equilibria(pair())
    winner, loser = with_survivors(found, "x"), with_survivors(found, "y")
    assert (winner.invasion, loser.invasion) == (approx({"y": -1}), approx({"x": 0.5}))
    assert winner.return_time == approx(1) and loser.return_time is None
    assert winner.outputs == approx({"total": 1})


def test_they_are_columns_of_a_branch_and_can_be_drawn():
    diagram = bc.diagram(pair(), {"b": (0.2, 1.4)})
    branch = with_survivors(diagram.branches, "x")
    assert branch["invasion_y"] == approx(2 * (1 - branch["b"]), abs=1e-9)
    stable = branch.stable
    assert branch["return_time"][stable] == approx(1 / (2 * (branch["b"][stable] - 1)))
    drawn = np.vstack([line.get_xydata() for line in bc.plot(diagram, y="invasion_y").axes[0].lines])
    assert np.nanmin(drawn[:, 1]) == approx(-0.8)


def test_stages_invade_together_at_the_leading_eigenvalue():
    model = boxed({"S": "1 - S - 3*S*I", "E": "3*S*I - 2*E", "I": "E - I"}, {}, 0, 2)
    rate = np.linalg.eigvals([[-2, 3], [1, -1]]).max()
    assert with_survivors(bc.equilibria(model), "S").invasion == approx({"E": rate, "I": rate})


def test_a_map_has_the_logs_of_its_multipliers():
    model = boxed({"x": "x*exp(0.5*(1 - x - y))", "y": "y*exp(1 - y - 1.3*x)"}, {}, 0, 3, time="discrete")
    rest = with_survivors(bc.equilibria(model), "x")
    assert rest.invasion == approx({"y": -0.3}) and rest.return_time == approx(1 / 0.3)


def test_under_seasons_the_rate_is_the_mean_over_a_period():
    equations = {"x": "x*(1 + 0.5*cos(2*pi*t) - x)", "y": "y*(0.4 - x - y)"}
    cycle = with_survivors(
        bc.equilibria(boxed(equations, {}, 0, 3, period=1, outputs={"z": "2*x"})).cycles, "x"
    )
    assert cycle.invasion == approx({"y": -0.6}) and cycle.outputs == approx({"z": 2})


def test_on_a_cycle_the_rate_is_the_mean_along_it():
    """x = 3 + cos t, so the mean of x^2 is 9.5."""
    equations = {"x": "(x - 3)*g - (y - 3)", "y": "(y - 3)*g + (x - 3)", "v": "v*(x^2 - 10 - v)"}
    model = boxed(equations, {}, 0, 6, definitions={"g": "1 - (x - 3)^2 - (y - 3)^2"}, outputs={"q": "x^2"})
    (cycle,) = bc.portrait(model).cycles
    assert cycle.invasion == approx({"v": -0.5}) and cycle.outputs == approx({"q": 9.5})
    assert cycle.return_time == approx(2)


@pytest.mark.parametrize(("a", "b", "verdict"), [(0.3, 0.5, True), (1.5, 1.2, False), (0.8, 1.3, None)])
def test_the_verdict_on_permanence(a, b, verdict):
    result = bc.assembly(rivals(a, b))
    assert result.permanent is verdict and ("has the cycle" in result.reason) == (verdict is None)


@pytest.mark.parametrize("seed", range(4))
def test_the_graph_of_random_competitors_is_that_of_linear_algebra(seed):
    matrix, names = np.random.default_rng(seed).uniform(0.2, 1.4, (4, 4)).round(3), "wxyz"
    np.fill_diagonal(matrix, 1)
    rates = {}
    for own in (list(c) for count in range(5) for c in itertools.combinations(range(4), count)):
        if ((sizes := np.linalg.solve(matrix[np.ix_(own, own)], np.ones(len(own)))) > 0).all():
            rates[tuple(names[k] for k in own)] = dict(zip(names, 1 - matrix[:, own] @ sizes, strict=True))
    losses = [" - ".join(f"{a}*{x}" for a, x in zip(row, names, strict=True)) for row in matrix]
    result = bc.assembly(
        boxed({x: f"{x}*(1 - {own})" for x, own in zip(names, losses, strict=True)}, {}, 0, 2)
    )
    assert {community.survivors for community in result.communities} == rates.keys()
    assert {(arrow.source, arrow.target) for arrow in result.invasions} == {
        (s, t)
        for s, t in itertools.permutations(rates, 2)
        if all(rates[s][x] > 0 for x in {*t} - {*s}) and all(rates[t][x] < 0 for x in {*s} - {*t})
    }


def test_an_assembly_is_archived_compared_and_swept(tmp_path):
    result = bc.assembly(rivals(0.3, 0.5))
    bc.save(result, tmp_path / "a.h5")
    assert bc.load(tmp_path / "a.h5") == result and bc.compare(result, bc.rerun(result))
    assert not bc.compare(result, bc.assembly(rivals(0.3, 0.6)))
    assert {"from": [], "to": ["x"]} in json.loads(json.dumps(result.to_dict()))["invasions"]
    swept = bc.sweep(rivals(0.3, 1.2), {"a": [0.3, 1.5]}, tmp_path / "s.h5", assembly=True, workers=1)
    assert swept.outcomes["label"].tolist() == ["permanence undecided", "not permanent"]


def test_a_model_without_species_has_no_assembly():
    with pytest.raises(bc.InputError, match="no state of this model can die out"):
        bc.assembly(boxed({"x": "1 - x"}, {}, 0, 2))


def test_a_shaded_map_has_the_true_values_in_each_region(tmp_path):
    chart = bc.shade(bc.map(pair(), {"a": (0.1, 2), "b": (0.1, 2)}))
    surfaces = {region.label: own for region, own in zip(chart.regions, chart.surfaces, strict=True)}
    both = surfaces["coexistence"]
    assert both["x"] == approx((1 - both["a"]) / (1 - both["a"] * both["b"]))
    assert set(both["survivors"]) == {2} and surfaces["x or y wins"]["total"] == approx(1)
    assert surfaces["x wins"]["invasion_y"] == approx(2 * (1 - surfaces["x wins"]["b"]))
    bc.save(chart, tmp_path / "a.h5")
    figure = bc.plot(bc.load(tmp_path / "a.h5"), z="return_time")
    assert figure.axes[1].get_ylabel() == "return time"
    assert any("several attractors" in text.get_label() for text in figure.legends[0].get_texts())


def test_a_flag_that_does_not_apply_gets_a_warning(tmp_path, capsys):
    words = f"diagram lotka_volterra --vary c12=0:2 --z u1 --plot {tmp_path / 'a.png'}"
    assert run([*words.split(), "--no-simulate", "--doublings", "2"]) == 0
    warnings = capsys.readouterr().err
    assert "--z does not apply" in warnings and "--doublings does not apply" in warnings
    assert run(["equilibria", "lotka_volterra"]) == 0 and not capsys.readouterr().err
