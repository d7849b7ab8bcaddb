"""The one curve through a special point of a diagram's cycles."""

import numpy as np

from bifcomp.branches.across import CurveTracer
from bifcomp.branches.located import parameters_of
from bifcomp.branches.polylines import Polyline
from bifcomp.census.floors import floors_from
from bifcomp.census.search import CENSUS_WORK, Census
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.events import Event
from bifcomp.cycles.kinds import HELD
from bifcomp.cycles.orbit import orbit_along
from bifcomp.engines.native import Native
from bifcomp.outcomes.boundaries import points_of, polylines_of
from bifcomp.outcomes.outcome import sighting
from bifcomp.results.records import Point, Settings
from bifcomp.simulation.sections import cycle_from
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.frame import Frame
from bifcomp.systems.history import record
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, ASIDE, NEARBY, ROUGH

OF_CYCLES = (
    *(kind for kind in HELD if kind != "domain-exit"),
    "homoclinic",
    "heteroclinic",
    "saddle-node-on-cycle",
)


def curve_of_cycles(system: System, point: Point, settings: Settings) -> tuple[list[Polyline], list[Point]]:
    """A point does not hold its orbit, so the families along the diagram's parameter are found again:
    from the Hopf points, from simulation to both sides, and from the point's own state."""
    place = parameters_of(system, point)
    held = int(system.windows[0].name in point.parameters)
    census, share = Census(system, CENSUS_WORK * settings.effort), shares_of(system, place[None])
    nodes = values_at(
        system, (share + np.outer([-ASIDE, ASIDE, -0.3, 0.3], np.arange(2) != held)).clip(NEARBY, 1 - NEARBY)
    )
    nodes[:, held] = place[held]
    counts = census.at(nodes)
    curves = CurveTracer(frame := Frame(system, floors_from(system, counts)), Native(), settings)
    curves.slice_through(nodes, counts)
    tracer = CycleTracer(
        frame, settings, lines := polylines_of(curves), points_of(curves, lines), census, alone=True
    )
    cut, z = (
        tracer.cut(held, float(place[held])),
        system.chart(np.array([point.state[name] for name in system.names])),
    )

    def nearest() -> Event | None:
        own = [
            e
            for e in cut.events
            if e.kind == point.kind and np.abs(shares_of(system, e.parameters[None]) - share).max() < ROUGH
        ]
        return min(own, key=lambda e: abs((e.record().period or 0) - (point.period or 0)), default=None)

    if point.period and system.clock.ticks and not nearest():
        motion = Simulator(frame).motion_on(system.field.bare(frozenset(np.flatnonzero(z == 0).tolist())))
        laps = round(point.period / system.periods_at(np.ones(1), place[None])[0])
        y = record(
            motion.flow(ACCURACY), motion.rows(motion.to_y(z[None, motion.face.alive]), place)[0], laps
        )[0].y
        for moved in nodes[:2]:
            if cycle := cycle_from(frame, motion, y, place + ASIDE * (moved - place)):
                cut.adopt(motion.face, cycle.point, 0)
    elif point.period and not nearest():
        face = system.field.bare(frozenset(np.flatnonzero(z == 0).tolist()))
        problem = cut.problem(face)
        history = record(
            problem.motion.flow(ACCURACY), np.append(problem.motion.to_y(z[face.alive]), place), 20_000
        )[0]
        steps = np.append(history.times[history.times < point.period], point.period)
        cut.adopt(
            face, problem.pack(orbit_along(history.at, steps, 12, place)), 0, point.kind == "fold-of-cycles"
        )
    for node, count in zip(nodes, counts, strict=True):
        for cycle in [] if nearest() else sighting(Simulator(frame), node, count).strangers(()):
            cut.adopt(cycle.problem.face, cycle.point, 0)
    if event := nearest():
        tracer.trace(event._replace(matters=True), held)
    return tracer.polylines(), tracer.points()
