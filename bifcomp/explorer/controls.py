"""The input fields of a page, and the model and the ranges that they stand for.

There are fields for each axis, and a slider with a text field for each parameter that is a number. A tied
parameter has none. What the browser sends is only ever read as a number or as one of the model's names. A
slider at first runs from 0 to twice the value, which is a guess; typing a value outside widens it.
"""

from collections.abc import Callable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Checkbox, Select, Slider, Spacer, TextInput

import bifcomp as bc
from bifcomp.errors import InputError, shorten
from bifcomp.explorer.canvas import flowing
from bifcomp.figures.words import title_of
from bifcomp.modelling.values import number
from bifcomp.results.window import read_window

NO_AXIS = "(none: a diagram)"
_MOST_SLIDERS = 10  # at first; more can be chosen


def _usual_range(value: float) -> tuple[float, float]:
    """From 0 to twice the value, in rising order; from 0 to 1 if the value is 0."""
    return min(2 * value, 0.0), max(2 * value, 0.0) or float(value == 0)


class _AxisFields:
    def __init__(
        self, letter: str, options: list[Any], window: bc.Window | None, changed: Callable[[], None]
    ) -> None:
        self.name = Select(
            title=f"{letter} axis",
            options=options,
            value=window.name if window else NO_AXIS,
            width=130,
            css_classes=[f"{letter}-axis"],
        )
        self.low, self.high = (
            TextInput(
                title=title,
                value=f"{getattr(window, end, 0):.12g}",
                width=62,
                css_classes=[f"{letter}-{end}"],
            )
            for title, end in (("from", "low"), ("to", "high"))
        )
        self.log = Checkbox(label="log", active=bool(window and window.log), align="end")
        for field, key in ((self.low, "value"), (self.high, "value"), (self.log, "active")):
            field.on_change(key, lambda attr, old, new: changed())
        self.layout = row(self.name, self.low, self.high, self.log)

    def window(self) -> bc.Window:
        scale = "log" if self.log.active else "linear"
        return read_window(shorten(self.name.value), [self.low.value, self.high.value, scale])


class Controls:
    def __init__(self, model: bc.Model, windows: tuple[bc.Window, ...], changed: Callable[[], None]) -> None:
        self._model, self._changed = model, changed
        self._quiet = False  # true while we set fields ourselves, so that their callbacks do nothing
        self._free = {name: value for name, value in model.parameters.items() if not isinstance(value, str)}
        self._ranges = {window.name: window for window in windows}
        self._fields: dict[str, tuple[TextInput, Any]] = {}
        options = [
            (name, shorten(title_of(model, name)[0]))
            for name in dict.fromkeys((*model.parameters, *self._ranges))
        ]
        self._axes = [
            _AxisFields("x", options, windows[0], self._tell),
            _AxisFields(
                "y", [(NO_AXIS, NO_AXIS), *options], windows[1] if len(windows) > 1 else None, self._tell
            ),
        ]
        for axis in self._axes:
            axis.name.on_change("value", lambda attr, old, new, axis=axis: self._choose(axis, old))
        self._sliders = flowing(Spacer(visible=False))
        more = Select(
            title="another parameter",
            options=[("", ""), *(o for o in options if o[0] in self._free)],
            value="",
            visible=len(self._free) > _MOST_SLIDERS,
        )
        more.on_change("value", lambda attr, old, new: self._add(new))
        for name in list(self._free)[:_MOST_SLIDERS]:
            self._add(name)
        self.layout = column(
            flowing(*(axis.layout for axis in self._axes)), self._sliders, more, sizing_mode="stretch_width"
        )

    def _tell(self) -> None:
        if not self._quiet:
            self._changed()

    def _add(self, name: str) -> None:
        """Give a parameter its slider and its text field, each of which follows the other."""
        if name in self._fields or name not in self._free:
            return
        value = self._free[name]
        low, high = _usual_range(value)
        field = TextInput(value=f"{value:.12g}", width=85, align="end", css_classes=[f"field-{name}"])
        slider = Slider(
            title=name,
            start=low,
            end=high,
            value=value,
            step=(high - low) / 200,
            show_value=False,
            width=150,
            css_classes=[f"slider-{name}"],
        )
        # Full-width signs keep Bokeh from reading a label as TeX.
        slider.title = shorten(title_of(self._model, name)[0], 24).replace("$", "＄").replace("\\", "＼")

        def typed(attr: str, old: str, new: str) -> None:
            self._tell()
            try:
                own = number(new)
            except InputError:
                return  # the page shows the message
            if f"{slider.value:.6g}" != new:
                low, high = min(slider.start, 2 * own), max(slider.end, 2 * own)
                ends = (
                    {}
                    if slider.start <= own <= slider.end
                    else {"start": low, "end": high, "step": (high - low) / 200}
                )
                self._quiet = True
                slider.update(**ends, value=own)
                self._quiet = False

        field.on_change("value", typed)
        slider.on_change(
            "value", lambda attr, old, new: None if self._quiet else field.update(value=f"{new:.6g}")
        )
        self._fields[name] = field, row(slider, field, visible=name not in self._varied())
        self._sliders.children.append(self._fields[name][1])

    def _varied(self) -> list[str]:
        return [axis.name.value for axis in self._axes if axis.name.value != NO_AXIS]

    def _choose(self, axis: _AxisFields, old: str) -> None:
        """Handle a new parameter on an axis: restore its last range, and give the old one a slider."""
        name = axis.name.value
        self._quiet = True
        window = self._ranges.get(name) or bc.Window(name, *_usual_range(self._free.get(name, 0.0)))
        axis.low.value = f"{window.low:.12g}"
        axis.high.value = f"{window.high:.12g}"
        axis.log.active = window.log
        self._add(old)
        for own, (_, layout) in self._fields.items():
            layout.visible = own not in self._varied()
        self._quiet = False
        self._changed()

    def read(self) -> tuple[bc.Model, tuple[bc.Window, ...]]:
        """The model and the windows that the fields now stand for."""
        windows = tuple(axis.window() for axis in self._axes if axis.name.value != NO_AXIS)
        values: dict[str, float] = {}
        if len({window.name for window in windows}) < max(len(windows), 1):
            raise InputError("choose two different parameters for the axes")
        for name, (field, layout) in self._fields.items():
            try:
                # A field that is unchanged leaves the parameter with all its digits.
                if layout.visible and field.value != f"{self._free[name]:.12g}":
                    values[name] = number(field.value)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        self._ranges |= {window.name: window for window in windows}
        return self._model.with_parameters(values), windows
