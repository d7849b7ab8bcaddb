import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import bifcomp as bc
from tests.helpers import boxed, kinds, labels, places, polar


def with_cycles(model, low=-1, high=1, name="p", **settings):
    return bc.diagram(model, {name: (low, high)}, cycles=True, settings=bc.Settings(**settings))


def ends(diagram):
    return [family.ends for family in diagram.families]


def mortality(_, state, k):
    u, v, w = state
    h = u / (1 + 0.35 * u)
    return np.array(
        [
            1.5 * u * (1 - u / k) - h * (0.45 * v + 0.55 * w),
            v * (0.55 * h - 0.45),
            w * (0.65 * h - 0.45 - 0.1 * w),
        ]
    )


def test_the_hopf_normal_form():
    (family,) = with_cycles(polar("p - s", "1 + s")).families
    p, period = family["p"], 2 * np.pi / (1 + family["p"])
    assert family.ends == ("hopf", "window") and family.stable[1:].all() and family.error.max() < 1e-6
    assert family.period == approx(period, rel=1e-9)
    assert family.max["x"] == approx(np.sqrt(p), abs=1e-6) == -family.min["y"]
    assert family.multipliers[:, 0] == approx(np.exp(-2 * p * period), abs=1e-7)


def test_period_extremes_and_multipliers_against_scipy():
    (family,) = [
        f for f in with_cycles(bc.load_model("mortality"), 1, 10, "K").families if len(f.survivors) == 3
    ]
    for row in (len(family) // 2, -1):
        k, period = family["K"][row], family.period[row]
        start = np.array([family.orbits[x][row, 0] for x in "uvw"])

        def flow(state, k=k, period=period):
            return solve_ivp(
                mortality, (0, period), state, "DOP853", args=(k,), rtol=1e-12, atol=1e-14, dense_output=True
            )

        path = flow(start)
        assert path.y[:, -1] == approx(start, rel=1e-7)
        fine = path.sol(np.linspace(0, period, 40001))
        assert [family.min[x][row] for x in "uvw"] == approx(fine.min(axis=1), rel=1e-5)
        assert [family.max[x][row] for x in "uvw"] == approx(fine.max(axis=1), rel=1e-5)
        monodromy = [flow(start + 1e-25j * step).y[:, -1].imag * 1e25 for step in np.eye(3)]
        assert np.poly([1, *family.multipliers[row]]) == approx(np.poly(np.array(monodromy)), abs=1e-6)


def test_a_fold_of_cycles():
    diagram = with_cycles(polar("p + s - s^2"))
    assert kinds(diagram) == ["fold-of-cycles", "hopf"] and places(diagram) == approx([-0.25, 0], abs=1e-8)
    assert labels(diagram) == ["1 stable state", "1 stable state and 1 stable cycle", "1 stable cycle"]


def test_a_torus_point():
    diagram = with_cycles(polar("p - s", u="(s - 0.4)*u - 0.37*v", v="0.37*u + (s - 0.4)*v"), simulate=False)
    assert places(diagram, "torus") == approx([0.4], abs=1e-8)


def test_a_period_doubling_and_the_doubled_family():
    """Seen from a frame that turns half a turn a period, (u, v) grows at -1 + 2 r and -1 - 2 r."""
    damping = "(-1 - u^2 - v^2)"
    model = polar("p - s", u=f"{damping}*u - v/2 + 2*(x*u + y*v)", v=f"{damping}*v + u/2 + 2*(y*u - x*v)")
    diagram = with_cycles(model)
    assert places(diagram, "period-doubling") == approx([0.25], abs=1e-8)
    doubled = diagram.families[1]
    assert doubled.ends == ("period-doubling", "window") and doubled.period == approx(4 * np.pi, rel=1e-8)
    assert doubled.max["u"][-1] == approx(1, abs=1e-5) and doubled.stable[-1]
    assert len(with_cycles(model, doublings=0, simulate=False).families) == 1


def test_a_branch_point_of_cycles_and_both_new_families():
    diagram = with_cycles(polar("p - s", z="(s - 0.4)*(z - 1) - (z - 1)^3"))
    assert places(diagram, "branch-of-cycles") == approx([0.4], abs=1e-7)
    tips = sorted(f.max["z"][k] for f in diagram.families for k in (0, -1) if f["p"][k] == approx(1))
    assert tips == approx([1 - 0.6**0.5, 1, 1 + 0.6**0.5], abs=1e-6)


def test_a_cycle_on_a_face_is_tested_against_invasion():
    diagram = with_cycles(polar("p - s", z="z*(x^2 - 0.2 - z)").with_domain(z=(0, 3)))
    on_face, invaded = diagram.families
    assert places(diagram, "transcritical-of-cycles") == approx([0.4], abs=1e-8)
    assert (on_face.max["z"] == 0).all() and not on_face.stable[-1] and invaded.stable[-1]


def test_a_family_between_two_hopf_points_is_traced_once():
    diagram = with_cycles(polar("0.25 - p^2 - s"))
    assert ends(diagram) == [("hopf", "hopf")] and (np.diff(diagram.families[0]["p"]) > 0).all()


def test_a_saddle_node_on_the_cycle():
    """On the circle of radius r the angle obeys 1 - r sin(angle), so the period is 2 pi / sqrt(1 - p)."""
    (family,) = with_cycles(polar("p - s", "1 - y"), -0.5, 1.5).families
    assert family.ends == ("hopf", "saddle-node-on-cycle") and family["p"][-1] == approx(1, abs=1e-3)
    assert family.period == approx(2 * np.pi / np.sqrt(1 - family["p"]), rel=1e-5)


def test_a_homoclinic_orbit():
    """The cycles are the level curves H = p, and H = 0 is the saddle's loop."""
    energy = "(y^2/2 - x^2/2 + x^3/3)"
    diagram = with_cycles(boxed({"x": "y", "y": f"x - x^2 + y*(p - {energy})"}, {"p": 0}, -2, 2), -0.3, 0.2)
    assert ends(diagram) == [("hopf", "homoclinic")] and kinds(diagram) == ["hopf", "homoclinic"]
    assert places(diagram, "homoclinic") == approx([0], abs=1e-8)
    assert diagram.families[0]["p"][-1] == approx(0, abs=1e-6)


def test_a_canard_gives_no_false_points():
    diagram = with_cycles(boxed({"x": "100*(y - x^3/3 + x)", "y": "p - x"}, {"p": 0}, -3, 3), 0.5, 1.1)
    (family,) = diagram.families
    assert kinds(diagram) == ["hopf"] and family.ends == ("hopf", "window")
    explosion = family["p"][np.argmin(np.abs(family.max["x"] - 1.7))]
    assert explosion == approx(1 - 0.01 / 8 - 3 * 0.01**2 / 32, abs=1e-6)  # Zvonkin and Shubin (1984)


@pytest.mark.parametrize(("size", "time"), [(1e-9, 1e7), (1e9, 1e-6)])
def test_units_change_no_period(size, time):
    equations = {x: f"{time}*({rate})" for x, rate in polar("p - s", "1 + s").equations.items()}
    model = boxed(equations, {"p": 0}, -3 * size, 3 * size, definitions={"s": f"(x^2 + y^2)/{size}^2"})
    (family,) = with_cycles(model).families
    assert family.period[-1] == approx(np.pi / time, rel=1e-9) and family.max["x"][-1] == approx(
        size, rel=1e-6
    )


def test_two_crossings_within_one_usual_step():
    diagram = with_cycles(polar("p - s", z="z*(1e-4 - (s - 0.5)^2 - z)").with_domain(z=(0, 3)))
    assert places(diagram, "transcritical-of-cycles") == approx([0.49, 0.51], abs=1e-7)


def test_a_family_that_grows_into_a_heteroclinic_cycle():
    """That cycle attracts once its saddles together contract more than they expand: here, past p = 0.5."""
    equations = {
        "x": "x*(1 - x - p*y/(1 + 0.5*x) - 1.5*z)",
        "y": "y*(1 - y - p*z/(1 + 0.5*y) - 1.5*x)",
        "z": "z*(1 - z - p*x/(1 + 0.5*z) - 1.5*y)",
    }
    diagram = with_cycles(boxed(equations, {"p": 0.1}, 0, 2), 0, 0.9)
    assert ends(diagram) == [("hopf", "heteroclinic")] and len(diagram.families[0]) < 400
    last = diagram.intervals[-1]
    assert last.label == "heteroclinic cycle of x, y and z" and [a.kind for a in last.attractors] == ["other"]
    assert last.low == approx(0.5, abs=1e-10)


def test_a_narrow_window_of_cycles_that_no_hopf_point_bears_is_found():
    """A type IV response. At K = 3.8, SciPy finds a cycle from beside the saddle."""
    response = "x/(1 - 1.2*x + x^2)"
    model = bc.Model({"x": f"x*(1 - x/K) - {response}*y", "y": f"y*({response} - 0.4)"}, {"K": 3.8})

    def rates(_, z):
        eaten = z[0] / (1 - 1.2 * z[0] + z[0] ** 2)
        return z[0] * (1 - z[0] / 3.8) - eaten * z[1], z[1] * (eaten - 0.4)

    late = solve_ivp(rates, (0, 1500), (3.39, 0.9), rtol=1e-7, atol=1e-10).y[0, -200:]
    diagram = bc.diagram(model, {"K": (0.35, 5)}, cycles=True)
    (window,) = (interval for interval in diagram.intervals if "cycle" in interval.label)
    assert np.ptp(late) > 1 and window.low < 3.8 < window.high
    assert [point.kind for point in diagram.points] == ["transcritical", "fold-of-cycles", "homoclinic"]


def swayed(brake):
    """A predator's cycle drives z, of either sign, which grows if the mean of 0.3 x is over m."""
    equations = {
        "x": "x*(1 - x/K) - x*y/(1 + x)",
        "y": "y*(x/(1 + x) - 0.4)",
        "z": f"z*(0.3*x - m - {brake})",
    }
    return bc.Model(equations, {"K": 4.93, "m": 0.5087})


@pytest.mark.parametrize("brake", ["0", "z^2"])
def test_a_cycle_on_which_a_signed_state_fades_slowly_counts_once(brake):
    (cycle,) = bc.portrait(swayed(brake)).cycles
    assert cycle.survivors == ("x", "y") and -0.02 < cycle.invasion["z"] < 0
    last = bc.diagram(swayed(brake), {"m": (0.4, 0.6)}).intervals[-1]
    assert [a.survivors for a in last.attractors] == [("x", "y")]


def test_a_pitchfork_of_cycles_does_not_copy_the_family_on_its_face():
    diagram = with_cycles(swayed("z^2"), 1, 6, "K")
    assert [f.survivors for f in diagram.families] == [("x", "y"), ("x", "y", "z"), ("x", "y", "z")]
    assert [k for k in kinds(diagram) if k.endswith("of-cycles")] == ["transcritical-of-cycles"]
    assert [(len(i.attractors), i.status) for i in diagram.intervals] == [(n, "checked") for n in (1, 1, 2)]
    outcomes = bc.map(swayed("z^2"), {"K": (0.3, 5), "m": (0.05, 0.6)})
    assert [len(outcomes.outcome_at(4, m).attractors) for m in (0.55, 0.1)] == [1, 2]


def test_a_family_whose_means_are_the_typical_sizes_is_kept():
    """Under faint seasons, y invades the means x = 0.232 / 0.428 and z = 1 - x."""
    equations = {
        "x": "x*(1 + 1e-6*cos(2*pi*t/1.3) - x - 0.671*y - z)",
        "y": "y*(1 - b*x - y - 0.482*z)",
        "z": "z*(0.428*x + 1.391*y - 0.232 - w)",
        "w": "w*(z - 0.721 - w)",
    }
    diagram = with_cycles(boxed(equations, {"b": 1}, 0, 10, period=1.3), 0.3, 1.6, "b")
    x = 0.232 / 0.428
    assert places(diagram, "transcritical-of-cycles") == approx([1, (1 - 0.482 * (1 - x)) / x], abs=1e-8)


def test_a_doubling_of_a_cycle_that_crosses_a_kink_has_all_its_digits():
    """SciPy starts on the kink at z = 0, and is restarted at each crossing."""

    def residual(v):
        def rates(_, u, side):
            x, y, z = u[:3]
            jacobian = np.array([[-1, 1, 0], [-z, 0, 0.1 * side - x], [y, x, 0]])
            return [y - x, 0.1 * side * z - x * z, x * y - v[2], *(jacobian @ u[3:].reshape(3, 3)).ravel()]

        def kink(_, u, side):
            return u[2]

        u = [v[0], v[1], 0, *np.eye(3).ravel()]
        for side in (1, -1, 1, -1)[:crossings]:
            kink.terminal, kink.direction = True, -side
            u = solve_ivp(rates, (0, 9), u, "DOP853", args=(side,), events=kink, rtol=1e-12, atol=1e-12).y[
                :, -1
            ]
        return [*(u[:2] - v[:2]), np.linalg.det(u[3:].reshape(3, 3) + np.eye(3))]

    model = boxed({"x": "y - x", "y": "0.1*abs(z) - x*z", "z": "x*y - a"}, {"a": 5}, -20, 20)
    diagram = with_cycles(model, 4.7, 6, "a")
    (found,) = (a for a in places(diagram, "period-doubling") if abs(a - 4.945) < 1e-3)
    family = next(f for f in diagram.families if found in f["a"] and f.period.max() < 5)
    x, y, z = (family.orbits[name][list(family["a"]).index(found)] for name in "xyz")
    crossings, k = np.count_nonzero(np.diff(z > 0)), np.flatnonzero((z[:-1] < 0) & (z[1:] > 0))[0]
    assert found == approx(fsolve(residual, [x[k], y[k], 4.945], xtol=1e-11)[2], abs=1e-7)
