"""The addresses of SciPy's LAPACK routines. SciPy is slow to import, so a kernel imports this module only
when it first needs one."""

import ctypes

from scipy.linalg import cython_lapack


def _address(name: str) -> int:
    capsule = cython_lapack.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(signature(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule)))


DGEEV, DSBEV = _address("dgeev"), _address("dsbev")
