"""The `assembly` analysis: the invasion graph and the test of permanence.

It takes a census of the equilibria, and `outcomes.communities` does the rest.
"""

from bifcomp.census.listing import take_census
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.outcomes.communities import communities_of, invasions_among, permanence
from bifcomp.outcomes.cycle_records import solutions_listed
from bifcomp.preparation.prepare import prepare
from bifcomp.results.records import DEFAULTS, Rows, Settings
from bifcomp.results.results import Assembly
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.scaling import Scaling

_ASSUMED = (
    "The test assumes that solutions stay bounded, and that every community is listed. Those on cycles or "
    "irregular attractors are found by simulation, and only if they attract within their face."
)


def assembly(model: ModelLike, *, settings: Settings | None = None) -> Assembly:
    """The invasion graph of Hofbauer and Schreiber (2022): which communities there are, which species can
    invade each, and what that can lead to.

    The model is `permanent` if all species persist from every start that has them all. The test can show
    that only where the graph has no cycle; read `reason`.
    """
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    if not system.species:
        raise InputError("no state of this model can die out, so it has no communities; see `equilibria`")
    census = take_census(system, settings)
    found = solutions_listed(system, census, settings)
    simulator = Simulator(Scaling(system, typical_sizes_from(system, [census])))

    communities, doubts = communities_of(simulator, census, found)
    invasions = invasions_among(communities, system.species)
    permanent, reason = permanence(communities, invasions, doubts)
    return Assembly(
        model=found.model,
        domain=found.domain,
        settings=settings,
        notes=(*found.notes, _ASSUMED),
        species=system.species,
        communities=Rows(communities),
        invasions=Rows(invasions),
        permanent=permanent,
        reason=reason,
    )
