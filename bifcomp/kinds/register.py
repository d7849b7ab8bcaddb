"""Look up kinds. Every file in this folder is imported, so a kind exists as soon as its file does."""

import importlib
import pkgutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bifcomp.kinds.kind import REGISTER, Kind
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face


@cache
def all_kinds() -> dict[str, Kind]:
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{found.name}")
    return REGISTER


def kind_named(name: str) -> Kind:
    return all_kinds()[name]


@cache
def _by_system() -> dict[type[Definition], Kind]:
    pairs = [(system, kind) for kind in all_kinds().values() for system in kind.systems]
    return dict(sorted(pairs, key=lambda pair: (pair[0].priority, pair[0].__name__)))


def kind_defined_by(definition: Definition) -> Kind:
    return _by_system()[type(definition)]


def systems_on(face: Face) -> Iterator[type[Definition]]:
    """The defining systems of the curves of equilibria that this face can have, by their `priority`."""
    return (system for system, kind in _by_system().items() if system.of_equilibria and kind.can_occur(face))
