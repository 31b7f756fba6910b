"""Decode one picture of a TIFF: turn its strips or tiles into samples, and interpret them as its tags say."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images import raster, ycbcr
from cefor.images.decoders.pillow import decode_frame, open_image
from cefor.images.decoders.tiff_codecs import JPEG, PERHAPS_LOSSY, check_claims, check_jpeg, planar_jpeg, with_loss
from cefor.images.exif import ORIENTATION, as_stored
from cefor.images.raster import Raster
from cefor.images.stored import Stored
from cefor.notices import Notice

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR = 0, 1, 2, 3, 5, 6  # photometric interpretations
OLD_JPEG = 6  # a compression
YCBCR_JPEG_2000 = 33003  # Aperio's compression, whose pages say RGB
SEPARATE_PLANES = 2  # a planar configuration
PREMULTIPLIED, ALPHA = 1, 2  # kinds of extra sample
GRADUAL = 1 / 16  # of the range; a display table's colours mostly differ by less from their neighbours

DISPLAY_TABLE = Notice(
    "display_table", "The file has a table of colours for display. The stored samples were examined without it."
)


def colour_count(page: Any) -> int:
    """Count the samples of a pixel that make its colour. Zeiss calls two channels RGB; those are examined singly."""
    count = {RGB: 3, YCBCR: 3, SEPARATED: 4}.get(page.photometric, 1)
    return 1 if page.photometric == RGB and page.samplesperpixel < count else count


def further_samples(page: Any) -> list[int]:
    """List the samples of a pixel that are neither its colour nor its alpha."""
    kinds = dict(enumerate(page.extrasamples or (), colour_count(page)))
    extra = range(colour_count(page), min(page.samplesperpixel, 1 << 16))
    return [index for index in extra if kinds.get(index) not in (PREMULTIPLIED, ALPHA)]


def check_complete(page: Any, size: int) -> None:
    """Raise unless a file of `size` bytes holds all of the page's strips or tiles."""
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not spans or any(offset + count > size for offset, count in spans):
        raise raster.truncated("TIFF")
    if len(spans) < math.prod(page.chunked) or not all(offset and count for offset, count in spans):
        raise ImageError("truncated", "The TIFF file lacks some of its strips or tiles. Obtain a complete copy.")


def check_page(page: Any, stored: Stored, max_megapixels: float) -> None:
    """Refuse a page that is oversized, incomplete or of an unknown kind, from its headers alone."""
    import tifffile

    planes = page.samplesperpixel * page.imagedepth
    raster.check_size(page.imagewidth, page.imagelength, max_megapixels, planes)
    if page.is_tiled:
        raster.check_size(page.tilewidth, page.tilelength, max_megapixels, page.samplesperpixel * page.tiledepth)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise raster.unsupported(f"a TIFF with the compression {getattr(page.compression, 'name', page.compression)}")
    if not isinstance(page.bitspersample, int):
        raise ImageError("unsupported", "The TIFF's channels differ in depth. Export it with 8 or 16 bits in each.")
    check_complete(page, stored.size)
    check_claims(page, stored)


def stored_samples(page: Any, stored: Stored, layer: int = 0) -> Array:
    """Decode one layer to `(height, width, samples)`. A stack may keep its further layers behind its only page."""
    if page.compression in JPEG and page.planarconfig == SEPARATE_PLANES and page.samplesperpixel > 1:
        return planar_jpeg(page, stored)
    if layer >= page.imagedepth:
        data = stored.read(page.dataoffsets[0] + layer * page.nbytes, page.nbytes)
        if len(data) < page.nbytes:
            raise raster.truncated("TIFF")
        values = np.frombuffer(data, page.parent.byteorder + page.dtype.char).astype(page.dtype)
        planes = values.reshape(page.shaped)[:, 0]
    else:
        planes = page.asarray(squeeze=False, maxworkers=1)[:, layer]  # (separate, height, width, contiguous samples)
    return np.asarray(planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2))


def _palette(page: Any) -> Array:
    """Return the palette as `(count, 3)`. TIFF gives it 16 bits, but one that holds only 8 is returned as bytes."""
    colours = np.asarray(page.colormap.T)
    if colours.max() < 256:
        return colours.astype(np.uint8)
    was_widened = not (colours % 256).any() or not (colours % 257).any()
    return (colours >> 8).astype(np.uint8) if was_widened else colours


def _has_display_table(page: Any) -> bool:
    """Tell whether a page's palette only colours measurements for display.

    A microscope's program does that with a ramp such as black to green.
    ImageJ also writes pictures that were reduced to 256 colours, whose palette is in no such order.
    """
    first = page.parent.pages.first
    if not (first.is_imagej or first.is_lsm or first.is_ome):
        return False
    palette = _palette(page)
    steps = np.abs(np.diff(palette.astype(int), axis=0)).max(axis=1)
    return bool(np.quantile(steps, 0.9) <= GRADUAL * np.iinfo(palette.dtype).max)


def _is_still_ycbcr(page: Any, samples: Array) -> bool:
    """Tell whether decoded samples are Y, Cb and Cr. Only the decoder of interleaved JPEG always converts them."""
    is_aperios = page.compression == YCBCR_JPEG_2000 and page.photometric == RGB
    if page.photometric != YCBCR and not is_aperios:
        return False
    if page.compression in JPEG:
        return bool(page.planarconfig == SEPARATE_PLANES)
    return not ycbcr.looks_like_rgb(samples)


def _transparency(page: Any, samples: Array, top: int) -> tuple[Array | None, Array | None]:
    """Return the pixels that count and the straight alpha, if the first extra sample is an alpha."""
    index = colour_count(page)
    kind = page.extrasamples[0] if page.extrasamples and samples.shape[2] > index else None
    if kind not in (PREMULTIPLIED, ALPHA):
        return None, None
    _, valid = raster.split_alpha(samples[..., [0, index]], top, premultiplied=kind == PREMULTIPLIED)
    alpha = samples[..., index] if kind == ALPHA and top in (255, 65535) else None
    return valid, alpha


def _interpreted(page: Any, values: Array, sample: int | None) -> Raster:
    """Turn a page's stored values into grey or RGB levels, or pick one of its further samples."""
    all_samples, top, notices = raster.to_integers(values, page.bitspersample)
    valid, alpha = _transparency(page, all_samples, top)
    if sample is not None:
        return Raster(all_samples[..., sample : sample + 1], top, "TIFF", valid, alpha, notices=notices)
    samples = all_samples[..., : min(colour_count(page), 3)]
    if page.photometric == PALETTE and _has_display_table(page):
        notices += (DISPLAY_TABLE,)
    elif page.photometric == PALETTE:
        palette = _palette(page)
        samples = palette[samples[..., 0].astype(np.uint16)]
        top = int(np.iinfo(samples.dtype).max)
        notices = raster.palette_notices(samples, palette)
    elif page.photometric == WHITE_IS_ZERO:
        samples = top - samples
    elif page.photometric == SEPARATED:
        samples = top - samples
        notices += (raster.CMYK,)
    elif _is_still_ycbcr(page, samples):
        samples = ycbcr.to_rgb(samples, top)
        notices += (ycbcr.CONVERTED,)
    return Raster(samples, top, "TIFF", valid, alpha, notices=notices)


def _through_pillow(page: Any, stored: Stored, max_megapixels: float) -> Raster:
    """Decode the kinds of YCbCr page that tifffile cannot. Pillow turns a TIFF upright, which is undone here."""
    if not isinstance(page.index, int):
        raise raster.unsupported("a YCbCr picture in a TIFF's SubIFD")
    decoded = decode_frame(open_image(stored.stream, max_megapixels), page.index, "TIFF", max_megapixels)
    orientation = str(int(page.tags.valueof(ORIENTATION, 1)))
    samples = np.ascontiguousarray(as_stored(decoded.samples, orientation))
    return Raster(samples, 255, "TIFF", notices=(raster.lossy("YCbCr TIFF"),))


def decode_page(page: Any, stored: Stored, max_megapixels: float, layer: int = 0, sample: int | None = None) -> Raster:
    """Decode the colours of one layer, or one of its `further_samples`."""
    raster.check_size(page.imagewidth, page.imagelength, max_megapixels)
    if page.photometric not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR):
        space = getattr(page.photometric, "name", page.photometric)
        raise ImageError("unsupported", f"The TIFF's colour space, {space}, has no RGB or grey levels to examine.")
    if page.compression == OLD_JPEG or (page.photometric == YCBCR and page.compression not in {*JPEG, *PERHAPS_LOSSY}):
        return _through_pillow(page, stored, max_megapixels)
    check_page(page, stored, max_megapixels)
    if page.photometric == YCBCR and page.compression in PERHAPS_LOSSY:
        page.subsampling = 1, 1  # these decoders return full planes, whatever the tag says
    tables, notices = check_jpeg(page, stored) if page.compression in JPEG else (None, ())
    decoded = _interpreted(page, stored_samples(page, stored, layer), sample)
    return with_loss(page, stored, replace(decoded, jpeg=tables).noting(*notices))
