"""Hand the declared functions of `bifcomp.kernels` to Numba.

Numba finds what a function calls among its globals. So each module's functions are copied into a
namespace of their own, in which every declared name stands for what Numba has made of it.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba

from bifcomp.arrays import Layout
from bifcomp.compiler import numba_private, primitives
from bifcomp.compiler.declarations import ROLES, Function, Role, declared_types

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def numba_type(declared: Any) -> Any:
    if isinstance(declared, Layout):
        return numba.types.Array(getattr(numba.types, declared.dtype), declared.ndim, "C")
    if declared in _SCALARS:
        return _SCALARS[declared]
    return numba.types.BaseTuple.from_types([numba_type(own) for own in declared_types(declared)], declared)


def translate(make_kernel: Callable[[Function, Role], Any]) -> dict[Function, Any]:
    """All kernels, each with what `make_kernel` makes of its copy. Nothing is compiled yet."""
    package = importlib.import_module("bifcomp.kernels")
    modules = [
        importlib.import_module(f"{package.__name__}.{found.name}")
        for found in pkgutil.iter_modules(package.__path__)
    ]
    namespaces = {module.__name__: dict(vars(module)) for module in modules}
    made = {}
    for declared, role in ROLES.items():
        source = inspect.unwrap(declared)
        copy = FunctionType(source.__code__, namespaces[source.__module__], None, source.__defaults__)
        if role is Role.PRIMITIVE:
            made[declared] = getattr(primitives, source.__name__)
        elif role in (Role.INNER, Role.ALLOCATING):
            made[declared] = numba_private.part(copy, allocates=role is Role.ALLOCATING)
        else:
            made[declared] = make_kernel(copy, role)
    for namespace in namespaces.values():
        namespace |= {name: made[own] for name, own in namespace.items() if callable(own) and own in made}
    return {own: made[own] for own, role in ROLES.items() if role in (Role.KERNEL, Role.CONCURRENT)}
