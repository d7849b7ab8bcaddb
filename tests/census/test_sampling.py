"""Equilibria where the proof falls short. The answers are closed forms, or long runs of SciPy's."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bifcomp as bc
from bifcomp.census.sampling import reached_from_start
from bifcomp.census.seeds import deflated, pseudo_transient
from bifcomp.preparation.prepare import prepare

NONE = np.empty(0)


def with_bystanders(equations, start, **more):
    """Too large to search, by a chain of states that affect nothing."""
    chain = {f"w{k}": f"{f'w{k - 1}' if k else 1} - w{k}" for k in range(25)}
    return bc.Model(equations | chain, start=start | dict.fromkeys(chain, 1), **more)


def test_a_run_goes_on_after_a_stage_has_shot_up_from_zero():
    model = bc.Model({"J": "4*A^2/(1 + A^2) - J", "A": "J - A"}, start={"J": 0, "A": 1})
    assert reached_from_start(prepare(model)).states == pytest.approx([2 + math.sqrt(3)] * 2)


def test_on_a_continuum_the_point_that_the_start_reaches_is_listed():
    """The final size of an epidemic: S + I - log(S)/2 is constant."""
    found = bc.equilibria(bc.Model({"S": "-2*S*I", "I": "2*S*I - I"}, start={"S": 3, "I": 0.1}))
    left = brentq(lambda s: s - math.log(s) / 2 - (3.1 - math.log(3) / 2), 1e-6, 0.5)
    assert [own.state for own in found.equilibria if own.state["S"]] == [
        {"S": pytest.approx(left, rel=1e-6), "I": 0}
    ]


def test_pseudo_time_reaches_what_newton_does_not():
    system = prepare(bc.Model({"x": "(3 - x)*exp(-(x - 3)^2/4)", "y": "(x - y)/1e6"}))
    assert pseudo_transient(system, np.array([0.1, 0.0]), NONE, np.ones(2)) == pytest.approx([3, 3])


def test_deflation_leads_away_from_what_is_known():
    system = prepare(bc.Model({"x": "-(x - 1)*(x - 2)*(x - 4)"}))
    known = np.array([[1.0], [4.0]])
    assert deflated(system, np.array([1.2]), NONE, np.ones(1), known) == pytest.approx([2])


def test_a_large_switch_lists_its_saddle_too():
    model = with_bystanders({"x": "-(x - 1)*(x - 1.2)*(x - 4)"}, {"x": 0.5}, domain={"x": (0, 1000)})
    assert sorted(own.state["x"] for own in bc.equilibria(model).equilibria) == pytest.approx([1, 1.2, 4])
