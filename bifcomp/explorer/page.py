"""One open page of the explorer: the *picture*, a map or a diagram, and the *detail* that a click on it
shows.

Analyses run at a `Desk`, away from the page, and their results are posted back to it. The picture comes
twice: first quickly from equilibria alone, which can lack attractors, and then complete.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import RadioButtonGroup, Select

import bifcomp as bc
from bifcomp.clocks.choice import clock_of
from bifcomp.errors import BifcompError, shorten
from bifcomp.explorer import scenes
from bifcomp.explorer.canvas import TEMPLATE, Canvas, flowing, panel, words
from bifcomp.explorer.controls import Controls
from bifcomp.explorer.desk import Desk
from bifcomp.explorer.saving import Saver
from bifcomp.explorer.views import Origin, analysis_of, duration_of, first_start
from bifcomp.results import report
from bifcomp.results.tables import describe
from bifcomp.results.views import quantities_of

QUICK, FINISHED = "Quick answer, from equilibria alone. Looking for cycles...", "Finished."
_WORKING = ("Working... This is the last picture.", "Working... The first run on a machine takes a minute.")
_RESOLUTION, _FORCED_RESOLUTION = 120, 50  # of the basins; under forcing each start costs more
_CLICKS = ("A click shows a point", "a cut across", "a cut upwards")


@dataclasses.dataclass(frozen=True)
class Subject:
    """What every page of one server starts from. `result` is the first picture, if there is one already."""

    origin: Origin
    model: bc.Model
    windows: tuple[bc.Window, ...]
    settings: bc.Settings
    result: Any = None


class Page:
    """The widgets of one browser tab, and the results that they show."""

    def __init__(self, document: Document, subject: Subject) -> None:
        self._document, self._subject, model = document, subject, subject.model
        self.desks = {name: Desk(functools.partial(self._fail, name)) for name in ("picture", "detail")}
        self._result: Any = None
        self._clicked: tuple[float, ...] = ()
        self._detail: list[Any] = []  # a slice's diagram; or a portrait, and the time series in it
        self._status = {
            name: words(name=f"{name}-status", font_weight="bold") for name in ("picture", "detail")
        }
        self._message, self._notes = words(name="message", color="#B00020"), words(name="notes", color="#555")
        self._tables = words(name="tables", font_family="monospace", white_space="pre", overflow_x="auto")
        self._controls = Controls(model, subject.windows, self._refresh)
        self._picture = Canvas("picture", 430, self._click)
        self._phase = Canvas("detail", 340, self._start_at)
        self._series = Canvas("series", 190)
        self._clicks = RadioButtonGroup(labels=list(_CLICKS), active=0, css_classes=["clicks"])
        self._quantity = Select(
            title="diagrams show",
            options=quantities_of(model),
            value=model.states[0],
            css_classes=["quantity"],
        )
        self._states = [
            Select(title=f"portrait: {c}", options=list(model.states), value=name)
            for c, name in zip("xy", model.states, strict=False)
        ]
        for choice in (self._quantity, *self._states):
            choice.on_change("value", lambda attr, old, new: self._redraw())
        self._savers = {
            name: Saver(name, subject.origin, self._saving_desk, self._post) for name in self._status
        }
        left = (
            self._status["picture"],
            self._picture.layout,
            flowing(self._clicks, self._quantity),
            self._controls.layout,
        )
        right = self._status["detail"], self._phase.layout, self._series.layout, self._tables
        chosen = flowing(*self._states)
        chosen.visible = len(model.states) > 2
        document.add_root(
            column(
                words(model.title, "title", font_size="18px"),
                self._message,
                flowing(
                    panel(*left, self._savers["picture"].layout, self._notes),
                    panel(*right, chosen, self._savers["detail"].layout),
                ),
                sizing_mode="stretch_width",
            )
        )
        document.title, document.template = shorten(model.title or "bifcomp", 200), TEMPLATE
        self._status["detail"].text = "Click in the picture to see what the species do there."
        if subject.result:
            self._show(subject.result, scene_of(subject.result, self._y()), subject.result.settings.simulate)
        else:
            self._refresh()
        # A tiny portrait warms the worker up for the first click.
        self.desks["detail"].submit(lambda: self.desks["detail"].call("portrait", model, resolution=2))

    def close(self) -> None:
        for desk in self.desks.values():
            desk.close()

    def _saving_desk(self) -> Desk:
        if "saving" not in self.desks:
            self.desks["saving"] = Desk(functools.partial(self._fail, "saving"))
        return self.desks["saving"]

    def _post(self, action: Callable[[], Any]) -> None:
        """Have the page's own thread run an action, unless the page has been closed."""
        if self._document.session_context:
            self._document.add_next_tick_callback(action)

    def _fail(self, name: str, text: str) -> None:
        """Show a desk's error. That of the warm-up, before any click, is not shown."""

        def show() -> None:
            self._message.text = text
            if name in self._status:
                self._status[name].text = "That failed. This is the last picture that worked."

        if name != "detail" or self._clicked:
            self._post(show)

    def _y(self) -> str:
        """The quantity that diagrams show."""
        states = self._subject.model.states
        return (
            self._quantity.value if self._quantity.value in quantities_of(self._subject.model) else states[0]
        )

    def _names(self) -> list[str]:
        """The states on the portrait's axes."""
        portrait, chosen = self._detail[0], [choice.value for choice in self._states]
        usable = len(portrait.model.states) > 2 and set(chosen) <= set(portrait.model.states)
        return chosen if usable else list(portrait.axes or portrait.model.states[:2])

    def _refresh(self) -> None:
        """Compute the picture anew from the controls."""
        try:
            model, windows = self._controls.read()
        except BifcompError as error:
            self._message.text = str(error)
            return
        desk, settings = self.desks["picture"], self._subject.settings
        self._message.text = ""
        self._status["picture"].text = _WORKING[0] if self._result else _WORKING[1]
        passes = (False, True) if settings.simulate else (False,)

        def task() -> None:
            for complete in passes:
                verb, named = analysis_of(model, windows, dataclasses.replace(settings, simulate=complete))
                result = desk.call(verb, quick=not complete, **named)
                self._post(functools.partial(self._show, result, scene_of(result, self._y()), complete))

        desk.submit(task)

    def _show(self, result: Any, scene: scenes.Scene, complete: bool) -> None:
        """Put a new result in the picture."""
        if self._result and result.windows != self._result.windows:
            self._picture.chosen.data = {key: [] for key in self._picture.chosen.data}
            self._clicked = ()
        self._result = result
        self._clicks.visible = len(result.windows) == 2
        self._picture.show(scene)
        more_to_come = self._subject.settings.simulate and not complete
        if complete:
            self._status["picture"].text = f"{FINISHED} {report.standing(result)}".strip()
        else:
            self._status["picture"].text = QUICK if more_to_come else QUICK.partition(" Look")[0]
        self._notes.text = "" if more_to_come else "\n".join(report.warnings(result))
        self._savers["picture"].offer(result, **({} if len(result.windows) == 2 else {"y": self._y()}))
        if self._clicked and complete == self._subject.settings.simulate:  # the detail follows the sliders
            self._click(*self._clicked)

    def _redraw(self) -> None:
        """Draw the same results again, after another quantity or other states were chosen."""
        if self._result and len(self._result.windows) == 1:
            self._picture.show(scene_of(self._result, self._y()))
            self._savers["picture"].offer(self._result, y=self._y())
        if self._detail:
            self._show_detail(self._detail, self._status["detail"].text)

    def _click(self, x: Any, y: Any) -> None:
        """Answer a click in the picture with a portrait there, or with the diagram of a slice through it."""
        if not self._result or not _are_numbers(x, y):
            return
        result, desk, settings = self._result, self.desks["detail"], self._subject.settings
        values = {
            w.name: float(f"{min(max(p, w.low), w.high):.6g}")
            for w, p in zip(result.windows, (x, y), strict=False)
        }
        moving = (
            result.windows[self._clicks.active - 1]
            if len(values) == 2 and self._clicks.active in (1, 2)
            else None
        )
        place = self._clicked = (*values.values(), y)[:2]
        ends = (
            [
                [w.low, w.high] if w is moving else [p, p]
                for w, p in zip((*result.windows, None), place, strict=False)
            ]
            if moving
            else [[], []]
        )
        self._picture.chosen.data = {"x": [place[0]], "y": [place[1]], "xs": [ends[0]], "ys": [ends[1]]}
        held = {name: value for name, value in values.items() if not moving or name != moving.name}
        self._message.text, self._status["detail"].text = "", f"Working at {describe(held, 6)}..."

        def task() -> None:
            model, heading = result.model.with_parameters(held), f"At {describe(held, 6)}"
            if moving:
                verb, named = analysis_of(model, (moving,), settings)
                found = [desk.call(verb, **named)]
            else:
                portrait = desk.call(
                    "portrait",
                    model,
                    resolution=_FORCED_RESOLUTION if clock_of(model).steps_in_a_move > 1 else _RESOLUTION,
                    settings=settings,
                )
                found, heading = [portrait], heading + ". A click in the portrait starts a trajectory."
                try:
                    found.append(desk.call("simulate", model, duration_of(portrait), first_start(portrait)))
                except BifcompError as error:
                    heading += f" There is no time series: {error}."
            self._post(functools.partial(self._show_detail, found, heading))

        desk.submit(task)

    def _start_at(self, x: Any, y: Any) -> None:
        """Answer a click in the portrait with a trajectory from there. The last seven are kept beside it."""
        if (
            len(self._detail) < 1
            or not isinstance(portrait := self._detail[0], bc.Portrait)
            or not _are_numbers(x, y)
        ):
            return
        desk, heading, paths = self.desks["detail"], self._status["detail"].text, self._paths()
        starts = [{name: float(path[name][0]) for name in portrait.model.states} for path in paths]
        start = (starts or [first_start(portrait)])[-1] | dict(zip(self._names(), (x, y), strict=False))
        start = {
            name: min(max(value, portrait.domain[name][0]), max(portrait.domain[name][1], value))
            for name, value in start.items()
        }

        def task() -> None:
            series = desk.call("simulate", portrait.model, duration_of(portrait), [*starts[-7:], start])
            self._post(functools.partial(self._show_detail, [portrait, series], heading))

        desk.submit(task)

    def _paths(self) -> tuple[bc.Trajectory, ...]:
        return tuple(path for series in self._detail[1:] for path in series.trajectories)

    def _show_detail(self, found: list[Any], heading: str) -> None:
        """Show a slice's diagram, or a portrait with its time series, and their tables."""
        first, self._detail = found[0], found
        if isinstance(first, bc.Diagram):
            scene = scenes.of_diagram(first, self._y())
            options, tables = {"y": self._y()}, [first.intervals]
        else:
            scene = scenes.of_portrait(first, self._names(), self._paths())
            tables = [first.equilibria, first.cycles, first.basins]
            options = dict(zip("xy", self._names(), strict=False)) if len(self._names()) > 1 else {}
        self._phase.show(scene)
        for path in self._paths()[-1:]:
            self._series.show(scenes.of_series(first.model, path))
        self._series.layout.visible = len(found) > 1
        self._tables.text = "\n\n".join([*(str(rows) for rows in tables if rows), *report.warnings(first)])
        self._savers["detail"].offer(*found, **options)
        self._status["detail"].text = heading


def _are_numbers(*values: Any) -> bool:
    return all(isinstance(value, int | float) and math.isfinite(value) for value in values)


def scene_of(result: Any, y: str) -> scenes.Scene:
    return scenes.of_map(result) if len(result.windows) == 2 else scenes.of_diagram(result, y)
