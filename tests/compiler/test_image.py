"""The image is loaded without Numba, rebuilt when its source changes, and replaced by Numba if need be."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from bifcomp.compiler import image

KERNEL = """
import numpy as np
from bifcomp.arrays import Floats, Vector
from bifcomp.compiler.declarations import inner, kernel

@inner
def factor() -> float:
    return 2.0

@kernel
def scaled(values: Vector) -> Floats:
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = factor() * values[i]
    return result
"""
USE_IT = (
    "import sys, numpy as np; from bifcomp.kernels.only import scaled; "
    "print(scaled(np.arange(6.0)[::2]).tolist(), 'numba' in sys.modules)"
)
# It reaches the interval search, both solvers, the integrator, a model's own step, threads and LAPACK.
WORK = """
import json, numpy as np, bifcomp as bc
from bifcomp.kernels.spectrum import eigenvalues
from bifcomp.systems import machine_step
machine_step.WORTHWHILE = 0
found = bc.diagram("mortality", {"K": (4, 6)}, cycles=True)
real = np.empty(40)
matrix = np.random.default_rng(0).normal(size=(40, 40))
eigenvalues(matrix, 40, real, np.empty(40), np.empty(40 * 104), np.empty(5, np.int32))
print(json.dumps([found.to_dict(), real.tolist()]))
"""


def run(code, folder, **environment):
    environment = os.environ | {"BIFCOMP_QUIET": "", "BIFCOMP_CACHE": str(folder / "cache")} | environment
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )


def copy_of_the_package(folder):
    shutil.copytree(image.PACKAGE, folder / "bifcomp", ignore=shutil.ignore_patterns("built", "__pycache__"))
    return folder / "bifcomp"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A source tree with one small kernel, after its first use."""
    folder = tmp_path_factory.mktemp("tree")
    for path in (copy_of_the_package(folder) / "kernels").glob("[a-z]*.py"):
        path.unlink()
    (folder / "bifcomp/kernels/only.py").write_text(KERNEL)
    (folder / "pyproject.toml").touch()
    done = run(USE_IT, folder)
    assert done.stdout == "[0.0, 4.0, 8.0] False\n" and "Building" in done.stderr, done.stderr
    return folder


@pytest.fixture
def tree(built, tmp_path):
    return shutil.copytree(built, tmp_path / "tree")


def test_an_analysis_imports_neither_numba_nor_scipy(tmp_path):
    code = (
        "import sys, bifcomp as bc; bc.map('mortality', {'K': (1, 10), 'G': (0.1, 1)}); "
        "print(sorted({'numba', 'scipy', 'llvmlite'} & sys.modules.keys()))"
    )
    assert run(code, tmp_path, NUMBA_DISABLE_JIT="1").stdout == "['llvmlite']\n"
    assert not (tmp_path / "cache").exists()


def test_in_a_source_tree_only_a_changed_kernel_is_built_again(tree):
    done = run(USE_IT, tree)
    assert (done.stdout, done.stderr) == ("[0.0, 4.0, 8.0] False\n", "")
    (tree / "bifcomp/kernels/only.py").write_text(KERNEL.replace("2.0", "3.00"))
    done = run(USE_IT, tree)
    assert done.stdout == "[0.0, 6.0, 12.0] False\n" and "source has changed" in done.stderr


def damage(folder):
    for path in folder.glob("*.o"):
        path.write_bytes(path.read_bytes()[:-99])


def edit_manifest(**changes):
    def edit(folder):
        manifest = json.loads((folder / image.MANIFEST).read_text())
        (folder / image.MANIFEST).write_text(json.dumps(manifest | changes))

    return edit


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (shutil.rmtree, "have not been built"),
        (damage, "damaged"),
        (edit_manifest(triple="sparc-sun-solaris"), "built for sparc-sun-solaris"),
        (edit_manifest(imports=["no_such_function"]), "lacks the C function no_such_function"),
    ],
)
def test_an_installation_with_an_unusable_image_says_so_in_one_line_and_uses_numba(tree, spoil, cause):
    (tree / "pyproject.toml").unlink()
    spoil(tree / "bifcomp/compiler/built")
    done = run(USE_IT, tree)
    assert done.stdout == "[0.0, 4.0, 8.0] True\n" and cause in done.stderr and done.stderr.count("\n") == 1


def test_a_build_that_fails_leaves_the_kernels_to_numba(tree):
    (tree / "bifcomp/compiler/runtime.ll").write_text("")
    done = run(USE_IT, tree)
    assert done.stdout == "[0.0, 4.0, 8.0] True\n" and "runtime.ll lacks" in done.stderr


def test_with_neither_image_nor_compiler_it_says_why_it_cannot_work(tmp_path):
    copy_of_the_package(tmp_path)
    code = "import sys, bifcomp.cli.main as m; sys.argv[1:] = ['equilibria', 'holling2']; m.main()"
    done = run(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT" in done.stderr


def test_every_level_of_processor_gives_the_same_bits(tmp_path):
    best, baseline = (run(WORK, tmp_path, BIFCOMP_BASELINE=flag).stdout for flag in ("", "1"))
    assert best == baseline and json.loads(best)[0]["families"]


def test_plain_numba_runs_the_real_kernels_to_the_same_bits(tmp_path):
    expected = run(WORK, tmp_path).stdout
    copy_of_the_package(tmp_path)
    done = run(WORK, tmp_path, NUMBA_OPT="0")
    assert done.stdout == expected and "Numba compiles them" in done.stderr, done.stderr
