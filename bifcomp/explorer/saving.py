"""The buttons that download what a page shows, or copy the command or the Python that reproduces it.

A file is made in a temporary folder and sent to the browser in base64, so the browser never names a path on
this machine. Saving is a task of the page's `Desk`, so a newer request can replace it. A figure is drawn anew
by `plot`, and does not follow the zoom on the page.
"""

import base64
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bokeh.layouts import column
from bokeh.models import Button, ColumnDataSource, CustomJS

import bifcomp as bc
from bifcomp.explorer.canvas import flowing, words
from bifcomp.explorer.desk import Desk
from bifcomp.explorer.views import MODEL_FILE, Origin, recipes

_DOWNLOAD = """const [name, data] = [source.data.name[0], source.data.data[0]]
const href = `data:application/octet-stream;base64,${data}`
Object.assign(document.createElement("a"), {download: name, href}).click()"""
_COPY = "navigator.clipboard.writeText(shown.text)"


class Saver:
    """`post` runs a function in the page's own thread."""

    def __init__(
        self, name: str, origin: Origin, desk: Callable[[], Desk], post: Callable[[Callable[[], Any]], None]
    ) -> None:
        self._origin, self._desk, self._post = origin, desk, post
        self._count = 0  # of downloads; it makes the data change even if the same file is saved twice
        self._results: dict[str, Any] = {}
        self._options: dict[str, Any] = {}
        self._file = ColumnDataSource({"name": [], "data": [], "count": []})
        self._file.js_on_change("data", CustomJS(args={"source": self._file}, code=_DOWNLOAD))
        self._texts = [
            words(name=f"{name}-{kind}", font_family="monospace", color="#444")
            for kind in ("command", "python")
        ]
        self._texts[1].visible = False
        formats = [("Archive", "h5"), ("PNG", "png"), ("PDF", "pdf")]
        if not origin.name:  # the model has no file or built-in name that a command could cite
            formats.append(("Model", "toml"))
        buttons = []
        for label, suffix in formats:
            buttons.append(Button(label=label, css_classes=[f"{name}-save-{suffix}"]))
            buttons[-1].on_click(lambda suffix=suffix: self._save(suffix))
        for label, text in zip(("command", "Python"), self._texts, strict=True):
            buttons.append(Button(label=f"Copy {label}", css_classes=[f"{name}-copy-{label.lower()}"]))
            buttons[-1].js_on_click(CustomJS(args={"shown": text, "source": self._file}, code=_COPY))
        self.layout = column(flowing(*buttons), *self._texts, sizing_mode="stretch_width", visible=False)

    def offer(self, *results: Any, **options: Any) -> None:
        """Make these the results to save. A figure shows the first, drawn with `options`."""
        self._results, self._options = {result.analysis: result for result in results}, options
        self._texts[0].text, self._texts[1].text = recipes(results[0], self._origin)
        self.layout.visible = True

    def _save(self, suffix: str) -> None:
        results, options, desk = self._results, self._options, self._desk()

        def task() -> None:
            first = next(iter(results.values()))
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / (MODEL_FILE if suffix == "toml" else f"{first.analysis}.{suffix}")
                if suffix == "toml":
                    path.write_text(self._origin.model.to_toml(), encoding="utf-8")
                elif suffix == "h5":
                    bc.save(results if len(results) > 1 else first, path)
                else:
                    desk.call("plot", first, path, **options)
                self._count += 1
                data = {
                    "name": [path.name],
                    "data": [base64.b64encode(path.read_bytes()).decode()],
                    "count": [self._count],
                }
            self._post(lambda: self._file.update(data=data))

        if results:
            desk.submit(task)
