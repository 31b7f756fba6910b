"""Find the sensor data in the raw formats that are built on TIFF, and read the kinds of DNG that LibRaw cannot."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cefor.images.decoders.raw import COMPANDED, open_raw, sensor_raster, with_filters
from cefor.images.decoders.tiff_codecs import JPEG_XL
from cefor.images.decoders.tiff_page import check_complete, check_page, stored_samples
from cefor.images.exif import MAKE
from cefor.images.raster import REQUANTISED, Raster, perhaps_lossy, to_integers, unsupported
from cefor.images.stored import Pages, Stored, numbered

FILTER_ARRAY, LINEAR_RAW = 32803, 34892  # photometric interpretations
LOSSY_JPEG = 34892  # a compression; such a DNG holds 8 bits and a curve of its own
RAW_COMPRESSIONS = {32767, 32769, 32770, 34713, 65000, 65535}  # makers' own
# Tags: the colour filters' pattern, the camera's curve and levels, and the DNG's version and visible rectangle.
PATTERN_SIZE, PATTERN = 33421, 33422
LINEARIZATION, BLACK_LEVEL, WHITE_LEVEL = 50712, 50714, 50717
DNG_VERSION, ACTIVE_AREA = 50706, 50829
LAYERS = 37724  # the tag of Photoshop's layers, which can be most of a file
RATIONAL = 5  # a type of tag
FLOATING_POINT = 3  # a sample format
NIKON, JPEG_XS = 34713, b"\xff\x10\xff\x50"  # a compression, and how its High Efficiency variant begins
PATTERNS_OF_LIBRAW = ((2, 2), (6, 6))  # Bayer and X-Trans
CANON = b"CR\x02\x00"  # at byte 8, and then the place of the sensor data's directory


def _is_canons(pages: list[Any], header: bytes) -> bool:
    """Tell a CR2 file by its signature, which must point to a directory, since first pixels can spell it too."""
    return header[8:12] == CANON and int.from_bytes(header[12:16], "little") in [page.offset for page in pages]


def _may_hide_sensor_data(pages: list[Any], size: int) -> bool:
    """Tell whether a camera's file is over twice the size of its pages.

    Some makers' raw files describe only a preview, and keep the rest where only LibRaw finds it.
    """
    tags = pages[0].tags
    if MAKE not in tags or LAYERS in tags:
        return False
    described_bytes = sum(sum(page.databytecounts) for page in pages)
    return bool(2 * described_bytes < size)


def _with_pattern(raster: Raster, page: Any) -> Raster:
    """Give each site the colour that the page's pattern of filters states."""
    if page.photometric != FILTER_ARRAY:
        return raster
    pattern = np.array(list(page.tags[PATTERN].value), np.uint8).reshape(page.tags[PATTERN_SIZE].value)
    rows, columns = (np.arange(raster.samples.shape[axis]) % pattern.shape[axis] for axis in (0, 1))
    return with_filters(raster, pattern[np.ix_(rows, columns)], "RGB")


def _black_levels(page: Any) -> list[int]:
    """Return up to four black levels, as whole numbers."""
    if BLACK_LEVEL not in page.tags:
        return []
    tag = page.tags[BLACK_LEVEL]
    values = np.atleast_1d(tag.value)
    levels = values[::2] / np.maximum(values[1::2], 1) if tag.dtype == RATIONAL else values
    return [round(level) for level in levels[:4].tolist()]


def _is_beyond_libraw(page: Any) -> bool:
    """Tell whether LibRaw would fail on a DNG's page, or change it.

    It cannot read JPEG XL, as in ProRAW. It rescales floating point, and takes quad Bayer for plain Bayer.
    """
    pattern = page.tags.valueof(PATTERN_SIZE, (2, 2))
    return page.compression in JPEG_XL or page.sampleformat == FLOATING_POINT or pattern not in PATTERNS_OF_LIBRAW


def _without_libraw(page: Any, stored: Stored, max_megapixels: float) -> Raster:
    """Decode a DNG's sensor data with tifffile."""
    check_page(page, stored, max_megapixels)
    top, left, bottom, right = page.tags.valueof(ACTIVE_AREA, (0, 0, None, None))
    samples = stored_samples(page, stored)[top:bottom, left:right, :3]
    if samples.dtype.kind == "f":
        levels, white, _ = to_integers(samples, 16)
        return _with_pattern(Raster(levels, white, "raw", notices=(REQUANTISED,)), page)
    white = int(np.max(page.tags.valueof(WHITE_LEVEL, 2**page.bitspersample - 1)))
    is_companded = LINEARIZATION in page.tags or page.compression == LOSSY_JPEG
    raster = sensor_raster(samples, white, _black_levels(page), is_companded)
    if page.compression in JPEG_XL:
        raster = raster.noting(perhaps_lossy("JPEG XL", raster.samples))
    return _with_pattern(raster, page)


def _refuse_high_efficiency(page: Any, stored: Stored) -> None:
    """Refuse Nikon's High Efficiency NEF by name. For most models LibRaw reports damage in one, or returns noise."""
    if page.compression == NIKON and stored.read(page.dataoffsets[0], len(JPEG_XS)) == JPEG_XS:
        remedy = "Convert a copy to DNG with Adobe's DNG Converter"
        raise unsupported("a NEF with Nikon's High Efficiency compression", remedy)


def _through_libraw(frames: list[Any], stored: Stored, max_megapixels: float) -> Pages:
    """Open the frames with LibRaw. One that it does not reach is still a page, so that the file is not cleared."""
    pages = open_raw(stored, max_megapixels)
    labels = numbered("frame", max(len(frames), len(pages.labels)))
    if frames and frames[0].compression == LOSSY_JPEG:
        return Pages(labels, lambda frame: replace(pages.decode(frame), notices=(COMPANDED,)))
    return Pages(labels, pages.decode)


def _frames(sensors: list[Any]) -> list[Any]:
    """Pick the main frames from the pages of sensor data: the widest that are not marked as previews."""
    widest = max((page.imagewidth for page in sensors), default=0)
    largest = [page for page in sensors if page.imagewidth == widest]
    return [page for page in largest if not page.subfiletype] or largest[:1]


def sensor_data(pages: list[Any], has_more: bool, stored: Stored, max_megapixels: float) -> Pages | None:
    """Open the sensor's frames, or return None if the file is no raw file.

    `pages` are the file's first few, with their SubIFDs, and `has_more` says whether others may follow.
    """
    sensors = [page for page in pages if page.photometric in (FILTER_ARRAY, LINEAR_RAW)]
    for page in sensors:
        check_complete(page, stored.size)
        _refuse_high_efficiency(page, stored)
    frames = _frames(sensors)
    if frames and DNG_VERSION in pages[0].tags and _is_beyond_libraw(frames[0]):
        labels = numbered("frame", len(frames))
        return Pages(labels, lambda frame: _without_libraw(frames[frame], stored, max_megapixels))
    if sensors or _is_canons(pages, stored.header) or any(page.compression in RAW_COMPRESSIONS for page in pages):
        return _through_libraw(frames, stored, max_megapixels)
    if not has_more and _may_hide_sensor_data(pages, stored.size):
        with suppress(Exception):  # LibRaw fails in many ways on what is no raw file
            hidden = open_raw(stored, max_megapixels)
            if hidden.decode(0).samples.shape[1] > max(page.imagewidth for page in pages):
                return hidden
    return None
