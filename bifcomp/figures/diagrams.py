"""Draw bifurcation diagrams, with their simulated orbits and Lyapunov exponents, and time series.

Stable parts are solid and unstable ones dashed, and a colour stands for a set of survivors. A branch that
runs far off is cropped, and a crowded diagram leaves out what is unstable.
"""

import itertools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from bifcomp.arrays import Array, Floats
from bifcomp.clocks.choice import clock_of
from bifcomp.errors import InputError
from bifcomp.figures.markers import mark
from bifcomp.figures.style import DASHES, GREY, LINES, Key, choose, span
from bifcomp.figures.words import name_axes
from bifcomp.figures.wraps import wraps_in
from bifcomp.results.records import Branch, CycleFamily, Point
from bifcomp.results.results import Diagram, Result, Simulation
from bifcomp.results.salience import is_crowded, salient
from bifcomp.results.views import quantities_of
from bifcomp.tolerances import ACCURACY

EXPONENT = "Lyapunov exponents"
_NOBODY = "#AAAAAA"
_MOST_NAMED = 8  # kinds of branch in a legend
_SERIES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.3, 1.3, 1.3)))
_UNDRAWN = {
    "cycle": ("stable cycle, not drawn", "#EBC271", 0.975),
    "other": ("irregular attractor", "#8466B0", 0.95),
}
_SQUEEZED = 1e3  # where one time series is so much larger than another, they get a log axis
_FAR = 3.0  # times the usual range: a branch that runs further is not shown whole
_AT_POINT = ACCURACY * 1e3  # of the parameter's size and range: a row this near a special point is that point


def pieces(flags: Array) -> Iterator[tuple[slice, bool]]:
    """Stretches of rows over which the segments' flags agree. Neighbours share their end row."""
    edges = [0, *(np.flatnonzero(np.diff(flags)) + 1).tolist(), len(flags)]
    return ((slice(a, b + 1), bool(flags[a])) for a, b in itertools.pairwise(edges) if b > a)


def heights(diagram: Diagram, line: Branch | CycleFamily, y: str) -> list[Floats]:
    """The curves that a branch or a family makes in a quantity: a cycle's extremes, or a map's points."""
    if y in line.values:
        values = np.where(np.isfinite(line[y]), line[y], np.nan)
        values[wraps_in(diagram, y, values)] = np.nan
        return [values]
    if isinstance(line, CycleFamily) and y in line.min:
        return (
            [line.min[y], line.max[y]]
            if clock_of(diagram.model).wording.joined
            else list(np.sort(line.orbits[y][:, :-1]).T)
        )
    return [line.period] if isinstance(line, CycleFamily) and y == "period" else []


def groups_of(diagram: Diagram) -> list[tuple[str, ...]]:
    """The sets of survivors that get a colour each, in its order."""
    groups = {line.survivors for name in ("branches", "families") for line in salient(diagram, name)}
    return sorted(groups, key=lambda alive: (-len(alive), *map(diagram.model.states.index, alive)))


def colour_of(key: Key, groups: list[tuple[str, ...]], survivors: tuple[str, ...]) -> str:
    if len(groups) > len(LINES):
        return LINES[0]
    return key.line_colour(survivors) if survivors or len(groups) == 1 else _NOBODY


def _line(ax: Axes, key: Key, x: Floats, y: Floats, stable: Array, **style: Any) -> None:
    """Draw one curve, solid where it is stable and dashed where it is not."""
    for rows, steady in pieces(stable[1:] | stable[:-1]):
        if np.isnan(y[rows]).all():
            continue
        width = style["linewidth"] * (1.0 if steady else 0.65)
        level = bool(np.ptp(y[rows]) <= ACCURACY * np.abs(y[rows]).max())
        ax.plot(
            x[rows],
            y[rows],
            linestyle="-" if steady else DASHES,
            # Level dashed lines often coincide, and would fill each other's gaps and look solid.
            gapcolor=ax.get_facecolor() if level and not steady else None,
            zorder=(4 if steady else 3) - (0.5 if level else 0.0),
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


def who(diagram: Result, survivors: tuple[str, ...]) -> str:
    """The legend's words for a set of survivors."""
    shown, states = diagram.model._shown, diagram.model.states
    lost = [name for name in states if name not in survivors]
    if not lost:
        return f"{', '.join(map(shown, states))} present" if len(states) <= 4 else "all present"
    if not survivors:
        return "none present"
    if len(survivors) <= 4:
        return f"{', '.join(map(shown, survivors))} only"
    return f"without {', '.join(map(shown, lost))}"


def height_of(diagram: Diagram, point: Point, y: str) -> float:
    """Where a special point lies in the quantity y; NaN if it has no place there.

    If its record lacks the value, that is read from the line which passes nearest to its state.
    """
    name = diagram.windows[0].name
    value = point.parameters[name]
    if y == "period" and y not in point.state:
        return point.period or (
            2 * np.pi / point.frequency if point.frequency and diagram.families else np.nan
        )
    if y in point.state and not point.period:
        return point.state[y]
    found = [
        (
            sum(
                np.abs(np.ravel(line.orbits[s][k] if point.period else line[s][k]) - x).min()
                for s, x in point.state.items()
            ),
            float(edge[k]),
        )
        for line in cast(Any, diagram.families if point.period else diagram.branches)
        for k in np.flatnonzero(np.abs(line[name] - value) <= _AT_POINT * (abs(value) + np.ptp(line[name])))
        for edge in heights(diagram, line, y)[-1:]
    ]
    return min(found, key=lambda pair: pair[0])[1] if found else np.nan


def _crop(ax: Axes, diagram: Diagram, y: str, marked: list[float]) -> None:
    """Narrow the y axis, to leave out the far end of what runs off to the default domain's edge or to
    infinity.
    """
    window, samples = diagram.windows[0], [np.array(marked)]
    grid = window.at(np.linspace(0.04, 0.96, 47))
    for line in (line for name in ("branches", "families") for line in salient(diagram, name)):
        rows = np.flatnonzero(np.diff(np.searchsorted(grid, line[window.name])))
        samples += [
            np.minimum(np.abs(edge[rows]), np.abs(edge[rows + 1])) * np.sign(edge[rows])
            for edge in heights(diagram, line, y)
        ]
    samples += [orbit.peaks.get(y, np.empty(0)) for orbit in diagram.orbits]
    values, (low, high) = np.concatenate(samples), ax.get_ylim()
    if (values := values[np.isfinite(values)]).size and (width := np.ptp(values) or np.abs(values).max()):
        top = values.max() + 0.25 * width if high - values.max() > (_FAR - 1) * width else high
        bottom = (
            values.min() - (0.25 if low < -0.06 * high else 0.06) * width
            if values.min() - low > (_FAR - 1) * width or top < high
            else low
        )
        ax.set_ylim(max(bottom, low), top)


def _orbits(ax: Axes, key: Key, diagram: Diagram, y: str) -> None:
    """Draw the peaks of the simulated attractors. Where one has many, each gets less ink."""
    counts = np.array([len(orbit.peaks[y]) for orbit in diagram.orbits])
    x = np.repeat([orbit.parameters[diagram.windows[0].name] for orbit in diagram.orbits], counts)
    peaks, many = np.concatenate([orbit.peaks[y] for orbit in diagram.orbits]), np.repeat(counts > 16, counts)
    style: dict[str, Any] = {"marker": "o", "markeredgewidth": 0, "color": "black", "linestyle": "none"}
    for rows, size in ((many, 0.55), (~many, 1.0)):
        size *= 1 if diagram.orbit_count > 150 else 2.2
        ax.plot(x[rows], peaks[rows], ms=size, alpha=0.6, zorder=2, rasterized=True, label="_orbits", **style)
    key.add_line(clock_of(diagram.model).wording.simulated, 0, 6, markersize=2.5, **style)


def draw_exponents(ax: Axes, key: Key, diagram: Diagram, log: str) -> None:
    """Draw the two largest Lyapunov exponents; the rest would squeeze them."""
    x = [next(iter(orbit.parameters.values())) for orbit in diagram.orbits]
    rates = np.array([orbit.lyapunov[:2] for orbit in diagram.orbits])
    for k, column in reversed(list(enumerate(rates.T))):
        style: dict[str, Any] = {
            "marker": "os"[k],
            "markeredgewidth": 0,
            "color": (LINES[6], LINES[4])[k],
            "linestyle": "none",
        }
        ax.plot(x, column, markersize=1.5 if diagram.orbit_count > 150 else 2.6, rasterized=True, **style)
        if rates.shape[1] > 1:
            key.add_line(f"{('largest', 'second')[k]} exponent", 0, 7, k, markersize=3, **style)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    low, high = min(np.percentile(rates[:, 0], 3), 0), max(rates.max(), 0)
    if high > low:
        ax.set_ylim(max(ax.get_ylim()[0], low - 0.3 * (high - low)), high + 0.1 * (high - low))
    span(ax, "x", diagram.windows[0], log)
    name_axes(
        ax, diagram.model, diagram.windows[0].name, EXPONENT[: None if rates.shape[1] > 1 else -1], width=12
    )


def _undrawn(ax: Axes, key: Key, diagram: Diagram) -> None:
    """A band along the top, where there are attractors that the figure has no line for."""
    if diagram.orbits:
        return
    for interval in diagram.intervals:
        for kind in {
            a.kind for a in interval.attractors if a.kind == "other" or a.sampled or not diagram.families
        }:
            if kind in _UNDRAWN:
                label, colour, low = _UNDRAWN[kind]
                band = ax.axvspan(
                    interval.low, interval.high, low, low + 0.025, facecolor=colour, clip_on=False
                )
                key.add(label, band, 0, 8)


def draw_diagram(ax: Axes, key: Key, diagram: Diagram, y: str | None, log: str, width: int = 44) -> None:
    """Draw the quantity y of the branches, the families and the special points, over the parameter."""
    window, model, groups = diagram.windows[0], diagram.model, groups_of(diagram)
    y = choose(y and model._spelling(y, model.states), quantities_of(model), model.states[0])
    lines = sorted(
        (*salient(diagram, "branches"), *salient(diagram, "families")), key=lambda line: len(line.survivors)
    )
    if lines and not any(heights(diagram, line, y) for line in lines):
        if y == "period":
            raise InputError("this diagram has no cycles, so no period to draw; compute it with cycles")
        raise InputError(f"no branch of this diagram has a value for {y}")
    for survivors in groups:  # gives out the colours in this order
        colour_of(key, groups, survivors)
    for line in lines:
        x, edges = line[window.name], heights(diagram, line, y)
        shade = colour_of(key, groups, line.survivors)
        for edge in edges:
            edge = (
                np.where(np.convolve(line.stable, [1, 1, 1], "same")[: len(x)], edge, np.nan)
                if is_crowded(diagram)
                else edge
            )
            _line(ax, key, x, edge, line.stable, color=shade, linewidth=0.9 if len(edges) > 1 else 1.7)
        if edges and 1 < len(groups) <= _MOST_NAMED:
            key.add_line(who(diagram, line.survivors), 0, 2, groups.index(line.survivors), color=shade)
        if len(edges) > 1 and not clock_of(model).wording.joined:
            key.add_line("thin: points of a cycle", 0, 4, color=GREY, linewidth=0.8)
        elif len(edges) > 1:
            key.add_line("thin: extremes of a cycle", 0, 4, color=GREY, linewidth=0.8)
            for rows in (rows for rows, steady in pieces(line.stable[1:] | line.stable[:-1]) if steady):
                band = ax.fill_between(
                    x[rows], edges[0][rows], edges[1][rows], color=shade, alpha=0.13, linewidth=0
                )
                key.add("range of the stable cycle", band, 0, 5)
    if is_crowded(diagram):
        key.add_line("unstable states and their points are left out", 9, linestyle="none")
    _undrawn(ax, key, diagram)
    if diagram.orbits and y in model.states:
        _orbits(ax, key, diagram, y)
    if y.startswith("invasion_") and y not in model.states:
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    span(ax, "x", window, log)
    places = [
        (p.kind, p.parameters[window.name], height_of(diagram, p, y)) for p in salient(diagram, "points")
    ]
    places = [place for place in places if np.isfinite(place[2]) and (place[2] > 0 or "y" not in log)]
    if "y" in log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        _crop(ax, diagram, y, [place[2] for place in places if y in model.states])
    name_axes(ax, model, window.name, y, width=width)
    mark(ax, key, places)


def draw_series(ax: Axes, key: Key, simulation: Simulation, x: str | None, y: str | None, log: str) -> None:
    """Draw y, or all states, over time or over x. States of very different sizes get a log axis."""
    model = simulation.model
    columns = [*model.states, *model.outputs]
    x, y = (name and choose(model._spelling(name, columns), columns, name) for name in (x, y))
    shown = model.states if y is None else (y,)
    dots = (
        {"marker": "o", "markersize": 2.2}
        if not clock_of(model).wording.joined and len(simulation.times) < 300
        else {}
    )
    for trajectory in simulation.trajectories:
        for k, name in enumerate(shown):
            style: dict[str, Any] = {
                "color": key.line_colour(name),
                "linestyle": _SERIES[k % len(_SERIES)],
                **dots,
            }
            ax.plot(
                trajectory.times if x is None else trajectory[x],
                trajectory[name],
                linewidth=0.8 if dots else 1.2,
                **style,
            )
            if 1 < len(shown) <= len(LINES) * len(_SERIES):
                key.add_line(model._shown(name), 0, 3, k, **style)
    if len(shown) > len(LINES) * len(_SERIES):
        key.add_line(f"each line is one of {len(shown)} states", 9, linestyle="none")
    columns_shown = np.array([simulation[name] for name in shown])
    peaks = columns_shown.max(axis=1)
    if columns_shown.min() >= 0 and peaks.max() > _SQUEEZED * peaks[peaks > 0].min(initial=np.inf):
        log += "y"
    for letter in log:
        getattr(ax, f"set_{letter}scale")("log", nonpositive="mask")
    ax.margins(x=0 if x is None else None)
    name_axes(ax, model, x or "time", y or (shown[0] if len(shown) == 1 else "state"))
