"""Turn a reported special point back into a face, a defining system and its unknowns.

Analyses that start from a user's `Point` need this, since the record holds only the model's states and
parameters. The face is read from the states that are exactly 0, so a point that was edited can get the wrong
one.
"""

from collections.abc import Sequence

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.errors import InputError, shorten
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kinds.faces import Invasion
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import HOPF, NEIMARK_SACKER, PERIOD_DOUBLING, Flip, Hopf, NeimarkSacker
from bifcomp.kinds.register import kind_named
from bifcomp.kinds.steady import AT_CROSSING, AT_FOLD, FOLD, PITCHFORK, TRANSCRITICAL
from bifcomp.results.records import Point
from bifcomp.systems import programs
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import roots_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ASIDE, NEARBY, ROUGH, TINY

KINDS = tuple(kind.name for kind in (FOLD, HOPF, TRANSCRITICAL, PITCHFORK, NEIMARK_SACKER))


_OWN: dict[Kind, Definition] = {
    FOLD: AT_FOLD,
    HOPF: Hopf(),
    NEIMARK_SACKER: NeimarkSacker(),
    PERIOD_DOUBLING: Flip(),
}


def is_at_rest(point: Point) -> bool:
    """Whether it is one of the points of equilibria that have a defining system."""
    return point.kind in KINDS or (point.kind == PERIOD_DOUBLING.name and point.period is None)


def check_point(system: System, point: Point, kinds: Sequence[str]) -> str:
    """Return a point's kind, or raise `InputError` unless it is one of `kinds` and fits this model and
    window."""
    if not isinstance(point, Point) or point.kind not in kinds:
        raise InputError(
            f"expected a diagram's point of kind {', '.join(kinds)}; "
            f"got {shorten(getattr(point, 'kind', point))}"
        )
    names = [window.name for window in system.windows]
    if not point.parameters.keys() <= set(names) or point.state.keys() != set(system.model.states):
        raise InputError(
            f"the point is from a diagram in {', '.join(point.parameters)} with states "
            f"{', '.join(point.state)}; use that model, and vary that parameter"
        )
    for window, value in zip(system.windows, parameters_of(system, point), strict=True):
        if not window.low <= value <= window.high:
            raise InputError(
                f"the point has {window.name} = {value:g}, "
                f"outside the range from {window.low:g} to {window.high:g}"
            )
    return point.kind


def parameters_of(system: System, point: Point) -> Floats:
    """The varied parameters at a point. One that the point lacks has the model's value."""
    return np.array([point.parameters.get(w.name, system.model.parameters[w.name]) for w in system.windows])


def locate_point(system: System, point: Point) -> tuple[Face, Definition, Floats]:
    """The face that a point lies on, its defining system, and the face's unknowns there.

    A crossing counts as an invasion if an extinct state's growth rate is about 0, and nearer to 0 than any
    eigenvalue within the face.
    """
    z = system.chart(np.array([point.state[name] for name in system.names]))
    face = system.field.face_within(frozenset(i for i, value in enumerate(z.tolist()) if value == 0))
    u = np.append(z[face.alive], parameters_of(system, point))
    if own := _OWN.get(kind_named(point.kind)):
        return system.piece_at(face, u), own, u
    if face.extinct:
        n = len(face.alive)
        rates = np.abs(growth(face, roots_at(system, face, u[None], False)[0].test_values))
        nearby = evaluate(
            system.bind(programs.watch(face, frozenset())), np.array([u * (1 + ASIDE) + NEARBY * (u == 0)])
        )[0, n : n + len(face.extinct), 0]
        k = int(np.argmin(rates[n:] / (nearby + TINY)))
        if rates[n + k] <= ROUGH * nearby[k] and rates[n + k] <= rates[:n].min(initial=np.inf):
            return system.piece_at(face, u, face.extinct[k]), Invasion(face.extinct[k]), u
    return system.piece_at(face, u), AT_CROSSING, u
