import mpmath
import pytest

import bifcomp as bc


@pytest.fixture
def build():
    """The graph of formulas in x and y, then their nodes, then the nodes of x and y."""

    def build(*texts):
        outputs = {f"f{k}": text for k, text in enumerate(texts)}
        resolved = bc.Model({"x": "0", "y": "0"}, outputs=outputs)._resolved
        return resolved.graph, list(resolved.outputs.values()), resolved.names["x"], resolved.names["y"]

    return build


@pytest.fixture
def exact():
    """A formula as a function of x and y at 60 digits, read by Python and computed by mpmath."""
    names = vars(mpmath) | {"log2": lambda a: mpmath.log(a, 2), "heav": lambda a: int(a >= 0), "pow": pow}
    with mpmath.workdps(60):
        yield lambda text: eval(f"lambda x, y: {text.replace('^', '**')}", dict(names))
