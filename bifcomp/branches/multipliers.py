"""Name the points of a map at which a multiplier other than 1 crosses the unit circle."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.engines.arcs import Arc, Mark
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import programs
from bifcomp.systems.bifurcations import frequency_of
from bifcomp.systems.problem import Problem
from bifcomp.tolerances import ACCURACY, NEGLIGIBLE, ROUGH
from bifcomp.zeros import zero_between

_OWN = {"fold": "fold", "crossing": "fold", "flip": "flip", "hopf": "torus", "invasion": "transcritical"}
_ORDER = ("fold", "flip", "torus", "transcritical")
_TWICE = {"flip": "resonance-1:2", "torus": "torus-torus"}
_RESONANCES = {"resonance-1:3": 3.0, "resonance-1:4": 2.0}  # by the helper k of the curve


def angles_at(problem: Problem, crossing: list[Mark]) -> list[float]:
    """Of the multipliers that cross, leaving out those that define the curve."""
    n, own, mark = problem.states, problem.definition, crossing[0]
    found = np.abs(mark.test_values[n : 2 * n])[
        np.argsort(np.abs(mark.test_values[:n]), kind="stable")[: own.critical + len(crossing)]
    ].tolist()
    for _ in range(own.critical):
        angle = frequency_of(problem.face, mark.u[problem.primary]) if own.critical == 2 else own.angle
        found.pop(int(np.argmin(np.abs(np.array(found) - angle))))
    found = [0.0 if angle < ROUGH else math.pi if angle > math.pi - ROUGH else angle for angle in found]
    return found * 2 if len(found) == 1 and found[0] % math.pi else found


def is_reversed(problem: Problem, mark: Mark) -> bool:
    """Whether a dead state's multiplier passes through -1 here. No population could follow that orbit."""
    if not problem.system.clock.discrete or mark.test.kind != "invasion":
        return False
    tape = problem.system.bind(programs.coupling(problem.face, (mark.test.which,)))
    return bool(evaluate(tape, mark.u[None, : problem.primary])[0, 0, 0] < 0)


def codimension_two_kind(problem: Problem, mark: Mark, angles: list[float], at_face: bool) -> str | None:
    """On a curve: "" for no point, and None where all is as in a flow."""
    own = "flip" if problem.definition.level else _OWN[problem.definition.kind]
    if mark.test.kind in ("meets", "invasion") or at_face:
        other = "flip" if is_reversed(problem, mark) else "transcritical"
    elif mark.test.kind == "bound" and own == "torus" and mark.test.which == problem.primary:
        return problem.end_at(mark.test, mark.u.round())
    elif mark.test.kind == "form":
        return {"flip": "generalized-period-doubling", "torus": "chenciner"}.get(own)
    else:
        other = "" if not angles else "torus" if max(angles) % math.pi else "flip" if max(angles) else "fold"
    if not {own, other} & _TWICE.keys():
        return None
    return _TWICE[own] if own == other else other and "-".join(sorted((own, other), key=_ORDER.index))


def resonances_on(arc: Arc, corrected: bool) -> Iterator[tuple[str, Floats]]:
    """The strong ones within a Neimark-Sacker curve."""
    problem = arc.problem

    def at(place: float) -> Floats:
        return problem.between(arc.points, np.array([place], dtype=float), corrected)[0, 0]

    for kind, level in _RESONANCES.items():
        gaps = arc.points[:, 0, problem.primary] - level
        for row in np.flatnonzero((gaps[1:] * gaps[:-1] < 0) & (np.abs(np.diff(gaps)) > ACCURACY)).tolist():
            gap = partial(lambda level, place: at(place)[problem.primary] - level, level)
            place = zero_between(gap, row, row + 1, NEGLIGIBLE)
            yield kind, at(row if place is None else place)  # None: it lies on a node, to rounding
