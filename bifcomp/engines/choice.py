"""Choose a continuation engine by its name, and refuse one that cannot take the model."""

from contextlib import closing

from bifcomp.engines.interface import Engine
from bifcomp.engines.native import Native
from bifcomp.errors import InputError, shorten, suggest
from bifcomp.systems.clock import Clock

_NAMES = ("native", "pycont")


def check_engine(name: str, clock: Clock | None = None) -> None:
    if name not in _NAMES:
        raise InputError(f"unknown engine '{shorten(name)}'; {suggest(str(name), _NAMES, 'engines')}")
    if name == "pycont" and clock and (reason := clock.wording.not_in_pycont):
        raise InputError(
            f"the pycont engine takes flows without forcing only, as {reason}; use the native one"
        )


def note_on_cycles(name: str, followed: bool) -> tuple[str, ...]:
    """The note that tells users of PyCont that it did not trace the cycles, if any were `followed`."""
    note = (
        "PyCont traced the equilibria alone. It needs a compiled AUTO for cycles, so those are bifcomp's own."
    )
    return (note,) if followed and name == "pycont" else ()


def engine_named(name: str) -> "closing[Engine]":
    """An engine for one whole analysis, to be used in a `with` statement."""
    check_engine(name)
    if name == "native":
        return closing(Native())
    from bifcomp.engines.pycont.engine import PyCont

    return closing(PyCont())
