"""Draw outcome maps, and heat maps of sweeps.

A map's regions are filled by their outcome, or shaded by a quantity, and those in doubt are hatched. Shading
is interpolated between samples, so it shows no detail finer than their spacing.
"""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from bifcomp.errors import InputError
from bifcomp.figures.diagrams import pieces
from bifcomp.figures.markers import mark
from bifcomp.figures.marks import curve_line, spoken
from bifcomp.figures.style import GREY, LINES, Key, choose, span
from bifcomp.figures.words import PLAIN, name_axes, set_title
from bifcomp.results.records import Region
from bifcomp.results.results import OutcomeMap
from bifcomp.results.salience import is_crowded, salient
from bifcomp.results.sweep import Sweep

_PIXELS = 400  # along each side of a map that is coloured by a quantity
_HATCHES = {"unresolved": ("xxx", "unresolved: censuses disagree"), "mixed": ("///", "simulations disagree")}


def _outline(region: Region) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for rings in region.polygons for ring in rings))


def _hatch(ax: Axes, key: Key, region: Region, hatch: str, label: str, alpha: float) -> None:
    style: dict[str, Any] = {
        "facecolor": "none",
        "edgecolor": (0, 0, 0, alpha),
        "hatch": hatch,
        "linewidth": 0,
    }
    ax.add_artist(PathPatch(_outline(region), zorder=2, **style))
    key.add(label, Patch(**style), 2)


def _fill(ax: Axes, key: Key, result: OutcomeMap, region: Region) -> None:
    """Fill a region with its outcome's colour, and put its number in each part that has room."""
    import shapely

    colour, windows = key.fill(region.label, region.attractors, result.model.states), result.windows
    ax.add_artist(PathPatch(_outline(region), facecolor=colour, edgecolor=colour, linewidth=0.3, zorder=1))
    for rings in region.polygons:
        outer, *holes = (
            np.column_stack([w.share(own) for w, own in zip(windows, ring.T, strict=True)]) for ring in rings
        )
        circle = shapely.maximum_inscribed_circle(shapely.Polygon(outer, holes).simplify(2e-3), 4e-3)
        if circle.length > 0.017:  # there is room for a number
            key.tag(
                ax,
                region.label,
                *(float(w.at(share)) for w, share in zip(windows, circle.coords[0], strict=True)),
            )


def _shade(ax: Axes, key: Key, result: OutcomeMap, z: str) -> None:
    """Colour the map by the quantity z. Each region is interpolated on its own, and clipped."""
    from scipy.interpolate import RBFInterpolator

    model, windows = result.model, result.windows
    z = choose(
        model._spelling(z, model.states),
        [name for name in result.surfaces[0].values if name not in {w.name for w in windows}],
        z,
    )
    values = np.concatenate([surface[z] for surface in result.surfaces])
    if not len(values := values[np.isfinite(values)]):
        raise InputError(f"{z} has no value anywhere on this map")
    own = z not in model.states and z not in model.outputs
    logged = own and z in ("return_time", "period") and values.max() > 10 * values.min() > 0
    low, high = values.min(), np.percentile(values, 97) if own and z == "return_time" else values.max()
    colours: Any = matplotlib.colormaps["viridis"]
    norm: Any = LogNorm(low, high) if logged else Normalize(low, high)
    if own and z == "survivors":
        norm, colours = Normalize(low - 0.5, high + 0.5), colours.resampled(int(high - low) + 1)
    edges = np.linspace(0, 1, _PIXELS + 1)
    for region, surface in zip(result.regions, result.surfaces, strict=True):
        if not (known := np.isfinite(surface[z])).any():
            ax.add_artist(PathPatch(_outline(region), facecolor="#F2F2F2", linewidth=0, zorder=1))
            key.add("has no value", Patch(facecolor="#F2F2F2", edgecolor=GREY, linewidth=0.4), 1)
            continue
        places = np.column_stack([window.share(surface[window.name][known]) for window in windows])
        heights = np.log(surface[z][known]) if logged else surface[z][known]
        spans = [
            window.share([column.min(), column.max()])
            for window, column in zip(windows, region.vertices.T, strict=True)
        ]
        xs, ys = (edges[max(int(a * _PIXELS) // 4 * 4, 0) : int(b * _PIXELS) + 5 : 4] for a, b in spans)
        grid = np.stack(np.meshgrid(xs, ys), axis=-1)
        spline = RBFInterpolator(places, heights, kernel="linear", degree=0, smoothing=1e-9)
        smooth = spline(grid.reshape(-1, 2)).clip(heights.min(), heights.max()).reshape(grid.shape[:2])
        mesh = ax.pcolormesh(
            windows[0].at(xs),
            windows[1].at(ys),
            np.exp(smooth) if logged else smooth,
            norm=norm,
            cmap=colours,
            shading="gouraud",
            rasterized=True,
            zorder=1,
        )
        mesh.set_clip_path(_outline(region), ax.transData)
        if len(region.attractors) > 1 and not (own and z.startswith("share_")):
            _hatch(ax, key, region, "..", "several attractors: the largest value is shown", 0.45)
    ticks = MaxNLocator(integer=True) if own and z == "survivors" else None
    bar = ax.figure.colorbar(
        ScalarMappable(norm, colours),
        ax=ax,
        aspect=28,
        pad=0.03,
        ticks=ticks,
        extend="max" if high < values.max() else "neither",
    )
    set_title(bar.ax.yaxis.label, model, z)


def draw_map(ax: Axes, key: Key, result: OutcomeMap, z: str | None, log: str) -> None:
    """Draw the regions, the curves and the points. A curve is faint where it changes no outcome."""
    x, y = result.windows
    if z:
        _shade(ax, key, result, z)
    for region in result.regions:
        if not z:
            _fill(ax, key, result, region)
        if region.status in _HATCHES:
            _hatch(ax, key, region, *_HATCHES[region.status], 0.25 if region.status == "mixed" else 0.7)
    for curve in salient(result, "curves"):
        colour, dashes = curve_line(curve.kind)
        style: dict[str, Any] = {"color": colour, "linestyle": (0, dashes) if dashes else "-"}
        for rows, matters in pieces(curve.changes[1:] | curve.changes[:-1]):
            matters |= not result.regions and not curve.changes.any()
            if not matters and (z or is_crowded(result)):
                continue
            line = curve[x.name][rows], curve[y.name][rows]
            if z:  # so that it shows on dark colours
                ax.plot(*line, color="white", linewidth=2.2, zorder=3)
            ax.plot(
                *line,
                linewidth=1.2 if matters else 0.8,
                alpha=1 if matters else 0.35,
                zorder=4 if matters else 3,
                **style,
            )
            key.add_line(spoken(curve.kind), 3, linewidth=1.2, **style)
            if not matters:
                key.add_line("faint: outcome unchanged", 4, color="black", alpha=0.35, linewidth=0.8)
    if is_crowded(result):
        key.add_line("curves and points that change no outcome are left out", 9, linestyle="none")
    for letter, window in zip("xy", result.windows, strict=True):
        span(ax, letter, window, log)
    name_axes(ax, result.model, x.name, y.name)
    places = [(p.kind, p.parameters[x.name], p.parameters[y.name]) for p in salient(result, "points")]
    mark(ax, key, places, shaded=bool(z))


def draw_sweep(ax: Axes, sweep: Sweep, x: str | None, y: str | None, z: str | None, log: str) -> None:
    """The size of outcome `z` in each run: a heat map over two swept parameters, or a line over one."""
    sizes, names = sweep.sizes(), list(sweep.parameters)
    if not sizes:
        raise InputError("this sweep has no finished run with an outcome, so there is nothing to draw")
    x = choose(x, names, names[0])
    y = choose(y, names, next((name for name in names if name != x), x))
    across, up = sweep.parameters[x], sweep.parameters[y]
    values = sizes[choose(z, list(sizes), next(iter(sizes)))]
    measure = {"map": "area", "diagram": "length", "assembly": "1 where so"}.get(sweep.of, "stable states")
    ax.set(xscale="log" if "x" in log else "linear", yscale="log" if "y" in log else "linear")
    if x == y:
        ax.plot(
            np.sort(across),
            values[np.argsort(across)],
            "o-",
            color=LINES[0],
            markersize=3,
            linewidth=1.0 if len(np.unique(across)) == len(across) else 0.0,
        )
        name_axes(ax, sweep.model, x, measure)
        return
    (xs, columns), (ys, rows) = np.unique(across, return_inverse=True), np.unique(up, return_inverse=True)
    if (
        len(xs) * len(ys) == len(values) == len(set(zip(rows, columns, strict=True)))
        and min(len(xs), len(ys)) > 1
    ):
        grid = np.empty((len(ys), len(xs)))
        grid[rows, columns] = values
        image: Any = ax.pcolormesh(xs, ys, grid, cmap="cividis", vmin=0, shading="gouraud", rasterized=True)
        ax.plot(
            across,
            up,
            ".",
            color="white",
            markersize=1.2 if len(values) <= 400 else 0.0,
            markeredgewidth=0,
            scalex=False,
            scaley=False,
        )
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
    name_axes(ax, sweep.model, x, y)
