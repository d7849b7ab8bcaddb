"""The `diagram` and `branch` analyses: continuation in one parameter.

`diagram` searches for all branches of equilibria, continues the families of cycles, and makes the table of
outcomes (`outcomes.intervals`). `branch` follows only the branch through a given point, and audits nothing.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from bifcomp.branches.along import BranchTracer
from bifcomp.branches.confirmation import record_of
from bifcomp.branches.naming import Special
from bifcomp.branches.records import branch_records
from bifcomp.branches.search import find_branches
from bifcomp.census.audit import with_findings
from bifcomp.census.listing import why_none
from bifcomp.census.sampling import solve_near
from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_at
from bifcomp.clocks.choice import clock_of
from bifcomp.cycles.births import families_of
from bifcomp.cycles.confirmation import confirmed
from bifcomp.cycles.events import distinct, family_record
from bifcomp.cycles.families import Families
from bifcomp.engines.choice import check_engine, engine_named, note_on_cycles
from bifcomp.errors import InputError, shorten
from bifcomp.kinds.faces import DOMAIN_EXIT
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.model import Model
from bifcomp.modelling.values import number
from bifcomp.outcomes.intervals import explore_line, intervals_of, seed_families
from bifcomp.outcomes.orbit_diagram import MOST_VALUES, orbits_along
from bifcomp.preparation.prepare import prepare, system_over
from bifcomp.preparation.windows import Vary, read_windows
from bifcomp.results.records import DEFAULTS, Point, Rows, Settings
from bifcomp.results.results import Diagram
from bifcomp.systems.scaling import Scaling


def _points(
    tracer: BranchTracer, specials: list[Special], families: Families | None
) -> tuple[list[Point], list[str]]:
    """The special points of the equilibria and of `families`, if given; and what to say of those that could
    not be confirmed."""
    points = [record_of(tracer.scaling, special) for special in specials]
    if not families:
        return points, []
    name = tracer.system.windows[0].name
    of_cycles, unconfirmed = confirmed(
        [event for event in distinct(families.events) if event.kind is not DOMAIN_EXIT]
    )
    points = sorted(points + of_cycles, key=lambda point: float(f"{point.parameters[name]:.7e}"))
    return points, unconfirmed


def _result(
    model: Model, tracer: BranchTracer, points: list[Point], families: Families | None, **more: Any
) -> Diagram:
    system = tracer.system
    return Diagram(
        model=model,
        domain=dict(system.named_domain),
        settings=tracer.settings,
        windows=system.windows,
        engine=tracer.engine.name,
        points=Rows(points),
        families=Rows(map(family_record, families.arcs) if families else ()),
        **more,
    )


def diagram(
    model: ModelLike,
    vary: Vary,
    *,
    cycles: bool = False,
    orbits: int = 0,
    engine: str = "native",
    settings: Settings | None = None,
) -> Diagram:
    """Every branch of equilibria as one parameter moves, with its special points and who survives where.

    Args:
        model: A model, the path of a model file, or a built-in name.
        vary: The parameter and its range, as in {"K": (1, 10)} or {"K": (1e-4, 1e4, "log")}.
        cycles: Also report the families of cycles and their special points. The table of outcomes
            takes account of cycles either way. Under forcing they are always reported.
        orbits: At so many evenly spaced values, simulate the attractors, with their Lyapunov exponents.
        engine: "native", or "pycont" to have PyDSTool's PyCont trace the branches.
        settings: For experts.

    Look at `audit.verdict` in the result: anything but "passed" comes with findings.
    """
    model, settings = as_model(model), settings or DEFAULTS
    check_engine(engine, clock_of(model))
    if not isinstance(orbits, numbers.Integral) or not (orbits == 0 or 2 <= orbits <= MOST_VALUES):
        raise InputError(f"orbits must be a whole number from 2 to {MOST_VALUES:,}, not {shorten(orbits)}")
    system = system_over(model, vary, 1)
    census_taker = CensusTaker(system, CENSUS_WORK * settings.effort)
    with engine_named(engine) as tracer:
        branches, audit = find_branches(census_taker, tracer, settings)
    records, specials = branch_records(branches), branches.specials()
    families = families_of(branches.scaling, settings, specials, cycles)
    if families:
        seed_families(branches, families)
    exploration = explore_line(branches, records, families)
    intervals = Rows(intervals_of(branches, exploration, families, audit))
    audit = with_findings(audit, exploration.texts)
    audit = with_findings(audit, [d.text for d in families.doubts if d.matters or cycles] if families else [])
    notes = system.notes + note_on_cycles(engine, bool(families and families.arcs))
    if not records:
        notes += why_none(system)
    name = system.windows[0].name
    notes += tuple(
        f"At {name} = {end:g} the equilibria form a continuum, so no point is named there."
        for end in branches.continua
    )
    shown = families if cycles or not system.clock.has_equilibria else None
    points, unconfirmed = _points(branches, specials, shown)
    met, more = orbits_along(branches, exploration.samples, int(orbits)) if orbits else ([], ())
    return _result(
        model,
        branches,
        points,
        shown,
        branches=records,
        intervals=intervals,
        audit=with_findings(audit, unconfirmed),
        notes=notes + more,
        orbits=met,
        orbit_count=int(orbits),
        with_cycles=cycles,
    )


def branch(
    model: ModelLike,
    vary: Vary,
    start: Mapping[str, float] | None = None,
    *,
    cycles: bool = False,
    engine: str = "native",
    settings: Settings | None = None,
) -> Diagram:
    """For experts: the one branch through a point, both ways, with no search for others and no audit.

    `start` gives the states near an equilibrium, and may give the varied parameter; what it leaves
    out comes from the model's own start and parameters. A species at exactly 0 stays extinct.
    """
    model, settings, given = as_model(model), settings or DEFAULTS, dict(start or {})
    check_engine(engine, clock_of(model))
    freed, windows = read_windows(model, vary, 1)
    system, window = prepare(freed, windows), windows[0]
    if not system.clock.has_equilibria:
        raise InputError(
            "a forced model has no branches of equilibria; `diagram` follows its periodic solutions"
        )
    spelled = {freed._spelling(name, [window.name, *freed.states]): value for name, value in given.items()}
    value = number(spelled.pop(window.name, freed.parameters[window.name]))
    point = {
        **freed.start,
        **{freed._known(name, freed.equations, "state"): number(x) for name, x in spelled.items()},
    }
    if missing := [name for name in system.names if name not in point]:
        raise InputError(
            f"the start has no value for {', '.join(missing[:6])}; give one, 0 for an extinct species"
        )
    if not window.low <= value <= window.high:
        raise InputError(
            f"the start has {window.name} = {value:g}, outside the range; give {window.name} in the start"
        )
    z = system.chart(np.array([point[name] for name in system.names]))
    root = solve_near(system, z, np.array([value]), typical_sizes_at(system, system.field.interior, z))
    if root is None:
        raise InputError(
            "Newton's method finds no equilibrium in the domain near the start; `equilibria` lists them all"
        )
    with engine_named(engine) as tracer:
        branches = BranchTracer(Scaling(system, typical_sizes_at(system, *root[:2])), tracer, settings)
        if not branches.grow(root[0], root[1][None], switch=False):
            raise InputError(
                "the start is a singular point, where branches cross or form a surface; "
                "start a little to one side"
            )
    specials = branches.specials()
    families = families_of(branches.scaling, settings, specials, True) if cycles else None
    doubts = [doubt.text for doubt in families.doubts] if families else []
    points, unconfirmed = _points(branches, specials, families)
    notes = (
        *system.notes,
        *note_on_cycles(engine, cycles),
        *doubts,
        *unconfirmed,
    )
    first = {window.name: value, **point}
    return _result(
        model,
        branches,
        points,
        families,
        branches=branch_records(branches),
        start=first,
        notes=notes,
        with_cycles=cycles,
    )
