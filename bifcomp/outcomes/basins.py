"""Basins of attraction: the limit set of every start on a grid over the domain, or in a sample of it.

One or two states get a grid. In the plane of a flow a coarse grid is run first, and then only the nodes near
the boundaries that it shows, so an isolated sliver of a basin can be missed. More states get seeded Sobol
samples. A basin's *share* is its part of the box that was sampled, and so depends on that box.
"""

import math

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.census.sampling import start_of
from bifcomp.kernels.batches import Watch
from bifcomp.kernels.integrator import DIVERGED, RESTING, RUNNING
from bifcomp.outcomes.outcome import name_of
from bifcomp.progress import Progress
from bifcomp.results.records import Basin
from bifcomp.results.tables import describe
from bifcomp.simulation.attractors import AttractorSearch
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.spectra import exponents_from

_STEPS = 20_000  # allowed for each start, once an attractor is known
_FIRST_WAVE, _LARGEST_WAVE = 8, 1024  # starts
_COARSE, _WIDEST = 50, 8  # the fewest nodes along a first, coarse grid, and the most that one stands for
_UNTRIED = RUNNING - 10  # the code of a node that has not been run; no run ends with it
_ROOM = 1.3  # times the largest value of a state: how far a default portrait reaches
_LONG_RUN = 600_000  # steps times states, for Lyapunov exponents
_MOST_LOOKS = 40  # calls of `identify`, for starts that no known attractor has captured
_SAMPLED_STARTS, _SAMPLES = 64, (4, 32)  # in one sample; the fewest samples and the most
_WORK = 2e6  # steps times states, after which no more samples are begun
FAILURES = {"diverged": "diverges", "outside": "ends outside the domain", "undecided": "undecided"}


def framed(search: AttractorSearch) -> Floats:
    """The box that a portrait shows, a row for each state: its domain, or if that is only the default, a
    range with round ends around the known attractors and equilibria.
    """
    system, start = search.system, start_of(search.system)
    z = np.vstack(
        [
            search.places,
            *(limit_set.z for limit_set in search.limit_sets if limit_set.z is not None),
            *([] if start is None else [start]),
        ]
    )
    states, view = system.states_at(z, np.empty((len(z), 0))), system.domain.copy()
    for i, name in enumerate(system.model.states):
        if name in system.defaulted and np.abs(states).max(initial=0) > 0:
            reach = _ROOM * (np.abs(states[:, i]).max() or np.abs(states).max())
            unit = 10.0 ** math.floor(math.log10(reach)) / 2
            reach = math.ceil(reach / unit) * unit
            view[i] = np.clip(float(f"{reach:.3g}") * np.array([-1, 1]), *view[i])
    return view


def centres(view: Floats, resolution: int) -> list[Floats]:
    """For each row of a box, the centres of the grid's cells."""
    return [low + (np.arange(resolution) + 0.5) * (high - low) / resolution for low, high in view]


def _outwards(search: AttractorSearch, view: Floats, states: Floats) -> Array:
    """An order for the starts, those nearest to an attractor first. Later ones then soon run in among nodes
    whose limit set is known, and can stop there.
    """
    from scipy.spatial import KDTree

    system = search.system
    known = [
        limit_set.z[::4] if limit_set.z is not None else limit_set.capture[:1]
        for limit_set in search.capturing
        if limit_set.capture is not None
    ]
    if not known:
        return np.arange(len(states))
    z, widths = np.vstack(known), np.ptp(view, axis=1)
    return np.argsort(KDTree(system.unchart(z) / widths).query(states / widths)[0], kind="stable")


class _Grid:
    """Starts at the nodes of a grid, a row each. `codes` says how each has ended; see `kernels.batches`."""

    def __init__(self, search: AttractorSearch, view: Floats, axes: list[Floats]) -> None:
        self.search, self.view, self.axes = search, view, axes
        self.states = np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes)])
        self.z = search.system.chart(self.states)
        self.real = search.admits(self.z)  # the nodes at which the equations have a value
        self.y = search.lift(self.z)
        self.codes = np.full(len(self.z), _UNTRIED)
        self.named: dict[int, LimitSet] = {}  # by row, what `identify` has found
        self.table = self.codes.reshape(-1, len(axes[0]))  # a view of the codes
        self._watch = Watch()
        if len(axes) == 2 and not search.system.angles:
            frame = [[a[0] for a in axes], [1 / (a[1] - a[0]) for a in axes], search.system.powers]
            self._watch = Watch(grid=self.table, frame=np.array(frame))
        self.looks = 0
        self.steps = (_STEPS if search.capturing else 300) // search.cost

    def run(self, wanted: Array) -> None:
        """Run the wanted nodes in waves, which grow for as long as the known attractors capture them all.

        The first that is not captured goes to `identify`. A start that runs in among nodes of earlier waves
        that have one limit set is given that too.
        """
        search, size = self.search, _FIRST_WAVE
        rows = np.flatnonzero(wanted & self.real)
        queue = rows[_outwards(search, self.view, self.states[rows])]
        self.codes[rows] = _UNTRIED
        with Progress("Basins") as progress:
            while len(queue):
                progress.show(f"{100 - 100 * len(queue) // len(rows)}%")
                wave, queue = queue[:size], queue[size:]
                self.y[wave], self.codes[wave] = search.follow(self.y[wave], self.steps, self._watch)
                loose = wave[(self.codes[wave] == RUNNING) | (self.codes[wave] == RESTING)]
                if len(loose) and self.looks < _MOST_LOOKS:
                    self._look_at(int(loose[0]))
                    queue, size = np.append(loose[1:], queue), 1
                else:
                    size = min(2 * size, _LARGEST_WAVE)

    def _look_at(self, row: int) -> None:
        """Identify the limit set of one node. If that fails, later starts get fewer steps."""
        search = self.search
        self.named[row] = search.identify(self.y[row], self.codes[row], quick=self.looks > 3)
        self.looks += 1
        if self.named[row].kind == "undecided":
            self.steps = max(self.steps // 2, (100 if search.capturing else 25) // search.cost + 1)

    def run_coarse_first(self, stride: int) -> None:
        """Where the nodes of a coarser grid agree all around, those between them get their limit set.

        A basin of a flow is connected, so a thin one is traced from where it meets a node or its attractor.
        """
        from scipy.ndimage import binary_dilation, maximum_filter, minimum_filter

        coarse = _Grid(self.search, self.view, [axis[::stride] for axis in self.axes])
        coarse.run(coarse.real)
        self.looks, self.steps = coarse.looks, coarse.steps
        size = len(self.table)
        least, most = (
            own(coarse.table, 4, mode="nearest", origin=-1) for own in (minimum_filter, maximum_filter)
        )
        agreed = np.where((least == most) & ((least >= 0) | (least == DIVERGED)), least, _UNTRIED)
        agreed[-1], agreed[:, -1] = _UNTRIED, _UNTRIED
        self.table[:] = agreed.repeat(stride, 0).repeat(stride, 1)[:size, :size]
        self.codes[~self.real] = _UNTRIED
        square = np.ones((3, 3), bool)
        places = np.vstack([self.search.places, *(f.z for f in self.search.limit_sets if f.z is not None)])
        states = self.search.system.unchart(places)
        columns, rows = (np.searchsorted(self.axes[k], states[:, k]).clip(max=size - 1) for k in (0, 1))
        wanted, tried = np.zeros(self.table.shape, bool), np.zeros(self.table.shape, bool)
        wanted[rows, columns] = True
        wanted = binary_dilation(wanted, square, 2) | (self.table == _UNTRIED)
        while wanted.any():
            self.run(wanted.ravel())
            tried |= wanted
            edges = minimum_filter(self.table, 3) != maximum_filter(self.table, 3)
            wanted = binary_dilation(edges & ~tried, square, stride) & ~tried


def on_grid(search: AttractorSearch, view: Floats, resolution: int) -> tuple[Array, list[LimitSet]]:
    """For one or two states: a grid of indices, and the list of limit sets that they refer to. The index is
    -1 where the equations have no value.
    """
    starts = _Grid(search, view, centres(view, resolution))
    real, codes = starts.real, starts.codes
    stride = min(resolution // _COARSE, _WIDEST)
    search.settle(starts.z[real][:: max(int(real.sum()) // 37, 1)])
    if stride > 1 and len(view) == 2 and search.system.clock.has_connected_basins:
        starts.run_coarse_first(stride)
    else:
        starts.run(real)
    rest = np.flatnonzero(real & (codes < 0))
    named = dict(zip(rest.tolist(), search.judge(starts.y[rest], codes[rest]), strict=True)) | starts.named
    limit_sets = [
        *search.capturing,
        *(limit_set for limit_set in search.limit_sets if limit_set.capture is None),
        *search.failures.values(),
    ]
    grid = np.where(real, codes, -1)
    grid[list(named)] = [limit_sets.index(limit_set) for limit_set in named.values()]
    merged = np.array(
        [limit_sets.index(search.failures.get(limit_set.kind, limit_set)) for limit_set in limit_sets] + [-1]
    )
    return merged[grid].reshape(-1, resolution), limit_sets


def in_sample(search: AttractorSearch, view: Floats) -> list[list[LimitSet]]:
    """For three states or more: the limit set of each start in several seeded Sobol samples. The spread
    between the samples gives the error of the shares.
    """
    from scipy.stats import qmc

    system, before = search.system, search.simulator.work
    samples: list[list[LimitSet]] = []
    count = _SAMPLED_STARTS if search.n <= 12 else 4
    low, high = view.T
    while len(samples) < _SAMPLES[0] or (
        len(samples) < _SAMPLES[1] and search.simulator.work - before < _WORK
    ):
        shares = qmc.Sobol(len(view), seed=len(samples)).random(count * (32 if system.gone else 1))
        z = system.chart(low + shares * (high - low))
        samples.append(search.settle(z[search.admits(z)][:count]))
    return samples


def shares_in(samples: list[list[LimitSet]], limit_sets: list[LimitSet]) -> Floats:
    """A row for each limit set: its share of the starts, and the standard error, at least half a start."""
    counts = np.array([[sample.count(limit_set) for limit_set in limit_sets] for sample in samples])
    errors = np.maximum(counts.std(axis=0, ddof=1) * len(counts) ** 0.5, 0.5)
    return np.column_stack([counts.sum(axis=0), errors]) / max(counts.sum(), 1)


def shares_on(grid: Array, count: int) -> Floats:
    """A row for each limit set: its share of a grid, and the error if its boundary is half a cell off."""
    pairs = np.hstack([np.stack([own[1:], own[:-1]]).reshape(2, -1) for own in (grid, grid.T)])
    borders = pairs[:, pairs[0] != pairs[1]]
    cells, errors = (np.bincount(own[own >= 0], minlength=count) for own in (grid, borders))
    return np.column_stack([cells, errors / 2]) / max(cells.sum(), 1)


def basin_records(
    search: AttractorSearch, limit_sets: list[LimitSet], shares: Floats, cycles: list[LimitSet]
) -> list[Basin]:
    """The records that users see. Basins with one label are told apart by a place or a number."""
    system = search.system
    labels = [
        FAILURES.get(limit_set.kind)
        or name_of(system, ((limit_set.manner, limit_set.survivors),))[0].removeprefix("1 ")
        for limit_set in limit_sets
    ]
    result = []
    for k, (limit_set, label) in enumerate(zip(limit_sets, labels, strict=True)):
        index = next(
            (i for i, root in enumerate(search.roots) if root is limit_set.root),
            cycles.index(limit_set) if limit_set in cycles else -1,
        )
        if labels.count(label) > 1:
            label += (
                f" at {describe(dict(zip(system.model.states[:3], limit_set.root.states, strict=False)), 3)}"
                if limit_set.root
                else f" {labels[:k].count(label) + 1}"
            )
        result.append(
            Basin(
                fate=limit_set.kind,
                index=index,
                label=label,
                survivors=limit_set.survivors,
                share=float(shares[k, 0]),
                error=float(shares[k, 1]),
                lyapunov=exponents_from(search.simulator, limit_set.z[-1], np.empty(0), _LONG_RUN // search.n)
                if limit_set.z is not None and limit_set.kind == "other" and limit_set.type != "heteroclinic"
                else np.full(system.dimension, np.nan),
            )
        )
    return result
