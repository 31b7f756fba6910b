"""Formats that are read through imageio: BMP, GIF, WebP, AVIF, HEIC and the rarer kinds of TIFF."""

import warnings
from typing import Any, cast

from cefor.images.exif import exif_fields
from cefor.images.formats import recognise
from cefor.images.raster import Raster, alpha_of, check_size, first_page, lossy, palette_notices, split_alpha
from cefor.notices import FAMILIES, Notice

STRETCHED = Notice(
    "stretched_samples",
    "The file holds 5 or 6 bits per channel, stretched to 8. That makes a comb.",
    mimics=FAMILIES,
    erases=True,
)


def is_lossy_webp(data: bytes) -> bool:
    position = 12
    while (kind := data[position : position + 4]) not in (b"", b"VP8 ", b"VP8L"):
        length = int.from_bytes(data[position + 4 : position + 8], "little")
        position += 24 if kind == b"ANMF" else 8 + length + length % 2
    return kind == b"VP8 "


def decode_pillow(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first frame."""
    import imageio.v3 as iio
    from PIL import Image

    known = recognise(data)
    name = known.name if known else "image"
    if name == "HEIC":
        import pillow_heif

        pillow_heif.register_heif_opener()
    guard, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # `check_size` is the limit here
    try:
        with warnings.catch_warnings(action="ignore"), cast(Any, iio.imopen(data, "r", plugin="pillow")) as file:
            frames, height, width = file.properties(index=...).shape[:3]
            check_size(width, height, max_megapixels)
            facts = file.metadata(index=0)
            has_alpha = facts["mode"].endswith(("A", "a")) or "transparency" in facts
            decoded = file.read(index=0, mode=("L" if facts["mode"] in ("1", "L", "LA") else "RGB") + "A" * has_alpha)
    finally:
        Image.MAX_IMAGE_PIXELS = guard
    metadata = exif_fields(facts["exif"]) if facts.get("exif") else {}
    if facts.get("icc_profile"):
        metadata["icc_profile"] = "present"
    (samples, valid), notices = split_alpha(decoded, 255), first_page(frames)
    if facts["mode"] == "P":
        notices += palette_notices(samples.reshape(-1, 3))
    if name in ("AVIF", "HEIC") or (name == "WebP" and is_lossy_webp(data)):
        notices += (lossy(name),)
    if name == "BMP" and data[14] >= 40 and data[28:30] == b"\x10\x00":
        notices += (STRETCHED,)
    profile = facts.get("icc_profile") or None
    return Raster(
        samples, 255, name.upper(), valid, alpha_of(decoded), metadata=metadata, notices=notices, profile=profile
    )
