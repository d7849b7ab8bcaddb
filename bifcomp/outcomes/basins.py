"""The fate of every start on a grid over the domain, or in a sample of it."""

import math

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.census.sampling import start_of
from bifcomp.kernels.fates import Watch
from bifcomp.kernels.integrator import DIVERGED, RESTING, RUNNING
from bifcomp.outcomes.outcome import name_of
from bifcomp.progress import Progress
from bifcomp.results.records import Basin
from bifcomp.results.tables import describe
from bifcomp.simulation.attractors import Explorer
from bifcomp.simulation.simulator import Fate
from bifcomp.simulation.spectra import exponents_from

_STEPS = 20_000
_FIRST_WAVE, _LARGEST_WAVE = 8, 1024  # starts
_COARSE, _WIDEST = 50, 8  # the fewest nodes along a first, coarse grid, and the most that one stands for
_UNTRIED = RUNNING - 10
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


class _Grid:
    """Starts at the nodes of a grid, a row each. `codes` says how each has ended; see `kernels.fates`."""

    def __init__(self, explorer: Explorer, view: Floats, axes: list[Floats]) -> None:
        self.explorer, self.view, self.axes = explorer, view, axes
        self.states = np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes)])
        self.z = explorer.system.chart(self.states)
        self.real, self.y = explorer.admits(self.z), explorer.lift(self.z)
        self.codes, self.named = np.full(len(self.z), _UNTRIED), dict[int, Fate]()
        self.table = self.codes.reshape(-1, len(axes[0]))
        frame = np.array([[a[0] for a in axes], [1 / (a[1] - a[0]) for a in axes], explorer.system.powers])
        self._watch = Watch(grid=self.table, frame=frame) if len(axes) == 2 else Watch()
        self.looks, self.steps = 0, (_STEPS if explorer.trapping else 300) // explorer.cost

    def run(self, wanted: Array) -> None:
        """In waves, which grow while the known attractors capture all. The first that they miss gets a close
        look. A start that runs in among nodes of one fate, from earlier waves, shares it."""
        explorer, rows, size = self.explorer, np.flatnonzero(wanted & self.real), _FIRST_WAVE
        queue, self.codes[rows] = rows[_outwards(explorer, self.view, self.states[rows])], _UNTRIED
        with Progress("Basins") as progress:
            while len(queue):
                progress.show(f"{100 - 100 * len(queue) // len(rows)}%")
                wave, queue = queue[:size], queue[size:]
                self.y[wave], self.codes[wave] = explorer.follow(self.y[wave], self.steps, self._watch)
                loose = wave[(self.codes[wave] == RUNNING) | (self.codes[wave] == RESTING)]
                if len(loose) and self.looks < _MOST_LOOKS:
                    self._look_at(int(loose[0]))
                    queue, size = np.append(loose[1:], queue), 1
                else:
                    size = min(2 * size, _LARGEST_WAVE)

    def _look_at(self, row: int) -> None:
        explorer = self.explorer
        self.named[row] = explorer.identify(self.y[row], self.codes[row], quick=self.looks > 3)
        self.looks += 1
        if self.named[row].kind == "undecided":
            self.steps = max(self.steps // 2, (100 if explorer.trapping else 25) // explorer.cost + 1)

    def run_coarse_first(self, stride: int) -> None:
        """Where the nodes of a coarser grid agree all around, those between them share their fate.

        A basin of a flow is connected, so a thin one is traced from where it meets a node or its attractor.
        """
        from scipy.ndimage import binary_dilation, maximum_filter, minimum_filter

        coarse = _Grid(self.explorer, self.view, [axis[::stride] for axis in self.axes])
        coarse.run(coarse.real)
        self.looks, self.steps, size = coarse.looks, coarse.steps, len(self.table)
        least, most = (
            own(coarse.table, 4, mode="nearest", origin=-1) for own in (minimum_filter, maximum_filter)
        )
        agreed = np.where((least == most) & ((least >= 0) | (least == DIVERGED)), least, _UNTRIED)
        agreed[-1], agreed[:, -1] = _UNTRIED, _UNTRIED
        self.table[:] = agreed.repeat(stride, 0).repeat(stride, 1)[:size, :size]
        self.codes[~self.real], square = _UNTRIED, np.ones((3, 3), bool)
        places = np.vstack([self.explorer.places, *(f.z for f in self.explorer.fates if f.z is not None)])
        columns, rows = (
            np.searchsorted(self.explorer.system.chart(np.array(self.axes).T)[:, k], places[:, k]).clip(
                max=size - 1
            )
            for k in (0, 1)
        )
        wanted, tried = np.zeros(self.table.shape, bool), np.zeros(self.table.shape, bool)
        wanted[rows, columns] = True
        wanted = binary_dilation(wanted, square, 2) | (self.table == _UNTRIED)
        while wanted.any():
            self.run(wanted.ravel())
            tried |= wanted
            edges = minimum_filter(self.table, 3) != maximum_filter(self.table, 3)
            wanted = binary_dilation(edges & ~tried, square, stride) & ~tried


def on_grid(explorer: Explorer, view: Floats, resolution: int) -> tuple[Array, list[Fate]]:
    """For one or two states: the grid of indices into the list of fates; -1 where there is no state."""
    starts = _Grid(explorer, view, centres(view, resolution))
    real, codes, stride = starts.real, starts.codes, min(resolution // _COARSE, _WIDEST)
    explorer.settle(starts.z[real][:: max(int(real.sum()) // 37, 1)])
    if stride > 1 and explorer.n == 2 and not explorer.system.clock.discrete:
        starts.run_coarse_first(stride)
    else:
        starts.run(real)
    rest = np.flatnonzero(real & (codes < 0))
    named = dict(zip(rest.tolist(), explorer.judge(starts.y[rest], codes[rest]), strict=True)) | starts.named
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
