"""What tells orbits apart whatever their phase and their mesh: the primary unknowns of their curves.

They are each state's mean, each state's spread, the strength of the first harmonic, the log of the time
and the parameters. The spreads vanish at a Hopf point, and the harmonic where the period is halved.
Under a clock an orbit may be at rest without being special, so there the spreads are kept from zero.
"""

import cmath
import math

import numpy as np

from bifcomp.arrays import Matrix
from bifcomp.compiler.declarations import kernel
from bifcomp.kernels.meshes import DEGREE, DURATION, NODES, VALUES, WEIGHTS, rows_of
from bifcomp.kernels.paths import Path, product
from bifcomp.tolerances import ROUNDING, TINY

_BLEND = 0.01  # of all variances, added to each: a state that stops moving then makes no corner


@kernel
def sign_orbit(path: Path, point: Matrix) -> None:
    """Fill in the signature and its tangent, the latter by a complex step; and make the tangent a unit."""
    head, logs, n = path.limits.shape[1], path.chain.logs, len(path.chain.logs)
    rows, moves = (
        rows_of(point[0], head, n, int(point[0, head])),
        rows_of(point[1], head, n, int(point[0, head])),
    )
    sums, durations, period = np.zeros((n, 4), np.complex128), np.empty(len(rows), np.complex128), 0j
    for k in range(len(rows)):
        durations[k] = math.exp(rows[k, DURATION]) * complex(1.0, ROUNDING * moves[k, DURATION])
        period += durations[k]
    passed = mass = 0j
    for k in range(len(rows)):
        share = durations[k] / period
        for node in range(1, DEGREE + 1):
            angle, weight = math.tau * (passed + NODES[node] * share), WEIGHTS[node] * share
            for end in range(0 if path.chain.closed else 2):  # a connection's tails count for nothing
                away, first = 0j, VALUES + end * DEGREE * n
                for i in range(n):
                    j, at = VALUES + node * n + i, rows[-end, first + i]
                    y = complex(rows[k, j] - at, ROUNDING * (moves[k, j] - moves[-end, first + i]))
                    z = complex(at, ROUNDING * moves[-end, first + i])
                    away += y * y / (complex(1.0) if logs[i] else z * z + path.chain.typical_sizes[i] ** 2)
                weight *= away / (1.0 + away)
            mass += weight
            c, s = math.cos(angle.real), math.sin(angle.real)
            cosine, sine = complex(c, -s * angle.imag), complex(s, c * angle.imag)
            for i in range(n):
                j = VALUES + node * n + i
                y = complex(rows[k, j] - rows[0, VALUES + i], ROUNDING * moves[k, j])
                part = weight * y
                sums[i, 0] += part
                sums[i, 1] += part * y
                sums[i, 2] += part * cosine
                sums[i, 3] += part * sine
        passed += share
    total, harmonic = complex(TINY), complex(TINY)
    for i in range(n):
        sums[i, 0], sums[i, 1] = sums[i, 0] / mass, sums[i, 1] / mass
        mean = sums[i, 0] + rows[0, VALUES + i]
        unit = complex(1.0) if logs[i] else mean * mean + path.chain.typical_sizes[i] ** 2
        sums[i, 0], sums[i, 1] = mean, (sums[i, 1] - sums[i, 0] * sums[i, 0]) / unit
        total, harmonic = (
            total + sums[i, 1],
            harmonic + (sums[i, 2] * sums[i, 2] + sums[i, 3] * sums[i, 3]) / unit,
        )
    for j in range(2 * n + 2):
        if j < n:
            value = sums[j, 0] - logs[j] * path.chain.typical_sizes[j]
        elif j < 2 * n:
            spread = cmath.sqrt(sums[j - n, 1] + _BLEND * (total + min(path.chain.period_multiple, 1)))
            value = complex(math.asinh(spread.real), spread.imag / math.sqrt(1.0 + spread.real**2))
        elif j == 2 * n:
            value = (
                cmath.sqrt(harmonic / (total + _BLEND * min(path.chain.period_multiple, 1)))
                if path.chain.closed and path.chain.period_multiple != 1
                else complex(1.0)
            )
        else:
            value = complex(math.log(period.real), period.imag / period.real)
        point[0, j], point[1, j] = value.real, value.imag / ROUNDING
    length = math.sqrt(product(path, point[0], point[1], point[1]))
    for j in range(point.shape[1] if length > 0.0 else 0):
        point[1, j] /= length
