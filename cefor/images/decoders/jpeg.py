"""Read JPEG, with the quantisation table that the model of its compression needs.

JPEG has no checksum, and libjpeg paints over damage. Its warnings are the only sign of it. So `jpeg_stream` first
removes every harmless cause of a warning, and the stream is then decoded strictly. If the decoder reports spare bytes,
`jpeg_tail` tells filler from damage.
"""

import re
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.decoders import mpf
from cefor.images.decoders.jpeg_stream import (
    ADOBE,
    APP1,
    APP2,
    ARITHMETIC,
    COMMENT,
    END,
    ICC_LABEL,
    LOSSLESS,
    RESTARTS,
    Stream,
    parse,
    tidied,
)
from cefor.images.decoders.jpeg_tail import (
    Spare,
    classify_spare,
    ends_in_noise,
    without_padded_restarts,
    without_padding,
)
from cefor.images.exif import exif_fields
from cefor.images.raster import (
    CMYK,
    GAIN_MAP,
    HELPER_IMAGE,
    MOST_PREVIEW_MEGAPIXELS,
    Embedded,
    JpegTables,
    Raster,
    check_size,
    lossy,
    odd,
    truncated,
    unsupported,
)
from cefor.images.stored import Pages, Stored, numbered
from cefor.images.ycbcr import looks_like_rgb
from cefor.notices import FAMILIES, Notice

DOUBTFUL = Notice(
    "doubtful_scan",
    "The JPEG's scan holds bytes that its picture does not need. Part of it may have been decoded out of step.",
    mimics=FAMILIES,
    erases=True,
)
# The notice for each kind of further picture that is not examined.
HELPERS = {
    mpf.Kind.MISSING: Notice("unread_page", "The file's index lists a further picture, which is missing.", erases=True),
    mpf.Kind.GAIN_MAP: GAIN_MAP,
    mpf.Kind.DEPTH_MAP_OR_MATTE: HELPER_IMAGE,
}
XMP_LABEL = b"http://ns.adobe.com/xap/1.0/\0"
EXTENDED_XMP_LABEL = b"http://ns.adobe.com/xmp/extension/\0"
UNCHECKED = Notice(
    "decoder_warning",
    "simplejpeg is not installed, so damage within the JPEG's scan may have gone unnoticed.",
    erases=True,
)
FILLER = odd("JPEG", ["filler bytes in or after a scan"])
MOST_PADDED_SCANS = 16  # each costs one more decoding
PADDING = 2  # bytes; some cameras put this many before a restart marker


def _cut_short() -> ImageError:
    message = "The JPEG scan comes to a premature end, so part of the picture is missing or wrong."
    return ImageError("truncated", f"{message} Obtain a complete copy.")


def _damaged(problem: str) -> ImageError:
    return ImageError("corrupt", f"The JPEG data is damaged: {problem.rstrip('.')}. Obtain an intact copy.")


def decode_rare(stream: Stream, variant: str) -> Array:
    """Decode with imagecodecs, which knows more kinds of JPEG than simplejpeg but keeps its warnings to itself.

    A scan that is too short gives other pixels when bytes are added to it, so the stream is decoded twice. `variant`
    names the kind of file, for the error if even this decoder does not know it.
    """
    import imagecodecs

    data = tidied(stream)
    lengthened = data[:-2] + b"\x55\xaa" * 64 + data[-2:]
    try:
        samples = imagecodecs.jpeg8_decode(data)
        again = imagecodecs.jpeg8_decode(lengthened)
    except imagecodecs.Jpeg8Error as error:
        raise unsupported(variant) from error
    if not np.array_equal(samples, again):
        raise _cut_short()
    return samples


def _decode_with_spare_bytes(stream: Stream, space: str, count: int, marker: int) -> tuple[Array, tuple[Notice, ...]]:
    """Decode a stream that has `count` spare bytes before a marker, unless they show that the decoder lost step."""
    import simplejpeg

    if marker == END:
        spare = classify_spare(stream, count)
    elif count <= PADDING:
        spare = Spare.UNCLEAR
    else:
        spare = Spare.SCAN_DATA
    if spare is Spare.SCAN_DATA:
        raise _damaged("it holds more data than the picture has room for")
    samples = simplejpeg.decode_jpeg(tidied(stream), space, strict=False)
    if spare is Spare.FILLER and not ends_in_noise(samples):
        return samples, FILLER
    return samples, (DOUBTFUL,)


def decode_stream(stream: Stream) -> tuple[Array, tuple[Notice, ...]]:
    """Decode a lossy 8-bit stream, and raise if any of its pixels did not arrive.

    The decoder stops at its first warning. Where that is about padding, the padding is removed and it starts again.
    """
    if not find_spec("simplejpeg"):
        return decode_rare(stream, "this JPEG"), (UNCHECKED,)
    import simplejpeg

    if stream.kind in ARITHMETIC and not stream.is_closed:  # this coding pads a short scan without a warning
        raise truncated("JPEG")
    space = {1: "GRAY", 4: "CMYK"}.get(len(stream.components), "RGB")
    notices: tuple[Notice, ...] = ()
    for _ in range(MOST_PADDED_SCANS):
        try:
            return simplejpeg.decode_jpeg(tidied(stream), space, strict=True), notices
        except ValueError as error:
            warning = str(error)
        if "subsampling" in warning:  # a layout that this decoder has no name for
            return decode_rare(stream, "a JPEG with this chroma layout"), ()
        extraneous = re.search(r"(\d+) extraneous bytes before marker 0x(..)", warning)
        if not extraneous:
            raise _cut_short() if "premature end" in warning.lower() else _damaged(warning)
        count = int(extraneous[1])
        marker = int(extraneous[2], 16)
        shorter = without_padded_restarts(stream)
        if not shorter and marker not in RESTARTS:
            shorter = without_padding(stream, count)
        if not shorter:
            return _decode_with_spare_bytes(stream, space, count, marker)
        stream = shorter
        notices = FILLER
    raise _damaged(warning)


def tables_of(stream: Stream) -> JpegTables:
    """Return the luma quantisation table, and whether chroma is subsampled."""
    luma, *chroma = stream.components.values()
    if luma.table not in stream.steps:
        raise ImageError("corrupt", "The JPEG file lacks its quantisation table. Obtain an intact copy.")
    is_subsampled = any((plane.across, plane.down) != (luma.across, luma.down) for plane in chroma)
    return JpegTables(stream.steps[luma.table], is_subsampled)


def _lossless_samples(stream: Stream) -> Array:
    """Decode a lossless JPEG that holds grey or RGB.

    ffmpeg writes Y, Cb and Cr, or RGB under a transform of its own at 9 bits. No decoder here undoes either, so both
    are refused.
    """
    remedy = "Decode a copy with `ffmpeg -i FILE copy.png`"
    in_ycbcr = unsupported("a lossless JPEG that holds Y, Cb and Cr", remedy)
    is_colour = len(stream.components) >= 3
    samplings = {(component.across, component.down) for component in stream.components.values()}
    is_ffmpegs = stream.segments(COMMENT, b"Lavc") or stream.segments(COMMENT, b"CS=ITU601")
    if is_colour and stream.bits == 9:
        raise unsupported("ffmpeg's lossless JPEG with its own colour transform", remedy)
    if is_colour and (len(samplings) > 1 or is_ffmpegs):
        raise in_ycbcr
    samples = decode_rare(stream, "this lossless JPEG").reshape(stream.height, stream.width, -1)
    if not is_colour:
        return samples[..., :1]
    says_rgb = bytes(stream.components) == b"RGB" or stream.segments(ADOBE, b"Adobe")
    if not says_rgb and not looks_like_rgb(samples):
        raise in_ycbcr
    return samples[..., :3]


def _extended_xmp(stream: Stream, xmp: bytes | None) -> bytes | None:
    """Join the XMP that did not fit into one segment.

    Each part opens with the digest by which the main packet names it (32 bytes), the whole length (4) and its own
    offset (4).
    """
    named = re.search(rb"HasExtendedXMP[^0-9A-Fa-f]{1,20}([0-9A-Fa-f]{32})", xmp or b"")
    if not named:
        return None
    parts = {part[4:8]: part[8:] for part in stream.segments(APP1, EXTENDED_XMP_LABEL + named[1])}
    return b"".join(parts[offset] for offset in sorted(parts))


def _picture(stream: Stream) -> Raster:
    """Decode a stream of any kind, and note what its compression means for a trace."""
    shape = stream.height, stream.width, -1
    top = 2**stream.bits - 1
    notices = odd("JPEG", stream.oddities)
    if stream.kind in LOSSLESS:
        return Raster(_lossless_samples(stream), top, "JPEG", notices=notices)
    if stream.bits != 8:
        samples = decode_rare(stream, f"this {stream.bits}-bit JPEG").reshape(shape)[..., :3]
        return Raster(samples, top, "JPEG", notices=(*notices, lossy(f"{stream.bits}-bit JPEG")))
    if len(stream.components) not in (1, 3, 4):
        raise unsupported(f"a JPEG with {len(stream.components)} components")
    tables = tables_of(stream)
    samples, doubts = decode_stream(stream)
    raster = Raster(samples.reshape(shape)[..., :3], top, "JPEG", notices=notices + doubts)
    if len(stream.components) == 4:
        return raster.noting(CMYK, lossy("CMYK JPEG"))
    return replace(raster, jpeg=tables)


def _decode(stream: Stream, max_megapixels: float) -> Raster:
    """Decode a picture with its metadata. The Exif orientation is recorded and never applied."""
    check_size(stream.width, stream.height, max_megapixels)
    raster = _picture(stream)
    exif = next((b"Exif" + block for block in stream.segments(APP1, b"Exif")), None)
    xmp = next(iter(stream.segments(APP1, XMP_LABEL)), None)
    metadata = exif_fields(exif) if exif else {}
    if stream.segments(APP2, b"ICC_PROFILE"):
        metadata["icc_profile"] = "present"
    profile_chunks = sorted(stream.segments(APP2, ICC_LABEL))  # each opens with its number and their count
    profile = b"".join(chunk[2:] for chunk in profile_chunks) or None
    return replace(
        raster,
        metadata=metadata,
        profile=None if CMYK in raster.notices else profile,  # a profile for inks does not describe these samples
        embedded=Embedded(exif, xmp, extended_xmp=_extended_xmp(stream, xmp)),
    )


def decode_jpeg(data: bytes, max_megapixels: float) -> Raster:
    """Decode the first picture in `data`."""
    return _decode(parse(data), max_megapixels)


def decode_preview(data: bytes | memoryview) -> Array:
    """Decode a thumbnail or a preview to 8-bit samples. Raises if it is damaged or oversized."""
    raster = decode_jpeg(bytes(data), MOST_PREVIEW_MEGAPIXELS)
    if raster.top != 255 or DOUBTFUL in raster.notices:
        raise _damaged("it is no whole 8-bit picture")
    return raster.samples


def open_jpeg(stored: Stored, max_megapixels: float) -> Pages:
    """Open a JPEG file. The further pictures of an MPO file are pages too, unless they are previews or helpers."""
    stream = parse(stored.whole)
    check_size(stream.width, stream.height, max_megapixels)
    indexes = stream.segments(APP2, mpf.LABEL)
    further = mpf.further_pictures(stored.whole, indexes[0]) if indexes else []
    pictures = [part.data for part in further if part.kind is mpf.Kind.PICTURE]
    previews = sorted((part.data for part in further if part.kind is mpf.Kind.PREVIEW), key=len, reverse=True)
    kinds = {part.kind for part in further}
    notices = [notice for kind, notice in HELPERS.items() if kind in kinds]

    def decode(page: int) -> Raster:
        if page > 0:
            return decode_jpeg(bytes(pictures[page - 1]), max_megapixels)
        main = _decode(stream, max_megapixels).noting(*notices)
        decoders = tuple(partial(decode_preview, preview) for preview in previews)
        return replace(main, embedded=replace(main.embedded, previews=decoders))

    return Pages(numbered("picture", 1 + len(pictures)), decode)
