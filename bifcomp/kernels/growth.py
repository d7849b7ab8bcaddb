"""The growth of perturbations along a recorded trajectory, for Lyapunov exponents (Benettin et al., 1980).

A set of orthonormal vectors is carried along each step, and is then made orthonormal again by Gram-Schmidt.
The logs of their growth, summed and divided by the time, estimate the largest exponents. For a map the
vectors are multiplied by the Jacobian. For a flow they are finite differences of the same step from nearby
starts.

The estimates converge slowly, so a small exponent cannot be told from zero on a short trajectory. For a flow,
a contraction of many orders of magnitude within one step is lost in the rounding of the differences.
"""

import math

import numpy as np

from bifcomp.arrays import Matrix, Vector
from bifcomp.compiler.declarations import kernel
from bifcomp.kernels.evaluate import fill
from bifcomp.kernels.flows import DISCRETE, Flow, state_for
from bifcomp.kernels.foreign import allow_interrupt
from bifcomp.kernels.integrator import begin, retake
from bifcomp.tolerances import STAGNANT, TINY


@kernel
def grow(
    flow: Flow, y: Matrix, steps: Vector, stiff: bool, units: Vector, frame: Matrix, logs: Matrix
) -> None:
    """Carry the orthonormal rows of `frame` along the trajectory, whose step k starts at y[k] and has the
    length steps[k].

    logs[k, d] gets the log of the factor by which row d grew in step k, at right angles to the rows before
    it. The rows span the first len(`units`) coordinates, and are measured in those `units`.
    """
    state, n, (base, other) = state_for(flow), len(units), np.empty((2, y.shape[1]))
    jacobian = state.matrices[0]
    begin(flow, state, y[0], 1.0)
    for k in range(len(steps)):
        if k % 64 == 0:
            allow_interrupt()
        if flow.clock == DISCRETE:
            fill(flow.tape, y[k], jacobian)
        else:
            for j in range(len(base)):
                base[j] = y[k, j]
            retake(flow, state, base, steps[k], stiff)
        for d in range(len(frame)):
            if flow.clock == DISCRETE:
                for i in range(n):
                    other[i] = 0.0
                    for j in range(n):
                        other[i] += jacobian[i, j] * frame[d, j] * units[j] / units[i]
            else:
                for j in range(len(other)):
                    other[j] = y[k, j] + (STAGNANT * units[j] * frame[d, j] if j < n else 0.0)
                retake(flow, state, other, steps[k], stiff)
                for i in range(n):
                    other[i] = (other[i] - base[i]) / (STAGNANT * units[i])
            for e in range(d + 1):
                along = 0.0
                for i in range(n):
                    along += other[i] * (frame[e, i] if e < d else other[i])
                for i in range(n):
                    if e < d:
                        other[i] -= along * frame[e, i]
                    elif 0.0 < along < math.inf:
                        frame[d, i] = other[i] / math.sqrt(along)
                logs[k, d] = 0.5 * math.log(abs(along) + TINY)
