"""The fate of every start on a grid over the domain, or in a sample of it."""

from collections import Counter

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.cycles.problem import DEFECT
from bifcomp.kernels.integrator import RESTING, RUNNING
from bifcomp.outcomes.outcome import name_of
from bifcomp.progress import Progress
from bifcomp.results.records import Basin, Cycle
from bifcomp.results.tables import describe
from bifcomp.simulation.attractors import Explorer, Fate
from bifcomp.systems.system import System

_STEPS, _BATCH = 20_000, 4000
_MOST_LOOKS = 40  # close looks at starts that nothing known has caught
_SAMPLED_STARTS = 256
FAILURES = {"diverged": "diverges", "outside": "ends outside the domain", "undecided": "undecided"}


def centres(system: System, resolution: int) -> list[Floats]:
    """For each kept state, the centres of the grid's cells."""
    return [
        low + (np.arange(resolution) + 0.5) * (high - low) / resolution
        for low, high in system.domain[system.kept]
    ]


def _outwards(explorer: Explorer, states: Floats) -> Array:
    """The starts nearest to an attractor first. The rest soon run in among starts whose fate is known."""
    from scipy.spatial import KDTree

    system = explorer.system
    known = [
        fate.z[::4] if fate.z is not None else fate.trap[:1]
        for fate in explorer.trapping
        if fate.trap is not None
    ]
    if not known:
        return np.arange(len(states))
    z, widths = np.vstack(known), np.ptp(system.domain[system.kept], axis=1)
    return np.argsort(
        KDTree(np.sign(z) * np.abs(z) ** system.powers / widths).query(states / widths)[0], kind="stable"
    )


def on_grid(explorer: Explorer, resolution: int) -> tuple[Array, list[Fate]]:
    """For one or two states: the grid of indices into the list of fates; -1 where there is no state."""
    system, axes = explorer.system, centres(explorer.system, resolution)
    states = np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes)])
    z = system.chart(states)
    real = explorer.admits(z)
    explorer.settle(z[real][:: max(int(real.sum()) // 37, 1)])
    y, codes = explorer.lift(z), np.full(len(z), RUNNING - 10)
    order = _outwards(explorer, states)
    order = order[real[order]]
    painting = (
        (
            codes.reshape(resolution, -1),
            np.array([[a[0] for a in axes], [1 / (a[1] - a[0]) for a in axes], system.powers]),
        )
        if len(axes) == 2
        else ()
    )
    named: dict[int, Fate] = {}
    done, looks, steps = 0, 0, _STEPS if explorer.trapping else 300
    with Progress("Basins") as progress:
        while done < len(order):
            progress.show(f"{100 * done // len(order)}%")
            done += explorer.follow(
                y, order[done : done + _BATCH], steps, 1 if looks < _MOST_LOOKS else -1, codes, *painting
            )
            last = int(order[done - 1])
            if codes[last] in (RUNNING, RESTING) and looks < _MOST_LOOKS:
                named[last], looks = explorer.identify(y[last], codes[last], quick=looks > 3), looks + 1
                steps = (
                    max(steps // 2, 100 if explorer.trapping else 25)
                    if named[last].kind == "undecided"
                    else steps
                )
    rest = np.flatnonzero(real & (codes < 0))
    named = dict(zip(rest.tolist(), explorer.judge(y[rest], codes[rest]), strict=True)) | named
    fates = [
        *explorer.trapping,
        *(fate for fate in explorer.fates if fate.trap is None),
        *explorer.failures.values(),
    ]
    grid = np.where(real, codes, -1)
    grid[list(named)] = [fates.index(fate) for fate in named.values()]
    merged = np.array([fates.index(explorer.failures.get(fate.kind, fate)) for fate in fates] + [-1])
    return merged[grid].reshape(-1, resolution), fates


def in_sample(explorer: Explorer) -> tuple[Floats, list[Fate]]:
    """For more states: seeded uniform starts, with the fate of each."""
    system = explorer.system
    count = _SAMPLED_STARTS if explorer.n <= 12 else 16
    low, high = system.domain[system.kept].T
    z = system.chart(
        np.random.default_rng(4).uniform(low, high, (count * (40 if system.gone else 1), explorer.n))
    )
    z = z[explorer.admits(z)][:count]
    return z, explorer.settle(z)


def cycle_record(system: System, fate: Fate) -> Cycle:
    """Without an orbit from collocation, as across a jump, the numbers are the simulation's."""
    assert fate.times is not None and fate.z is not None
    times, states = fate.times, system.states_at(fate.z, np.empty((len(fate.z), 0)))
    low, high, names = states.min(axis=0), states.max(axis=0), system.model.states
    if cycle := fate.cycle:
        cycle.problem.adjust(defect=DEFECT / 1000)
        cycle = cycle.problem.solve(cycle.point.copy()) or cycle
        (times,), (states,), ((low, high),) = cycle.problem.outlines(cycle.point[None], 513)
    return Cycle(
        period=float(times[-1]),
        stable=True,
        min=dict(zip(names, low.tolist(), strict=True)),
        max=dict(zip(names, high.tolist(), strict=True)),
        multipliers=cycle.problem.multipliers(cycle.reading[None])[0]
        if cycle
        else np.empty(0, dtype=complex),
        error=cycle.error if cycle else np.nan,
        survivors=fate.survivors,
        times=times,
        orbit=dict(zip(names, np.ascontiguousarray(states.T), strict=True)),
    )


def basin_records(
    explorer: Explorer, fates: list[Fate], counts: Counter[int], cycles: list[Fate]
) -> list[Basin]:
    system, total = explorer.system, sum(counts.values()) or 1
    labels = [
        FAILURES.get(fate.kind) or name_of(system, ((fate.manner, fate.survivors),))[0].removeprefix("1 ")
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
