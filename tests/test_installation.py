"""The package as users get it: outside the checkout, read-only, and with its kernels built in."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAIN_JOB = ["diagram", "mortality", "--vary", "K=1:10", "--set", "G=0.5"]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def listing(folder):
    return {
        path: path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.suffix != ".pyc" and path.is_file()
    }


def twice_at_once(commands, installed, folder, **environment):
    """Runs the commands together; returns what each printed as JSON."""
    before = listing(installed)
    environment = os.environ | environment | {"BIFCOMP_CACHE": str(folder / "cache"), "BIFCOMP_QUIET": ""}
    run("chmod", "-R", "a-w", installed)
    try:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes = [subprocess.Popen([*c, "--json"], cwd=folder, env=environment, **pipes) for c in commands]
        outputs, errors = zip(*(process.communicate(timeout=900) for process in processes), strict=True)
    finally:
        run("chmod", "-R", "u+w", installed)
    assert [process.returncode for process in processes] == [0, 0], errors
    assert "kernels" not in "".join(errors) and not (folder / "cache").exists()
    assert listing(installed) == before
    return [json.loads(output) for output in outputs]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "bifcomp", source / "bifcomp")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", source, source)
    (built,) = source.glob("*.whl")
    assert built.name.endswith(f"-py3-none-{re.sub('[-.]', '_', sysconfig.get_platform())}.whl")
    return built


def test_the_wheel_runs_read_only_from_two_processes_and_compiles_nothing(wheel, tmp_path):
    site = tmp_path / "site"
    shutil.unpack_archive(wheel, site, "zip")
    assert (site / "bifcomp" / "py.typed").exists()
    script = f"import bifcomp.cli.main as m; assert m.__file__.startswith({str(site)!r}); m.main()"
    command = [sys.executable, "-c", script, "equilibria", "mortality"]
    first, second = twice_at_once([command] * 2, site, tmp_path, PYTHONPATH=str(site))
    assert first == second and len(first["equilibria"]) == 5


@pytest.mark.installation
@pytest.mark.timeout(1500)
@pytest.mark.parametrize(
    ("source", "version"), [*itertools.product(["wheel", "git"], ["3.11", "3.13"]), ("lowest", "3.11")]
)
def test_the_main_job_in_a_new_environment(source, version, wheel, tmp_path):
    python, environment = shutil.which(f"python{version}"), tmp_path / "new environment"
    assert python, f"python{version} must be on the PATH"
    run(python, "-m", "venv", environment)
    scripts = environment / "bin"
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    lowest = [wheel, *(line.split(",")[0].replace(">=", "==") for line in declared)]
    wanted = {"wheel": [wheel], "git": [f"git+{ROOT.as_uri()}"], "lowest": lowest}[source]
    run(scripts / "python", "-m", "pip", "install", *wanted)
    commands = [
        [scripts / "bifcomp", *MAIN_JOB, "--engine", engine, "-o", f"{engine}.h5", "--plot", f"{engine}.png"]
        for engine in ("native", "pycont")
    ]
    for result in twice_at_once(commands, environment, tmp_path):
        assert result["points"][-1]["parameters"]["K"] == pytest.approx(5.2128752247, abs=1e-5)
        assert all((tmp_path / f"{result['engine']}.{kind}").stat().st_size for kind in ("h5", "png"))
