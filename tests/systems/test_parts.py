"""Many species, whose faces run the tapes of the interior. Their equilibria here solve linear systems."""

import itertools

import numpy as np
from pytest import approx

import bifcomp as bc

STRENGTHS = np.random.default_rng(5).uniform(0.2, 1.2, (6, 6)).round(2) * (1 - np.eye(6))
NAMES = [f"N{i}" for i in range(6)]
MODEL = bc.Model(
    {
        name: f"{name}*(1 - {name} - c*({' + '.join(f'{a}*{n}' for a, n in zip(row, NAMES, strict=True))}))"
        for name, row in zip(NAMES, STRENGTHS, strict=True)
    },
    {"c": 1.3},
    domain=dict.fromkeys(NAMES, (0, 2)),
)


def equilibria_at(c):
    """The eigenvalues of each, by its survivors."""
    matrix, found = np.eye(6) + c * STRENGTHS, {}
    for alive in map(np.array, itertools.product([False, True], repeat=6)):
        x = np.zeros(6)
        x[alive] = np.linalg.solve(matrix[alive][:, alive], np.ones(alive.sum()))
        if (x[alive] > 0).all():
            jacobian = np.diag(1 - matrix @ x) - x[:, None] * matrix
            found[tuple(itertools.compress(NAMES, alive))] = np.sort(np.linalg.eigvals(jacobian).real)
    return found


def test_the_equilibria_and_their_eigenvalues():
    found, truth = bc.equilibria(MODEL), equilibria_at(1.3)
    assert found.complete and sorted(e.survivors for e in found) == sorted(truth)
    assert all(np.sort(e.eigenvalues.real) == approx(truth[e.survivors], abs=1e-9) for e in found)


def test_the_outcomes_and_the_points_of_a_diagram():
    diagram = bc.diagram(MODEL, {"c": (0.2, 1.5)})
    assert len(diagram.intervals) > 3
    for interval in diagram.intervals:
        for c in (interval.low + 1e-7, interval.high - 1e-7):
            stable = sorted(alive for alive, values in equilibria_at(c).items() if values[-1] < 0)
            assert sorted(a.survivors for a in interval.attractors if a.kind == "equilibrium") == stable
    for point in diagram.points:
        alive = tuple(name for name in NAMES if point.state[name])
        assert np.abs(equilibria_at(point.parameters["c"])[alive]).min() < 1e-7
