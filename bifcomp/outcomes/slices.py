"""Give each cell of a map its continued cycles, from the families on the slices that cross it.

A *slice* is a line on which one parameter is held. The special points of its families start curves of cycles,
which divide the cells further. Geometry is done in the unit square.
"""

import functools
import operator
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.families import Families
from bifcomp.outcomes.regions import Cell, Probe
from bifcomp.outcomes.samples import Entry

_CLEAR = 2e-4  # of the window: what lies nearer to a cell's boundary may belong to its neighbour
_REPAIRS = 3  # rounds of laying slices across those that disagree


def _probes(cell: Cell, slice_: Families, spans: list[tuple[Floats, Entry]]) -> Iterator[Probe]:
    """The stretches of a slice within a cell over which its stable cycles stay the same, unless they are too
    near the cell's boundary. `spans` has the range of shares of each stable cycle."""
    held = slice_.definition.which
    level = float(slice_.system.windows[held].share(slice_.definition.level))
    if not cell.polygon.bounds[held] < level < cell.polygon.bounds[2 + held]:
        return
    for low, high in cell.chords(held, level):
        edges = np.array(sorted({low, high, *(end for ends, _ in spans for end in ends if low < end < high)}))
        points = np.column_stack([np.full(len(edges), level), edges])[:, :: -1 if held else 1]
        depths = cell.depths((points[1:] + points[:-1]) / 2)
        clear = (depths > _CLEAR) & (np.diff(edges) > _CLEAR)
        if not clear.any():  # in a thin cell, the deepest point has to do
            clear = (depths == depths.max()) & (depths > 0.2 * cell.width)
        for k in np.flatnonzero(clear).tolist():
            middle = (edges[k] + edges[k + 1]) / 2
            key = tuple(sorted(entry for (first, last), entry in spans if first < middle < last))
            yield Probe(slice_, points[k], points[k + 1], key)


def _label(cycles: CycleTracer, cells: list[Cell]) -> None:
    """Give each cell its probes, and the stable cycles that all of them share."""
    for cell in cells:
        cell.probes = []
    for slice_ in cycles.slices:
        window = cycles.system.windows[slice_.moving]
        spans = [(window.share([low, high]), entry) for low, high, entry in slice_.spans()]
        for cell in cells:
            cell.probes += _probes(cell, slice_, spans)
    for cell in cells:
        common = functools.reduce(
            operator.and_, [Counter(probe.cycles) for probe in cell.probes] or [Counter()]
        )
        cell.cycles = tuple(sorted(common.elements()))


def slice_cells(cycles: CycleTracer, cells: list[Cell], trace: bool) -> bool:
    """Lay a slice through each cell that has none, and label the cells. Returns whether that brings new
    curves, which leaves the labels to be made anew. Unless it may `trace`, there are none."""
    if not cycles.slices:
        return False
    _label(cycles, cells)
    bare = sorted((cell for cell in cells if not cell.probes), key=lambda cell: cell.polygon.area)
    while bare and cycles.may_go_on():
        cell = bare.pop(0)
        crossed = [
            sum(c.polygon.bounds[k] < cell.centre[k] < c.polygon.bounds[2 + k] for c in bare) for k in (0, 1)
        ]
        slice_ = cycles.lay_slice(held := int(np.argmax(crossed)), float(cell.points[0, held]))
        bare = [cell for cell in bare if not any(_probes(cell, slice_, []))]
    for attempt in range(_REPAIRS + 1):  # a slice across a disagreement meets the missing boundary or cycle
        if cycles.spread(trace):
            return True
        _label(cycles, cells)
        odd = [
            own[attempt * len(own) // _REPAIRS % len(own)] for cell in cells if (own := cell.disagreements)
        ]
        if attempt == _REPAIRS or not odd or not cycles.may_go_on():
            break
        for probe in odd:
            held = probe.slice.moving
            cycles.lay_slice(held, float(cycles.system.windows[held].at(probe.middle[held])))
    return False
