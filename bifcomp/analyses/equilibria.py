"""The `equilibria` analysis."""

from bifcomp.census.listing import listing, take_census
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.processes import heeding_interrupts
from bifcomp.results.records import DEFAULTS, Settings
from bifcomp.results.results import Equilibria
from bifcomp.systems.system import prepare


@heeding_interrupts()
def equilibria(model: ModelLike, *, settings: Settings | None = None) -> Equilibria:
    """Every equilibrium in the domain, with its eigenvalues and type.

    Interval branch and bound, face by face, proves that none is missing. Where it cannot,
    `complete` is false and `unproved` says where and why.
    """
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    return listing(system, take_census(system, settings), settings)
