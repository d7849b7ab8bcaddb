"""The page, in a real browser."""

import re
import shlex
import subprocess
import sys

import pytest

import bifcomp as bc
from benchmarks import browser
from bifcomp.cli.main import run
from tests.helpers import boxed

pytestmark = pytest.mark.skipif(not browser.available(), reason=f"the page is not tested: {browser.MISSING}")
PLANE = {"c12": (0, 2), "c21": (0, 2)}
MARKUP = '<img src=x onerror="window.broken = 1"> $$a^2$$ </script>'


@pytest.fixture(scope="module")
def chromium():
    with browser.launched() as launched:
        yield launched


@pytest.fixture
def page(chromium):
    context = chromium.new_context(
        viewport={"width": 1366, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    )
    page, errors = context.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", errors.append)
    yield page
    context.close()
    assert errors == []


def shows(page, name, text):
    page.locator(f".{name}").get_by_text(text).first.wait_for()


def opened(page, served):
    page.goto(served.url)
    shows(page, "picture-status", "Finished.")


def click(page, plot, x, y):
    page.mouse.click(*browser.screen_at(page, plot, x, y))


def enter(page, name, text):
    page.locator(f".{name} input").fill(text)
    page.keyboard.press("Enter")


def hover(page, x, y, text):
    page.mouse.move(*browser.screen_at(page, "picture", x, y), steps=3)
    page.get_by_text(re.compile(text)).first.wait_for()


def download(page, name, folder):
    with page.expect_download() as waiting:
        page.locator(f".{name} button").click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def test_a_map_is_hovered_clicked_and_cut(page):
    with bc.explore("lotka_volterra", PLANE) as served:
        opened(page, served)
        hover(page, 0.5, 0.5, r"coexistence\s+area 1; status: checked")
        hover(page, 1, 1.5, "transcritical curve")
        hover(page, 1, 1, r"double-transcritical; status: located\s+c12 = 1, c21 = 1")
        click(page, "picture", 1.5, 1.5)
        shows(page, "detail-legend", "u1 wins")
        shows(page, "tables", re.compile(r"invasion rates[^$]*u2 = -0\.[45]"))
        click(page, "detail", 0.2, 0.9)
        page.wait_for_function("Bokeh.documents[0].get_model_by_name('series lines').data.ys[1][0] > 0.88")
        page.get_by_role("button", name="a cut across").click()
        click(page, "picture", 0.3, 0.5)
        shows(page, "tables", re.compile(r"0 +1 +coexistence +checked.*\s+1 +2 +u2 wins"))


def test_the_picture_follows_the_fields_and_survives_bad_values(page):
    model = boxed({"x": "x*(a - x*s)", "y": "y*(b/q - y)"}, {"a": 1, "b": 1, "q": 1, "s": 1}, 0, 9)
    with bc.explore(model, {"a": (0.5, 2), "b": (0.5, 2)}) as served:
        opened(page, served)
        for text, message in (("__import__('os')", "q: "), ("0", "has no finite value")):
            enter(page, "field-q", text)
            shows(page, "message", message)
            shows(page, "picture-legend", "coexistence")
        enter(page, "field-q", "-1")
        shows(page, "picture-legend", "x wins")
        assert page.locator(".message").inner_text() == ""
        page.locator(".slider-s .noUi-handle").press("ArrowRight")
        shows(page, "picture-command", "--set s=1.01")
        page.locator(".y-axis select").select_option(index=0)
        shows(page, "picture-command", re.compile(r"^bifcomp diagram .* --vary a=0.5:2.0 --cycles"))


def test_what_is_on_screen_is_saved_and_reproduced(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with bc.explore("holling2", PLANE) as served:
        opened(page, served)
        enter(page, "field-c1", "1.9")
        shows(page, "picture-command", re.compile("c1=1.9 --vary c12=0.0:2.0 --vary c21=0.0:2.0 --plot"))
        saved = bc.load(download(page, "picture-save-h5", tmp_path))
        assert download(page, "picture-save-png", tmp_path).read_bytes().startswith(b"\x89PNG")
        copied = []
        for kind in ("command", "python"):
            page.locator(f".picture-copy-{kind} button").click()
            copied.append(page.evaluate("navigator.clipboard.readText()"))
    assert saved.model.parameters["c1"] == 1.9 and run([*shlex.split(copied[0])[1:], "-o", "again.h5"]) == 0
    exec(copied[1], names := {})
    assert bc.compare(saved, bc.load("again.h5")) and bc.compare(saved, names["result"])


@pytest.mark.parametrize("kind", ["forced", "discrete", "sbml"])
def test_other_kinds_of_model(page, kind, tmp_path):
    more = {"forced": {"period": 1}, "discrete": {"time": "discrete"}}.get(kind, {})
    rate = {"forced": "x*(r + cos(2*pi*t) - x)", "discrete": "x*exp(r - x)"}.get(kind, "x*(r - x)")
    model = boxed({"x": rate}, {"r": 1}, 0, 5, start={"x": 0.1}, **more)
    (path := tmp_path / "model.xml").write_text(model.to_sbml() if kind == "sbml" else "")
    with bc.explore(path if kind == "sbml" else model, {"r": (0.5, 1.5)}) as served:
        opened(page, served)
        click(page, "picture", 1.2, 1)
        shows(page, "detail-legend", "x survives")
        shows(page, "series-legend", "x")


def test_the_offline_page_loads_nothing_and_keeps_text_as_text(page, tmp_path):
    equations, labels = {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, {"x": MARKUP, "a": "a" + MARKUP}
    model = boxed(equations, {"a": 1, "b": 1}, 0, 2, title=MARKUP, labels=labels)
    bc.save(bc.map(model, {"a": (0, 2), "b": (0, 2)}), tmp_path / "a.h5")
    path = tmp_path / "a.html"
    assert run(["explore", str(tmp_path / "a.h5"), "-o", str(path)]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(path.as_uri())
    shows(page, "title", MARKUP)
    hover(page, 0.5, 1.5, r"onerror.* wins\s+area 1")
    click(page, "picture", 1.5, 0.5)
    page.get_by_text(re.compile("^y wins: at a = ")).wait_for()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("[window.broken, document.documentElement.scrollWidth]") == [None, 390]


def test_the_command_serves_until_it_is_stopped(page):
    words = "-m bifcomp explore holling2 --vary c1=0:5 --set c12=1.1 --no-browser"
    with subprocess.Popen([sys.executable, *words.split()], stdout=subprocess.PIPE, text=True) as process:
        try:
            page.goto(process.stdout.readline().split()[-1])
            shows(
                page, "picture-command", "bifcomp diagram holling2 --set c12=1.1 --vary c1=0.0:5.0 --cycles"
            )
        finally:
            process.kill()
