"""Pose one of our problems to PyCont, in well-scaled coordinates, and read its points back.

PyCont measures its steps absolutely. So each unknown is given to it as a coordinate s, with u = size * sinh(2
s) if u ranges over decades and u = centre + size * s otherwise. The equations are scaled to about 1.
"""

from typing import Any

import numpy as np

from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.limits import CAP, HIGH, LOW, TYPICAL
from bifcomp.kinds.oscillations import Hopf
from bifcomp.kinds.steady import Crossing, Fold
from bifcomp.systems.defining import EQUILIBRIA, Definition, anchored
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.problem import Start
from bifcomp.systems.programs import with_jacobian
from bifcomp.systems.roots import misfit
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import TINY

_CURVES: dict[type[Definition], str] = {Fold: "LP-C", Hopf: "H-C2"}


@remembered
def _dynamics(face: Face, with_dead: bool) -> Program:
    """The field itself, whose eigenvalues PyCont watches; then the growth rates of the dead."""
    g = face.field.graph
    rows = list(map(g.mul, face.multipliers(NOTHING), face.equations))
    if with_dead:
        return with_jacobian(g, face.unknowns, rows + face.invasion, 0)
    return with_jacobian(g, face.unknowns, rows, len(face.unknowns))


class Translation:
    """Branches are EP-C curves, with the dead species kept at zero so that PyCont sees them invade.
    Folds are LP-C and Hopf points H-C2. Other curves are the EP-C of their defining system."""

    def __init__(self, start: Start) -> None:
        problem = self.problem = start.problem
        face, n, primary = problem.face, problem.states, problem.primary
        u = start.point[0]
        own, scale = problem.definition, scale_at(problem.limits, u)
        self.curve = _CURVES.get(type(own), "EP-C")
        is_branch = own == EQUILIBRIA
        self.dynamic = is_branch or isinstance(own, Hopf)  # whether PyCont needs the field's own eigenvalues
        self.rate = 1.0  # by which that field is divided
        self.detect = []
        if is_branch:
            self.detect = ["LP", "BP", "H"] if n > 1 else ["LP", "BP"]
        # Our unknowns, in PyCont's order; -1 is a dead species.
        self.columns = list(range(len(u) if isinstance(own, Crossing) else primary))
        if self.dynamic:
            self.tape = problem.system.bind(_dynamics(face, is_branch))
            self.columns[n:n] = [-1] * (self.tape.rows - n)
            jacobian = (
                evaluate(problem.path.watch, u[None, :primary])[0, :n, :primary]
                * scale[:primary]
                / scale[:n, None]
            )
            rates = np.abs(problem.read(start.point[None])[0, 3 * n : 3 * n + len(face.extinct)])
            typical = np.sqrt(abs(u[primary])) if isinstance(own, Hopf) else 0.0
            self.rate = float(
                max(typical, 0.1 * np.abs(jacobian).max(initial=0))
                or np.nan_to_num(rates, posinf=0).max(initial=0)
                or 1.0
            )
            weights = np.full(self.tape.rows, 1 / self.rate)
        elif isinstance(own, Fold):
            self.tape = problem.system.bind(anchored(face, EQUILIBRIA))
            weights = 1 / misfit(problem.system, face, u[:primary], scale[:primary])[1]
        else:
            self.tape = problem.path.system
            jacobian = evaluate(self.tape, np.concatenate([u, *start.point])[None])[0, :, :-1]
            weights = 1 / (np.abs(jacobian * scale).max(axis=1) + TINY)
        self._rows = list(zip(self.tape.entries[: self.tape.rows, 2].tolist(), weights.tolist(), strict=True))
        low, high, typical_size, cap = problem.limits[[LOW, HIGH, TYPICAL, CAP]][:, self.columns]
        auxiliary = np.array([column < 0 or column >= primary for column in self.columns])
        self._curved = ~auxiliary & (2 * (np.abs(np.clip(0, low, high)) + typical_size) < cap)
        self._sizes = np.where(auxiliary, 1.0, np.where(self._curved, typical_size, cap))
        self._centres = np.where(auxiliary | self._curved, 0.0, np.clip(0, low, high))

    def _stretch(self, s: Floats) -> Floats:
        """The derivative of each unknown by its coordinate."""
        return self._sizes * np.where(self._curved, 2 * np.cosh(2 * np.where(self._curved, s, 0)), 1.0)

    def request(self, point: Floats, step: float, count: int) -> dict[str, Any]:
        """The message that asks the worker for `count` steps from a point."""
        u, tangent = np.where(np.array(self.columns) < 0, 0.0, point[:, self.columns])
        s = np.where(self._curved, np.arcsinh(u / self._sizes) / 2, (u - self._centres) / self._sizes)
        heading = tangent / self._stretch(s)
        slots, size = self.tape.slots.copy(), point.shape[1]
        if self.curve == "H-C2":
            heading = np.append(heading, point[1, self.problem.primary] / self.rate**2)
        if self.tape is self.problem.path.system:
            slots[size : 3 * size] = point.ravel()
        return {
            "curve": self.curve,
            "detect": self.detect,
            "dynamic": self.dynamic,
            "code": self.tape.code.tolist(),
            "short": self.tape.short,
            "entries": self.tape.entries[self.tape.rows :].tolist(),
            "slots": slots.tolist(),
            "rows": self._rows,
            "coordinates": list(
                zip(
                    self.columns,
                    self._centres.tolist(),
                    self._sizes.tolist(),
                    self._curved.tolist(),
                    strict=True,
                )
            ),
            "start": s.tolist(),
            "heading": (heading / np.linalg.norm(heading)).tolist(),
            "step": step,
            "count": count,
        }

    def points(self, answer: dict[str, Any]) -> Floats:
        """The worker's answer as pairs of unknowns and tangent.

        Auxiliary unknowns that PyCont has no use for stay zero.
        """
        s, heading = (np.array(answer[key]).reshape(len(answer[key]), -1) for key in ("points", "tangents"))
        primary, size = self.problem.primary, len(self.columns)
        points = np.zeros((len(s), 2, self.problem.limits.shape[1] + 1))  # the last takes the dead species
        if self.curve == "H-C2":
            points[:, :, primary] = np.column_stack([s[:, -1], heading[:, -1]]) * self.rate**2
        s, heading = s[:, :size], heading[:, :size]
        s = np.where(self._curved, s.clip(-50, 50), s)  # a step that runs away is refused later
        points[:, 0, self.columns] = self._centres + self._sizes * np.where(
            self._curved, np.sinh(2 * np.where(self._curved, s, 0)), s
        )
        points[:, 1, self.columns] = heading * self._stretch(s)
        lengths = np.linalg.norm(
            points[:, 1, :primary] / scale_at(self.problem.limits, points[:, 0, :primary]), axis=1
        )
        points[:, 1] /= lengths[:, None] + TINY
        return np.ascontiguousarray(points[:, :, :-1])
