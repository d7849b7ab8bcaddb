"""The *signature* of an orbit: a few numbers that tell orbits apart, whatever their phase and their mesh.

They are the primary unknowns of a curve of orbits, so steps and distances are measured in them. In order,
they are each state's mean, each state's spread (the asinh of a relative standard deviation), the strength of
the first Fourier harmonic, and the log of the total time. The parameters follow. The integrals are taken by
Radau quadrature. Two different orbits can have the same signature, and are then not told apart.

The spreads vanish at a Hopf point, and the harmonic where the period is halved. In a forced flow or a map an
orbit may be constant without being special, so there the spreads are kept from zero. A connecting orbit gives
little weight to the time that it spends near its ends.
"""

import cmath
import math

import numpy as np

from bifcomp.arrays import Matrix
from bifcomp.compiler.declarations import kernel
from bifcomp.kernels.meshes import DEGREE, DURATION, NODES, VALUES, WEIGHTS, rows_of
from bifcomp.kernels.paths import Path, product
from bifcomp.tolerances import ROUNDING, TINY

_BLEND = 0.01  # of the total variance, added to each: the spread of a state that stops moving stays smooth


@kernel
def sign_orbit(path: Path, point: Matrix) -> None:
    """Fill in the signature of a whole point from its mesh, and scale the point's tangent to unit length.

    The tangent of the signature comes from that of the mesh, by complex-step differentiation.
    """
    head, logs, n = path.limits.shape[1], path.chain.logs, len(path.chain.logs)
    rows, moves = (
        rows_of(point[0], head, n, int(point[0, head])),
        rows_of(point[1], head, n, int(point[0, head])),
    )
    # For each state, the integrals of its offset from the first point, of that squared, and of that times
    # the cosine and the sine of the phase.
    sums, durations, period = np.zeros((n, 4), np.complex128), np.empty(len(rows), np.complex128), 0j
    for k in range(len(rows)):
        durations[k] = math.exp(rows[k, DURATION]) * complex(1.0, ROUNDING * moves[k, DURATION])
        period += durations[k]
    passed = mass = 0j
    for k in range(len(rows)):
        share = durations[k] / period
        for node in range(1, DEGREE + 1):
            angle, weight = math.tau * (passed + NODES[node] * share), WEIGHTS[node] * share
            if not path.chain.closed:  # the weight of a connecting orbit falls to 0 at its two ends
                for end in range(2):
                    away, first = 0j, VALUES + end * DEGREE * n
                    for i in range(n):
                        j, at = VALUES + node * n + i, rows[-end, first + i]
                        y = complex(rows[k, j] - at, ROUNDING * (moves[k, j] - moves[-end, first + i]))
                        z = complex(at, ROUNDING * moves[-end, first + i])
                        away += (
                            y * y / (complex(1.0) if logs[i] else z * z + path.chain.typical_sizes[i] ** 2)
                        )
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
    clocked = 1.0 if path.chain.period_multiple else 0.0  # a variance that keeps a constant orbit regular
    for j in range(2 * n + 2):
        if j < n:
            value = sums[j, 0] - (path.chain.typical_sizes[j] if logs[j] else 0.0)
        elif j < 2 * n:
            spread = cmath.sqrt(sums[j - n, 1] + _BLEND * (total + clocked))
            value = complex(math.asinh(spread.real), spread.imag / math.sqrt(1.0 + spread.real**2))
        elif j == 2 * n:
            value = (
                cmath.sqrt(harmonic / (total + _BLEND * clocked))
                if path.chain.closed and path.chain.period_multiple != 1
                else complex(1.0)
            )
        else:
            value = complex(math.log(period.real), period.imag / period.real)
        point[0, j], point[1, j] = value.real, value.imag / ROUNDING
    length = math.sqrt(product(path, point[0], point[1], point[1]))
    if length > 0.0:
        for j in range(point.shape[1]):
            point[1, j] /= length
