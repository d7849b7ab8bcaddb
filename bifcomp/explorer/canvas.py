"""Draw a scene (see `explorer.scenes`) in the browser with Bokeh, and make the text and layout of a page."""

import html
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Div, HoverTool, PlainText, Range1d
from bokeh.plotting import figure

from bifcomp.explorer.scenes import Axis, Entry, Scene

_COLUMNS = {
    "areas": ("xs", "ys", "colour", "tip"),
    "lines": ("xs", "ys", "colour", "dashes", "width", "alpha", "tip"),
    "points": ("x", "y", "colour", "marker", "angle", "code", "tip"),
}
_TIP = '<div style="white-space: pre-line; max-width: 22em">@tip</div>'  # Bokeh escapes the value
_OUTLINES = {  # in a box of 12 by 12
    "square": "2,2 10,2 10,10 2,10",
    "triangle": "6,1 11,10 1,10",
    "diamond": "6,0 10,6 6,12 2,6",
    "hex": "1,6 3.5,1.7 8.5,1.7 11,6 8.5,10.3 3.5,10.3",
    "star": "6,0 7.4,4.2 12,4.2 8.3,7 9.6,11.4 6,8.7 2.4,11.4 3.7,7 0,4.2 4.6,4.2",
    "plus": "4,1 8,1 8,4 11,4 11,8 8,8 8,11 4,11 4,8 1,8 1,4 4,4",
}
_MOST_ENTRIES = 40
TEMPLATE = """{% block postamble %}<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>html, body { height: auto !important; }
body { padding: 0.5em !important; font-family: sans-serif; }</style>
{% endblock %}"""


def words(text: str = "", name: str = "", **styles: str) -> Div:
    """A block of text that is never read as HTML or as mathematics."""
    styles = {"white-space": "pre-wrap", "overflow-wrap": "anywhere"} | {
        k.replace("_", "-"): v for k, v in styles.items()
    }
    return Div(
        text=text,
        render_as_text=True,
        disable_math=True,
        sizing_mode="stretch_width",
        styles=styles,
        css_classes=[name] if name else [],
    )


def flowing(*parts: Any) -> Any:
    """A row that wraps on a narrow screen."""
    return row(*parts, sizing_mode="stretch_width", styles={"flex-wrap": "wrap", "align-items": "flex-start"})


def panel(*parts: Any, width: int = 420) -> Any:
    """A column in such a row."""
    return column(*parts, styles={"flex": f"1 1 {width}px", "min-width": "0"})


def _swatch(entry: Entry) -> str:
    """The small SVG picture of a legend's entry."""
    if mark := entry.mark:
        shape = (
            f'polygon points="{_OUTLINES[mark.shape]}"'
            if mark.shape in _OUTLINES
            else 'circle cx="6" cy="6" r="4.5"'
        )
        inner = f'<{shape} fill="{entry.colour}" stroke="black"/>'
        if mark.dotted:
            inner += '<circle cx="6" cy="6" r="1"/>'
        inner = f'<g transform="translate(9) rotate({-mark.turn} 6 6)">{inner}</g>'
    elif entry.dashes is None:
        inner = f'<rect width="30" height="12" fill="{entry.colour}" stroke="#666"/>'
    else:
        dashes = " ".join(f"{2 * dash:g}" for dash in entry.dashes) or "none"
        inner = f'<path d="M0 6H30" stroke="{entry.colour}" stroke-width="2" stroke-dasharray="{dashes}"/>'
    return f'<svg width="30" height="12">{inner}</svg>'


def _legend(scene: Scene) -> str:
    entries = [f"{_swatch(entry)} {html.escape(label)}" for label, entry in scene.legend.items()]
    if len(entries) > _MOST_ENTRIES:
        entries[_MOST_ENTRIES:] = [f"and {len(entries) - _MOST_ENTRIES} more"]
    return " ".join(
        f'<span style="display: inline-block; margin-right: 1em">{entry}</span>' for entry in entries
    )


class Canvas:
    """One plot with its legend, which shows one scene after another.

    Only the data are replaced, unless an axis changes between linear and log. The user's zoom is kept for as
    long as an axis stays the same.
    """

    def __init__(self, name: str, height: int, on_tap: Any = None) -> None:
        self._name, self._height, self._on_tap = name, height, on_tap
        self._axes: tuple[Axis, ...] = ()
        self.sources = {
            key: ColumnDataSource({name: [] for name in names}, name=f"{name} {key}")
            for key, names in _COLUMNS.items()
        }
        self._image = ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")})
        self.chosen = ColumnDataSource({"x": [], "y": [], "xs": [], "ys": []})  # the clicked point or slice
        self._legend = Div(disable_math=True, sizing_mode="stretch_width", css_classes=[f"{name}-legend"])
        self.layout = column(self._legend, sizing_mode="stretch_width")

    def _build(self, scene: Scene) -> None:
        """Make the plot, with a renderer and a hover tool for each kind of shape."""
        scales: dict[str, Any] = {
            f"{c}_axis_type": "log" if a.log else "linear"
            for c, a in zip("xy", (scene.x, scene.y), strict=True)
        }
        ranges: dict[str, Any] = {
            "x_range": Range1d(scene.x.low, scene.x.high),
            "y_range": Range1d(scene.y.low, scene.y.high),
        }
        tools, sources = "pan,wheel_zoom,box_zoom,reset", self.sources
        plot = self.plot = figure(
            name=self._name, height=self._height, sizing_mode="stretch_width", tools=tools, **scales, **ranges
        )
        plot.toolbar.logo, plot.grid.visible, plot.axis.axis_label_text_font_style = None, False, "normal"
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._image)
        areas = self.areas = plot.multi_polygons(
            "xs", "ys", color="colour", line_width=0.5, source=sources["areas"]
        )
        lines = plot.multi_line(
            "xs",
            "ys",
            color="colour",
            line_dash="dashes",
            line_width="width",
            alpha="alpha",
            source=sources["lines"],
        )
        points = plot.scatter(
            "x",
            "y",
            marker="marker",
            angle="angle",
            size=10,
            fill_color="colour",
            line_color="black",
            source=sources["points"],
        )
        plot.text("x", "y", "code", x_offset=7, y_offset=-5, text_font_size="11px", source=sources["points"])
        plot.multi_line("xs", "ys", color="#CC1100", line_width=1.5, source=self.chosen)
        plot.scatter("x", "y", marker="x", size=14, line_width=2.5, color="#CC1100", source=self.chosen)
        areas.nonselection_glyph = None
        place = '<div style="color: #666">$x{%.6g}, $y{%.6g}</div>'
        formats: Any = {"$x": "printf", "$y": "printf"}
        for shapes, side in ((areas, "below"), (lines, "horizontal"), (points, "above")):
            hover = HoverTool(
                renderers=[shapes],
                tooltips=_TIP if shapes is points else _TIP + place,
                formatters=formats,
                attachment=side,
                visible=False,
            )
            hover.update(line_policy="interp", point_policy="follow_mouse")
            plot.add_tools(hover)
        if self._on_tap:
            plot.on_event("tap", lambda event: self._on_tap(event.x, event.y))
        self.layout.children = [plot, self._legend]

    def show(self, scene: Scene) -> None:
        axes = scene.x, scene.y
        if [axis.log for axis in self._axes] != [axis.log for axis in axes]:
            self._build(scene)
        for k, (axis, ends, drawn) in enumerate(
            zip(axes, (self.plot.x_range, self.plot.y_range), (self.plot.xaxis, self.plot.yaxis), strict=True)
        ):
            if self._axes[k : k + 1] != (axis,):
                ends.update(start=axis.low, end=axis.high, reset_start=axis.low, reset_end=axis.high)
            if not self._axes or drawn[0].axis_label is None or self._axes[k].label != axis.label:
                drawn.axis_label = PlainText(text=axis.label)
        for key, source in self.sources.items():
            source.data = {name: [shape[name] for shape in getattr(scene, key)] for name in _COLUMNS[key]}
        images = [] if scene.image is None else [np.ascontiguousarray(scene.image).view(np.uint32)[..., 0]]
        box = {
            "x": scene.x.low,
            "y": scene.y.low,
            "dw": scene.x.high - scene.x.low,
            "dh": scene.y.high - scene.y.low,
        }
        if images or self._image.data["image"]:
            self._image.data = {"image": images} | {key: [value] * len(images) for key, value in box.items()}
        self._axes, self._legend.text = axes, _legend(scene)
