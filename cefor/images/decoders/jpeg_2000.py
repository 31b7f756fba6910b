"""JPEG's successors, JPEG 2000 and JPEG XL, which may be lossless or lossy and do not reliably say which."""

import struct

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import Raster, alpha_of, check_size, first_page, lossy, split_alpha, to_integers, truncated
from cefor.notices import Notice

WELL_FILLED = 30  # pixels in the levels on both sides of an empty one, for it to be a gap
LEAST_GAPS = 4
_JXL_RATIOS = (1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)


def perhaps_lossy(name: str, samples: Array) -> Notice:
    """The notice for these codecs. Their loss fills every gap, so gaps show that a trace came through whole."""
    counts = np.bincount(samples[..., samples.shape[2] // 2].ravel(), minlength=3)
    gaps = (counts[1:-1] == 0) & (np.minimum(counts[:-2], counts[2:]) >= WELL_FILLED)
    if np.count_nonzero(gaps) < LEAST_GAPS:
        return lossy(name)
    return Notice("lossy_compression", f"{name} compression can erase a comb, and is not modelled.", erases=True)


def _jpeg_xl_size(data: bytes) -> tuple[int, int]:
    """Width and height from the size header, whose fields are packed from the lowest bit up."""
    start = 0 if data.startswith(b"\xff\x0a") else data.find(b"\xff\x0a", max(data.find(b"jxlc"), data.find(b"jxlp")))
    rest = int.from_bytes(data[start + 2 : start + 12], "little")

    def take(count: int) -> int:
        nonlocal rest
        rest, value = divmod(rest, 2**count)
        return value

    def side(is_small: int) -> int:
        return 8 * (take(5) + 1) if is_small else take((9, 13, 18, 30)[take(2)]) + 1

    is_small = take(1)
    height, ratio = side(is_small), take(3)
    return int(height * _JXL_RATIOS[ratio - 1]) if ratio else side(is_small), height


def _decode_codestream(data: bytes, max_megapixels: float) -> tuple[Array, int | None]:
    import imagecodecs

    start = data.find(b"\xff\x4f\xff\x51")
    if start < 0 or data.rfind(b"\xff\xd9") < start + 43 or b"\xff\xd9" not in data[data.rfind(b"\xff\x90\0\x0a") :]:
        raise truncated("JPEG 2000")
    right, bottom, left, top = struct.unpack_from(">4I", data, start + 8)
    check_size(right - left, bottom - top, max_megapixels)
    return imagecodecs.jpeg2k_decode(data, planar=False), data[start + 42] % 128 + 1


def _decode_jpeg_xl(data: bytes, max_megapixels: float) -> tuple[Array, int | None]:
    import imagecodecs

    check_size(*_jpeg_xl_size(data), max_megapixels)
    return imagecodecs.jpegxl_decode(data, keeporientation=True), None


def decode_jpeg_2000(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first frame."""
    is_xl = data.startswith(b"\xff\x0a") or data[4:8] == b"JXL "
    name = "JPEG XL" if is_xl else "JPEG 2000"
    decoded, bits = (_decode_jpeg_xl if is_xl else _decode_codestream)(data, max_megapixels)
    frames = len(decoded) if decoded.ndim == 4 or (is_xl and decoded.ndim == 3 and decoded.shape[2] > 4) else 0
    stored, top, notices = to_integers(decoded[0] if frames else decoded, bits or 8 * decoded.itemsize)
    if stored.ndim == 3 and stored.shape[2] > 4:
        raise ImageError("unsupported", f"The {name} file has {stored.shape[2]} channels. Export one, or RGB, to TIFF.")
    samples, valid = split_alpha(stored, top)
    notices += (*first_page(frames), perhaps_lossy(name, samples))
    return Raster(samples, top, name, valid, alpha_of(stored), notices=notices)
