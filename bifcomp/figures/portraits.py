"""Phase portraits: on the line, in the plane, and as a projection or a view in three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from bifcomp.clocks.choice import clock_of
from bifcomp.figures.style import DASHES, LINES, Key
from bifcomp.figures.words import name_axes, typeset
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
    return next((sort for sort in _DOTS if equilibrium.type.startswith(sort)), "degenerate")


def _equilibria(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str]) -> None:
    if is_crowded(result):
        key.add_line("unstable equilibria are left out", 9, linestyle="none")
    for equilibrium in salient(result, "equilibria"):
        sort = sort_of(equilibrium)
        place = [[equilibrium.state[name]] for name in names] + [
            [equilibrium.state[names[0]] * (not clock_of(result.model).wording.joined)]
        ] * (len(names) == 1)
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
        brief = basin.label.partition(" at ")[0] + f" ({copy + 1})" * bool(copy)
        label = f"{basin.label} ({basin.share:.1%})" if shares else brief
        if basin.fate == "undecided" and portrait.separatrices and basin.share <= 1 / portrait.resolution:
            found.append(("", "#FFFFFF"))
        else:
            attractor, own = (
                Attractor(kind=basin.fate, survivors=basin.survivors),
                _UNNAMED.get(basin.fate, ""),
            )
            found.append((label, key.fill(label, [attractor], portrait.model.states, copy, own)))
    return found


def _basins(
    ax: Axes, key: Key, portrait: Portrait, fates: Any, extent: tuple[float, ...], shares: bool
) -> None:
    from scipy.ndimage import distance_transform_edt

    colours, (left, right, bottom, top) = basin_colours(key, portrait, shares), extent
    for k, (label, _) in enumerate(colours if len(fates) > 1 else ()):
        depths = distance_transform_edt(np.pad(fates == k, 1))[1:-1, 1:-1]
        row, column = (np.array(np.unravel_index(np.argmax(depths), depths.shape)) + 0.5) / len(fates)
        if label and depths.max() > 0.025 * len(fates):
            key.tag(ax, label, left + column * (right - left), bottom + row * (top - bottom))
    image = to_rgba_array([*(colour for _, colour in colours), "none"])[fates]
    ax.imshow(
        image,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="bilinear",
        zorder=0,
    )


def _line(ax: Axes, key: Key, portrait: Portrait, shares: bool) -> None:
    name = portrait.axes[0]
    (low, high), discrete = portrait.domain[name], not clock_of(portrait.model).wording.joined
    for rates in portrait.flow.get(name, ()):
        x = low + (np.arange(len(rates)) + 0.5) * (high - low) / len(rates)
        ax.plot(x, rates + discrete * x, color=LINES[0])
        ax.plot([low, high], discrete * np.array([low, high]), color="black", linewidth=0.7)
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
            ax.plot(cycle.orbit[name], cycle.times / cycle.period, **_CYCLE)
            ax.set(ylabel="share of the cycle's period", ylim=(0, 1))
        key.add_line("stable cycle", 4, **_CYCLE)
    for trajectory in (own for own in portrait.trajectories if discrete):
        ax.plot(trajectory[name][:-1], trajectory[name][1:], ".", color="#332288", markersize=2, zorder=4)
        key.add_line("irregular attractor", 3, color="#332288", marker=".", linestyle="none")
    _basins(ax, key, portrait, portrait.fates, (low, high, *ax.get_ylim()), shares)


def _close_in(ax: Axes, portrait: Portrait, names: list[str], box: Any) -> None:
    """With one basin and no flow, the rest of the domain has nothing to show."""
    tables: list[Any] = [e.state for e in portrait.equilibria] + [c.orbit for c in portrait.cycles]
    tables += [trajectory.values for trajectory in portrait.trajectories]
    for letter, name, ends in zip("xy", names, box, strict=True):
        values = np.hstack([np.empty(0), *(table[name] for table in tables)])
        if len(portrait.basins) == 1 and len(values) and (margin := 0.3 * np.ptp(values)):
            ax.set(**{f"{letter}lim": np.clip([values.min() - margin, values.max() + margin], *ends)})


def _plane(ax: Axes, key: Key, portrait: Portrait, names: list[str], shares: bool) -> None:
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
        ax.plot(*(separatrix[name] for name in names), color="black", linewidth=1.2, zorder=4)
        key.add_line("separatrix", 3, color="black", linewidth=1.2)
    ax.set(xlim=box[0], ylim=box[1])


def draw_portrait(ax: Axes, key: Key, result: Equilibria | Portrait, names: list[str], shares: bool) -> None:
    """`shares` puts each basin's share in the legend, which panels with one legend cannot do."""
    name_axes(ax, result.model, *names)
    wording = clock_of(result.model).wording
    ticks, forced = wording.strobed, wording.strobed and wording.joined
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
            style |= (
                {"linestyle": "none", "marker": ".", "markersize": 2.5, "markeredgewidth": 0} if ticks else {}
            )
            ax.plot(*(trajectory[name] for name in names), zorder=2, **style)
            key.add_line(
                "irregular attractor" if on_attractor else "trajectory",
                3,
                **style | {"linewidth": 1, "markersize": 6},
            )
    for cycle in result.cycles if len(names) > 1 or isinstance(result, Equilibria) else ():
        what, up = (
            f"{'stable' if cycle.stable else 'unstable'} cycle",
            [cycle.times / cycle.period] * (len(names) == 1),
        )
        if forced or not ticks:
            style = _CYCLE | {"linewidth": 0.9 if forced else 2, "linestyle": "-" if cycle.stable else DASHES}
            ax.plot(
                *(cycle.orbit[name] for name in names), *up, zorder=5, clip_on=False, in_layout=False, **style
            )
            key.add_line(what, 4, **style)
        if cycle.section and not up:
            dots: dict[str, Any] = _CYCLE | {"linestyle": "none", "marker": "D", "markersize": 4.5}
            ax.plot(
                *(cycle.section[name] for name in names), zorder=6, clip_on=False, in_layout=False, **dots
            )
            key.add_line("at the start of each period" if forced else what, 4, 1, **dots)
    if len(names) == 1 and isinstance(result, Equilibria) and not ticks:
        ax.set_yticks([])
        ax.axhline(0, color="black", linewidth=0.7)
    if left := len(result.model.states) - len(names):
        key.add_line(f"projection: {left} more state{'s' * (left > 1)}", 9, linestyle="none")
    _equilibria(ax, key, result, names)
