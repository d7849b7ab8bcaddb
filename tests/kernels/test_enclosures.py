"""Every proof rests on these enclosures, so they are checked at 50 digits."""

import mpmath
import numpy as np
import pytest

import bifcomp as bc
from bifcomp.algebra.tape import Program
from bifcomp.kernels.enclosures import enclose

TRUTH = {
    "x*y + 0.1": lambda x, y: x * y + mpmath.mpf("0.1"),
    "x/y - 1/3": lambda x, y: x / y - mpmath.mpf(1) / 3,
    "x^2 - y^3": lambda x, y: x**2 - y**3,
    "x^-2": lambda x, y: x**-2,
    "abs(x)^y": lambda x, y: abs(x) ** y,
    "min(x, y) + max(x, 1)": lambda x, y: min(x, y) + max(x, 1),
    "heaviside(x)*y": lambda x, y: y * (x >= 0),
} | {
    f"{name}(x)": lambda x, y, name=name: getattr(mpmath, name)(x)
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
}


def run(tape, bounds):
    enclose(tape, bounds, 0, len(tape.code))


def enclosure(formula):
    resolved = bc.Model({"x": formula, "y": "0"})._resolved
    program = Program(resolved.graph, [resolved.names[x] for x in "xy"], resolved.rates[:1])
    tape = program.bind({})

    def over(box):
        bounds = program.bounds(tape)
        bounds[:2] = box
        run(tape, bounds)
        return bounds[tape.entries[0, 2]].tolist()

    return over


@pytest.mark.parametrize("formula", TRUTH)
def test_enclosures_hold_the_exact_values_and_are_tight_at_points(formula):
    rng, over, checked = np.random.default_rng(0), enclosure(formula), 0
    with mpmath.workdps(50):
        for trial in range(300):
            centre = rng.normal(size=(2, 1)) * 10 ** rng.uniform(-2, 1.2)
            box = centre + np.array([0, 10 ** rng.uniform(-15, 1) * (trial % 3 > 0)])
            low, high = over(box)
            for share in ([0, 0], [1, 1], [0, 1], [1, 0], *rng.uniform(size=(4, 2))):
                point = np.clip(box[:, 0] + share * (box[:, 1] - box[:, 0]), *box.T)
                value = TRUTH[formula](*map(mpmath.mpf, point.tolist()))
                if not isinstance(value, mpmath.mpc):
                    assert low <= value <= high
                    assert trial % 3 or high - low < 1e-11 * (1 + abs(value))
                    checked += 1
    assert checked > 800
