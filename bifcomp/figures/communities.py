"""Figures for many species: their presence and abundance along a parameter, and the invasion graph.

Presence is read from a diagram's outcomes, so it includes cycles and other attractors. Abundance is
interpolated along stable branches of equilibria alone; where several are stable, the one with the most
species is shown, and a hatched strip says so. A large invasion graph loses most of its names, and all arrows
but those that add one species.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator

from bifcomp.arrays import stretches
from bifcomp.figures.style import GREY, LINES, Key, span
from bifcomp.figures.words import name_axes, typeset
from bifcomp.results.report import VERDICTS
from bifcomp.results.results import Assembly, Diagram
from bifcomp.results.salience import salient

_ALWAYS, _SOMETIMES = LINES[6], "#A9B8E8"
_BANDS = (
    "#8FB8E3",
    "#F2A283",
    "#4F9E86",
    "#F3E9A6",
    "#8466B0",
    "#F8C4CE",
    "#5F7FB8",
    "#C9DDA0",
    "#B4603C",
    "#D9D9D9",
)
_MOST_ROWS, _MOST_NODES, _MOST_ARROWS = 40, 32, 30


def is_community(diagram: Diagram) -> bool:
    """Whether it has many species that come and go, rather than a few states that each deserve a panel."""
    alive = [set(attractor.survivors) for interval in diagram.intervals for attractor in interval.attractors]
    rare = {name for name in diagram.model.states if any(name not in b.survivors for b in diagram.branches)}
    return len(rare) > 4 and len({branch.survivors for branch in diagram.branches}) > len(rare) and any(alive)


def draw_presence(ax: Axes, key: Key, diagram: Diagram, log: str) -> None:
    """A bar for each state over the values at which it survives, paler if only on some attractors."""
    states = diagram.model.states
    for row, name in enumerate(states):
        shares = [np.mean([name in a.survivors for a in i.attractors] or [False]) for i in diagram.intervals]
        kinds = [_ALWAYS if share == 1 else _SOMETIMES if share else "" for share in shares]
        runs = [
            (kind, [i for _, i in run])
            for kind, run in itertools.groupby(
                zip(kinds, diagram.intervals, strict=True), lambda pair: pair[0]
            )
            if kind
        ]
        ax.broken_barh(
            [(run[0].low, run[-1].high - run[0].low) for _, run in runs],
            (row - 0.35, 0.7),
            facecolors=[kind for kind, _ in runs],
        )
        for kind, _ in runs:
            key.add(
                "survives" if kind == _ALWAYS else "survives from some starts",
                Patch(facecolor=kind),
                0,
                kind != _ALWAYS,
            )
    rows = range(0, len(states), -(-len(states) // _MOST_ROWS))
    ax.set_ylim(len(states) - 0.4, -0.6)
    ax.yaxis.set_major_locator(FixedLocator(rows))
    texts = [typeset(diagram.model._shown(states[row])[:24], key.names) for row in rows]
    for text, own in zip(ax.set_yticklabels([own["text"] for own in texts]), texts, strict=True):
        text.set(**own)
    span(ax, "x", diagram.windows[0], log)
    name_axes(ax, diagram.model, diagram.windows[0].name, "species")


def draw_abundance(ax: Axes, key: Key, diagram: Diagram, log: str) -> None:
    """Stack the states of the stable equilibrium that has the most species."""
    window, states = diagram.windows[0], diagram.model.states
    x = window.at(np.linspace(0, 1, 1201))
    sizes = np.full((len(states), len(x)), np.nan)
    richness = np.full(len(x), -1)  # the species of the equilibrium that is shown
    count = np.zeros(len(x), int)  # the stable equilibria
    for branch in salient(diagram, "branches"):
        for first, last in stretches(branch.stable):
            rows = np.arange(max(first - 1, 0), min(last + 1, len(branch)))
            rows = rows[np.argsort(branch[window.name][rows])]
            own = branch[window.name][rows]
            within = (own[0] <= x) & (x <= own[-1])
            richer = within & (len(branch.survivors) > richness)
            count += within
            sizes[:, richer] = [np.interp(x[richer], own, branch[name][rows]) for name in states]
            richness[richer] = len(branch.survivors)
    colours = [_BANDS[k % len(_BANDS)] for k in range(len(states))]
    ax.stackplot(x, np.nan_to_num(sizes), colors=colours, edgecolor="white", linewidth=0.3)
    for k, name in enumerate(states if len(states) <= len(_BANDS) else ()):
        key.add(diagram.model._shown(name), Patch(facecolor=colours[k]), 2, len(states) - k)
    if len(states) > len(_BANDS):
        key.add_line("bands: the species in order, from below", 2, linestyle="none")
    for flags, label, hatch in (
        (count > 1, "several stable states: the richest is stacked", "...."),
        (count == 0, "no stable equilibrium", "xxx"),
    ):
        if flags.sum() > 2:
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": hatch, "linewidth": 0}
            key.add(
                label,
                ax.fill_between(x, 0.93, 1, where=flags, transform=ax.get_xaxis_transform(), **style),
                3,
            )
    ax.set_ylim(0, 1.12 * np.nan_to_num(sizes).sum(axis=0).max() or 1)
    span(ax, "x", window, log)
    name_axes(ax, diagram.model, window.name, "abundance")


def draw_assembly(ax: Axes, key: Key, result: Assembly) -> None:
    """Draw the communities in rows by their number of species. Those that nothing can invade are shaded."""
    levels = defaultdict[int, list[tuple[str, ...]]](list)
    places: dict[tuple[str, ...], tuple[float, int]] = {}
    for survivors in dict.fromkeys(community.survivors for community in result.communities):
        levels[len(survivors)].append(survivors)
    for count, level in levels.items():
        places |= {own: ((k + 0.5) / len(level), count) for k, own in enumerate(level)}
    closed = {c.survivors for c in result.communities if not any(rate > 0 for rate in c.invasion.values())}
    moving = {c.survivors for c in result.communities if c.kind != "equilibrium"}
    named = len(places) <= _MOST_NODES
    arrows = list(result.invasions)
    if len(arrows) > _MOST_ARROWS:
        arrows = [arrow for arrow in arrows if len(set(arrow.target) - set(arrow.source)) == 1]
        key.add_line(
            f"{len(result.invasions) - len(arrows):,} other transitions are left out",
            9,
            linestyle="none",
        )
    boxes = {}
    for survivors, place in places.items():
        style: dict[str, Any] = {
            "facecolor": "#F3E9A6" if survivors in closed else "white",
            "edgecolor": "black",
            "linewidth": 0.7,
            "linestyle": "--" if survivors in moving else "-",
        }
        if named or (survivors in closed and len(closed) <= 6):
            words = typeset(
                ", ".join(map(result.model._shown, survivors)) or "none",
                key.names,
                max(44 // (len(levels[len(survivors)]) if named else 2), 6),
            )
            boxes[survivors] = ax.text(
                *place,
                "",
                ha="center",
                va="center",
                fontsize=8,
                zorder=4,
                bbox={"boxstyle": "round", **style},
            )
            boxes[survivors].set(**words)
        label = "cannot be invaded" if survivors in closed else "can be invaded"
        if survivors in moving:
            label += ", and oscillates"
        key.add(label, Patch(**style), 2, survivors not in closed)
    for arrow in arrows if named else ():
        (x, y), (to_x, to_y) = places[arrow.source], places[arrow.target]
        if to_y - y == 1:
            bend = 0.0
        elif to_y != y or abs(to_x - x) < 0.4:
            bend = 0.16
        else:
            bend = -0.3
        colour = "black" if len(set(arrow.target) - set(arrow.source)) == 1 else "#AAAAAA"
        props = {
            "arrowstyle": "-|>",
            "color": colour,
            "linewidth": 0.7,
            "connectionstyle": f"arc3,rad={bend}",
            "shrinkA": 3,
            "shrinkB": 3.5,
            "patchA": boxes[arrow.source],
            "patchB": boxes[arrow.target],
        }
        ax.annotate("", (to_x, to_y), (x, y), zorder=3 if colour == "black" else 2, arrowprops=props)
        key.add_line(
            "one species invades" if colour == "black" else "several invade, or some are lost",
            3,
            color=colour,
            linewidth=0.8,
        )
    if not named:
        ends = np.array([(places[a.source], places[a.target], (np.nan, np.nan)) for a in arrows]).reshape(
            -1, 2
        )
        ax.plot(*ends.T, color="black", alpha=0.15, linewidth=0.3)
        ax.plot(
            *np.transpose(list(places.values())),
            "o",
            markersize=2.5,
            markerfacecolor="white",
            color="black",
            markeredgewidth=0.5,
        )
        key.add_line("one species invades", 3, color="black", alpha=0.4, linewidth=0.6)
    ax.set(
        xlim=(0, 1),
        ylim=(-0.45, max(levels, default=0) + 0.45),
        xticks=[],
        ylabel="number of species",
        xlabel=VERDICTS[result.permanent],
    )
    ax.yaxis.set_major_locator(FixedLocator(sorted(levels)))
    ax.spines[["top", "right", "bottom"]].set_visible(False)
