"""The `shade` analysis: sample the quantities that a map can be coloured by. See `outcomes.surfaces`."""

import dataclasses

from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.errors import InputError
from bifcomp.outcomes.surfaces import surfaces_of
from bifcomp.preparation.prepare import system_over
from bifcomp.results.records import Rows
from bifcomp.results.results import OutcomeMap


def shade(outcome_map: OutcomeMap) -> OutcomeMap:
    """The map with `surfaces`: samples, all over each region, of what `plot` can colour it by.

    Those are each state and output (as means, on a cycle), "period", "return_time", the number of
    "survivors", for each species v "invasion_v", and for each outcome the share of the starts that reach it,
    such as "share_u_wins". Where several attractors coexist, each other quantity has its largest value.
    `plot` does this by itself; do it first to draw several, or to save them.
    """
    if not isinstance(outcome_map, OutcomeMap) or not outcome_map.regions:
        raise InputError("only a map with regions can be coloured by a quantity")
    if outcome_map.surfaces:
        return outcome_map
    system = system_over(outcome_map.model, {window.name: window for window in outcome_map.windows}, 2)
    census_taker = CensusTaker(system, CENSUS_WORK * outcome_map.settings.effort / 10)
    return dataclasses.replace(outcome_map, surfaces=Rows(surfaces_of(census_taker, outcome_map.regions)))
