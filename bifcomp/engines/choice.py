"""Engines by name."""

from contextlib import closing

from bifcomp.engines.interface import Engine
from bifcomp.engines.native import Native
from bifcomp.errors import InputError, shorten, suggest


def engine_named(name: str) -> "closing[Engine]":
    """An engine for one whole analysis, to be used in a `with` statement."""
    if name == "native":
        return closing(Native())
    if name == "pycont":
        from bifcomp.engines.pycont.engine import PyCont

        return closing(PyCont())
    raise InputError(f"unknown engine '{shorten(name)}'; {suggest(str(name), ('native', 'pycont'), 'engines')}")
