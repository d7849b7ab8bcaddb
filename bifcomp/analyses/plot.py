"""The `plot` and `panels` functions. They check their arguments, and `figures.layout` does the drawing."""

import warnings
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifcomp.errors import InputError, shorten
from bifcomp.figures.layout import MOST_PANELS, draw_alone, draw_on, draw_panels
from bifcomp.results.results import OutcomeMap, Result
from bifcomp.results.views import IDLE
from bifcomp.storage.files import PathLike


def _ready(result: Result, options: Mapping[str, Any]) -> tuple[Result, dict[str, Any]]:
    """The result and the options, ready to draw. A map gets the samples that its colour needs, and an option
    that does not apply is dropped with a warning.
    """
    for name in (name for name in IDLE.get(result.analysis, ()) if options.get(name)):
        warnings.warn(f"{name} does not apply to the figure of this {result.analysis}", stacklevel=3)
    if isinstance(result, OutcomeMap) and options.get("z") and not result.surfaces:
        from bifcomp.analyses.shade import shade  # this alone needs the kernels

        result = shade(result)
    return result, {
        name: value for name, value in options.items() if name not in IDLE.get(result.analysis, ())
    }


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
        x, y, z: What to draw. A diagram takes `y`: a state, an output, "period", "return_time" or, for
            a state v, "invasion_v"; without it each state gets a panel. A map is coloured by `z`: one of
            the same, "survivors", or an outcome's share of the starts, as in "share_u_wins".
            A portrait takes two or three states. A time series takes `y`, and `x`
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
    result, options = _ready(result, {"x": x, "y": y, "z": z, "log": log})
    if ax is not None:
        return draw_on(ax, result, options, title or "", legend, path)
    return draw_alone(result, options, result.model.title if title is None else title, path)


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
    if not isinstance(results, Mapping) or not 1 <= len(results) <= MOST_PANELS:
        raise InputError(f"give from 1 to {MOST_PANELS} results, in a dictionary by their headings")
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
    return draw_panels(
        [(heading, *_ready(result, own)) for heading, result, own in items], columns, title, path
    )
