"""Read JPEG 2000, which may be lossless or lossy and does not reliably say which."""

import re
import struct
from dataclasses import dataclass

from cefor.errors import ImageError
from cefor.images.raster import (
    CMYK,
    Raster,
    alpha_of,
    check_size,
    lossy,
    perhaps_lossy,
    split_alpha,
    to_integers,
    truncated,
    unsupported,
)
from cefor.images.stored import Pages, Stored, one_page
from cefor.notices import Notice

START, CODING_STYLE, FIRST_TILE = b"\xff\x4f\xff\x51", b"\xff\x52", b"\xff\x90"
NAME = "JPEG 2000"


@dataclass(frozen=True)
class Codestream:
    """What a codestream's header says of its picture."""

    width: int
    height: int
    components: int
    bits: int
    has_wavelets: bool  # without them the loss falls on the levels themselves, and leaves gaps


def read_header(data: bytes) -> Codestream:
    """Read the size and the coding style from the first codestream in `data`."""
    start = data.find(START)
    if start < 0 or len(data) < start + 45:
        raise truncated(NAME)
    right, bottom, left, top = struct.unpack_from(">4I", data, start + 8)
    components, depth = struct.unpack_from(">HB", data, start + 40)
    bits = depth % 128 + 1  # the highest bit marks signed samples
    has_wavelets = True
    position = start + 2
    while (marker := data[position : position + 2]) not in (b"", FIRST_TILE):
        if marker == CODING_STYLE:
            wavelet_levels = data[position + 9 : position + 10]
            has_wavelets = wavelet_levels != b"\0"
        length = int.from_bytes(data[position + 2 : position + 4])
        position += 2 + max(length, 2)
    return Codestream(right - left, bottom - top, components, bits, has_wavelets)


def loss_notice(header: Codestream, raster: Raster) -> Notice:
    """Return the notice for this compression. Without wavelets, gaps do not show that it was lossless."""
    return perhaps_lossy(NAME, raster.samples) if header.has_wavelets else lossy(NAME)


def _is_cmyk(boxes: bytes) -> bool:
    """Tell whether the colour box gives the enumerated space 12, or a profile for four inks."""
    return bool(re.search(rb"(?s)colr(\x01..\0\0\0\x0c|[\x02\x03].{18}CMYK)", boxes))


def open_jpeg_2000(stored: Stored, max_megapixels: float) -> Pages:
    """Open a JP2 file or a bare codestream."""
    import imagecodecs

    if START in stored.header:  # refuse an oversized file before it is read whole
        early = read_header(stored.header)
        check_size(early.width, early.height, max_megapixels, early.components)
    data = stored.whole
    header = read_header(data)
    check_size(header.width, header.height, max_megapixels, header.components)
    last_tile = data.rfind(FIRST_TILE + b"\0\x0a")
    if b"\xff\xd9" not in data[last_tile:]:  # the end marker
        raise truncated(NAME)
    is_cmyk = _is_cmyk(data[: data.find(START)])
    most_channels = 5 if is_cmyk else 4  # with alpha
    if header.components > most_channels:
        raise unsupported(f"a {NAME} file with {header.components} channels", "Export one, or RGB, to TIFF")
    decoded = imagecodecs.jpeg2k_decode(data[data.find(START) :] if is_cmyk else data, planar=False)
    if decoded.shape[:2] != (header.height, header.width):
        raise ImageError("unsupported", f"The {NAME} file's channels are subsampled. Export a copy to PNG or TIFF.")
    samples, top, notices = to_integers(decoded, header.bits)
    if is_cmyk:
        raster = Raster(top - samples[..., :3], top, NAME, notices=(*notices, CMYK))
    else:
        colours, valid = split_alpha(samples, top)
        raster = Raster(colours, top, NAME, valid, alpha_of(samples), notices=notices)
    return one_page(raster.noting(loss_notice(header, raster)))
