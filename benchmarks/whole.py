"""Whole analyses by the public names alone, so that any release can run this file.

As a script, it prints the seconds of the work that its argument names.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import bifcomp as bc

BRUSSELATOR = bc.Model({"X": "1 + X^2*Y - 4*X", "Y": "3*X - X^2*Y"}, domain={"X": (0, 20), "Y": (0, 20)})


def chain(size: int) -> bc.Model:
    """Each species competes with its two neighbours. The first dies out as its growth rate p falls."""
    rivals = [" + ".join(f"x{j}" for j in (i - 1, i + 1) if 0 <= j < size) for i in range(size)]
    equations = {f"x{i}": f"x{i}*({'1' if i else 'p'} - x{i} - 0.3*({rivals[i]}))" for i in range(size)}
    return bc.Model(
        equations, {"p": 1}, domain=dict.fromkeys(equations, (0, 3)), start=dict.fromkeys(equations, 0.6)
    )


def community(size: int) -> bc.Model:
    """All compete with all, at random strengths that c scales."""
    strengths, names = np.random.default_rng(1).uniform(0.2, 1.2, (size, size)), range(1, size + 1)
    rivals = [" + ".join(f"{strengths[i - 1, j - 1]:.2f}*N{j}" for j in names if j != i) for i in names]
    return bc.Model({f"N{i}": f"N{i}*(1 - N{i} - c*({rivals[i - 1]}))" for i in names}, {"c": 0.5})


WORK: dict[str, tuple[Callable[[], Callable[[], object]], int, int]] = {  # with its repeats and its cores
    "diagram": (lambda: partial(bc.diagram, "holling2", {"c1": (0, 5)}), 40, 1),
    "map": (lambda: partial(bc.map, "holling2", {"c12": (0, 2), "c21": (0, 2)}), 20, 1),
    "portrait_with_cycle": (lambda: partial(bc.portrait, BRUSSELATOR), 3, 2),
    "ten_species": (lambda: lambda: bc.diagram(community(10), {"c": (0.2, 1.5)}), 1, 2),
    "chain_of_300": (lambda: partial(bc.branch, chain(300), {"p": (0.1, 2)}), 2, 1),
}


def seconds(name: str) -> float:
    """The median, after a run that loads the kernels."""
    make, repeats, cores = WORK[name]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    work, times = make(), []
    work() if repeats > 1 else bc.diagram(community(3), {"c": (0.2, 1.5)})
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


if __name__ == "__main__":
    print(seconds(sys.argv[1]))
