"""The finished runs of a sweep that is still going, appended behind its HDF5 data.

HDF5 cannot be extended in a way that survives a kill at any moment. Appending can: each entry has
a checksum, and one that is cut off is simply not there.
"""

import dataclasses
import functools
import io
import json
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py

from bifcomp.errors import ArchiveError
from bifcomp.results.results import Result
from bifcomp.results.sweep import Summary, Sweep, tabulate
from bifcomp.storage.guarded import Guard

_HEAD = struct.Struct(
    "<4sIIII"
)  # a mark, the run, the lengths of the summary and of the image, their checksum
_MARK = b"bifc"


class Entry(NamedTuple):
    run: int
    summary: Summary
    image: bytes  # an archive of this one run; empty if it failed

    def packed(self) -> bytes:
        summary = json.dumps(self.summary).encode()
        return (
            _HEAD.pack(
                _MARK, self.run, len(summary), len(self.image), zlib.crc32(summary + self.image, self.run)
            )
            + summary
            + self.image
        )


def entries(file: BinaryIO, offset: int) -> Iterator[Entry]:
    """Every whole entry. The file is left at the end of the last."""
    size = file.seek(0, io.SEEK_END)
    file.seek(offset)
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        mark, run, first, second, checksum = _HEAD.unpack(head)
        if (
            mark != _MARK
            or file.tell() + first + second > size
            or zlib.crc32(body := file.read(first + second), run) != checksum
        ):
            break
        offset = file.tell()
        yield Entry(run, json.loads(body[:first]), body[first:])
    file.seek(offset)


def _fetch(path: Path, name: str, run: int) -> Result:
    from bifcomp.storage import archive

    with archive.opened(path) as (file, guard):
        if "journal_at" not in file.attrs:
            return archive.read_result(
                guard, guard.group(guard.group(guard.group(file, name), archive.RUNS), str(run))
            )
        with path.open("rb") as raw:
            image = next(
                (entry.image for entry in entries(raw, int(file.attrs["journal_at"])) if entry.run == run),
                None,
            )
        if not image:
            raise ArchiveError(f"run {run} is missing")
        with h5py.File(io.BytesIO(image), "r") as single:
            guard = Guard(len(image))
            return archive.read_result(guard, guard.group(single, archive.UNNAMED))


def attach(sweep: Sweep, path: Path, name: str, offset: int) -> Sweep:
    """The sweep with its link to its runs; and if it has a journal, with the tables of the runs in that."""
    tables = {}
    if offset:
        with path.open("rb") as file:
            tables = tabulate(sweep.windows, len(sweep), (entry[:2] for entry in entries(file, offset)))
    return dataclasses.replace(sweep, _fetch=functools.partial(_fetch, path, name), **tables)
