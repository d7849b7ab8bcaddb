"""The `portrait` analysis."""

import numbers

import numpy as np

from bifcomp.census.floors import floors_from
from bifcomp.census.listing import listing, take_census
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.outcomes import basins, phase_plane
from bifcomp.outcomes.cycle_records import cycle_record, forced_listing
from bifcomp.results.records import DEFAULTS, Rows, Settings, Trajectory
from bifcomp.results.results import Portrait
from bifcomp.simulation.sections import explorer_for
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.frame import Frame
from bifcomp.systems.system import prepare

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
    count, n = take_census(system, settings), len(system.kept)
    simulator = Simulator(Frame(system, floors_from(system, [count])))
    explorer = explorer_for(simulator, np.empty(0), count.roots)
    explorer.settle(simulator.starts(count.roots + count.guides))
    planar = n == 2 and not system.clock.ticks
    trajectories: list[Trajectory] = []
    view = (frame := basins.framed(explorer))[system.kept]
    if n <= 2:
        grid, fates = basins.on_grid(explorer, view, int(resolution))
        shares = basins.shares_on(grid, len(fates))
    else:
        samples = basins.in_sample(explorer, view)
        grid, fates = np.empty((0, 0), dtype=int), [*explorer.fates, *explorer.failures.values()]
        shares, near = basins.shares_in(samples, fates), simulator.starts(count.roots)[:3]
        trajectories = [
            phase_plane.path_of(explorer, view, z, 1500 // explorer.cost, 1.0, _DRAWN) for z in near
        ]
    trajectories += [
        phase_plane.as_trajectory(system, fate.times, fate.z, "other")
        for fate in fates
        if fate.kind == "other" and fate.times is not None and fate.z is not None
    ]
    shown = [
        k
        for k, fate in enumerate(fates)
        if shares[k, 0] or (fate.root.stable if fate.root else fate.kind not in basins.FAILURES)
    ]
    cycles, found = [fate for fate in fates if fate.kind == "cycle"], listing(system, count, settings)
    found = forced_listing(simulator, count, found) if system.clock.forced else found
    renumbered = np.full(len(fates) + 1, -1, dtype=np.int16)
    renumbered[shown] = np.arange(len(shown))
    return Portrait(
        model=found.model,
        domain={
            name: (low, high) for name, (low, high) in zip(system.model.states, frame.tolist(), strict=True)
        },
        settings=settings,
        notes=found.notes + (_FRAMED,) * bool((frame != system.domain).any()),
        equilibria=found.equilibria,
        complete=found.complete,
        unproved=found.unproved,
        cycles=Rows(cycle_record(system, fate) for fate in cycles),
        basins=Rows(
            basins.basin_records(
                explorer,
                [fates[k] for k in shown],
                shares[shown],
                cycles,
            )
        ),
        resolution=int(resolution),
        axes=tuple(system.names) if n <= 2 else (),
        fates=renumbered[grid],
        flow=phase_plane.flow_of(system, view) if planar or (n == 1 and not system.clock.forced) else {},
        nullclines=phase_plane.nullclines_of(system, view) if planar else {},
        separatrices=Rows(phase_plane.separatrices_of(explorer, view, grid, fates) if planar else ()),
        trajectories=Rows(trajectories),
    )
