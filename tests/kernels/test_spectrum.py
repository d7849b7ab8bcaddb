import mpmath
import numpy as np
import pytest

from bifcomp.kernels.spectrum import eigenvalues


def spectrum(matrix):
    n = len(matrix)
    real, imaginary = np.empty((2, n))
    eigenvalues(
        np.array(matrix, dtype=float), n, real, imaginary, np.empty(n * (n + 64)), np.empty(5, np.int32)
    )
    return real + 1j * imaginary


def similar(random, block):
    basis = np.linalg.qr(random.normal(size=(3, 3)))[0]
    return basis @ block @ basis.T


FAMILIES = {
    "full": lambda r: r.normal(size=(3, 3)),
    "sparse": lambda r: r.normal(size=(3, 3)) * (r.random((3, 3)) < 0.7),
    "stiff": lambda r: r.normal(size=(3, 3)) * 10.0 ** r.uniform(-8, 8, (3, 1)),
    "in other units": lambda r: (
        r.normal(size=(3, 3)) * (units := 10.0 ** r.uniform(-9, 9, 3)) / units[:, None]
    ),
    "huge or tiny": lambda r: r.normal(size=(3, 3)) * 10.0 ** r.uniform(-200, 200),
    "nearly double": lambda r: similar(r, np.diag([1, 1 + 10 ** r.uniform(-16, 0), r.normal()])),
    "nearly triple": lambda r: similar(r, np.diag(1 + 10 ** r.uniform(-16, 0) * r.normal(size=3))),
    "singular": lambda r: similar(r, np.diag([0, *r.normal(size=2)])),
    "at a Hopf point": lambda r: similar(r, [[0, 1, 0], [-1, 0, 0], [0, 0, -(10 ** r.uniform(-9, 9))]]),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_three_eigenvalues_agree_with_high_precision(family):
    random = np.random.default_rng(5)
    for _ in range(25):
        matrix = FAMILIES[family](random)
        size = np.abs(np.linalg.eigvals(matrix)).max() or 1.0
        with mpmath.workdps(80):
            exact = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()) / size, right=False), dtype=complex)
        found = spectrum(matrix)
        gaps = np.abs(found[:, None] / size - exact)
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 2e-14
        assert (np.diff(found.real) <= 0).all()


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_unit_of_time_only_scales_the_eigenvalues(n, unit):
    matrix = np.random.default_rng(n).normal(size=(n, n))
    assert np.sort(spectrum(matrix * unit) / unit) == pytest.approx(np.sort(np.linalg.eigvals(matrix)))


def test_the_eigenvalues_of_a_triangular_matrix_are_exact():
    assert spectrum([[-0.1, 1, 2], [0, 0, 3], [0, 0, 0.7]]).tolist() == [0.7, 0, -0.1]


def test_a_matrix_that_is_not_finite_has_no_eigenvalues():
    assert np.isnan(spectrum(np.diag([1, np.inf, 2])).real).all()


@pytest.mark.parametrize("width", [1, 3, 39])
@pytest.mark.parametrize("mutual", [True, False])
def test_a_large_matrix_that_weights_make_symmetric_or_do_not(width, mutual):
    random = np.random.default_rng(width)
    band = np.triu(np.tril(random.normal(size=(40, 40)), width))
    matrix = (band + band.T) * random.uniform(0.1, 10, (40, 1))
    matrix[5, 4] *= 1 if mutual else -1
    found, truth = spectrum(matrix), np.linalg.eigvals(matrix)
    assert np.sort_complex(found.round(7)) == pytest.approx(np.sort_complex(truth.round(7)), abs=1e-6)
    assert (np.diff(found.real) <= 0).all()


def graded(random, n):
    return (random.normal(size=(n, n)) - 3 * np.eye(n)) * 10.0 ** random.uniform(-9, 9, (n, 1))


LARGER = {
    "full": lambda r, n: r.normal(size=(n, n)),
    "sparse": lambda r, n: np.diag(r.normal(size=n)) + r.normal(size=(n, n)) * (r.random((n, n)) < 0.25),
    "in other units": lambda r, n: r.normal(size=(n, n)) * (u := 10.0 ** r.uniform(-12, 12, n)) / u[:, None],
    "a ring": lambda r, n: np.roll(np.eye(n), 1, axis=0),  # on which plain shifts stall
    "repeated": lambda r, n: np.ones((n, n)) + r.normal() * np.eye(n),
    "skew": lambda r, n: (m := r.normal(size=(n, n))) - m.T,
}


@pytest.mark.parametrize("family", LARGER)
def test_more_eigenvalues_agree_with_lapack(family):
    random = np.random.default_rng(8)
    for n in [*range(4, 30), *[4, 5, 6] * 30]:
        matrix = LARGER[family](random, n)
        found, truth = spectrum(matrix), np.linalg.eigvals(matrix)
        gaps = np.abs(found[:, None] - truth) / np.abs(truth).max()
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-11
        assert found.sum() == pytest.approx(np.trace(matrix), abs=1e-11)


@pytest.mark.parametrize("n", [4, 5, 8])
def test_a_slow_state_keeps_its_digits_beside_a_fast_one(n):
    random = np.random.default_rng(n)
    for _ in range(8):
        matrix = graded(random, n)
        with mpmath.workdps(60):
            exact = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()), right=False), dtype=complex)
        assert np.abs(spectrum(matrix)[:, None] / exact - 1).min(axis=0).max() < 1e-9
