"""The evidence of an outcome and the shares of its attractors, wherever a result is shown or stored."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import pytest

import bifcomp as bc
from bifcomp.results import report

RELEASED = Path(__file__).parents[1] / "released"
OLD = bc.load_all(RELEASED / "format_1.h5")
THEOREM = "competitive in the plane (Hirsch, 1982)"
PROVED = bc.Evidence(excluded=THEOREM)
SIMULATED = bc.Evidence(starts=96, samples=8)
UNDECIDED = bc.Evidence(starts=1200, undecided=2, samples=100)


def parts_of(result):
    return result.intervals if result.analysis == "diagram" else result.regions


def changed(result, **columns):
    """The result with a new value of some fields for each of its intervals or regions."""
    parts = [
        replace(part, **{name: column[k] for name, column in columns.items()})
        for k, part in enumerate(parts_of(result))
    ]
    return replace(result, **{"intervals" if result.analysis == "diagram" else "regions": parts})


def with_shares(result):
    shares = {1: [1.0], 2: [0.625, 0.0]}
    attractors = [
        tuple(replace(a, share=s) for a, s in zip(p.attractors, shares[len(p.attractors)], strict=True))
        if p.evidence and p.evidence.starts
        else p.attractors
        for p in parts_of(result)
    ]
    return changed(result, attractors=attractors)


DIAGRAM = with_shares(changed(OLD["diagram"], evidence=[PROVED, SIMULATED, UNDECIDED]))
MAP = with_shares(changed(OLD["map"], evidence=[SIMULATED] * 4))
(BISTABLE,) = [k for k, region in enumerate(MAP.regions) if len(region.attractors) == 2]


def column(rows, head):
    table = ElementTree.fromstring(rows._repr_html_())
    heads = [cell.text for cell in table.iter("th")]
    return [row[heads.index(head)].text for row in table.find("tbody")] if head in heads else None


def csv_rows(result, path, table):
    with open(*bc.export(result, path, table), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_tables_show_starts_and_only_the_shares_of_rival_attractors():
    assert column(DIAGRAM.intervals, "starts") == ["none: no cycles, by proof", "96", "1,200 (2 undecided)"]
    assert column(DIAGRAM.intervals, "shares") is None
    assert column(MAP.regions, "shares") == ["62.5%, 0%" if k == BISTABLE else None for k in range(4)]
    assert "62.5%, 0%" in str(MAP) and "1,200 (2 undecided)" in str(DIAGRAM)
    assert column(OLD["map"].regions, "starts") is None and column(OLD["map"].regions, "shares") is None


def test_json():
    proved, simulated, _ = json.loads(json.dumps(DIAGRAM.to_dict(), allow_nan=False))["intervals"]
    assert proved["evidence"] == {"starts": 0, "undecided": 0, "excluded": THEOREM, "samples": 0}
    assert [part["attractors"][0]["share"] for part in (proved, simulated)] == [None, 1]
    assert MAP.to_dict()["regions"][0]["evidence"]["starts"] == 96
    assert OLD["map"].to_dict()["regions"][0]["evidence"] is None


def test_csv_has_the_same_columns_with_and_without_evidence(tmp_path):
    new, old = (csv_rows(result, tmp_path / "a.csv", "intervals") for result in (DIAGRAM, OLD["diagram"]))
    assert list(new[0]) == list(old[0])
    assert [list(row.values())[-5:] for row in (*new, old[0])] == [
        ["0", "0", THEOREM, "0", ""],
        ["96", "0", "", "8", "1.0"],
        ["1200", "2", "", "100", "1.0"],
        [""] * 5,
    ]
    row = csv_rows(MAP, tmp_path / "a.csv", "regions")[BISTABLE]
    assert (row["starts"], row["share_1"], row["share_2"]) == ("96", "0.625", "0.0")


def test_frames():
    pytest.importorskip("pandas")
    assert DIAGRAM.to_frame("intervals")["undecided"].tolist() == [0, 0, 2]
    assert MAP.regions.to_frame()["share_2"].notna().tolist() == [k == BISTABLE for k in range(4)]


def test_a_theorem_from_an_archive_stays_text(tmp_path):
    text = "=<script>$a$\x1b[2J"
    result = changed(DIAGRAM, evidence=[bc.Evidence(excluded=text)] * 3)
    page = ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))
    assert "=<script>$a$" in "".join(page.itertext()) and not page.findall(".//script")
    assert "\x1b" not in str(result)
    assert csv_rows(result, tmp_path / "a.csv", "intervals")[0]["excluded"] == "'" + text


def test_archives_keep_evidence_and_its_absence(tmp_path):
    results = {
        "diagram": DIAGRAM,
        "map": MAP,
        "gaps": changed(DIAGRAM, evidence=[None, bc.Evidence(), PROVED]),
        "holes": changed(MAP, evidence=[None, bc.Evidence(), PROVED, UNDECIDED]),
    }
    bc.save(results, tmp_path / "a.h5")
    assert bc.load_all(tmp_path / "a.h5") == results and results["gaps"] != DIAGRAM
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["diagram/intervals/evidence/starts"][:].tolist() == [0, 96, 1200]
        assert file["gaps/intervals/evidence_count"][:].tolist() == [0, 1, 1]
        assert file["map/regions/0/evidence"].attrs["samples"] == 8
        assert file[f"map/regions/{BISTABLE}/attractors/share"][:].tolist() == [0.625, 0]


@pytest.mark.parametrize("name", ["format_1", "fe687f9", "fea2b32"])
def test_released_archives_have_none_and_gain_none(name, tmp_path):
    old = bc.load_all(RELEASED / f"{name}.h5")
    parts = [
        part for result in old.values() if result.analysis in ("diagram", "map") for part in parts_of(result)
    ]
    assert parts and all(p.evidence is None and all(a.share is None for a in p.attractors) for p in parts)
    bc.save(old, tmp_path / "again.h5")
    assert bc.load_all(tmp_path / "again.h5") == old


def test_the_runs_of_a_sweep_keep_their_evidence(tmp_path):
    model = bc.Model({"x": "p + q*x - x^3"}, {"p": 0, "q": 1}, domain={"x": (-3, 3)})
    sweep = bc.sweep(model, {"q": [1]}, tmp_path / "a.h5", {"p": (-1, 1)}, workers=1)
    assert sweep[0].intervals == bc.diagram(model, {"p": (-1, 1)}).intervals


def test_evidence_and_shares_are_no_disagreement():
    assert bc.compare(DIAGRAM, OLD["diagram"]).agree and bc.compare(OLD["map"], MAP).agree


def test_the_last_lines_say_what_passed_and_what_did_not():
    mixed = changed(DIAGRAM, status=["checked", "mixed", "checked"])
    audit, standing = str(mixed).split("\n\n")[-2:]
    assert audit.startswith("The equilibria passed their audit")
    assert standing == (
        "Of the 3 intervals, 2 are checked and 1 is mixed; "
        f"cycles are ruled out by proof in 1 of them: {THEOREM}."
    )
    assert report.standing(OLD["map"]) == "All 4 regions are checked."
    assert report.standing(changed(MAP, evidence=[PROVED] * 4)).endswith(f"by proof throughout: {THEOREM}.")
    assert report.standing(replace(DIAGRAM, intervals=DIAGRAM.intervals[1:])) == "Both intervals are checked."
    assert report.standing(replace(MAP, regions=MAP.regions[:1])) == "The one region is checked."
    assert report.standing(OLD["branch"]) == report.standing(OLD["portrait"]) == ""


def test_each_warning_is_given_once():
    notes = ["All. One. More.", "All. Some.", "Some. All.", "All."]
    assert report.warnings(changed(replace(MAP, notes=()), label="abcd", note=notes)) == [
        "In every outcome: All.",
        "In 'a': One. More.",
        "In 'b' and 'c': Some.",
    ]


def test_many_long_labels_do_not_crowd_out_a_warning():
    regions = [replace(MAP.regions[0], label=f"{k} " + "x" * 500, note="Beware.") for k in range(20)]
    (line,) = report.warnings(replace(MAP, notes=(), regions=[*regions, MAP.regions[1]]))
    assert line.endswith(" and 14 more: Beware.")


def test_the_explorer_shows_it_on_hovering():
    scenes = pytest.importorskip("bifcomp.explorer.scenes")
    assert scenes.of_map(MAP).areas[BISTABLE]["tip"].endswith("checked\nstarts: 96\nshares: 62.5%, 0%")
    assert scenes.of_diagram(DIAGRAM, "x").areas[0]["tip"].endswith(f"no cycles, by proof: {THEOREM}")
    assert scenes.of_map(OLD["map"]).areas[0]["tip"].endswith("status: checked")
