"""Batches of starts: capture and recurrence are seen in the kernel, and the cores make no difference."""

import queue
import threading

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp import threads
from bifcomp.kernels.batches import Watch
from bifcomp.kernels.integrator import RECURRING, RUNNING
from bifcomp.preparation.prepare import prepare
from bifcomp.systems.flow import Motion
from tests.helpers import boxed, polar

LORENZ = boxed({"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - 8*z/3"}, {}, -60, 60)


def integrator_of(model):
    system = prepare(model)
    return Motion(system, system.field.interior, np.ones(len(system.kept))).integrator(1e-7)


def use_threads(count, monkeypatch):
    team = [queue.SimpleQueue() for _ in range(count)]
    for inbox in team:
        threading.Thread(target=threads._serve, args=(inbox,), daemon=True).start()
    monkeypatch.setattr(threads, "_team", lambda _: team)


def test_a_run_recurs_on_a_cycle_and_is_captured_at_a_stable_state():
    """Cycles of radius 1 and 2, of which the inner repels, lie around a stable origin."""
    starts, origin = (
        np.array([[0.9, 0], [1.1, 0], [0, 2.9]]),
        np.array([[[0, 0], [0.01, 0.01], [0, 0]]], float),
    )
    ends = integrator_of(polar("-(s - 1)*(s - 4)/9")).follow(starts, 5000, Watch(origin, closing=1e-4))
    assert ends.codes.tolist() == [0, RECURRING, RECURRING] and ends.steps < 2000
    assert np.hypot(*ends.y.T) == approx([0, 2, 2], abs=0.015)


def test_a_map_recurs_after_any_period_but_not_in_chaos():
    def code(r):
        model = bc.Model({"x": f"{r}*x*(1 - x)"}, domain={"x": (0, 1)}, time="discrete")
        return integrator_of(model).follow(np.log([[0.3]]), 2000, Watch(closing=1e-9, across=False)).codes[0]

    assert [code(r) for r in (3.2, 3.835, 3.566, 3.9)] == [RECURRING] * 3 + [RUNNING]


def test_a_chaotic_batch_is_the_same_alone_and_on_any_number_of_threads(monkeypatch):
    integrator, starts = integrator_of(LORENZ), np.random.default_rng(0).normal(size=(11, 3))
    alone = np.vstack([integrator.follow(start[None], 3000).y for start in starts])
    for count in (1, 2, 5):
        use_threads(count, monkeypatch)
        np.testing.assert_array_equal(integrator.follow(starts, 3000).y, alone)


def test_basins_do_not_depend_on_the_number_of_threads(monkeypatch):
    model, portraits = boxed({"x": "y", "y": "x - x^3 - 0.2*y"}, {}, -3, 3), []
    for count in (1, 4):
        use_threads(count, monkeypatch)
        portraits.append(bc.portrait(model, resolution=120))
    assert portraits[0] == portraits[1]
    assert [basin.share for basin in portraits[0].basins] == approx([0.5, 0.5], abs=0.005)


def test_an_error_in_one_thread_reaches_the_caller():
    def work(rows, halt):
        if rows.start <= 5 < rows.stop:
            raise MemoryError

    with pytest.raises(MemoryError):
        threads.share_out(work, 40)
