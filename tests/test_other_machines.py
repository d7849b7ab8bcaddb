"""What the package runs on: notebooks, and other systems' rules for files."""

import os
import struct
from pathlib import Path

import h5py
import psutil
import pytest
from jupyter_client.manager import KernelManager

import bifcomp as bc
from bifcomp.storage.files import whole_file_lock
from tests.helpers import scalar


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
