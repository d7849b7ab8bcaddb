"""Write records to HDF5 groups and read them back, led by the type annotations of their fields.

A scalar becomes an attribute, an array a dataset, a record a group, and a model its TOML text. Rows of small
records are stored by column, and larger records as numbered groups; `docs/archive.md` gives the layout. So
renaming a field changes the format, and a new field needs a default if older archives are to load. In a
column, None is stored as NaN or as an empty text, so an optional field cannot keep those two values.
"""

import dataclasses
import itertools
import math
import types
import typing
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from h5py.h5g import GroupID

from bifcomp.arrays import Array
from bifcomp.modelling import limits
from bifcomp.modelling.model import Model
from bifcomp.modelling.toml_file import read_toml
from bifcomp.results.records import (
    Attractor,
    Basin,
    Certificate,
    Community,
    Equilibrium,
    Evidence,
    Interval,
    Invasion,
    Orbit,
    Point,
    Rows,
    Unproved,
)
from bifcomp.results.sweep import Sweep
from bifcomp.results.window import Window
from bifcomp.storage.guarded import Guard, has, has_attribute, members, refuse
from bifcomp.storage.writing import attribute, dataset, new_group

_TABLES = (
    Attractor,
    Basin,
    Certificate,
    Community,
    Invasion,
    Equilibrium,
    Evidence,
    Interval,
    Orbit,
    Point,
    Unproved,
    Window,
)  # stored by column
_SCALARS = (str, bool, int, float)
_MODEL_LENGTH = 4 * limits.FILE_BYTES  # a model grows when its arrays are written out
_ROW_COST, _CELL_COST = 600, 32  # bytes that a table takes as records, beyond its arrays


class _Field(NamedTuple):
    name: str
    form: str  # scalar, array, model, texts, mapping, record or records
    item: Any  # the type of the scalar, of the mapping's values or of the records
    optional: bool
    required: bool


@cache
def _fields(kind: type) -> list[_Field]:
    """How each field of a kind of record is stored."""
    hints = typing.get_type_hints(kind)
    result = []
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        optional = isinstance(hint, types.UnionType)
        hint = typing.get_args(hint)[0] if optional else hint
        origin, args = typing.get_origin(hint), typing.get_args(hint)
        if origin in (tuple, Rows):
            form, item = "texts" if args[0] is str else "records", args[0]
        elif origin is dict:
            form, item = "mapping", typing.get_origin(args[1]) or args[1]
        elif hint in _SCALARS or hint is Model:
            form, item = "model" if hint is Model else "scalar", hint
        else:
            form, item = "record" if dataclasses.is_dataclass(hint) else "array", hint
        if field.metadata.get("stored", True):
            required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
            result.append(_Field(field.name, form, item, optional, required))
    return result


def _write_mappings(group: GroupID, name: str, column: list[dict[str, float]]) -> None:
    """A dataset for each key. If the rows differ in their keys, a further one lists those of each."""
    keys = list(dict.fromkeys(itertools.chain(*column)))
    columns = new_group(group, name)
    for key in keys:
        dataset(columns, key, [float(entry.get(key, math.nan)) for entry in column])
    if any(list(entry) != keys for entry in column):
        dataset(group, f"{name}_keys", [",".join(entry) for entry in column], text=True)


def _write_table(group: GroupID, kind: type, rows: Sequence[Any]) -> None:
    """Store records by column. Lists within the rows are joined, with their lengths in `<name>_count`."""
    attribute(group, "rows", len(rows))
    for name, form, item, _, _ in _fields(kind) if rows else ():
        column = [getattr(row, name) for row in rows]
        if form == "scalar":
            absent = "" if item is str else math.nan
            dataset(group, name, [absent if value is None else item(value) for value in column], item is str)
        elif form == "array":
            dataset(group, name, column)
        elif form == "mapping" and item is not float:
            inner = new_group(group, name)
            for key in column[0]:
                dataset(inner, key, np.concatenate([entry[key] for entry in column]))
            dataset(group, f"{name}_count", [list(map(len, entry.values())) for entry in column])
        elif form == "mapping":
            _write_mappings(group, name, column)
        else:
            lists = [[] if entry is None else [entry] for entry in column] if form == "record" else column
            dataset(group, f"{name}_count", [len(entries) for entries in lists])
            if form == "texts":
                dataset(group, name, list(itertools.chain(*lists)), text=True)
            else:
                _write_table(new_group(group, name), item, list(itertools.chain(*lists)))


def write(group: GroupID, record: Any) -> None:
    kind: type = type(record)
    for name, form, item, _, _ in _fields(kind):
        value = getattr(record, name)
        if value is None:
            continue
        if form == "scalar":
            attribute(group, name, item(value))
        elif form in ("array", "texts", "model"):
            dataset(group, name, [value.to_toml()] if form == "model" else value, text=form != "array")
        elif form == "mapping":
            entries = new_group(group, name)
            for key, entry in value.items():
                dataset(entries, key, entry)
        elif form == "record":
            write(new_group(group, name), value)
        elif item in _TABLES:
            _write_table(new_group(group, name), item, value)
        else:
            inner = new_group(group, name)
            for k, member in enumerate(value):
                write(new_group(inner, str(k)), member)


def _scalar(value: Any, kind: type, group: GroupID, name: str) -> Any:
    if not isinstance(value, (int, float) if kind is float else kind):
        refuse(group, name, f"should be of the type {kind.__name__}")
    return kind(value)


def _list(guard: Guard, group: GroupID, name: str, kind: type, count: int | None = None) -> list[Any]:
    values = guard.array(group, name)
    if values.ndim != 1 or count not in (None, len(values)):
        refuse(group, name, "has the wrong size")
    guard.spend(_CELL_COST * len(values), group, name)
    return [_scalar(value, kind, group, name) for value in values.tolist()]


def _numbers(guard: Guard, group: GroupID, name: str) -> Array:
    if (values := guard.array(group, name)).dtype.kind == "O" or not values.ndim:
        refuse(group, name, "should be an array of numbers")
    return values


def _read_mappings(guard: Guard, group: GroupID, name: str, count: int) -> list[dict[str, float]]:
    inner, listed = guard.group(group, name), f"{name}_keys"
    columns = {key: _list(guard, inner, key, float, count) for key in members(inner)}
    if not has(group, listed):
        return [{key: column[k] for key, column in columns.items()} for k in range(count)]
    keys = _list(guard, group, listed, str, count)
    return [{key: columns[key][k] for key in keys[k].split(",") if key} for k in range(count)]


def _read_ragged(guard: Guard, group: GroupID, name: str, count: int) -> list[dict[str, Array]]:
    """Read a column of mappings whose arrays differ in length from row to row."""
    inner, lengths = guard.group(group, name), _numbers(guard, group, f"{name}_count")
    columns = {key: _numbers(guard, inner, key) for key in members(inner)}
    if (
        lengths.shape != (count, len(columns))
        or lengths.dtype.kind != "i"
        or (lengths < 1).any()
        or [(total,) for total in lengths.sum(axis=0)] != [column.shape for column in columns.values()]
    ):
        refuse(group, name, "has the wrong size")
    parts = [
        np.split(column, np.cumsum(own[:-1])) for column, own in zip(columns.values(), lengths.T, strict=True)
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*parts, strict=True)]


def _read_table(guard: Guard, group: GroupID, kind: type) -> list[Any]:
    count = _scalar(guard.attribute(group, "rows"), int, group, "rows")
    columns: dict[str, list[Any]] = {}
    guard.spend(_ROW_COST * abs(count), group, "rows")
    for name, form, item, optional, required in _fields(kind) if count else ():
        if not required and not has(group, name):
            continue
        if form == "scalar":
            values = _list(guard, group, name, item, count)
            columns[name] = [None if optional and (v == "" or v != v) else v for v in values]
        elif form == "array":
            if (block := _numbers(guard, group, name)).shape[:-1] != (count,):
                refuse(group, name, "has the wrong size")
            columns[name] = list(block)
        elif form == "mapping" and item is not float:
            columns[name] = _read_ragged(guard, group, name, count)
        elif form == "mapping":
            columns[name] = _read_mappings(guard, group, name, count)
        else:
            inner = None if form == "texts" else guard.group(group, name)
            flat = _list(guard, group, name, str) if inner is None else _read_table(guard, inner, item)
            counts = _list(guard, group, f"{name}_count", int, count)
            if min(counts) < 0 or sum(counts) != len(flat):
                refuse(group, name, "has the wrong size")
            parts = [tuple(flat[a:b]) for a, b in itertools.pairwise([0, *itertools.accumulate(counts)])]
            columns[name] = [part[0] if part else None for part in parts] if form == "record" else parts
    return [kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _read_entry(guard: Guard, group: GroupID, key: str, item: type, texts: bool) -> Any:
    if item is float:
        return _scalar(guard.array(group, key).item(), float, group, key)
    if item is tuple:
        return tuple(_list(guard, group, key, float))
    return guard.array(group, key) if texts else _numbers(guard, group, key)


def _read_field(guard: Guard, group: GroupID, field: _Field, texts: bool) -> Any:
    name, form, item, _, _ = field
    if form == "scalar":
        return _scalar(guard.attribute(group, name), item, group, name)
    if form == "array":
        return _numbers(guard, group, name)
    if form == "texts":
        return tuple(_list(guard, group, name, str))
    if form == "model":
        if len(text := _list(guard, group, name, str, 1)[0]) > _MODEL_LENGTH:
            refuse(group, name, f"is longer than the limit of {_MODEL_LENGTH:,} characters")
        return read_toml(text)
    inner = guard.group(group, name)
    if form == "mapping":
        return {key: _read_entry(guard, inner, key, item, texts) for key in members(inner)}
    if form == "record":
        return read(guard, inner, item)
    if item in _TABLES:
        return tuple(_read_table(guard, inner, item))
    return tuple(read(guard, guard.group(inner, str(k)), item) for k in range(len(inner)))


def read(guard: Guard, group: GroupID, kind: type) -> Any:
    """Read one record. A field that has a default may be absent, so that later releases can add fields."""
    present = (
        field
        for field in _fields(kind)
        if field.required or (has_attribute if field.form == "scalar" else has)(group, field.name)
    )
    return kind(**{field.name: _read_field(guard, group, field, kind is Sweep) for field in present})
