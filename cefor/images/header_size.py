"""Estimate how many pixels a file holds from its header alone, without running a decoder or importing numpy."""

import os
import re
import struct
import warnings
from importlib import import_module
from typing import BinaryIO

from cefor.images.formats import HEAD, HEADER, RAW_SUFFIXES, recognise, suffix_of

PIXELS_PER_BYTE = 8  # a guess for a compressed file whose header is not read here
# The formats whose header Pillow reads in plain Python, each with the name of its plugin.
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
    """Return the width and the height, if the format has a plain header.

    Pillow's plugins are used directly, since `Image.open` refuses pictures over a limit of its own.
    """
    file.seek(0)
    known = recognise(file.read(HEAD))
    file.seek(0)
    if not known or known.name not in PLAIN_HEADERS:
        return None
    plugin = PLAIN_HEADERS[known.name]
    try:
        reader = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
        with warnings.catch_warnings(action="ignore"), reader(file) as image:
            return int(image.width), int(image.height)
    except Exception:  # the decoder will say what is wrong with the file
        return None


def pixels_in(file: BinaryIO, name: str) -> int:
    """Estimate the pixels in an open file. Where its header is not read here, its size in bytes gives a guess."""
    size = file.seek(0, os.SEEK_END)
    if suffix_of(name) in RAW_SUFFIXES:
        return size
    file.seek(0)
    head = file.read(HEADER)
    known = recognise(head)
    if known and known.decoder == "heif":
        size_boxes = re.findall(rb"(?s)ispe\0{4}(.{8})", head)  # one for the picture, and one for each tile size
        sizes = [struct.unpack(">II", box) for box in size_boxes]
        if sizes:
            return int(max(width * height for width, height in sizes))
    if stated := size_in_header(file):
        return stated[0] * stated[1]
    return size * PIXELS_PER_BYTE if known and known.decoder else 0


def pixels_in_header(path: str) -> int:
    """Estimate the pixels in the file at `path`. A file that cannot be opened has 0; its worker will say why."""
    try:
        if not os.path.isfile(path):
            return 0
        with open(path, "rb") as file:
            return pixels_in(file, path)
    except (OSError, ValueError):
        return 0
