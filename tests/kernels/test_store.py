"""Each orbit of a curve is kept once, at its own length."""

import numpy as np
from pytest import approx

import bifcomp as bc
from bifcomp.cycles import problem as orbit_problem
from bifcomp.engines import native
from bifcomp.kernels.store import USED
from tests.helpers import boxed

VAN_DER_POL = boxed({"x": "y", "y": "(p - x^2)*y - x"}, {"p": 0}, -500, 500)


def family_with_its_track(monkeypatch):
    tracks, examine = [], native.examine
    monkeypatch.setattr(native, "examine", lambda *given: tracks.append(examine(*given)) or tracks[-1])
    return bc.branch(VAN_DER_POL, {"p": (-1, 12)}, {"x": 0, "y": 0}, cycles=True).families[0], tracks[-1]


def test_a_family_takes_no_more_room_than_its_meshes(monkeypatch):
    _, track = family_with_its_track(monkeypatch)
    problem = track.problem
    sizes = [problem.whole(row).size for row in track.points]
    assert max(sizes) > 2 * min(sizes) and track.points.shape[2] == problem.head + 2
    assert problem.path.meshes[USED] < 1.1 * sum(sizes)


def test_a_row_that_is_turned_round_turns_its_whole_tangent(monkeypatch):
    _, track = family_with_its_track(monkeypatch)
    row, turned = track.points[7], np.array([[1.0], [-1.0]])
    np.testing.assert_array_equal(track.problem.whole(row * turned), track.problem.whole(row) * turned)
    assert track.problem.read(row[None])[0] == approx(track.test_table[7])


def test_a_store_that_keeps_filling_up_changes_nothing(monkeypatch):
    roomy = family_with_its_track(monkeypatch)[0]
    monkeypatch.setattr(orbit_problem, "_LEAST_STORE", 1)
    assert family_with_its_track(monkeypatch)[0] == roomy
