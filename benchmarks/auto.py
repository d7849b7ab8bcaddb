"""AUTO-07p as a peer: its model file, written from ours, and its runs."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bifcomp import Model
from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import nearest_float
from bifcomp.arrays import Floats

LIBRARY = Path("/usr/lib/auto-07p/lib")
HOPF, FOLD_OF_CYCLES, LAST, STOP = 3, 5, 9, -4  # its kinds of point
_FORTRAN = {ops.ADD: "{} + {}", ops.SUB: "{} - {}", ops.MUL: "{} * {}", ops.DIV: "{} / {}", ops.NEG: "-{}"}
_COMMON = (
    "JAC=1, IID=0, NPR=0, NMX=2000, ILP=1, ISP=2, MXBF=0, IAD=3, IADS=1, IPLT=0, NCOL=4, "
    "ITMX=10, ITNW=7, NWTN=3, DSMIN=1e-8, EPSL=1e-10, EPSU=1e-10, EPSS=1e-8"
)


def available() -> bool:
    return LIBRARY.is_dir() and shutil.which("gfortran") is not None


def _double(value: float) -> str:
    return f"({value:.17e})".replace("e", "d")


def source(model: Model, varied: Sequence[str], start: Mapping[str, float]) -> str:
    """Rational equations with their exact Jacobian. Names are replaced, as Fortran ignores their case."""
    resolved = model._resolved
    g, states, free = (
        resolved.graph,
        [resolved.names[n] for n in model.states],
        [resolved.names[n] for n in varied],
    )
    names = {resolved.names[name]: _double(float(value)) for name, value in model.parameters.items()}
    names |= {node: f"U({k})" for k, node in enumerate(states, 1)} | {
        node: f"PAR({k})" for k, node in enumerate(free, 1)
    }
    lines = []

    def assign(targets: Mapping[str, int]) -> None:
        for node in g.below(targets.values(), None, names):
            if node in g.value:
                names[node] = _double(nearest_float(g.value[node]))
                continue
            args, names[node] = [names[arg] for arg in g.args[node]], f"T{node}"
            power = f"{args[0]} ** {g.value[g.args[node][1]]}" if g.op[node] == ops.POWI else ""
            lines.append(f"T{node} = {power or _FORTRAN[g.op[node]].format(*args)}")
        lines.extend(f"{target} = {names[node]}" for target, node in targets.items())

    assign({f"F({k})": rate for k, rate in enumerate(resolved.rates, 1)})
    for level, (matrix, variables) in enumerate((("DFDU", states), ("DFDP", free))):
        lines.append(f"IF (IJAC == {level}) RETURN")
        for j, variable in enumerate(variables, 1):
            assign(
                {
                    f"{matrix}({i},{j})": node
                    for i, node in enumerate(calculus.derivative(g, resolved.rates, variable), 1)
                }
            )
    first = [f"U({k}) = {_double(start[name])}" for k, name in enumerate(model.states, 1)]
    first += [f"PAR({k}) = {_double(float(model.parameters[name]))}" for k, name in enumerate(varied, 1)]
    real = "IMPLICIT DOUBLE PRECISION (A-H, O-Z)"
    parts = [
        *(
            "SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)",
            real,
            "DIMENSION U(NDIM), ICP(*), PAR(*), F(NDIM), DFDU(NDIM,NDIM), DFDP(NDIM,*)",
            *lines,
            "END",
        ),
        *("SUBROUTINE STPNT(NDIM, U, PAR, T)", real, "DIMENSION U(NDIM), PAR(*)", *first, "END"),
        *(f"SUBROUTINE {name}\nEND" for name in ("BCND", "ICND", "FOPT", "PVLS")),
    ]
    return "\n".join(parts) + "\n"


class Auto:
    def __init__(self, folder: Path, model: Model, varied: Sequence[str], start: Mapping[str, float]) -> None:
        self.folder, self.states = folder, len(model.states)
        folder.mkdir()
        (folder / "m.f90").write_text(source(model, varied, start))
        subprocess.run(
            ["gfortran", "-O2", "-fopenmp", "m.f90", *map(str, LIBRARY.glob("*.o")), "-o", "m"],
            cwd=folder,
            check=True,
        )

    def run(self, constants: str) -> None:
        """With no constants the process only starts and ends."""
        text = f"NDIM={self.states}, NPAR=36, {_COMMON}\n{constants}\n" if constants else ""
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run(
            [self.folder / "m"],
            input=text.encode(),
            cwd=self.folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            check=True,
        )

    def rows(self, constants: str) -> Floats:
        """The points: branch, number, type, label, parameter, and so on. AUTO exits 0 on bad input."""
        output = self.folder / "fort.7"
        output.unlink(missing_ok=True)
        self.run(constants)
        lines = [line.split() for line in output.read_text().splitlines()] if output.exists() else []
        return np.array([[float(cell) for cell in cells] for cells in lines if cells and cells[0] != "0"])

    def within(self, constants: str, steps: int, column: int, end: float) -> tuple[str, Floats]:
        """The constants with the shortest steps that end within `steps` points, and those points."""
        for step in np.geomspace(0.02, 20, 60):
            for sign in (1, -1):
                full = f"{constants}, DS={sign * step / 2:.4f}, DSMAX={step:.4f}"
                rows = self.rows(f"{full}, NMX={steps}")
                if len(rows) > 1 and abs(rows[-1, column] - end) < 1e-7:
                    return full, rows
        raise SystemExit(f"AUTO does not reach the end in {steps} steps with {constants}.")

    def accurate(
        self, constants: str, steps: int, end: tuple[int, float], truth: tuple[int, float], within: float
    ) -> tuple[str, Floats]:
        """The same on the coarsest mesh that has the `truth`, a column and its value, right at the end."""
        for intervals in (10, 15, 20, 25, 30, 40, 50, 60, 75, 100, 150):
            with contextlib.suppress(SystemExit):
                full, rows = self.within(f"{constants}, NTST={intervals}", steps, *end)
                if abs(rows[-1, truth[0]] / truth[1] - 1) < within:
                    return full, rows
        raise SystemExit(f"AUTO does not reach {truth[1]!r} in {steps} steps with {constants}.")

    def restart(self, constants: str, kind: int) -> int:
        """Run, and let later runs start from the first point of this kind; returns its label."""
        rows = self.rows(constants)
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
        return int(rows[np.fmod(rows[:, 2], 10) == kind][0, 3])
