"""The `map` and `curve` analyses: continuation in two parameters.

`map` traces the curves of equilibria (`outcomes.boundaries`), adds those of cycles and of simulation
(`outcomes.charting`), and merges the cells between them into regions (`outcomes.regions`). `curve` follows
only the curve through a given point, and has no regions.
"""

from collections.abc import Sequence
from typing import Any

from bifcomp.branches.across import CurveTracer
from bifcomp.branches.located import KINDS, check_point, is_at_rest, locate_point
from bifcomp.branches.polylines import Polyline
from bifcomp.census.audit import with_findings
from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_at
from bifcomp.clocks.choice import clock_of
from bifcomp.engines.choice import check_engine, engine_named, note_on_cycles
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.model import Model
from bifcomp.outcomes.boundaries import audit_map, find_boundaries, points_of, polylines_of
from bifcomp.outcomes.charting import Chart, Plane
from bifcomp.outcomes.regions import regions_of, without_idle_parts
from bifcomp.outcomes.single_curve import OF_CYCLES, curve_of_cycles
from bifcomp.preparation.prepare import system_over
from bifcomp.preparation.windows import Vary
from bifcomp.results.records import DEFAULTS, Point, Rows, Settings
from bifcomp.results.results import OutcomeMap
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System


def _result(
    model: Model, system: System, lines: list[Polyline], cycles: bool, notes: Sequence[str] = (), **more: Any
) -> OutcomeMap:
    return OutcomeMap(
        model=model,
        domain=dict(system.named_domain),
        notes=system.notes + note_on_cycles(more["engine"], cycles) + tuple(notes),
        windows=system.windows,
        curves=Rows(line.record(system) for line in lines),
        **more,
    )


def map(
    model: ModelLike, vary: Vary, *, engine: str = "native", settings: Settings | None = None
) -> OutcomeMap:
    """Who survives across the plane of two parameters: the curves, their special points and the regions.

    Args:
        model: A model, the path of a model file, or a built-in name.
        vary: Two parameters with their ranges, the x axis first: {"c12": (0, 2), "c21": (0, 2)}.
        engine: "native", or "pycont" to have PyDSTool's PyCont trace the curves.
        settings: For experts.

    The curves of equilibria, of cycles and of connecting orbits are traced. A boundary that none of them
    explains is placed by simulation, as a curve of the kind "sampled".
    """
    model, settings = as_model(model), settings or DEFAULTS
    check_engine(engine, clock_of(model))
    system = system_over(model, vary, 2)
    census_taker = CensusTaker(system, CENSUS_WORK * settings.effort)
    with engine_named(engine) as tracer:
        found = find_boundaries(census_taker, tracer, settings)
    points = points_of(found.curves, found.lines)
    plane = Plane(census_taker, found.curves.scaling, settings, found.fine, points, found.cells)
    chart = Chart(plane, found.curves.scaling, settings)
    chart.explore()
    regions = regions_of(system, list(chart.judged()))
    lines = (found.fine if engine == "native" else found.lines) + plane.cycles.polylines() + chart.sampled
    of_cycles, unconfirmed = plane.cycles.points()
    return _result(
        model,
        system,
        without_idle_parts(system, lines, regions),
        bool(plane.cycles.slices),
        engine=engine,
        settings=settings,
        points=points + of_cycles,
        regions=regions,
        audit=with_findings(audit_map(found, plane.parts), chart.findings() + unconfirmed),
    )


def curve(
    model: ModelLike, vary: Vary, point: Point, *, engine: str = "native", settings: Settings | None = None
) -> OutcomeMap:
    """The one curve through a special point of a diagram, both ways.

    `model` has the values that the diagram had. `vary` gives the diagram's parameter and a second. The
    point may be one of equilibria, of cycles or of a connecting orbit, but no `branch`.
    """
    model, settings = as_model(model), settings or DEFAULTS
    system = system_over(model, vary, 2)
    check_engine(engine, clock_of(model))
    check_point(system, point, (*KINDS, *OF_CYCLES))
    if of_cycles := not is_at_rest(point):
        lines, points, unconfirmed = curve_of_cycles(system, point, settings)
    else:
        face, definition, u = locate_point(system, point)
        with engine_named(engine) as tracer:
            curves = CurveTracer(Scaling(system, typical_sizes_at(system, face, u)), tracer, settings)
            curves.offer(face, definition, u[None], point.frequency)
        lines = polylines_of(curves)
        points, unconfirmed = points_of(curves, lines), []
    if not lines:
        raise InputError(
            f"no curve of {point.kind} points runs through this point; is it from this model, "
            "with these parameter values?"
        )
    return _result(
        model,
        system,
        lines,
        of_cycles,
        unconfirmed,
        engine=engine,
        settings=settings,
        points=points,
        start=point,
    )
