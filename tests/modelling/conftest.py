import pytest

import bifcomp as bc
from bifcomp.algebra.floats import value_of


@pytest.fixture
def load(tmp_path):
    """Load a model from a file with the given text or bytes."""

    def load(content, name="model.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bc.load_model(path)

    return load


@pytest.fixture
def refusal(load):
    """The one line with which a file is refused."""

    def refusal(content, name="model.toml"):
        with pytest.raises(bc.InputError) as caught:
            load(content, name)
        message = str(caught.value)
        assert name in message and "\n" not in message and len(message) < 500
        return message.partition(name)[2]

    return refusal


@pytest.fixture
def rates():
    """A model's right-hand sides, at its start unless told otherwise."""

    def rates(model, /, **state):
        resolved, given = model._resolved, {**model.parameters, **model.start, **state}
        inputs = {resolved.names[name]: value for name, value in given.items() if not isinstance(value, str)}
        return [value_of(resolved.graph, node, inputs) for node in resolved.rates]

    return rates
