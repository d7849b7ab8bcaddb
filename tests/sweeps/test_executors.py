"""Real worker processes, and a real Dask cluster on the loopback interface."""

import concurrent.futures
import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import h5py
import pytest

import bifcomp as bc
from bifcomp import processes
from bifcomp.storage import gathering, journal
from bifcomp.sweeps import executors

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.h5"


def after_runs(monkeypatch, count, action):
    append, added = journal.append, []

    def counted(file, entry):
        append(file, entry)
        added.append(entry.run)
        if len(added) == count:
            action()

    monkeypatch.setattr(journal, "append", counted)


@pytest.fixture
def spliced(monkeypatch):
    """Makes the batches small, so that workers gather even a short sweep. Lists the pieces taken in."""
    splice, pieces = gathering.Gathering.splice, []
    monkeypatch.setattr(gathering, "_BATCH_BYTES", 100_000)
    monkeypatch.setattr(gathering.Gathering, "splice", lambda own, p: splice(own, p) or pieces.append(p.run))
    return pieces


def contents(path):
    """All that h5py finds in a file."""
    found = {}

    def note(name, item):
        data = item[()].tobytes() if isinstance(item, h5py.Dataset) else list(item)
        found[name] = data, {key: value.tobytes() for key, value in item.attrs.items()}

    with h5py.File(path) as file:
        file.visititems(note)
    return found


@pytest.mark.parametrize("margin", [gathering._MARGIN, -50_000])
def test_workers_gather_the_archive_that_one_process_would(run, path, spliced, monkeypatch, margin):
    """Without room for the pieces, none is taken in, and the runs are copied."""
    monkeypatch.setattr(gathering, "_MARGIN", margin)
    run(alone := path.with_name("alone.h5"), workers=1)
    assert not spliced
    run(path, workers=2)
    assert (len(spliced) > 8 if margin > 0 else not spliced) and contents(path) == contents(alone)
    with h5py.File(path, "r+") as file:  # what is added later overwrites no piece
        file["own"] = range(100_000)
        del file["own"]
    assert contents(path) == contents(alone)


def test_every_core_works_and_a_killed_worker_is_replaced(run, serial, path, monkeypatch):
    launch, workers = processes.launch, []
    monkeypatch.setattr("bifcomp.sweeps.sweep.cores", lambda: 2)
    monkeypatch.setattr(
        "bifcomp.workers.launch", lambda *a, **k: workers.append(launch(*a, **k)) or workers[-1]
    )
    after_runs(monkeypatch, 5, lambda: workers[0].kill())
    result = run(path)
    assert result == serial and result[100] == serial[100]
    assert len(workers) == 3 and all(worker.poll() is not None for worker in workers)


def _workers(monkeypatch, code):
    """Stand-ins that speak as workers do."""
    command = [sys.executable, "-c", code]
    monkeypatch.setattr("bifcomp.workers.launch", lambda _, **streams: subprocess.Popen(command, **streams))


def test_a_run_that_kills_its_workers_fails_alone(monkeypatch):
    _workers(
        monkeypatch,
        "import os, pickle, sys\n"
        "pickle.load(sys.stdin.buffer)\n"
        "while (run := pickle.load(sys.stdin.buffer)[0]) != 4:\n"
        "    os.write(1, pickle.dumps((run, {'reason': ''}, b'')))\n"
        "os.kill(os.getpid(), 9)",
    )
    entries = sorted(filter(None, executors.in_processes(None, ((k, {}) for k in range(9)), 2)))
    assert [entry[0] for entry in entries] == list(range(9))
    reasons = [entry[1]["reason"] for entry in entries]
    assert reasons.pop(4).startswith("its worker died 3 times, last with status -9") and reasons == [""] * 8


def test_workers_that_cannot_start_fail_no_run(run, path, monkeypatch):
    _workers(monkeypatch, "raise SystemExit(7)")
    with pytest.raises(bc.EngineError, match=r"cannot start \(status 7\)"):
        run(path, workers=2)
    assert set(bc.load(path).runs["status"]) == {"pending"}


def test_the_sweeps_own_process_starts_without_the_compiler():
    code = "import sys, bifcomp.cli.commands, bifcomp.sweeps.sweep; sys.exit('llvmlite' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_killed_sweep_is_read_and_resumed(run, serial, model, path):
    (source := path.with_name("model.toml")).write_text(model.to_toml())
    axis = ",".join(str(k / 100) for k in range(30))
    words = ["sweep", source, "--vary", "p=0:2", "--grid", "a=1,0,2,4", "--grid", f"b={axis}", "-o", path]
    with subprocess.Popen([sys.executable, "-m", "bifcomp", *words], stderr=subprocess.PIPE) as process:
        deadline = time.monotonic() + 200
        while not path.exists() or path.stat().st_size < 60_000:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.005)
        process.kill()
        assert process.communicate(timeout=60)[1] == b""  # the workers share this pipe, so they have ended
    part = bc.load(path)
    done = [k for k, status in enumerate(part.runs["status"]) if status == "done"]
    assert done and "pending" in part.runs["status"] and part[done[0]] == serial[done[0]]
    result = run(path, workers=1)
    assert result == serial and bc.compare(result, serial, 1e-15)
    assert sorted(os.listdir(path.parent)) == ["model.toml", "sweep.h5"]


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    options["scheduler_kwargs"]["dashboard_address"] = "127.0.0.1:0"  # where Dask puts its health page
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, silence_logs=50, **options) as started:
        import psutil  # comes with Dask

        sockets = [
            c for p in (psutil.Process(), *psutil.Process().children(True)) for c in p.net_connections()
        ]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
        yield started


def test_dask_by_address(cluster, run, serial, path, spliced):
    result = run(path, client=cluster.scheduler_address)
    assert result == serial and result[100] == serial[100] and spliced


def test_dask_outlives_a_killed_worker(cluster, run, serial, path, monkeypatch):
    with cluster.get_client() as client:
        victim = next(iter(client.run(os.getpid).values()))
        after_runs(monkeypatch, 5, lambda: os.kill(victim, signal.SIGKILL))
        assert run(path, client=client) == serial
        assert client.status == "running" and victim not in client.run(os.getpid).values()


def test_a_lost_cluster_is_an_error_and_the_sweep_resumes(cluster, run, serial, path, monkeypatch):
    with cluster.get_client() as client, monkeypatch.context() as patch:
        after_runs(patch, 5, client.close)
        with pytest.raises(bc.EngineError, match=r"the cluster failed .* to resume"):
            run(path, client=client)
    assert run(path, workers=1) == serial


def test_no_scheduler_at_the_address(run, path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_PATIENCE", 0.3)
    with contextlib.closing(socket.socket()) as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that nothing else can listen there
        with pytest.raises(bc.EngineError, match="cannot reach a Dask scheduler"):
            run(path, client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_dask_is_an_extra(run, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bc.InputError, match="needs Dask"):
        run(path, client="never used")


def test_a_run_whose_worker_died_is_retried_on_resuming(run, serial, path, monkeypatch):
    perform = executors.perform
    with monkeypatch.context() as patch:
        patch.setattr(
            executors,
            "perform",
            lambda job, k, values: executors.lost(k, "once") if k == 3 else perform(job, k, values),
        )
        assert run(path, workers=1).runs["status"][3] == "failed"
    assert run(path, workers=1) == serial


def test_with_dask_a_run_that_kills_its_worker_fails_no_other():
    """A cluster whose worker dies with all that it holds, if run 4 is among that."""

    class Client:
        def __init__(self):
            self.held = []

        def nthreads(self):
            return {"worker": 1}

        def submit(self, function, job, run, values, pure):
            self.held.append(future := concurrent.futures.Future())
            future.run, future.release, future.status = run, lambda: None, "pending"
            return future

        def gather(self, futures):
            return [future.result() for future in futures]

        def work(self):
            held, self.held = self.held, []
            for future in held:
                if any(other.run == 4 for other in held):
                    future.set_exception(ChildProcessError())
                else:
                    future.status = "finished"
                    future.set_result((future.run, {"reason": ""}, b""))

    client, entries = Client(), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(executors, "_WHILE", 0.001)
        for entry in executors._gathered(None, ((k, {}) for k in range(7)), client, ChildProcessError):
            entries.append(entry) if entry else client.work()
    assert {entry[0]: bool(entry[1]["reason"]) for entry in entries} == {k: k == 4 for k in range(7)}
