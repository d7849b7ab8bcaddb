"""The fate of every start on a grid over the domain, or in a sample of it."""

import math

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.census.sampling import start_of
from bifcomp.kernels.integrator import RESTING, RUNNING
from bifcomp.outcomes.outcome import name_of
from bifcomp.progress import Progress
from bifcomp.results.records import Basin
from bifcomp.results.tables import describe
from bifcomp.simulation.attractors import Explorer
from bifcomp.simulation.simulator import Fate
from bifcomp.simulation.spectra import exponents_from

_STEPS, _BATCH = 20_000, 4000
_ROOM = 1.3  # times the largest value of a state: how far a default portrait reaches
_LONG_RUN = 600_000  # steps times states, for Lyapunov exponents
_MOST_LOOKS = 40  # close looks at starts that nothing known has caught
_SAMPLED_STARTS, _SAMPLES = 64, (4, 32)  # in one sample; the fewest samples and the most
_WORK = 2e6  # steps times states, after which no more samples are begun
FAILURES = {"diverged": "diverges", "outside": "ends outside the domain", "undecided": "undecided"}


def framed(explorer: Explorer) -> Floats:
    """The domain of all states; but where that is only the default, a box around the known attractors and
    equilibria."""
    system, start = explorer.system, start_of(explorer.system)
    z = np.vstack(
        [
            explorer.places,
            *(fate.z for fate in explorer.fates if fate.z is not None),
            *([] if start is None else [start]),
        ]
    )
    states, view = system.states_at(z, np.empty((len(z), 0))), system.domain.copy()
    for i, name in enumerate(system.model.states):
        if name in system.defaulted and np.abs(states).max(initial=0) > 0:
            reach = _ROOM * (np.abs(states[:, i]).max() or np.abs(states).max())
            reach = math.ceil(reach / (unit := 10.0 ** math.floor(math.log10(reach)) / 2)) * unit
            view[i] = np.clip(float(f"{reach:.3g}") * np.array([-1, 1]), *view[i])
    return view


def centres(view: Floats, resolution: int) -> list[Floats]:
    """For each row of a box, the centres of the grid's cells."""
    return [low + (np.arange(resolution) + 0.5) * (high - low) / resolution for low, high in view]


def _outwards(explorer: Explorer, view: Floats, states: Floats) -> Array:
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
    z, widths = np.vstack(known), np.ptp(view, axis=1)
    return np.argsort(
        KDTree(np.sign(z) * np.abs(z) ** system.powers / widths).query(states / widths)[0], kind="stable"
    )


def on_grid(explorer: Explorer, view: Floats, resolution: int) -> tuple[Array, list[Fate]]:
    """For one or two states: the grid of indices into the list of fates; -1 where there is no state."""
    system, axes = explorer.system, centres(view, resolution)
    states = np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes)])
    z = system.chart(states)
    real = explorer.admits(z)
    explorer.settle(z[real][:: max(int(real.sum()) // 37, 1)])
    y, codes = explorer.lift(z), np.full(len(z), RUNNING - 10)
    order = _outwards(explorer, view, states)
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
    done, looks, steps = 0, 0, (_STEPS if explorer.trapping else 300) // explorer.cost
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
                    max(steps // 2, (100 if explorer.trapping else 25) // explorer.cost + 1)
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


def in_sample(explorer: Explorer, view: Floats) -> list[list[Fate]]:
    """For more states: the fates of several seeded Sobol samples. Their spread gives the shares' error."""
    from scipy.stats import qmc

    system, samples, before = explorer.system, list[list[Fate]](), explorer.simulator.work
    count, (low, high) = _SAMPLED_STARTS if explorer.n <= 12 else 4, view.T
    while len(samples) < _SAMPLES[0] or (
        len(samples) < _SAMPLES[1] and explorer.simulator.work - before < _WORK
    ):
        shares = qmc.Sobol(explorer.n, seed=len(samples)).random(count * (32 if system.gone else 1))
        z = system.chart(low + shares * (high - low))
        samples.append(explorer.settle(z[explorer.admits(z)][:count]))
    return samples


def shares_in(samples: list[list[Fate]], fates: list[Fate]) -> Floats:
    """Each fate's share and its standard error, which is at least half a start."""
    counts = np.array([[sample.count(fate) for fate in fates] for sample in samples])
    total = max(counts.sum(), 1)
    return (
        np.column_stack(
            [counts.sum(axis=0), np.maximum(counts.std(axis=0, ddof=1) * len(counts) ** 0.5, 0.5)]
        )
        / total
    )


def shares_on(grid: Array, count: int) -> Floats:
    """The same on a grid, where a boundary can be off by half a cell."""
    pairs = np.hstack([np.stack([own[1:], own[:-1]]).reshape(2, -1) for own in (grid, grid.T)])
    borders = pairs[:, pairs[0] != pairs[1]]
    cells, errors = (np.bincount(own[own >= 0], minlength=count) for own in (grid, borders))
    return np.column_stack([cells, errors / 2]) / max(cells.sum(), 1)


def basin_records(explorer: Explorer, fates: list[Fate], shares: Floats, cycles: list[Fate]) -> list[Basin]:
    system = explorer.system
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
            Basin(
                fate=fate.kind,
                index=index,
                label=label,
                survivors=fate.survivors,
                share=float(shares[k, 0]),
                error=float(shares[k, 1]),
                lyapunov=exponents_from(explorer.simulator, fate.z[-1], np.empty(0), _LONG_RUN // explorer.n)
                if fate.z is not None and fate.kind == "other" and fate.type != "heteroclinic"
                else np.full(explorer.n, np.nan),
            )
        )
    return result
