"""The process in which PyCont runs. It answers each line of JSON on its input with one on its output.

A request holds a tape, a start and a step; the answer is the next few points that PyCont finds.
"""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from bifcomp.algebra.floats import apply
from bifcomp.engines.pycont.compatibility import import_pydstool

_LABELS = ("LP", "BP", "H")
_TOLERANCE = 1e-8  # in our scaled coordinates: a tenth of the accuracy that the engine promises


class Field:
    """The equations in PyCont's coordinates s: an unknown is centre + size * s, or size * sinh(2 s)."""

    def __init__(self) -> None:
        self.request: dict[str, Any] = {}

    def _run(self, s: Iterable[float], code: list[list[int]]) -> tuple[list[float], list[float]]:
        """The tape's memory, and each unknown's derivative by its coordinate."""
        slots, stretches = list(self.request["slots"]), []
        for value, (slot, centre, size, curved) in zip(
            map(float, s), self.request["coordinates"], strict=False
        ):
            value = max(min(value, 300.0), -300.0) if curved else value
            stretches.append(2 * size * math.cosh(2 * value) if curved else size)
            if slot >= 0:
                slots[slot] = size * math.sinh(2 * value) if curved else centre + size * value
        for op, result, a, b, c in code:
            slots[result] = apply(op, slots[a], slots[b], slots[c])
        return slots, stretches

    def __call__(self, *s: float) -> list[float]:
        request = self.request
        slots, stretches = self._run(s, request["code"][: request["short"]])
        rows = [slots[slot] * weight for slot, weight in request["rows"]]
        if request["dynamic"]:  # a dead species is one with no slot, and its row is its growth rate
            return [
                row * s[k] if request["coordinates"][k][0] < 0 else row / stretches[k]
                for k, row in enumerate(rows)
            ]
        return rows

    def jacobian(self, s: Any, ind: Any = None) -> Any:
        """For fold and Hopf curves, which PyCont would otherwise follow by differences of differences."""
        request = self.request
        slots, stretches = self._run(s, request["code"])
        matrix = np.zeros((len(request["rows"]), len(s)))
        for row, column, slot in request["entries"]:
            matrix[row, column] = slots[slot] * stretches[column]
        for k, (slot, weight) in enumerate(request["rows"]):
            if request["dynamic"] and request["coordinates"][k][3]:
                matrix[k, k] -= 2 * slots[slot] * math.tanh(2 * s[k])
            matrix[k] *= weight / stretches[k] if request["dynamic"] else weight
        return matrix if ind is None else matrix[:, ind]


class Session:
    """PyDSTool, with one system for each number of states and parameters. All of them call one `Field`."""

    def __init__(self) -> None:
        self.tool, self.field = import_pydstool(), Field()
        vars(sys.modules["PyDSTool.Generator.ODEsystem"])["bifcomp_field"] = self.field
        self._systems: dict[tuple[int, int], Any] = {}

    def _system(self, states: list[str], parameters: list[str]) -> Any:
        key, results = (len(states), len(parameters)), [f"rate{name}" for name in states]
        if key not in self._systems:
            definition = self.tool.args(
                name=f"system{len(self._systems)}",
                varspecs=dict(zip(states, results, strict=True)),
                pars=dict.fromkeys(parameters, 0.0),
                ics=dict.fromkeys(states, 0.0),
                vfcodeinsert_start=f"{', '.join(results)}, = bifcomp_field({', '.join(states + parameters)})",
                ignorespecial=[*results, "bifcomp_field"],
            )
            self._systems[key] = self.tool.ContClass(self.tool.Generator.Vode_ODEsystem(definition))
        return self._systems[key]

    def steps(self, request: dict[str, Any]) -> dict[str, Any]:
        """Answer one request with PyCont's points, tangents and labels, up to its first failure (MX)."""
        self.field.request = request
        kind = request["curve"]
        states = [f"x{k:04d}" for k in range(len(request["rows"]))]
        parameters = [f"p{k}" for k in range(len(request["coordinates"]) - len(states))]
        names = states + parameters
        if kind == "H-C2":  # PyCont adds the squared frequency as an unknown
            names.append("_k")
        system = self._system(states, parameters)
        np.random.seed(0)  # PyCont borders its matrices at random
        system.newCurve(
            self.tool.args(
                name="curve",
                type=kind,
                force=True,
                freepars=parameters,
                initpoint=dict(zip(states + parameters, request["start"], strict=False)),
                initdirec=dict(zip(names, request["heading"], strict=True)),
                StepSize=request["step"],
                MaxStepSize=request["step"],
                MinStepSize=request["step"] / 4,
                MaxNumPoints=request["count"],
                MaxCorrIters=8,
                MaxTestIters=40,
                VarTol=_TOLERANCE,
                FuncTol=_TOLERANCE,
                TestTol=_TOLERANCE,
                ClosedCurve=10**6,
                LocBifPoints=[label for label in _LABELS if label in request["detect"]],
                verbosity=0,
            )
        )
        curve = system["curve"]
        if kind != "EP-C":
            curve.sysfunc.jac.func = self.field.jacobian
        curve.forward()
        labels = [set(curve.sol.labels[k]) for k in range(len(curve.sol))]
        count = next((k for k, found in enumerate(labels) if "MX" in found), len(labels))
        return {
            "points": curve.curve[:count].tolist(),
            "tangents": curve.V[:count].tolist(),
            "labels": [
                next((label for label in request["detect"] if label in found), "") for found in labels[:count]
            ],
        }


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # PyCont prints as it goes
    warnings.simplefilter("ignore")
    session = Session()
    for line in sys.stdin:
        try:
            answer = session.steps(json.loads(line))
        except Exception as error:  # PyCont raises all manner of errors when a step fails
            answer = {"failure": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
