"""Each private part of Numba that the package leans on. If one fails after an upgrade of Numba,
mend `bifcomp/compiler/numba_private.py`; no other file uses such parts."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

import bifcomp
from bifcomp.compiler import numba_private as private
from bifcomp.compiler import primitives


def whole(function, folder=None):
    return private.whole(function, folder, nogil=False)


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


def test_a_whole_function_is_cached_in_its_folder(tmp_path):
    assert whole(double, tmp_path)(2.0) == 4 and list(tmp_path.rglob("*.nbc"))


def test_code_of_our_own_can_call_a_part():
    part = private.part(lambda op, a, b: op * a + b, allocates=False)
    address = (owner := whole(lambda: primitives.address_of_operation(part)))()
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_double, ctypes.c_double)(address)
    assert function(3, 2.0, 0.5) == 6.5 and owner.signatures


def test_an_exception_that_python_has_set_passes_through_the_callers():
    @intrinsic
    def fail(_):
        def generate(context, builder, *_):
            primitives.call_c(builder, "PyErr_NoMemory", primitives.POINTER)
            with builder.if_then(ir.IntType(1)(1)):
                private.propagate_python_error(context, builder)

        return types.void(), generate

    part = private.part(lambda: fail(), allocates=False)
    with pytest.raises(MemoryError):
        whole(lambda: part())()


def test_no_other_file_reaches_into_numba():
    private_use = re.compile(r"numba\.core|numba\.config|_nrt|\.overloads|call_conv")
    files = Path(bifcomp.__file__).parent.rglob("*.py")
    assert [path.name for path in files if private_use.search(path.read_text("utf-8"))] == [
        "numba_private.py"
    ]
