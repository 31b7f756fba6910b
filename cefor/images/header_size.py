"""About how many pixels a file holds, from its header alone. Runs no decoder, and imports no numpy."""

import os
import re
import struct
import warnings
from importlib import import_module

from cefor.images.formats import RAW_SUFFIXES, recognise, suffix_of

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


def _by_pillow(path: str, plugin: str) -> int:
    """Pillow reads these headers in Python. Its plugins are used directly, since `Image.open` has its own limit."""
    reader = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    with warnings.catch_warnings(action="ignore"), reader(path) as image:
        return int(image.width * image.height)


def pixels_in_header(path: str) -> int:
    """0 for a file that cannot be opened; its worker will say why."""
    try:
        if not os.path.isfile(path):
            return 0
        with open(path, "rb") as file:
            head, size = file.read(HEADER), os.fstat(file.fileno()).st_size
    except (OSError, ValueError):
        return 0
    if suffix_of(path) in RAW_SUFFIXES:
        return size
    known = recognise(head)
    if known and known.decoder == "heif" and (sizes := re.findall(rb"(?s)ispe\0{4}(.{8})", head)):
        return int(max(width * height for width, height in (struct.unpack(">II", found) for found in sizes)))
    try:
        return _by_pillow(path, PLAIN_HEADERS[known.name if known else ""])
    except Exception:
        return size * PIXELS_PER_BYTE if known and known.decoder else 0
