import dataclasses
import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest

import bifcomp as bc
from bifcomp.storage import codec

FROZEN = Path(__file__).parents[1] / "released" / "format_1.h5"
RESULTS = bc.load_all(FROZEN)
A, B = RESULTS["equilibria"], RESULTS["branch"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my résults.h5"


def test_named_results_are_kept_or_replaced(path):
    bc.save({"α β": A, "second": A}, path)
    bc.save(B, path, "second")
    assert bc.load_all(path) == {"α β": A, "second": B}
    with pytest.raises(bc.InputError, match="holds 2 results, so name one; the names are α β, second"):
        bc.load(path)
    with pytest.raises(bc.InputError, match="did you mean 'second'"):
        bc.load(path, "secnd")
    bc.save(B, path)
    assert bc.load(path) == B


def test_equality_sees_the_last_bit():
    branch = B.branches[0]
    nudged = dataclasses.replace(branch, values=branch.values | {"y": np.nextafter(branch["y"], 9)})
    assert dataclasses.replace(B, branches=[nudged]) != B


def test_the_same_result_gives_the_same_bytes(path, tmp_path):
    bc.save(RESULTS, path)
    bc.save(bc.load_all(path), tmp_path / "again.h5")
    assert path.read_bytes() == (tmp_path / "again.h5").read_bytes()


def test_awkward_values_come_back(path):
    tables = [{"b": math.nan, "a": math.inf}, {}, {"a": -0.0, "b": 5e-324}]
    points = [dataclasses.replace(B.points[0], coefficients=table) for table in tables]
    model = dataclasses.replace(B.model, title='=1 $<"\\\n\t😀\0')
    result = dataclasses.replace(B, points=points, model=model, notes=("", "é" * 70_000))
    bc.save(result, path)
    assert bc.load(path) == result
    assert [list(p.coefficients) for p in bc.load(path).points] == [["b", "a"], [], ["a", "b"]]


def test_data_that_compress_very_well_stay_within_what_readers_allow(path):
    result = dataclasses.replace(RESULTS["portrait"], fates=np.zeros((1000, 1000), dtype=int))
    bc.save(result, path)
    with h5py.File(path) as file:
        assert 80_000 < file["result/fates"].id.get_storage_size() < 400_000
    assert bc.load(path) == result


def test_what_a_user_added_is_kept(path):
    bc.save(A, path, "a")
    with h5py.File(path, "r+") as file:
        file["mine/notes"], file.attrs["author"] = ["some text"], "me"
    bc.save(B, path, "a")
    assert bc.load(path) == B
    with pytest.raises(bc.ArchiveError, match="'mine' is no result"):
        bc.save(B, path, "mine")
    with h5py.File(path) as file:
        assert (file["mine/notes"][0], file.attrs["author"]) == (b"some text", "me")


def test_saves_at_the_same_time_lose_nothing(path):
    threads = [threading.Thread(target=bc.save, args=(A, path, str(k))) for k in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(bc.load_all(path)) == list("012345")


def test_an_interrupted_write_leaves_the_old_file(path, monkeypatch):
    bc.save({"a": A, "b": A}, path)
    before = path.read_bytes()
    monkeypatch.setattr(codec, "dataset", lambda *_, **__: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        bc.save(B, path, "a")
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


@posix
@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("os.fsync = lambda _: os.kill(os.getpid(), 9)", -9, ""),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))", 1, "InputError: cannot write"),
    ],
    ids=["killed", "disk full"],
)
def test_a_kill_or_a_full_disk_leaves_the_old_file(path, fault, status, words):
    bc.save(A, path)
    code = f"from sys import argv; import os, resource, bifcomp as bc; {fault}; "
    code += "bc.save(bc.load_all(argv[1]), argv[2])"
    done = subprocess.run([sys.executable, "-c", code, FROZEN, path], capture_output=True, text=True)
    assert done.returncode == status and words in done.stderr
    assert bc.load_all(path) == {"result": A}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[equations]", "not an HDF5 file"),
        (FROZEN.read_bytes()[:9000], "truncated"),
        (FROZEN.with_name("format_1_sweep.h5").read_bytes(), "holds a sweep"),
    ],
    ids=["text", "truncated", "sweep"],
)
def test_other_files_are_not_overwritten(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(bc.ArchiveError, match=f"will not overwrite .*{cause}"):
        bc.save(A, path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: bc.save(A, p / "x.h5"), "does not exist"),
        (lambda p: bc.save(A, p.parent), "is a folder"),
        (lambda p: bc.save(A, p.with_name("n" * 300)), "too long"),
        (lambda p: bc.save(A, p, "a/b"), "cannot name a result"),
        (lambda p: bc.save(A, None), "expected the path"),
        (lambda p: bc.save(p, A), "expected a result"),
        (lambda p: bc.save({}, p), "expected a result"),
        (lambda p: bc.save({"a": A}, p, "b"), "leave out `name`"),
        (lambda p: bc.load(p), "there is no file"),
        (lambda p: bc.load(FROZEN.with_name("format1.h5")), "did you mean 'format_1.h5'"),
    ],
)
def test_bad_requests(path, call, words):
    with pytest.raises(bc.BifcompError, match=words):
        call(path)
    assert not os.listdir(path.parent)
