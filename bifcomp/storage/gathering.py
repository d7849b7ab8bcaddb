"""Gather the archives of a sweep's single runs into its finished archive.

To copy a run takes a good part of the time that it took to compute, so workers share that work. HDF5 has one
writer, and its objects hold each other's addresses. So a worker copies a batch of runs into a file of its
own, at the addresses that they will have in the archive. The writer puts these bytes, a "piece", there, and
moves one link for each run. The room for a piece is an estimate, so the archive has small gaps, and a piece
that does not fit must be copied by the writer itself.
"""

import contextlib
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5o, h5p, h5s, h5t

from bifcomp.processes import heeding_interrupts
from bifcomp.results.sweep import Summary, Sweep
from bifcomp.storage import archive
from bifcomp.storage.journal import Entry, unpacked

_BATCH_BYTES = 1_000_000  # enough to hide the cost of a message, and little for a worker to hold
_MARGIN = 4096  # bytes that a batch may need beyond those of its runs, for its own group
_LINKED_TOGETHER = 64  # pieces; each time, HDF5 writes much of its index anew
_ROOM = "room"
Images = list[tuple[int, bytes]]  # runs, each with its archive


class Batch(NamedTuple):
    """The bytes of the journal from `begin` to `end`, whose runs take at most `held` in the archive."""

    begin: int
    end: int
    held: int = 0

    @property
    def room(self) -> int:
        """The bytes that the archive reserves for this batch."""
        return self.held + _MARGIN


def add_to_batches(batches: list[Batch], entry: Entry, end: int) -> Entry:
    """Add the journal's next entry, which ends at the offset `end`, to the last batch or a new one."""
    if batches[-1].held >= _BATCH_BYTES:
        batches.append(Batch(batches[-1].end, end))
    batches[-1] = Batch(batches[-1].begin, end, batches[-1].held + entry.summary.get("bytes", 0))
    return entry


def entry_of(run: int, summary: Summary, image: bytes) -> Entry:
    """The journal entry of a run, with the size of its copy added to the summary as "bytes".

    A copy is smaller than the run's own archive, as it leaves out the free space in the objects' headers.
    """
    free = list[int]()
    with contextlib.closing(h5f.open_file_image(image)) as single:
        h5o.visit(single, lambda _, found: free.append(found.hdr.space.free), info=True)
    return Entry(run, summary | {"bytes": len(image) - sum(free)}, zlib.compress(image, 1))


def _copy(images: Images, group: h5py.Group) -> None:
    for run, image in images:
        with contextlib.closing(h5f.open_file_image(unpacked(image))) as single:
            h5o.copy(single, archive.UNNAMED.encode(), group.id, str(run).encode())


def _set_aside(file: h5py.File, size: int) -> int:
    """Reserve `size` bytes in the file, as a dataset that is never written, and return their address.

    The dataset's group links to itself, so HDF5 does not free the bytes when the group is unlinked from the
    root.
    """
    room = file.create_group(_ROOM)
    plan = h5p.create(h5p.DATASET_CREATE)
    plan.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    plan.set_fill_time(h5d.FILL_TIME_NEVER)
    room["itself"] = room
    return int(h5d.create(room.id, b"bytes", h5t.STD_U8LE, h5s.create_simple((size,)), plan).get_offset())


class _Gapped(io.RawIOBase):
    """A file in memory, of which only the start and all from `address` on are kept."""

    def __init__(self, address: int) -> None:
        self.head, self.tail = io.BytesIO(), io.BytesIO()
        self._address = address
        self._place = self._size = 0

    def _part(self) -> io.BytesIO:
        part, start = (self.tail, self._address) if self._place >= self._address else (self.head, 0)
        part.seek(self._place - start)
        return part

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def readinto(self, buffer: Any, /) -> int:
        return self._part().readinto(buffer)

    def write(self, data: Any, /) -> int:
        return self._part().write(data)

    def truncate(self, size: int | None = None, /) -> int:
        self._size = size or 0
        return self._size


def piece(number: int, address: int, images: Images) -> Entry:
    """Copy a batch of runs into an HDF5 file in which they lie from `address` on.

    The entry holds the bytes from there on, and its summary has the address of the group of the runs.
    """
    stream = _Gapped(address)
    with h5py.File(stream, "w", libver=archive.VERSIONS, meta_block_size=0) as file:
        _set_aside(file, address)
    # Once it is opened anew, HDF5 knows of no free space, and puts all behind the gap.
    with h5py.File(stream, "r+", libver=archive.VERSIONS, meta_block_size=0) as file:
        _copy(images, group := file.create_group(archive.RUNS))
        found = {"address": address, "group": h5o.get_info(group.id).addr}
    return Entry(number, found, stream.tail.getvalue())


class _Forgiving(io.FileIO):
    """A file that records a failed write in `failure`, and does not raise it.

    HDF5 cannot close a file after a failed write, and crashes later.
    """

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


class Gathering:
    """The final archive of a sweep, while it is being written.

    Each step opens the file anew, since HDF5 keeps caches that only closing it frees.
    """

    def __init__(self, stream: _Forgiving) -> None:
        self._stream = stream
        self._unlinked: list[int] = []  # the addresses of the groups of pieces whose runs are not yet moved
        with self._file(new=True) as file:
            file.create_group(archive.RUNS)

    @contextlib.contextmanager
    def _file(self, new: bool = False) -> Iterator[h5py.File]:
        stream: BinaryIO = self._stream
        try:
            with (
                heeding_interrupts(defer=True),
                archive.create(stream) if new else h5py.File(stream, "r+", libver=archive.VERSIONS) as file,
            ):
                yield file
        finally:
            if self._stream.failure:
                raise self._stream.failure

    def set_aside(self, size: int) -> int:
        """Reserve `size` bytes for pieces, and return their address."""
        with self._file() as file:
            address = _set_aside(file, size)
            h5a.create(file[_ROOM].id, b"group", h5t.STD_REF_OBJ, h5s.create(h5s.SCALAR))
        return address

    def splice(self, made: Entry) -> None:
        """Take in the runs of a `piece`."""
        self._stream.seek(made.summary["address"])
        self._stream.write(made.image)
        self._unlinked.append(made.summary["group"])
        if len(self._unlinked) >= _LINKED_TOGETHER:
            self._link()

    def _link(self) -> None:
        """Move the runs of the spliced pieces into the archive's group of runs.

        A piece's group has no name here, so it is opened through an object reference that is made from its
        address.
        """
        with self._file() as file:
            for address in self._unlinked:
                h5a.open(file[_ROOM].id, b"group").write(np.array(address, np.uint64), h5t.STD_REF_OBJ)
                group, runs = file[file[_ROOM].attrs["group"]].id, file[archive.RUNS].id
                for name in list(group):
                    group.links.move(name, runs, name)
        self._unlinked.clear()

    def copy(self, images: Images) -> None:
        """Copy runs in the ordinary way, without a piece."""
        with self._file() as file:
            _copy(images, file[archive.RUNS])

    def finish(self, sweep: Sweep) -> None:
        """Write the sweep's own tables, and put the runs under them."""
        self._link()
        with self._file() as file:
            file.pop(_ROOM, None)
            archive.write_result(file, archive.UNNAMED, sweep)
            file.move(archive.RUNS, f"{archive.UNNAMED}/{archive.RUNS}")


@contextlib.contextmanager
def gathering(path: Path) -> Iterator[Gathering]:
    with _Forgiving(path, "w+") as stream:
        yield Gathering(stream)
