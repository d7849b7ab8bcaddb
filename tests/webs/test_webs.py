"""Maps and diagrams of random food webs, against long runs. `make test-webs` tries all of them."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

import bifcomp as bc
from benchmarks.webs import VARY, random_web
from tests.webs.long_runs import fate

WEBS = 104
LOW, HIGH = np.array(list(VARY.values())).T
CLEAR = 5e-3  # of the window: so near a boundary, long runs linger and sampled boundaries may be off


def faults(web, part, place, random):
    """The attractors that long runs reach at a place, but that a part of a result does not have."""
    listed = {(a.kind == "equilibrium", a.survivors) for a in part.attractors}
    starts = np.exp(random.uniform(-3, 1.5, (4, len(web.growth))))
    reached = {fate(web, *place, start) for start in starts} - {None}
    flagged = part.status in ("mixed", "unresolved")
    return len(reached), [(place.tolist(), part.label, own) for own in reached - listed if not flagged]


def places_in(region, random):
    """One well inside, some at random, and some near its boundary."""
    inner = shapely.transform(shape(region.geometry), lambda xy: (xy - LOW) / (HIGH - LOW)).buffer(-CLEAR)
    if inner.is_empty:
        return []
    scattered = random.random((6, 2))
    edge = shapely.line_interpolate_point(inner.boundary, random.random(2), normalized=True)
    shares = [*shapely.get_coordinates([inner.point_on_surface(), *edge])]
    return LOW + np.array(shares + list(scattered[shapely.contains_xy(inner, *scattered.T)])) * (HIGH - LOW)


def examine(seed):
    web, random = random_web(seed), np.random.default_rng(seed)
    death = random.uniform(0.05, 0.45)
    model = bc.Model(web.equations(), {"K": 2, "m": death}, domain=dict.fromkeys(web.equations(), (0, 60)))
    regions, intervals = bc.map(model, VARY).regions, bc.diagram(model, {"K": VARY["K"]}).intervals
    trials = [(region, place) for region in regions for place in places_in(region, random)]
    margin = CLEAR * (HIGH - LOW)[0]
    trials += [
        (part, np.array([capacity, death]))
        for part in intervals
        if part.high - part.low > 2 * margin
        for capacity in (part.low + margin, part.high - margin, (part.low + part.high) / 2)
    ]
    found = [faults(web, part, place, random) for part, place in trials]
    vague = any(part.status in ("mixed", "unresolved") for part in (*regions, *intervals))
    return sum(count for count, _ in found), [fault for _, own in found for fault in own], vague


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5])
def test_a_few_webs_agree_with_long_runs(seed):
    compared, wrong, vague = examine(seed)
    assert compared >= 8
    assert not wrong
    assert not vague


@pytest.mark.webs
@pytest.mark.timeout(3600)
def test_no_web_is_silently_wrong_and_few_are_vague():
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        compared, wrong, vague = zip(*pool.map(examine, range(WEBS)), strict=True)
    print(f"{WEBS} webs, {sum(compared)} attractors compared, {sum(vague)} with a mixed or unresolved part")
    assert {seed: own for seed, own in enumerate(wrong) if own} == {}
    assert sum(vague) <= WEBS / 10
