import math

import pytest
from pytest import approx

from bifcomp.zeros import zero_between


@pytest.mark.parametrize(
    ("function", "zero", "most"),
    [
        (math.cos, math.pi / 2, 10),
        (lambda x: x**5 - 2, 2**0.2, 14),
        (lambda x: (x - 0.7) ** 9, 0.7, 50),
        (lambda x: -1.0 if x < 1 / 3 else 1.0, 1 / 3, 50),
        (lambda x: x, 0, 2),
    ],
)
def test_a_zero_is_found_quickly_if_it_is_simple_and_else_surely(function, zero, most):
    calls = []
    assert zero_between(lambda x: calls.append(x) or function(x), 0, 3, 1e-12) == approx(zero, abs=1e-12)
    assert len(calls) <= most


def test_there_is_none_without_a_change_of_sign_or_across_a_gap():
    assert zero_between(math.exp, 0, 1, 1e-9) is None
    assert zero_between(lambda x: math.nan if 0 < x < 1 else x - 0.5, 0, 1, 1e-9) is None
