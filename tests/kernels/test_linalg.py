import numpy as np
import pytest
from pytest import approx

from bifcomp.kernels.linalg import null_vectors


@pytest.mark.parametrize(
    ("n", "rank", "count"), [(1, 0, 1), (2, 0, 2), (3, 2, 1), (5, 3, 2), (6, 2, 2), (4, 0, 1)]
)
@pytest.mark.parametrize("noise", [0, 1e-7])
def test_null_vectors_are_orthonormal_and_shrink_to_nothing(n, rank, count, noise):
    random = np.random.default_rng(n)
    for _ in range(20):
        matrix = random.normal(size=(n, rank)) @ random.normal(size=(rank, n)) + noise * random.normal(
            size=(n, n)
        )
        vectors = null_vectors(matrix, count)
        assert vectors @ vectors.T == approx(np.eye(count), abs=1e-12)
        assert np.abs(matrix @ vectors.T).max() < 1e-12 + 30 * noise
