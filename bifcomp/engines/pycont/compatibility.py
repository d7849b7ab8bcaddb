"""What PyDSTool 0.91.0 needs in order to run on today's Python, NumPy and SciPy.

It alters NumPy and SciPy in memory, so only the worker process may call it.
"""

import sys
import sysconfig
import types
from collections.abc import Callable
from typing import Any

import numpy
import scipy
import scipy.special

_NUMPY_NAMES = {
    "Inf": numpy.inf,
    "NaN": numpy.nan,
    "alltrue": numpy.all,
    "sometrue": numpy.any,
    "product": numpy.prod,
    "mat": numpy.asmatrix,
    "int": int,
    "int0": numpy.intp,
    "float": float,
    "float_": numpy.float64,
    "complex": complex,
    "complex_": numpy.complex128,
}


def _unavailable(*args: object, **named: object) -> None:
    raise NotImplementedError("this part of PyDSTool does not run on today's libraries")


def _stand_in(name: str, **contents: object) -> None:
    """Register a module with these contents, in place of one that no longer exists."""
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(contents)
    parent, _, child = name.rpartition(".")
    if parent:
        setattr(sys.modules[parent], child, module)


def _or_else(module: types.ModuleType, supply: Callable[[str], object]) -> None:
    """Let a module fall back on `supply` for the names that it no longer has."""
    before = vars(module).get("__getattr__")

    def lookup(name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return before(name) if before else supply(name)
        except AttributeError:
            return supply(name)

    vars(module)["__getattr__"] = lookup


def import_pydstool() -> Any:
    """Restore the names that PyDSTool expects, import it, and mend two of its parts."""
    vars(numpy).update({name: value for name, value in _NUMPY_NAMES.items() if name not in vars(numpy)})
    vars(scipy).setdefault("who", _unavailable)
    _or_else(scipy, lambda name: getattr(numpy, name))
    _or_else(scipy.special, lambda name: _unavailable)
    _stand_in("parser")  # only PyDSTool's symbolic layer uses these two
    _stand_in("symbol", sym_name={})
    for root in ("distutils", "numpy.distutils"):  # only its compiled integrators use these
        _stand_in(root)
        _stand_in(f"{root}.core", setup=_unavailable, Extension=_unavailable)
    _stand_in("distutils.util", get_platform=sysconfig.get_platform)
    _stand_in("distutils.sysconfig", get_python_inc=_unavailable)
    _stand_in("numpy.distutils.misc_util")

    import PyDSTool

    # This module reads locals() after exec, which Python 3.13 no longer allows. It runs only the
    # wrapper that PyDSTool writes around our generated names.
    generator, defined = vars(sys.modules["PyDSTool.Generator.ODEsystem"]), dict[str, object]()
    generator["exec"] = lambda source: exec(source, generator, defined)
    generator["locals"] = lambda: defined

    # Having located a branch point, PyCont looks for the other branch, and raises if it finds
    # none. The seeds come from us, so the point is kept in any case.
    point = sys.modules["PyDSTool.PyCont.BifPoint"]

    def keep(self: Any, *found: object) -> bool:
        point.BifPoint.process(self, *found)
        return True

    point.BranchPoint.process = keep
    return PyDSTool
