"""The decorators that mark the functions in `bifcomp.kernels`, and the way from Python into a kernel.

A kernel's annotations are its signature. They may be `float`, `int`, `bool`, an array type from
`bifcomp.arrays` that has a `Layout`, or a named tuple of these. A kernel returns None, a number, a new
C-ordered array, or a tuple of these.
"""

import enum
import functools
import operator
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from bifcomp.arrays import Array, Layout

F = TypeVar("F", bound=Callable[..., Any])
Function = Callable[..., Any]


class Role(enum.Enum):
    """Each is explained at the decorator of its name."""

    KERNEL = enum.auto()
    CONCURRENT = enum.auto()
    ALLOCATING = enum.auto()
    INNER = enum.auto()
    PRIMITIVE = enum.auto()


ROLES: dict[Function, Role] = {}  # of all that has been declared, as the modules hold it


def kernel(function: F) -> F:
    """A function that Python calls. Other kernels may call it too."""
    return _callable_from_python(function, Role.KERNEL)


def concurrent(function: F) -> F:
    """A kernel that releases the GIL. It must not use `allow_interrupt` or LAPACK, which need that."""
    return _callable_from_python(function, Role.CONCURRENT)


def allocating(function: F) -> F:
    """A function that only kernels call, and that makes arrays."""
    ROLES[function] = Role.ALLOCATING
    return function


def inner(function: F) -> F:
    """A function that only kernels call. It makes no arrays, so it needs no reference counting."""
    ROLES[function] = Role.INNER
    return function


def primitive(function: F) -> F:
    """A function that Numba cannot compile. `compiler.primitives` has machine code of the same name."""
    ROLES[function] = Role.PRIMITIVE
    return function


def symbol_of(function: Function) -> str:
    """The name of a kernel's entry point in the image."""
    return f"{function.__module__}.{function.__name__}"


@functools.cache
def declared_types(owner: Any) -> tuple[Any, ...]:
    """Of a kernel's arguments or a named tuple's fields. That of an array is given as its `Layout`."""
    hints = typing.get_type_hints(owner, include_extras=True)
    return tuple(getattr(hint, "__metadata__", [hint])[0] for name, hint in hints.items() if name != "return")


def _conformed(value: Any, declared: Any, copies: list[tuple[Array, Array]]) -> Any:
    """The value with exactly the declared type. Each array that had to be copied is noted in `copies`."""
    if isinstance(declared, Layout):
        if not isinstance(value, np.ndarray) or value.ndim != declared.ndim:
            raise TypeError(f"expected an array of {declared.ndim} dimensions, not {value!r}")
        if value.size and not np.can_cast(value.dtype, declared.dtype):
            raise TypeError(f"expected an array of {declared.dtype}, not of {value.dtype}")
        array = np.require(value, declared.dtype, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
        if array is not value and value.flags.writeable:
            copies.append((value, array))
        return array
    if declared in (float, bool):
        return declared(value)
    if declared is int:
        return operator.index(value)
    fields = zip(value, declared_types(declared), strict=True)
    return declared(*(_conformed(item, own, copies) for item, own in fields))


def call_conformed(entry: Function, function: Function, arguments: tuple[Any, ...]) -> Any:
    """Call with copies of the arrays that are strided or read-only, and copy the results back."""
    copies: list[tuple[Array, Array]] = []
    pairs = zip(arguments, declared_types(function), strict=True)
    result = entry(*(_conformed(value, declared, copies) for value, declared in pairs))
    if result is NotImplemented:
        raise TypeError(f"{symbol_of(function)} does not take these arguments")
    for original, copy in copies:
        np.copyto(original, copy, casting="unsafe")
    return result


def _callable_from_python(function: F, role: Role) -> F:
    entry: Function | None = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _entry_of(call)
        result = entry(*arguments)
        return call_conformed(entry, function, arguments) if result is NotImplemented else result

    ROLES[call] = role
    return cast(F, call)


def _entry_of(function: Function) -> Function:
    """It returns NotImplemented if the arguments do not have exactly the declared types."""
    import importlib

    from bifcomp.compiler.image import loaded_image

    if image := loaded_image():
        return image.entry(symbol_of(function))
    # By name, since that module builds on this one.
    return cast(Function, importlib.import_module("bifcomp.compiler.fallback").entry_of(function))
