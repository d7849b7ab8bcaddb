"""Continue one bifurcation of cycles, or one connecting orbit, from a diagram into two parameters.

The record of a special point holds a state and a period, but not its orbit, which must be found again. A
simulation through that state is tried first. If that fails, as where the orbit repels strongly, the families
of cycles along the diagram's parameter are continued anew.
"""

import numpy as np
import shapely

from bifcomp.arrays import Floats
from bifcomp.branches.across import CurveTracer
from bifcomp.branches.located import parameters_of
from bifcomp.branches.naming import Special
from bifcomp.branches.polylines import Polyline
from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_at, typical_sizes_from
from bifcomp.cycles.connections import homoclinic_through
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.events import Event
from bifcomp.cycles.orbit import orbit_along
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.solution import Solution
from bifcomp.engines.native import Native
from bifcomp.kinds.connections import CONNECTIONS, HOMOCLINIC, SADDLE_NODE_ON_CYCLE
from bifcomp.kinds.cycles import BRANCH_OF_CYCLES, FAMILY, FOLD_OF_CYCLES, TORUS, TRANSCRITICAL_OF_CYCLES
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.kinds.register import kind_named
from bifcomp.outcomes.boundaries import points_of, polylines_of
from bifcomp.outcomes.samples import Sample
from bifcomp.results.records import Point, Settings
from bifcomp.simulation.sections import cycle_from
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.ends import End
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, ASIDE, NEARBY, ROUGH

_STEP_ERROR = 1e-8  # of a run that makes a guess
OF_CYCLES = tuple(
    kind.name
    for kind in (
        FOLD_OF_CYCLES,
        PERIOD_DOUBLING,
        TORUS,
        BRANCH_OF_CYCLES,
        TRANSCRITICAL_OF_CYCLES,
        *CONNECTIONS,
        SADDLE_NODE_ON_CYCLE,
    )
)


def _guess_from(problem: OrbitProblem, z: Floats, place: Floats, period: float) -> Floats:
    """A guess for collocation, made by running a flow from z for one period."""
    start = np.append(problem.motion.to_y(z[problem.face.alive]), place)
    history = problem.motion.integrator(_STEP_ERROR).record(start, 20_000, until=period)[0]
    return problem.pack(
        orbit_along(history.at, np.append(history.times[history.times < period], period), 5, place)
    )


def _directly(
    system: System, point: Point, place: Floats, held: int, settings: Settings
) -> CycleTracer | None:
    """Trace the curve from a run through the point's own state.

    None if that fails, or if the curve ends inside the window: to name such an end takes the curves of
    equilibria.
    """
    z = system.chart(np.array([point.state[name] for name in system.names]))
    face = system.field.bare(frozenset(np.flatnonzero(z == 0).tolist()))
    scaling, event = Scaling(system, typical_sizes_at(system, face, z[face.alive])), None
    kind = kind_named(point.kind)
    if kind is HOMOCLINIC and not face.dead and (homoclinic := homoclinic_through(scaling, z, place, held)):
        event = Event(kind, homoclinic, rest=Special(kind, face, np.append(z, homoclinic.parameters)))
    elif point.period and kind in (FOLD_OF_CYCLES, PERIOD_DOUBLING, TORUS):
        problem = OrbitProblem(scaling, face, FAMILY)
        event = Event(kind, Solution(problem, _guess_from(problem, z, place, point.period), np.empty(0)))
    if not event:
        return None
    (tracer := CycleTracer(scaling, settings, [], [], None)).trace(event, held)
    ends = {end for arc in tracer.arcs for end in arc.ends}
    if not ends or not ends <= {End.WINDOW, End.CLOSED, End.DOMAIN}:
        return None
    spot = shapely.points(shares_of(system, place[None])[0])
    passes_through = any(shapely.dwithin(line.drawn(system), spot, ROUGH) for line in tracer.polylines())
    return tracer if passes_through else None


def curve_of_cycles(
    system: System, point: Point, settings: Settings
) -> tuple[list[Polyline], list[Point], list[str]]:
    """The curve through a special point of cycles, its codimension-2 points, and notes on unconfirmed
    ones."""
    place, held = parameters_of(system, point), int(system.windows[0].name in point.parameters)
    tracer = _directly(system, point, place, held, settings) if system.clock.has_vector_field else None
    tracer = tracer or _by_families(system, point, place, held, settings)
    return tracer.polylines(), *tracer.points()


def _by_families(system: System, point: Point, place: Floats, held: int, settings: Settings) -> CycleTracer:
    """Trace the curve after finding the families along the diagram's parameter again: from the Hopf points,
    from the point's own state, and from simulations to both sides.
    """
    census_taker, share = CensusTaker(system, CENSUS_WORK * settings.effort), shares_of(system, place[None])
    nodes = values_at(
        system, (share + np.outer([-ASIDE, ASIDE, -0.3, 0.3], np.arange(2) != held)).clip(NEARBY, 1 - NEARBY)
    )
    nodes[:, held] = place[held]
    censuses = census_taker.at(nodes)
    scaling = Scaling(system, typical_sizes_from(system, censuses))
    curves = CurveTracer(scaling, Native(), settings)
    curves.slice_through(nodes, censuses)
    lines = polylines_of(curves)
    tracer = CycleTracer(scaling, settings, lines, points_of(curves, lines), None)
    slice_ = tracer.lay_slice(held, float(place[held]))
    z = system.chart(np.array([point.state[name] for name in system.names]))

    def nearest() -> Event | None:
        """The slice's special point of this kind at this place, with the closest period, if any."""
        own = [
            e
            for e in slice_.events
            if e.kind.name == point.kind
            and np.abs(shares_of(system, e.parameters[None]) - share).max() < ROUGH
        ]
        return min(own, key=lambda e: abs((e.record().period or 0) - (point.period or 0)), default=None)

    if point.period and system.clock.period_multiple(0.0) and not nearest():
        motion = Simulator(scaling).motion_on(system.field.bare(frozenset(np.flatnonzero(z == 0).tolist())))
        period_multiple = round(point.period / system.periods_at(np.ones(1), place[None])[0])
        start = motion.rows(motion.to_y(z[None, motion.face.alive]), place)[0]
        y = motion.integrator(ACCURACY).record(start, period_multiple)[0].y
        for moved in nodes[:2]:
            if cycle := cycle_from(scaling, motion, y, place + ASIDE * (moved - place)):
                slice_.adopt(motion.face, cycle.point, 0)
    elif point.period and not nearest():
        face = system.field.bare(frozenset(np.flatnonzero(z == 0).tolist()))
        slice_.adopt(
            face,
            _guess_from(slice_.problem(face), z, place, point.period),
            0,
            point.kind == FOLD_OF_CYCLES.name,
        )
    for node, census in zip(nodes, censuses, strict=True):
        if nearest():
            break
        sample = Sample(simulator := Simulator(scaling), node, census)
        sample.draw(simulator.scattered_starts)
        sample.follow_saddles()
        for cycle in filter(None, (own.cycle for own in sample.beyond_census)):
            slice_.adopt(cycle.problem.face, cycle.point, 0)
    if event := nearest():
        tracer.trace(event._replace(matters=True), held)
    return tracer
