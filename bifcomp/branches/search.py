"""Find every branch of equilibria along one parameter, with no start point.

Seeds come from censuses at a few values and at the window's ends, and from an interval search of the whole
window. Censuses between the special points then add seeds until none is new, and the last of them are the
audit.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.along import MANY_FACES, BranchTracer
from bifcomp.branches.audit import audit_branches, audit_values, values_along
from bifcomp.census.audit import audit_of
from bifcomp.census.sampling import is_singular
from bifcomp.census.search import CENSUS_WORK, Census, CensusTaker, has_continuum
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.engines.interface import Engine
from bifcomp.results.records import Audit, Settings
from bifcomp.systems.scaling import Scaling

_COVER_WORK = 2e9  # operations for the search of the whole window
_COVERED = 4  # states: with more, that search seldom ends whatever it is given, so it gets less
_EDGE_WORK = 2e7  # operations for a census on the window's edge, where models are often degenerate
_MOST_AUDITS = 48
_SHARES = [0.4721, 0.0317, 0.2361, 0.7639, 0.9653]  # of the window, for the first censuses: no round values


class _Forced(BranchTracer):
    """Under forcing there are no branches of equilibria, only the averaged equilibria that a census gives."""

    def crossings(self, values: Floats) -> list[Census]:
        return CensusTaker(self.system, CENSUS_WORK).at(values[:, None]) if len(values) else []


def find_branches(
    census_taker: CensusTaker, engine: Engine, settings: Settings
) -> tuple[BranchTracer, Audit]:
    """Trace all branches in the window, and audit them.

    A model with too many states or faces to search has no `census_taker.faces`. Its equilibria are then
    sampled, and the list of branches may be incomplete.
    """
    system, window = census_taker.system, census_taker.system.windows[0]
    censuses = census_taker.at(values_along(system, _SHARES if census_taker.faces else _SHARES[2:4]))
    if not system.clock.has_equilibria:
        forced = _Forced(Scaling(system, typical_sizes_from(system, censuses)), engine, settings)
        forced.gaps = censuses[0].gaps
        return forced, audit_of(system, values_along(system, _SHARES)[:1], censuses[:1], [], [], False)
    own = system.model.parameters[window.name]
    if not census_taker.faces and isinstance(own, float) and window.low <= own <= window.high:
        censuses = census_taker.at(np.array([[own]])) + censuses
    edges = (
        CensusTaker(system, _EDGE_WORK).at(np.array([[window.low], [window.high]]), sample=False)
        if census_taker.faces
        else []
    )
    branches = BranchTracer(
        Scaling(system, typical_sizes_from(system, censuses + edges)),
        engine,
        settings,
        bool(census_taker.faces),
    )
    branches.continua = [
        end
        for end, census in zip((window.low, window.high), edges, strict=False)
        if has_continuum([census]) and not has_continuum(censuses)
    ]
    branches.degenerate = not has_continuum(censuses) and all(
        any(map(is_singular, census.roots)) for census in censuses
    )
    branches.grow_from(censuses)
    searched = not branches.degenerate and branches.cover(
        census_taker, _COVER_WORK * settings.effort * min(1, (_COVERED / len(system.kept)) ** 2)
    )
    branches.grow_from(edges)
    if not census_taker.faces:
        most_audits = 3
    elif len(census_taker.faces) > MANY_FACES:
        most_audits = _MOST_AUDITS // 6
    else:
        most_audits = _MOST_AUDITS
    for attempt in range(6):
        values = audit_values(branches, 0.382 + attempt / 27, most_audits)
        censuses = census_taker.at(values[:, None])
        if not branches.grow_from(censuses) or not census_taker.faces:
            break
    branches.gaps = [gap for census in censuses for gap in census.gaps]
    return branches, audit_branches(branches, values, censuses, searched)
