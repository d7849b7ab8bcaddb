"""The default domain, for the states that were given none. It should hold what the model does, and no more.

It begins as a box of non-negative states, whose size comes from the numbers in the model. A state gets both
signs if the flow or a symmetry calls for that. The box is cut short of a pole that the flow cannot reach, and
grown to hold the attractors of a few rough runs. All this is judged from samples, and proves nothing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import ZERO, Graph, nearest_float
from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import FREE, Flow
from bifcomp.kernels.integrator import RESTING, RUNNING
from bifcomp.modelling.model import Model
from bifcomp.preparation.draft import Draft
from bifcomp.preparation.survey import keeps_positive, rates_with_sizes, samples_for
from bifcomp.results.window import Window
from bifcomp.systems.coordinates import motion
from bifcomp.systems.field import ONE_SIDED, Field
from bifcomp.systems.integration import Integrator
from bifcomp.tolerances import NEARBY, NEGLIGIBLE, NUDGE, ROUNDING

_PILOT_STEPS = 1500
_WIDEST = 1e60  # a default domain stays where fifth powers do not overflow
_STEADY = 1.1  # a run that drifts at an even pace grows by 4/3 in its last quarter, and one that recurs by 1
_PLAIN_START = (0.3, 0.7)  # the states of a start of our own are spread over this range, to break symmetries
_LARGE = 30  # states: a larger model is run only in the middle of the windows, as each run costs so much


def _decade_above(size: float) -> float:
    """Ten times the size, rounded up to a power of ten."""
    return 10.0 ** math.ceil(math.log10(10 * min(size, _WIDEST)) - NEGLIGIBLE)


def _reach(g: Graph, rates: Sequence[int], model: Model, windows: Sequence[Window]) -> float:
    """Ten times the largest number in the model, rounded up to a power of ten; at least 100."""
    operands = {
        arg for node in g.below(rates) if g.op[node] not in (ops.POWI, ops.POW) for arg in g.args[node]
    }
    numbers = [nearest_float(g.value[node]) for node in operands if node in g.value]
    varied = {window.name for window in windows}
    numbers += [v for name, v in model.parameters.items() if not isinstance(v, str) and name not in varied]
    numbers += [*model.start.values(), *(end for window in windows for end in (window.low, window.high))]
    return _decade_above(max([10.0, *map(abs, numbers)]))


def _pilot(raw: Field, inputs: dict[int, float], start: Floats, place: Sequence[float]) -> tuple[Floats, int]:
    """The states along a rough run with the varied parameters at this `place`, and why it ended."""
    size = len(start) + len(raw.clock.variable)
    program, is_floor, machine = motion(raw.interior, raw.clock)
    least = NUDGE * np.abs(start[start != 0]).min(initial=1.0)
    sizes = np.outer([least, _WIDEST, 1.0], np.ones(size))
    kinds, unknowns = np.full(size, FREE), len(program.unknowns) - len(is_floor)
    flow = Flow(program.bind(inputs), kinds, sizes, NUDGE, np.array(is_floor, bool), raw.clock.code, unknowns)
    rest = [0.0] * len(raw.clock.variable) + list(place)
    history, end = Integrator(flow, machine, raw.clock).record(np.append(start, rest), _PILOT_STEPS)
    return np.nan_to_num(history.y[:, : len(start)]), end


def _is_mirrored(tape: Tape, box: Floats, windows: Sequence[Window], states: list[int]) -> bool:
    """Whether the model is symmetric in the sign of these states, as at a pitchfork.

    Species that are linear in themselves and affect nothing are so too, but then any factor is a symmetry.
    Both factors are exact in floating point.
    """
    points = samples_for(box, windows)
    rates = evaluate(tape, points)[:, :, 1]

    def is_symmetry(factor: float) -> bool:
        factors = np.ones(points.shape[1])
        factors[states] = factor
        return np.array_equal(evaluate(tape, points * factors)[:, :, 1], rates * factors[: len(box)])

    return is_symmetry(-1.0) and not is_symmetry(2.0)


def _flips_near_zero(tape: Tape, box: Floats, windows: Sequence[Window], i: int) -> bool:
    """Whether a map makes state i negative even where all states are faint. Crowding can do that to a
    population, but only where it is large."""
    floor = np.clip(0, *box.T)[:, None]
    points = samples_for(floor + NEGLIGIBLE * (box - floor), windows)
    size, change = evaluate(tape, points)[:, i].T
    return bool((points[:, i] + change < -ROUNDING * size).any())


def _give_signs(
    draft: Draft, tape: Tape, populations: Field, box: Floats, free: list[int], reach: float
) -> None:
    """Open the box to negative values, for those of the `free` states that need them."""
    windows, amounts = draft.ranges, draft.model.amounts
    plain = {i for i in free if draft.model.states[i] not in amounts}
    alone = set(filter(populations.dies_alone, plain))

    def is_signed(i: int) -> bool:
        if i in alone:
            return _is_mirrored(tape, box, windows, [i])
        can_jump = populations.images is not populations and i in plain
        return not keeps_positive(tape, box, windows, i) or (
            can_jump and _flips_near_zero(tape, box, windows, i)
        )

    while True:
        unsigned = [i for i in free if box[i, 0] == 0]
        signed = list(filter(is_signed, unsigned))
        if not signed:
            signed = sorted(populations.invariant(frozenset(plain.intersection(unsigned) - alone)))
            if not (signed and _is_mirrored(tape, box, windows, signed)):
                return
        box[signed, 0] = -reach


def _divisors(g: Graph, rates: Sequence[int], mask: int) -> Iterator[int]:
    """The factors of each denominator that uses a variable in the mask."""
    stack = [g.args[node][1] for node in g.below(rates, mask) if g.op[node] == ops.DIV]
    seen = set()
    while stack:
        if (node := stack.pop()) not in seen and g.uses[node] & mask:
            seen.add(node)
            if g.op[node] in (ops.MUL, ops.POWI):
                stack += g.args[node]
            else:
                yield node


def _linear_zeros(raw: Field, nodes: Sequence[int], x: int, places: list[dict[int, float]]) -> list[float]:
    """Where those nodes vanish that are linear in the state x and use no other, for each set of inputs."""
    g, moving = raw.graph, raw.graph.mask([*raw.states, *raw.clock.variable])
    own = [node for node in nodes if g.uses[node] & moving == g.uses[x]]
    zeros = [
        g.neg(g.div(g.substitute([node], {x: ZERO})[0], slope))
        for node, slope in zip(own, calculus.derivative(g, own, x), strict=True)
        if not g.uses[slope] & moving
    ]
    return [value_of(g, zero, inputs) for zero in zeros for inputs in places]


def _stop_before_poles(
    draft: Draft, raw: Field, tape: Tape, box: Floats, places: list[list[float]]
) -> list[int]:
    """End a range where the flow turns back before a pole, as (1 - x)/(K + 1 - x) makes it do at x = 1.

    The equations mean nothing beyond the pole, and yet have equilibria there. Returns the states so bounded.
    """
    g, model, bounded = raw.graph, draft.model, []
    inputs = [draft.inputs | dict(zip(raw.parameters, place, strict=True)) for place in places]
    for i, (name, x) in enumerate(zip(model.states, raw.states, strict=True)):
        if name in draft.given:
            continue
        poles = _linear_zeros(raw, list(_divisors(g, [raw.rates[i]], g.uses[x])), x, inputs)
        start = max(model.start.get(name, 0.0), 0.0)
        if not (poles := [pole for pole in poles if start < pole <= box[i, 1]]):
            continue
        levels = set(_linear_zeros(raw, g.below([raw.rates[i]], g.uses[x]), x, inputs))
        points = samples_for(box, draft.ranges)
        for level in sorted((own for own in levels if own > 0 and start <= own < min(poles)), reverse=True):
            points[:, i] = level
            size, rate = evaluate(tape, points)[:, i].T
            if not (rate > ROUNDING * size).any():
                box[i, 1] = level
                bounded.append(i)
                break
    return bounded


def _settled(run: Floats, end: int) -> Floats:
    """The rows of a run that lie on its attractor. There are none unless it rests, or has stopped growing."""
    *_, before, last = np.array_split(run, 4)
    if end == RESTING and len(before):  # a steady drift takes ever longer steps too
        before, last = run[-2:-1], run[-1:]
    if end not in (RUNNING, RESTING) or not len(last):
        return run[:0]
    steady = np.abs(last).max(axis=0) <= _STEADY * np.abs(before).max(axis=0) + NUDGE * np.abs(run).max(
        axis=0
    )
    return last if steady.all() else run[:0]


def _reached(draft: Draft, raw: Field, box: Floats, places: list[list[float]]) -> Floats:
    """The least and the greatest of each state, and 0, on the attractors that a few runs reach.

    They begin at the model's start, and at one of our own. Values that are negative only by the error of a
    run count as 0.
    """
    model, (low, high) = draft.model, box.T
    floor = np.clip(0, low, high)
    starts = [floor + np.minimum(high - floor, 1.0) * np.linspace(*_PLAIN_START, len(box))]
    if model.start:
        starts.append(
            np.array([model.start.get(name, own) for name, own in zip(model.states, floor, strict=True)])
        )
    rows = [np.zeros((1, len(box)))]
    for start, place in itertools.product(starts, places):
        run, end = _pilot(raw, draft.inputs, start, place)
        run[:, [name in draft.frequencies for name in model.states]] = 0.0  # an angle may run round for ever
        own = _settled(run, end)
        rows.append(np.where(own < -NEARBY * np.abs(run).max(axis=0), own, own.clip(0)))
    return np.column_stack([np.vstack(rows).min(axis=0), np.vstack(rows).max(axis=0)])


def _grow(draft: Draft, populations: Field, box: Floats, reached: Floats, open_ends: Floats) -> None:
    """Move the `open_ends` of the box out, to hold what was reached. A note says so.

    A species keeps its sign: a map may throw it below zero, but what it does there is no part of the model.
    """
    grown = []
    for i in np.flatnonzero((reached[:, 0] < box[:, 0]) | (reached[:, 1] > box[:, 1])).tolist():
        (low, high), (least, most) = box[i].tolist(), reached[i].tolist()
        reach = max(_decade_above(max(most, -least, 1.0)), -low, high)
        if open_ends[i, 1] and most > high:
            box[i, 1] = reach
        if open_ends[i, 0] and least < min(low, 0) and (low < 0 or not populations.dies_alone(i)):
            box[i, 0] = -reach
        if (low, high) != tuple(box[i]):
            grown.append(draft.model.states[i])
    if grown:
        names = ", ".join(grown[:6]) + (", ..." if len(grown) > 6 else "")
        draft.notes.append(
            f"The default domain of {names} was widened, to hold an attractor that a run reaches."
        )


def _places(windows: Sequence[Window], states: int) -> list[list[float]]:
    """The values of the varied parameters in the middle of the windows, and then at their corners."""
    middle = [float(window.at(0.5)) for window in windows]
    if not windows or states > _LARGE:
        return [middle]
    return [middle, *map(list, itertools.product(*((window.low, window.high) for window in windows)))]


def default_domain(draft: Draft, raw: Field) -> Floats:
    """Each state's low and high. What the model gives of them stays."""
    model = draft.model
    populations = draft.field_with(sides=(ONE_SIDED,) * len(model.states))
    reach, places = (
        _reach(raw.graph, raw.rates, model, draft.windows),
        _places(draft.windows, len(model.states)),
    )
    free = [i for i, name in enumerate(model.states) if name not in draft.given]
    start = np.array([model.start.get(name, 0.0) for name in model.states])
    amounts = np.array([name in model.amounts for name in model.states])
    if amounts.any():  # those that a run from the start leaves non-negative are taken to be so
        run = _pilot(raw, draft.inputs, start, places[0])[0]
        bounded = np.abs(run[-1]) <= 2 * np.abs(run[: len(run) * 9 // 10 + 1]).max(axis=0)
        reach = max(reach, _decade_above(np.abs(run[:, bounded]).max(initial=1.0)))
        amounts &= run.min(axis=0) >= -NEARBY * run.max(axis=0)
    box = np.array([draft.given.get(name, (0.0, reach)) for name in model.states])
    open_ends = np.isinf(box)
    open_ends[free] = True
    reach = max(reach, 10 * np.abs(box[np.isfinite(box).sum(axis=1) == 1]).min(axis=1).max(initial=0))
    box = np.nan_to_num(box, posinf=reach, neginf=-reach)
    box[[i for i in free if start[i] < 0], 0] = -reach
    tape = rates_with_sizes(raw).bind(draft.inputs)
    open_ends[_stop_before_poles(draft, raw, tape, box, places), 1] = False
    free = [i for i in free if not amounts[i]]
    open_ends[amounts & (box[:, 0] == 0), 0] = False
    _give_signs(draft, tape, populations, box, free, reach)
    signed = box[:, 0] < 0
    _grow(draft, populations, box, _reached(draft, raw, box, places), open_ends)
    if (signed != (box[:, 0] < 0)).any():  # a state that has turned negative may take others with it
        _give_signs(draft, tape, populations, box, free, reach)
    return box
