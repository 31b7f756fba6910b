"""Read the formats that Pillow decodes exactly: BMP, GIF, WebP and the rarer kinds of TIFF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from cefor.images.exif import exif_fields
from cefor.images.formats import recognise
from cefor.images.raster import Embedded, Raster, alpha_of, check_size, compressed, palette_notices, split_alpha
from cefor.images.stored import Pages, Stored, numbered
from cefor.notices import FAMILIES, Notice

STRETCHED = Notice(
    "stretched_samples",
    "The file holds 5 or 6 bits per channel, stretched to 8. That makes a comb.",
    mimics=FAMILIES,
    erases=True,
)


def is_lossy_webp(data: bytes) -> bool:
    """Tell whether any frame of a WebP file is lossy, by walking its chunks."""
    position = 12
    while kind := data[position : position + 4]:
        if kind == b"VP8 ":
            return True
        length = int.from_bytes(data[position + 4 : position + 8], "little")
        if kind == b"ANMF":  # an animation's frame, whose own chunks follow its header
            position += 24
        else:
            position += 8 + length + length % 2
    return False


@contextmanager
def own_limits() -> Iterator[None]:
    """Switch off Pillow's size limit, since `check_size` applies, and its warnings, which are not about samples."""
    from PIL import Image

    limit = Image.MAX_IMAGE_PIXELS
    Image.MAX_IMAGE_PIXELS = None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def open_image(stream: BinaryIO, max_megapixels: float) -> Any:
    """Read a file's header with Pillow, and refuse an oversized picture."""
    from PIL import Image

    stream.seek(0)
    with own_limits():
        image = Image.open(stream)
    check_size(image.width, image.height, max_megapixels)
    return image


def with_metadata(raster: Raster, info: dict[str, Any]) -> Raster:
    """Add the Exif block, the XMP and the colour profile, which Pillow and pillow-heif give under the same names."""
    exif = info.get("exif") or None
    profile = info.get("icc_profile") or None
    metadata = exif_fields(exif) if exif else {}
    if profile:
        metadata["icc_profile"] = "present"
    embedded = Embedded(exif, info.get("xmp") or None, raster.embedded.previews)
    return replace(raster, metadata=metadata | raster.metadata, profile=profile, embedded=embedded)


def decode_frame(image: Any, frame: int, name: str, max_megapixels: float) -> Raster:
    """Decode one frame of a Pillow image to 8-bit grey or RGB. `name` is that of the format."""
    with own_limits():
        image.seek(frame)
        check_size(image.width, image.height, max_megapixels)
        has_alpha = image.mode.endswith(("A", "a")) or "transparency" in image.info
        is_palette = image.mode == "P" or (name == "GIF" and image.mode != "L")  # Pillow calls a whole grey ramp L
        palette = np.reshape(image.getpalette(), (-1, 3)) if image.mode == "P" else None
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        decoded = np.asarray(image.convert(f"{mode}A" if has_alpha else mode))
    samples, valid = split_alpha(decoded, 255)
    notices = palette_notices(samples, palette) if is_palette else ()
    return with_metadata(Raster(samples, 255, name.upper(), valid, alpha_of(decoded), notices=notices), image.info)


def _is_16_bit_bmp(header: bytes) -> bool:
    has_windows_header = header[14] >= 40
    return has_windows_header and header[28:30] == b"\x10\x00"


def open_pillow(stored: Stored, max_megapixels: float) -> Pages:
    """Open a BMP, GIF or WebP file, with a page for each frame."""
    known = recognise(stored.header)
    name = known.name if known else "image"
    image = open_image(stored.stream, max_megapixels)

    def decode(frame: int) -> Raster:
        raster = decode_frame(image, frame, name, max_megapixels)
        if name == "BMP" and _is_16_bit_bmp(stored.header):
            return raster.noting(STRETCHED)
        if name == "WebP" and is_lossy_webp(stored.whole):
            return compressed(raster, name)
        return raster

    with own_limits():
        return Pages(numbered("frame", getattr(image, "n_frames", 1)), decode)
