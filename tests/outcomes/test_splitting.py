"""The boundaries between samples that disagree."""

import numpy as np
import pytest
import shapely
from pytest import approx

from bifcomp.outcomes import splitting

L_SHAPE = shapely.Polygon([(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)])


@pytest.mark.parametrize("seed", range(12))
def test_the_pieces_tile_a_cell_and_each_holds_only_its_own_samples(seed):
    random = np.random.default_rng(seed)
    points = random.random((200, 2))
    points = points[shapely.contains_xy(L_SHAPE, *points.T)][: random.integers(2, 60)]
    votes = [0, 1, *random.integers(0, 3, len(points) - 2).tolist()]
    pieces, lines = splitting.split_cell(L_SHAPE, points, votes)
    assert lines and sum(piece.area for piece, _ in pieces) == approx(L_SHAPE.area)
    for piece, row in pieces:
        assert {votes[k] for k in np.flatnonzero(shapely.contains_xy(piece, *points.T))} <= {votes[row]}


def test_bisecting_the_widest_gaps_finds_the_area_of_a_disc():
    points = np.random.default_rng(0).random((40, 2))
    for _ in range(200):
        votes = (np.hypot(*(points - 0.5).T) < 0.3).tolist()
        gap = max(splitting.gaps(points, splitting.simplices(points), votes), key=lambda gap: gap.error)
        points = np.vstack([points, (gap.first + gap.last) / 2])
    pieces, _ = splitting.split_cell(shapely.box(0, 0, 1, 1), points[:-1], votes)
    assert sum(piece.area for piece, row in pieces if votes[row]) == approx(0.09 * np.pi, rel=0.01)


def test_an_interval_is_split_midway_between_samples():
    points = np.array([[0.9], [0.1], [0.3], [0.5]])
    assert splitting.split_line(0, 1, points, "abaa") == [(0, 0.2, 1), (0.2, 1, 2)]
