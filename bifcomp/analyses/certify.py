"""The `certify` analysis: proofs in interval arithmetic of a diagram's special points.

`branches.certificates` makes each proof. Points of cycles get none, and no proof says that the diagram has
all its points.
"""

import dataclasses

from bifcomp.branches.certificates import certificate_of
from bifcomp.branches.located import is_at_rest
from bifcomp.errors import InputError
from bifcomp.preparation.prepare import system_over
from bifcomp.results.records import Rows
from bifcomp.results.results import Diagram


def certify(diagram: Diagram) -> Diagram:
    """The diagram with a certificate on each fold, Hopf, transcritical and pitchfork point.

    A certificate that is `proved` gives a box in which the point's defining system has exactly one
    solution. `docs/methods.md` says what that shows, and what it assumes of floating point.
    """
    if not isinstance(diagram, Diagram):
        raise InputError(
            f"only the points of a diagram can be certified, not those of a {type(diagram).__name__}"
        )
    system = system_over(diagram.model, {window.name: window for window in diagram.windows}, 1)
    points = (
        dataclasses.replace(p, certificate=certificate_of(system, p)) if is_at_rest(p) else p
        for p in diagram.points
    )
    return dataclasses.replace(diagram, points=Rows(points))
