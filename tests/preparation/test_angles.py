"""States that enter only through sines and cosines. The answers are closed forms, or SciPy's."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifcomp as bc
from bifcomp.census.monotone import excluded_by
from bifcomp.preparation.prepare import prepare
from tests.helpers import kinds, labels, places

TORQUE = bc.Model({"phi": "v", "v": "I - sin(phi) - v/2"}, {"I": 0.7})
ADLER = bc.Model({"x": "w - sin(x)"}, {"w": 1.5})


@pytest.mark.parametrize(
    ("rate", "half_turn"),
    [
        ("0.5 - sin(x)", math.pi),
        ("cos(2*x) + sin(3*x + 1)", math.pi),
        ("0.5 - sin(2*pi*x)", 0.5),
        ("0.5 - sin(-x/2)", 2 * math.pi),
        ("sin(x) - x/50", 1000),
        ("sin(x^2) + 2", 100),
        ("sin(k*x) + 2", 100),
        ("sin(x) + sin(pi*x) + 3", 100),
    ],
)
def test_what_is_an_angle_and_how_long_its_turn_is(rate, half_turn):
    model = bc.Model({"x": rate}, {"k": 1})
    found = bc.equilibria(model)
    assert found.domain["x"][1] == pytest.approx(half_turn)
    if half_turn < 100:
        x = np.linspace(-half_turn, half_turn, 10_001)
        values = eval(rate, {"sin": np.sin, "cos": np.cos, "pi": np.pi, "x": x})
        zeros = x[np.flatnonzero(np.diff(np.sign(values)))]
        assert sorted(own.state["x"] for own in found.equilibria) == pytest.approx(zeros, abs=2e-3)


def test_a_domain_or_a_conserved_total_keeps_the_turns_apart():
    assert len(bc.equilibria(ADLER.with_parameters(w=0.5).with_domain(x=(0, 10))).equilibria) == 4
    pair = bc.Model({"x": "sin(y - x)", "y": "-sin(y - x)"}, start={"x": 1, "y": 0})
    assert not prepare(pair).angles


def test_the_pendulum_rests_in_two_places_with_two_eigenvalues_each():
    found = bc.equilibria(TORQUE.with_parameters(I=0))
    assert found.complete
    assert [(own.state, own.type) for own in found.equilibria] == [
        ({"phi": 0, "v": 0}, "stable focus"),
        ({"phi": math.pi, "v": 0}, "saddle"),
    ]
    assert found.equilibria[1].eigenvalues == pytest.approx(np.sort(np.roots([1, 0.5, -1]))[::-1])
    assert [own.type for own in bc.equilibria(ADLER.with_parameters(w=0)).equilibria] == [
        "stable node",
        "unstable node",
    ]


def test_a_branch_goes_on_past_the_end_of_the_turn():
    result = bc.diagram(bc.Model({"x": "sin(a - x)"}, {"a": 0}), {"a": (0, 6)})
    assert (kinds(result), labels(result)) == ([], ["1 stable state"])
    assert [own.ends for own in result.branches] == [("window", "window")] * 2
    lines = [line.get_ydata() for line in bc.plot(result).axes[0].lines]
    assert max(np.nanmax(np.abs(np.diff(y))) for y in lines if len(y) > 1) < math.pi


def test_a_solution_that_runs_round_is_a_cycle():
    (cycle,) = bc.portrait(ADLER, resolution=10).cycles
    assert cycle.period == pytest.approx(math.tau / math.sqrt(1.5**2 - 1))
    assert (cycle.min, cycle.max, len(cycle.multipliers)) == ({"x": -math.pi}, {"x": math.pi}, 0)
    assert excluded_by(prepare(ADLER)) == excluded_by(prepare(TORQUE)) == ""


def test_the_running_solution_is_born_in_a_homoclinic_orbit():
    def miss(torque):
        """Both manifolds of the saddle, as v over phi, compared half way round."""
        saddle = math.pi - math.asin(torque)
        slopes, ends = np.sort(np.roots([1, 0.5, math.cos(saddle)])), []
        for start, step, slope in ((saddle, -1e-6, slopes[0]), (saddle - math.tau, 1e-6, slopes[1])):
            span = (start + step, saddle - math.pi)
            run = solve_ivp(
                lambda phi, v: (torque - np.sin(phi)) / v - 0.5, span, [slope * step], rtol=1e-10, atol=1e-14
            )
            ends.append(run.y[0, -1])
        return ends[0] - ends[1]

    result = bc.diagram(TORQUE, {"I": (0.1, 1.5)}, cycles=True)
    assert kinds(result) == ["homoclinic", "fold"]
    assert places(result) == pytest.approx([brentq(miss, 0.5, 0.7), 1], abs=1e-6)
    assert [len(part.attractors) for part in result.intervals] == [1, 2, 1]
    assert sum(own.share for own in result.intervals[1].attractors) == pytest.approx(1)
    (family,) = result.families
    assert family.multipliers[:, 0].real == pytest.approx(np.exp(-family.period / 2), abs=1e-4)
    certificate = bc.certify(result).points[1].certificate
    assert certificate.proved and certificate.low["phi"] < math.pi / 2 < certificate.high["phi"]


def test_a_portrait_shows_one_turn():
    found = bc.portrait(TORQUE, resolution=40)
    assert found.axes == ("phi", "v") and sorted(own.fate for own in found.basins) == ["cycle", "equilibrium"]
    phi, v = found.nullclines["v"][np.isfinite(found.nullclines["v"][:, 0])].T
    assert v == pytest.approx(2 * (0.7 - np.sin(phi)), abs=1e-3)
    for line in found.separatrices:  # backwards in time the energy grows by what friction takes
        phi, v = np.unwrap(line["phi"]), line["v"]
        lost = np.cumsum((v[1:] + v[:-1]) / 4 * np.diff(phi))
        energy = v**2 / 2 - np.cos(phi) - 0.7 * phi
        assert energy[0] - energy[1:] == pytest.approx(lost, abs=0.02)
    assert len(found.separatrices) == 2


def test_a_driven_pendulum_has_no_copies():
    model = bc.Model({"phi": "v", "v": "0.1*cos(2*t) - sin(phi) - v"}, period="pi")
    found = bc.equilibria(model)
    assert sorted(cycle.stable for cycle in found.cycles) == [False, True]
    (stable,) = (cycle for cycle in found.cycles if cycle.stable)
    assert stable.max["phi"] == pytest.approx(0.1 / math.sqrt(13), rel=1e-3)
    assert np.prod(stable.multipliers) == pytest.approx(math.exp(-math.pi))


def test_a_species_can_fail_to_invade_where_nothing_rests():
    found = bc.assembly(bc.Model({"x": "x*(sin(p) - 0.2 - x)", "p": "2 + cos(p)"}))
    assert found.permanent is False
    assert [own.invasion for own in found.communities] == [{"x": pytest.approx(-0.2)}]
