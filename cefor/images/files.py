"""Open and hash files, without importing any decoder."""

import hashlib
import os
import stat
from typing import BinaryIO

from cefor.errors import ImageError
from cefor.images.formats import FilePath


def unreadable(error: OSError | ValueError) -> ImageError:
    """Turn the system's error for a file into cefor's."""
    if isinstance(error, FileNotFoundError):
        return ImageError("not_found", "There is no such file. Check the path.")
    reason = getattr(error, "strerror", None) or error
    return ImageError("unreadable", f"The file cannot be opened: {reason}. Check its path and permissions.")


def opened(path: FilePath) -> BinaryIO:
    """Open a regular file for reading. A pipe or a device is refused, since opening one could block for ever."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise ImageError("unreadable", "This is not a regular file. Give the path of an image file.")
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise unreadable(error) from error


def file_sha256(path: FilePath) -> str:
    """Return the SHA-256 of a file's bytes, in hexadecimal."""
    try:
        with opened(path) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    except OSError as error:
        raise unreadable(error) from error
