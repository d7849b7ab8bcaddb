"""The way from Python into a kernel, and back."""

import contextlib
import inspect
import os
import signal
import subprocess
import sys
import weakref

import numpy as np
import pytest

import bifcomp as bc
from bifcomp.compiler.declarations import ROLES, Role
from bifcomp.kernels import batches, foreign, integrator
from bifcomp.kernels.linalg import null_vectors
from bifcomp.kernels.scan import sign_changes
from bifcomp.kernels.tracks import rescale
from bifcomp.preparation.prepare import prepare
from bifcomp.systems.flow import Motion

LIMITS = np.array([[0.0, 0], [9, 9], [1, 2], [50, 50]])
ROTATION = bc.Model({"x": "y", "y": "-x"}, start={"x": 1, "y": 0})


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "limits", [np.asfortranarray(LIMITS), LIMITS.astype(int), LIMITS.astype(">f8"), read_only(LIMITS.copy())]
)
def test_any_layout_is_read_and_a_strided_array_gets_its_results(limits):
    table = np.ones((3, 4))
    rescale(limits, table[:, ::2])
    assert table.tolist() == [[4, 1, 6, 1]] * 3


@pytest.mark.parametrize("rows", [np.ones(2), np.ones((1, 2), complex), [[1.0, 1.0]], None])
def test_an_argument_of_another_type_is_refused(rows):
    with pytest.raises(TypeError, match="expected an array"):
        rescale(LIMITS, rows)


def test_a_float_is_no_whole_number():
    with pytest.raises(TypeError):
        null_vectors(np.eye(2), 1.5)


def test_a_call_keeps_no_reference_and_its_result_owns_its_memory():
    readings, bounding = np.array([[1.0], [-1.0]]), np.zeros(1, bool)
    before = sys.getrefcount(readings), sys.getrefcount(bounding)
    changes = sign_changes(readings, 0, bounding)
    with contextlib.suppress(TypeError):
        sign_changes(readings, 0, "unfit")
    assert (sys.getrefcount(readings), sys.getrefcount(bounding)) == before
    assert changes.tolist() == [[0, 0]] and changes.flags.owndata
    result = weakref.ref(changes)
    del changes
    assert result() is None


def test_an_exception_in_a_kernel_comes_through():
    with pytest.raises(MemoryError):
        null_vectors(np.empty((2**28, 0)), 1)


def give_up(*_):
    raise TimeoutError("too slow")


def one_long_run():
    bc.simulate(ROTATION, 1e5)


def one_long_batch():
    system = prepare(ROTATION)
    Motion(system, system.field.interior, np.ones(2)).integrator(1e-9).follow(np.ones((4, 2)), 10**12)


@pytest.mark.parametrize("work", [one_long_run, one_long_batch])
@pytest.mark.parametrize(
    ("handler", "raised"), [(signal.default_int_handler, KeyboardInterrupt), (give_up, TimeoutError)]
)
def test_what_a_signal_handler_raises_ends_a_kernel(work, handler, raised):
    bc.simulate(ROTATION, 1)
    before = signal.signal(signal.SIGINT, handler)
    sender = subprocess.Popen(["sh", "-c", f"sleep 0.3; kill -INT {os.getpid()}"])
    try:
        with pytest.raises(raised):
            while True:
                work()
    finally:
        sender.wait()
        signal.signal(signal.SIGINT, before)
    assert bc.portrait("holling2").basins  # the threads are free again


def called_by(function):
    source = inspect.unwrap(function)
    named = (source.__globals__.get(name) for name in source.__code__.co_names)
    direct = {own for own in named if callable(own) and own in ROLES}
    return direct.union(*map(called_by, direct))


def test_no_kernel_calls_python_without_the_gil():
    concurrent = {function for function, role in ROLES.items() if role is Role.CONCURRENT}
    assert {batches.follow, integrator.replay} <= concurrent
    assert foreign.allow_interrupt in called_by(integrator.integrate)
    for function in concurrent:
        assert not called_by(function) & {
            foreign.allow_interrupt,
            foreign.dgeev_address,
            foreign.dsbev_address,
        }
