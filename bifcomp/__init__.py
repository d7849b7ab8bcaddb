"""Complete bifurcation diagrams and outcome maps of ODE models, from equations and a range.

Everything public is named here. Modules are loaded on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bifcomp.version import VERSION

__version__ = VERSION
_HOMES = {
    "analyses.assembly": "assembly",
    "analyses.shade": "shade",
    "analyses.certify": "certify",
    "results.compare": "Comparison compare",
    "analyses.diagram": "branch diagram",
    "analyses.equilibria": "equilibria",
    "analyses.rerun": "rerun",
    "errors": "ArchiveError BifcompError EngineError InputError",
    "explorer.explore": "explore",
    "analyses.plot": "panels plot",
    "analyses.outcome_map": "curve map",
    "modelling.loading": "load_model models",
    "modelling.model": "Model",
    "modelling.pydstool": "from_pydstool",
    "analyses.portrait": "portrait",
    "analyses.simulate": "simulate",
    "results.records": (
        "Attractor Audit Basin Branch Certificate Curve Cycle CycleFamily Equilibrium Interval Orbit Point "
        "Region Community Invasion Surface Evidence "
        "Settings Trajectory Unproved"
    ),
    "results.results": "Assembly Diagram Equilibria OutcomeMap Portrait Result Simulation",
    "results.window": "Window",
    "storage.archive": "load load_all save",
    "storage.export": "export",
    "sweeps.plans": "grid read_table sample",
    "results.sweep": "Sweep",
    "sweeps.sweep": "sweep",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from bifcomp.analyses.assembly import assembly
    from bifcomp.analyses.certify import certify
    from bifcomp.analyses.diagram import branch, diagram
    from bifcomp.analyses.equilibria import equilibria
    from bifcomp.analyses.outcome_map import curve, map
    from bifcomp.analyses.plot import panels, plot
    from bifcomp.analyses.portrait import portrait
    from bifcomp.analyses.rerun import rerun
    from bifcomp.analyses.shade import shade
    from bifcomp.analyses.simulate import simulate
    from bifcomp.errors import ArchiveError, BifcompError, EngineError, InputError
    from bifcomp.explorer.explore import explore
    from bifcomp.modelling.loading import load_model, models
    from bifcomp.modelling.model import Model
    from bifcomp.modelling.pydstool import from_pydstool
    from bifcomp.results.compare import Comparison, compare
    from bifcomp.results.records import (
        Attractor,
        Audit,
        Basin,
        Branch,
        Certificate,
        Community,
        Curve,
        Cycle,
        CycleFamily,
        Equilibrium,
        Evidence,
        Interval,
        Invasion,
        Orbit,
        Point,
        Region,
        Settings,
        Surface,
        Trajectory,
        Unproved,
    )
    from bifcomp.results.results import (
        Assembly,
        Diagram,
        Equilibria,
        OutcomeMap,
        Portrait,
        Result,
        Simulation,
    )
    from bifcomp.results.sweep import Sweep
    from bifcomp.results.window import Window
    from bifcomp.storage.archive import load, load_all, save
    from bifcomp.storage.export import export
    from bifcomp.sweeps.plans import grid, read_table, sample
    from bifcomp.sweeps.sweep import sweep
else:
    __all__ = sorted(_MODULES.keys() - {"map"})  # a star import should not hide Python's own map

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'bifcomp' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(f"bifcomp.{_MODULES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*_MODULES, "__version__"]
