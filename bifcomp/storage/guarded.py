"""Read an HDF5 file that may come from anywhere.

HDF5 can point at other files, load filter plug-ins and declare arrays of any size. None of that is followed.
"""

from typing import Any

import h5py
import numpy as np

from bifcomp.errors import ArchiveError, shorten

_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_LEAST_ALLOWANCE, _MOST_EXPANSION, _OBJECT_COST = 64_000_000, 100, 4000


class Guard:
    """Keeps what is read within 100 times the file's size, or 64 MB."""

    def __init__(self, file_bytes: int) -> None:
        self._left = max(_LEAST_ALLOWANCE, _MOST_EXPANSION * file_bytes)

    def _spend(self, size: int, name: str) -> None:
        self._left -= size
        if self._left < 0:
            raise ArchiveError(f"{shorten(name)} holds far more data than the size of the file allows")

    def child(self, group: h5py.Group, name: str, kind: type) -> Any:
        place = f"{group.name.rstrip('/')}/{name}"
        link = group.get(name, getlink=True)
        if link is None:
            raise ArchiveError(f"{shorten(place)} is missing")
        if not isinstance(link, h5py.HardLink):
            raise ArchiveError(f"{shorten(place)} is a link, and links are never followed")
        self._spend(_OBJECT_COST, place)
        if not isinstance(found := group[name], kind):
            raise ArchiveError(f"{shorten(place)} should be a {kind.__name__.lower()}")
        return found

    def group(self, parent: h5py.Group, name: str) -> h5py.Group:
        return self.child(parent, name, h5py.Group)

    def array(self, group: h5py.Group, name: str) -> Any:
        dataset = self.child(group, name, h5py.Dataset)
        plan = dataset.id.get_create_plist()
        if dataset.is_virtual or plan.get_external_count():
            raise ArchiveError(
                f"{shorten(dataset.name)} keeps its data in another file, which is never opened"
            )
        if any(plan.get_filter(k)[0] not in _FILTERS for k in range(plan.get_nfilters())):
            raise ArchiveError(f"{shorten(dataset.name)} needs a compression plug-in, which is never loaded")
        text = h5py.check_string_dtype(dataset.dtype) is not None
        if not text and dataset.dtype.kind not in "bifc":
            raise ArchiveError(f"{shorten(dataset.name)} holds neither numbers nor text")
        cells = max(dataset.size or 0, int(np.prod(dataset.chunks or 0, dtype=object)))
        self._spend(cells * max(dataset.dtype.itemsize, 64 * text), dataset.name)
        return dataset.asstr("utf-8")[()] if text else dataset[()]
