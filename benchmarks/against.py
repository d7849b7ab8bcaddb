"""This checkout against another commit, by turns, each in processes and with a kernel cache of its own."""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import whole
from benchmarks.analyses import MAIN_JOB, command

_ROOT, _TURNS = Path(__file__).parent.parent, 2


def _seconds(name: str, folder: Path, **environment: str) -> float:
    words = [sys.executable, "-P", whole.__file__, name]
    return float(subprocess.check_output(words, cwd=folder, env=os.environ | environment))


def _first_wait(folder: Path, **environment: str) -> float:
    return command(MAIN_JOB.split(), folder, **environment)[0]


def against(commit: str) -> dict[str, dict[str, float]]:
    table = {}
    with tempfile.TemporaryDirectory() as name:
        (other := (folder := Path(name)) / "other").mkdir()
        packed = subprocess.check_output(
            ["git", "archive", "--end-of-options", commit, "bifcomp", "pyproject.toml"], cwd=_ROOT
        )
        subprocess.run(["tar", "-x"], input=packed, cwd=other, check=True)
        sides = [
            {"PYTHONPATH": str(root), "BIFCOMP_CACHE": str(folder / f"cache{k}")}
            for k, root in enumerate((_ROOT, other))
        ]
        works = {"first_wait": (partial(_first_wait, folder), 1)}
        works |= {key: (partial(_seconds, key, folder), _TURNS) for key in whole.WORK}
        for key, (work, turns) in works.items():
            times = [[work(**side) for side in sides] for _ in range(turns)]
            now, then = map(statistics.median, zip(*times, strict=True))
            table[key] = {"bifcomp": now, "commit": then, "gain": then / now}
    return table
