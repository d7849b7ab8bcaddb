"""The commands, run in this process."""

import json
import math
import os
from pathlib import Path

import pytest
import shapely
from pytest import approx

import bifcomp as bc
from bifcomp.cli.main import run

FROZEN = Path(__file__).parents[1] / "released"
MODEL = """
title = "Prey and predator"
[equations]
x = "x*(1 - x/K) - x*y/(1 + x)"
y = "y*(m*x/(1 + x) - 1)"
[parameters]
K = 2
m = 2
[domain]
x = [0, 8]
y = [0, 8]
[sets]
rich = { K = 4 }
"""
ANALYSES = {
    "equilibria": "equilibria m.toml",
    "diagram": "diagram m.toml --vary K=0.5:3.2 --cycles --certify --doublings 0 --max-step 0.1",
    "map": "map lotka_volterra --vary c12=0:2 --vary c21=0:4 --no-simulate",
    "portrait": "portrait m.toml --use rich --resolution 5",
    "simulate": "simulate m.toml --start x=1 --start y=0 --until 3 --points 4",
    "sweep": "sweep m.toml --vary K=0.5:4 --grid m=2:3:2 --workers 1",
}


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MODEL)
    Path("broken.toml").write_text(MODEL.replace("x/K)", "x/K"))
    Path("all.h5").write_bytes((FROZEN / "format_1.h5").read_bytes())
    Path("sweep.h5").write_bytes((FROZEN / "format_1_sweep.h5").read_bytes())

    def call(line, status=0):
        returned = run(line.split())
        printed = capfd.readouterr()
        assert returned == status, printed.err
        return printed

    return call


@pytest.fixture
def data(cli):
    return lambda line, status=0: json.loads(cli(f"{line} --json", status).out, parse_constant=pytest.fail)


@pytest.mark.parametrize("line", ANALYSES.values(), ids=ANALYSES)
def test_show_prints_what_the_analysis_printed(cli, line):
    printed = cli(f"{line} --json -o a.h5")
    assert isinstance(json.loads(printed.out, parse_constant=pytest.fail), dict)
    assert cli("show a.h5 --json") == printed
    assert cli(f"{line} -o a.h5").out == cli("show a.h5").out == f"{bc.load('a.h5')}\n"


def test_equilibria(data):
    found = data("equilibria m.toml --set K=5/2 --domain x=0.5:8 --effort 2")
    assert [(e["state"], e["stable"]) for e in found["equilibria"]] == [
        (approx({"x": 1, "y": 1.2}), True),
        (approx({"x": 2.5, "y": 0}), False),
    ]
    assert found["settings"]["effort"] == 2


def test_diagram(data):
    found = data(ANALYSES["diagram"])
    hopf = found["points"][1]
    assert (hopf["kind"], hopf["criticality"], hopf["certificate"]["proved"]) == (
        "hopf",
        "supercritical",
        True,
    )
    assert (hopf["parameters"], hopf["frequency"]) == (approx({"K": 3}), approx(3**-0.5))
    assert found["families"][0]["period"][0] == approx(2 * math.pi * 3**0.5)


def test_a_log_scale_and_a_tie(data):
    found = data("diagram m.toml --vary c=1e-4:1e4:log --set K=1/c --domain x=0:2e4 --no-simulate")
    assert [p["parameters"]["c"] for p in found["points"]] == approx([1 / 3, 1])
    assert found["windows"] == [{"name": "c", "low": 1e-4, "high": 1e4, "log": True}]


def test_map(data):
    regions = data(ANALYSES["map"])["regions"]
    shapes = {
        tuple(tuple(a["survivors"]) for a in r["attractors"]): shapely.geometry.shape(r["geometry"])
        for r in regions
    }
    assert [shape.area for shape in shapes.values()] == approx([r["area"] for r in regions])
    assert shapes[(("u1",),)].bounds == approx((0, 1, 1, 4))


def test_portrait_and_simulate(data):
    (cycle,) = data(ANALYSES["portrait"])["cycles"]
    assert cycle["stable"] and cycle["min"]["x"] < 1 < cycle["max"]["x"] and cycle["period"] > 0
    series = data(ANALYSES["simulate"])["trajectories"][0]["values"]["x"]
    assert series == approx([2 / (1 + math.exp(-t)) for t in range(4)])


@pytest.mark.parametrize(
    ("sets", "values"),
    [
        ("--grid m=2:8:3:log", [2, 4, 8]),
        ("--grid m=2,5/2", [2, 2.5]),
        ("--sample m=2:3 --runs 2 --seed 5", bc.sample({"m": (2, 3)}, 2, 5)["m"].tolist()),
        ("--table sets.csv", [2.5, 3]),
    ],
)
def test_sweep(data, sets, values):
    Path("sets.csv").write_text("site;m\nnorth;2,5\nsouth;3\n")
    found = data(f"sweep m.toml --vary K=1.1:4 {sets} -o a.h5 --workers 1 --no-simulate")
    assert found["parameters"]["m"] == approx(values)
    assert found["points"]["K"] == approx([(m + 1) / (m - 1) for m in values])
    assert data("show a.h5 --run 1")["model"]["parameters"]["m"] == approx(values[1])


def test_failed_runs_are_not_missed(cli):
    assert cli("show sweep.h5 --json").err == "bifcomp: 1 of 3 runs FAILED.\n"
    assert "every run failed" in cli("sweep m.toml --grid K=0 -o a.h5", 2).err


def test_warnings_stay_off_the_json(cli):
    Path("open.toml").write_text('[equations]\nx = "1 - x"')
    out, err = cli("equilibria open.toml --json")
    assert json.loads(out)["notes"][0] in err and "domain" in err


def test_figures(cli):
    cli("diagram m.toml --vary K=1:4:log --plot a.png --y y --log x --title Mine")
    cli("plot all.h5 --name map -o b.svg")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("b.svg").read_text()


def test_several_results(cli, data):
    cli("equilibria m.toml -o a.h5 --name poor")
    cli("equilibria m.toml -o a.h5 --name rich --use rich")
    assert [r["model"]["parameters"]["K"] for r in data("show a.h5")["results"].values()] == [2, 4]
    assert data("show a.h5 --name rich")["analysis"] == "equilibria"
    assert "=== poor ===" in cli("show a.h5").out


def test_export(cli):
    printed = cli("export all.h5 --name diagram --table points").out
    assert cli("export all.h5 --name diagram -o out").out.split()[1] == os.path.join("out", "points.csv")
    assert printed.startswith("kind,K,x,y,") and Path("out/points.csv").read_text() == printed


def test_compare(cli, data):
    for name, m in (("a", 2), ("b", 2.0001)):
        cli(f"diagram m.toml --vary K=2:4 --set m={m} -o {name}.h5")
    assert "agree" in cli("compare a.h5 a.h5").out and "DISAGREE" in cli("compare a.h5 b.h5", 1).out
    (match,) = data("compare a.h5 b.h5", 1)["matched"]
    assert match["second"]["parameters"]["K"] == approx(3.0001 / 1.0001)
    assert data("compare a.h5 b.h5 --tolerance 1e-2")["agree"]


def test_compare_by_name(cli, data):
    bc.save({name: bc.load("all.h5", name) for name in ("map", "curve")}, "two.h5")
    found = data("compare all.h5 two.h5", 1)
    assert list(found["results"]) == ["map", "curve"] and "diagram" in found["in_one_only"]
    assert cli("compare two.h5 two.h5").out.endswith("The archives agree.\n")
    assert data("compare all.h5 two.h5 --name map")["agree"]


def test_models(cli, data):
    assert "mortality" in cli("models").out and data("models")["models"]["mortality"]["citation"]
    Path("copy.toml").write_text(cli("models mortality").out, encoding="utf-8")
    assert bc.load_model("copy.toml") == bc.load_model("mortality")


DIAGRAM = "diagram m.toml --vary K=1:4"
SWEEP = "sweep m.toml -o a.h5"
MISTAKES = {
    "diagam m.toml": "did you mean 'diagram'?",
    "diagram m.toml": "required: --vary",
    "diagram m.toml --very K=1:2": "did you mean '--vary'?",
    "--json equilibria m.toml": "flags follow the command",
    "diagram mortalty --vary K=1:2": "did you mean 'mortality'?",
    "diagram broken.toml --vary K=1:2": "broken.toml, line 4",
    "diagram m.toml --vary k=1:2": "did you mean 'K'?",
    "diagram m.toml --vary K=2:1": "is empty; write 1 first",
    "diagram m.toml --vary K=2": "give both ends",
    "diagram m.toml --vary K": "write it as NAME=LO:HI",
    "diagram m.toml --vary K=1:b": "'b' is not a number",
    "diagram m.toml --vary K=0:2:log": "needs a positive range",
    "diagram m.toml --vary K=1:2:0.1": "only 'log' may follow",
    "diagram m.toml --vary x=1:2": "'x' is a state",
    f"{DIAGRAM} --vary m=1:2": "diagram takes --vary once",
    "map m.toml --vary K=1:2": "map takes --vary twice",
    f"{DIAGRAM} --set M=1": "--set: unknown parameter 'M'; did you mean 'm'?",
    f"{DIAGRAM} --set m=1 m=2": "its own flag",
    f"{DIAGRAM} --set m=1 --set m=2": "twice",
    f"{DIAGRAM} --set m=1+": "--set m:",
    f"{DIAGRAM} --domain z=0:1": "--domain: unknown state 'z'",
    f"{DIAGRAM} --domain x=1:1": "is empty",
    f"{DIAGRAM} --use rch": "did you mean 'rich'?",
    f"{DIAGRAM} --engine pycon": "did you mean 'pycont'?",
    f"{DIAGRAM} --max-step big": "--max-step: 'big' is not a number",
    f"{DIAGRAM} -o no/a.h5": "does not exist",
    f"{DIAGRAM} -o m.toml": "will not overwrite m.toml",
    f"{DIAGRAM} -o a.png": "see --plot",
    f"{DIAGRAM} --name a": "add -o",
    f"{DIAGRAM} --plot a.gif": ".png, .svg or .pdf",
    f"{DIAGRAM} --plot no/a.png": "does not exist",
    f"{DIAGRAM} --plot a.png --y X": "did you mean 'x'?",
    f"{DIAGRAM} --plot a.png --log z": "invalid choice",
    f"{DIAGRAM} --y x": "add --plot",
    "portrait m.toml --resolution 1": "from 2 to",
    "simulate m.toml --until 0": "--until must be a positive time",
    "simulate m.toml --until 1 --points 1": "--points must be",
    SWEEP: "--grid, --sample or --table",
    f"{SWEEP} --grid m=1:2": "LO:HI:COUNT",
    f"{SWEEP} --grid m=1:2:000000002000000000": "LO:HI:COUNT",
    f"{SWEEP} --grid m=1:2:1000000000000": "from 2 to 1,000,000",
    f"{SWEEP} --sample m=1:2": "--sample and --runs go together",
    f"{SWEEP} --table none.csv": "cannot read none.csv",
    "show al.h5": "did you mean 'all.h5'?",
    "show m.toml": "not an HDF5 file",
    "show all.h5 --name mapp": "did you mean 'map'?",
    "show all.h5 --name map --run 0": "no sweep",
    "show sweep.h5 --run 3": "the runs are 0 to 2",
    "show sweep.h5 --run 1": "run 1 has no result",
    "plot all.h5 -o a.png": "name one",
    "export sweep.h5 --table branches": "the tables are runs, points, outcomes",
    "compare sweep.h5 sweep.h5 --tolerance 0": "positive number",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gets_one_line_before_any_work(cli, line, monkeypatch):
    monkeypatch.setattr("bifcomp.preparation.prepare._system_of", pytest.fail)
    before = sorted(os.listdir())
    out, err = cli(line, 2)
    assert not out and err.startswith("bifcomp: ") and err.count("\n") == 1 and MISTAKES[line] in err
    assert sorted(os.listdir()) == before


def test_a_bug_is_not_taken_for_a_disagreement(cli, monkeypatch):
    monkeypatch.setattr(bc, "compare", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in cli("compare sweep.h5 sweep.h5", 3).err
