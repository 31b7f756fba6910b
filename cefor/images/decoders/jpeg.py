"""JPEG, with the quantisation table that the compression model needs."""

import re

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.decoders.jpeg_stream import ARITHMETIC, LOSSLESS, Stream, parse, tidied
from cefor.images.decoders.jpeg_tail import ends_in_filler, ends_in_noise, without_padding
from cefor.images.exif import exif_fields
from cefor.images.raster import CMYK, JpegTables, Raster, check_size, first_page, lossy, odd, truncated, unsupported
from cefor.notices import FAMILIES, Notice

DOUBTFUL = Notice(
    "doubtful_scan",
    "The JPEG's scan holds bytes that its picture does not need. Part of it may have been decoded out of step.",
    mimics=FAMILIES,
    erases=True,
)
FILLER = odd("JPEG", ["filler bytes after a scan"])
MOST_PADDED_SCANS = 16
PADDING = 2  # bytes; some cameras put this many before a restart marker


def _cut_short() -> ImageError:
    message = "The JPEG scan comes to a premature end, so part of the picture is missing or wrong."
    return ImageError("truncated", f"{message} Obtain a complete copy.")


def _damaged(problem: str) -> ImageError:
    return ImageError("corrupt", f"The JPEG data is damaged: {problem.rstrip('.')}. Obtain an intact copy.")


def decode_rare(stream: Stream, variant: str) -> Array:
    """With a decoder that knows more kinds, but keeps its warnings to itself.

    A scan that is too short shows by giving other pixels when bytes are added to it.
    """
    import imagecodecs

    data = tidied(stream)
    try:
        samples, again = (imagecodecs.jpeg8_decode(data[:-2] + more + data[-2:]) for more in (b"", b"\x55\xaa" * 64))
    except imagecodecs.Jpeg8Error as error:
        raise unsupported(variant) from error
    if not np.array_equal(samples, again):
        raise _cut_short()
    return samples


def _with_spare_bytes(stream: Stream, space: str, spare: int, marker: str) -> tuple[Array, tuple[Notice, ...]]:
    """The samples of a stream that holds more bytes than its picture needs, unless it lost step."""
    import simplejpeg

    is_filler = ends_in_filler(stream, spare) if marker == "d9" else None if spare <= PADDING else False
    if is_filler is False:
        raise _damaged("it holds more data than the picture has room for")
    samples = simplejpeg.decode_jpeg(tidied(stream), space, strict=False)
    return samples, FILLER if is_filler and not ends_in_noise(samples) else (DOUBTFUL,)


def decode_stream(stream: Stream) -> tuple[Array, tuple[Notice, ...]]:
    """The samples of a lossy 8-bit stream, if they all arrived."""
    import simplejpeg

    if stream.kind in ARITHMETIC and not stream.is_closed:  # this coding pads a short scan without a warning
        raise truncated("JPEG")
    space, notices = {1: "GRAY", 4: "CMYK"}.get(len(stream.components), "RGB"), tuple[Notice, ...]()
    for _ in range(MOST_PADDED_SCANS):
        try:
            return simplejpeg.decode_jpeg(tidied(stream), space, strict=True), notices
        except ValueError as error:
            warning = str(error)
        if "subsampling" in warning:  # a layout that this decoder has no name for
            return decode_rare(stream, "a JPEG with this chroma layout"), ()
        if not (extra := re.search(r"(\d+) extraneous bytes before marker 0x(..)", warning)):
            raise _cut_short() if "premature end" in warning.lower() else _damaged(warning)
        is_within_scan = "d0" <= extra[2] <= "d7"
        if is_within_scan or not (shorter := without_padding(stream, int(extra[1]))):
            return _with_spare_bytes(stream, space, int(extra[1]), extra[2])
        stream, notices = shorter, FILLER
    raise _damaged(warning)


def tables_of(stream: Stream) -> JpegTables:
    luma, *chroma = stream.components.values()
    if luma.table not in stream.steps:
        raise ImageError("corrupt", "The JPEG file lacks its quantisation table. Obtain an intact copy.")
    return JpegTables(stream.steps[luma.table], any((c.across, c.down) != (luma.across, luma.down) for c in chroma))


def _picture_count(stream: Stream) -> int:
    """As the index of a multi-picture (MPO) file gives it."""
    for index in stream.note(0xE2, b"MPF\0"):
        if found := re.search(rb"(?s)\xb0\x01\0\x04\0\0\0\x01(.{4})|\x01\xb0\x04\0\x01\0\0\0(.{4})", index):
            return int.from_bytes(found[1]) if found[1] else int.from_bytes(found[2], "little")
    return 1


def decode_jpeg(data: bytes, max_megapixels: float) -> Raster:
    """Decode a JPEG on its stored pixel grid: the EXIF orientation is recorded and never applied."""
    stream = parse(data)
    check_size(stream.width, stream.height, max_megapixels)
    metadata = next((exif_fields(b"Exif" + block) for block in stream.note(0xE1, b"Exif")), {})
    if stream.note(0xE2, b"ICC_PROFILE"):
        metadata["icc_profile"] = "present"
    notices = odd("JPEG", stream.oddities) + first_page(_picture_count(stream))
    shape = stream.height, stream.width, -1
    if stream.bits != 8 or stream.kind in LOSSLESS:
        variant = "lossless JPEG" if stream.kind in LOSSLESS else f"{stream.bits}-bit JPEG"
        samples = decode_rare(stream, f"this {variant}").reshape(shape)[..., :3]
        notices += () if stream.kind in LOSSLESS else (lossy(variant),)
        return Raster(samples, 2**stream.bits - 1, "JPEG", metadata=metadata, notices=notices)
    if len(stream.components) not in (1, 3, 4):
        raise unsupported(f"a JPEG with {len(stream.components)} components")
    tables, (samples, doubts) = tables_of(stream), decode_stream(stream)
    if len(stream.components) == 4:
        notices += (*doubts, CMYK, lossy("CMYK JPEG"))
        return Raster(samples[..., :3], 255, "JPEG", metadata=metadata, notices=notices)
    profile = b"".join(chunk[2:] for chunk in sorted(stream.note(0xE2, b"ICC_PROFILE\0"))) or None
    return Raster(
        samples.reshape(shape), 255, "JPEG", jpeg=tables, metadata=metadata, notices=notices + doubts, profile=profile
    )
