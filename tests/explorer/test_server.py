"""The server and its workers, without a browser."""

import http.client
import queue
import sys
from urllib.parse import urlsplit

import pytest

import bifcomp as bc
from bifcomp.cli.main import run
from bifcomp.explorer.desk import Desk


@pytest.fixture(scope="module")
def served():
    with bc.explore("holling2", {"c1": (0, 5)}) as served:
        yield served


def status(served, path=None, **headers):
    address = urlsplit(served.url)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request(
        "GET", address.path + "static/js/bokeh.min.js" if path is None else path, headers=headers
    )
    return connection.getresponse().status


def test_only_its_own_pages_are_answered(served):
    assert served.url.startswith("http://127.0.0.1:") and status(served) == 200
    assert status(served, Origin="http://example.invalid") == status(served, Host="example.invalid") == 404
    assert status(served, "/") == status(served, "/ws") == 404


def test_a_notebook_gets_a_frame(served):
    assert f'<iframe src="{served.url}"' in served._repr_html_()


def test_stale_work_is_dropped_and_a_dead_worker_is_replaced():
    answers = queue.Queue()
    desk = Desk(answers.put)

    def endless():
        answers.put("begun")
        answers.put(desk.call("simulate", bc.Model({"x": "y", "y": "-x"}, start={"x": 1, "y": 0}), 1e12))

    def count():
        answers.put(len(desk.call("equilibria", "lotka_volterra")))

    try:
        desk.submit(count)
        expected = answers.get(timeout=300)
        desk.submit(endless)
        assert answers.get(timeout=60) == "begun"
        desk.submit(count)
        assert answers.get(timeout=300) == expected == len(bc.equilibria("lotka_volterra"))
        desk._process.kill(), desk._process.wait()
        desk.submit(lambda: desk.call("equilibria", "no such model"))
        assert "no model file" in answers.get(timeout=60)
    finally:
        desk.close()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("holling2", "give one or two parameters"),
        ("holling2 --vary c3=0:1", "c3"),
        ("holling2 --vary c1=0:1 -o page.png", "end its name in .html"),
        ("missing.h5", "there is no file"),
    ],
)
def test_bad_commands_name_their_cause(words, cause, capsys):
    assert run(["explore", *words.split()]) == 2 and cause in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(bc.InputError, match=r"bifcomp\[explore\]"):
        bc.explore("holling2", {"c1": (0, 5)})
