"""TIFF and BigTIFF, and the raw formats that are built on them."""

import io
import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images import raster
from cefor.images.decoders.pillow import decode_pillow
from cefor.images.decoders.raw import decode_raw
from cefor.images.decoders.tiff_codecs import JPEG, PERHAPS_LOSSY, check_jpeg, loss_notices
from cefor.images.exif import EXIF_FOLDER, FIELDS, field_text
from cefor.images.raster import Raster
from cefor.notices import Notice

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR = 0, 1, 2, 3, 5, 6
SENSOR_DATA = {32803, 34892}  # colour filter array, and linear raw
OLD_JPEG, SEPARATE_PLANES = 6, 2
DECODED_TO_RGB = {*JPEG, *PERHAPS_LOSSY}  # compressions whose decoder undoes YCbCr
RAW_TAGS = {50706, 50740, 33421}  # DNGVersion, DNGPrivateData, CFARepeatPatternDim
RAW_COMPRESSIONS = {32767, 32769, 32770, 34713, 65000, 65535}  # makers' own
ICC_PROFILE, PREMULTIPLIED, ALPHA = 34675, 1, 2
MAKE, REDUCED, MASK = 271, 1, 4
SAME_PICTURE = 0.85  # correlation of a preview with its picture
MOST_PAGES = 16  # searched for the picture

PREVIEW_FIRST = Notice("preview_skipped", "The file opens with a small preview. The full picture was examined.")
ONLY_PREVIEW = Notice("only_preview", "The file holds only a reduced copy of its picture.", erases=True)
DEVELOPED = Notice("content_mismatch", "The file has a raw file's tags, but holds a developed picture.")


def _all_pages(file: Any) -> tuple[list[Any], int]:
    """The first pages, each followed by its SubIFDs, and how many more there are. A damaged one ends the list."""
    pages: list[Any] = []
    try:
        for page in islice(file.pages, MOST_PAGES):
            pages.append(page)
            pages += page.pages or ()
        return pages, max(len(file.pages) - MOST_PAGES, 0)
    except Exception:
        return pages, 1


def _is_small_copy(page: Any, other: Any, max_megapixels: float) -> bool:
    width, height = page.imagewidth, page.imagelength
    if not 0 < 2 * width <= other.imagewidth or other.imagewidth * other.imagelength > max_megapixels * 1e6:
        return False
    if abs(other.imagelength * width / other.imagewidth - height) > 1 + height / 50:
        return False
    try:
        small, large = (_decode_page(part).samples.mean(axis=2, dtype=np.float32) for part in (page, other))
    except Exception:
        return False
    rows, columns = (((np.arange(small.shape[k]) + 0.5) * large.shape[k] / small.shape[k]).astype(int) for k in (0, 1))
    first, second = (values - values.mean() for values in (small, large[np.ix_(rows, columns)]))
    return bool((first * second).sum() > SAME_PICTURE * np.linalg.norm(first) * np.linalg.norm(second))


def _pictures(pages: list[Any], max_megapixels: float) -> list[Any]:
    """The pages that are no mask or preview. A first page may be a preview without saying so."""
    full = [page for page in pages if not page.subfiletype & (REDUCED | MASK)]
    return full[1:] if len(full) > 1 and _is_small_copy(full[0], full[1], max_megapixels) else full


def _holds_sensor_data(pages: list[Any], data: bytes) -> bool:
    return data[8:10] == b"CR" or any(p.photometric in SENSOR_DATA or p.compression in RAW_COMPRESSIONS for p in pages)


def _may_hide_sensor_data(pages: list[Any], data: bytes) -> bool:
    """Some makers' raw files describe only a preview, and keep the rest where only LibRaw finds it."""
    return MAKE in pages[0].tags and 2 * sum(sum(page.databytecounts) for page in pages) < len(data)


def _check_complete(page: Any, size: int) -> None:
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not spans or any(offset + count > size for offset, count in spans):
        raise raster.truncated("TIFF")
    if len(spans) < math.prod(page.chunked) or not all(offset and count for offset, count in spans):
        raise ImageError("truncated", "The TIFF file lacks some of its strips or tiles. Obtain a complete copy.")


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


def _decode_picture(page: Any, data: bytes, max_megapixels: float) -> Raster:
    import tifffile

    raster.check_size(page.imagewidth, page.imagelength, max_megapixels)
    if page.photometric not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR):
        space = getattr(page.photometric, "name", page.photometric)
        raise ImageError("unsupported", f"The TIFF's colour space, {space}, has no RGB or grey levels to examine.")
    if page.compression == OLD_JPEG or (page.photometric == YCBCR and page.compression not in DECODED_TO_RGB):
        if page.offset != page.parent.pages.first.offset:
            raise raster.unsupported("a YCbCr picture behind a TIFF's first page")
        return replace(decode_pillow(data, max_megapixels), notices=(raster.lossy("YCbCr TIFF"),))
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise raster.unsupported(f"a TIFF with the compression {getattr(page.compression, 'name', page.compression)}")
    if page.compression in JPEG and page.planarconfig == SEPARATE_PLANES and page.samplesperpixel > 1:
        raise raster.unsupported("a TIFF with a separate JPEG for each colour")
    _check_complete(page, len(data))
    tables, notices = check_jpeg(page, data) if page.compression in JPEG else (None, ())
    decoded = _decode_page(page)
    return replace(decoded, jpeg=tables, notices=decoded.notices + notices + loss_notices(page, data, decoded.samples))


def _decode_sensor_data(pages: list[Any], data: bytes, max_megapixels: float) -> Raster | None:
    if _holds_sensor_data(pages, data):
        for page in pages:
            if page.photometric in SENSOR_DATA:
                _check_complete(page, len(data))
        return decode_raw(data, max_megapixels)
    if _may_hide_sensor_data(pages, data):
        with suppress(ImageError):
            decoded = decode_raw(data, max_megapixels)
            return decoded if decoded.samples.shape[1] > max(page.imagewidth for page in pages) else None
    return None


def _metadata(page: Any) -> dict[str, str]:
    metadata = {name: field_text(page.tags[tag].value) for tag, name in FIELDS.items() if tag in page.tags}
    if isinstance(exif := page.tags.valueof(EXIF_FOLDER), dict) and "DateTimeOriginal" in exif:
        metadata["captured"] = field_text(exif["DateTimeOriginal"])
    return metadata | ({"icc_profile": "present"} if ICC_PROFILE in page.tags else {})


def decode_tiff(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first picture that is no preview, or the sensor data of a raw file."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        pages, further = _all_pages(file)
        if not pages:
            raise raster.truncated("TIFF")
        metadata = _metadata(pages[0])
        if decoded := _decode_sensor_data(pages, data, max_megapixels):
            return replace(decoded, metadata=metadata | decoded.metadata)
        pictures = _pictures(pages, max_megapixels)
        page = pictures[0] if pictures else max(pages, key=lambda page: page.imagewidth)
        decoded = _decode_picture(page, data, max_megapixels)
        notices = raster.first_page(len(pictures) + further)
        if not pictures:
            notices += (ONLY_PREVIEW,)
        elif page is not pages[0]:
            notices += (PREVIEW_FIRST,)
        if any(tag in pages[0].tags for tag in RAW_TAGS):
            notices += (DEVELOPED,)
        profile = profile if isinstance(profile := page.tags.valueof(ICC_PROFILE), bytes) else None
        return replace(decoded, metadata=metadata | _metadata(page), notices=decoded.notices + notices, profile=profile)
