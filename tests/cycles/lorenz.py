"""The Lorenz equations at large r, and the pitchfork of their cycles by SciPy alone."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifcomp as bc

LORENZ = bc.Model({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - b*z"}, {"r": 280, "b": 8 / 3})


@cache
def lorenz_pitchfork(b=8 / 3):
    """The r at which the symmetric cycle has a second multiplier of 1, by shooting over half its period."""
    mirror = np.diag([-1.0, -1.0, 1.0])

    def rates(_, u, r):
        x, y, z = u[:3]
        jacobian = np.array([[-10, 10, 0], [r - z, -1, -x], [y, x, -b]])
        return [10 * (y - x), r * x - y - x * z, x * y - b * z, *(jacobian @ u[3:].reshape(3, 3)).ravel()]

    def residual(v):
        start, half, r = np.array([47.6, v[0], v[1]]), v[2], v[3]
        run = solve_ivp(
            rates, (0, half), [*start, *np.eye(3).ravel()], "DOP853", args=(r,), rtol=1e-12, atol=1e-12
        )
        end = run.y[:, -1]
        return [*(mirror @ end[:3] - start), np.linalg.det(mirror @ end[3:].reshape(3, 3) + np.eye(3))]

    return fsolve(residual, [50, 380, 0.2056, 313], xtol=1e-11)[3]
