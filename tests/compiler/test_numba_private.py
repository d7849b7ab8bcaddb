"""Each private part of Numba that the package leans on. If one fails after an upgrade of Numba,
mend `bifcomp/kernels/numba_private.py`; no other file uses such parts."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from numba import types

import bifcomp
from bifcomp.kernels import numba_private as private


def whole(function, folder=None, guard=contextlib.nullcontext, from_python=True):
    return private.whole(function, folder, guard, from_python)


def double(x):
    return 2 * x


def test_a_part_is_compiled_into_its_caller_and_once_for_all_constants():
    part = private.part(double, allocates=False)
    assert whole(lambda x: part(3) + part(4) + part(x))(5) == 24
    assert part.signatures == [(types.int64,)]


def test_only_a_part_that_allocates_may_make_arrays():
    def total(count):
        return np.ones(count)[-1]

    allowed, forbidden = private.part(total, allocates=True), private.part(total, allocates=False)
    assert whole(lambda: allowed(3))() == 1
    with pytest.raises(Exception, match="NRT"):
        whole(lambda: forbidden(3))()


def test_a_whole_function_is_guarded_cached_in_its_folder_and_reported(tmp_path):
    entered, compiled = [], []
    private.on_compiling(compiled.append)

    @contextlib.contextmanager
    def guard():
        entered.append(True)
        yield

    assert [whole(double, tmp_path, guard)(2.0) for _ in range(2)] == [4, 4]
    assert len(entered) == 2 and compiled.count(__name__) == 1 and list(tmp_path.rglob("*.nbc"))


def test_a_call_by_address_returns_its_result_and_its_error():
    def first(values):
        if not len(values):
            raise IndexError("empty")
        return values[0]

    signature, callee = types.float64(types.float64[::1]), whole(first, from_python=False)
    address, call = private.address_of(callee, signature), private.caller(signature)
    use = whole(lambda address, values: call(address, (values,)))
    assert use(address, np.array([7.0])) == 7
    with pytest.raises(IndexError, match="empty"):
        use(address, np.empty(0))


def test_no_other_file_reaches_into_numba():
    private_use = re.compile(r"numba\.core|numba\.config|_nrt|\.overloads|call_conv")
    files = Path(bifcomp.__file__).parent.rglob("*.py")
    assert [path.name for path in files if private_use.search(path.read_text("utf-8"))] == [
        "numba_private.py"
    ]
