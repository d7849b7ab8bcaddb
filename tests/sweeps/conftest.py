import pytest

import bifcomp as bc


@pytest.fixture(scope="session")
def model():
    """Its fold lies at p = 1/a + b, and it has no finite value at a = 0."""
    return bc.Model({"x": "p - 1/a - b - x^2"}, {"p": 5, "a": 1, "b": 0}, domain={"x": (-3, 3)})


@pytest.fixture(scope="session")
def sets():
    return bc.grid({"a": [1, 0, 2, 4], "b": [k / 100 for k in range(30)]})


@pytest.fixture(scope="session")
def run(model, sets):
    return lambda path, **options: bc.sweep(model, sets, path, {"p": (0, 2)}, **options)


@pytest.fixture(scope="session")
def serial(run, tmp_path_factory):
    return run(tmp_path_factory.mktemp("serial") / "a.h5", workers=1)
