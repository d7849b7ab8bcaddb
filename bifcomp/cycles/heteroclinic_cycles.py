"""Where a family of cycles ends in a heteroclinic cycle whose connections the faces keep from breaking.

Such a heteroclinic cycle exists on both sides of the point, and only changes its stability there. The family
approaches the point as 1 / period, which is too slowly to place it. But over one period each population's
logarithm comes back to its value, and a long cycle spends nearly all of its time at the saddles. So in the
limit A t = 0, where t holds the times at the saddles and A the invasion rates there: the characteristic
matrix. With as many saddles as species that come and go, the point is the zero of its determinant.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.sampling import polish
from bifcomp.cycles.solution import Solution
from bifcomp.systems.invasion import invasion_rates
from bifcomp.systems.roots import Root
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import ASIDE, NEGLIGIBLE
from bifcomp.zeros import zero_near


def characteristic_matrix(cycle: Solution, saddles: list[Root]) -> Floats:
    """The invasion rates, with a column for each saddle and a row for each species that is on the cycle but
    not at all of them. States that invade together have one row."""
    system, face = cycle.problem.system, cycle.problem.face
    rates = [invasion_rates(system, s.face, s.u[None], s.test_values[None]) for s in saddles]
    rows = [[float(own.get(system.names[i], [0.0])[0]) for own in rates] for i in face.alive]
    return np.array(list(dict.fromkeys(tuple(row) for row in rows if any(row)))).reshape(-1, len(saddles))


def in_balance(cycle: Solution, saddles: list[Root]) -> list[Root] | None:
    """The saddles that a long cycle of a diagram passes, at the nearby parameter where their rates balance.

    None if the rates do not decide that, as when a connection runs through the interior.
    """
    problem = cycle.problem
    limits, (start,) = problem.scaling.limits, cycle.parameters.tolist()
    scale = float(scale_at(limits[:, -1:], cycle.parameters)[0])

    def moved(value: float) -> list[Root]:
        roots = (polish(problem.system, s.z, np.array([value]), scale_at(limits, s.z)) for s in saddles)
        return [root for root in roots if root]

    def determinant(value: float) -> float:
        if len(roots := moved(value)) < len(saddles):
            return np.nan
        matrix = characteristic_matrix(cycle, roots)
        return float(np.linalg.det(matrix)) if len(matrix) == len(roots) else np.nan

    value = zero_near(determinant, start, ASIDE * scale, NEGLIGIBLE * scale)
    if value is None:
        return None
    roots = moved(value)
    times = np.linalg.svd(characteristic_matrix(cycle, roots))[2][-1]
    return roots if (times * times[0] > 0).all() else None
