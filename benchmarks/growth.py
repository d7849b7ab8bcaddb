"""How time, memory and archives grow with the size of the work."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import bifcomp as bc
from benchmarks.analyses import command
from benchmarks.timing import median
from bifcomp.arrays import Floats
from bifcomp.branches.naming import Special
from bifcomp.cycles.events import cycle_at
from bifcomp.cycles.families import Families
from bifcomp.cycles.orbit import orbit_along
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.kernels.stepper import land
from bifcomp.systems.frame import Frame
from bifcomp.systems.system import prepare

Table = dict[str, dict[str, float]]


def chain(size: int) -> bc.Model:
    """Each species competes with its two neighbours. The first dies out as its growth rate p falls."""
    rivals = [" + ".join(f"x{j}" for j in (i - 1, i + 1) if 0 <= j < size) for i in range(size)]
    equations = {f"x{i}": f"x{i}*({'1' if i else 'p'} - x{i} - 0.3*({rivals[i]}))" for i in range(size)}
    return bc.Model(
        equations, {"p": 1}, domain=dict.fromkeys(equations, (0, 3)), start=dict.fromkeys(equations, 0.6)
    )


def states() -> Table:
    """One branch, and the eigenvalues of as many Jacobians by NumPy: the least that stability costs."""
    table = {}
    for size in (10, 30, 100, 300):
        work = partial(bc.branch, chain(size), {"p": (0.1, 2)})
        points, matrix = (
            len(work().branches[0]),
            np.diag(np.linspace(0.5, 1, size))
            @ (np.eye(size) + 0.3 * np.eye(size, k=1) + 0.3 * np.eye(size, k=-1)),
        )
        table[str(size)] = {
            "seconds": median(work, 3 if size < 300 else 1),
            "points": points,
            "eigenvalues_alone": points * median(partial(np.linalg.eigvals, matrix)),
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
    special = Special("hopf", system.field.interior, u, frequency=hopf.frequency)
    last, table = cycle_at(Families(Frame(system, np.ones(3)), bc.Settings(), [special]).arcs[0], -1), {}
    last.problem.adjust(iterations=1)
    for intervals in (104, 1000, 10000):
        point = last.problem.pack(
            orbit_along(last.orbit.at, np.linspace(0, last.period, intervals), 1, last.parameters)
        )
        table[str(intervals)] = {"seconds": median(partial(_step, last.problem, point))}
    return table


def _step(problem: OrbitProblem, point: Floats) -> None:
    land(problem.path, point.copy(), 1.0)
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


def on_one_core() -> dict[str, Table]:
    with tempfile.TemporaryDirectory() as folder:
        return {"states": states(), "steps": steps(Path(folder)), "mesh": mesh()}
