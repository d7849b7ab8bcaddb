"""The journal: the finished runs of an unfinished sweep, appended behind the HDF5 data in its file.

HDF5 cannot be extended in a way that survives a kill at any moment. Appending can: each entry has a checksum,
and reading stops at the first that is cut off or damaged, so any after it are lost too. Entries are flushed
but not synced to the disk, so a power failure may lose the latest. Other HDF5 tools do not see the journal,
and cut it off if they open the file for writing. A lock keeps them out, and the writer checks that it has.
"""

import io
import json
import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from bifcomp.errors import ArchiveError
from bifcomp.results.sweep import Summary

_HEAD = struct.Struct("<4sIIII")  # a tag, the run, the lengths of the summary and the image, their checksum
_MARK = b"bifc"
_MOST_GROWTH = 200  # times its packed size: a bound on the memory that a damaged or hostile entry can take


class Entry(NamedTuple):
    run: int
    summary: Summary
    image: bytes  # an archive of this one run, see `unpacked`; empty if it failed

    def packed(self) -> bytes:
        summary = json.dumps(self.summary).encode()
        checksum = zlib.crc32(self.image, zlib.crc32(summary, self.run))
        return _HEAD.pack(_MARK, self.run, len(summary), len(self.image), checksum) + summary + self.image


def unpacked(image: bytes) -> bytes:
    """The archive in an entry, which may be a zlib stream (it starts with "x") or the archive itself.

    An archive's data are compressed already, so it cannot grow much, and is cut off if it does. It then
    fails to open, as any damaged archive does.
    """
    if not image.startswith(b"x"):
        return image
    return zlib.decompressobj().decompress(image, _MOST_GROWTH * len(image))


def _changed(file: BinaryIO) -> ArchiveError:
    return ArchiveError(
        f"another program has changed {file.name} while the sweep was writing it; "
        "close it there, and run the sweep again to fill the gaps"
    )


def append(file: BinaryIO, entry: Entry) -> None:
    """Add an entry. The file must be at the end of the last one, and end there."""
    if file.tell() != os.fstat(file.fileno()).st_size:
        raise _changed(file)
    file.write(entry.packed())
    file.flush()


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


def images(file: BinaryIO, begin: int, end: int) -> list[tuple[int, bytes]]:
    """The runs between two offsets that have an archive, each with it."""
    file.seek(begin)
    part = io.BytesIO(file.read(end - begin))
    found = [(entry.run, entry.image) for entry in entries(part, 0) if entry.image]
    if part.tell() != end - begin:
        raise _changed(file)
    return found


def summaries(file: BinaryIO, offset: int, places: dict[int, int]) -> Iterator[tuple[int, Summary]]:
    """Each run with its summary. `places` is filled with the offsets of the entries."""
    for entry in entries(file, offset):
        places[entry.run], offset = offset, file.tell()
        yield entry.run, entry.summary
