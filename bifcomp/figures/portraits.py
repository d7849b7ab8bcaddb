"""Phase portraits: on the line, in the plane, and as a projection or a view in three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from bifcomp.figures.style import LINES, Key, name_axes
from bifcomp.results.records import Attractor, Equilibrium
from bifcomp.results.results import Equilibria, Portrait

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


def _sort_of(equilibrium: Equilibrium) -> str:
    return next((sort for sort in _DOTS if equilibrium.type.startswith(sort)), "degenerate")


def _equilibria(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str]) -> None:
    for equilibrium in result.equilibria:
        sort = _sort_of(equilibrium)
        place = [[equilibrium.state[name]] for name in names] + [[0.0]] * (len(names) == 1)
        ax.plot(*place, zorder=6, clip_on=False, in_layout=False, **_DOT | _DOTS[sort])
        key.add_line(
            sort if sort == "saddle" else f"{sort} equilibrium",
            5,
            list(_DOTS).index(sort),
            **_DOT | _DOTS[sort],
        )


def _basins(
    ax: Axes, key: Key, portrait: Portrait, fates: Any, extent: tuple[float, ...], shares: bool
) -> None:
    colours, seen = [], list[object]()
    for basin in portrait.basins:
        attractor, copy = (
            Attractor(kind=basin.fate, survivors=basin.survivors),
            seen.count((basin.fate, basin.survivors)),
        )
        seen.append((basin.fate, basin.survivors))
        label = (
            f"{basin.label} ({basin.share:.1%})"
            if shares
            else basin.label.partition(" at ")[0] + f" ({copy + 1})" * bool(copy)
        )
        if basin.fate == "undecided" and portrait.separatrices and basin.share <= 1 / portrait.resolution:
            colours.append("white")  # no more than a line of starts, as on a separatrix
        else:
            colours.append(
                key.fill(label, [attractor], portrait.model.states, copy, _UNNAMED.get(basin.fate, ""))
            )
    ax.imshow(
        to_rgba_array([*colours, "none"])[fates],
        origin="lower",
        extent=(extent[0], extent[1], extent[2], extent[3]),
        aspect="auto",
        interpolation="bilinear",
        zorder=0,
    )


def _line(ax: Axes, key: Key, portrait: Portrait, shares: bool) -> None:
    name = portrait.axes[0]
    (low, high), rates = portrait.domain[name], portrait.flow[name][0]
    ax.plot(low + (np.arange(len(rates)) + 0.5) * (high - low) / len(rates), rates, color=LINES[0])
    ax.axhline(0, color="black", linewidth=0.7)
    _basins(ax, key, portrait, portrait.fates, (low, high, *ax.get_ylim()), shares)
    name_axes(ax, name, f"d{name}/dt")


def _plane(ax: Axes, key: Key, portrait: Portrait, names: list[str], shares: bool) -> None:
    turn = (lambda grid: grid) if tuple(names) == portrait.axes else np.transpose
    box = np.array([portrait.domain[name] for name in names])
    _basins(ax, key, portrait, turn(portrait.fates), tuple(box.ravel()), shares)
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
            "color": ("#004488", "#994400")[k],
            "linewidth": 1.2,
            "linestyle": (0, (5, 1.5)),
        }
        ax.plot(
            *portrait.nullclines[name].T[:: 1 if tuple(names) == portrait.axes else -1], zorder=3, **style
        )
        key.add_line(f"nullcline of {name}", 2, k, **style)
    for separatrix in portrait.separatrices:
        ax.plot(*(separatrix[name] for name in names), color="black", linewidth=1.2, zorder=4)
        key.add_line("separatrix", 3, color="black", linewidth=1.2)
    ax.set(xlim=box[0], ylim=box[1])


def draw_portrait(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str], shares: bool) -> None:
    """`shares` puts each basin's share in the legend, which panels with one legend cannot do."""
    name_axes(ax, *names)
    if isinstance(result, Portrait):
        if len(names) == len(result.axes) == 1 and names[0] in result.axes:
            _line(ax, key, result, shares)
        elif sorted(names) == sorted(result.axes):
            _plane(ax, key, result, names, shares)
        for trajectory in result.trajectories if len(names) > 1 else ():
            on_attractor = trajectory.end == "other"
            style: dict[str, Any] = (
                {"color": "#332288", "linewidth": 0.4}
                if on_attractor
                else {"color": "#999999", "linewidth": 0.45}
            )
            ax.plot(*(trajectory[name] for name in names), zorder=2, **style)
            key.add_line(
                "irregular attractor" if on_attractor else "trajectory", 3, **style | {"linewidth": 1}
            )
        for cycle in result.cycles if len(names) > 1 else ():
            ax.plot(*(cycle.orbit[name] for name in names), color="#882255", linewidth=2, zorder=5)
            key.add_line("stable cycle", 4, color="#882255", linewidth=2)
    _equilibria(ax, key, result, names)
