"""The `equilibria` analysis."""

from bifcomp.census.listing import listing, take_census
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.outcomes.cycle_records import forced_listing
from bifcomp.results.records import DEFAULTS, Settings
from bifcomp.results.results import Equilibria
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import prepare


def equilibria(model: ModelLike, *, settings: Settings | None = None) -> Equilibria:
    """Every equilibrium in the domain, with its eigenvalues and type.

    Interval branch and bound, face by face, proves that none is missing. Where it cannot,
    `complete` is false and `unproved` says where and why. Under forcing it lists periodic solutions too,
    from samples.
    """
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    found = listing(system, census := take_census(system, settings), settings)
    if system.clock.forced:
        return forced_listing(Simulator(Scaling(system, typical_sizes_from(system, [census]))), census, found)
    return found
