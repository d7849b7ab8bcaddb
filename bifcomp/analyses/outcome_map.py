"""The `map` and `curve` analyses."""

import itertools

import numpy as np

from bifcomp.branches.across import CurveTracer
from bifcomp.branches.corners import corners
from bifcomp.branches.located import locate_point
from bifcomp.branches.polylines import Polyline, fine_polyline, kind_of, plain_polyline
from bifcomp.census.audit import audit_of
from bifcomp.census.floors import floors_at, floors_from
from bifcomp.census.search import CENSUS_WORK, Census
from bifcomp.engines.choice import engine_named
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.model import Model
from bifcomp.outcomes.regions import Cell, census_cells, regions_of, without_idle_kinks
from bifcomp.processes import heeding_interrupts
from bifcomp.results.records import DEFAULTS, Audit, Point, Rows, Settings
from bifcomp.results.results import OutcomeMap
from bifcomp.simulation.attractors import Simulator
from bifcomp.systems.frame import Frame
from bifcomp.systems.windows import Vary, place_of, system_over, values_at

_COVER_WORK = 1e9  # operations for the searches of the whole window
_SLICES = (0.0011, 0.4421, 0.9989)  # off the edges, where models are often degenerate
_MORE_SLICES = (0.1459, 0.2918, 0.5836, 0.7295, 0.8754)
_REPAIRS = 4


def _lines(curves: CurveTracer) -> list[Polyline]:
    lines = [
        plain_polyline(arc, kind_of(curves.frame, arc, curves.engine.accuracy)) for arc in curves.arcs
    ] + curves.stitched
    return (
        lines
        if len(lines) == 1
        else sorted(
            lines,
            key=lambda line: (
                line.kind,
                len(line.face.alive),
                line.face.alive,
                line.u[:, -2:].min(axis=0).round(6).tolist(),
            ),
        )
    )


def _result(
    model: Model, curves: CurveTracer, lines: list[Polyline], shown: list[Polyline], **more: object
) -> OutcomeMap:
    system, engine = curves.system, curves.engine
    return OutcomeMap(
        model=model,
        domain=dict(system.named_domain),
        settings=curves.settings,
        notes=system.all_notes,
        windows=system.windows,
        engine=engine.name,
        points=Rows(
            special.record(curves.frame)
            for special in corners(curves.frame, lines, engine.accuracy, engine.name == "native")
        ),
        curves=Rows(line.record(system) for line in shown),
        **more,  # type: ignore[arg-type]
    )


def _audit(curves: CurveTracer, lines: list[Polyline], cells: list[Cell], searched: bool) -> Audit:
    system, counts = curves.system, [count for cell in cells for count in cell.counts]
    wrong = [
        f"The census at {place_of(system, cell.points[cell.odd[0]])} disagrees with others in its region."
        for cell in cells
        if cell.odd
    ]
    open_points = []
    if not searched:
        open_points.append(
            "The search of the whole window did not finish, "
            "so a small closed curve between the samples may be missing."
        )
    if curves.cut_short:
        open_points.append("Too many curves branch off each other; not all were followed.")
    stops = [(line, end) for line in lines for end in (0, 1) if line.ends[end] in ("singular", "step-limit")]
    open_points += [
        f"A {line.kind} curve stops at {place_of(system, line.u[-end, -2:])} ({line.ends[end]})."
        for line, end in stops[:6]
    ]
    return audit_of(counts, wrong, open_points, searched)


@heeding_interrupts()
def map(
    model: ModelLike, vary: Vary, *, engine: str = "native", settings: Settings | None = None
) -> OutcomeMap:
    """Who survives across the plane of two parameters: the curves, their special points and the regions.

    Args:
        model: A model, the path of a model file, or a built-in name.
        vary: Two parameters with their ranges, the x axis first: {"c12": (0, 2), "c21": (0, 2)}.
        engine: "native", or "pycont" to have PyDSTool's PyCont trace the curves.
        settings: For experts.

    Boundaries made by cycles or by homoclinic orbits are not traced. A region in which simulations
    meet one has the status "mixed".
    """
    model, settings = as_model(model), settings or DEFAULTS
    system = system_over(model, vary, 2)
    census = Census(system, CENSUS_WORK * settings.effort)
    nodes = values_at(
        system,
        np.array(
            list(itertools.product(_SLICES, repeat=2) if census.faces else zip(_SLICES, _SLICES, strict=True))
        ),
    )
    counts = census.at(nodes)
    with engine_named(engine) as tracer:
        native = tracer.name == "native"
        curves = CurveTracer(Frame(system, floors_from(system, counts)), tracer, settings, bool(census.faces))
        curves.slice_through(nodes, counts)
        searched = curves.cover(census.faces, _COVER_WORK * settings.effort)
        if not searched and census.faces:
            nodes = values_at(system, np.array(list(itertools.product(_MORE_SLICES, repeat=2))))
            curves.slice_through(nodes, census.at(nodes))
        for repair in range(_REPAIRS + 1):
            lines = _lines(curves)
            fine = [fine_polyline(system, line, native) for line in lines]
            cells = census_cells(census, fine)
            odd = [(cell, k) for cell in cells if cell.odd for k in (cell.typical, *cell.odd[:3])]
            if (
                repair == _REPAIRS
                or not odd
                or not curves.slice_through(
                    np.array([c.points[k] for c, k in odd]), [c.counts[k] for c, k in odd]
                )
            ):
                break
    regions = regions_of(census, cells, lines, Simulator(curves.frame) if settings.simulate else None)
    return _result(
        model,
        curves,
        lines,
        without_idle_kinks(system, fine if native else lines, regions),
        regions=Rows(regions),
        audit=_audit(curves, lines, cells, searched),
    )


@heeding_interrupts()
def curve(
    model: ModelLike, vary: Vary, point: Point, *, engine: str = "native", settings: Settings | None = None
) -> OutcomeMap:
    """The one curve through a fold, Hopf, transcritical or pitchfork point of a diagram, both ways.

    `model` has the values that the diagram had. `vary` gives the diagram's parameter and a second.
    """
    model, settings = as_model(model), settings or DEFAULTS
    system = system_over(model, vary, 2)
    face, definition, u = locate_point(system, point)
    for window, value in zip(system.windows, u[-2:], strict=True):
        if not window.low <= value <= window.high:
            raise InputError(
                f"the point has {window.name} = {value:g}, "
                f"outside the range from {window.low:g} to {window.high:g}"
            )
    with engine_named(engine) as tracer:
        curves = CurveTracer(Frame(system, floors_at(system, face, u)), tracer, settings)
        if not curves.offer(face, definition, u[None], point.frequency) or not curves.arcs:
            raise InputError(
                f"no curve of {point.kind} points runs through this point; is it from this model, "
                "with these parameter values?"
            )
    lines = _lines(curves)
    return _result(model, curves, lines, lines, start=point)
