"""A program written against a release keeps working. Lines are only ever added to surface.txt.

Each archive was written by the commit that it is named after, and is frozen. Those of fe687f9 hold the
models of test_format_1.py, and those of fea2b32 the kinds of result and of time that it added.
"""

import math
from pathlib import Path

import pytest
from pytest import approx

import bifcomp as bc
from tests.released import surface

HERE = Path(__file__).parent
RELEASED = (HERE / "surface.txt").read_text(encoding="utf-8").splitlines()


@pytest.fixture(scope="module")
def archived():
    return bc.load_all(HERE / "fe687f9.h5")


@pytest.fixture(scope="module")
def added():
    return bc.load_all(HERE / "fea2b32.h5")


def test_names_arguments_and_flags_stay():
    today = {*surface.names(), *surface.flags()}
    assert [line for line in RELEASED if not line.startswith("JSON") and line not in today] == []


def test_json_keys_stay(archived, added):
    results = {name: r if name == "summary" else bc.rerun(r) for name, r in (archived | added).items()}
    results["comparison"] = bc.compare(results["diagram"], results["diagram"])
    today = {key for name, r in results.items() for key in surface.keys(r.to_dict(), f"JSON of {name}: ")}
    assert [line for line in RELEASED if line.startswith("JSON") and line not in today] == []


def test_each_kind_of_result_opens_whole(archived):
    kinds = {bc.Equilibria, bc.Diagram, bc.OutcomeMap, bc.Portrait, bc.Simulation, bc.Sweep}
    assert set(map(type, archived.values())) == kinds
    for name, earlier in bc.load_all(HERE / "format_1.h5").items():
        assert bc.compare(earlier, archived[name], 1e-3).disagreements == ()
    assert archived["unproved"].unproved[0].reason == "singular"


def test_a_sweep_opens_with_its_runs(archived):
    sweep = bc.load(HERE / "fe687f9_sweep.h5")
    assert sweep.summary() == archived["summary"]
    assert [point.parameters["K"] for run in sweep for point in run.points] == approx([1, 5 / 3])


def test_the_results_of_the_second_release_open_whole(added):
    assert added["assembly"].permanent and len(added["assembly"].invasions) == 5
    assert added["assembly"].communities[1].invasion == approx({"v": 0.5})
    generations = added["generations"]
    assert [point.parameters["r"] for point in generations.points] == approx([3, 1 + 6**0.5])
    assert [interval.attractors[0].laps for interval in generations.intervals] == [1, 2, 4]
    assert generations.orbits[0].peaks["x"] == approx([0.6]) and generations.model.time == "discrete"
    assert added["chaos"].basins[0].lyapunov == approx([0.495], abs=0.01)
    (cycle,) = added["seasons"].cycles
    assert cycle.multipliers == approx([math.exp(-2)]) and cycle.period == 10 and len(cycle.section["x"]) == 1
    assert added["shaded"].surfaces[1]["invasion_v"] == approx(1 - added["shaded"].surfaces[1]["b"])
    (curve,) = added["cycles"].curves
    assert curve["p"] == approx(-(curve["q"] ** 2) / 4) and curve["period"] == approx(math.tau)


def test_they_are_saved_again_without_loss(added, tmp_path):
    bc.save(added, tmp_path / "again.h5")
    assert bc.load_all(tmp_path / "again.h5") == added


def test_a_sweep_of_assemblies_opens_with_its_runs():
    assert [run.permanent for run in bc.load(HERE / "fea2b32_sweep.h5")] == [True, False]
