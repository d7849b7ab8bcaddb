"""Sample the quantities that a map can be coloured by, at points all over each region.

Stable equilibria come from censuses and other attractors from simulation, with means over time. Where several
attractors coexist, only the largest value is kept, so two quantities at one point can belong to different
attractors.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from bifcomp.arrays import Floats
from bifcomp.census.listing import equilibrium_record
from bifcomp.census.search import CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.errors import shorten
from bifcomp.outcomes.cycle_records import cycle_record
from bifcomp.outcomes.samples import Sample
from bifcomp.progress import Progress
from bifcomp.results.records import Cycle, Equilibrium, Region, Surface
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System

_CENSUSES, _SIMULATIONS = 36, 14  # points along the window's side, where a region has only equilibria or more
_INSET = 2e-3  # of the window: how far inside its boundary a region is sampled


def _points(system: System, region: Region, count: int) -> Floats:
    """Sample points of a region, in the unit square: on a grid and along the boundary. Neighbours mostly
    follow each other, so that one simulation gives good starts to the next.
    """
    shape = shapely.make_valid(
        shapely.transform(shapely.geometry.shape(region.geometry), lambda xy: shares_of(system, xy))
    )
    inset = min(_INSET * (_CENSUSES / count) ** 2, 0.3 * shape.area / shape.length)
    inner, axis = shape.buffer(-inset), (np.arange(count) + 0.5) / count
    grid = np.array([(x, y) for k, y in enumerate(axis) for x in axis[:: 1 - 2 * (k % 2)]])
    edge = shapely.get_coordinates(
        shapely.segmentize(shapely.simplify(inner.boundary, 0.5 * inset), 1 / count)
    )
    edge = edge[np.sort(np.unique(np.round(edge * 3 * count), axis=0, return_index=True)[1])]
    return np.vstack(
        [
            shares_of(system, np.array([list(region.example.values())])),
            grid[shapely.contains_xy(inner, *grid.T)],
            edge,
        ]
    )


def _quantities(system: System, found: Equilibrium | Cycle) -> dict[str, float]:
    """The quantities of an equilibrium or a cycle, by name."""
    ours = {f"invasion_{name}": rate for name, rate in found.invasion.items()}
    ours["return_time"] = math.nan if found.return_time is None else found.return_time
    ours["survivors"] = sum(name in (system.species or system.model.states) for name in found.survivors)
    if isinstance(found, Cycle):
        ours["period"] = found.period
    return ours | (found.mean if isinstance(found, Cycle) else found.state) | found.outputs


def _on_irregular(system: System, limit_set: LimitSet, place: Floats) -> dict[str, float]:
    """The quantities of an attractor that is known only by a trajectory: means over time."""
    assert limit_set.z is not None and limit_set.times is not None
    places = np.tile(place, (len(limit_set.z) - 1, 1))
    columns = system.columns(system.states_at(limit_set.z[:-1], places), places)
    count = sum(name in (system.species or system.model.states) for name in limit_set.survivors)
    return {"survivors": count} | {
        name: float(np.average(own, weights=np.diff(limit_set.times))) for name, own in columns.items()
    }


def surfaces_of(census_taker: CensusTaker, regions: Sequence[Region]) -> Iterator[Surface]:
    """A surface for each region. Each quantity has its largest value over the attractors at a point."""
    system, model = census_taker.system, census_taker.system.model
    examples = np.array([list(region.example.values()) for region in regions])
    simulator = Simulator(Scaling(system, typical_sizes_from(system, census_taker.at(examples))))
    names = [
        *model.states,
        *model.outputs,
        "survivors",
        "return_time",
        "period",
        *(f"invasion_{name}" for name in system.species),
    ]
    for region in regions:
        moves = not system.clock.has_equilibria or any(
            attractor.kind != "equilibrium" for attractor in region.attractors
        )
        count = _SIMULATIONS if moves or len(system.kept) > 5 else _CENSUSES
        places = values_at(system, _points(system, region, count))
        hints, rows = list[Sample](), []
        with Progress(f"Sampling '{shorten(region.label)}'", len(places)) as progress:
            for place, census in zip(places, census_taker.at(places), strict=True):
                found = [
                    _quantities(system, equilibrium_record(system, root))
                    for root in census.roots
                    if root.stable
                ]
                if moves:
                    seen = Sample(simulator, place, census)
                    if hints:
                        seen.carry(
                            np.array([own.start for hint in hints for own in hint.beyond_census]), False
                        )
                    seen.draw(2 if hints else simulator.scattered_starts)
                    hints = [*hints[:1], seen] if seen.key else hints
                    found += [
                        _quantities(system, cycle_record(system, limit_set, place))
                        if limit_set.cycle
                        else _on_irregular(system, limit_set, place)
                        for limit_set in seen.beyond_census
                        if limit_set.z is not None
                    ]
                rows.append(
                    [
                        np.fmax.reduce([math.nan, *(one.get(name, math.nan) for one in found)])
                        for name in names
                    ]
                )
                progress.advance()
        columns = dict(zip(names, np.array(rows).T.copy(), strict=True))
        yield Surface(
            values={window.name: places[:, k].copy() for k, window in enumerate(system.windows)} | columns
        )
