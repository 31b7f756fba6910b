"""The raw formats that are built on TIFF."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cefor.errors import ImageError
from cefor.images.decoders.raw import COMPANDED, SCALED, decode_raw, sensor_raster, with_filters
from cefor.images.decoders.tiff_codecs import JPEG_XL
from cefor.images.decoders.tiff_page import check_complete, check_page, stored_samples
from cefor.images.raster import Raster, perhaps_lossy
from cefor.images.stored import Stored

FILTER_ARRAY, LINEAR_RAW = 32803, 34892  # photometric interpretations
LOSSY_JPEG = 34892  # a compression; such a DNG holds 8 bits and a curve of its own
RAW_COMPRESSIONS = {32767, 32769, 32770, 34713, 65000, 65535}  # makers' own
MAKE, PATTERN_SIZE, PATTERN, LINEARIZATION, BLACK_LEVEL, WHITE_LEVEL = 271, 33421, 33422, 50712, 50714, 50717
LAYERS = 37724  # Photoshop's, which can be most of a file
CANON = b"CR\x02\x00"  # at byte 8, and then the place of the sensor data's directory


def _is_canons(pages: list[Any], header: bytes) -> bool:
    return header[8:12] == CANON and int.from_bytes(header[12:16], "little") in [page.offset for page in pages]


def _may_hide_sensor_data(pages: list[Any], size: int) -> bool:
    """Some makers' raw files describe only a preview, and keep the rest where only LibRaw finds it."""
    tags = pages[0].tags
    return MAKE in tags and LAYERS not in tags and 2 * sum(sum(page.databytecounts) for page in pages) < size


def _from_jpeg_xl(page: Any, stored: Stored, max_megapixels: float) -> Raster:
    """As in ProRAW. LibRaw cannot read these tiles."""
    check_page(page, stored, max_megapixels)
    samples = stored_samples(page, stored)[..., :3]
    if samples.dtype.kind != "u":
        raise ImageError("unsupported", "The DNG holds floating-point samples, which have no levels to examine.")
    white = int(np.max(page.tags.valueof(WHITE_LEVEL, 2**page.bitspersample - 1)))
    raster = sensor_raster(samples, white, [], is_companded=LINEARIZATION in page.tags)
    raster = raster.noting(perhaps_lossy("JPEG XL", raster.samples))
    if page.photometric != FILTER_ARRAY:
        return raster
    pattern = np.array(list(page.tags[PATTERN].value)).reshape(page.tags[PATTERN_SIZE].value)
    rows, columns = (np.arange(samples.shape[axis]) % pattern.shape[axis] for axis in (0, 1))
    return with_filters(raster, pattern.astype(np.uint8)[np.ix_(rows, columns)], "RGB")


def sensor_data(pages: list[Any], has_more: bool, stored: Stored, max_megapixels: float) -> Raster | None:
    """The sensor's samples, or None if the file is no raw file. `pages` are its first few, with their SubIFDs."""
    sensors = [page for page in pages if page.photometric in (FILTER_ARRAY, LINEAR_RAW)]
    for page in sensors:
        check_complete(page, stored.size)
    main = max(sensors, key=lambda page: page.imagewidth, default=None)
    if main is not None and main.compression in JPEG_XL:
        return _from_jpeg_xl(main, stored, max_megapixels)
    if sensors or _is_canons(pages, stored.header) or any(page.compression in RAW_COMPRESSIONS for page in pages):
        decoded = decode_raw(stored.whole, max_megapixels)
        if main is not None and main.compression == LOSSY_JPEG:
            return replace(decoded, notices=tuple(COMPANDED if n is SCALED else n for n in decoded.notices))
        return decoded
    if not has_more and _may_hide_sensor_data(pages, stored.size):
        with suppress(Exception):  # LibRaw fails in many ways on what is no raw file
            decoded = decode_raw(stored.whole, max_megapixels)
            return decoded if decoded.samples.shape[1] > max(page.imagewidth for page in pages) else None
    return None
