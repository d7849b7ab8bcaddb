"""A program written against a release keeps working. Lines are only ever added to surface.txt.

The two archives were written by commit fe687f9, and are frozen. They hold the models of test_format_1.py.
"""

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


def test_names_arguments_and_flags_stay():
    today = {*surface.names(), *surface.flags()}
    assert [line for line in RELEASED if not line.startswith("JSON") and line not in today] == []


def test_json_keys_stay(archived):
    results = {name: r if name == "summary" else bc.rerun(r) for name, r in archived.items()}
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
