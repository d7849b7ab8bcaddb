"""Run an analysis from its description, as an archive or a sweep holds it."""

from typing import Any

from bifcomp.analyses.assembly import assembly
from bifcomp.analyses.certify import certify
from bifcomp.analyses.diagram import branch, diagram
from bifcomp.analyses.equilibria import equilibria
from bifcomp.analyses.outcome_map import curve, map
from bifcomp.analyses.portrait import portrait
from bifcomp.analyses.shade import shade
from bifcomp.analyses.simulate import simulate
from bifcomp.errors import InputError
from bifcomp.modelling.model import Model
from bifcomp.results.records import Settings
from bifcomp.results.results import Assembly, Diagram, Equilibria, OutcomeMap, Portrait, Result, Simulation
from bifcomp.results.window import Window


def analyse(
    model: Model, analysis: str, windows: tuple[Window, ...], engine: str, cycles: bool, settings: Settings
) -> Any:
    """Run the analysis of this name: "diagram", "map", "assembly" or "equilibria"."""
    vary = {window.name: window for window in windows}
    if analysis == "diagram":
        return diagram(model, vary, cycles=cycles, engine=engine, settings=settings)
    if analysis == "map":
        return map(model, vary, engine=engine, settings=settings)
    return (assembly if analysis == "assembly" else equilibria)(model, settings=settings)


def rerun(result: Result) -> Any:
    """Compute a result anew from the model and the settings that it carries. `compare` the two."""
    if not isinstance(result, Equilibria | Assembly | Diagram | OutcomeMap | Portrait | Simulation):
        raise InputError(
            f"cannot run a {type(result).__name__} again; for a sweep, run one of its results again"
        )
    model, settings = result.model, result.settings
    if isinstance(result, Equilibria | Assembly):
        return analyse(model, result.analysis, (), "native", False, settings)
    if isinstance(result, Portrait):
        return portrait(model, resolution=result.resolution, settings=settings)
    if isinstance(result, Simulation):
        starts = [
            {name: float(trajectory[name][0]) for name in model.states} for trajectory in result.trajectories
        ]
        return simulate(model, result.times, starts, settings=settings)
    vary = {window.name: window for window in result.windows}
    if isinstance(result, OutcomeMap) and result.start:
        return curve(model, vary, result.start, engine=result.engine, settings=settings)
    if isinstance(result, Diagram) and result.start:
        fresh = branch(
            model, vary, result.start, cycles=result.with_cycles, engine=result.engine, settings=settings
        )
    elif isinstance(result, Diagram):
        fresh = diagram(
            model,
            vary,
            cycles=result.with_cycles,
            orbits=result.orbit_count,
            engine=result.engine,
            settings=settings,
        )
    else:
        again = map(model, vary, engine=result.engine, settings=settings)
        return shade(again) if result.surfaces else again
    return certify(fresh) if any(point.certificate for point in result.points) else fresh
