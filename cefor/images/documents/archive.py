"""List the parts of a zip archive. Office and OpenDocument files are zip archives too."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

from cefor.errors import ImageError
from cefor.images.documents import office
from cefor.images.documents.parts import MOST_PARTS, UNPACK, Part, encrypted, reading, too_many_parts
from cefor.images.formats import is_clutter_name

ENCRYPTED, UTF8_NAME = 0x1, 0x800  # flags of an entry
CHUNK = 1 << 16  # bytes that are read at a time
SMALL_CHUNK = 64  # the same under bzip2 and LZMA, where `zipfile` puts no limit on what a chunk unpacks to
LONGEST_DIRECTORY = 200 * MOST_PARTS  # bytes
METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


class _Metered(io.RawIOBase):
    """A stream that refuses a very long read.

    `zipfile` reads an archive's whole directory at once. Through this stream, one with millions of entries is refused
    in little memory.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        if size > LONGEST_DIRECTORY:
            raise too_many_parts()
        return self._stream.read(size)


def _name(entry: zipfile.ZipInfo) -> str:
    """Return an entry's name. macOS and Linux write names in UTF-8 without saying so."""
    if not entry.flag_bits & UTF8_NAME:
        with suppress(UnicodeError):
            return entry.filename.encode("cp437").decode()
    return entry.filename


def _chunks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """Unpack an entry piece by piece. `zipfile` stops at the size that the entry states, and then checks its CRC."""
    with reading("This part of the archive"), archive.open(entry) as opened:
        file: Any = opened
        is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        step = CHUNK if is_bounded else SMALL_CHUNK
        file.MIN_READ_SIZE = step
        yield from iter(partial(file.read1, step), b"")


def _error(entry: zipfile.ZipInfo) -> ImageError | None:
    """Return the reason why an entry cannot be unpacked, if there is one."""
    if entry.flag_bits & ENCRYPTED:
        return encrypted("This part of the archive")
    if entry.compress_type not in METHODS:
        method = zipfile.compressor_names.get(entry.compress_type, entry.compress_type)  # type: ignore[attr-defined]
        return ImageError("unsupported", f"cefor cannot unpack the zip method {method}. {UNPACK}.")
    return None


def _part(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Part:
    name = _name(entry)
    is_clutter = any(is_clutter_name(word) for word in name.split("/"))
    return Part(name, entry.file_size, partial(_chunks, archive, entry), is_own=is_clutter, error=_error(entry))


def parts_of(stream: BinaryIO) -> list[Part]:
    """List the files in the archive's own order."""
    with reading("The archive"):
        archive = zipfile.ZipFile(_Metered(stream))
    entries = [entry for entry in archive.infolist() if entry.file_size or not entry.filename.endswith(("/", "\\"))]
    if len(entries) > MOST_PARTS:
        raise too_many_parts()
    if entries and all(entry.flag_bits & ENCRYPTED for entry in entries):
        names = ", ".join(_name(entry) for entry in entries[:3])
        if len(entries) > 3:
            names += " and more"
        raise encrypted(f"The archive, which holds {names},")
    return office.described([_part(archive, entry) for entry in entries])
