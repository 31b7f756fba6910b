"""Read what a file says of its camera, date and software. cefor records that, and never trusts or applies it."""

import warnings
from typing import Any

import numpy as np

from cefor.arrays import Array

MAKE, ORIENTATION = 271, 274  # tags, which TIFF shares with Exif
FIELDS = {MAKE: "make", 272: "model", 305: "software", ORIENTATION: "orientation"}
EXIF_FOLDER, CAPTURED = 0x8769, 0x9003
THUMBNAIL_START, THUMBNAIL_LENGTH = 513, 514
# For each orientation: whether a viewer mirrors left and right, and the quarter turns to the left that follow.
TURNS = {"2": (1, 0), "3": (0, 2), "4": (1, 2), "5": (1, 1), "6": (0, 3), "7": (1, 3), "8": (0, 1)}


def upright(picture: Array, orientation: str | None) -> Array:
    """Turn a stored picture as a viewer shows it."""
    mirror, turns = TURNS.get(orientation or "", (0, 0))
    return np.rot90(picture[:, ::-1] if mirror else picture, turns)


def as_stored(picture: Array, orientation: str | None) -> Array:
    """Turn a picture back from how a viewer shows it to how it is stored."""
    mirror, turns = TURNS.get(orientation or "", (0, 0))
    turned_back = np.rot90(picture, -turns)
    return turned_back[:, ::-1] if mirror else turned_back


def field_text(value: object) -> str:
    """Return a field as short text. An enumeration is given by its number."""
    if isinstance(value, int):
        value = int(value)
    return str(value).strip("\0 ")[:200]


def _loaded(block: bytes) -> Any:
    from PIL import Image

    exif = Image.Exif()
    exif.load(block)
    return exif


def exif_fields(block: bytes) -> dict[str, str]:
    """Return the fields of an Exif block that go into a report."""
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = _loaded(block)
            found = {name: exif.get(tag) for tag, name in FIELDS.items()}
            found["captured"] = exif.get_ifd(EXIF_FOLDER).get(CAPTURED)
    except Exception:  # damaged metadata says nothing about the pixels
        return {"exif": "unreadable"}
    return {name: field_text(value) for name, value in found.items() if value is not None}


def exif_thumbnail(block: bytes) -> bytes | None:
    """Return the bytes that an Exif block gives as its thumbnail, whole or not, or None if it names none."""
    from PIL import ExifTags

    try:
        with warnings.catch_warnings(action="ignore"):
            directory = _loaded(block).get_ifd(ExifTags.IFD.IFD1)
            start = int(directory[THUMBNAIL_START])
            length = int(directory[THUMBNAIL_LENGTH])
    except Exception:
        return None
    return block.removeprefix(b"Exif\0\0")[start : start + length] if length else None
