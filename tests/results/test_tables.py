"""Results as text, HTML, JSON and frames."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc

FROZEN = Path(__file__).parents[1] / "released"
RESULTS = bc.load_all(FROZEN / "format_1.h5") | {"sweep": bc.load(FROZEN / "format_1_sweep.h5")}
DIAGRAM = RESULTS["diagram"]


def parsed(html):
    return ElementTree.fromstring(html.replace("<br>", "<br/>"))


@pytest.mark.parametrize("name", RESULTS)
def test_html_has_the_cells_of_the_text(name):
    cells = [cell.text for cell in parsed(RESULTS[name]._repr_html_()).iter("td") if cell.text]
    assert cells and all(cell in str(RESULTS[name]) for cell in cells)


def test_a_title_stays_text():
    title = "=<script>$a$ & \\(b\\)\x1b[2J"
    result = replace(DIAGRAM, model=replace(DIAGRAM.model, title=title), notes=("<i>note</i>",))
    page = parsed(result._repr_html_())
    assert "".join(page.itertext()).startswith(title.replace("\x1b", " "))
    assert not page.findall(".//script") and not page.findall(".//i")
    assert all(piece == "$" for piece in page.itertext() if "$" in piece)  # so none is typeset
    assert "\x1b" not in str(result)


def test_rows_show_as_a_table():
    assert [cell.text for cell in parsed(DIAGRAM.points._repr_html_()).iter("th")][:2] == ["kind", "K"]
    assert str(DIAGRAM.points).splitlines()[2].split()[:3] == ["hopf", "3", "1"]
    assert "none" in RESULTS["curve"].points._repr_html_()
    many = replace(DIAGRAM, points=DIAGRAM.points * 150)
    assert str(many.points).splitlines()[-1] == "... 100 more"


def test_doubts_are_printed():
    audit = replace(DIAGRAM.audit, verdict="failed", findings=("A branch is missing.",))
    assert str(replace(DIAGRAM, audit=audit)).endswith("The audit FAILED.\nA branch is missing.")
    assert "NOT proved complete" in str(replace(RESULTS["equilibria"], complete=False))
    assert "1 of 3 runs FAILED" in str(RESULTS["sweep"])


def test_json_has_no_nan_and_no_infinity():
    rest = replace(RESULTS["equilibria"][0], eigenvalues=np.array([-math.inf, 1 + 2j]), stable=np.False_)
    data = json.loads(json.dumps(rest.to_dict(), allow_nan=False))
    assert data["eigenvalues"] == [[None, 0], [1, 2]] and data["stable"] is False


def test_frames():
    pytest.importorskip("pandas")
    points, branches = DIAGRAM.points.to_frame(), DIAGRAM.to_frame()
    assert points["K"].tolist() == approx([1, 3]) and points["frequency"].isna().tolist() == [True, False]
    inner = branches[branches["survivors"] == "x y"]
    assert inner["y"].to_numpy() == approx(2 - 2 / inner["K"].to_numpy()) and inner["stable"].dtype == bool
    assert len(DIAGRAM.branches[2].to_frame()) == len(inner)
    assert RESULTS["map"].to_frame("regions")["area"].sum() == approx(4)
    assert RESULTS["simulation"].to_frame()["time"].tolist() == [0, 1, 2, 3]
    assert RESULTS["sweep"].to_frame()["status"].tolist() == ["done", "failed", "done"]


def test_the_models_names_win_over_ours(tmp_path):
    pytest.importorskip("pandas")
    model = bc.Model({"stable": "kind - stable^2 + run"}, {"kind": 1, "run": 0}, domain={"stable": (-2, 2)})
    frame = bc.diagram(model, {"kind": (-1, 1)}).to_frame()
    assert frame["kind"].to_numpy() == approx(frame["stable"].to_numpy() ** 2, abs=1e-9)
    assert frame["stable_"].dtype == bool
    sweep = bc.sweep(model, {"run": [0.5]}, tmp_path / "a.h5", {"kind": (-1, 1)})
    assert sweep.to_frame("points").to_dict("records") == [
        {"run_": 0, "run": 0.5, "kind_": "fold", "kind": approx(-0.5)}
    ]


def test_frames_say_that_they_need_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(bc.InputError, match="need pandas"):
        DIAGRAM.to_frame()


def test_lookups_explain_themselves():
    with pytest.raises(KeyError, match="did you mean 'K'"):
        DIAGRAM.branches[0]["k"]
    with pytest.raises(bc.InputError, match="a = 3 is outside the map"):
        RESULTS["map"].outcome_at(3, 1)
    with pytest.raises(bc.InputError, match="max_steps must be a whole number"):
        bc.Settings(max_steps=1.5)
