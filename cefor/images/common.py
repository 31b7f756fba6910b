"""Formats of at most 8 bits that Pillow decodes exactly: BMP, GIF, WebP, AVIF and the rarer kinds of TIFF."""

import io
import warnings

import numpy as np

from cefor.images.raster import Raster, alpha_of, check_size, first_page, lossy, palette_notices, split_alpha
from cefor.notices import FAMILIES, Notice

STRETCHED = Notice(
    "stretched_samples",
    "The file stores 5 or 6 bits per channel, which the decoder stretches to 8. That makes a comb.",
    mimics=FAMILIES,
    erases=True,
)


def _is_lossy_webp(data: bytes) -> bool:
    position = 12
    while (kind := data[position : position + 4]) not in (b"", b"VP8 ", b"VP8L"):
        length = int.from_bytes(data[position + 4 : position + 8], "little")
        position += 24 if kind == b"ANMF" else 8 + length + length % 2
    return kind == b"VP8 "


def decode_common(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first frame."""
    from PIL import Image

    guard, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # `check_size` is the limit here
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=("BMP", "GIF", "WEBP", "AVIF", "TIFF"))
            check_size(*image.size, max_megapixels)
            name, notices = str(image.format), first_page(getattr(image, "n_frames", 1))
            metadata = {"icc_profile": "present"} if image.info.get("icc_profile") else {}
            mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
            decoded = np.asarray(image.convert(mode))
    finally:
        Image.MAX_IMAGE_PIXELS = guard
    samples, valid = split_alpha(decoded, 255)
    if image.mode == "P":
        notices += palette_notices(samples.reshape(-1, 3))
    if name == "AVIF" or (name == "WEBP" and _is_lossy_webp(data)):
        notices += (lossy(name),)
    if name == "BMP" and data[14] >= 40 and data[28:30] == b"\x10\x00":
        notices += (STRETCHED,)
    return Raster(samples, 255, name, valid, alpha_of(decoded), metadata=metadata, notices=notices)
