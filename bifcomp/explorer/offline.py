"""Make one HTML file that needs no server: a map or a diagram, with a stored portrait for each outcome.

Each portrait is computed beforehand, at a region's example point or in the middle of an interval. So a click
shows that portrait, and not the one at the place that was clicked. Only the first 60 outcomes get one.
Bokeh's scripts are inlined, and a content security policy forbids loading anything from outside.
"""

from typing import Any

from bokeh.embed import file_html
from bokeh.layouts import column
from bokeh.models import CustomJS, Select, TapTool
from bokeh.resources import Resources

import bifcomp as bc
from bifcomp.errors import shorten
from bifcomp.explorer import scenes
from bifcomp.explorer.canvas import TEMPLATE, Canvas, flowing, panel, words
from bifcomp.explorer.page import scene_of
from bifcomp.progress import Progress, hushed
from bifcomp.results import report
from bifcomp.results.tables import describe

_MOST_PORTRAITS, _RESOLUTION = 60, 100
_POLICY = (  # the browser itself then refuses to load anything from outside
    """{% block preamble %}<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    """script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; """
    """img-src data: blob:">{% endblock %}"""
)
_TAP = "if (cb_obj.indices.length) choice.value = String(cb_obj.indices[0])"
_CHOOSE = "panels.forEach((panel, k) => { panel.visible = String(k) === cb_obj.value })"


def _portrait(result: Any, part: Any, number: int) -> Any:
    """The panel for one region or interval. Only the first is visible at the start."""
    window = result.windows[0]
    values = getattr(part, "example", None) or {
        window.name: float(window.at(window.share([part.low, part.high]).mean()))
    }
    heading = words(f"{part.label}: at {describe(values, 6)}", "detail-status", font_weight="bold")
    try:
        if number >= _MOST_PORTRAITS:
            raise bc.InputError(f"only the first {_MOST_PORTRAITS} portraits are stored")
        model = result.model.with_parameters(values)
        portrait = bc.portrait(model, resolution=_RESOLUTION, settings=result.settings)
    except bc.BifcompError as error:
        return column(
            heading, words(f"There is no portrait: {error}."), sizing_mode="stretch_width", visible=not number
        )
    (canvas := Canvas(f"portrait-{number}", 380)).show(
        scenes.of_portrait(portrait, portrait.axes or model.states[:2])
    )
    tables = "\n\n".join(
        [*(str(rows) for rows in (portrait.equilibria, portrait.cycles) if rows), *report.warnings(portrait)]
    )
    shown = words(tables, font_family="monospace", white_space="pre", overflow_x="auto")
    return column(heading, canvas.layout, shown, sizing_mode="stretch_width", visible=not number)


def html_of(result: Any) -> str:
    parts = getattr(result, "regions", ()) or getattr(result, "intervals", ())
    panels = []
    with Progress("Portraits", len(parts)) as progress:
        for number, part in enumerate(parts):
            with hushed():
                panels.append(_portrait(result, part, number))
            progress.advance()
    (picture := Canvas("picture", 460)).show(scene_of(result, result.model.states[0]))
    choice = Select(
        title="Click an outcome, or choose one",
        options=[(str(k), shorten(p.label, 50)) for k, p in enumerate(parts)],
        value="0",
        visible=bool(parts),
    )
    choice.js_on_change("value", CustomJS(args={"panels": panels}, code=_CHOOSE))
    picture.sources["areas"].selected.js_on_change("indices", CustomJS(args={"choice": choice}, code=_TAP))
    picture.plot.add_tools(TapTool(renderers=[picture.areas], mode="replace"))
    title = result.model.title
    notes = words("\n".join([report.standing(result), *report.warnings(result)]).strip(), color="#555")
    page = column(
        words(title, "title", font_size="18px"),
        flowing(panel(picture.layout, notes), panel(choice, *panels)),
        sizing_mode="stretch_width",
    )
    resources = Resources(mode="inline")
    return file_html(page, resources, shorten(title or "bifcomp", 200), template=_POLICY + TEMPLATE)
