"""Lay out a figure's panels and legend, have each panel drawn, and save it.

The kind of result chooses the drawing function, and the number of panels the size. The legend is measured,
and goes beside the panels or below them. Saved files carry no date. A diagram shows at most 12 states and a
sweep 36 outcomes, and the legend says how many are left out. On axes of the user's own, our style is not
applied.
"""

import contextlib
import io
import math
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from bifcomp.errors import InputError, shorten
from bifcomp.figures.communities import draw_abundance, draw_assembly, draw_presence, is_community
from bifcomp.figures.diagrams import EXPONENT, draw_diagram, draw_exponents, draw_series
from bifcomp.figures.maps import draw_map, draw_sweep
from bifcomp.figures.portraits import draw_portrait
from bifcomp.figures.style import RC, Key, choose
from bifcomp.figures.words import PLAIN, plain, typeset
from bifcomp.results.results import Assembly, Diagram, Equilibria, OutcomeMap, Portrait, Result, Simulation
from bifcomp.results.sweep import Sweep
from bifcomp.storage.files import PathLike, check_figure, replacing

MOST_PANELS = 36
_STACKED, _MOST_STATES = 4, 12  # states of a diagram in one column, and in all
_PRESENCE, _ABUNDANCE = "the presence", "the abundance"  # as a `y` they can be no model's names
_TIMELESS: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
Panel = tuple[str, Result, dict[str, Any]]


class _Figure(Figure):
    """Keeps its style when it is drawn later, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def _ipython_display_(self) -> None:
        """Once shown as a cell's value, it is taken from pyplot, which would show it again."""
        from IPython.display import display

        display({"image/png": self._repr_png_(), "text/plain": repr(self)}, raw=True)
        if self.canvas.manager and "inline" in matplotlib.get_backend():
            sys.modules["matplotlib.pyplot"].close(self)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def _view(result: Equilibria | Portrait, x: str | None, y: str | None, z: str | None, most: int) -> list[str]:
    """The states on the axes of a portrait: those asked for, filled up with its own axes, then others."""
    states = result.model.states
    given = [name and choose(result.model._spelling(name, states), states, name) for name in (x, y, z)]
    spare = [name for name in dict.fromkeys((*getattr(result, "axes", ()), *states)) if name not in given]
    if z:
        count = 3
    elif x or y:
        count = 2
    else:
        count = len(getattr(result, "axes", ())) or most
    return [
        name
        for name in (given[k] or (spare.pop(0) if spare else None) for k in range(min(count, most)))
        if name
    ]


def _draw(
    ax: Axes,
    key: Key,
    result: Result,
    alone: bool,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    log: str = "",
) -> None:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f"log names the axes to make logarithmic: x, y or xy, not '{shorten(log)}'")
    model = result.model
    key.names |= {*model._resolved.names} - model.labels.keys()
    x = x and model._spelling(x, [*model.parameters, *model.states])
    if isinstance(result, Diagram):
        choose(x, [result.windows[0].name], "")
        drawers = {_PRESENCE: draw_presence, _ABUNDANCE: draw_abundance, EXPONENT: draw_exponents}
        if special := drawers.get(y or ""):
            special(ax, key, result, log)
        else:
            draw_diagram(ax, key, result, y, log, 36 if alone else 24)
    elif isinstance(result, Assembly):
        draw_assembly(ax, key, result)
    elif isinstance(result, OutcomeMap):
        for name, window in zip((x, y), result.windows, strict=True):
            choose(name and model._spelling(name, [window.name]), [window.name], "")
        draw_map(ax, key, result, z, log)
    elif isinstance(result, Simulation):
        draw_series(ax, key, result, x, y, log)
    elif isinstance(result, Sweep):
        draw_sweep(ax, result, x, y, z, log)
    elif isinstance(result, Equilibria | Portrait):
        if log:
            raise InputError("a portrait has no log axes")
        draw_portrait(ax, key, result, _view(result, x, y, z, 3 if ax.name == "3d" else 2), alone)


def _is_spatial(result: Result, options: Mapping[str, Any]) -> bool:
    return (
        isinstance(result, Equilibria | Portrait)
        and len(_view(result, options.get("x"), options.get("y"), options.get("z"), 3)) == 3
    )


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _save(figure: Any, path: PathLike | None) -> None:
    if path is not None:
        form = check_figure(path)
        saving = {name: x for name, x in RC.items() if name.startswith(("savefig", "pdf", "svg"))}
        with replacing(path) as draft, matplotlib.rc_context(saving):
            figure.savefig(draft, format=form, metadata=_TIMELESS[form])


def _lighten(ax: Any) -> None:
    """Pale walls for a view in three dimensions, and room for its labels."""
    ax.set_box_aspect(None, zoom=0.88)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("white")
    ax.ticklabel_format(scilimits=(-3, 4))


def _add_legend(figure: Figure, key: Key, columns: int, width: float, height: float) -> tuple[float, float]:
    """Beside the panels if it fits there, and else below. Returns the size that the figure then needs."""

    def measured(**place: Any) -> tuple[Any, float, float]:
        legend = key.legend(figure, **place)
        return legend, *legend.get_window_extent(RendererAgg(1, 1, figure.dpi)).size / figure.dpi + 0.15

    if not key.entries:
        return width, height
    legend, across, up = measured(loc="outside right center")
    if columns < 3 and up < 1.35 * height:
        return width + across, max(height, up + 0.5)
    legend.remove()
    _, across, up = measured(
        loc="outside lower center", ncols=max(min(int(width / (across + 0.1)), len(key.entries)), 1)
    )
    return max(width, across), height + up


def _grid(
    items: list[Panel],
    columns: int,
    size: tuple[float, float],
    title: str,
    path: PathLike | None,
    stacked: bool = False,
    remark: str = "",
) -> Figure:
    """Draw the panels in a grid with one legend. `size` is that of a panel, in inches.

    `stacked` panels share their horizontal axis, so only the lowest label it. A `remark` ends the legend.
    """
    rows = math.ceil(len(items) / columns)
    key = Key()
    if remark:
        key.add_line(remark, 9, linestyle="none")
    pyplot = sys.modules.get("matplotlib.pyplot") if path is None else None
    # The first figure chooses a backend, whose settings would be undone at the end of an rc_context.
    figure: Figure = pyplot.figure(FigureClass=_Figure) if pyplot else _Figure()
    with _styled():
        figure.set_layout_engine("constrained")
        shares = [
            0.5 if options.get("y") == EXPONENT and rows == 2 else 1 for _, _, options in items[::columns]
        ]
        cells = figure.add_gridspec(rows, columns, height_ratios=shares)
        for k, (heading, result, options) in enumerate(items):
            ax = figure.add_subplot(cells[k], projection="3d" if _is_spatial(result, options) else None)
            _draw(ax, key, result, len(items) == 1, **options)
            if columns == 1 and k == 0 and not heading:  # centred on the axes, not on axes and legend
                heading, title = title, ""
            if heading:
                formula = isinstance(result, Sweep) or re.fullmatch(r"(?:\w+ = [-+.\w]+(?:, )?)+", heading)
                characters = int(13 * size[0]) + (8 if len(items) == 1 else 0)
                ax.set_title("").set(**typeset(heading, key.names if formula else (), characters))
            for axis in (ax.xaxis, ax.yaxis, getattr(ax, "zaxis", None)):
                if (
                    axis is not None
                    and axis.get_scale() == "linear"
                    and not isinstance(axis.get_major_locator(), FixedLocator)
                ):
                    axis.set_major_locator(
                        MaxNLocator(5 if stacked and axis is ax.yaxis else 6, steps=[1, 2, 5, 10])
                    )
            if stacked and k + columns < len(items):
                ax.set_xlabel("")
                ax.tick_params(labelbottom=False)
            if ax.name == "3d":
                _lighten(ax)
        width, height = columns * size[0], rows * size[1]
        if title:
            height += 0.35
        if stacked:
            height += 0.6
        width, height = _add_legend(figure, key, columns, width, height)
        if title:
            figure.suptitle(textwrap.fill(plain(title, 200), int(11 * width)), fontsize=10.5, **PLAIN)
        figure.set_size_inches(width, height)
        _save(figure, path)
    return figure


def draw_on(
    ax: Axes, result: Result, options: dict[str, Any], title: str, legend: bool, path: PathLike | None
) -> Figure:
    """Draw one result on axes that the user has made."""
    _draw(ax, key := Key(), result, True, **options)
    if legend:
        key.legend(ax, loc="best", fontsize="small")
    if title:
        ax.set_title(plain(title), **PLAIN)
    figure: Any = ax.figure.figure
    _save(figure, path)
    return figure


def _diagram(result: Diagram, options: dict[str, Any], title: str, path: PathLike | None) -> Figure:
    """A panel for `y`; else for each state, or for a community's presence and abundance.

    The Lyapunov exponents of an orbit diagram get a further panel.
    """
    states = result.model.states
    community = not options["y"] and is_community(result)
    remark = ""
    if options["y"]:
        names = [options["y"]]
    elif community:
        names = [_PRESENCE, _ABUNDANCE]
    else:
        names = list(states[:_MOST_STATES])
        if len(states) > len(names):
            remark = f"{len(states) - len(names)} more states: choose one as y"
    panels = [*names, EXPONENT] if result.orbits else names
    if len(panels) == 1:
        columns, size = 1, (4.6, 3.2)
    elif len(names) <= _STACKED:
        columns, size = 1, (4.6, 2.3 if community or len(names) == 1 else 1.75)
    else:
        columns, size = (2 if len(panels) <= 8 else 3), (3.0, 1.6)
    items: list[Panel] = [("", result, options | {"y": name}) for name in panels]
    return _grid(items, columns, size, title, path, stacked=len(items) > 1, remark=remark)


def draw_alone(result: Result, options: dict[str, Any], title: str, path: PathLike | None) -> Figure:
    """Draw one result as a figure of its own, which may have several panels."""
    if isinstance(result, Diagram):
        return _diagram(result, options, title, path)
    if isinstance(result, Sweep) and (labels := [options["z"]] if options["z"] else sorted(result.sizes())):
        items: list[Panel] = [(label, result, options | {"z": label}) for label in labels[:MOST_PANELS]]
        columns = 4 if len(items) in (7, 8) else math.ceil(math.sqrt(len(items)))
        left = len(labels) - len(items)
        remark = f"{left} more outcomes: choose one as z" if left else ""
        return _grid(items, columns, (3.1, 2.5), title, path, remark=remark)
    size = (
        (4.6, 3.2)
        if isinstance(result, Simulation)
        else (4.8 if options.get("z") or isinstance(result, Assembly) else 4.1, 3.9)
    )
    return _grid([("", result, options)], 1, size, title, path)


def draw_panels(items: list[Panel], columns: int | None, title: str, path: PathLike | None) -> Figure:
    """Draw several results in one figure, a panel each."""
    wide = all(isinstance(result, Diagram | Simulation | Sweep) for _, result, _ in items)
    columns = min(columns or (2 if len(items) == 4 else 3), len(items))
    return _grid(items, columns, (3.1, 2.5) if wide else (2.7, 2.75), title, path)
