"""About how many pixels a file holds, from its header alone. Runs no decoder, and imports no numpy."""

import os
import re
import struct
import warnings
from importlib import import_module
from typing import BinaryIO

from cefor.images.formats import HEAD, RAW_SUFFIXES, recognise, suffix_of

HEADER = 1 << 16
PIXELS_PER_BYTE = 8  # of a compressed file whose header is not read here
PLAIN_HEADERS = {
    "PNG": "Png",
    "JPEG": "Jpeg",
    "TIFF": "Tiff",
    "BMP": "Bmp",
    "GIF": "Gif",
    "JPEG 2000": "Jpeg2K",
    "PGM or PPM": "Ppm",
}


def size_in_header(file: BinaryIO) -> tuple[int, int] | None:
    """The width and the height, if the format has a plain header.

    Pillow reads these in Python. Its plugins are used directly, since `Image.open` has its own limit.
    """
    file.seek(0)
    known = recognise(file.read(HEAD))
    file.seek(0)
    try:
        plugin = PLAIN_HEADERS[known.name if known else ""]
        reader = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
        with warnings.catch_warnings(action="ignore"), reader(file) as image:
            return int(image.width), int(image.height)
    except Exception:
        return None


def pixels_in(file: BinaryIO, name: str) -> int:
    """Where the header is not read here, the file's size gives a guess."""
    size = file.seek(0, os.SEEK_END)
    if suffix_of(name) in RAW_SUFFIXES:
        return size
    file.seek(0)
    head = file.read(HEADER)
    known = recognise(head)
    if known and known.decoder == "heif" and (sizes := re.findall(rb"(?s)ispe\0{4}(.{8})", head)):
        return int(max(width * height for width, height in (struct.unpack(">II", found) for found in sizes)))
    if stated := size_in_header(file):
        return stated[0] * stated[1]
    return size * PIXELS_PER_BYTE if known and known.decoder else 0


def pixels_in_header(path: str) -> int:
    """0 for a file that cannot be opened; its worker will say why."""
    try:
        if not os.path.isfile(path):
            return 0
        with open(path, "rb") as file:
            return pixels_in(file, path)
    except (OSError, ValueError):
        return 0
