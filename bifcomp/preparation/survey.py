"""What sampling the field tells before any search: signs, species and conserved totals.

If the field uses the time, the last of the `windows` is a range for that.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bifcomp.algebra.tape import Program, Tape
from bifcomp.algebra.terms import expanded
from bifcomp.arrays import Array, Floats, any_along
from bifcomp.kernels.evaluate import evaluate
from bifcomp.preparation.conservation import find_laws, may_conserve
from bifcomp.results.window import Window
from bifcomp.systems import programs
from bifcomp.systems.field import Field
from bifcomp.systems.memo import remembered


@lru_cache(maxsize=8)
def _shares(count: int, size: int) -> tuple[Floats, Floats]:
    """Seeded points in the unit cube, and factors that spread them over many decades."""
    random = np.random.default_rng(0)
    decades = random.choice([0, 0, 1, 2, 3, 5, 8], (count, 1)) * random.uniform(0.6, 1, (count, size))
    return random.random((count, size)), 10.0**-decades


def sample(box: Floats, windows: Sequence[Window], count: int) -> Floats:
    """Points of the box and the windows, some of them far closer to 0 than the box is wide."""
    n = len(box)
    shares, factors = _shares(count, n + len(windows))
    centre = np.clip(0, box[:, 0], box[:, 1])
    states = centre + (box[:, 0] + shares[:, :n] * (box[:, 1] - box[:, 0]) - centre) * factors[:, :n]
    return np.column_stack([states, *(w.at(shares[:, n + k]) for k, w in enumerate(windows))])


@remembered
def rates_with_sizes(field: Field) -> Program:
    return programs.with_sizes(
        field.graph, field.states + field.parameters + list(field.clock.variable), field.rates
    )


def samples_for(box: Floats, windows: Sequence[Window]) -> Floats:
    """As many points as the sign of a rate is judged from."""
    return sample(box, windows, 48 if len(box) > 30 else 400)


def keeps_positive(tape: Tape, box: Floats, windows: Sequence[Window], i: int) -> bool:
    """Whether the rate of state i is nowhere negative among samples at which that state is 0."""
    points = samples_for(box, windows)
    points[:, i] = 0
    return not (evaluate(tape, points)[:, i, 1] < 0).any()


def laws_of(
    raw: Field, faces: Sequence[int], box: Floats, inputs: dict[int, float], windows: Sequence[Window]
) -> tuple[Array, list[int]]:
    """The conservation laws; and the states in the order in which they are best eliminated, which is those
    with no face and a wide range first."""
    table = evaluate(rates_with_sizes(raw).bind(inputs), sample(box, windows, 2 * len(box) + 60))
    preference = sorted(range(len(box)), key=lambda i: (i in faces, box[i, 0] - box[i, 1], -i))
    if not may_conserve(table[:, :, 1], table[:, :, 0]):
        return np.empty((0, len(box))), preference
    terms = expanded(
        raw.graph, raw.rates, raw.graph.mask([*raw.states, *raw.parameters, *raw.clock.variable]), inputs
    )
    return find_laws(terms, preference), preference


def joint_states(
    raw: Field, field: Field, box: Floats, inputs: dict[int, float], windows: Sequence[Window]
) -> frozenset[int]:
    """Those that cannot turn negative, and stay at zero together with others, as the stages of a species."""
    dying = field.invariant(frozenset(np.flatnonzero(box[:, 0] == 0).tolist())) - set(field.interior.factored)
    tape = rates_with_sizes(raw).bind(inputs) if dying else None
    return frozenset(
        i for i in dying if tape and field.powers[i] == 1 and keeps_positive(tape, box, windows, i)
    )


def is_defined(raw: Field, box: Floats, inputs: dict[int, float], windows: Sequence[Window]) -> Floats:
    """For each equation, whether it has a value anywhere among the samples."""
    table = evaluate(rates_with_sizes(raw).bind(inputs), sample(box, windows, 400))
    return any_along(np.isfinite(table[:, :, 1]), 0)
