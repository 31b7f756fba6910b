"""What a file says of its camera, date and software. It is recorded, and never trusted or applied."""

import warnings
from typing import Any

import numpy as np

from cefor.arrays import Array

FIELDS = {271: "make", 272: "model", 305: "software", 274: "orientation"}
EXIF_FOLDER, CAPTURED = 0x8769, 0x9003
THUMBNAIL_START, THUMBNAIL_LENGTH = 513, 514
# By orientation: whether to mirror left and right, and then the quarter turns to the left.
TURNS = {"2": (1, 0), "3": (0, 2), "4": (1, 2), "5": (1, 1), "6": (0, 3), "7": (1, 3), "8": (0, 1)}


def upright(picture: Array, orientation: str | None) -> Array:
    """A stored picture as a viewer shows it."""
    mirror, turns = TURNS.get(orientation or "", (0, 0))
    return np.rot90(picture[:, ::-1] if mirror else picture, turns)


def as_stored(picture: Array, orientation: str | None) -> Array:
    """The inverse of `upright`."""
    mirror, turns = TURNS.get(orientation or "", (0, 0))
    return np.rot90(picture, -turns)[:, :: -1 if mirror else 1]


def field_text(value: object) -> str:
    return str(int(value) if isinstance(value, int) else value).strip("\0 ")[:200]


def _loaded(block: bytes) -> Any:
    from PIL import Image

    exif = Image.Exif()
    exif.load(block)
    return exif


def exif_fields(block: bytes) -> dict[str, str]:
    """The recorded fields of an Exif block."""
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = _loaded(block)
            found = {name: exif.get(tag) for tag, name in FIELDS.items()}
            found["captured"] = exif.get_ifd(EXIF_FOLDER).get(CAPTURED)
    except Exception:  # damaged metadata says nothing about the pixels
        return {"exif": "unreadable"}
    return {name: field_text(value) for name, value in found.items() if value is not None}


def exif_thumbnail(block: bytes) -> bytes | None:
    """The bytes that an Exif block gives as its thumbnail, whole or not. None if it names none."""
    from PIL import ExifTags

    try:
        with warnings.catch_warnings(action="ignore"):
            second = _loaded(block).get_ifd(ExifTags.IFD.IFD1)
            start, length = int(second[THUMBNAIL_START]), int(second[THUMBNAIL_LENGTH])
    except Exception:
        return None
    return block.removeprefix(b"Exif\0\0")[start : start + length] if length else None
