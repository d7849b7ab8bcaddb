"""The `portrait` analysis."""

import numbers
from collections import Counter

import numpy as np

from bifcomp.analysis.census import floors_from
from bifcomp.analysis.equilibria import listing, take_census
from bifcomp.analysis.outcomes import name_of
from bifcomp.cycles.attractors import Explorer, Fate, Simulator
from bifcomp.cycles.orbit import multipliers
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.portraits import basins, plane
from bifcomp.processes import heeding_interrupts
from bifcomp.results.records import DEFAULTS, Basin, Cycle, Rows, Settings, Trajectory
from bifcomp.results.results import Portrait
from bifcomp.results.tables import describe
from bifcomp.systems.problem import Frame
from bifcomp.systems.system import System, prepare

_LABELS = {"diverged": "diverges", "outside": "ends outside the domain", "undecided": "undecided"}
_MOST_RESOLUTION = 2000


def _cycle(system: System, fate: Fate) -> Cycle:
    """Without an orbit from collocation, as across a jump, the numbers are the simulation's."""
    assert fate.solver and fate.times is not None and fate.z is not None
    orbit = fate.orbit and (fate.solver.resolve(fate.orbit, hold=True, defect=1e-8) or fate.orbit)
    times, states = (
        fate.solver.outline(orbit, 513)
        if orbit
        else (fate.times, system.states_at(fate.z, np.empty((len(fate.z), 0))))
    )
    low, high = fate.solver.extremes(orbit) if orbit else (states.min(axis=0), states.max(axis=0))
    names = system.model.states
    return Cycle(
        period=float(times[-1]),
        stable=True,
        min=dict(zip(names, low.tolist(), strict=True)),
        max=dict(zip(names, high.tolist(), strict=True)),
        multipliers=multipliers([orbit])[0] if orbit else np.empty(0, dtype=complex),
        error=orbit.error if orbit else np.nan,
        survivors=fate.survivors,
        times=times,
        orbit=dict(zip(names, np.ascontiguousarray(states.T), strict=True)),
    )


def _basins(explorer: Explorer, fates: list[Fate], counts: Counter[int], cycles: list[Fate]) -> list[Basin]:
    system, total = explorer.system, sum(counts.values()) or 1
    labels = [
        _LABELS.get(fate.kind) or name_of(system, ((fate.manner, fate.survivors),))[0].removeprefix("1 ")
        for fate in fates
    ]
    result = []
    for k, (fate, label) in enumerate(zip(fates, labels, strict=True)):
        index = next(
            (i for i, root in enumerate(explorer.roots) if root is fate.root),
            cycles.index(fate) if fate in cycles else -1,
        )
        if labels.count(label) > 1:
            label += (
                f" at {describe(dict(zip(system.model.states[:3], fate.root.states, strict=False)), 3)}"
                if fate.root
                else f" {labels[:k].count(label) + 1}"
            )
        result.append(
            Basin(fate=fate.kind, index=index, label=label, survivors=fate.survivors, share=counts[k] / total)
        )
    return result


@heeding_interrupts()
def portrait(model: ModelLike, *, resolution: int = 300, settings: Settings | None = None) -> Portrait:
    """The equilibria, the cycles that attract, and each attractor's share of the domain.

    With two states it also has the nullclines, the flow, the separatrices, and the basins on a grid
    of `resolution` by `resolution` starts. With more, the shares come from 256 seeded starts.
    Cycles and basins are found by simulation, so an attractor with a tiny basin can be missed.
    """
    if not isinstance(resolution, numbers.Integral) or not 2 <= resolution <= _MOST_RESOLUTION:
        raise InputError(
            f"the resolution must be a whole number from 2 to {_MOST_RESOLUTION}, not {shorten(resolution)}"
        )
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    count, n = take_census(system, settings), len(system.kept)
    simulator = Simulator(Frame(system, floors_from(system, [count])))
    explorer = Explorer(simulator, np.empty(0), count.roots)
    explorer.settle(simulator.starts(count.roots))
    trajectories: list[Trajectory] = []
    if n <= 2:
        grid, fates = basins.on_grid(explorer, int(resolution))
        counts = Counter(dict(enumerate(np.bincount(grid[grid >= 0]).tolist())))
    else:
        starts, ends = basins.in_sample(explorer)
        grid, fates = np.empty((0, 0), dtype=int), [*explorer.fates, *explorer.failures.values()]
        counts = Counter(map(fates.index, ends))
        near = simulator.starts(count.roots)[:3]
        trajectories = [
            plane.path_of(explorer, z, 1500, 1.0, 1e-7) for z in (near if len(near) else starts[:3])
        ]
    trajectories += [
        plane.as_trajectory(system, fate.times, fate.z, "other")
        for fate in fates
        if fate.kind == "other" and fate.times is not None and fate.z is not None
    ]
    shown = [
        k
        for k, fate in enumerate(fates)
        if counts[k] or (fate.root.stable if fate.root else fate.kind not in _LABELS)
    ]
    cycles, found = [fate for fate in fates if fate.kind == "cycle"], listing(system, count, settings)
    renumbered = np.full(len(fates) + 1, -1, dtype=np.int16)
    renumbered[shown] = np.arange(len(shown))
    return Portrait(
        model=found.model,
        domain=found.domain,
        settings=settings,
        notes=found.notes,
        equilibria=found.equilibria,
        complete=found.complete,
        unproved=found.unproved,
        cycles=Rows(_cycle(system, fate) for fate in cycles),
        basins=Rows(
            _basins(
                explorer,
                [fates[k] for k in shown],
                Counter({i: counts[k] for i, k in enumerate(shown)}),
                cycles,
            )
        ),
        resolution=int(resolution),
        axes=tuple(system.names) if n <= 2 else (),
        fates=renumbered[grid],
        flow=plane.flow_of(system) if n <= 2 else {},
        nullclines=plane.nullclines_of(system) if n == 2 else {},
        separatrices=Rows(plane.separatrices_of(explorer) if n == 2 else ()),
        trajectories=Rows(trajectories),
    )
