"""Compile the kernels into the cache, those that an analysis needs last coming first.

A process that finds the cache empty runs this beside itself, so that two cores share the work.
"""

import os
import sys
import threading

import numpy as np

import bifcomp
from bifcomp.branches.naming import Special, hopf_point, zero_point
from bifcomp.cycles.families import Families
from bifcomp.simulation.attractors import Explorer, Simulator
from bifcomp.systems.problem import NOTHING, Frame
from bifcomp.systems.system import prepare
from bifcomp.systems.windows import read_windows


def compile_kernels() -> None:
    equations = {"x": "p*x - y - x^3", "y": "x"}
    model, vary = (
        bifcomp.Model(equations, {"p": 0}, domain={"x": (-3, 3), "y": (-3, 3)}),
        {"p": (-1, 0.1), "q": (1, 2)},
    )
    system = prepare(*read_windows(model, {"p": vary["p"]}, 1))
    frame, face, origin = Frame(system, np.ones(2)), system.field.interior, np.zeros(3)
    Families(frame, [Special("hopf", face, origin, frequency=1.0)], bifcomp.Settings())
    Explorer(Simulator(frame), np.ones(1), []).settle(np.ones((1, 2)))
    hopf_point(frame, face, origin, 1.0, True, 1e-7)
    zero_point(frame, face, origin, NOTHING, 1e-7, True)
    point = bifcomp.branch(model, {"p": vary["p"]}, {"x": 0, "y": 0, "p": -0.5}).points[0]
    bifcomp.curve(bifcomp.Model(equations | {"y": "q*x"}, {"p": 0, "q": 1}, domain=model.domain), vary, point)
    bifcomp.equilibria(model)


if __name__ == "__main__":
    threading.Thread(
        target=lambda: (os.read(sys.stdin.fileno(), 1), os._exit(0)), daemon=True
    ).start()  # end with the parent
    compile_kernels()
