"""Calls that leave the kernels: into Python, into LAPACK, and into code that was made for one model.

Numba cannot compile these, so the functions here only declare them. Their machine code is in
`compiler.primitives`. Nothing checks the arguments of a call by address against what the callee expects.
"""

from collections.abc import Callable
from typing import Any

from bifcomp.compiler.declarations import primitive


@primitive
def allow_interrupt() -> None:
    """Run Python's signal handlers. What they raise ends the kernel, as Ctrl-C does."""


@primitive
def call_address(address: int, arguments: tuple[Any, ...]) -> None:
    """Call the C function at this address. An array is passed as a pointer to its data."""
    raise NotImplementedError("only machine code can do this")


@primitive
def address_of_operation(function: Callable[[int, float, float], float]) -> int:
    """The address of a C function that calls this `inner` one, which must not raise."""
    raise NotImplementedError("only machine code can do this")


@primitive
def dgeev_address() -> int:
    """The address of LAPACK's routine for the eigenvalues of any matrix. The first call imports SciPy."""
    raise NotImplementedError("only machine code can do this")


@primitive
def dsbev_address() -> int:
    """The address of LAPACK's routine for the eigenvalues of a symmetric band matrix."""
    raise NotImplementedError("only machine code can do this")
