"""What an ecologist asks of a cycle: who could invade it, how fast it draws solutions back, and its means."""

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.systems.angles import without_radial
from bifcomp.systems.invasion import by_name
from bifcomp.tolerances import FAINT


def invasion_on(problem: OrbitProblem, test_table: Floats, periods: Floats) -> dict[str, Floats]:
    """The mean growth rate of each absent state, for each row of test values."""
    face, logs = problem.face, problem.invasion(test_table)
    rates = {group: logs[:, face.extinct.index(group[0])] / periods for group in face.groups}
    when_rare = problem.system.clock.when_rare
    rates = {
        group: when_rare(face, group[0], rate) if len(group) == 1 else rate for group, rate in rates.items()
    }
    return by_name(problem.system, face, rates)


def multipliers_on(problem: OrbitProblem, test_table: Floats, periods: Floats) -> Array:
    """The nontrivial multipliers as they are reported, for each row of test values."""
    values = problem.multipliers(test_table)
    return without_radial(problem.system.angles, values, np.log(np.abs(values)) / periods[:, None])


def return_times_on(problem: OrbitProblem, test_table: Floats, periods: Floats, stable: Array) -> Floats:
    """The time in which each cycle's slowest disturbance falls by the factor e; NaN if it is unstable."""
    logs = np.hstack(
        [test_table[:, : problem.path.spectrum], problem.invasion(test_table)[:, problem.leading]]
    )
    logs = without_radial(problem.system.angles, logs, logs / periods[:, None])
    return np.where(stable, -periods / np.minimum(logs.max(axis=1, initial=-np.inf), -FAINT), np.nan)


def means_on(problem: OrbitProblem, orbit: Orbit) -> dict[str, float]:
    """The time average of each state and each output over an orbit."""
    system, (count, nodes, _) = problem.system, orbit.y.shape
    parameters = np.tile(orbit.parameters, (count * nodes, 1))
    weights, times = system.clock.quadrature(system, orbit, parameters)
    z = system.spread(problem.face, problem.motion.to_z(orbit.y.reshape(count * nodes, problem.n)))
    columns = system.columns(system.states_at(z, parameters), parameters, times)
    return {
        name: float(columns[name] @ weights / weights.sum())
        for name in (*system.model.states, *system.model.outputs)
    }
