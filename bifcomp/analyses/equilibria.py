"""The `equilibria` analysis: a census at the model's own parameter values. The method is in `census`."""

from bifcomp.census.listing import take_census
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.outcomes.cycle_records import solutions_listed
from bifcomp.preparation.prepare import prepare
from bifcomp.results.records import DEFAULTS, Settings
from bifcomp.results.results import Equilibria


def equilibria(model: ModelLike, *, settings: Settings | None = None) -> Equilibria:
    """Every equilibrium in the domain, with its eigenvalues and type.

    Interval branch and bound, face by face, proves that none is missing. Where it cannot,
    `complete` is false and `unproved` says where and why. Under forcing it lists periodic solutions too,
    from samples.
    """
    system, settings = prepare(as_model(model)), settings or DEFAULTS
    return solutions_listed(system, take_census(system, settings), settings)
