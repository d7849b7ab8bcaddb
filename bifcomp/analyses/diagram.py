"""The `diagram` and `branch` analyses."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from bifcomp.arrays import any_along
from bifcomp.branches.along import BranchTracer, find_branches
from bifcomp.census.floors import floors_at
from bifcomp.census.sampling import solve_near
from bifcomp.census.search import CENSUS_WORK, Census
from bifcomp.cycles.events import family_record
from bifcomp.cycles.families import Families
from bifcomp.engines.arcs import Arc
from bifcomp.engines.choice import check_engine, engine_named
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.values import number
from bifcomp.outcomes.intervals import intervals_of
from bifcomp.processes import heeding_interrupts
from bifcomp.results.records import DEFAULTS, Branch, Rows, Settings
from bifcomp.results.results import Diagram
from bifcomp.systems.frame import Frame
from bifcomp.systems.roots import eigenvalues, survivors_in
from bifcomp.systems.system import System, prepare
from bifcomp.systems.windows import Vary, read_windows, system_over


def _branch(system: System, arc: Arc) -> Branch:
    face, forward = arc.problem.face, -1 if arc.u[-1, -1] < arc.u[0, -1] else 1
    u = arc.u[::forward]
    states = system.states_at(system.spread(face, u), u[:, -1:]) + 0.0
    return Branch(
        values=system.columns(states, u[:, -1:]),
        stable=arc.stable()[::forward].copy(),
        eigenvalues=eigenvalues(face, arc.readings[::forward]),
        survivors=survivors_in(system, any_along(states, 0)),
        ends=tuple(arc.ends[::forward]),
    )


def _assemble(model: ModelLike, branches: BranchTracer, cycles: bool) -> tuple[Diagram, list[str]]:
    """The diagram without its table and audit, and what is left open about its cycles."""
    system, frame, specials = branches.system, branches.frame, branches.specials()
    name, states = system.windows[0].name, system.model.states
    arcs = [
        arc
        for arc in branches.arcs
        if len(arc.u) > 1 or any(mark.test.kind == "turn" for mark in arc.marks.get(0, ()))
    ]
    records = [_branch(system, arc) for arc in arcs]
    records.sort(
        key=lambda b: (
            len(b.survivors),
            [states.index(s) for s in b.survivors],
            [float(b[c][0]) for c in (name, *states)],
        )
    )
    families = (
        Families(frame, branches.settings, [s for s in specials if s.kind == "hopf"]) if cycles else None
    )
    points = [special.record(frame) for special in specials] + (families.points() if families else [])
    result = Diagram(
        model=as_model(model),
        domain=dict(system.named_domain),
        settings=branches.settings,
        notes=system.all_notes,
        windows=system.windows,
        engine=branches.engine.name,
        points=Rows(
            sorted(points, key=lambda point: float(f"{point.parameters[name]:.7e}")) if cycles else points
        ),
        branches=Rows(records),
        with_cycles=cycles,
        families=Rows(map(family_record, families.arcs) if families else ()),
    )
    return result, families.findings if families else []


@heeding_interrupts()
def diagram(
    model: ModelLike,
    vary: Vary,
    *,
    cycles: bool = False,
    engine: str = "native",
    settings: Settings | None = None,
) -> Diagram:
    """Every branch of equilibria as one parameter moves, with its special points and who survives where.

    Args:
        model: A model, the path of a model file, or a built-in name.
        vary: The parameter and its range, as in {"K": (1, 10)} or {"K": (1e-4, 1e4, "log")}.
        cycles: Also follow the families of cycles that are born at the Hopf points.
        engine: "native", or "pycont" to have PyDSTool's PyCont trace the branches.
        settings: For experts.

    Look at `audit.verdict` in the result: anything but "passed" comes with findings.
    """
    check_engine(engine, cycles)
    model, settings = as_model(model), settings or DEFAULTS
    system = system_over(model, vary, 1)
    census = Census(system, CENSUS_WORK * settings.effort)
    with engine_named(engine) as tracer:
        branches, audit = find_branches(census, tracer, settings)
    result, findings = _assemble(model, branches, cycles)
    if findings:
        audit = dataclasses.replace(
            audit, verdict=audit.verdict.replace("passed", "partial"), findings=(*audit.findings, *findings)
        )
    return dataclasses.replace(result, intervals=Rows(intervals_of(branches, result, audit)), audit=audit)


@heeding_interrupts()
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
    check_engine(engine, cycles)
    model, settings, given = as_model(model), settings or DEFAULTS, dict(start or {})
    freed, windows = read_windows(model, vary, 1)
    system, window = prepare(freed, windows), windows[0]
    own = {freed._spelling(name, [window.name, *freed.states]): value for name, value in given.items()}
    value = number(own.pop(window.name, freed.parameters[window.name]))
    point = {
        **freed.start,
        **{freed._known(name, freed.equations, "state"): number(x) for name, x in own.items()},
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
    root = solve_near(system, z, np.array([value]), floors_at(system, system.field.interior, z))
    if root is None:
        raise InputError(
            "Newton's method finds no equilibrium in the domain near the start; `equilibria` lists them all"
        )
    with engine_named(engine) as tracer:
        branches = BranchTracer(Frame(system, floors_at(system, *root[:2])), tracer, settings)
        if not branches.grow(root[0], root[1][None], switch=False):
            raise InputError(
                "the start is a singular point, where branches cross or form a surface; "
                "start a little to one side"
            )
    result, findings = _assemble(model, branches, cycles)
    return dataclasses.replace(result, start={window.name: value, **point}, notes=(*result.notes, *findings))
