"""Each cycle counts once, mirror twins count twice, and families that meet know of each other."""

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.branches.search import find_branches
from bifcomp.census.search import CENSUS_WORK, CensusTaker
from bifcomp.cycles.births import families_of
from bifcomp.cycles.orbit import generations
from bifcomp.cycles.solution import solve
from bifcomp.engines.native import Native
from bifcomp.preparation.prepare import system_over
from tests.cycles.lorenz import LORENZ, lorenz_pitchfork
from tests.helpers import boxed, kinds, places, polar

TWINS = polar("p - s", z="(s - 0.4)*(z - 1) - (z - 1)^3")  # z = 1 +- sqrt(p - 0.4)


def families(model, low, high):
    settings = bc.Settings()
    system = system_over(model, {"p": (low, high)}, 1)
    branches, _ = find_branches(CensusTaker(system, CENSUS_WORK), Native(), settings)
    return families_of(branches.scaling, settings, branches.specials(), True)


def count_at(found, value):
    return sum(low < value < high for low, high, _ in found.spans())


def cycles_in(diagram, value):
    (interval,) = (i for i in diagram.intervals if i.low < value < i.high)
    return sum(attractor.kind == "cycle" for attractor in interval.attractors)


@pytest.mark.parametrize("window", [(300, 320), (230, 330), (250, 314), (310, 400), (312.9, 313)])
def test_the_twin_cycles_of_lorenz_merge_into_the_symmetric_one(window):
    diagram = bc.diagram(LORENZ, {"r": window}, cycles=True)
    assert kinds(diagram) == ["branch-of-cycles"] and places(diagram) == approx(
        [lorenz_pitchfork()], abs=1e-5
    )
    assert sorted(f["r"].max() for f in diagram.families) == approx([*[lorenz_pitchfork()] * 2, window[1]])
    assert [cycles_in(diagram, r) for r in (312.95, 312.99)] == [2, 1]


def test_two_families_cross_in_the_plane():
    """The cycles are s = 1 and s = p."""
    diagram = bc.diagram(polar("-(s - p)*(s - 1)"), {"p": (-0.5, 2)}, cycles=True)
    assert kinds(diagram) == ["hopf", "branch-of-cycles"] and places(diagram) == approx([0, 1], abs=1e-8)
    assert len(diagram.families) == 2 and [cycles_in(diagram, p) for p in (-0.2, 0.5, 1.5)] == [1, 1, 1]


def test_two_families_that_only_come_close_have_no_branch_point():
    """The folds are where (p - 1)^2 / 4 = 0.0025."""
    diagram = bc.diagram(polar("-(s - p)*(s - 1) - 0.0025"), {"p": (-0.5, 2)}, cycles=True)
    assert "branch-of-cycles" not in kinds(diagram)
    assert places(diagram, "fold-of-cycles") == approx([0.9, 1.1], abs=1e-7)


def test_twins_between_two_branch_points_are_each_traced_once():
    found = families(polar("p - s", z="(0.04 - (s - 0.5)^2)*(z - 1) - (z - 1)^3"), -1, 1)
    assert len(found.arcs) == 3
    assert sorted(end for span in found.spans() for end in span[:2]) == approx(
        [0, 0.3, 0.3, 0.3, 0.7, 0.7, 0.7, 1], abs=1e-7
    )


def test_twins_with_one_signature_are_two():
    """(u, v) = +-sqrt(p) (x, y) has the same means, spreads and harmonic for both signs."""
    lag = "(x*v - y*u)"
    model = polar("1 - s", u=f"(p - u^2 - v^2)*u - v + 2*{lag}*y", v=f"(p - u^2 - v^2)*v + u - 2*{lag}*x")
    diagram = bc.diagram(model, {"p": (-0.5, 0.5)}, cycles=True)
    starts = [
        {x: f.orbits[x][np.argmax(f["p"]), 0] for x in "xyuv"} for f in diagram.families if "x" in f.survivors
    ]
    gains = sorted(at["u"] * at["x"] + at["v"] * at["y"] for at in starts)
    assert gains == approx([-(0.5**0.5), 0, 0.5**0.5], abs=1e-6)
    assert cycles_in(diagram, 0.25) == 2


@pytest.mark.parametrize("p", [0.2, 0.40001, 0.7, 1.0])
def test_the_stable_cycles_at_one_value(p):
    cycles = families(TWINS, -1, 1).cycles_at(p)
    assert all(cycle.parameters[0] == p and cycle.attracts for cycle in cycles)
    heights = [1] if p < 0.4 else [1 - (p - 0.4) ** 0.5, 1 + (p - 0.4) ** 0.5]
    assert sorted(cycle.orbit.y[0, 0, 2] for cycle in cycles) == approx(heights, abs=1e-6)


def test_a_cycle_is_known_on_any_mesh_and_however_often_it_is_run_through():
    found = families(TWINS, -1, 1)
    for cycle in found.cycles_at(0.7):
        for orbit in (cycle.orbit.twice(), cycle.orbit.twice().part(1, 1 + cycle.period)):
            assert not found.adopt_all([solve(cycle.problem, cycle.problem.pack(orbit))])


def test_a_family_that_is_its_parent_run_twice_adds_no_stable_cycle():
    found = families(boxed({"x": "p*x*(1 - x)"}, {"p": 2}, 0, 1, time="discrete"), 2.8, 3.4)
    (cycle,) = found.cycles_at(3.2)
    problem = found.problem(cycle.problem.face, 4)
    twice = solve(problem, problem.pack(generations(np.tile(cycle.orbit.y[:, 0], (2, 1)), cycle.parameters)))
    assert not found.adopt_all([twice])
    problem.limits[0, 2] = -1.0  # no bound on the first harmonic, so that it can be traced
    found.grow(twice, None, twice.parameters, 0)
    assert count_at(found, 3.2) == 1 and [c.manner for c in found.cycles_at(3.2)] == ["cycle-2"]


def test_families_that_overlap_in_part_count_a_cycle_once():
    found = families(polar("p - s"), -1, 1)
    (whole,), (cycle,) = found.arcs, found.cycles_at(0.8)
    half = len(whole.points) // 2
    copy = type(whole)(whole.problem, whole.points[half - 2 :], whole.test_table[half - 2 :], {}, whole.ends)
    whole.points, whole.test_table, whole.marks = whole.points[: half + 2], whole.test_table[: half + 2], {}
    found.traced[0].arcs.append(copy)
    assert {count_at(found, p) for p in np.linspace(0.01, 0.99, 99)} == {1}
    assert [c.amplitude for c in found.cycles_at(0.8)] == approx([cycle.amplitude])


def test_a_cycle_that_crosses_a_kink_is_one_cycle():
    """Long runs of LSODA from 16 starts reach two cycles at a = 5.55."""
    model = boxed({"x": "y - x", "y": "0.1*abs(z) - x*z", "z": "x*y - a"}, {"a": 5}, -20, 20)
    diagram = bc.diagram(model, {"a": (4.7, 6)}, cycles=True)
    assert [cycles_in(diagram, a) for a in (5.55, 5.95)] == [2, 1]
    assert sum(abs(a - 4.94496) < 1e-3 for a in places(diagram, "period-doubling")) == 1
