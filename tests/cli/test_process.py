"""What only a process of its own can show: start-up, progress, Ctrl-C and pipes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bifcomp as bc
from bifcomp import processes

FROZEN = Path(__file__).parents[1] / "released" / "format_1.h5"
COMMAND = [sys.executable, "-m", "bifcomp"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
STAGES = ("Tracing", "Searching", "Following", "Basins", "Sweep", "Still working")
LONG = {
    "diagram": "diagram mortality --vary K=1:10 --cycles --orbits 20000 --plot a.png -o a.h5",
    "map": "map mortality --vary K=1:10 --vary G=0.01:1 --effort 100 --max-step 1e-4 -o a.h5",
    "portrait": "portrait leslie_gower --set c12=2 --set b1=1.01 --set b2=1.01 --resolution 2000 -o a.h5",
    "pycont": "map holling4 --vary c12=0:5 --vary c21=0:5 --engine pycont --max-step 1e-3 -o a.h5",
    "sweep": "sweep holling2 --vary c1=0:5 --sample c12=0:2 --runs 100000 --workers 2 -o sweep.h5",
}


def children(pid):
    found = [task / "children" for task in Path(f"/proc/{pid}/task").iterdir()]
    return [int(child) for file in found for child in file.read_text().split()]


def wait_for_end(pid):
    deadline = time.monotonic() + 20
    while True:
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z":
                return
        except OSError:
            return
        assert time.monotonic() < deadline, f"process {pid} was left behind"
        time.sleep(0.02)


def test_help_loads_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True)
    assert done.returncode == 0 and b"diagram" in done.stdout and b"numpy" not in done.stderr


def test_the_main_job(tmp_path):
    words = "diagram mortality --vary K=1:10 --set G=0.5 -o hopf.h5 --plot hopf.png --json".split()  # noqa: SIM905
    done = subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout) == bc.load(tmp_path / "hopf.h5").to_dict()
    assert json.loads(done.stdout)["points"][-1]["parameters"]["K"] == pytest.approx(5.2128752247, abs=1e-9)
    assert (tmp_path / "hopf.png").read_bytes().startswith(b"\x89PNG") and not done.stderr


@linux
def test_a_closed_pipe_and_a_plain_locale():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "show", FROZEN], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
    plain = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"\\xb1" in subprocess.check_output([*COMMAND, "show", FROZEN], env=plain)


@linux
@pytest.mark.parametrize("name", LONG)
def test_long_work_shows_progress_and_stops_at_ctrl_c(name, tmp_path):
    loud = {key: value for key, value in os.environ.items() if key != "BIFCOMP_QUIET"}
    process = subprocess.Popen(
        [*COMMAND, *LONG[name].split()],
        cwd=tmp_path,
        env=loud,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    )
    try:
        assert process.stderr.readline().startswith(STAGES)
        workers = children(process.pid)
        while not workers and name in ("pycont", "sweep") and process.stderr.readline():
            workers = children(process.pid)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=20)
    finally:
        process.kill()
    assert (process.returncode, out) == (130, "")
    assert err.endswith("bifcomp: interrupted\n") and "Traceback" not in err
    for worker in workers:
        wait_for_end(worker)
    assert os.listdir(tmp_path) == ["sweep.h5"] * (name == "sweep")


@linux
def test_a_busy_worker_ends_with_its_parent(tmp_path):
    (tmp_path / "busy.py").write_text("import os\nprint(os.getpid(), flush=True)\nwhile True: pass")
    code = "import time; from bifcomp.processes import launch; launch('busy'); time.sleep(600)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) as parent:
        try:
            worker = int(parent.stdout.readline())
        finally:
            parent.kill()
    wait_for_end(worker)


@pytest.mark.parametrize("defer", [False, True])
def test_an_interrupt_that_was_dropped_is_raised_later(defer):
    before, steps = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), processes.heeding_interrupts(defer):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                steps.append("dropped")
        assert steps == ["dropped"] * (not defer)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("encoding", "flags"), [("ascii", []), ("cp1252", []), ("cp1252", ["--sbml"])])
def test_a_model_that_is_printed_to_a_narrow_terminal_loads(tmp_path, encoding, flags):
    model = bc.Model({"x": "1 - x"}, title="Pérez\u2013Łukasz 𝄞", labels={"x": "α × β"})
    (tmp_path / "given.toml").write_text(model.to_toml(), encoding="utf-8")
    with (tmp_path / "printed").open("wb") as file:
        words = [*COMMAND, "models", tmp_path / "given.toml", *flags]
        subprocess.run(words, stdout=file, env=os.environ | {"PYTHONIOENCODING": encoding}, check=True)
    printed = bc.load_model(tmp_path / "printed")
    assert (printed.title, printed.labels) == (model.title, model.labels)
