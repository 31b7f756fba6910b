"""Zip archives, which Office and OpenDocument files are too."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

from cefor.errors import ImageError
from cefor.images.documents import office
from cefor.images.documents.parts import MOST_PARTS, UNPACK, Part, encrypted, reading, too_many_parts
from cefor.images.formats import CLUTTER

ENCRYPTED, UTF8_NAME = 0x1, 0x800  # flags of an entry
CHUNK = 1 << 16
SIP = 64  # packed bytes at a time, where `zipfile` puts no limit on what they unpack to
LONGEST_DIRECTORY = 200 * MOST_PARTS  # bytes
METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


class _Metered(io.RawIOBase):
    """`zipfile` reads the whole directory at once, so this refuses one with millions of entries in little memory."""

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
    """macOS and Linux write names in UTF-8 without saying so."""
    if not entry.flag_bits & UTF8_NAME:
        with suppress(UnicodeError):
            return entry.filename.encode("cp437").decode()
    return entry.filename


def _chunks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """`zipfile` stops at the size that the entry states, and then checks its CRC."""
    with reading("This part of the archive"), archive.open(entry) as opened:
        file: Any = opened
        is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        file.MIN_READ_SIZE = step = CHUNK if is_bounded else SIP
        yield from iter(partial(file.read1, step), b"")


def _error(entry: zipfile.ZipInfo) -> ImageError | None:
    if entry.flag_bits & ENCRYPTED:
        return encrypted("This part of the archive")
    if entry.compress_type not in METHODS:
        method = zipfile.compressor_names.get(entry.compress_type, entry.compress_type)  # type: ignore[attr-defined]
        return ImageError("unsupported", f"cefor cannot unpack the zip method {method}. {UNPACK}.")
    return None


def _is_clutter(name: str) -> bool:
    return any(word in CLUTTER or word.startswith("._") for word in name.casefold().split("/"))


def parts_of(stream: BinaryIO) -> list[Part]:
    """The files in the archive's own order."""
    with reading("The archive"):
        archive = zipfile.ZipFile(_Metered(stream))
    entries = [entry for entry in archive.infolist() if entry.file_size or not entry.filename.endswith(("/", "\\"))]
    if len(entries) > MOST_PARTS:
        raise too_many_parts()
    if entries and all(entry.flag_bits & ENCRYPTED for entry in entries):
        names = ", ".join(_name(entry) for entry in entries[:3]) + " and more" * (len(entries) > 3)
        raise encrypted(f"The archive, which holds {names},")
    parts = [
        Part(name, entry.file_size, partial(_chunks, archive, entry), is_own=_is_clutter(name), error=_error(entry))
        for entry, name in zip(entries, map(_name, entries), strict=True)
    ]
    return office.described(parts)
