"""Records to HDF5 groups and back, led by their type annotations. `docs/archive.md` gives the layout."""

import dataclasses
import itertools
import math
import types
import typing
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import h5py
import numpy as np

from bifcomp.errors import ArchiveError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.model import Model
from bifcomp.modelling.toml_file import read_toml
from bifcomp.results.records import (
    Attractor,
    Basin,
    Certificate,
    Equilibrium,
    Interval,
    Point,
    Rows,
    Unproved,
)
from bifcomp.results.window import Window
from bifcomp.storage.guarded import Guard

_TABLES = (Attractor, Basin, Certificate, Equilibrium, Interval, Point, Unproved, Window)  # stored by column
_SCALARS = (str, bool, int, float)
_TEXT = h5py.string_dtype()
_COMPRESS_FROM = 16_000  # bytes


class _Field(NamedTuple):
    name: str
    form: str  # scalar, array, model, texts, mapping, record or records
    item: Any  # the type of the scalar, of the mapping's values or of the records
    optional: bool
    required: bool


@cache
def _fields(kind: type) -> list[_Field]:
    result, hints = [], typing.get_type_hints(kind)
    for field in dataclasses.fields(kind):
        hint, optional = hints[field.name], isinstance(hints[field.name], types.UnionType)
        hint = typing.get_args(hint)[0] if optional else hint
        origin, args = typing.get_origin(hint), typing.get_args(hint)
        if origin in (tuple, Rows):
            form, item = "texts" if args[0] is str else "records", args[0]
        elif origin is dict:
            form, item = "mapping", typing.get_origin(args[1]) or args[1]
        else:
            form, item = (
                "scalar"
                if hint in _SCALARS
                else "model"
                if hint is Model
                else "record"
                if dataclasses.is_dataclass(hint)
                else "array",
                hint,
            )
        if field.metadata.get("stored", True):
            result.append(_Field(field.name, form, item, optional, field.default is field.default_factory))
    return result


def _dataset(group: h5py.Group, name: str, values: Any, text: bool = False) -> None:
    data = np.asarray(values, dtype=object if text else None)
    if data.dtype.kind in "OU":
        group.create_dataset(name, data=data.astype(object), dtype=_TEXT, track_times=False)
    else:
        packing = {"compression": "gzip", "shuffle": True} if data.nbytes >= _COMPRESS_FROM else {}
        group.create_dataset(name, data=data, track_times=False, **packing)


def new_group(parent: h5py.Group, name: str) -> h5py.Group:
    return parent.create_group(name, track_order=True)


def _write_table(group: h5py.Group, kind: type, rows: Sequence[Any]) -> None:
    group.attrs["rows"] = len(rows)
    for name, form, item, _, _ in _fields(kind) if rows else ():
        column = [getattr(row, name) for row in rows]
        if form == "scalar":
            _dataset(
                group,
                name,
                [value if value is not None else "" if item is str else math.nan for value in column],
                item is str,
            )
        elif form == "array":
            _dataset(group, name, column)
        elif form == "mapping":
            columns = new_group(group, name)
            for key in dict.fromkeys(itertools.chain(*column)):
                _dataset(columns, key, [entry.get(key, math.nan) for entry in column])
        else:
            lists = [[entry] * (entry is not None) for entry in column] if form == "record" else column
            _dataset(group, f"{name}_count", [len(entries) for entries in lists])
            if form == "texts":
                _dataset(group, name, list(itertools.chain(*lists)), text=True)
            else:
                _write_table(new_group(group, name), item, list(itertools.chain(*lists)))


def write(group: h5py.Group, record: Any) -> None:
    for name, form, item, _, _ in _fields(type(record)):
        value = getattr(record, name)
        if value is None:
            continue
        if form == "scalar":
            group.attrs[name] = item(value)
        elif form in ("array", "texts", "model"):
            _dataset(group, name, value.to_toml() if form == "model" else value, text=form != "array")
        elif form == "mapping":
            entries = new_group(group, name)
            for key, entry in value.items():
                _dataset(entries, key, entry)
        elif form == "record":
            write(new_group(group, name), value)
        elif item in _TABLES:
            _write_table(new_group(group, name), item, value)
        else:
            members = new_group(group, name)
            for k, member in enumerate(value):
                write(new_group(members, str(k)), member)


def _scalar(value: Any, kind: type, place: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, (int, float) if kind is float else kind):
        raise ArchiveError(f"{shorten(place)} should be a {kind.__name__}")
    return kind(value)


def _read_table(guard: Guard, group: h5py.Group, kind: type) -> list[Any]:
    count, columns = _scalar(group.attrs["rows"], int, group.name), dict[str, list[Any]]()
    for name, form, item, optional, required in _fields(kind) if count else ():
        if name not in group and not required:
            continue
        if form == "scalar":
            values = [
                _scalar(value, item, f"{group.name}/{name}") for value in guard.array(group, name).tolist()
            ]
            columns[name] = [
                None if optional and (value == "" or value != value) else value for value in values
            ]
        elif form == "array":
            columns[name] = list(guard.array(group, name))
        elif form == "mapping":
            entries = guard.group(group, name)
            named = {key: guard.array(entries, key).astype(float).tolist() for key in entries}
            rows = len(next(iter((*named.values(), *columns.values()))))
            columns[name] = [
                {key: values[k] for key, values in named.items() if values[k] == values[k]}
                for k in range(rows)
            ]
        else:
            flat = (
                list(map(str, guard.array(group, name)))
                if form == "texts"
                else _read_table(guard, guard.group(group, name), item)
            )
            ends = [0, *itertools.accumulate(guard.array(group, f"{name}_count").tolist())]
            parts = [tuple(flat[a:b]) for a, b in itertools.pairwise(ends)]
            columns[name] = [part[0] if part else None for part in parts] if form == "record" else parts
    return [kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def read(guard: Guard, group: h5py.Group, kind: type) -> Any:
    """A field that has a default may be absent, so that later releases can add fields."""
    fields: dict[str, Any] = {}
    for name, form, item, _, required in _fields(kind):
        if name not in (group.attrs if form == "scalar" else group):
            if required:
                raise ArchiveError(f"{shorten(group.name)}/{name} is missing")
        elif form == "scalar":
            fields[name] = _scalar(group.attrs[name], item, f"{group.name}/{name}")
        elif form == "array":
            fields[name] = np.asarray(guard.array(group, name))
        elif form == "texts":
            fields[name] = tuple(map(str, guard.array(group, name)))
        elif form == "model":
            text = _scalar(guard.array(group, name), str, f"{group.name}/{name}")
            if len(text) > 4 * limits.FILE_BYTES:
                raise ArchiveError(f"its model is larger than the limit of {4 * limits.FILE_BYTES:,} bytes")
            fields[name] = read_toml(text)
        else:
            inner = guard.group(group, name)
            if form == "mapping":
                convert = {float: float, tuple: lambda pair: tuple(pair.astype(float).tolist())}.get(
                    item, np.asarray
                )
                fields[name] = {key: convert(guard.array(inner, key)) for key in inner}  # type: ignore[operator]
            elif form == "record":
                fields[name] = read(guard, inner, item)
            elif item in _TABLES:
                fields[name] = tuple(_read_table(guard, inner, item))
            else:
                fields[name] = tuple(read(guard, guard.group(inner, str(k)), item) for k in range(len(inner)))
    return kind(**fields)
