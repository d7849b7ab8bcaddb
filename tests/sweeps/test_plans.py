import numpy as np
import pytest
from pytest import approx

import bifcomp as bc

MODEL = bc.Model({"x": "a*é - x"}, {"a": 1, "é": 1})
WANTED = {"a": [0.5, -2.0], "é": [1250.0, 0.001]}
CLEAN = "a,é\n0.5,1250\n-2,0.001\n"


def table(tmp_path, content):
    (path := tmp_path / "my sets.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return {name: column.tolist() for name, column in bc.read_table(path, MODEL).items()}


def test_grid():
    plan = bc.grid({"a": [1, 2], "b": range(3)})
    assert list(zip(plan["a"], plan["b"], strict=True)) == [(a, b) for a in (1, 2) for b in range(3)]
    with pytest.raises(bc.InputError, match="1 to 1,000,000 runs"):
        bc.grid(dict.fromkeys("abcd", range(1000)))


def test_sample():
    ranges = {"a": (2, 4), "b": (1e-4, 1, "log")}
    plan = bc.sample(ranges, 4000, seed=7)
    draws = np.random.default_rng(7).random((4000, 2))
    assert plan["a"] == approx(2 + 2 * draws[:, 0]) and np.log10(plan["b"]) == approx(4 * draws[:, 1] - 4)
    assert (bc.sample(ranges, 10, seed=7)["b"] == plan["b"][:10]).all()
    assert (bc.sample(ranges, 10, seed=8)["b"] != plan["b"][:10]).all()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        "a;é\n0,5;1 250\n-2;1,00E-03",
        "sep=;\na;é\n0.5;1250\n-2;0.001\n",
        '"a","é"\n"0,5","1250"\n"-2","0,001"\n',
        "Sets,,\nYear,2020,\n,,\na, é ,\n 0.5 , 1250,\n,,\n# a remark\n−2,0.001,\n,,\n",
        ",a,é\n0,1/2,1250\n1,-2,0.1%\n",
        'site,a,é,field notes\nnorth,0.5,1250,"wet, cold."\nsouth,-2,0.001,\n',
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, content):
    assert table(tmp_path, content) == WANTED


def test_one_column(tmp_path):
    assert table(tmp_path, "Values\na\n0,5\n2\n") == {"a": [0.5, 2]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,é\n#DIV/0!,1\n1,2", "line 2, column a: '#DIV/0!' is not a plain number"),
        ("a,é\n1,2\n#N/A,1", "line 3, column a"),
        ("a\nNaN\n1", "line 2, column a: 'NaN'"),
        ("a,é\n1,n/a\n2,n/a", "line 2, column é"),
        ("a,é\n1,\n", "line 2, column é: the value is missing"),
        ("a,é\n1-2,1", "'1-2' is not a plain number"),
        ("a,é\n01/02,1", "'01/02' is not a plain number"),
        ("a,é\n(1),1", "not a plain number"),
        ("a;é\n1,250;2", "the comma in '1,250' may mark decimals or thousands"),
        ("a;é\n1.250;2", "the point in '1.250' may mark decimals or thousands"),
        ("a;é\n0,5;2.5", "may mark decimals or thousands"),
        ("a,é\n0,5,2", "'2' is under no name"),
        ("a,a\n1,2", "twice"),
        ("1,2\n3,4", "found no header"),
        ("a,é\n", "no rows"),
        (b"PK\x03\x04\0\0\xff\x81", "not a text file"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, content, words):
    with pytest.raises(bc.InputError, match=f"my sets.csv.*{words}"):
        table(tmp_path, content)
