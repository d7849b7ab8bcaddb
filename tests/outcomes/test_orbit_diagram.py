import math

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from tests.helpers import boxed, polar


def test_the_logistic_map():
    diagram = bc.diagram(
        boxed({"x": "r*x*(1 - x)"}, {"r": 3}, 0, 1, time="discrete"), {"r": (2.4, 4)}, orbits=3
    )
    assert [orbit.parameters["r"] for orbit in diagram.orbits] == approx([2.4, 3.2, 4])
    assert [o.lyapunov[0] for o in diagram.orbits] == approx(np.log([0.4, 0.4, 2]), abs=2e-3)
    assert diagram.orbits[1].peaks["x"] == approx((4.2 + np.array([-1, 1]) * math.sqrt(0.84)) / 6.4)


def test_hysteresis_shows():
    diagram = bc.diagram(polar("p + 2*s - s^2"), {"p": (-1.25, 0.25)}, orbits=4)
    peaks = [(orbit.parameters["p"], *orbit.peaks["x"][-1:]) for orbit in diagram.orbits]
    radius = {p: math.sqrt(1 + math.sqrt(1 + p)) for p in (-0.75, -0.25, 0.25)}
    expected = sorted([(-1.25, 0), (-0.75, 0), (-0.25, 0), *radius.items()])
    assert np.array(peaks) == approx(np.array(expected), abs=1e-3)
    assert diagram.orbits[-1].lyapunov == approx([0, -4 * radius[0.25] ** 2 * math.sqrt(1.25)], abs=1e-3)


def test_the_exponents_of_lorenzs_attractor():
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}
    (basin,) = bc.portrait(boxed(equations, {"r": 28}, -60, 60)).basins
    assert basin.lyapunov == approx([0.906, 0, -14.572], abs=0.02)


def test_forced_exponents_count_the_absent_species():
    orbit = bc.diagram("seasonal_rivals", {"m1": (1.1, 1.2)}, orbits=2).orbits[0]
    assert orbit.lyapunov == approx([-0.08, -0.48], abs=1e-3) and len(orbit.peaks["y"]) == 1


def test_it_is_archived_exported_and_run_again(tmp_path):
    diagram = bc.diagram("ricker", {"r": (1.5, 2.6)}, orbits=12, cycles=True)
    bc.save(diagram, tmp_path / "a.h5")
    assert bc.load(tmp_path / "a.h5") == diagram and bc.compare(bc.rerun(diagram), diagram)
    table = diagram.to_frame("orbits")
    assert len(table) == sum(len(orbit.peaks["x"]) for orbit in diagram.orbits) and "lyapunov_1" in table
    assert not bc.compare(diagram, bc.diagram("ricker", {"r": (1.5, 2.6)}, cycles=True))
    with pytest.raises(bc.InputError, match="orbits must be"):
        bc.diagram("ricker", {"r": (1, 2)}, orbits=1)
