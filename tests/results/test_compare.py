from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc

RESULTS = bc.load_all(Path(__file__).parents[1] / "released" / "format_1.h5")
MODEL = RESULTS["diagram"].model


def faults(first, second, *tolerance):
    forth, back = bc.compare(first, second, *tolerance), bc.compare(second, first, *tolerance)
    assert bool(forth) == forth.agree == back.agree == (not forth.disagreements)
    assert ("DISAGREE" in str(forth)) != forth.agree
    return " ".join(forth.disagreements)


def changed(result, table, index, **fields):
    rows = list(getattr(result, table))
    rows[index] = replace(rows[index], **fields)
    return replace(result, **{table: rows})


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_agrees_with_itself(name):
    assert not faults(RESULTS[name], RESULTS[name])


@pytest.mark.parametrize("name", RESULTS)
def test_a_slightly_different_model_disagrees(name):
    result = RESULTS[name]
    state, rate = next(iter(result.model.equations.items()))
    model = replace(result.model, equations={**result.model.equations, state: f"{rate} + 0.003*{state}"})
    if name == "curve":
        start = bc.diagram(model, {"K": (2, 4)}).points[0]
        assert faults(result, bc.rerun(replace(result, model=model, start=start)))
    else:
        assert faults(result, bc.rerun(replace(result, model=model)))


def test_other_steps_and_another_order_of_states_agree():
    swapped = replace(MODEL, equations=dict(reversed(list(MODEL.equations.items()))))
    first = bc.diagram(MODEL, {"K": (0.5, 4)}, cycles=True)
    second = bc.diagram(swapped, {"K": (0.5, 4)}, cycles=True, settings=bc.Settings(max_step=0.017))
    assert not faults(first, replace(second, intervals=first.intervals))
    assert [m.first.kind for m in bc.compare(first, second).matched] == ["transcritical", "hopf"]


def test_a_log_scale_is_the_same_diagram():
    assert not faults(*(bc.diagram(MODEL, {"K": (0.5, 4, scale)}) for scale in ("log", "linear")))


def test_points_are_matched_and_measured():
    branch = RESULTS["branch"]  # K runs from 2 to 4
    moved = changed(branch, "points", 0, parameters={"K": 3.002})
    assert bc.compare(branch, moved).matched[0].difference == approx(1e-3)
    assert "differs by 1.0e-03" in faults(branch, moved) and not faults(branch, moved, 2e-3)
    for other in ({"criticality": "subcritical"}, {"parameters": {"K": 3.5}}, {"frequency": np.nan}):
        found = bc.compare(branch, changed(branch, "points", 0, **other))
        assert (len(found.matched), len(found.only_first), len(found.only_second)) == (0, 1, 1)


def test_branches_are_measured():
    result = RESULTS["branch"]
    branch = result.branches[0]
    moved = changed(result, "branches", 0, values=branch.values | {"x": branch["x"] * 0.99})
    assert bc.compare(result, moved).distance == approx(0.01)
    assert "apart" in faults(
        result, changed(result, "branches", 0, values=branch.values | {"x": branch["x"] * np.nan})
    )
    assert "where they are stable" in faults(result, changed(result, "branches", 0, stable=~branch.stable))
    diagram = RESULTS["diagram"]
    assert "equilibrium curves are" in faults(diagram, replace(diagram, branches=diagram.branches[1:]))
    assert "Only the first has cycle curves" in faults(diagram, replace(diagram, families=()))


def test_outcomes_of_equal_size_in_other_places_disagree():
    result = RESULTS["map"]
    swapped = changed(result, "regions", 0, label=result.regions[1].label)
    swapped = changed(swapped, "regions", 1, label=result.regions[0].label)
    assert "A share of 0.25 has the outcome 'coexistence' in the first" in faults(result, swapped)
    diagram = RESULTS["diagram"]
    halves = [replace(diagram.intervals[0], low=low, high=low + 1) for low in (1, 2)]
    assert "A share" in faults(
        *(
            replace(diagram, intervals=[replace(h, label=w) for h, w in zip(halves, words, strict=True)])
            for words in ("ab", "ba")
        )
    )
    portrait = RESULTS["portrait"]
    assert "A share" in faults(portrait, replace(portrait, fates=portrait.fates - np.eye(6, dtype=int)))


def test_time_series_are_held_to_the_tolerance():
    result = RESULTS["simulation"]
    values = result.trajectories[0].values
    assert faults(result, changed(result, "trajectories", 0, values=values | {"x": values["x"] * 1.0001}))
    assert faults(result, changed(result, "trajectories", 0, times=result.times * 2))


def test_sweeps_are_compared_run_by_run(tmp_path):
    def sweep(name, rate, values):
        model = bc.Model({"x": rate}, {"p": 1}, domain={"x": (0, 9)})
        return bc.sweep(model, {"p": values}, tmp_path / name, workers=1)

    first = sweep("a.h5", "x*(p - x)", [1, 2])
    assert not faults(first, sweep("b.h5", "2*p*x - 2*x^2", [1, 2]))
    assert faults(first, sweep("c.h5", "x*(p^2 - x)", [1, 2])).startswith("Run 1: Only the first")
    assert "different parameter sets" in faults(first, sweep("d.h5", "x*(p - x)", [1, 3]))
    assert "Run 1: It is done in the first and failed" in faults(
        first, sweep("e.h5", "x*(p - x)/(2 - p)", [1, 2])
    )


def test_summaries_are_compared_by_their_tables():
    sweep = bc.load(Path(__file__).parents[1] / "released" / "format_1_sweep.h5")
    summary, moved = sweep.summary(), np.array([0, 0, 1e-3])
    assert not faults(sweep, summary)
    other = replace(summary, points=summary.points | {"K": summary.points["K"] + moved})
    assert faults(summary, other) == "Run 2: The special points differ."
    other = replace(summary, outcomes=summary.outcomes | {"size": summary.outcomes["size"] * 1.01})
    assert "Run 0: The shares of the outcome 'coexistence' differ by 5.7e-03" in faults(summary, other)


def test_a_varied_state():
    model = bc.Model({"x": "p - x^2", "p": "0"}, domain={"x": (-2, 2)})
    result = bc.diagram(model, {"p": (-1, 1)})
    assert len(bc.compare(result, result).matched) == 1


def test_what_cannot_be_compared():
    assert "ranges differ" in faults(RESULTS["branch"], RESULTS["diagram"])
    with pytest.raises(bc.InputError, match="cannot compare diagram with map"):
        bc.compare(RESULTS["diagram"], RESULTS["map"])
    with pytest.raises(bc.InputError, match="different states"):
        bc.compare(RESULTS["curve"], RESULTS["map"])
    with pytest.raises(bc.InputError, match="tolerance must be a positive number"):
        bc.compare(RESULTS["map"], RESULTS["map"], 0)


def test_times_that_differ_in_their_last_bit_are_the_same_times():
    series = RESULTS["simulation"]

    def at(times):
        return replace(series, trajectories=[replace(series.trajectories[0], times=times)])

    assert bc.compare(series, at(np.nextafter(series.times, 9)))
    assert not bc.compare(series, at(series.times * (1 + 1e-9)))
