"""The read-only mapping that holds each section of a model.

`types.MappingProxyType` cannot be pickled, and a model must be, to reach a worker. A table keeps the order of
its entries, but as with a dictionary, two tables that differ only in order are equal.
"""

from collections.abc import Iterator, Mapping
from typing import TypeVar

T = TypeVar("T")


class Table(Mapping[str, T]):
    """A read-only mapping that can be hashed and pickled."""

    def __init__(self, items: Mapping[str, T]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
