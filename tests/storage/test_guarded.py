"""Archives that are damaged, edited or built to do harm."""

import random
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import bifcomp as bc

RESULTS = bc.load_all(Path(__file__).parents[1] / "released" / "format_1.h5")
COLUMN = "result/branches/0/values/x"


@pytest.fixture
def path(tmp_path):
    bc.save(RESULTS["branch"], tmp_path / "a.h5")
    return tmp_path / "a.h5"


def refused(path, words):
    with pytest.raises(bc.ArchiveError, match=words) as caught:
        bc.load_all(path)
    assert str(path) in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize("length", [0, 5, 20, 60, 3000, -1])
def test_truncated(path, length):
    path.write_bytes(path.read_bytes()[:length])
    refused(path, "truncated|damaged" if length == 20 else "truncated")


def test_foreign(path):
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n"))
    refused(path, "not an HDF5 file")
    with h5py.File(path, "w") as file:
        file.attrs["format"] = "another"
    refused(path, "an HDF5 file, but no bifcomp archive")


def test_newer(path):
    with h5py.File(path, "r+") as file:
        file["result"].attrs["analysis"] = np.bytes_("movie")
    refused(path, "unknown kind, 'movie'")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    refused(path, "format version 2.*install a newer bifcomp")


def test_fields_of_later_releases_are_passed_over(path):
    with h5py.File(path, "r+") as file:
        file["result/later"], file["result"].attrs["later"] = [1], 2
    assert bc.load(path) == RESULTS["branch"]


@pytest.mark.parametrize("name", ["branch", "portrait"])
def test_a_flipped_bit_never_gives_another_result(path, name):
    bc.save(RESULTS[name], path)
    whole, draws, noticed = path.read_bytes(), random.Random(1), 0
    for _ in range(100):
        data = bytearray(whole)
        data[draws.randrange(len(data))] ^= 1 << draws.randrange(8)
        path.write_bytes(data)
        try:
            assert bc.load(path) == RESULTS[name]
        except bc.ArchiveError:
            noticed += 1
    assert noticed > 60


def _virtual(file, other):
    layout = h5py.VirtualLayout((3,), float)
    layout[:] = h5py.VirtualSource(str(other), "data", (3,))
    file.create_virtual_dataset(COLUMN, layout)


def _chunk(file, stream, **filters):
    made = file.create_dataset(COLUMN, (3,), float, chunks=(3,), allow_unknown_filter=True, **filters)
    made.id.write_direct_chunk((0,), stream)


def _assign(value):
    return lambda file, other: file.__setitem__(COLUMN, value(other) if callable(value) else value)


EDITS = {
    "external link": (_assign(lambda other: h5py.ExternalLink(other, "data")), "links are never followed"),
    "soft link": (_assign(h5py.SoftLink("/result/branches/0/values/y")), "links are never followed"),
    "external storage": (
        lambda file, other: file.create_dataset(COLUMN, (3,), float, external=[(other, 0, 24)]),
        "in another file",
    ),
    "virtual": (_virtual, "in another file"),
    "plug-in": (lambda file, _: _chunk(file, bytes(24), compression=32015), "plug-in"),
    "huge": (lambda file, _: file.create_dataset(COLUMN, (2**40,), float, chunks=(9,)), "far more data"),
    "huge and empty": (lambda file, _: file.create_dataset(COLUMN, (2**40, 0), float), "far more data"),
    "many chunks": (
        lambda file, _: file.create_dataset(COLUMN, (10**7,), float, chunks=(1,)),
        "far more data",
    ),
    "unfilled": (lambda file, _: file.create_dataset(COLUMN, (3,), float), "never filled"),
    "long chunk": (lambda file, _: _chunk(file, zlib.compress(bytes(10**6)), compression="gzip"), "damaged"),
    "short chunk": (lambda file, _: _chunk(file, zlib.compress(bytes(8)), compression="gzip"), "damaged"),
    "variable text": (_assign(["text"]), "variable length"),
    "text": (_assign(np.array([b"text"])), "should be an array of numbers"),
    "records": (_assign(np.zeros(3, "f8,f8,f8")), "neither numbers nor text"),
    "group": (lambda file, _: file.create_group(COLUMN), "should be a dataset"),
    "too short": (_assign([1.0]), "wrong size"),
    "missing": (lambda *_: None, "is missing"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_column(path, edit):
    with h5py.File(other := path.with_name("other.h5"), "w") as file:
        file["data"] = RESULTS["branch"].branches[0]["x"]
    with h5py.File(path, "r+") as file:
        del file[COLUMN]
        EDITS[edit][0](file, other)
    refused(path, EDITS[edit][1])


def test_a_linked_result_is_neither_read_nor_changed(path):
    before = path.read_bytes()
    bc.save(RESULTS["equilibria"], linking := path.with_name("linking.h5"), "own")
    with h5py.File(linking, "r+") as file:
        file["result"] = h5py.ExternalLink(path, "result")
    assert list(bc.load_all(linking)) == ["own"]
    with pytest.raises(bc.ArchiveError, match="links are never followed"):
        bc.load(linking, "result")
    with pytest.raises(bc.ArchiveError, match="is no result"):
        bc.save(RESULTS["equilibria"], linking)
    assert path.read_bytes() == before


def test_one_dataset_under_many_names_counts_each_time(path):
    with h5py.File(path, "r+") as file:
        big = file.create_dataset("big", data=np.zeros(3_000_000), chunks=(3_000_000,), compression="gzip")
        for k in range(200):
            file[f"{COLUMN}{k}"] = big
    refused(path, "far more data")


def test_a_table_cannot_claim_rows(path):
    with h5py.File(path, "r+") as file:
        file["result/points"].attrs["rows"] = 10**10
    refused(path, "far more data")


def test_the_model_is_parsed_and_never_run(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with h5py.File(path, "r+") as file:
        del file["result/model"]
        file["result/model"] = np.array([b"[equations]\nx = \"open('made', 'w')\""])
    refused(path, "damaged")
    assert not path.with_name("made").exists()


@pytest.mark.parametrize("name", ["diagram", "map", "portrait", "sweep"])
def test_whatever_is_removed_the_rest_is_refused_or_usable(path, name):
    if name == "sweep":
        path.write_bytes((Path(__file__).parents[1] / "released" / "format_1_sweep.h5").read_bytes())
    else:
        bc.save(RESULTS[name], path)
    whole, places, refusals = path.read_bytes(), [], 0
    with h5py.File(path) as file:
        file["result"].visit(places.append)
    for place in random.Random(2).sample([p for p in places if not p.startswith("results/")], 20):
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            del file["result"][place]
        try:
            result = bc.load(path)
        except bc.ArchiveError:
            refusals += 1
        else:
            assert name in str(result).lower() and bc.export(result, path.with_name("tables"))
    assert refusals >= 10
