import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp import progress
from bifcomp.storage import journal
from bifcomp.sweeps import executors

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, locks and resource limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.h5"


@pytest.fixture
def performed(monkeypatch):
    """The runs done in this process. The 41st is interrupted."""
    runs, perform = [], executors.perform

    def counted(job, run, values):
        runs.append(run)
        if len(runs) == 41:
            raise KeyboardInterrupt
        return perform(job, run, values)

    monkeypatch.setattr(executors, "perform", counted)
    return runs


@pytest.fixture
def unfinished(run, serial, path, performed):
    with pytest.raises(KeyboardInterrupt):
        run(path, workers=1)
    return path


def test_the_summary_has_the_closed_form(serial, sets):
    good = sets["a"] != 0
    folds = 1 / sets["a"][good] + sets["b"][good]
    assert serial.points["run"].tolist() == np.flatnonzero(good).tolist()
    assert serial.points["p"] == approx(folds) and set(serial.points["kind"]) == {"fold"}
    longer, shorter = sorted((sizes[good] for sizes in serial.sizes().values()), key=sum, reverse=True)
    assert shorter == approx(folds) and longer == approx(2 - folds)


def test_a_run_is_the_single_analysis(serial, model):
    assert serial[-1] == bc.diagram(model.with_parameters(a=4, b=0.29), {"p": (0, 2)})
    with pytest.raises(IndexError, match="0 to 119"):
        serial[120]


def test_a_failed_run_is_recorded(serial, sets):
    assert (serial.runs["status"] == np.where(sets["a"] == 0, "failed", "done")).all()
    with pytest.raises(bc.InputError, match=r"run 30 has no result: .*division by zero"):
        serial[30]


def test_the_summary_needs_no_branches(model, path):
    first = bc.sweep(model, [{"b": 0.5}], path, {"p": (0, 2)})
    with h5py.File(path, "r+") as file:
        del file["result/results/0/branches"]
    assert bc.load(path) == first
    with pytest.raises(bc.ArchiveError, match="branches is missing"):
        first[0]


def test_a_summary_is_saved_like_any_result(serial, run, path):
    with pytest.raises(bc.InputError, match="save its summary"):
        bc.save(serial, path)
    bc.save(serial.summary(), path)
    bc.save({"run": serial[0], "result": serial.summary()}, path)
    assert bc.load_all(path) == {"run": serial[0], "result": serial}
    with pytest.raises(bc.InputError, match="only the summary"):
        bc.load(path)[0]
    with pytest.raises(bc.ArchiveError, match="will not resume"):
        run(path)


def test_equilibria_and_maps(model, path, tmp_path):
    rests = bc.sweep(model, {"p": [0, 5]}, path, workers=1)
    assert rests.outcomes["run"].tolist() == [1] and rests[1][-1].state == approx({"x": 2})
    maps = bc.sweep(model, {"a": [1, 2]}, tmp_path / "maps.h5", {"p": (0, 2), "b": (0, 1)}, workers=1)
    assert sorted(sizes.tolist() for sizes in maps.sizes().values()) == [approx([0.5, 1]), approx([1.5, 1])]


def test_an_interrupted_sweep_is_read_and_resumed(unfinished, run, serial, performed):
    with unfinished.open("r+b") as file:
        file.truncate(file.seek(0, os.SEEK_END) - 3)  # as if killed while run 39 was being added
    part = bc.load(unfinished)
    assert part.runs["status"].tolist() == [*serial.runs["status"][:39], *["pending"] * 81]
    assert part[7] == serial[7] and "81 of 120 runs are still to be done" in str(part)
    whole = run(unfinished, workers=1)
    assert whole == serial == run(unfinished) and performed[41:] == list(range(39, 120))
    assert whole[7] == part[7] and whole[119] == serial[119]
    assert os.listdir(unfinished.parent) == [unfinished.name]


def test_an_interrupt_in_disguise_is_no_failed_run(model, path, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def kernel(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    monkeypatch.setattr("bifcomp.analyses.rerun.analyse", kernel)
    with pytest.raises(KeyboardInterrupt):
        bc.sweep(model, {"a": [1]}, path)
    assert bc.load(path).runs["status"].tolist() == ["pending"]


def test_another_sweep_is_not_resumed(unfinished, model, sets):
    before, same = unfinished.read_bytes(), {"model": model, "sets": sets, "vary": {"p": (0, 2)}}
    for change, words in [
        ({"model": replace(model, equations={"x": "p - a - b - x^2"})}, "another model"),
        ({"sets": sets | {"b": sets["b"] + 1e-9}}, "other parameter sets"),
        ({"vary": {"p": (0, 3)}}, "other ranges"),
        ({"vary": None}, "another analysis"),
        ({"settings": bc.Settings(max_step=0.02)}, "other settings"),
        ({"engine": "pycont"}, "another engine"),
        ({"cycles": True}, "another choice of cycles"),
    ]:
        with pytest.raises(bc.ArchiveError, match=f"will not resume .* started with {words}"):
            bc.sweep(path=unfinished, **same | change)
    with pytest.raises(bc.ArchiveError, match="holds a sweep"):
        bc.save(bc.equilibria(model), unfinished, "other")
    assert unfinished.read_bytes() == before
    with h5py.File(unfinished, "r+") as file:
        file["result"].attrs.modify("version", np.bytes_("0"))
    with pytest.raises(bc.ArchiveError, match="started with bifcomp 0;"):
        bc.sweep(path=unfinished, **same)


def test_other_files_are_left_alone(model, path):
    bc.save(bc.equilibria(model), path)
    before = path.read_bytes()
    with pytest.raises(bc.ArchiveError, match="no sweep"):
        bc.sweep(model, {"a": [1]}, path)
    assert path.read_bytes() == before


def test_a_replaced_archive_is_noticed(model, path):
    first = bc.sweep(model, {"a": [1]}, path)
    path.unlink()
    bc.sweep(model, {"a": [2]}, path)
    with pytest.raises(bc.ArchiveError, match="no longer holds this sweep"):
        first[0]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the lock is one against other processes")
def test_a_running_sweep_can_be_read_but_not_joined(model, path, monkeypatch):
    perform, seen = executors.perform, []

    def prying(job, run, values):
        seen.append(bc.load(path).runs["status"].tolist())
        with pytest.raises(bc.ArchiveError, match="another sweep is writing"):
            bc.sweep(model, {"a": [1, 2]}, path)
        return perform(job, run, values)

    monkeypatch.setattr(executors, "perform", prying)
    bc.sweep(model, {"a": [1, 2]}, path, workers=1)
    assert seen == [["pending", "pending"], ["done", "pending"]]


def meddling(monkeypatch, meddle):
    """Call `meddle` once, during run 2 of a sweep."""
    perform, waiting = executors.perform, [meddle]

    def meddled(job, run, values):
        if run == 2 and waiting:
            waiting.pop()()
        return perform(job, run, values)

    monkeypatch.setattr(executors, "perform", meddled)


def four_runs(model, path):
    return bc.sweep(model, {"a": [1, 2, 4, 8]}, path, {"p": (0, 2)}, workers=1)


def folds(sweep):
    return [sweep[run].points[0].parameters["p"] for run in range(len(sweep))]


@posix
def test_hdf5_may_read_a_running_sweep_but_not_write_it(model, path, monkeypatch):
    def open_it():
        h5py.File(path, "r", locking=True).close()
        with pytest.raises(OSError, match="lock"):
            h5py.File(path, "a", locking=True)

    meddling(monkeypatch, open_it)
    assert folds(four_runs(model, path)) == approx([1, 1 / 2, 1 / 4, 1 / 8])
    with h5py.File(path, "a", locking=True), pytest.raises(bc.ArchiveError, match="open for writing"):
        four_runs(model, path)


def cut_the_journal(path):
    h5py.File(path, "a", locking=False).close()


def add_a_dataset(path):
    with h5py.File(path, "a", locking=False) as file:
        file["mine"] = np.arange(5000)


def spoil_the_last_run(path):
    with path.open("r+b") as file:
        file.seek(-8, os.SEEK_END)
        file.write(b"spoiled!")


@pytest.mark.parametrize(
    ("harm", "left"), [(cut_the_journal, 0), (add_a_dataset, 0), (spoil_the_last_run, 1)]
)
def test_runs_that_another_program_destroys_are_done_again(model, path, monkeypatch, harm, left):
    meddling(monkeypatch, lambda: harm(path))
    with pytest.raises(bc.ArchiveError, match=r"another program has changed .* run the sweep again"):
        four_runs(model, path)
    assert bc.load(path).runs["status"].tolist() == ["done"] * left + ["pending"] * (4 - left)
    meddling(monkeypatch, lambda: bc.load(path)[1])  # the file can be read while it is being filled
    assert folds(four_runs(model, path)) == approx([1, 1 / 2, 1 / 4, 1 / 8])


def test_runs_that_a_finished_archive_lacks_are_pending_and_are_done_again(model, path, performed):
    def sweep():
        return bc.sweep(model, {"a": [1, 0, 2, 4]}, path, {"p": (0, 2)}, workers=1)

    whole = sweep()
    runs = [whole[k] for k in (0, 2, 3)]
    with h5py.File(path, "a") as file:
        del file["result/results/2"]
    part = bc.load(path)
    assert part.runs["status"].tolist() == ["done", "failed", "pending", "done"]
    assert part.points["run"].tolist() == [0, 3]
    assert sweep() == whole and performed[4:] == [2] and [whole[k] for k in (0, 2, 3)] == runs


@posix
def test_a_full_disk_loses_nothing(unfinished, run, serial):
    """The limit lets the journal be read, but not the finished archive be written."""
    code = (
        "import resource, sys, bifcomp as bc; s = bc.load(sys.argv[1]); bc.diagram(s.model, {'p': (0, 2)}); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)); "
        "bc.sweep(s.model, s.parameters, sys.argv[1], {'p': (0, 2)}, workers=1)"
    )
    done = subprocess.run([sys.executable, "-c", code, unfinished], capture_output=True, text=True)
    assert done.returncode == 1 and "InputError: cannot write" in done.stderr.splitlines()[-1]
    assert run(unfinished, workers=1) == serial


def test_a_damaged_entry_ends_the_journal(tmp_path):
    entries = [journal.Entry(run, {"run": run}, b"image") for run in range(3)]
    (path := tmp_path / "journal").write_bytes(b"".join(e.packed() for e in entries)[:-1] + b"E")
    with path.open("rb") as file:
        assert list(journal.entries(file, 0)) == entries[:2] and file.tell() == 2 * len(entries[0].packed())


def test_progress_says_how_long_is_left(model, path, monkeypatch, capsys):
    bc.equilibria(model)
    monkeypatch.delenv("BIFCOMP_QUIET", raising=False)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    bc.sweep(model, {"a": [1, 2, 3]}, path, workers=1)
    out, err = capsys.readouterr()
    assert not out and re.fullmatch(
        r"(Sweep: \d of 3, about \d+ s left\n)+Writing the archive: 1 of 1.*\n", err
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sets": {"A": [1]}}, "did you mean 'a'"),
        ({"sets": {"x": [1]}}, "is a state"),
        ({"sets": {"p": [1]}}, "both swept and varied"),
        ({"sets": {"a": [1], "b": [1, 2]}}, "same length"),
        ({"sets": {"a": [float("nan")]}}, "values of a"),
        ({"sets": [{"a": 1}, {"b": 1}]}, "same names"),
        ({"sets": {"a": []}}, "from 1 to"),
        ({"vary": ["p"]}, "one or two"),
        ({"vary": None, "cycles": True}, "only a diagram"),
        ({"workers": 0}, "workers must be"),
        ({"client": 5}, "client must be"),
    ],
)
def test_bad_requests_leave_no_file(model, path, options, words):
    with pytest.raises(bc.InputError, match=words):
        bc.sweep(model, path=path, **{"sets": {"a": [1]}, "vary": {"p": (0, 2)}} | options)
    assert not path.exists()
