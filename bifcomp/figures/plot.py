"""The `plot` and `panels` verbs: lay out a figure, draw into it and save it."""

import contextlib
import io
import math
import sys
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bifcomp.errors import InputError, shorten
from bifcomp.figures.diagrams import draw_diagram, draw_series
from bifcomp.figures.maps import draw_map, draw_sweep
from bifcomp.figures.portraits import draw_portrait
from bifcomp.figures.style import PLAIN, RC, Key, choose, plain
from bifcomp.results.results import Diagram, Equilibria, OutcomeMap, Portrait, Result, Simulation
from bifcomp.results.sweep import Sweep
from bifcomp.storage.files import PathLike, check_figure, replacing

_MOST_STATES, _MOST_PANELS = 4, 36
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
    states = result.model.states
    given = [name and choose(name, states, name) for name in (x, y, z)]
    spare = [name for name in dict.fromkeys((*getattr(result, "axes", ()), *states)) if name not in given]
    count = 3 if z else 2 if x or y else len(getattr(result, "axes", ())) or most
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
    if isinstance(result, Diagram):
        choose(x, [result.windows[0].name], "")
        draw_diagram(ax, key, result, y, log)
    elif isinstance(result, OutcomeMap):
        for name, window in zip((x, y), result.windows, strict=True):
            choose(name, [window.name], "")
        draw_map(ax, key, result, log)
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


def _grid(
    items: list[Panel],
    columns: int,
    size: tuple[float, float],
    title: str,
    path: PathLike | None,
    stacked: bool = False,
) -> Figure:
    rows, key = math.ceil(len(items) / columns), Key()
    pyplot = sys.modules.get("matplotlib.pyplot") if path is None else None
    # The first figure chooses a backend, whose settings would be undone at the end of an rc_context.
    figure: Figure = pyplot.figure(FigureClass=_Figure) if pyplot else _Figure()
    with _styled():
        figure.set_layout_engine("constrained")
        for k, (heading, result, options) in enumerate(items):
            ax = figure.add_subplot(
                rows, columns, k + 1, projection="3d" if _is_spatial(result, options) else None
            )
            _draw(ax, key, result, len(items) == 1, **options)
            if columns == 1 and k == 0 and not heading:  # centred on the axes, not on axes and legend
                heading, title = title, ""
            if heading:
                ax.set_title(textwrap.fill(plain(heading, 200), int(11 * size[0])), **PLAIN)
            for axis in (ax.xaxis, ax.yaxis, getattr(ax, "zaxis", None)):
                if axis is not None and axis.get_scale() == "linear":
                    axis.set_major_locator(
                        MaxNLocator(5 if stacked and axis is ax.yaxis else 6, steps=[1, 2, 5, 10])
                    )
            if stacked:
                ax.label_outer()
            if ax.name == "3d":
                _lighten(ax)
        width, height = columns * size[0], rows * size[1] + 0.35 * bool(title) + 0.6 * stacked
        longest = 0.7 + 0.068 * min(max(map(len, key.entries), default=0), 70)
        if len(items) % columns and 0 < 0.18 * len(key.entries) < size[1] and longest < size[0] + 0.4:
            spare = figure.add_subplot(rows, columns, len(items) + 1)
            spare.set_axis_off()
            key.legend(spare, loc="center", borderaxespad=0)
        elif columns < 3 and 0.19 * len(key.entries) < height:
            key.legend(figure, loc="outside right center")
            width += longest * bool(key.entries)
        else:
            across = max(min(int(width / longest), len(key.entries)), 1)
            key.legend(figure, loc="outside lower center", ncols=across)
            height += (0.19 * math.ceil(min(len(key.entries), 40) / across) + 0.1) * bool(key.entries)
        if title:
            figure.suptitle(textwrap.fill(plain(title, 200), int(11 * width)), fontsize=10.5, **PLAIN)
        figure.set_size_inches(width, height)
        _save(figure, path)
    return figure


def plot(
    result: Result,
    path: PathLike | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    log: str = "",
    title: str | None = None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Figure:
    """Draw any result, and return the figure. No display is needed.

    Args:
        result: From an analysis or from `load`.
        path: A PNG, SVG or PDF file to write.
        x, y, z: What to draw. A diagram takes `y`: a state, an output or "period"; without it each
            state gets a panel. A portrait takes two or three states. A time series takes `y`, and `x`
            for a phase plane. A sweep takes swept parameters, and an outcome's label as `z`.
        log: The axes to make logarithmic: "x", "y" or "xy".
        title: By default the model's, but none on `ax`.
        ax: Your own matplotlib axes to draw on.
        legend: Whether to put a legend on `ax`.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"expected a result, but got a {type(result).__name__}; for an archive, `load` it first"
        )
    options: dict[str, Any] = {"x": x, "y": y, "z": z, "log": log}
    if ax is not None:
        _draw(ax, key := Key(), result, True, **options)
        if legend:
            key.legend(ax, loc="best", fontsize="small")
        if title:
            ax.set_title(plain(title), **PLAIN)
        figure: Any = ax.figure.figure
        _save(figure, path)
        return figure
    title = result.model.title if title is None else title
    if isinstance(result, Diagram) and y is None and len(states := result.model.states[:_MOST_STATES]) > 1:
        return _grid(
            [("", result, options | {"y": name}) for name in states],
            1,
            (4.6, 1.75),
            title,
            path,
            stacked=True,
        )
    if isinstance(result, Sweep) and (labels := [z] if z else sorted(result.sizes())[:_MOST_PANELS]):
        columns = 4 if len(labels) in (7, 8) else math.ceil(math.sqrt(len(labels)))
        return _grid(
            [(label, result, options | {"z": label}) for label in labels], columns, (3.1, 2.5), title, path
        )
    return _grid(
        [("", result, options)],
        1,
        (4.6, 3.2) if isinstance(result, Diagram | Simulation) else (4.1, 3.9),
        title,
        path,
    )


def panels(
    results: Mapping[str, Result | tuple[Result, Mapping[str, str]]],
    path: PathLike | None = None,
    *,
    columns: int | None = None,
    title: str = "",
    **options: str,
) -> Figure:
    """Several results as the panels of one figure, with one legend and one colour for each outcome.

    `results` is by each panel's heading. `options` are `plot`'s x, y, z and log, for all panels; a
    pair (result, options) gives one panel its own.
    """
    if not isinstance(results, Mapping) or not 1 <= len(results) <= _MOST_PANELS:
        raise InputError(f"give from 1 to {_MOST_PANELS} results, in a dictionary by their headings")
    items = [
        (str(heading), item[0], {**options, **item[1]})
        if isinstance(item, tuple)
        else (str(heading), item, options)
        for heading, item in results.items()
    ]
    for heading, result, own in items:
        if not isinstance(result, Result) or not own.keys() <= {"x", "y", "z", "log"}:
            raise InputError(f"panel '{shorten(heading)}' needs a result, and no options but x, y, z and log")
    if columns is not None and not (isinstance(columns, int) and columns > 0):
        raise InputError(f"columns must be a positive whole number, not {shorten(columns)}")
    wide = all(isinstance(result, Diagram | Simulation | Sweep) for _, result, _ in items)
    return _grid(
        items,
        min(columns or (2 if len(items) == 4 else 3), len(items)),
        (3.1, 2.5) if wide else (2.7, 2.75),
        title,
        path,
    )
