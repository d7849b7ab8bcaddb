"""Read an HDF5 file that may come from anywhere.

HDF5 can point at other files, load filter plug-ins and declare arrays of any size. So links, external data
and unknown filters are refused, and all that is read counts against an allowance of memory. A valid file that
another tool has rewritten, say with text of variable length, may be refused too. The HDF5 library still
parses the file's structure, and nothing here guards against faults in that library.
"""

import itertools
import math
import zlib
from typing import Any, NoReturn

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5s, h5t, h5z

from bifcomp.arrays import Array
from bifcomp.errors import ArchiveError, shorten

_FILTERS = [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32]  # in their usual order
_LEAST_ALLOWANCE, _MOST_EXPANSION = 200_000_000, 100
_OBJECT_COST, _WORD_COST = 4000, 60  # bytes that are counted for each object or chunk, and each distinct text


def refuse(group: h5g.GroupID, name: str, cause: str) -> NoReturn:
    parent = (h5py.h5i.get_name(group) or b"").decode(errors="replace").rstrip("/")
    raise ArchiveError(f"{shorten(f'{parent}/{name}', 120)} {cause}")


def members(group: h5g.GroupID) -> list[str]:
    """The names in a group, in the order of writing. No link is followed."""
    return [str(name) for name in h5py.Group(group)]


def has(group: h5g.GroupID, name: str) -> bool:
    return bool(group.links.exists(name.encode()))


def has_attribute(group: h5g.GroupID, name: str) -> bool:
    return bool(h5a.exists(group, name.encode()))


def is_link(group: h5g.GroupID, name: str) -> bool:
    return bool(group.links.get_info(name.encode()).type != h5l.TYPE_HARD)


class Guard:
    """Reads objects, and keeps their total within 100 times the file's size, or 200 MB if that is more."""

    def __init__(self, file_bytes: int) -> None:
        self._left = max(_LEAST_ALLOWANCE, _MOST_EXPANSION * file_bytes)

    def spend(self, size: int, group: h5g.GroupID, name: str) -> None:
        """Count `size` bytes against the allowance, and refuse the named object if that is used up."""
        self._left -= size
        if self._left < 0:
            refuse(group, name, "holds far more data than the size of the file allows")

    def child(self, group: h5g.GroupID, name: str) -> Any:
        if "/" in name or not has(group, name):
            refuse(group, name, "is missing")
        if is_link(group, name):
            refuse(group, name, "is a link, and links are never followed")
        self.spend(_OBJECT_COST, group, name)
        return h5o.open(group, name.encode())

    def group(self, parent: h5g.GroupID, name: str) -> h5g.GroupID:
        if not isinstance(found := self.child(parent, name), h5g.GroupID):
            refuse(parent, name, "should be a group")
        return found

    def _room(self, source: Any, group: h5g.GroupID, name: str) -> Array:
        """An array to read a dataset or an attribute into."""
        stored = source.get_type()
        if isinstance(stored, h5t.TypeStringID) and stored.is_variable_str():
            refuse(group, name, "is text of variable length, which bifcomp neither writes nor reads")
        if (kind := stored.dtype).kind not in "bifcS" or (shape := source.shape) is None:
            refuse(group, name, "holds neither numbers nor text")
        self.spend(math.prod(max(n, 1) for n in shape) * max(kind.itemsize, 8), group, name)
        return np.zeros(shape, kind)

    def _decoded(self, data: Array, group: h5g.GroupID, name: str) -> Array:
        if data.dtype.kind != "S":
            return data
        texts, words = np.empty(data.size, dtype=object), dict[bytes, str]()  # one copy of each text
        for k, word in enumerate(data.flat):
            if word not in words:
                self.spend(_WORD_COST + len(word), group, name)
                words[word] = word.decode()
            texts[k] = words[word]
        return texts.reshape(data.shape)

    def attribute(self, group: h5g.GroupID, name: str) -> Any:
        if not has_attribute(group, name):
            refuse(group, name, "is missing")
        source = h5a.open(group, name.encode())
        source.read(data := self._room(source, group, name))
        if data.shape:
            refuse(group, name, "should be a single value")
        return self._decoded(data, group, name).item()

    def _check_chunks(self, source: h5d.DatasetID, data: Array, group: h5g.GroupID, name: str) -> None:
        """HDF5 inflates a chunk to whatever size it has, so each is tried here first, with a limit."""
        plan = source.get_create_plist()
        filters = [plan.get_filter(k)[0] for k in range(plan.get_nfilters())]
        chunk = plan.get_chunk()
        if filters != [code for code in _FILTERS if code in filters]:
            refuse(group, name, "needs a compression plug-in, which is never loaded")
        starts = [range(0, n, step) for n, step in zip(data.shape, chunk, strict=True)]
        size, count = math.prod(chunk) * data.itemsize, math.prod(map(len, starts))
        self.spend(max(count * (size + _OBJECT_COST) - data.nbytes, 0), group, name)
        for corner in itertools.product(*starts):
            if not 0 < source.get_chunk_info_by_coord(corner).size <= 2 * size + 1024:
                refuse(group, name, "is damaged")
            skipped, raw = source.read_direct_chunk(corner)
            raw = raw[:-4] if h5z.FILTER_FLETCHER32 in filters else raw
            if h5z.FILTER_DEFLATE in filters and not skipped >> filters.index(h5z.FILTER_DEFLATE) & 1:
                raw = zlib.decompressobj().decompress(raw, size + 1)
            if len(raw) != size:
                refuse(group, name, "is damaged")

    def array(self, group: h5g.GroupID, name: str) -> Array:
        if not isinstance(source := self.child(group, name), h5d.DatasetID):
            refuse(group, name, "should be a dataset")
        plan = source.get_create_plist()
        if plan.get_layout() == h5d.VIRTUAL or plan.get_external_count():
            refuse(group, name, "keeps its data in another file, which is never opened")
        data = self._room(source, group, name)
        if data.size:
            if plan.get_layout() == h5d.CHUNKED:
                self._check_chunks(source, data, group, name)
            elif source.get_storage_size() != data.nbytes:
                refuse(group, name, "was never filled")
            source.read(h5s.ALL, h5s.ALL, data)
        return self._decoded(data, group, name)
