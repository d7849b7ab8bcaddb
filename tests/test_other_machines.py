"""What the package runs on: notebooks, other systems' rules for files, and a kernel cache that can break."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import psutil
import pytest
from jupyter_client.manager import KernelManager

import bifcomp as bc
from bifcomp.kernels import jit
from bifcomp.storage.files import whole_file_lock
from tests.helpers import scalar

CENSUS = [sys.executable, "-m", "bifcomp", "equilibria", "holling2"]


def test_no_open_file_is_replaced_as_windows_demands(tmp_path, monkeypatch):
    replace, replaced = Path.replace, []

    def strictly(source, target):
        if {str(source), str(target)} & {file.path for file in psutil.Process().open_files()}:
            raise PermissionError(13, "Access is denied")
        replaced.append(target.name)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", strictly)
    sweep = bc.sweep(scalar("p - x"), {"p": [0, 1]}, tmp_path / "sweep.h5", workers=1)
    for name in "ab":
        bc.save(sweep[0], tmp_path / "two.h5", name)
    assert replaced == ["sweep.h5"] * 2 + ["two.h5"] * 2 and len(bc.load_all(tmp_path / "two.h5")) == 2


@pytest.mark.parametrize(
    ("platform", "layout", "fields"),
    [("linux", "hhqqi", (3, 0, 0, 0, 0)), ("darwin", "qqihh", (0, 0, 0, 3, 0))],
)
def test_the_lock_has_each_systems_layout(platform, layout, fields):
    assert struct.unpack_from(layout, whole_file_lock(3, platform)) == fields


def test_an_archive_that_another_program_writes_is_left_alone(tmp_path):
    result, path = bc.equilibria(scalar("p - x")), tmp_path / "a.h5"
    bc.save(result, path)
    with h5py.File(path, "r+") as file:
        file["mine"] = [1, 2]
        with pytest.raises(bc.ArchiveError, match="open for writing"):
            bc.save(result, path, "second")
    with h5py.File(path, "r") as file:
        bc.save(result, path, "second")
        assert list(file["mine"]) == [1, 2]


def test_a_users_own_links_are_no_results(tmp_path):
    result, path = bc.equilibria(scalar("p - x")), tmp_path / "a.h5"
    bc.save(result, path, "first")
    with h5py.File(path, "r+") as file:
        file["latest"], file["lost"] = h5py.SoftLink("/first"), h5py.SoftLink("/nowhere")
    bc.save(result, path, "second")
    assert bc.load_all(path) == {"first": result, "second": result}
    with h5py.File(path, "r") as file:
        assert file.get("latest", getlink=True).path == "/first"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_kernel_is_compiled_again(suffix, tmp_path):
    expected = subprocess.run(CENSUS, capture_output=True, check=True).stdout
    for module in Path(jit.__file__).parent.glob("*.py"):
        if (folder := jit._cache_root() / jit._digest(f"bifcomp.kernels.{module.stem}")).exists():
            shutil.copytree(folder, tmp_path / folder.name)
    pattern, damaged = f"*/_evaluate/*/*.{suffix}", set()
    for file in tmp_path.glob(pattern):  # each installation that shares the cache has its own
        data = file.read_bytes()
        file.write_bytes(data[: len(data) // 2] + bytes(len(data) - len(data) // 2))
        damaged.add(file.read_bytes())
    done = subprocess.run(
        CENSUS, capture_output=True, env=os.environ | {"BIFCOMP_CACHE": str(tmp_path), "BIFCOMP_WORKER": "1"}
    )
    rebuilt = {file.read_bytes() for file in tmp_path.glob(pattern)}
    assert done.stdout == expected and damaged and rebuilt and not rebuilt & damaged


def test_without_the_compiler_it_says_why_it_cannot_work():
    done = subprocess.run(CENSUS, capture_output=True, text=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT" in done.stderr and done.stderr.count("\n") == 1


def test_a_notebook_shows_each_figure_once(tmp_path):
    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"), connection_file=str(tmp_path / "k.json"))
    manager.start_kernel(env={name: text for name, text in os.environ.items() if name != "MPLBACKEND"})
    client = manager.client()

    def pictures(code):
        messages = []
        assert (
            client.execute_interactive(code, output_hook=messages.append, timeout=600)["content"]["status"]
            == "ok"
        )
        return sum("image/png" in message["content"].get("data", {}) for message in messages)

    try:
        client.start_channels()
        client.wait_for_ready(120)
        assert pictures("import bifcomp as bc; r = bc.equilibria('holling2'); bc.plot(r)") == 1
        assert pictures("import matplotlib.pyplot as plt; bc.plot(r)") == 1
        assert pictures("plt.plot([1, 2]);") == 1
        assert pictures("figure = bc.plot(r)") == 1
        assert pictures("plt.plot([2, 1]);") == 1
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
