"""One random model's diagram and map, tried against long runs at places in each of their parts."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry import shape

import bifcomp as bc
from tests.webs.formulas import System
from tests.webs.long_runs import survey
from tests.webs.verdicts import compare, entry

CLEAR = 5e-3  # of the window: so near a boundary, long runs linger and sampled boundaries may be off
STARTS, MORE_STARTS = 24, 240  # the latter before a listed cycle is called surplus


@dataclass
class Findings:
    """Each fault is a line of text. `surplus` cycles are listed in a checked part, but not reached."""

    compared: int = 0
    vague: bool = False
    checked: list[str] = field(default_factory=list)
    sampled: list[str] = field(default_factory=list)
    surplus: list[str] = field(default_factory=list)


def places_in_interval(interval, case):
    """The middle and both ends."""
    name, (low, high) = next(iter(case.vary.items()))
    first, last = interval.low + CLEAR * (high - low), interval.high - CLEAR * (high - low)
    return [{name: value} for value in (first, (first + last) / 2, last) if first < last]


def places_in_region(region, case, random):
    """One well inside, one near its boundary, and some at random."""
    low, high = np.array(list(case.vary.values())).T
    inner = shapely.transform(shape(region.geometry), lambda xy: (xy - low) / (high - low)).buffer(-CLEAR)
    if inner.is_empty:
        return []
    scattered = random.random((6, 2))
    edge = shapely.line_interpolate_point(inner.boundary, random.random(), normalized=True)
    shares = [
        *shapely.get_coordinates([inner.point_on_surface(), edge]),
        *scattered[shapely.contains_xy(inner, *scattered.T)],
    ]
    return [dict(zip(case.vary, (low + share * (high - low)).tolist(), strict=True)) for share in shares]


def try_part(system, part, place, findings):
    forced = system.period is not None
    listed = [entry(own.kind, own.survivors, own.laps, forced) for own in part.attractors]
    for starts in (STARTS, MORE_STARTS):
        truth = survey(system, place, starts)
        reached = [entry(own.kind, own.survivors, own.laps, forced) for own in truth.attractors]
        missing, surplus = compare(listed, reached, part.status)
        suspicious = surplus and part.status == "checked" and not truth.undecided
        if not suspicious:
            break
    counts = [f"{name} from {own.starts}" for name, own in zip(reached, truth.attractors, strict=True)]
    line = f"at {place}: lists {', '.join(map(str, listed))}; {starts} starts reach {', '.join(counts)}"
    findings.compared += len(reached)
    if missing:
        getattr(findings, part.status).append(line)
    elif suspicious:
        findings.surplus.append(line)


def examine(case, with_map=True):
    time = "discrete" if case.discrete else "continuous"
    model = bc.Model(case.equations, case.parameters, domain=case.domain, period=case.period, time=time)
    system = System(case.equations, case.parameters, case.domain, case.period, case.discrete)
    findings, random = Findings(), np.random.default_rng(0)
    intervals = bc.diagram(model, dict([next(iter(case.vary.items()))])).intervals
    parts = [(interval, places_in_interval(interval, case)) for interval in intervals]
    if with_map:
        regions = bc.map(model, case.vary).regions
        parts += [(region, places_in_region(region, case, random)) for region in regions]
    for part, places in parts:
        if part.status in ("mixed", "unresolved"):
            findings.vague = True
            continue
        for place in places:
            try_part(system, part, place, findings)
    return findings
