"""Say where a file is without giving away the examiner's folders.

Reports and manifests are handed over. So a folder that the user did not type stands in them as a short hash of its
name: `/home/kim/raid/ev/a.png` becomes `/~4ea14058/~26ae784d/~0c0d3b1e/~83f0a9c4/a.png`. That is the file's *place*.
On a machine that has those folders, `Finder` follows such a path by hashing the names that it meets.
"""

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import PurePath
from typing import Any

_HASHED = re.compile(r"~[0-9a-f]{8}")


@lru_cache(maxsize=1024)
def _hashed(name: str) -> str:
    if name == os.pardir or _HASHED.fullmatch(name):
        return name
    return "~" + hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]


def typed_depth(path: str) -> int:
    """Count the names that a path spells out: 2 for `../ev/a.png`. They are the last ones of its absolute form."""
    names = [part for part in PurePath(os.path.normpath(path)).parts if part != os.pardir]
    return len(names) - 1 if os.path.isabs(path) else len(names)  # the root is no name


def shared_ending(first: str, second: str) -> int:
    """Count the names at the end of two paths that agree."""
    count = 0
    for one, other in zip(reversed(PurePath(first).parts), reversed(PurePath(second).parts), strict=False):
        if one != other:
            break
        count += 1
    return count


def concealed(path: str, shown: int = 1) -> str:
    """Return the path with forward slashes, and with a hash for each of its names but the last `shown`."""
    pure = PurePath(path)
    names = pure.parts[1:] if pure.anchor else pure.parts
    hidden = max(len(names) - shown, 0)
    return PurePath(pure.anchor, *map(_hashed, names[:hidden]), *names[hidden:]).as_posix()


def place_of(path: str) -> str:
    """Return what identifies a file on this machine, however its path was typed."""
    return concealed(os.path.abspath(path), shown=min(typed_depth(path), 1))


def place_in(record: dict[str, Any]) -> str:
    """Return the place of a stored input. Up to version 0.6, its whole path was recorded instead."""
    return str(record.get("place") or concealed(record["absolute_path"]))


def location(path: str | None) -> dict[str, str | None]:
    """Build the fields by which a report names a file."""
    return {
        "path": path,
        "absolute_path": os.path.normpath(path) if path and os.path.isabs(path) else None,
        "place": place_of(path) if path else path,
    }


class Finder:
    """Turns hashes back into names. It tries those in the `known` paths first, since a folder may not be listable."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        names = {name for path in (*known, os.getcwd()) for name in PurePath(path).parts}
        self._names = {_hashed(name): name for name in names if not _HASHED.fullmatch(name)}
        self._listed: set[str] = set()

    def _name_of(self, part: str, parent: str) -> str:
        """Return the name that one part of a path stands for in the folder `parent`, or else the part itself."""
        is_unknown = _HASHED.fullmatch(part) and part not in self._names
        if is_unknown and parent not in self._listed:
            self._listed.add(parent)
            with suppress(OSError, ValueError):
                self._names |= {_hashed(name): name for name in os.listdir(parent)}
        return self._names.get(part, part)

    def revealed(self, path: str, start: str = os.curdir) -> str:
        """Put back every name that can be found in a path that is absolute, or that leads from the folder `start`."""
        names: list[str] = []
        for part in PurePath(path).parts:
            parent = os.path.abspath(os.path.join(start, *names))
            names.append(self._name_of(part, parent))
        return PurePath(*names).as_posix()
