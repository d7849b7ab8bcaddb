"""How time, memory and archives grow with the size of the work."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import bifcomp as bc
from benchmarks.analyses import command
from benchmarks.timing import median
from benchmarks.whole import chain
from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.cycles.events import cycle_at
from bifcomp.cycles.families import Families
from bifcomp.cycles.orbit import orbit_along
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.kernels.stepper import correct_point
from bifcomp.kinds.oscillations import HOPF
from bifcomp.preparation.prepare import prepare
from bifcomp.systems.scaling import Scaling

Table = dict[str, dict[str, float]]
_COPYING = """
from bifcomp.sweeps import job, worker
def first(*task, analysed=job._analysed):
    entry = analysed(*task)
    job._analysed = lambda _, run, values: entry._replace(run=run)
    return entry
job._analysed = first
worker.main()
"""
_HASTY = [sys.executable, "-c", _COPYING]


def states() -> Table:
    """One branch of a chain of competitors."""
    table = {}
    for size in (10, 30, 100, 300, 1000):
        work = partial(bc.branch, chain(size), {"p": (0.1, 2)})
        table[str(size)] = {
            "points": len(work().branches[0]),
            "seconds": median(work, 3 if size < 300 else 1),
        }
    return table


def steps(folder: Path) -> Table:
    model, table = bc.load_model("mortality").with_start(u=1.1, v=1.9, w=0.8), {}
    for step in (1e-3, 1e-4, 1e-5):
        work = partial(bc.branch, model, {"K": (3, 10)}, settings=bc.Settings(max_step=step, max_steps=10**6))
        result, path = work(), folder / f"{step}.h5"
        table[str(len(result.branches[0]))] = {
            "seconds": median(work, 3),
            "save_seconds": median(partial(bc.save, result, path), 3),
            "load_seconds": median(partial(bc.load, path), 3),
            "archive_megabytes": path.stat().st_size / 1e6,
        }
    return table


def mesh() -> Table:
    """One Newton step on the last cycle of the mortality family, with its multipliers."""
    model = bc.load_model("mortality")
    hopf, system = bc.diagram(model, {"K": (5.3, 10)}).points[0], prepare(model, [bc.Window("K", 5.3, 10)])
    u = np.array([*hopf.state.values(), hopf.parameters["K"]])
    special = Special(HOPF, system.field.interior, u, frequency=hopf.frequency)
    last, table = (
        cycle_at(Families(Scaling(system, np.ones(3)), bc.Settings(), [special]).bear_all().arcs[0], -1),
        {},
    )
    last.problem.adjust(iterations=1)
    for intervals in (104, 1000, 10000):
        point = last.problem.pack(
            orbit_along(last.orbit.at, np.linspace(0, last.period, intervals), 1, last.parameters)
        )
        table[str(intervals)] = {"seconds": median(partial(_step, last.problem, point))}
    return table


def _step(problem: OrbitProblem, point: Floats) -> None:
    correct_point(problem.path, point.copy(), 1.0)
    problem.read(point[None])


def sweeps(folder: Path, counts: tuple[int, int]) -> Table:
    """Diagrams of sampled communities."""
    table = {}
    for runs, workers in ((counts[0], 1), (counts[0], 2), (counts[1], 2)):
        path = folder / "sweep.h5"
        words = (
            f"sweep holling2 --vary c1=0:5 --sample c12=0:2 --sample c21=0:2 --runs {runs} --workers "
            f"{workers} -o {path.name}"
        )
        seconds, megabytes = command(words.split(), folder)
        table[f"{runs} on {workers}"] = {
            "seconds": seconds,
            "megabytes": megabytes,
            "archive_megabytes": path.stat().st_size / 1e6,
        }
        path.unlink()
    return table


def writer(runs: int = 6000) -> dict[str, float]:
    """Processor seconds for each run: of the sweep's own process, whose workers answer at once with a copy of
    their first run; and of the work that real workers do. Their ratio is how many one writer keeps busy."""
    sets, vary = bc.sample({"c12": (0, 2), "c21": (0, 2)}, runs), {"c1": (0, 5)}

    def sweep(count: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            own, theirs = time.process_time(), sum(os.times()[2:4])
            some = {name: column[:count] for name, column in sets.items()}
            bc.sweep("holling2", some, Path(folder) / "sweep.h5", vary, workers=2)
            return time.process_time() - own, sum(os.times()[2:4]) - theirs

    start_up = sweep(4)[1]
    work = (sweep(604)[1] - start_up) / 600
    with mock.patch("bifcomp.workers.launch", lambda _, **streams: subprocess.Popen(_HASTY, **streams)):
        alone = sweep(runs)[0] / runs
    return {"writer": alone, "workers": work, "workers_kept_busy": work / alone}


def on_one_core() -> dict[str, Table]:
    with tempfile.TemporaryDirectory() as folder:
        return {"states": states(), "steps": steps(Path(folder)), "mesh": mesh()}
