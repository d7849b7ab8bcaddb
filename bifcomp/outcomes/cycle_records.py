"""Turn the cycles found at one set of parameter values into the records that users see.

A cycle that collocation has solved gets its multipliers, means and invasion rates. One that is known only
from simulation, as across a jump, has none of these, and its period and extremes are the simulation's.
"""

import dataclasses
from typing import Any

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.listing import listing
from bifcomp.census.search import Census
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.cycles.problem import DEFECT
from bifcomp.cycles.quantities import invasion_on, means_on, multipliers_on, return_times_on
from bifcomp.cycles.solution import solve
from bifcomp.results.records import Cycle, Equilibrium, Rows, Settings
from bifcomp.results.results import Equilibria
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.sections import periodic_solutions
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System

_NONE = np.empty(0)
_REPORTED_DEFECT = DEFECT / 1000  # a single cycle is cheap, so it is solved on a finer mesh than a family's


def cycle_record(system: System, limit_set: LimitSet, parameters: Floats = _NONE) -> Cycle:
    """The record of a cycle. Without `parameters`, it is first solved again on a finer mesh."""
    assert limit_set.times is not None and limit_set.z is not None
    times = system.times_at(limit_set.times[None], parameters[None])[0]
    states = system.states_at(limit_set.z, np.tile(parameters, (len(limit_set.z), 1)))
    low, high = states.min(axis=0), states.max(axis=0)
    names = system.model.states
    section = dict(zip(names, states[:-1].T.copy(), strict=True)) if system.clock.wording.strobed else {}
    more: dict[str, Any] = {}
    if cycle := limit_set.cycle:
        if not len(parameters):  # else it is one of many, for a figure
            cycle.problem.adjust(defect=_REPORTED_DEFECT)
            cycle = solve(cycle.problem, cycle.point.copy()) or cycle
        (times,), (states,), ((low, high),) = cycle.problem.outlines(cycle.point[None], 513)
        problem, test_table = cycle.problem, cycle.test_values[None]
        means = means_on(problem, cycle.orbit)
        more = {
            "invasion": {
                name: float(rate[0])
                for name, rate in invasion_on(problem, test_table, times[-1:] - times[0]).items()
            },
            "return_time": float(
                return_times_on(problem, test_table, times[-1:] - times[0], np.array([True]))[0]
            )
            if cycle.attracts
            else None,
            "mean": {name: means[name] for name in names},
            "outputs": {name: means[name] for name in system.model.outputs},
        }
    return Cycle(
        period=float(times[-1] - times[0]),
        stable=cycle.attracts if cycle else True,
        min=dict(zip(names, low.tolist(), strict=True)),
        max=dict(zip(names, high.tolist(), strict=True)),
        multipliers=multipliers_on(cycle.problem, cycle.test_values[None], times[-1:] - times[0])[0]
        if cycle
        else np.empty(0, dtype=complex),
        error=cycle.error if cycle else np.nan,
        survivors=limit_set.survivors,
        times=times,
        orbit=dict(zip(names, np.ascontiguousarray(states.T), strict=True)),
        section=section,
        **more,
    )


def solutions_listed(system: System, census: Census, settings: Settings) -> Equilibria:
    """The equilibria of a census; or for a forced model, its periodic solutions. Those of them that are
    constant are listed as equilibria, with their Floquet exponents.
    """
    found = listing(system, census, settings)
    if system.clock.has_equilibria:
        return found
    rests, cycles = [], []
    simulator = Simulator(Scaling(system, typical_sizes_from(system, [census])))
    for cycle in periodic_solutions(simulator, np.empty(0), census.averaged_equilibria):
        z = system.spread(cycle.problem.face, cycle.problem.motion.to_z(cycle.outline[1]))
        own = cycle_record(
            system, LimitSet("cycle", cycle.survivors, cycle=cycle, times=np.arange(len(z), dtype=float), z=z)
        )
        if cycle.manner != "rest":
            cycles.append(own)
            continue
        rates = np.log(own.multipliers + 0j) / own.period
        kind = "stable" if own.stable else "saddle" if (rates.real < 0).any() else "unstable"
        rests.append(
            Equilibrium(
                state=own.max,
                stable=own.stable,
                type=kind,
                eigenvalues=rates,
                survivors=own.survivors,
                proved=False,
                invasion=own.invasion,
                return_time=own.return_time,
                outputs=own.outputs,
            )
        )
    return dataclasses.replace(found, equilibria=Rows(rests), cycles=Rows(cycles))
