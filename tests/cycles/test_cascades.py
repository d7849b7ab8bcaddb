"""Cascades of doublings, periodic windows, and the regions of the cycles of maps."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifcomp as bc
from bifcomp.cycles.curves import CycleTracer
from bifcomp.cycles.families import Families
from bifcomp.cycles.orbit import generations
from bifcomp.cycles.solution import solve
from bifcomp.kinds.cycles import Cycles
from bifcomp.preparation.prepare import system_over
from bifcomp.systems.scaling import Scaling
from tests.cycles.lorenz import LORENZ
from tests.helpers import areas, boxed, curves, kinds, places

LOGISTIC = boxed({"x": "(r + q)*x*(1 - x)"}, {"r": 3, "q": 0}, 0, 1, time="discrete")
HENON = bc.Model({"x": "y", "y": "a - b*x - y^2"}, {"a": 2, "b": 0}, time="discrete")


def iterates(r, count, skipped=20_000):
    xs = [0.5]
    for _ in range(skipped + count):
        xs.append(r * xs[-1] * (1 - xs[-1]))
    return np.array(xs[-count:])


def logistic_doubling(period, stable_at):
    """Where the cycle that is stable at this r has the multiplier -1."""

    def residual(v):
        x, r = v[:-1], v[-1]
        return [*(r * x * (1 - x) - np.roll(x, -1)), np.prod(r * (1 - 2 * x)) + 1]

    return fsolve(residual, [*iterates(stable_at, period), stable_at], xtol=1e-13)[-1]


def test_a_narrow_window_shows_more_of_a_cascade():
    diagram = bc.diagram(LOGISTIC, {"r": (3.56, 3.571)}, cycles=True)
    found = {point.period: point.parameters["r"] for point in diagram.points}
    for period, stable_at in ((32, 3.5696), (64, 3.56987), (128, 3.56993)):
        assert found[period] == approx(logistic_doubling(period, stable_at), abs=1e-9)


def test_each_family_of_a_cascade_has_one_period_and_its_stable_range():
    diagram = bc.diagram(LOGISTIC, {"r": (2.5, 4)}, cycles=True)
    assert all(np.ptp(family.period) < 1e-6 for family in diagram.families)
    assert {round(f.period[0]) for f in diagram.families if f.stable.any()} >= {2, 4, 8, 16, 32}


def test_the_cascade_of_a_flow_is_followed_while_it_is_wide():
    """Long runs of SciPy just to either side of the third doubling count 4 and 8 different peaks of x."""

    def peaks(r):
        def rates(_, u):
            return 10 * (u[1] - u[0]), r * u[0] - u[1] - u[0] * u[2], u[0] * u[1] - 8 / 3 * u[2]

        def peak(_, u):
            return u[1] - u[0]

        peak.direction = -1
        run = solve_ivp(rates, (0, 150), (1, 1, 200), "DOP853", events=peak, rtol=1e-9)
        return 1 + (np.diff(np.sort(run.y_events[0][-32:, 0])) > 1e-3).sum()

    found = places(bc.diagram(LORENZ, {"r": (200, 320)}, cycles=True), "period-doubling")
    assert found[-6::2] == approx(found[-5::2], abs=1e-5)  # of the two twins
    assert [peaks(found[-5] + offset) for offset in (0.15, -0.15)] == [4, 8]


def test_a_map_follows_a_cascade_while_its_bands_can_be_drawn():
    result = bc.map(LOGISTIC, {"r": (2.9, 3.55), "q": (0, 0.03)})
    found = {round(c["period"][0]): c["r"] + c["q"] for c in result.curves if "period" in c.values}
    for period, stable_at in ((2, 3.44), (4, 3.54), (8, 3.563), (16, 3.5686)):
        assert found[period] == approx(logistic_doubling(period, stable_at), abs=1e-6)
    assert max(found) <= 128  # the next band is too thin in both directions


@pytest.mark.parametrize(("period", "r"), [(8, 3.6622), (12, 3.8485), (5, 3.739)])
def test_a_slice_takes_the_cycle_of_a_window_whatever_its_period(period, r):
    system = system_over(LOGISTIC, {"r": (3.6, 3.9), "q": (-0.01, 0.01)}, 2)
    slice_ = Families(Scaling(system, np.array([0.5])), bc.Settings(), [], Cycles(1, 0.0))
    problem = slice_.problem(system.field.interior, period)
    orbit = generations(problem.motion.to_y(iterates(r, period)[:, None]), np.array([r, 0.0]))
    assert slice_.adopt_all([solve(problem, problem.pack(orbit, 0))])
    assert [cycle.manner for cycle in slice_.cycles_at(r)] == [f"cycle-{period}"]


def test_the_regions_of_the_henon_map_are_closed():
    """The 2-cycle is stable for 3 (1 + b)^2 / 4 < a < (5 + 6 b + 5 b^2) / 4 and |b| < 1. The product of the
    multipliers of any cycle is a power of b, so all torus curves have |b| = 1."""
    result = bc.map(HENON, {"a": (-2, 4), "b": (-3, 3)}, settings=bc.Settings(effort=0.3))
    assert sum(area for label, area in areas(result).items() if "stable 2-cycle" in label) == approx(
        4 / 3, 1e-4
    )
    tori = curves(result, "torus")
    assert all(np.abs(curve["b"]) == approx(1, abs=1e-6) for curve in tori)
    assert {round(curve["period"][0]) for curve in tori} >= {2, 4, 8}
    assert not {"flip-torus", "fold-torus"} & set(kinds(result))  # they need three multipliers


def test_asking_about_the_budget_changes_nothing():
    system = system_over(LOGISTIC, {"r": (3.6, 3.9), "q": (-0.01, 0.01)}, 2)
    tracer = CycleTracer(Scaling(system, np.array([0.5])), bc.Settings(), [], [], None)
    slice_ = tracer.lay_slice(1, 0.0)
    slice_.work = 1e12
    assert tracer.spent and not tracer.may_go_on()
    slice_.work = 0.0
    assert not tracer.spent and tracer.may_go_on()
