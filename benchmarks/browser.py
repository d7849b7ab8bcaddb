"""The page of `explore` in a real browser: how to drive it, and how long it takes to answer."""

import contextlib
import importlib.util
import shutil
import statistics
import sys
import time
from collections.abc import Iterator
from typing import Any

import bifcomp as bc

_SCREEN_AT = """([name, x, y]) => {
    const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name))
    view.el.scrollIntoView({block: "nearest"})
    const box = view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}"""
# From the input event to the first frame that is painted after the new shapes have come.
_STOPWATCH = """(name) => {
    for (const kind of ["keydown", "pointerup"])
        document.addEventListener(kind, () => { window.began = performance.now(); window.took = null }, true)
    Bokeh.documents[0].get_model_by_name(name).properties.data.change.connect(() => {
        requestAnimationFrame(() => setTimeout(() => { window.took ??= performance.now() - window.began }))
    })
}"""
MISSING = "it needs Playwright, and Chromium on the path"


def available() -> str | None:
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    return found if importlib.util.find_spec("playwright") else None


@contextlib.contextmanager
def launched() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield (browser := driver.chromium.launch(executable_path=available()))
        browser.close()


def screen_at(page: Any, plot: str, x: float, y: float) -> list[float]:
    page.wait_for_function(
        f"Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name({plot!r}))?.has_finished()"
    )
    return list(page.evaluate(_SCREEN_AT, [plot, x, y]))


def latencies(rounds: int = 15) -> dict[str, float]:
    """Median seconds on the map of `holling2`."""
    if not available():
        print(f"The page is skipped: {MISSING}.", file=sys.stderr)
        return {}
    times: dict[str, list[float]] = {"slider_to_map": [], "click_to_portrait": []}
    with bc.explore("holling2", {"c12": (0, 2), "c21": (0, 2)}) as served, launched() as browser:
        for (key, own), source in zip(times.items(), ("picture areas", "detail points"), strict=True):
            page = browser.new_page(viewport={"width": 1366, "height": 900})
            page.goto(served.url)
            page.get_by_text("Finished.").wait_for(timeout=120_000)
            if key == "click_to_portrait":
                page.mouse.click(*screen_at(page, "picture", 1, 0.5))
                page.get_by_text("starts a trajectory").wait_for()
            page.evaluate(_STOPWATCH, source)
            for k in range(rounds + 2):
                time.sleep(0.5)
                if key == "slider_to_map":
                    page.locator(".slider-c1 .noUi-handle").press("ArrowRight")
                else:
                    page.mouse.click(*screen_at(page, "picture", 0.3 + 0.1 * k, 0.85))
                time.sleep(0.5)
                own.append(page.wait_for_function("window.took").json_value() / 1000)
            page.close()
    return {key: statistics.median(own[2:]) for key, own in times.items()}
