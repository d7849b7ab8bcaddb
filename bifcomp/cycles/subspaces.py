"""Which special points a cycle can have, by the dimension of the invariant subspace that it lies in.

A cycle of a flow can lie in an invariant plane that is no face, as when the total of an epidemic's classes
tends to a constant. Its multipliers then fall into two groups. The one within the plane is positive, and
Liouville's formula gives it; the others belong to the directions across. Near a saddle the error of a mesh
takes an orbit out of its plane, and the multipliers that are computed then show points that cannot exist.
"""

import numpy as np

from bifcomp.cycles.connections import field_tape
from bifcomp.cycles.solution import Solution
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.meshes import DEGREE
from bifcomp.kinds.cycles import FOLD_OF_CYCLES
from bifcomp.kinds.kind import Kind
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import BLUR, ROUGH

# The log of the multiplier within a plane, beyond which the cycle is at no fold. At a fold it is 0, but for
# the error that the mesh leaves in the multiplier by which the fold was placed.
_NO_FOLD = 1.0


def _exponent_in_plane(cycle: Solution) -> float | None:
    """The log of the multiplier within an invariant plane that a flow's cycle lies in. None if the cycle is
    not flat, if the Jacobian leads out of its plane, or if that plane is the whole face."""
    problem, orbit, n = cycle.problem, cycle.orbit, cycle.problem.n
    if problem.definition.period_multiple or n == 2:
        return None
    z = problem.motion.to_z(orbit.y)
    scale = scale_at(problem.scaling.on(problem.face), np.abs(z).max(axis=(0, 1)))
    _, widths, axes = np.linalg.svd((z[:, 0] - z[:, 0].mean(axis=0)) / scale, full_matrices=False)
    if widths[2] > BLUR * widths[1]:
        return None
    nodes = np.column_stack([z.reshape(-1, n), np.tile(orbit.parameters, (len(z) * (DEGREE + 1), 1))])
    jacobians = (
        evaluate(problem.system.bind(field_tape(problem.face)), nodes)[:, :, :n] * scale / scale[:, None]
    )
    plane = axes[:2].T
    images = jacobians @ plane
    within = plane.T @ images
    # The plane is known only to the error of the mesh, and a fast direction across it magnifies that.
    slack = ROUGH * np.abs(within).max() + widths[2] / widths[1] * np.abs(jacobians).max()
    if not np.abs(images - plane @ within).max() <= slack:
        return None
    divergence = np.trace(within, axis1=1, axis2=2).reshape(len(z), -1, 1)
    return float(orbit.mean(divergence)[0]) * cycle.period


def is_critical_in_plane(cycle: Solution) -> bool:
    """Whether a cycle lies in an invariant plane, and its multiplier there is the one nearest to 1."""
    if (exponent := _exponent_in_plane(cycle)) is None:
        return False
    logs = cycle.test_values[: cycle.problem.path.spectrum]
    return bool(np.argmin(np.abs(logs - exponent)) == np.argmin(np.abs(logs)))


def can_have(cycle: Solution, kind: Kind) -> bool:
    """Whether a point of this kind is possible on a cycle."""
    problem = cycle.problem
    if problem.definition.period_multiple or not problem.definition.closed:
        return kind.can_occur_among(problem.path.spectrum)
    if not kind.can_occur_among(problem.path.spectrum, oriented=True):
        return False
    if not kind.critical or (exponent := _exponent_in_plane(cycle)) is None:
        return True
    if kind is FOLD_OF_CYCLES:
        return abs(exponent) < _NO_FOLD
    return len(kind.critical) > 1 or kind.can_occur_among(problem.n - 2, oriented=True)
