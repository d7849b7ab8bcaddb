"""The benchmarks' answers and keys. Their times are not tested."""

import numpy as np
import pytest

from benchmarks import auto, grid, peers
from benchmarks.timing import require_agreement


def test_the_peers_agree_and_each_gets_a_time(capsys):
    results = peers.continuation(rounds=1, with_pycont=False)
    assert list(results) == [
        "equilibrium_branch",
        "hopf_curve",
        "cycle_family",
        "fold_of_cycles_curve",
        "homoclinic_curve",
    ]
    assert all("bifcomp" in row and ("auto" in row) == auto.available() for row in results.values())
    assert ("skipped" in capsys.readouterr().err) != auto.available()


def test_the_grid_finds_the_bistable_area():
    assert grid.areas(1.0, 1e-9)[0, 1, 1] == pytest.approx(np.pi - 3, abs=1e-3)


def test_a_wrong_answer_stops_the_benchmark():
    with pytest.raises(SystemExit, match="disagree"):
        require_agreement("a period", 1.0, 1.001, 1e-8)
