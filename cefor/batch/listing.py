"""Read a list of files, as shells, Windows and people write them."""

import os
import unicodedata
from collections.abc import Iterator

from cefor.errors import SettingsError

CODE_PAGES = ("cp1252", "cp850", "cp437")  # of Windows programs, and of `dir /b`
QUOTES = ('""', "''", "“”")


def _as_utf8(listing: bytes) -> bytes:
    """PowerShell's redirection writes UTF-16."""
    if listing.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return listing.decode("utf-32", "replace").encode()
    if listing.startswith((b"\xff\xfe", b"\xfe\xff")):
        return listing.decode("utf-16", "replace").encode()
    for encoding, high_bytes in ("utf-16-le", listing[1::2]), ("utf-16-be", listing[::2]):
        if len(listing) >= 8 and high_bytes.count(0) > 0.7 * len(high_bytes):
            return listing.decode(encoding, "replace").encode()
    return listing.removeprefix(b"\xef\xbb\xbf")


def _spellings(name: str) -> Iterator[str]:
    """The name as it stands, then without what copying and typing add to it."""
    yield name
    name = name.strip().strip("\ufeff\u200b\u202a\u202c\x1a")
    if len(name) > 2 and name[0] + name[-1] in QUOTES:
        name = name[1:-1]
    for spelling in name, name.replace("\\", os.sep):
        yield from (spelling, unicodedata.normalize("NFC", spelling), unicodedata.normalize("NFD", spelling))


def _existing(name: str) -> str | None:
    return next(filter(os.path.lexists, _spellings(name)), None)


def _path(entry: bytes) -> str:
    name = entry.decode("utf-8", "surrogateescape")
    if (found := _existing(name)) or name == entry.decode("utf-8", "replace"):
        return found or name
    readings = sorted({path for page in CODE_PAGES if (path := _existing(entry.decode(page, "replace")))})
    if len(readings) > 1:
        message = f"The list's code page is unclear: a line may mean {' or '.join(readings)}. Save the list as UTF-8."
        raise SettingsError("settings", message)
    return readings[0] if readings else name


def listed_paths(listing: bytes) -> list[str]:
    """Paths from a list with one per line, or separated by NUL as `find -print0` writes them.

    A line is respelt only if no file has that very name, and one has the new one.
    """
    listing = _as_utf8(listing)
    entries = listing.split(b"\0") if b"\0" in listing else listing.splitlines()
    return [_path(entry) for entry in entries if entry.strip(b" \t\r\n\x1a")]
