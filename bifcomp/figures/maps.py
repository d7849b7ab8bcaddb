"""Outcome maps, and heat maps of sweeps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bifcomp.errors import InputError
from bifcomp.figures.diagrams import pieces
from bifcomp.figures.markers import mark
from bifcomp.figures.style import GREY, LINES, PLAIN, Key, choose, name_axes, span, spoken
from bifcomp.results.results import OutcomeMap
from bifcomp.results.sweep import Sweep

_CURVES: dict[str, dict[str, Any]] = {
    "fold": {"color": "black", "linestyle": "-"},
    "hopf": {"color": "#882255", "linestyle": (0, (6, 1.3, 1.3, 1.3))},
    "transcritical": {"color": "#222255", "linestyle": (0, (4, 1.6))},
    "pitchfork": {"color": "#225522", "linestyle": (0, (1.2, 1.0))},
    "branch": {"color": "#663333", "linestyle": (0, (6, 1.3, 1.3, 1.3, 1.3, 1.3))},
    "fold-of-cycles": {"color": "#0055AA", "linestyle": (0, (10, 1.5))},
    "period-doubling": {"color": "#AA4400", "linestyle": (0, (3, 1, 1, 1))},
    "torus": {"color": "#006655", "linestyle": (0, (8, 1.2, 3, 1.2))},
    "transcritical-of-cycles": {"color": "#6633AA", "linestyle": (0, (2.2, 1.1))},
    "homoclinic": {"color": "#CC1100", "linestyle": "-"},
    "heteroclinic": {"color": "#CC1100", "linestyle": (0, (6, 1, 1, 1, 1, 1))},
    "saddle-node-on-cycle": {"color": "#EE7700", "linestyle": (0, (1.5, 1.5))},
    "sampled": {"color": "#333333", "linestyle": (0, (0.1, 2.2)), "dash_capstyle": "round"},
}
_HATCHES = {"unresolved": ("xxx", "unresolved: censuses disagree"), "mixed": ("///", "simulations disagree")}


def draw_map(ax: Axes, key: Key, result: OutcomeMap, log: str) -> None:
    (x, y), states = result.windows, result.model.states
    for region in result.regions:
        colour = key.fill(region.label, region.attractors, states)
        outline = Path.make_compound_path(
            *(Path(ring, closed=True) for rings in region.polygons for ring in rings)
        )
        ax.add_artist(PathPatch(outline, facecolor=colour, edgecolor=colour, linewidth=0.3, zorder=1))
        if region.status in _HATCHES:
            hatch, label = _HATCHES[region.status]
            style: dict[str, Any] = {
                "facecolor": "none",
                "edgecolor": (0, 0, 0, 0.25 if region.status == "mixed" else 0.7),
                "hatch": hatch,
                "linewidth": 0,
            }
            ax.add_artist(PathPatch(outline, zorder=2, **style))
            key.add(label, Patch(**style), 2)
    for curve in result.curves:
        style = _CURVES.get(curve.kind, {"color": GREY, "linestyle": (0, (2, 2))})
        for rows, matters in pieces(curve.changes[1:] | curve.changes[:-1]):
            matters |= not result.regions and not curve.changes.any()
            ax.plot(
                curve[x.name][rows],
                curve[y.name][rows],
                linewidth=1.2 if matters else 0.8,
                alpha=1 if matters else 0.35,
                zorder=3 + matters,
                **style,
            )
            key.add_line(spoken(curve.kind), 3, linewidth=1.2, **style)
            if not matters:
                key.add_line("faint: outcome unchanged", 4, color="black", alpha=0.35, linewidth=0.8)
    for letter, window in zip("xy", result.windows, strict=True):
        span(ax, letter, window, log)
    name_axes(ax, x.name, y.name)
    mark(
        ax, key, [(point.kind, point.parameters[x.name], point.parameters[y.name]) for point in result.points]
    )


def draw_sweep(ax: Axes, sweep: Sweep, x: str | None, y: str | None, z: str | None, log: str) -> None:
    """The size of outcome `z` in each run: a heat map over two swept parameters, or a line over one."""
    sizes, names = sweep.sizes(), list(sweep.parameters)
    if not sizes:
        raise InputError("this sweep has no finished run with an outcome, so there is nothing to draw")
    x = choose(x, names, names[0])
    y = choose(y, names, next((name for name in names if name != x), x))
    across, up, values = (
        sweep.parameters[x],
        sweep.parameters[y],
        sizes[choose(z, list(sizes), next(iter(sizes)))],
    )
    measure = {"map": "area", "diagram": "length"}.get(sweep.of, "stable states")
    ax.set(xscale="log" if "x" in log else "linear", yscale="log" if "y" in log else "linear")
    if x == y:
        ax.plot(
            np.sort(across),
            values[np.argsort(across)],
            "o-",
            color=LINES[0],
            markersize=3,
            linewidth=float(len(np.unique(across)) == len(across)),
        )
        name_axes(ax, x, measure)
        return
    (xs, columns), (ys, rows) = np.unique(across, return_inverse=True), np.unique(up, return_inverse=True)
    if (
        len(xs) * len(ys) == len(values) == len(set(zip(rows, columns, strict=True)))
        and min(len(xs), len(ys)) > 1
    ):
        grid = np.empty((len(ys), len(xs)))
        grid[rows, columns] = values
        image: Any = ax.pcolormesh(xs, ys, grid, cmap="cividis", vmin=0, rasterized=True)
    else:
        image = ax.scatter(
            across,
            up,
            c=values,
            s=max(2.0, min(30.0, 8000 / len(values))),
            cmap="cividis",
            vmin=0,
            linewidths=0,
            rasterized=True,
        )
    ax.figure.colorbar(image, ax=ax, aspect=28, pad=0.03).set_label(measure, **PLAIN)
    name_axes(ax, x, y)
