"""Whole analyses of the papers' models after warm-up, and whole commands."""

import contextlib
import io
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import bifcomp as bc
from benchmarks.timing import median, once
from benchmarks.webs import VARY, random_web
from benchmarks.whole import BRUSSELATOR, community
from bifcomp.cli.main import run

MAIN_JOB = "diagram mortality --vary K=1:10 --set G=0.5 -o hopf.h5 --plot hopf.png"
# A process inherits its parent's peak of memory, so a small one has to start it.
_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
Case = tuple[str, dict[str, float], dict[str, tuple[float, float]]]
_DIAGRAMS: tuple[Case, ...] = (
    ("holling2", {}, {"c1": (0, 5)}),
    ("holling2_symmetric", {}, {"c": (0, 5)}),
    ("holling2_asymmetric", {}, {"c": (0.1, 6)}),
    ("holling4", {"c12": 0.97, "c21": 0.6}, {"c1": (0, 6)}),
    ("holling4_symmetric", {"chat": 0.9}, {"c": (0, 5)}),
    ("mortality", {}, {"K": (1, 10)}),
    ("mortality", {"G": 0.5}, {"K": (1, 10)}),
    ("resource", {}, {"Z": (10, 2000)}),
)
_MAPS: tuple[Case, ...] = (
    ("holling2", {"c1": 1.9, "c2": 100000}, {"c12": (0, 2), "c21": (0, 2)}),
    ("holling2_symmetric", {}, {"chat": (0.2, 2), "c": (0, 5)}),
    ("holling4", {"c1": 15, "c2": 10}, {"c12": (0, 4), "c21": (0, 4)}),
    ("resource", {}, {"Z": (100, 1500), "sij": (1, 4)}),
    ("mobile_sessile", {}, {"c12": (0, 2), "c21": (0, 2)}),
    ("sessile", {"c12": 0.5, "c21": 0.07}, {"c11": (0.2, 2), "c22": (0.2, 2)}),
)
_LORENZ_84 = bc.Model(
    {
        "X": "-Y^2 - Z^2 + (F - X)/4 - 0.987*U^2",
        "Y": "X*Y - X*Z - Y + 1/4",
        "Z": "X*Y + X*Z - Z",
        "U": "(0.987*X - 1.04)*U + T",
    },
    {"F": 2.9, "T": 0.04},
    domain=dict.fromkeys("XYZU", (-4, 4)),
)


_FOOD_CHAIN = bc.Model(  # Hastings and Powell (1991)
    {"x": "x*(1 - x) - f*y", "y": "f*y - g*z - 0.4*y", "z": "g*z - 0.01*z"},
    {"b1": 3},
    definitions={"f": "5*x/(1 + b1*x)", "g": "0.1*y/(1 + 2*y)"},
)


_SEIR = bc.Model(
    {"S": "mu*(1e6 - S) - new", "E": "new - (1/8 + mu)*E", "I": "E/8 - (1/5 + mu)*I", "R": "I/5 - mu*R"},
    {"mu": 1 / (70 * 365)},
    definitions={"new": "3*S*I/1e6"},
)


def warm() -> dict[str, float]:
    """Seconds. For diagrams and maps, the typical model of the papers and the slowest."""
    results: dict[str, float] = {}
    for name, analysis, cases in (("diagram", bc.diagram, _DIAGRAMS), ("map", bc.map, _MAPS)):
        times = [
            median(partial(analysis, bc.load_model(model).with_parameters(values), vary))
            for model, values, vary in cases
        ]
        results |= {f"{name}_typical": statistics.median(times), f"{name}_slowest": max(times)}
    return results | {
        "map_of_four_states": median(
            partial(
                bc.map, _LORENZ_84, {"F": (0.1, 4), "T": (-0.15, 0.15)}, settings=bc.Settings(simulate=False)
            ),
            1,
        ),
        "portrait_bistable": median(partial(bc.portrait, "holling2"), 3),
        "portrait_with_cycle": median(partial(bc.portrait, BRUSSELATOR), 3),
    }


def hard() -> dict[str, float]:
    """Seconds for models that are stiff, jump, or have deep troughs."""
    trace = bc.Model({"x": "1 - 1e8*x*y", "y": "(1 - y)/1000"}, start={"x": 2e-8, "y": 2})
    harvest = bc.Model({"x": "x*(1 - x) - x*heaviside(x - 0.4)"}, start={"x": 0.9})
    return {
        "stiff_series": median(partial(bc.simulate, trace, 1e4)),
        "sliding_series": median(partial(bc.simulate, harvest, [0, 5, 10, 15, 20])),
        "seir_portrait": median(partial(bc.portrait, _SEIR), 1),
    }


def with_cycles() -> dict[str, float]:
    """Seconds for whole pictures in which cycles make boundaries."""
    webs = [
        bc.Model(own, {"K": 2, "m": 0.2}, domain=dict.fromkeys(own, (0, 60)))
        for own in (random_web(seed).equations() for seed in range(24))
    ]
    mortality = median(partial(bc.map, "mortality", {"K": (0.5, 10), "G": (0.01, 1)}), 3)
    cascade = partial(
        bc.diagram, _FOOD_CHAIN, {"b1": (2, 6.2)}, cycles=True, settings=bc.Settings(doublings=3)
    )
    times = [once(partial(bc.map, web, VARY)) for web in webs]
    return {
        "mortality_map": mortality,
        "web_map_typical": statistics.median(times),
        "web_map_slowest": max(times),
        "three_doublings": median(cascade, 1),
    }


def with_clocks() -> dict[str, float]:
    """Seconds for seasons and for discrete generations."""
    logistic = bc.Model({"x": "r*x*(1 - x)"}, {"r": 3}, domain={"x": (0, 1)}, time="discrete")
    rivals = {"c12": (0.2, 2), "c21": (0.2, 2)}
    works: dict[str, Callable[[], object]] = {
        "seasons_diagram": partial(bc.diagram, "seasonal_rivals", {"m1": (0.05, 1.3)}),
        "seasons_map": partial(bc.map, "seasonal_rivals", rivals),
        "epidemic_diagram": partial(bc.diagram, "seasonal_sir", {"eps": (0.005, 0.1)}),
        "epidemic_map": partial(bc.map, "seasonal_sir", {"eps": (0.005, 0.15), "b": (400, 650)}),
        "generations_diagram": partial(bc.diagram, logistic, {"r": (0.5, 3.56)}, cycles=True),
        "generations_map": partial(bc.map, "leslie_gower", {"c12": (0, 4), "c21": (0, 2)}),
        "thousand_orbits": partial(bc.diagram, logistic, {"r": (2.8, 4)}, orbits=1000),
    }
    return {name: median(work, 3) for name, work in works.items()}


def drawing() -> dict[str, float]:
    diagram = bc.diagram(community(10), {"c": (0.2, 1.5)})
    with tempfile.TemporaryDirectory() as folder:
        return {"ten_species": median(partial(bc.plot, diagram, Path(folder) / "figure.png"), 3)}


def listed(path: Path) -> dict[str, float]:
    """Each line of the file is a command, as for published models. It is timed without a process's start."""

    def work(line: str) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            if run(shlex.split(line)):
                raise SystemExit(f"This command failed: {line}")

    times = {line: median(partial(work, line), 1) for line in path.read_text().splitlines() if line.strip()}
    return times | {"median": statistics.median(times.values())}


def command(words: Sequence[str], folder: Path, **environment: str) -> tuple[float, float]:
    """The seconds that a command takes, and the megabytes of its largest process."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _METER, sys.executable, "-m", "bifcomp", *words],
        cwd=folder,
        env=os.environ | {"BIFCOMP_QUIET": "1"} | environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds, memory = map(float, done.stdout.split())
    return seconds, memory / (1e6 if sys.platform == "darwin" else 1e3)


def commands() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), str(Path(name) / "cache")
        cold, _ = command(MAIN_JOB.split(), folder, BIFCOMP_CACHE=cache)
        runs = [command(MAIN_JOB.split(), folder, BIFCOMP_CACHE=cache) for _ in range(7)]
        helps = [command(["--help"], folder)[0] for _ in range(5)]
    seconds = statistics.median(run[0] for run in runs)
    return {
        "main_job": seconds,
        "main_job_megabytes": max(run[1] for run in runs),
        "first_run_extra": cold - seconds,
        "help": statistics.median(helps),
    }
