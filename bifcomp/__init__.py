"""Complete bifurcation diagrams and outcome maps of ODE models, from equations and a range.

Everything public is named here. Modules are loaded on first use, so that importing is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bifcomp.version import VERSION as __version__

_HOMES = {
    "analysis.certify": "certify",
    "analysis.compare": "Comparison compare",
    "analysis.diagram": "branch diagram",
    "analysis.equilibria": "equilibria",
    "analysis.rerun": "rerun",
    "errors": "ArchiveError BifcompError EngineError InputError",
    "figures.plot": "panels plot",
    "maps.outcome_map": "curve map",
    "modelling.loading": "load_model models",
    "modelling.model": "Model",
    "modelling.pydstool": "from_pydstool",
    "portraits.portrait": "portrait",
    "portraits.simulate": "simulate",
    "results.records": (
        "Attractor Audit Basin Branch Certificate Curve Cycle CycleFamily Equilibrium Interval Point Region "
        "Settings Trajectory Unproved"
    ),
    "results.results": "Diagram Equilibria OutcomeMap Portrait Result Simulation",
    "results.window": "Window",
    "storage.archive": "load load_all save",
    "storage.export": "export",
    "sweeps.plans": "grid read_table sample",
    "sweeps.result": "Sweep",
    "sweeps.sweep": "sweep",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from bifcomp._typed import *  # noqa: F403
else:
    __all__ = sorted(_MODULES.keys() - {"map"})  # a star import should not hide Python's own map

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'bifcomp' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(f"bifcomp.{_MODULES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*_MODULES, "__version__"]
