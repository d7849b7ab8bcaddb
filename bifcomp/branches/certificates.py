"""Prove that a special point of a diagram exists, by interval arithmetic.

The Krawczyk test shows that the point's defining system has exactly one solution in a small box. That says
nothing of the criticality or of the other eigenvalues. A crossing away from a face is proved only for
equations that are shifted by about the rounding error, since any perturbation breaks it.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.located import locate_point
from bifcomp.census.typical_sizes import typical_sizes_at
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.krawczyk import settle
from bifcomp.kinds.faces import Invasion
from bifcomp.kinds.oscillations import ComplexPair, Flip, Hopf, NeimarkSacker
from bifcomp.kinds.steady import Crossing, Fold
from bifcomp.results.records import Certificate, Point
from bifcomp.systems import defining, programs
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face
from bifcomp.systems.problem import start_at
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, BLUR, STAGNANT, ULP

_POWER_ERROR = 64 * ULP  # relative: covers the rounding when a root is raised back to its state
_KINK_MARGIN = 10 * ACCURACY  # of the scale: a point this near a kink may lie on either side of it
_PROVED = 2  # what `settle` reports if Krawczyk's test holds, and not merely Newton's method converged
_SYSTEMS: dict[type[Definition], str] = {  # as certificates name them
    Fold: "fold",
    Hopf: "hopf",
    NeimarkSacker: "hopf",
    Flip: "flip",
    Invasion: "invasion",
    Crossing: "unfolded-crossing",
}


def _enclosure(system: System, face: Face, box: Floats) -> list[dict[str, float]]:
    """The lower and the upper bounds of a box, by name, for the parameter and the model's own states."""
    states = system.ranges_in(system.spread(face, box.T))
    states += np.abs(states) * (system.powers != 1) * np.array([[-_POWER_ERROR], [_POWER_ERROR]])
    names = [system.windows[0].name, *system.names]
    return [
        dict(zip(names, [value, *row], strict=True))
        for value, row in zip(box[len(face.alive)].tolist(), states.tolist(), strict=True)
    ]


def certificate_of(system: System, point: Point) -> Certificate:
    """The certificate of a point. If the proof fails, its `remark` says why."""
    face, definition, u = locate_point(system, point)
    name = _SYSTEMS[type(definition)]

    def unproved(remark: str) -> Certificate:
        return Certificate(proved=False, system=name, low={}, high={}, remark=remark)

    start = start_at(Scaling(system, typical_sizes_at(system, face, u)), face, definition, u, point.frequency)
    if start is None:
        return unproved("The defining system has no value here.")
    first, tape = start.point[0], start.problem.path.system
    scale = scale_at(start.problem.limits, first)
    guess = np.concatenate([first, first, 0 * first])[None]  # the unknowns, as their own anchor; no tangent
    status, boxes = settle(tape, defining.anchored(face, definition).bounds(tape), guess, scale, 20)
    box = boxes[0, : len(first)]
    if status[0] != _PROVED:
        return unproved(
            "The defining system is singular here, or too ill-conditioned for a proof in doubles."
        )
    sizes = np.append(np.ptp(system.box[face.alive], axis=1), scale[len(u) - 1])
    if (np.abs(guess[0, : len(u)] - u) > BLUR * scale[: len(u)] + STAGNANT * sizes).any():
        return unproved("The nearest solution of the defining system is not at this point.")
    if face.modes:
        margin = _KINK_MARGIN * scale[: len(u)]
        guards = evaluate(system.bind(programs.guards(face)), np.array([u - margin, u + margin]))
        if (guards <= 0).any():
            return unproved("The point lies on a kink.")
    low, high = _enclosure(system, face, box[: len(u)])
    remark = ""
    if isinstance(definition, ComplexPair):  # its first auxiliary unknown, k, gives the frequency
        if box[len(u), 0] <= 0 or box[len(u), 1] >= definition.largest_k:
            return unproved("The frequency cannot be told from zero.")
        least, most = (
            definition.frequency_of(k * (1 + side * 8 * ULP))
            for k, side in zip(box[len(u)], (-1, 1), strict=True)
        )
        remark = f"The frequency lies between {float(least)!r} and {float(most)!r}."
    elif isinstance(definition, Crossing):
        if not box[len(u), 0] <= 0 <= box[len(u), 1]:
            return unproved("The two branches come close here, but do not cross.")
        remark = (
            "The branches cross exactly once the equations are shifted by at most "
            f"{1.1 * np.abs(box[len(u)]).max():.1e} of their size."
        )
    if system.gone:
        remark = f"{remark} It holds for the system that the conservation laws reduce to.".strip()
    return Certificate(proved=True, system=name, low=low, high=high, remark=remark)
