"""Write HDF5 in which a checksum covers every byte that is ever read.

Small datasets and all attributes lie in object headers, which HDF5 checksums; large datasets are zlib
streams, which carry their own. Text has a fixed length, since HDF5 keeps text of variable length in a heap
that has no checksum. h5py's low-level calls are used, as they are several times as fast as its usual ones. A
large dataset is one chunk, so reading any part of it inflates the whole.
"""

import zlib
from functools import cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5s, h5t

from bifcomp.arrays import Array

_COMPRESS_FROM = 8_000  # bytes
_BLOCK = 1024  # bytes; ending a zlib block this often keeps the compression below 100 to 1, as readers demand
_IN_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED


@cache
def _plan(kind: str) -> Any:
    """The HDF5 property list for creating a "link", a "group", or a "small" or "large" dataset."""
    if kind == "link":
        plan = h5p.create(h5p.LINK_CREATE)
        plan.set_char_encoding(h5t.CSET_UTF8)
        return plan
    plan = h5p.create(h5p.GROUP_CREATE if kind == "group" else h5p.DATASET_CREATE)
    plan.set_obj_track_times(False)
    if kind == "group":
        plan.set_link_creation_order(_IN_ORDER)
    elif kind == "small":
        plan.set_layout(h5d.COMPACT)
    return plan


def _stored(values: Any, text: bool) -> tuple[Array, Any]:
    """The array as it is stored, and its HDF5 type."""
    data = np.asarray(values, dtype=object if text else None, order="C")
    if data.dtype.kind in "OU":
        words = [word.encode(errors="backslashreplace") for word in data.ravel().tolist()]
        kind = h5py.string_dtype("utf-8", max([1, *map(len, words)]))
        data = np.array(words, dtype=kind).reshape(data.shape)
    return data, h5t.py_create(data.dtype, logical=True)


def _deflated(data: Array, shuffle: bool) -> bytes:
    """One chunk, as HDF5's shuffle and deflate filters expect to find it."""
    octets = data.reshape(-1).view(np.uint8).reshape(data.size, -1)
    raw = (octets.T if shuffle else octets).tobytes()
    packer = zlib.compressobj()
    blocks = [
        packer.compress(raw[k : k + _BLOCK]) + packer.flush(zlib.Z_SYNC_FLUSH)
        for k in range(0, len(raw), _BLOCK)
    ]
    return b"".join(blocks) + packer.flush()


def new_group(parent: h5g.GroupID, name: str) -> h5g.GroupID:
    return h5g.create(parent, name.encode(), _plan("link"), _plan("group"))


def attribute(group: h5g.GroupID, name: str, value: str | float) -> None:
    data, kind = _stored(value, isinstance(value, str))
    h5a.create(group, name.encode(), kind, h5s.create(h5s.SCALAR)).write(data, kind)


def dataset(group: h5g.GroupID, name: str, values: Any, text: bool = False) -> None:
    data, kind = _stored(values, text)
    small = data.nbytes < _COMPRESS_FROM
    shuffle = data.dtype.kind != "S"
    plan = _plan("small") if small else _plan("large").copy()
    if not small:
        plan.set_chunk(data.shape)
        if shuffle:
            plan.set_shuffle()
        plan.set_deflate(6)
    made = h5d.create(group, name.encode(), kind, h5s.create_simple(data.shape), plan, _plan("link"))
    if not small:
        made.write_direct_chunk((0,) * data.ndim, _deflated(data, shuffle))
    elif data.size:
        made.write(h5s.ALL, h5s.ALL, data, kind)
