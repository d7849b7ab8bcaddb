"""The distance between invariant sets is blind to phase, mesh and units, and tells twins apart."""

import numpy as np
import pytest

from bifcomp.preparation.prepare import prepare
from bifcomp.systems.flow import Motion
from bifcomp.systems.invariant_sets import InvariantSet, distance, is_same
from tests.helpers import boxed


def motion_of(size=1.0, **clock):
    system = prepare(boxed({"x": "y + 1", "y": "1 - x - y^3"}, {}, -9 * size, 9 * size, **clock))
    return Motion(system, system.field.interior, np.full(2, size))


def loop(angles):
    """A closed curve with no symmetry."""
    angles = np.append(angles, angles[0] + 2 * np.pi)
    return np.column_stack([np.cos(angles) + 0.3 * np.cos(2 * angles), np.sin(angles) + 0.2 * np.cos(angles)])


def uneven(random, count):
    steps = random.uniform(0.5, 1.5, count)
    return random.uniform(0, 7) + 2 * np.pi * np.cumsum(steps) / steps.sum()


@pytest.mark.parametrize("seed", range(10))
def test_phase_and_mesh_do_not_count(seed):
    random, motion = np.random.default_rng(seed), motion_of()
    one, other = (InvariantSet(motion, loop(uneven(random, count))) for count in random.integers(80, 600, 2))
    assert is_same(one, other)
    assert not is_same(one, InvariantSet(motion, 1.03 * other.y))
    assert not is_same(one, InvariantSet(motion, other.y * [-1, 1]))  # a mirror image


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_units_do_not_count(size):
    y = loop(np.linspace(0, 6.28, 300))
    gaps = [distance(*(InvariantSet(motion_of(s), s * k * y) for k in (1, 1.2))) for s in (1.0, size)]
    assert gaps[0] > 0.05 and gaps[1] == pytest.approx(gaps[0], rel=1e-9)


def test_a_cycle_run_twice_is_the_same_set():
    y, motion = loop(np.linspace(0, 6.28, 300)), motion_of()
    assert is_same(InvariantSet(motion, y), InvariantSet(motion, np.vstack([y, y])))


def henon(start, sign=1):
    rows = [start]
    for _ in range(3000):
        rows.append((1 - 1.4 * rows[-1][0] ** 2 + rows[-1][1], 0.3 * rows[-1][0]))
    return InvariantSet(motion_of(time="discrete"), sign * np.array(rows[1000:]), closed=False)


def test_two_runs_on_one_chaotic_attractor_are_one_set_and_its_mirror_image_another():
    assert is_same(henon((0.1, 0.1)), henon((-0.3, 0.05)))
    assert not is_same(henon((0.1, 0.1)), henon((-0.3, 0.05), -1))


def test_a_cycle_within_chaos_is_not_that_chaos():
    chaos, x = henon((0.1, 0.1)), (-0.7 + (0.49 + 5.6) ** 0.5) / 2.8
    assert not is_same(chaos, InvariantSet(chaos.motion, np.array([[x, 0.3 * x]] * 2)))


def test_arcs_of_one_circle_near_a_resonance_are_one_set():
    turns, motion = 2 * np.pi * (1 / 7 + 3e-5) * np.arange(1000), motion_of(time="discrete")
    one, other = (InvariantSet(motion, loop(turns + shift)[:-1], closed=False) for shift in (0, 0.45))
    assert is_same(one, other)
