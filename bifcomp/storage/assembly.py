"""Build a sweep's finished archive from the archives of its single runs."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from bifcomp.processes import heeding_interrupts
from bifcomp.results.sweep import Sweep
from bifcomp.storage import archive
from bifcomp.storage.journal import Entry

_BATCH_RUNS, _BATCH_BYTES = 50, 8_000_000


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


class Assembly:
    """Runs are copied in batches, as HDF5 keeps caches that only closing the file frees."""

    def __init__(self, stream: _Forgiving) -> None:
        self._stream, self._batch = stream, list[Entry]()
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

    def _flush(self) -> None:
        with self._file() as file:
            runs = file[archive.RUNS].id
            for entry in self._batch:
                with contextlib.closing(h5py.h5f.open_file_image(entry.image)) as single:
                    h5py.h5o.copy(single, archive.UNNAMED.encode(), runs, str(entry.run).encode())
        self._batch.clear()

    def add(self, entry: Entry) -> None:
        self._batch += [entry] * bool(entry.image)
        if len(self._batch) >= _BATCH_RUNS or sum(len(held.image) for held in self._batch) >= _BATCH_BYTES:
            self._flush()

    def finish(self, sweep: Sweep) -> None:
        self._flush()
        with self._file() as file:
            archive.write_result(file, archive.UNNAMED, sweep)
            file.move(archive.RUNS, f"{archive.UNNAMED}/{archive.RUNS}")


@contextlib.contextmanager
def assembling(path: Path) -> Iterator[Assembly]:
    with _Forgiving(path, "w+") as stream:
        yield Assembly(stream)
