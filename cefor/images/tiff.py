"""TIFF and BigTIFF, and the raw formats that are built on them."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images import raster
from cefor.images.common import decode_common
from cefor.images.raster import Raster
from cefor.images.raw import decode_raw

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR = 0, 1, 2, 3, 5, 6
SENSOR_DATA = {32803, 34892}  # colour filter array, and linear raw
OLD_JPEG, JPEG = 6, 7
RAW_TAGS = {50706, 50740, 33421}  # DNGVersion, DNGPrivateData, CFARepeatPatternDim
RAW_COMPRESSIONS = {32767, 32769, 32770, 34713, 65000, 65535}  # makers' own
FIELDS = {271: "make", 272: "model", 305: "software", 274: "orientation"}
ICC_PROFILE, PREMULTIPLIED, ALPHA = 34675, 1, 2


def _all_pages(page: Any) -> list[Any]:
    return [page, *(page.pages or ())]


def _is_raw(page: Any, data: bytes) -> bool:
    """Raw files often open with a small preview, which must not be taken for the image."""
    return (
        data[8:10] == b"CR"
        or (271 in page.tags and bool(page.subfiletype & 1))
        or any(
            p.photometric in SENSOR_DATA or p.compression in RAW_COMPRESSIONS or any(t in p.tags for t in RAW_TAGS)
            for p in _all_pages(page)
        )
    )


def _check_complete(page: Any, size: int) -> None:
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not spans or any(offset + count > size for offset, count in spans):
        raise raster.truncated("TIFF")


def _palette(page: Any, indices: Array) -> Array:
    colours = page.colormap.T
    eight_bit = colours.max() < 256 or not (colours % 256).any() or not (colours % 257).any()
    if eight_bit:
        colours = (colours >> 8 * (colours.max() > 255)).astype(np.uint8)
    return colours[indices.astype(np.uint16)]


def _decode_page(page: Any) -> Raster:
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # (separate samples, height, width, contiguous samples)
    stored = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
    if not isinstance(page.bitspersample, int):
        raise ImageError("unsupported", "The TIFF's channels differ in depth. Export it with 8 or 16 bits in each.")
    samples, top, notices = raster.to_integers(stored, page.bitspersample)
    colours = {RGB: 3, YCBCR: 3, SEPARATED: 4}.get(page.photometric, 1)
    valid = alpha = None
    if samples.shape[2] > colours and page.extrasamples and page.extrasamples[0] in (PREMULTIPLIED, ALPHA):
        valid = raster.split_alpha(samples[..., [0, colours]], top, page.extrasamples[0] == PREMULTIPLIED)[1]
        alpha = samples[..., colours] if page.extrasamples[0] == ALPHA and top in (255, 65535) else None
    samples = samples[..., : min(colours, 3)]
    if page.photometric == PALETTE:
        samples = _palette(page, samples[..., 0])
        top, notices = int(np.iinfo(samples.dtype).max), raster.palette_notices(samples.reshape(-1, 3))
    elif page.photometric in (WHITE_IS_ZERO, SEPARATED):
        samples = top - samples
        notices += (raster.CMYK,) if page.photometric == SEPARATED else ()
    return Raster(samples, top, "TIFF", valid, alpha, notices=notices)


def decode_tiff(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first page, or the sensor data of a raw file."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        if not len(file.pages):
            raise raster.truncated("TIFF")
        page = file.pages.first
        metadata = {name: str(page.tags[tag].value)[:200] for tag, name in FIELDS.items() if tag in page.tags}
        if ICC_PROFILE in page.tags:
            metadata["icc_profile"] = "present"
        if _is_raw(page, data):
            for part in _all_pages(page):
                if part.photometric in SENSOR_DATA:
                    _check_complete(part, len(data))
            decoded = decode_raw(data, max_megapixels)
            return replace(decoded, metadata=metadata | decoded.metadata)
        raster.check_size(page.imagewidth, page.imagelength, max_megapixels)
        if page.photometric not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR):
            space = getattr(page.photometric, "name", page.photometric)
            raise ImageError("unsupported", f"The TIFF's colour space, {space}, has no RGB or grey levels to examine.")
        if page.compression == OLD_JPEG or (page.photometric == YCBCR and page.compression != JPEG):
            decoded = decode_common(data, max_megapixels)
            decoded = replace(decoded, notices=(raster.lossy("YCbCr TIFF"),))
        else:
            _check_complete(page, len(data))
            decoded = _decode_page(page)
        notices = decoded.notices + raster.first_page(len(file.pages))
        return replace(decoded, metadata=metadata, notices=notices)
