"""Archives of format 1 must load for ever. The two files here are frozen: never write them again.

They hold x' = x(1 - x/K) - xy/(1 + x), y' = y(mx/(1 + x) - 1), whose predator invades at K = 1/(m - 1)
and whose Hopf point lies at K = (m + 1)/(m - 1); the map is that of Lotka-Volterra competition.
"""

import math
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from pytest import approx

import bifcomp as bc

FROZEN = Path(__file__).with_name("format_1.h5")
SWEEP = FROZEN.with_name("format_1_sweep.h5")
NAMES = ["equilibria", "diagram", "branch", "map", "curve", "portrait", "simulation"]


def test_names_keep_their_order():
    assert list(bc.load_all(FROZEN)) == NAMES


def test_equilibria():
    result = bc.load(FROZEN, "equilibria")
    assert [list(e.state.values()) for e in result] == [[0, 0], approx([1, 1]), approx([2, 0])]
    assert [e.stable for e in result] == [False, True, False] and result.complete
    assert result[1].eigenvalues[0] == approx(complex(-1, math.sqrt(15)) / 8)
    assert result.model.equations["y"] == "y*(m*x/(1 + x) - 1)" and result.domain["x"] == (0, 8)


def test_diagram():
    result = bc.load(FROZEN, "diagram")
    invasion, hopf = result.points
    assert (invasion.kind, invasion.parameters, invasion.frequency) == (
        "transcritical",
        approx({"K": 1}),
        None,
    )
    assert (hopf.criticality, hopf.frequency) == ("supercritical", approx(3**-0.5))
    assert hopf.certificate.proved and hopf.certificate.low["K"] < 3 < hopf.certificate.high["K"]
    assert list(hopf.coefficients) == ["lyapunov"]
    assert result.families[0].period[0] == approx(2 * math.pi * math.sqrt(3))
    assert [(i.high, i.attractors[0].kind) for i in result.intervals] == [
        (approx(1), "equilibrium"),
        (approx(3), "equilibrium"),
        (3.2, "cycle"),
    ]
    assert (result.engine, result.settings.max_step, result.audit.verdict) == ("native", 0.2, "passed")


def test_branch_and_curve():
    branch, curve = bc.load(FROZEN, "branch").branches[0], bc.load(FROZEN, "curve").curves[0]
    assert branch["y"] == approx(2 - 2 / branch["K"])
    assert (branch.stable == (branch["K"] < 3 - 1e-9)).all()
    assert curve["K"] == approx((curve["m"] + 1) / (curve["m"] - 1))
    assert bc.load(FROZEN, "curve").start.kind == "hopf"


def test_map():
    result = bc.load(FROZEN, "map")
    assert [region.area for region in result.regions] == approx([1] * 4)
    assert [a.survivors for a in result.outcome_at(0.5, 1.5).attractors] == [("u",)]
    assert len(result.outcome_at(1.5, 1.5).attractors) == 2


def test_portrait_and_simulation():
    portrait, simulation = bc.load(FROZEN, "portrait"), bc.load(FROZEN, "simulation")
    x, y = portrait.nullclines["y"][np.isfinite(portrait.nullclines["y"][:, 0])].T
    assert y * (x - 1) == approx(0, abs=0.05)
    assert portrait.cycles[0].min["x"] < 1 < portrait.cycles[0].max["x"]
    assert portrait.fates.shape == (6, 6) and portrait.basins[0].fate == "cycle"
    assert simulation["x"] == approx(2 / (1 + np.exp(-np.arange(4))))


def test_sweep():
    sweep = bc.load(SWEEP)  # over d = 1/m
    assert sweep.parameters["d"].tolist() == [0.5, 0, 0.25]
    assert sweep.runs["status"].tolist() == ["done", "failed", "done"]
    assert sweep.points["K"] == approx([1, 3, 5 / 3])
    assert sweep.sizes()["coexistence"] == approx([2, math.nan, 5 / 3 - 0.5], nan_ok=True)
    assert sweep[2].points[0].parameters["K"] == approx(5 / 3)


@pytest.mark.parametrize("name", NAMES)
def test_an_archive_is_enough_to_run_it_again(name, tmp_path):
    old = bc.load(FROZEN, name)
    new = bc.rerun(old)
    assert bc.compare(old, new, 1e-3 if name == "diagram" else 1e-5).disagreements == ()
    bc.save(new, tmp_path / "new.h5")
    loaded = bc.load(tmp_path / "new.h5")
    assert loaded == new and loaded.to_dict() == new.to_dict() and str(loaded) == str(new)


def _layout(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: (getattr(item, "dtype", 0), {*item.attrs})}))
    return found


def test_the_writer_keeps_the_layout(tmp_path):
    bc.save(bc.load_all(FROZEN), tmp_path / "new.h5")
    new = _layout(tmp_path / "new.h5")
    for name, (kind, attributes) in _layout(FROZEN).items():
        assert new[name][0] == kind and attributes <= new[name][1], name


def test_h5py_alone_reads_it():
    with h5py.File(FROZEN) as file:
        assert file.attrs["format_version"] == 1
        assert file["diagram/points/kind"].asstr()[:].tolist() == ["transcritical", "hopf"]
        assert file["diagram/points/parameters/K"][:] == approx([1, 3])
        assert "[equations]" in file["diagram/model"].asstr()[0]
        assert file["portrait/flow/x"][:] == approx(bc.load(FROZEN, "portrait").flow["x"])  # compressed


@pytest.mark.skipif(not shutil.which("h5dump"), reason="needs HDF5's tools")
def test_h5dump_reads_it(tmp_path):
    bc.save(bc.load_all(FROZEN), tmp_path / "new.h5")
    done = subprocess.run(["h5dump", tmp_path / "new.h5"], capture_output=True, text=True, check=True)
    assert '"transcritical"' in done.stdout and not done.stderr


@pytest.mark.parametrize("release", ["fe687f9", "fea2b32"])
def test_an_unfinished_sweep_of_a_release_is_resumed(release, tmp_path):
    """Each holds the first two runs of x' = a - x."""
    path = shutil.copy(FROZEN.with_name(f"{release}_unfinished.h5"), tmp_path)
    part = bc.load(path)
    assert part.runs["status"].tolist() == ["done", "done", "pending"]
    first = part[0]
    whole = bc.sweep(bc.Model({"x": "a - x"}, {"a": 1}, domain={"x": (0, 9)}), {"a": [1, 2, 3]}, path)
    assert [whole[run][0].state["x"] for run in range(3)] == approx([1, 2, 3]) and whole[0] == first
