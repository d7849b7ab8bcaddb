"""The special points on an arc of a family of cycles, and the family as a record.

A point is named by the test that vanishes and by the multiplier nearest to the unit circle (Kuznetsov, 2004).
A multiplier of 1 is a fold if the family turns back there, and else a branch point. Where the parameter all
but stands still, as in a canard explosion, a turn cannot be seen, and such a point counts as a fold.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.branches.naming import Special, merge
from bifcomp.cycles.branch_points import branch_point_near
from bifcomp.cycles.connections import connection_of
from bifcomp.cycles.heteroclinic_cycles import in_balance
from bifcomp.cycles.identity import is_same_cycle
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.periods import fold_on, pauses_of
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.quantities import invasion_on, means_on, multipliers_on, return_times_on
from bifcomp.cycles.sharpening import Vanishing, critical_modulus, in_column, real_multiplier, zero_of
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.subspaces import can_have, is_critical_in_plane
from bifcomp.engines.arcs import Arc
from bifcomp.kernels.orbit_tests import TRUSTED
from bifcomp.kinds.connections import SADDLE_NODE_ON_CYCLE
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, FOLD_OF_CYCLES, TORUS, TRANSCRITICAL_OF_CYCLES
from bifcomp.kinds.faces import DOMAIN_EXIT
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import HOPF, PERIOD_DOUBLING
from bifcomp.results.records import CycleFamily, Point
from bifcomp.systems.invasion import as_columns
from bifcomp.systems.roots import survivors_in
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import BLUR, LARGEST_LOG, LOCATED, NEARBY, NEGLIGIBLE, NUDGE, ROUGH, TINY

_OUTLINE = 129  # points along each orbit of a record
# The log of a multiplier beside a crossing. Beyond this, the family that starts there cannot be told apart.
_ABRUPT = 6.0


class Event(NamedTuple):
    """A special point of cycles. `cycle` is the orbit there, or the last one before it.

    Where the period diverges, `rest` is the saddle or the fold that the orbit passes through.
    """

    kind: Kind
    cycle: Solution
    which: int = -1  # the state that invades, or the guard that is zero
    abrupt: bool = False  # whether the multiplier jumps through the unit circle, as near a homoclinic orbit
    matters: bool = True  # whether a stable cycle is gained or lost
    doublings: int = 0  # how many led to its family
    width: float = 0.0  # at a doubling: see `cascades.doubled_width`
    rest: Special | None = None
    test: Vanishing | None = None  # what is zero there, unless `cycle` solves a defining system of its own
    error: Floats | None = None  # of the parameters, if the way in which it was found tells that
    moved: Floats | None = None  # by how much a finer mesh has changed them

    @property
    def parameters(self) -> Floats:
        return self.rest.u[len(self.rest.face.alive) :] if self.rest else self.cycle.parameters

    def record(self) -> Point:
        """The `Point` that users see. Its state is that of `rest`, or else one point of the cycle."""
        problem = self.cycle.problem
        if self.rest:
            return self.rest.record(problem.scaling)
        states = problem.outlines(self.cycle.point[None], _OUTLINE)[1][0]
        state = states[problem.system.clock.telling_row(states)]
        return Point(
            kind=self.kind.name,
            parameters={
                w.name: p for w, p in zip(problem.system.windows, self.parameters.tolist(), strict=True)
            },
            state=dict(zip(problem.system.model.states, state.tolist(), strict=True)),
            period=float(problem.system.periods_at(np.array([self.cycle.period]), self.parameters[None])[0]),
        )


def distinct(events: list[Event], near: float = BLUR) -> list[Event]:
    """Each special point once."""

    def same(a: Event, b: Event) -> bool:
        if a.kind != b.kind or bool(a.rest) != bool(b.rest):
            return False
        if a.rest and b.rest:
            return len(merge(a.cycle.problem.scaling, [a.rest, b.rest], near)) == 1
        return a.cycle.manner == b.cycle.manner and is_same_cycle(a.cycle, b.cycle, near)

    kept: list[Event] = []
    for event in events:
        if not any(same(event, other) for other in kept):
            kept.append(event)
    return kept


def cycle_at(arc: Arc, row: int) -> Solution:
    """The orbit at one row of an arc."""
    problem = cast(OrbitProblem, arc.problem)
    return Solution(problem, problem.whole(arc.points[row]), arc.test_table[row])


def _zeros_at(arc: Arc, row: int) -> Iterator[Event]:
    """Name the zeros at one row of an arc. A branch point is solved for on its own defining system."""
    cycle = cycle_at(arc, row)
    problem = cycle.problem
    marks = [mark for mark in arc.marks[row] if mark.smooth]
    kinds = {mark.test.kind for mark in marks}
    around = arc.test_table[max(row - 1, 0) : row + 2]
    for test in (mark.test for mark in marks):
        if test.kind == "invasion":
            yield Event(TRANSCRITICAL_OF_CYCLES, cycle, test.which, test=in_column(problem.column(*test)))
        elif test.kind == "guard":
            yield Event(DOMAIN_EXIT, cycle, test.which)
    s = problem.path.spectrum
    if not s:
        return
    k = int(np.argmin(np.abs(cycle.test_values[:s])))
    angle = cycle.test_values[s + k]
    abrupt = bool(around[:, k].max() > _ABRUPT)
    if "flip" in kinds or ("eigenvalue" in kinds and math.cos(angle) < NEGLIGIBLE - 1):
        yield Event(PERIOD_DOUBLING, cycle, abrupt=abrupt, test=real_multiplier(-1))
    elif "eigenvalue" in kinds and abs(math.sin(angle)) > NUDGE:
        yield Event(TORUS, cycle, test=critical_modulus)
    elif problem.turns(around) is None and np.abs(around[:, k]).max() < ROUGH:
        return  # among neutral cycles a multiplier is 1 all along
    elif kinds & {"unity", "eigenvalue"}:
        straight = problem.turns(around) is False
        if straight and not abrupt and (exact := branch_point_near(problem, cycle.point)):
            yield Event(BRANCH_OF_CYCLES, exact)
        else:
            branches = straight and problem.may_branch and not is_critical_in_plane(cycle)
            kind = BRANCH_OF_CYCLES if branches else FOLD_OF_CYCLES
            yield Event(kind, cycle, abrupt=abrupt, test=real_multiplier(1))
    elif "turn" in kinds:  # a pitchfork met from its side branch; or a fold at which no multiplier is trusted
        touches = abs(cycle.test_values[k]) < NEARBY and cycle.error < TRUSTED
        if touches:
            yield Event(BRANCH_OF_CYCLES, cycle, test=in_column(problem.column("turn", problem.moving)))


def _sharpened(event: Event) -> Event:
    """A diagram's point, solved again on a finer mesh where that gains digits and succeeds."""
    cycle, problem = event.cycle, event.cycle.problem
    if problem.definition.which >= 0 or problem.system.clock.mesh_demand is None or event.abrupt:
        return event
    if event.test and (exact := zero_of(event.test, cycle)):
        return event._replace(cycle=exact, moved=np.abs(exact.parameters - cycle.parameters))
    return event


def events_on(arc: Arc, row: int) -> Iterator[Event]:
    """The special points that the zeros at one row of an arc stand for, but for those that its cycle cannot
    have. The row gets the parameters at which they are finally placed."""
    for event in list(_zeros_at(arc, row)):
        if can_have(event.cycle, event.kind):
            exact = _sharpened(event)
            arc.u[row, arc.problem.states :] = exact.parameters
            yield exact


def extend(arc: Arc, end: int, origin: Orbit, logs: Array) -> None:
    """Add to one end of an arc the orbit that it springs from, with the logs of all its multipliers."""
    problem = cast(OrbitProblem, arc.problem)
    point = problem.pack(origin)
    s = problem.path.spectrum
    test_values = np.zeros(arc.test_table.shape[1])
    test_values[:s], test_values[s : 2 * s] = logs[:s].real, logs[:s].imag
    problem.invasion(test_values)[:] = logs[s:].real
    points = [problem.stored(point)[None], arc.points]
    order = -1 if end else 1
    arc.points = np.concatenate(points[::order])
    arc.test_table = np.concatenate([test_values[None], arc.test_table][::order])
    shift = 0 if end else 1
    arc.marks = {row + shift: marks for row, marks in arc.marks.items()}


def join(arc: Arc, end: int, parent: Solution, period_multiple: int) -> None:
    """Extend an arc to the cycle of the family that it branches off.

    `period_multiple` is the arc's period over the parent's: 2 at a doubling, and else 1.
    """
    s, test_values = parent.problem.path.spectrum, parent.test_values
    logs = np.append(test_values[:s] + 1j * test_values[s : 2 * s], parent.problem.invasion(test_values))
    extend(arc, end, parent.orbit.twice() if period_multiple > 1 else parent.orbit, period_multiple * logs)


def family_record(arc: Arc) -> CycleFamily:
    """An arc as the `CycleFamily` that users see, in the model's own states and time."""
    problem, system = cast(OrbitProblem, arc.problem), arc.problem.system
    times, states, extremes = problem.outlines(arc.points, _OUTLINE)

    def by_state(values: Array) -> dict[str, Floats]:
        return {name: values[..., k].copy() for k, name in enumerate(system.model.states)}

    periods = system.periods_at(np.exp(np.minimum(arc.u[:, -2], LARGEST_LOG)), arc.u[:, -1:])
    stable = arc.stable()
    means = [means_on(problem, problem.unpack(point)) for point in arc.points] if system.model.outputs else []
    values = {system.windows[0].name: arc.u[:, -1].copy()} | {
        name: np.array([own[name] for own in means]) for name in system.model.outputs
    }
    return CycleFamily(
        values=as_columns(
            invasion_on(problem, arc.test_table, periods),
            return_times_on(problem, arc.test_table, periods, stable),
            values,
        ),
        period=periods,
        min=by_state(extremes[:, 0]),
        max=by_state(extremes[:, 1]),
        stable=stable,
        multipliers=multipliers_on(problem, arc.test_table, periods),
        error=arc.test_table[:, problem.column("form")].copy(),
        times=times,
        orbits=by_state(states),
        survivors=survivors_in(system, any_along(extremes, (0, 1))),
        ends=tuple(map(str, arc.ends)),
    )


def connection_at(kind: Kind, last: Solution, held: int) -> Event | None:
    """The connecting orbit that ends a family, located by its own defining system if possible."""
    if kind == SADDLE_NODE_ON_CYCLE:
        fold = fold_on(last)
        return None if fold is None else Event(kind, last, rest=Special(kind, last.problem.face, fold))
    if not (pauses := pauses_of(last)):
        return None
    # The same saddle stands for the point, wherever the cycle's phase starts.
    first = max(range(len(pauses)), key=lambda k: [float(f"{z:.3e}") for z in pauses[k].root.z])
    pauses = pauses[first:] + pauses[:first]
    if found := connection_of(last, pauses, held):
        return Event(
            kind, found, rest=Special(kind, found.problem.face, found.problem.at_rest(found.point[:1])[0])
        )
    saddles = [pause.root for pause in pauses]
    if last.problem.definition.which < 0 and (balanced := in_balance(last, saddles)):
        rest = Special(kind, balanced[0].face, balanced[0].u)
        return Event(
            kind, last, rest=rest, error=LOCATED * scale_at(last.problem.scaling.on(rest.face), rest.u)[-1:]
        )
    return Event(kind, last, rest=Special(kind, saddles[0].face, saddles[0].u))


def crossings(arc: Arc, column: int, level: float) -> tuple[Array, Floats]:
    """The segments of an arc over which an unknown passes a level, and its points there, by interpolation."""
    values = arc.points[:, 0, column]
    rows = np.flatnonzero(np.diff(values > level))
    if not len(rows):
        return rows, arc.points[:0]
    ends = np.array([values[rows], values[rows + 1]]) - level
    shares = np.outer([0.0, 1.0], np.ones(len(rows)))
    for _ in range(3):  # by false position
        share = (shares[0] * ends[1] - shares[1] * ends[0]) / (ends[1] - ends[0])
        places = rows + np.minimum(share, 1 - NEGLIGIBLE)
        gap = np.nan_to_num(arc.problem.heads_between(arc.points, places)[:, 0, column] - level)
        side = (gap * ends[0] <= 0).astype(int), np.arange(len(rows))
        ends[side], shares[side] = gap + TINY * np.sign(ends[side]), share
    return rows, arc.problem.between(arc.points, places, corrected=False)


def heading_for(arc: Arc, end: int) -> Floats:
    """Extrapolate the parameters to the Hopf point or the doubling that an arc stops just short of.

    The amplitude or the first harmonic vanishes there, and the parameters are linear in its square. At any
    other end they are those of the last point.
    """
    problem = cast(OrbitProblem, arc.problem)
    u, tangent = arc.points[-end]
    reason = arc.ends[end]
    column = problem.n if reason is HOPF else 2 * problem.n if reason is PERIOD_DOUBLING else None
    own = slice(problem.states, problem.primary)
    if column is None or not problem.definition.closed or not tangent[column]:
        return u[own]
    return u[own] - 0.5 * u[column] / tangent[column] * tangent[own]
