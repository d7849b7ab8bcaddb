import os
import shutil
import subprocess
import sys

import pytest
from numba.core import event

import bifcomp as bc
from bifcomp.kernels import jit


def test_a_change_in_an_imported_module_changes_the_cache_folder(tmp_path, monkeypatch):
    shutil.copytree(jit._PACKAGE, tmp_path / "bifcomp")
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path / "bifcomp")
    monkeypatch.setattr(jit, "_digest", jit._digest.__wrapped__)
    modules = ["bifcomp.kernels.dense", "bifcomp.kernels.evaluate"]
    before = list(map(jit._digest, modules))
    with (tmp_path / "bifcomp" / "kernels" / "linalg.py").open("a") as source:
        source.write("\n")
    assert [jit._digest(m) != old for m, old in zip(modules, before, strict=True)] == [True, False]


def test_a_new_model_compiles_nothing():
    bc.diagram("mortality", {"K": (1, 10)}, cycles=True)
    model = bc.Model({"a": "1 - (q + 1)*a + a^2*b + tanh(a)/99", "b": "q*a - a^2*b"}, {"q": 1})
    with event.install_recorder("numba:compile") as recorder:
        assert bc.diagram(model, {"q": (1, 3)}, cycles=True).families
    assert recorder.buffer == []


def test_ctrl_c_ends_a_running_kernel():
    model = bc.Model({"x": "y", "y": "-x"}, start={"x": 1, "y": 0})
    bc.simulate(model, 1)
    sender = subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"])
    try:
        with pytest.raises(KeyboardInterrupt):
            while True:
                bc.simulate(model, 1e5)
    finally:
        sender.wait()


def test_two_processes_on_an_empty_cache_compile_a_kernel_once(tmp_path):
    code = (
        "import numpy as np; from bifcomp.kernels.tracks import rescale; "
        "rescale(np.ones((4, 2)), np.ones((3, 2))); print(sum(rescale.stats.cache_misses.values()))"
    )
    environment = os.environ | {"BIFCOMP_CACHE": str(tmp_path), "BIFCOMP_WORKER": "1"}
    both = [
        subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) for _ in "ab"
    ]
    assert sorted(int(process.communicate()[0]) for process in both) == [0, 1]
