"""Gather the archives of a sweep's single runs into its finished archive.

To copy a run takes a good part of the time that it took to compute, so workers share that work. HDF5 has one
writer, and its objects hold each other's addresses. So a worker copies a batch of runs into a file of its
own, at the addresses that they will have in the archive. The writer puts these bytes there, and moves one
link for each run.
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
        """What the archive keeps free for it."""
        return self.held + _MARGIN


def add_to_batches(batches: list[Batch], entry: Entry, end: int) -> Entry:
    """The entry is the journal's next, and ends at this offset."""
    if batches[-1].held >= _BATCH_BYTES:
        batches.append(Batch(batches[-1].end, end))
    batches[-1] = Batch(batches[-1].begin, end, batches[-1].held + entry.summary.get("bytes", 0))
    return entry


def entry_of(run: int, summary: Summary, image: bytes) -> Entry:
    """With the bytes that a copy of the run takes: it leaves out the free space in the objects' headers."""
    free = list[int]()
    with contextlib.closing(h5f.open_file_image(image)) as single:
        h5o.visit(single, lambda _, found: free.append(found.hdr.space.free), info=True)
    return Entry(run, summary | {"bytes": len(image) - sum(free)}, zlib.compress(image, 1))


def _copy(images: Images, group: h5py.Group) -> None:
    for run, image in images:
        with contextlib.closing(h5f.open_file_image(unpacked(image))) as single:
            h5o.copy(single, archive.UNNAMED.encode(), group.id, str(run).encode())


def _set_aside(file: h5py.File, size: int) -> int:
    """The address of so many bytes that HDF5 leaves alone. Their group holds itself, so it is never freed."""
    plan, room = h5p.create(h5p.DATASET_CREATE), file.create_group(_ROOM)
    plan.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    plan.set_fill_time(h5d.FILL_TIME_NEVER)
    room["itself"] = room
    return int(h5d.create(room.id, b"bytes", h5t.STD_U8LE, h5s.create_simple((size,)), plan).get_offset())


class _Gapped(io.RawIOBase):
    """A file in memory, of which only the start and all from `address` on are kept."""

    def __init__(self, address: int) -> None:
        self.head, self.tail, self._address, self._place, self._size = (
            io.BytesIO(),
            io.BytesIO(),
            address,
            0,
            0,
        )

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
    """The bytes from `address` on of an archive with these runs, and the address of their group."""
    stream = _Gapped(address)
    with h5py.File(stream, "w", libver=archive.VERSIONS, meta_block_size=0) as file:
        _set_aside(file, address)
    # Once it is opened anew, HDF5 knows of no free space, and puts all behind the gap.
    with h5py.File(stream, "r+", libver=archive.VERSIONS, meta_block_size=0) as file:
        _copy(images, group := file.create_group(archive.RUNS))
        found = {"address": address, "group": h5o.get_info(group.id).addr}
    return Entry(number, found, stream.tail.getvalue())


class _Forgiving(io.FileIO):
    """HDF5 cannot close a file after a failed write, and crashes later. So the failure is kept from it."""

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
    """The file is opened anew again and again, as HDF5 keeps caches that only closing it frees."""

    def __init__(self, stream: _Forgiving) -> None:
        self._stream, self._unlinked = stream, list[int]()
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
        """The address of so many bytes for pieces."""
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
        with self._file() as file:
            for address in self._unlinked:
                h5a.open(file[_ROOM].id, b"group").write(np.array(address, np.uint64), h5t.STD_REF_OBJ)
                group, runs = file[file[_ROOM].attrs["group"]].id, file[archive.RUNS].id
                for name in list(group):
                    group.links.move(name, runs, name)
        self._unlinked.clear()

    def copy(self, images: Images) -> None:
        with self._file() as file:
            _copy(images, file[archive.RUNS])

    def finish(self, sweep: Sweep) -> None:
        self._link()
        with self._file() as file:
            file.pop(_ROOM, None)
            archive.write_result(file, archive.UNNAMED, sweep)
            file.move(archive.RUNS, f"{archive.UNNAMED}/{archive.RUNS}")


@contextlib.contextmanager
def gathering(path: Path) -> Iterator[Gathering]:
    with _Forgiving(path, "w+") as stream:
        yield Gathering(stream)
