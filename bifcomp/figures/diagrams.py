"""Bifurcation diagrams and time series."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifcomp.arrays import Array, Floats
from bifcomp.errors import InputError
from bifcomp.figures.markers import mark
from bifcomp.figures.style import DASHES, GREY, Key, choose, name_axes, span
from bifcomp.results.records import Point
from bifcomp.results.results import Diagram, Simulation
from bifcomp.tolerances import ACCURACY

PERIOD = "period"
_NOBODY = "#AAAAAA"
_MOST_NAMED = 8  # kinds of branch in a legend


def pieces(flags: Array) -> Iterator[tuple[slice, bool]]:
    """Stretches of rows over which the segments' flags agree. Neighbours share their end row."""
    edges = [0, *(np.flatnonzero(np.diff(flags)) + 1).tolist(), len(flags)]
    return ((slice(a, b + 1), bool(flags[a])) for a, b in itertools.pairwise(edges) if b > a)


def _line(ax: Axes, key: Key, x: Floats, y: Floats, stable: Array, **style: Any) -> None:
    for rows, steady in pieces(stable[1:] | stable[:-1]):
        width = style["linewidth"] * (1.0 if steady else 0.65)
        level = bool(np.ptp(y[rows]) <= ACCURACY * np.abs(y[rows]).max())
        ax.plot(
            x[rows],
            y[rows],
            linestyle="-" if steady else DASHES,
            # Level dashed lines often coincide, and would fill each other's gaps and look solid.
            gapcolor=ax.get_facecolor() if level and not steady else None,
            zorder=3 + steady - 0.5 * level,
            **style | {"linewidth": width},
        )
        key.add_line(
            "stable" if steady else "unstable",
            0,
            not steady,
            color=GREY,
            linestyle="-" if steady else DASHES,
            linewidth=1.7 if steady else 1.1,
        )


def _who(survivors: tuple[str, ...], states: tuple[str, ...]) -> str:
    if len(survivors) == len(states):
        return f"{', '.join(states)} present" if len(states) <= 4 else "all present"
    return (
        "none present"
        if not survivors
        else f"{', '.join(survivors)} only"
        if len(survivors) <= 4
        else f"{len(survivors)} present"
    )


def _place(diagram: Diagram, point: Point, y: str) -> float | None:
    name = diagram.windows[0].name
    value = point.parameters[name]
    if y == PERIOD and y not in point.state:
        return point.period or (2 * np.pi / point.frequency if point.frequency and diagram.families else None)
    if point.period:
        rows = (
            [(f, k) for f in diagram.families for k in np.flatnonzero(f[name] == value)]
            if y in point.state
            else []
        )
        nearest = min(
            rows,
            key=lambda row: sum(np.abs(row[0].orbits[s][row[1]] - x).min() for s, x in point.state.items()),
            default=None,
        )
        return nearest and float(nearest[0].max[y][nearest[1]])
    if y in point.state:
        return point.state[y]
    gaps = [
        (abs(b[name] - value) + sum(np.abs(b[s] - x) for s, x in point.state.items()), b)
        for b in diagram.branches
    ]
    gap, branch = min(gaps, key=lambda pair: pair[0].min())
    return float(branch[y][np.argmin(gap)])


def draw_diagram(ax: Axes, key: Key, diagram: Diagram, y: str | None, log: str) -> None:
    window, states = diagram.windows[0], diagram.model.states
    columns = [*states, *diagram.model.outputs]
    y = choose(y, [*columns, PERIOD], states[0])
    if y not in columns and not diagram.families:
        raise InputError("this diagram has no cycles, so no period to draw; compute it with cycles")
    groups = {b.survivors for b in diagram.branches} | {f.survivors for f in diagram.families}

    def colour(survivors: tuple[str, ...]) -> str:
        return key.line_colour(survivors) if survivors or len(groups) == 1 else _NOBODY

    def rank(survivors: tuple[str, ...]) -> tuple[int, ...]:
        return -len(survivors), *map(states.index, survivors)

    for survivors in sorted(groups, key=rank):
        colour(survivors)
    for branch in sorted(diagram.branches, key=lambda b: len(b.survivors)) if y in columns else ():
        _line(
            ax,
            key,
            branch[window.name],
            branch[y],
            branch.stable,
            color=colour(branch.survivors),
            linewidth=1.7,
        )
        if 1 < len(groups) <= _MOST_NAMED:
            key.add_line(
                _who(branch.survivors, states), 0, 2, *rank(branch.survivors), color=colour(branch.survivors)
            )
    for family in diagram.families if y in states or y not in columns else ():
        x, shade = family[window.name], colour(family.survivors)
        for edge in (family.min[y], family.max[y]) if y in states else (family.period,):
            _line(ax, key, x, edge, family.stable, color=shade, linewidth=0.9 if y in states else 1.7)
        for rows, steady in pieces(family.stable[1:] | family.stable[:-1]) if y in states else ():
            if steady:
                band = ax.fill_between(
                    x[rows], family.min[y][rows], family.max[y][rows], color=shade, alpha=0.13, linewidth=0
                )
                key.add("range of the stable cycle", band, 0, 5)
        if y in states:
            key.add_line("thin: extremes of a cycle", 0, 4, color=GREY, linewidth=0.8)
    span(ax, "x", window, log)
    if "y" in log:
        ax.set_yscale("log", nonpositive="mask")
    name_axes(ax, window.name, y)
    places = [
        (point.kind, point.parameters[window.name], _place(diagram, point, y)) for point in diagram.points
    ]
    mark(
        ax,
        key,
        [
            (kind, x, height)
            for kind, x, height in places
            if height is not None and np.isfinite(height) and (height > 0 or "y" not in log)
        ],
    )


def draw_series(ax: Axes, key: Key, simulation: Simulation, x: str | None, y: str | None, log: str) -> None:
    states = simulation.model.states
    columns = [*states, *simulation.model.outputs]
    shown = states if y is None else (choose(y, columns, y),)
    for trajectory in simulation.trajectories:
        for name in shown:
            ax.plot(
                trajectory.times if x is None else trajectory[choose(x, columns, x)],
                trajectory[name],
                color=key.line_colour(name),
                linewidth=1.2,
            )
            if len(shown) <= _MOST_NAMED and y is None:
                key.add_line(name, 0, 3, columns.index(name), color=key.line_colour(name))
    for letter in log:
        getattr(ax, f"set_{letter}scale")("log", nonpositive="mask")
    ax.margins(x=0 if x is None else None)
    name_axes(ax, x or "time", y or (states[0] if len(states) == 1 else "state"))
