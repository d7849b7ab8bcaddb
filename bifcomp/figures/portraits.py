"""Draw phase portraits: on the line, in the plane, and as a projection or a view in three dimensions.

Basins are shown only where the axes are the states of their grid. In a projection, curves can seem to cross.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from bifcomp.clocks.choice import clock_of
from bifcomp.figures.style import DASHES, LINES, Key
from bifcomp.figures.words import name_axes, typeset
from bifcomp.figures.wraps import broken
from bifcomp.results.records import Attractor, Equilibrium
from bifcomp.results.results import Equilibria, Portrait
from bifcomp.results.salience import is_crowded, salient

_UNNAMED = {"diverged": "#BBBBBB", "outside": "#E4E4E4", "undecided": "#FFFFFF"}
_DOT: dict[str, Any] = {
    "marker": "o",
    "markersize": 6,
    "color": "black",
    "markeredgewidth": 0.9,
    "linestyle": "none",
}
_DOTS: dict[str, dict[str, Any]] = {
    "stable": {},
    "saddle": {"fillstyle": "left", "markerfacecoloralt": "white"},
    "unstable": {"markerfacecolor": "white"},
    "degenerate": {"marker": "s", "markersize": 5, "markerfacecolor": "#BBBBBB"},
}


CYCLE_COLOUR, NULLCLINE_COLOURS = "#882255", ("#004488", "#994400")
_CYCLE: dict[str, Any] = {"color": CYCLE_COLOUR, "linewidth": 2}


def sort_of(equilibrium: Equilibrium) -> str:
    """Which marker an equilibrium gets: stable, saddle, unstable or degenerate."""
    return next((sort for sort in _DOTS if equilibrium.type.startswith(sort)), "degenerate")


def _equilibria(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str]) -> None:
    if is_crowded(result):
        key.add_line("unstable equilibria are left out", 9, linestyle="none")
    for equilibrium in salient(result, "equilibria"):
        sort = sort_of(equilibrium)
        place = [[equilibrium.state[name]] for name in names]
        if len(names) == 1:  # a flow rests where its rate is 0, and a map on the diagonal
            place.append([0.0 if clock_of(result.model).wording.joined else equilibrium.state[names[0]]])
        ax.plot(*place, zorder=6, clip_on=False, in_layout=False, **_DOT | _DOTS[sort])
        key.add_line(
            sort if sort == "saddle" else f"{sort} equilibrium",
            5,
            list(_DOTS).index(sort),
            **_DOT | _DOTS[sort],
        )


def basin_colours(key: Key, portrait: Portrait, shares: bool) -> list[tuple[str, str]]:
    """The label and the colour of each basin. A mere line of starts, as on a separatrix, has no label."""
    found, seen = [], list[object]()
    for basin in portrait.basins:
        copy = seen.count(sort := (basin.fate, basin.survivors))
        seen.append(sort)
        brief = basin.label.partition(" at ")[0] + (f" ({copy + 1})" if copy else "")
        label = f"{basin.label} ({basin.share:.1%})" if shares else brief
        if basin.fate == "undecided" and portrait.separatrices and basin.share <= 1 / portrait.resolution:
            found.append(("", "#FFFFFF"))
        else:
            attractor = Attractor(kind=basin.fate, survivors=basin.survivors)
            own = _UNNAMED.get(basin.fate, "")
            found.append((label, key.fill(label, [attractor], portrait.model.states, copy, own)))
    return found


def _basins(
    ax: Axes, key: Key, portrait: Portrait, grid: Any, extent: tuple[float, ...], shares: bool
) -> None:
    """Draw a grid of basin indices as an image, with each basin's number at its deepest point."""
    from scipy.ndimage import distance_transform_edt

    colours = basin_colours(key, portrait, shares)
    left, right, bottom, top = extent
    if len(grid) > 1:
        for k, (label, _) in enumerate(colours):
            depths = distance_transform_edt(np.pad(grid == k, 1))[1:-1, 1:-1]
            row, column = (np.array(np.unravel_index(np.argmax(depths), depths.shape)) + 0.5) / len(grid)
            if label and depths.max() > 0.025 * len(grid):
                key.tag(ax, label, left + column * (right - left), bottom + row * (top - bottom))
    image = to_rgba_array([*(colour for _, colour in colours), "none"])[grid]
    ax.imshow(
        image,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="bilinear",
        zorder=0,
    )


def _line(ax: Axes, key: Key, portrait: Portrait, shares: bool) -> None:
    """The portrait of one state: its rate or its next value over it, with the basins behind."""
    name = portrait.axes[0]
    (low, high), discrete = portrait.domain[name], not clock_of(portrait.model).wording.joined
    for rates in portrait.flow.get(name, ()):
        x = low + (np.arange(len(rates)) + 0.5) * (high - low) / len(rates)
        ax.plot(x, rates + x if discrete else rates, color=LINES[0])
        ax.plot([low, high], [low, high] if discrete else [0.0, 0.0], color="black", linewidth=0.7)
        ax.yaxis.label.set(
            **typeset(
                f"next {portrait.model._shown(name)}"
                if discrete
                else f"rate of {portrait.model._shown(name)}",
                key.names,
            )
        )
    for cycle in portrait.cycles:
        if discrete:  # its cobweb
            points = np.repeat(cycle.orbit[name], 2)
            ax.plot(points[:-1], points[1:], color=CYCLE_COLOUR, linewidth=1)
        else:
            ax.plot(*broken(portrait, cycle.orbit, [name], cycle.times / cycle.period), **_CYCLE)
            ax.set(ylabel="share of the cycle's period", ylim=(0, 1))
        key.add_line("stable cycle", 4, **_CYCLE)
    if discrete:
        for trajectory in portrait.trajectories:
            ax.plot(trajectory[name][:-1], trajectory[name][1:], ".", color="#332288", markersize=2, zorder=4)
            key.add_line("irregular attractor", 3, color="#332288", marker=".", linestyle="none")
    _basins(ax, key, portrait, portrait.fates, (low, high, *ax.get_ylim()), shares)


def _close_in(ax: Axes, portrait: Portrait, names: list[str], box: Any) -> None:
    """Zoom in on what was found: with one basin and no flow, the rest of the domain has nothing to show."""
    tables: list[Any] = [e.state for e in portrait.equilibria] + [c.orbit for c in portrait.cycles]
    tables += [trajectory.values for trajectory in portrait.trajectories]
    for letter, name, ends in zip("xy", names, box, strict=True):
        values = np.hstack([np.empty(0), *(table[name] for table in tables)])
        if len(portrait.basins) == 1 and len(values) and (margin := 0.3 * np.ptp(values)):
            ax.set(**{f"{letter}lim": np.clip([values.min() - margin, values.max() + margin], *ends)})


def _plane(ax: Axes, key: Key, portrait: Portrait, names: list[str], shares: bool) -> None:
    """The portrait of two states: the basins and, for a flow, streamlines, nullclines and separatrices."""
    turn = (lambda grid: grid) if tuple(names) == portrait.axes else np.transpose
    box = np.array([portrait.domain[name] for name in names])
    _basins(ax, key, portrait, turn(portrait.fates), tuple(box.ravel()), shares)
    ax.set(xlim=box[0], ylim=box[1])
    if not portrait.flow:
        _close_in(ax, portrait, names, box)
        return
    rates = [turn(portrait.flow[name]) for name in names]
    x, y = (low + (np.arange(len(rates[0])) + 0.5) * (high - low) / len(rates[0]) for low, high in box)
    ax.streamplot(
        x,
        y,
        np.ma.masked_invalid(rates[0]),
        np.ma.masked_invalid(rates[1]),
        color="#00000055",
        linewidth=0.45,
        density=0.7,
        arrowsize=0.6,
        zorder=1,
    )
    for k, name in enumerate(portrait.axes):
        style: dict[str, Any] = {
            "color": NULLCLINE_COLOURS[k],
            "linewidth": 1.2,
            "linestyle": (0, (5, 1.5)),
        }
        ax.plot(
            *portrait.nullclines[name].T[:: 1 if tuple(names) == portrait.axes else -1], zorder=3, **style
        )
        key.add_line(f"nullcline of {portrait.model._shown(name)}", 2, k, **style)
    for separatrix in portrait.separatrices:
        ax.plot(*broken(portrait, separatrix.values, names), color="black", linewidth=1.2, zorder=4)
        key.add_line("separatrix", 3, color="black", linewidth=1.2)
    ax.set(xlim=box[0], ylim=box[1])


def _trajectories(ax: Axes, key: Key, portrait: Portrait, names: list[str], ticks: bool) -> None:
    """Draw the trajectories: as dots if time comes in `ticks`, and else as lines."""
    for trajectory in portrait.trajectories:
        on_attractor = trajectory.end == "other"
        style: dict[str, Any] = (
            {"color": "#332288", "linewidth": 0.4}
            if on_attractor
            else {"color": "#999999", "linewidth": 0.45}
        )
        if ticks:
            style |= {"linestyle": "none", "marker": ".", "markersize": 2.5, "markeredgewidth": 0}
        ax.plot(*broken(portrait, trajectory.values, names), zorder=2, **style)
        label = "irregular attractor" if on_attractor else "trajectory"
        key.add_line(label, 3, **style | {"linewidth": 1, "markersize": 6})


def _cycles(
    ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str], ticks: bool, forced: bool
) -> None:
    """Draw the cycles: a flow's as lines, a map's as points, and a forced flow's as both."""
    for cycle in result.cycles:
        what = f"{'stable' if cycle.stable else 'unstable'} cycle"
        phase = [cycle.times / cycle.period] if len(names) == 1 else []  # stands in for a second state
        if forced or not ticks:
            dashes = "-" if cycle.stable else DASHES
            style: dict[str, Any] = _CYCLE | {"linewidth": 0.9 if forced else 2, "linestyle": dashes}
            orbit = broken(result, cycle.orbit, names, *phase)
            ax.plot(*orbit, zorder=5, clip_on=False, in_layout=False, **style)
            key.add_line(what, 4, **style)
        if cycle.section and not phase:
            dots: dict[str, Any] = _CYCLE | {"linestyle": "none", "marker": "D", "markersize": 4.5}
            ax.plot(
                *(cycle.section[name] for name in names), zorder=6, clip_on=False, in_layout=False, **dots
            )
            key.add_line("at the start of each period" if forced else what, 4, 1, **dots)


def draw_portrait(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str], shares: bool) -> None:
    """Draw a portrait, or a list of equilibria, in the states `names`.

    `shares` puts each basin's share in the legend, which panels with one legend cannot do.
    """
    name_axes(ax, result.model, *names)
    wording = clock_of(result.model).wording
    ticks, forced = wording.strobed, wording.strobed and wording.joined
    if isinstance(result, Portrait):
        if len(names) == len(result.axes) == 1 and names[0] in result.axes:
            _line(ax, key, result, shares)
        elif sorted(names) == sorted(result.axes):
            _plane(ax, key, result, names, shares)
        if len(names) > 1:
            _trajectories(ax, key, result, names, ticks)
    if len(names) > 1 or isinstance(result, Equilibria):
        _cycles(ax, key, result, names, ticks, forced)
    if len(names) == 1 and isinstance(result, Equilibria) and not ticks:
        ax.set_yticks([])
        ax.axhline(0, color="black", linewidth=0.7)
    if left := len(result.model.states) - len(names):
        key.add_line(f"projection: {left} more state{'s' if left > 1 else ''}", 9, linestyle="none")
    _equilibria(ax, key, result, names)
