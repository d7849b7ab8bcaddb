"""The `portrait` analysis: the attractors and their basins at the model's own parameter values.

Equilibria come from a census, and all else from simulation; see `outcomes.basins` and `outcomes.phase_plane`.
"""

import numbers

import numpy as np

from bifcomp.census.listing import take_census
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.outcomes import basins, phase_plane
from bifcomp.outcomes.cycle_records import cycle_record, solutions_listed
from bifcomp.preparation.prepare import prepare
from bifcomp.results.records import DEFAULTS, Rows, Settings, Trajectory
from bifcomp.results.results import Portrait
from bifcomp.simulation.sections import search_for
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling

_FRAMED = "The basins and their shares are those of a smaller box around what was found; see `domain`."
_MOST_RESOLUTION = 2000
_DRAWN = 1e-7  # the error of a step of a trajectory that is only drawn


def portrait(model: ModelLike, *, resolution: int = 300, settings: Settings | None = None) -> Portrait:
    """The equilibria, the cycles that attract, and each attractor's share of the domain.

    With two states it also has the nullclines, the flow, the separatrices, and the basins on a grid
    of `resolution` by `resolution` starts. With more, the shares come from seeded Sobol samples.
    Cycles and basins are found by simulation, so an attractor with a tiny basin can be missed. Under
    forcing, the starts and the attractors are those at the start of a period.
    """
    if not isinstance(resolution, numbers.Integral) or not 2 <= resolution <= _MOST_RESOLUTION:
        raise InputError(
            f"the resolution must be a whole number from 2 to {_MOST_RESOLUTION}, not {shorten(resolution)}"
        )
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    census, n = take_census(system, settings), system.dimension
    simulator = Simulator(Scaling(system, typical_sizes_from(system, [census])))
    search = search_for(simulator, np.empty(0), census.roots)
    search.settle(simulator.starts(census.roots + census.averaged_equilibria))
    planar = n == 2 and system.clock.has_vector_field
    trajectories: list[Trajectory] = []
    framed = basins.framed(search)
    view = framed[system.kept[:n]]
    if n <= 2:
        grid, limit_sets = basins.on_grid(search, view, int(resolution))
        shares = basins.shares_on(grid, len(limit_sets))
    else:
        samples = basins.in_sample(search, view)
        grid, limit_sets = np.empty((0, 0), dtype=int), [*search.limit_sets, *search.failures.values()]
        shares = basins.shares_in(samples, limit_sets)
        near = simulator.starts(census.roots)[:3]
        trajectories = [phase_plane.path_of(search, view, z, 1500 // search.cost, 1.0, _DRAWN) for z in near]
    trajectories += [
        phase_plane.as_trajectory(system, limit_set.times, limit_set.z, "other")
        for limit_set in limit_sets
        if limit_set.kind == "other" and limit_set.times is not None and limit_set.z is not None
    ]
    shown = [
        k
        for k, limit_set in enumerate(limit_sets)
        if shares[k, 0]
        or (limit_set.root.stable if limit_set.root else limit_set.kind not in basins.FAILURES)
    ]
    cycles = [limit_set for limit_set in limit_sets if limit_set.kind == "cycle"]
    found = solutions_listed(system, census, settings)
    notes = (*found.notes, _FRAMED) if (framed != system.domain).any() else found.notes

    renumbered = np.full(len(limit_sets) + 1, -1, dtype=np.int16)
    renumbered[shown] = np.arange(len(shown))
    return Portrait(
        model=found.model,
        domain={
            name: (low, high) for name, (low, high) in zip(system.model.states, framed.tolist(), strict=True)
        },
        settings=settings,
        notes=notes,
        equilibria=found.equilibria,
        complete=found.complete,
        unproved=found.unproved,
        cycles=Rows(cycle_record(system, limit_set) for limit_set in cycles),
        basins=Rows(
            basins.basin_records(
                search,
                [limit_sets[k] for k in shown],
                shares[shown],
                cycles,
            )
        ),
        resolution=int(resolution),
        axes=tuple(system.names[:n]) if n <= 2 else (),
        fates=renumbered[grid],
        flow=phase_plane.flow_of(system, view) if planar or (n == 1 and system.clock.has_equilibria) else {},
        nullclines=phase_plane.nullclines_of(system, view) if planar else {},
        separatrices=Rows(phase_plane.separatrices_of(search, view, grid, limit_sets) if planar else ()),
        trajectories=Rows(trajectories),
    )
