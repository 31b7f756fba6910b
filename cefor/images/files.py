"""Open and hash files, without importing any decoder."""

import hashlib
import os
import stat
from typing import BinaryIO

from cefor.errors import ImageError
from cefor.images.formats import FilePath


def unreadable(error: OSError | ValueError) -> ImageError:
    if isinstance(error, FileNotFoundError):
        return ImageError("not_found", "There is no such file. Check the path.")
    reason = getattr(error, "strerror", None) or error
    return ImageError("unreadable", f"The file cannot be opened: {reason}. Check its path and permissions.")


def require_regular(path: FilePath) -> None:
    if not stat.S_ISREG(os.stat(path).st_mode):  # opening a pipe or a device could block for ever
        raise ImageError("unreadable", "This is not a regular file. Give the path of an image file.")


def opened(path: FilePath) -> BinaryIO:
    """For reading."""
    try:
        require_regular(path)
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise unreadable(error) from error


def file_sha256(path: FilePath) -> str:
    """The hash of a file's bytes."""
    try:
        require_regular(path)
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError) as error:
        raise unreadable(error) from error
