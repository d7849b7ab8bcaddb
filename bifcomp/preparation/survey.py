"""What sampling the field tells before any search: a default domain, and conserved totals.

If the field uses the time, the last of the `windows` is a range for that.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph, nearest_float
from bifcomp.algebra.tape import Program, Tape
from bifcomp.algebra.terms import expanded
from bifcomp.arrays import Array, Floats, any_along
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import FREE, Flow
from bifcomp.modelling.model import Model
from bifcomp.preparation.conservation import find_laws, may_conserve
from bifcomp.results.window import Window
from bifcomp.systems import programs
from bifcomp.systems.coordinates import motion
from bifcomp.systems.field import Field
from bifcomp.systems.history import History
from bifcomp.systems.integration import Integrator
from bifcomp.systems.memo import remembered
from bifcomp.tolerances import NEARBY, NEGLIGIBLE, NUDGE

_PILOT_STEPS = 1500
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
    return programs.with_sizes(
        field.graph, field.states + field.parameters + list(field.clock.variable), field.rates
    )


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
    """Whether samples of the field suggest that state i is a quantity that cannot turn negative."""
    points = sample(box, windows, 48 if len(box) > 30 else 400)
    if has_face:  # unless the model is symmetric in its sign, as at a pitchfork
        mirror = np.where(np.arange(points.shape[1]) == i, -1, 1)
        here, there = evaluate(tape, points)[:, :, 1], evaluate(tape, points * mirror)[:, :, 1]
        return not np.array_equal(here, there * mirror[: len(box)])
    points[:, i] = 0
    return not (evaluate(tape, points)[:, i, 1] < 0).any()


def pilot(raw: Field, inputs: dict[int, float], start: Floats, windows: Sequence[Window]) -> History:
    """A rough run from the start, in the middle of the windows."""
    size = len(start) + len(raw.clock.variable)
    program, is_floor, machine = motion(raw.interior, raw.clock)
    least = NUDGE * np.abs(start[start != 0]).min(initial=1.0)
    sizes = np.outer([least, _WIDEST, 1.0], np.ones(size))
    kinds, unknowns = np.full(size, FREE), len(program.unknowns) - len(is_floor)
    flow = Flow(program.bind(inputs), kinds, sizes, NUDGE, np.array(is_floor, bool), raw.clock.code, unknowns)
    rest = [0.0] * len(raw.clock.variable) + [float(w.at(0.5)) for w in windows[: len(raw.parameters)]]
    history = Integrator(flow, machine, raw.clock).record(np.append(start, rest), _PILOT_STEPS)[0]
    return history.part(slice(None), list(range(len(start))))


def domain_of(
    model: Model, raw: Field, populations: Field, inputs: dict[int, float], windows: Sequence[Window]
) -> Floats:
    """Each state's low and high. `populations` is the field with every state taken as non-negative."""
    reach = _reach(raw.graph, raw.rates, model, windows[: len(raw.parameters)])
    amounts, run = np.array([name in model.amounts for name in model.states]), None
    if amounts.any():
        run = np.nan_to_num(
            pilot(raw, inputs, np.array([model.start.get(name, 0.0) for name in model.states]), windows).y
        )
        bounded = np.abs(run[-1]) <= 2 * np.abs(run[: len(run) * 9 // 10 + 1]).max(axis=0)
        reach = max(reach, 10.0 ** math.ceil(math.log10(10 * np.abs(run[:, bounded]).max(initial=1.0))))
    box = np.array([model.domain.get(name, (0.0, reach)) for name in model.states])
    reach = max(reach, 10 * np.abs(box[np.isfinite(box).sum(axis=1) == 1]).min(axis=1).max(initial=0))
    box = np.nan_to_num(box, posinf=reach, neginf=-reach)
    open_ended = [i for i, name in enumerate(model.states) if name not in model.domain]
    tape, faces = _sampled(raw).bind(inputs), populations.interior.factored
    box[[i for i in open_ended if model.start.get(model.states[i], 0) < 0], 0] = -reach
    while signed := [
        i
        for i in open_ended
        if box[i, 0] == 0
        and not (run is not None and amounts[i] and run[:, i].min() >= -NEARBY * run[:, i].max())
        and not _keeps_positive(tape, box, windows, i, i in faces and not amounts[i])
    ]:
        box[signed, 0] = -reach
    return box


def laws_of(
    raw: Field, faces: Sequence[int], box: Floats, inputs: dict[int, float], windows: Sequence[Window]
) -> tuple[Array, list[int]]:
    """The conservation laws; and the states in the order in which they are best eliminated, which is those
    with no face and a wide range first."""
    table = evaluate(_sampled(raw).bind(inputs), sample(box, windows, 2 * len(box) + 60))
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
    tape = _sampled(raw).bind(inputs) if dying else None
    return frozenset(
        i for i in dying if tape and field.powers[i] == 1 and _keeps_positive(tape, box, windows, i, False)
    )


def is_defined(raw: Field, box: Floats, inputs: dict[int, float], windows: Sequence[Window]) -> Floats:
    """For each equation, whether it has a value anywhere among the samples."""
    table = evaluate(_sampled(raw).bind(inputs), sample(box, windows, 400))
    return any_along(np.isfinite(table[:, :, 1]), 0)
