"""Sample the quantities that a map can be coloured by, at points all over each region.

Stable equilibria come from censuses and other attractors from simulation, with means over time. Where several
attractors coexist, only the largest value is kept, so two quantities at one point can belong to different
attractors.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from bifcomp.arrays import Floats, spread_out
from bifcomp.census.listing import equilibrium_record
from bifcomp.census.search import Census, CensusTaker
from bifcomp.census.typical_sizes import typical_sizes_from
from bifcomp.errors import shorten
from bifcomp.outcomes.cycle_records import cycle_record
from bifcomp.outcomes.labels import label
from bifcomp.outcomes.outcome import attractor_of
from bifcomp.outcomes.samples import Sample, entry_of
from bifcomp.progress import Progress
from bifcomp.results.records import Attractor, Cycle, Equilibrium, Region, Surface
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.simulator import Simulator
from bifcomp.systems.places import shares_of, values_at
from bifcomp.systems.scaling import Scaling
from bifcomp.systems.system import System

_CENSUSES, _SIMULATIONS = 36, 14  # points along the window's side, where a region has only equilibria or more
_MOST_DRAWN, _SHARE_STARTS = 120, 48  # points of a region at which shares are estimated, and starts at each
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


def _share_name(system: System, attractor: Attractor) -> str:
    """That of the quantity for an outcome's share, such as "share_u_wins", in the model's own names."""
    words = label(
        [attractor], system.species, system.model.states, system.rivals, system.clock.wording.labels
    )
    return "share_" + "_".join(re.findall(r"\w+", words.removeprefix("1 ")))


def _shares(sample: Sample) -> dict[str, float]:
    """The part of a sample's fresh starts that each outcome drew."""
    shares: dict[str, float] = defaultdict(float)
    for own in sample.attractors:
        name = _share_name(sample.simulator.system, attractor_of(entry_of(own)))
        shares[name] += sample.reached[own] / max(sample.reached.total(), 1)
    return shares


def _sampled(
    simulator: Simulator, place: Floats, census: Census, hints: list[Sample], for_shares: bool
) -> Sample:
    """A sample that starts on the attractors of `hints`, and has many fresh starts if it is `for_shares`."""
    sample = Sample(simulator, place, census)
    if hints:
        sample.carry(np.array([own.start for hint in hints for own in hint.beyond_census]), expected=False)
    simulator.rewind()
    sample.draw(_SHARE_STARTS if for_shares else 2 if hints else simulator.scattered_starts)
    return sample


def surfaces_of(census_taker: CensusTaker, regions: Sequence[Region]) -> Iterator[Surface]:
    """A surface for each region. Each quantity has its largest value over the attractors at a point."""
    system, model = census_taker.system, census_taker.system.model
    examples = np.array([list(region.example.values()) for region in regions])
    simulator = Simulator(Scaling(system, typical_sizes_from(system, census_taker.at(examples))))
    taken = {*model.states, *model.outputs, *(window.name for window in system.windows)}
    attractors = (a for region in regions for a in region.attractors if a.kind != "unresolved")
    shares = [name for name in dict.fromkeys(_share_name(system, a) for a in attractors) if name not in taken]
    names = [
        *model.states,
        *model.outputs,
        "survivors",
        "return_time",
        "period",
        *(f"invasion_{name}" for name in system.species),
        *shares,
    ]
    for region in regions:
        moves = not system.clock.has_equilibria or any(a.kind != "equilibrium" for a in region.attractors)
        places = values_at(
            system, _points(system, region, _SIMULATIONS if moves or len(system.kept) > 5 else _CENSUSES)
        )
        # A lone attractor that drew every start has the share 1 throughout.
        certain = len(region.attractors) == 1 and region.attractors[0].share in (None, 1.0)
        drawn = set() if certain else set(spread_out(len(places), _MOST_DRAWN).tolist())
        hints, rows = list[Sample](), []
        with Progress(f"Sampling '{shorten(region.label)}'", len(places)) as progress:
            for k, (place, census) in enumerate(zip(places, census_taker.at(places), strict=True)):
                found = [
                    _quantities(system, equilibrium_record(system, root))
                    for root in census.roots
                    if root.stable
                ]
                if moves or k in drawn:
                    sample = _sampled(simulator, place, census, hints, k in drawn)
                    hints = [*hints[:1], sample] if sample.key else hints
                    found += [
                        _quantities(system, cycle_record(system, own, place))
                        if own.cycle
                        else _on_irregular(system, own, place)
                        for own in sample.beyond_census
                        if own.z is not None
                    ]
                if k in drawn:
                    found.append(dict.fromkeys(shares, 0.0) | _shares(sample))
                elif certain:
                    found.append(
                        dict.fromkeys(shares, 0.0) | {_share_name(system, region.attractors[0]): 1.0}
                    )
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
