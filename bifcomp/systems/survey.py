"""What sampling the field tells before any search: a default domain, and conserved totals."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph, nearest_float
from bifcomp.algebra.tape import Program, Tape
from bifcomp.arrays import Floats, any_along
from bifcomp.kernels.evaluate import evaluate
from bifcomp.modelling.model import Model
from bifcomp.results.window import Window
from bifcomp.systems import programs
from bifcomp.systems.conservation import find_laws
from bifcomp.systems.field import Field
from bifcomp.systems.memo import remembered
from bifcomp.tolerances import NEGLIGIBLE

_WIDEST = 1e60  # a default domain stays where fifth powers do not overflow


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
def _sampled(field: Field) -> Program:
    return programs.with_sizes(field.graph, field.states + field.parameters, field.rates)


def _reach(g: Graph, rates: Sequence[int], model: Model, windows: Sequence[Window]) -> float:
    """Ten times the largest number in the model, rounded up to a power of ten; at least 100."""
    operands = {
        arg for node in g.below(rates) if g.op[node] not in (ops.POWI, ops.POW) for arg in g.args[node]
    }
    numbers = [nearest_float(g.value[node]) for node in operands if node in g.value]
    varied = {window.name for window in windows}
    numbers += [v for name, v in model.parameters.items() if not isinstance(v, str) and name not in varied]
    numbers += [*model.start.values(), *(end for window in windows for end in (window.low, window.high))]
    return 10.0 ** math.ceil(math.log10(10 * min(max([10.0, *map(abs, numbers)]), _WIDEST)) - NEGLIGIBLE)


def _keeps_positive(tape: Tape, box: Floats, windows: Sequence[Window], i: int, has_face: bool) -> bool:
    points = sample(box, windows, 48)
    if has_face:  # unless the model is symmetric in its sign, as at a pitchfork
        mirror = np.where(np.arange(points.shape[1]) == i, -1, 1)
        here, there = evaluate(tape, points)[:, :, 1], evaluate(tape, points * mirror)[:, :, 1]
        return not np.array_equal(here, there * mirror[: len(box)])
    points[:, i] = 0
    return not (evaluate(tape, points)[:, i, 1] < 0).any()


def domain_of(
    model: Model, raw: Field, populations: Field, inputs: dict[int, float], windows: Sequence[Window]
) -> Floats:
    """Each state's low and high. `populations` is the field with every state taken as non-negative."""
    reach = _reach(raw.graph, raw.rates, model, windows)
    box = np.array([model.domain.get(name, (0.0, reach)) for name in model.states])
    reach = max(reach, 10 * np.abs(box[np.isfinite(box).sum(axis=1) == 1]).min(axis=1).max(initial=0))
    box = np.nan_to_num(box, posinf=reach, neginf=-reach)
    open_ended = [i for i, name in enumerate(model.states) if name not in model.domain]
    tape, faces = _sampled(raw).bind(inputs), populations.interior.factored
    living = bool(populations.invariant(frozenset(range(len(box)))))
    box[[i for i in open_ended if not living or model.start.get(model.states[i], 0) < 0], 0] = -reach
    while signed := [
        i for i in open_ended if box[i, 0] == 0 and not _keeps_positive(tape, box, windows, i, i in faces)
    ]:
        box[signed, 0] = -reach
    return box


def laws_of(
    raw: Field, faces: Sequence[int], box: Floats, inputs: dict[int, float], windows: Sequence[Window]
) -> tuple[Floats, list[int]]:
    """The conservation laws, and the states to eliminate: those with no face and a wide range first."""
    table = evaluate(_sampled(raw).bind(inputs), sample(box, windows, 2 * len(box) + 60))
    preference = sorted(range(len(box)), key=lambda i: (i in faces, box[i, 0] - box[i, 1], -i))
    return find_laws(table[:, :, 1], table[:, :, 0], preference)


def is_defined(raw: Field, box: Floats, inputs: dict[int, float], windows: Sequence[Window]) -> Floats:
    """For each equation, whether it has a value anywhere among the samples."""
    table = evaluate(_sampled(raw).bind(inputs), sample(box, windows, 400))
    return any_along(np.isfinite(table[:, :, 1]), 0)
