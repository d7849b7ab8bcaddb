"""What every record shares: it is frozen, compares by value and has a JSON form.

Equality is exact, with NaN equal to itself; `compare.py` is for results that may differ by rounding. Only the
fields are frozen, not the arrays and dictionaries in them. The JSON form leaves out the fields marked `BULKY`
and has null for NaN and infinity, so a record cannot be rebuilt from it.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bifcomp.modelling.model import Model

BULKY = {"json": False}  # field metadata: kept in archives, left out of JSON


def same(a: object, b: object) -> bool:
    """Equality that looks inside arrays, and takes NaN as equal to itself."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        a, b = np.asarray(a), np.asarray(b)
        return bool(np.array_equal(a, b, equal_nan=a.dtype.kind in "fc" and b.dtype.kind in "fc"))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return a == b or (a != a and b != b)


def jsonable(value: Any) -> Any:
    """Plain lists, dictionaries and numbers. Complex is [real, imaginary]; NaN and infinity are None."""
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Model) or dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "c":
            value = np.stack([value.real, value.imag], axis=-1)
        if value.dtype.kind == "f" and not (finite := np.isfinite(value)).all():
            value = value.astype(object)
            value[~finite] = None
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            same(getattr(self, f.name), getattr(other, f.name)) for f in dataclasses.fields(self) if f.compare
        )

    def to_dict(self) -> dict[str, Any]:
        """The record as plain data that `json.dumps` takes."""
        fields = (f.name for f in dataclasses.fields(self) if f.metadata.get("json", True))
        return {name: jsonable(getattr(self, name)) for name in fields}


def free_name(name: str, taken: Iterable[str]) -> str:
    """The name of one of our own columns, with underscores added until it is not among those `taken`."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name
