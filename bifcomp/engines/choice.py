"""Engines by name."""

from contextlib import closing

from bifcomp.engines.interface import Engine
from bifcomp.engines.native import Native
from bifcomp.errors import EngineError, InputError, shorten, suggest

_NAMES = ("native", "pycont")


def check_engine(name: str, cycles: bool = False) -> None:
    if name not in _NAMES:
        raise InputError(f"unknown engine '{shorten(name)}'; {suggest(str(name), _NAMES, 'engines')}")
    if cycles and name == "pycont":
        raise EngineError(
            "the pycont engine cannot continue cycles, as PyCont needs a compiled AUTO for that; "
            "use the native engine"
        )


def engine_named(name: str) -> "closing[Engine]":
    """An engine for one whole analysis, to be used in a `with` statement."""
    check_engine(name)
    if name == "native":
        return closing(Native())
    from bifcomp.engines.pycont.engine import PyCont

    return closing(PyCont())
