"""Read the list of files that --files-from names, as shells, Windows and people write one."""

import os
import re
import unicodedata
from collections.abc import Iterator

from cefor.case.text import decoded, not_text

QUOTES = ('""', "''", "“”")
_UNDECODED = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of a byte that is no text


def _spellings(name: str) -> Iterator[str]:
    """Yield a name as it stands, and then without what copying and typing may have added to it."""
    yield name
    name = name.strip().strip("\ufeff\u200b\u202a\u202c\x1a")  # invisible marks from editors and from Explorer
    if len(name) > 2 and name[0] + name[-1] in QUOTES:
        name = name[1:-1]
    for spelling in name, name.replace("\\", os.sep):
        yield spelling
        yield unicodedata.normalize("NFC", spelling)
        yield unicodedata.normalize("NFD", spelling)


def _is_from_print0(listing: bytes) -> bool:
    """Recognise the output of `find -print0`. UTF-16 may end in NUL too, but has a byte-order mark or line breaks."""
    return listing.endswith(b"\0") and not listing.startswith(b"\xff\xfe") and b"\n\0" not in listing


def listed_paths(listing: bytes, name: str = "the list", encoding: str | None = None) -> list[str]:
    """Return the paths in a list that has one per line, or that separates them by NUL.

    A line is spelt differently only if no file has that very name, and one has the new one. Bytes that are no text must
    be the exact name of a file. `name` is what an error calls the list.
    """
    if _is_from_print0(listing):
        text = listing.decode("utf-8", "surrogateescape")
    else:
        text = decoded(listing, name, encoding, errors="surrogateescape")
    lines = text.split("\0") if "\0" in text else re.split(r"\r\n?|\n", text)

    paths = []
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t\r\n\x1a\ufeff"):
            continue
        existing = next(filter(os.path.lexists, _spellings(line)), None)
        if not existing and _UNDECODED.search(line):
            raise not_text(name, number, encoding)
        paths.append(existing or line)
    return paths
