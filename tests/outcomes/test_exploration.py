"""Attractors that no Hopf point leads to are found, counted once, and backed by evidence."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.cycles.families import Families
from bifcomp.outcomes import laws
from bifcomp.outcomes.samples import Sample
from tests.helpers import areas, boxed, labels, places, polar

DETACHED = polar("-m + b*s - s^2", parameters=("b", "m")).with_parameters(m=1)  # circles for b^2 > 4 m
FOOD_CHAIN = bc.Model(  # McCann and Yodzis (1994)
    {
        "R": "R*(1 - R/K) - 0.4*2.009*C*R/(R + 0.16129)",
        "C": "0.4*C*(2.009*R/(R + 0.16129) - 1) - 0.08*2.876*P*C/(C + 0.5)",
        "P": "0.08*P*(2.876*C/(C + 0.5) - 1)",
    },
    {"K": 0.94},
)
ROTIFERS = bc.Model(  # Fussmann and others (2000)
    {
        "N": "delta*(Ni - N) - FC*C",
        "C": "FC*C - 4*FB*B - delta*C",
        "R": "FB*R - (delta + 0.455)*R",
        "B": "FB*R - (delta + 0.055)*B",
    },
    {"delta": 0.04, "Ni": 160},
    definitions={"FC": "3.3*N/(4.3 + N)", "FB": "2.25*C/(15 + C)"},
)


def at(diagram, value):
    return next(interval for interval in diagram.intervals if interval.low <= value < interval.high)


def manners(part):
    return sorted((a.type or a.kind, "".join(a.survivors)) for a in part.attractors)


@pytest.mark.parametrize("high", [2.002, 2.05, 2.4, 2.6, 60])
def test_a_detached_cycle_is_found_however_little_of_it_the_window_holds(high):
    diagram = bc.diagram(DETACHED.with_domain(x=(-9, 9), y=(-9, 9)), {"b": (0, high)}, cycles=True)
    assert labels(diagram) == ["1 stable state", "1 stable state and 1 stable cycle"]
    assert places(diagram, "fold-of-cycles") == approx([2])


def test_a_cycle_in_the_corner_of_a_map():
    found = areas(bc.map(DETACHED, {"b": (0, 1.15), "m": (0.3, 1)}))
    low = 1.2**0.5
    assert found["1 stable state and 1 stable cycle"] == approx(
        (1.15**3 - low**3) / 12 - 0.3 * (1.15 - low), 1e-3
    )


def test_a_second_cycle_is_not_mistaken_for_the_one_that_is_known():
    """It exists for |p + 0.13| < 0.04, and draws nearly all starts."""
    model = polar("(p + s - s^2)*((s - 5)^2 + 2500*(p + 0.13)^2 - 4)/(1 + s)^3", size=6)
    both = at(bc.diagram(model, {"p": (-0.3, 0.1)}), -0.13)
    assert (both.label, both.status) == ("1 stable state and 2 stable cycles", "checked")
    assert (both.low, both.high) == approx((-0.17, -0.09))


def test_a_top_predator_persists_through_its_cascade_and_in_chaos():
    """By long runs of DOP853, it is lost in a crisis near K = 1, and returns near 1.04."""
    diagram, prey = bc.diagram(FOOD_CHAIN, {"K": (0.1, 1.3)}), ("cycle", "RC")
    assert manners(at(diagram, 0.97)) == [prey, ("cycle", "RCP")]
    assert manners(at(diagram, 0.98)) == manners(at(diagram, 1.045)) == [("chaos", "RCP"), prey]
    assert manners(at(diagram, 1.02)) == [prey]
    assert (at(diagram, 1.02).low, at(diagram, 1.02).high) == approx((1, 1.04), abs=0.004)


def test_a_large_cycle_beside_a_stable_equilibrium():
    """LSODA in logarithms gives its period."""
    assert manners(at(bc.diagram(ROTIFERS, {"Ni": (1, 800)}), 160)) == [
        ("cycle", "NCRB"),
        ("equilibrium", "NCRB"),
    ]
    assert [cycle.period for cycle in bc.portrait(ROTIFERS).cycles] == approx([76.483688])


@pytest.mark.parametrize(("supply", "dilution"), [(697, 0.038), (790, 0.015)])
def test_a_cycle_is_a_cycle_however_deep_its_trough(supply, dilution):
    portrait = bc.portrait(ROTIFERS.with_parameters(Ni=supply, delta=dilution))
    assert [basin.label for basin in portrait.basins] == ["coexistence on a cycle"]
    assert portrait.cycles[0].min["C"] < 1e-300


def test_two_cycles_that_differ_only_in_their_relative_phase_are_two():
    model = boxed({"x": "r*x*(1 - x)", "y": "3.2*y*(1 - y)"}, {"r": 3.3}, 0, 1, time="discrete")
    diagram = bc.diagram(model, {"r": (2.5, 3.5)})
    assert labels(diagram) == ["coexistence on a 2-cycle", "2 coexistence 2-cycles", "2 coexistence 4-cycles"]
    assert [interval.high for interval in diagram.intervals] == approx([3, 1 + 6**0.5, 3.5])


def test_two_cycles_that_differ_only_where_species_are_rare_are_two():
    """The omnivory of Tanabe and Namba (2005). Long Runge-Kutta runs reach each from a third or more."""
    equations = {"x": "x*(5 - 0.4*x - y - 11.6094*z)", "y": "y*(-1 + x - z)", "z": "z*(-1.2 + 0.1*x + y)"}
    assert len(bc.portrait(boxed(equations, {}, 0, 20)).cycles) == 2


def test_a_run_that_creeps_away_is_no_torus():
    """Damping is positive everywhere for b < 1.67. By averaging, a torus is born near b = 2.4."""
    equations = {"x": "y + 0.05*x*cos(2*pi*t/1.3)", "y": "-x + 0.234*x^2 + y*(-0.702 + b*x^2 - x^4)"}
    diagram = bc.diagram(boxed(equations, {"b": 0}, -9, 9, period=1.3), {"b": (-1, 2.5)})
    assert labels(diagram) == ["1 stable state", "1 stable state and 1 attracting torus"]
    assert diagram.intervals[0].high == approx(2.42, abs=0.05)


def test_seasonal_chaos_is_named():
    """Algae and Daphnia, after Scheffer and others (1997)."""
    model = boxed(
        {
            "A": "0.5*sg*A*(1 - A/(10*sg)) - 0.4*sg*Z*A/(A + 0.6) + 0.01*(10*sg - A)",
            "Z": "sg*(0.24*Z*A/(A + 0.6) - 0.15*Z) - sg^2*F*Z^2/(Z^2 + 0.25)",
        },
        {"F": 0.1},
        0,
        12,
        definitions={"sg": "(1 - 0.7*cos(2*pi*t/365))/1.7"},
        period=365,
    )
    diagram = bc.diagram(model, {"F": (0, 0.3)})
    assert at(diagram, 0.099).label == "Z survives in chaos" and "no stable equilibrium" not in labels(
        diagram
    )


def test_a_supercritical_point_without_an_heir_is_not_checked(monkeypatch):
    """With continuation and simulation both blinded, only the law can see that the cycle is missing."""
    model, window = polar("p - s", z="1 - z"), {"p": (-1, 1)}
    wider = polar("(p - s)*(s - 4)*(9 - s)/(-1 - s^3)", size=4, z="1 - z")  # a second cycle is always there
    assert [interval.status for interval in bc.diagram(model, window).intervals] == ["checked"] * 2
    monkeypatch.setattr(Families, "bear", lambda self, hopf: None)
    found = bc.diagram(wider, window)
    assert labels(found)[1] == "2 stable cycles" and found.intervals[1].status == "checked"
    monkeypatch.setattr(Sample, "carry", lambda self, starts, expected: None)
    monkeypatch.setattr(Sample, "draw", lambda self, count: self._run_fresh(np.array([[3.0, 0, 1]])))
    blind = bc.diagram(wider, window)
    assert blind.intervals[1].status == "sampled" and "no attractor was found" in blind.intervals[1].note
    assert blind.audit.verdict == "partial"
    monkeypatch.setattr(laws, "_is_broken", lambda crossing, sides: False)
    assert bc.diagram(wider, window).intervals[1].status == "checked"


def test_evidence_and_shares():
    alone, both = bc.diagram(DETACHED, {"b": (0, 3)}).intervals
    assert alone.evidence.starts > 100 and alone.evidence.excluded == "" and alone.attractors[0].share == 1
    shares = [attractor.share for attractor in both.attractors]
    assert min(shares) > 0.1 and sum(shares) == approx(1, abs=0.02)


def test_twins_keep_their_own_shares():
    """Starts with x above -2.5 go to the upper state, and those are most of them."""
    model = boxed({"x": "(2.5 + x)*(2 - x)*(2.9 + x)", "y": "x - y + p*z", "z": "-y - z"}, {"p": 1}, -3, 3)
    (interval,) = bc.diagram(model, {"p": (1, 2)}).intervals
    assert min(a.share for a in interval.attractors) < 0.25


def test_nothing_is_simulated_where_a_theorem_rules_out_cycles():
    for part in bc.map("holling2", {"c12": (0, 2), "c21": (0, 2)}).regions:
        assert dataclasses.astuple(part.evidence) == (0, 0, "competitive in the plane (Hirsch, 1982)", 0)
        assert part.status == "checked" and {a.share for a in part.attractors} == {None}


def test_with_too_little_effort_no_part_is_checked():
    diagram = bc.diagram(DETACHED, {"b": (0, 3)}, settings=bc.Settings(effort=1e-4))
    assert "checked" not in {interval.status for interval in diagram.intervals}
    assert any("raise the effort" in finding for finding in diagram.audit.findings)


def test_a_map_is_coloured_by_a_share():
    """The basins of two like competitors meet where a = b, and the stronger one has the larger."""
    model = boxed({"u": "u*(1 - u - a*v)", "v": "v*(1 - v - b*u)"}, {"a": 1, "b": 1}, 0, 2)
    result = bc.shade(bc.map(model, {"a": (0.5, 3), "b": (0.5, 3)}))
    surfaces = {
        region.label: surface for region, surface in zip(result.regions, result.surfaces, strict=True)
    }
    assert set(surfaces["u wins"]["share_u_wins"]) == {1} and set(surfaces["v wins"]["share_u_wins"]) == {0}
    either = surfaces["u or v wins"]
    known = np.isfinite(either["share_u_wins"])
    assert (either["share_u_wins"] + either["share_v_wins"])[known] == approx(1)
    assert np.corrcoef(either["share_u_wins"][known], np.log(either["b"] / either["a"])[known])[0, 1] > 0.85
    assert "share of starts: u wins" in [ax.get_ylabel() for ax in bc.plot(result, z="share_u_wins").axes]


def test_the_mirror_image_of_an_attractor_is_found_however_small_its_basin():
    """The cycles at z = +-2.999 draw only the starts with |z| > 2.998. The model's own is one of those."""
    model = polar("p - s", z="-z*(z^2 - 2.998^2)*(z^2 - 2.999^2)").with_start(x=1, y=0, z=2.9995)
    (interval,) = bc.diagram(model, {"p": (0.5, 1)}).intervals
    assert (interval.label, interval.status) == ("3 stable cycles", "checked")
