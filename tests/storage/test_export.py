import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc

RESULTS = bc.load_all(Path(__file__).parents[1] / "released" / "format_1.h5")
RESULTS["sweep"] = bc.load(Path(__file__).parents[1] / "released" / "format_1_sweep.h5")


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("equilibria", "equilibria"),
        ("diagram", "branches points intervals families"),
        ("branch", "branches points"),
        ("map", "curves points regions"),
        ("curve", "curves points"),
        ("portrait", "equilibria cycles basins"),
        ("simulation", "trajectories"),
        ("sweep", "runs points outcomes"),
    ],
)
def test_a_folder_gets_every_table(tmp_path, name, tables):
    files = bc.export(RESULTS[name], tmp_path / "out")
    assert [file.name for file in files] == [f"{table}.csv" for table in tables.split()]
    assert all(None not in (*row, *row.values()) for file in files for row in rows(file))


def test_branches_have_a_row_a_point_and_every_digit(tmp_path):
    diagram = RESULTS["diagram"]
    table = rows(*bc.export(diagram, tmp_path / "a.csv"))
    assert [float(row["y"]) for row in table] == np.hstack([b["y"] for b in diagram.branches]).tolist()
    assert [int(row["branch"]) for row in table] == [
        k for k, b in enumerate(diagram.branches) for _ in b["K"]
    ]
    assert {row["stable"] for row in table} == {"True", "False"}


def test_points_leave_empty_what_does_not_apply(tmp_path):
    invasion, hopf = rows(*bc.export(RESULTS["diagram"], tmp_path / "a.csv", "points"))
    assert (invasion["frequency"], invasion["lyapunov"], hopf["certified"]) == ("", "", "True")
    assert float(hopf["K"]) == approx(3) and float(hopf["lyapunov"]) < 0


def test_a_sweep_joins_its_parameters(tmp_path):
    table = rows(*bc.export(RESULTS["sweep"], tmp_path / "a.csv", "points"))
    assert [(row["run"], row["d"], row["kind"]) for row in table][1:] == [
        ("0", "0.5", "hopf"),
        ("2", "0.25", "hopf"),
    ]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(1)", " =α", '=a,"b"\n=c'])
def test_text_is_no_formula(tmp_path, text):
    diagram = RESULTS["diagram"]
    marked = dataclasses.replace(diagram, intervals=[dataclasses.replace(diagram.intervals[0], label=text)])
    (file,) = bc.export(marked, tmp_path / "a.csv", "intervals")
    assert [row["label"] for row in rows(file)] == ["'" + text]
    assert file.read_bytes().startswith(b"\xef\xbb\xbf") == (not text.isascii())


@pytest.mark.parametrize(
    ("path", "table", "words"),
    [
        ("a.csv", "point", "did you mean 'points'"),
        ("a.xlsx", None, "end the name in .csv"),
        ("a/b", None, "folder"),
    ],
)
def test_bad_requests(tmp_path, path, table, words):
    with pytest.raises(bc.InputError, match=words):
        bc.export(RESULTS["diagram"], tmp_path / path, table)
    assert not list(tmp_path.iterdir())
