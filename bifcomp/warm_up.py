"""Compile the kernels into the cache, those that an analysis needs last coming first.

A process that finds the cache empty runs this beside itself, so that two cores share the work.
"""

import os
import sys
import threading

import bifcomp
from bifcomp.kernels.orbits import collocation_solver


def compile_kernels() -> None:
    collocation_solver()
    equations, domain = {"x": "p*x - y - x^3", "y": "q*x"}, {"x": (-3, 3), "y": (-3, 3)}
    model, vary = bifcomp.Model(equations, {"p": 0.5, "q": 1}, domain=domain), {"p": (-1, 1), "q": (1, 2)}
    bifcomp.portrait(model, resolution=2)
    point = bifcomp.branch(model, {"p": vary["p"]}, {"x": 0, "y": 0}, cycles=True).points[0]
    bifcomp.curve(model, vary, point)
    bifcomp.simulate(model, 1, {"x": 1, "y": 0})
    bifcomp.map(model, vary)


if __name__ == "__main__":  # it ends when its parent closes the pipe
    threading.Thread(target=lambda: (os.read(sys.stdin.fileno(), 1), os._exit(0)), daemon=True).start()
    compile_kernels()
