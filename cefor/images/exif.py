"""What a file says of its camera, date and software. It is recorded, and never trusted or applied."""

import warnings

FIELDS = {271: "make", 272: "model", 305: "software", 274: "orientation"}
EXIF_FOLDER, CAPTURED = 0x8769, 0x9003


def field_text(value: object) -> str:
    return str(int(value) if isinstance(value, int) else value).strip("\0 ")[:200]


def exif_fields(block: bytes) -> dict[str, str]:
    """The recorded fields of an Exif block."""
    from PIL import Image

    exif = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            exif.load(block)
            found = {name: exif.get(tag) for tag, name in FIELDS.items()}
            found["captured"] = exif.get_ifd(EXIF_FOLDER).get(CAPTURED)
    except Exception:  # damaged metadata says nothing about the pixels
        return {"exif": "unreadable"}
    return {name: field_text(value) for name, value in found.items() if value is not None}
