"""Write files whole or not at all."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from cefor.errors import OutputError

_unfinished: set[str] = set()  # the temporary files that this process is writing


class _DryRun(Exception):
    """Ends a write before it replaces anything."""


def output_error(path: str, error: OSError) -> OutputError:
    """Put a failed write into words for the user."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return OutputError("disk_full", f"There is no room to write {path}. Free some space, then use --resume.")
    return OutputError("cannot_write", f"Cannot write {path}: {error.strerror or error}. Choose another place.")


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """Yield a temporary file, which takes the place of `path` when the block ends. A link is replaced, not followed."""
    folder = os.path.dirname(path)
    temporary = os.path.join(folder, f".cefor-{os.urandom(6).hex()}.part")
    _unfinished.add(temporary)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError(errno.EEXIST, "it is not a regular file")
        os.makedirs(folder or ".", exist_ok=True)
        with open(temporary, "xb") as file:
            yield file
        os.replace(temporary, path)
    except OSError as error:
        raise output_error(path, error) from error
    finally:
        with suppress(OSError):
            os.unlink(temporary)
        _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove the half-written files of a process that is about to be ended."""
    for temporary in list(_unfinished):
        with suppress(OSError):
            os.unlink(temporary)


def write_file(path: str, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def check_writable(path: str) -> None:
    """Raise now what writing to `path` would raise later. Nothing is left behind but its folder."""
    with suppress(_DryRun), replacing(path):
        raise _DryRun


def attempt_each(writes: Iterable[Callable[[], object]]) -> list[OutputError]:
    """Make every call, whatever becomes of the others, and return what went wrong."""
    failures = []
    for write in writes:
        try:
            write()
        except OutputError as error:
            failures.append(error)
    return failures
