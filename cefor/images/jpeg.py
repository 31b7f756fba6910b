"""JPEG, with the quantisation table that the compression model needs."""

import struct
import warnings
from collections.abc import Iterator

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import CMYK, JpegTables, Raster, check_size, lossy, truncated
from cefor.notices import Notice

FRAMES = {0xC0, 0xC1, 0xC2, 0xC3, 0xC5, 0xC6, 0xC7, 0xC9, 0xCA, 0xCB}
LOSSLESS_FRAMES = {0xC3, 0xC7, 0xCB}
SCAN, TABLES, EXIF, ICC = 0xDA, 0xDB, 0xE1, 0xE2
EXIF_FIELDS = {0x10F: "make", 0x110: "model", 0x131: "software", 0x112: "orientation"}
_ZIGZAG = sorted(range(64), key=lambda k: (k // 8 + k % 8, k // 8 if (k // 8 + k % 8) % 2 else k % 8))
HARMLESS = ("extraneous bytes", "unknown JFIF revision", "Invalid SOS parameters", "Unknown Adobe color")


def _segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The header's segments, up to the first scan."""
    position = 2
    while 0 <= (position := data.find(b"\xff", position)) <= len(data) - 4:
        marker, length = struct.unpack_from(">BH", data, position + 1)
        if marker in (0x00, 0xFF):
            position += 1
            continue
        if marker == SCAN:
            if data.find(b"\xff\xd9", position) < 0:
                break
            return
        yield marker, data[position + 4 : position + 2 + length]
        position += 2 + length
    raise truncated("JPEG")


def _tables(segment: bytes) -> Iterator[tuple[int, tuple[int, ...]]]:
    while segment:
        wide, index = divmod(segment[0], 16)
        steps = dict(zip(_ZIGZAG, struct.unpack_from(">64H" if wide else "64B", segment, 1), strict=True))
        yield index, tuple(steps[k] for k in range(64))
        segment = segment[1 + 64 * (1 + wide) :]


def _exif(segment: bytes) -> dict[str, str]:
    from PIL import Image

    exif = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            exif.load(segment)
            return {name: str(exif[tag]).strip("\0 ")[:200] for tag, name in EXIF_FIELDS.items() if tag in exif}
    except Exception:  # damaged metadata says nothing about the pixels
        return {"exif": "unreadable"}


def _decode_strictly(data: bytes, components: int) -> tuple[Array, tuple[Notice, ...]]:
    """libjpeg paints over damaged data and only warns, so its warnings count as errors here."""
    import simplejpeg

    space = {1: "GRAY", 4: "CMYK"}.get(components, "RGB")
    try:
        return simplejpeg.decode_jpeg(data, space, strict=True), ()
    except ValueError as error:
        if "subsampling" in str(error):  # a layout that this decoder has no name for
            import imagecodecs

            return imagecodecs.jpeg8_decode(data), ()
        if not any(text in str(error) for text in HARMLESS):
            raise
        notice = Notice("decoder_warning", f"The decoder reported “{error}”. Check that the whole picture shows.")
        return simplejpeg.decode_jpeg(data, space, strict=False), (notice,)


def decode_jpeg(data: bytes, max_megapixels: float) -> Raster:
    """Decode a JPEG on its stored pixel grid: the EXIF orientation is recorded and never applied."""
    tables: dict[int, tuple[int, ...]] = {}
    metadata: dict[str, str] = {}
    kind, frame = 0, b""
    for marker, segment in _segments(data):
        if marker == TABLES:
            tables.update(_tables(segment))
        elif marker in FRAMES:
            kind, frame = marker, segment
        elif marker == EXIF and segment.startswith(b"Exif"):
            metadata |= _exif(segment)
        elif marker == ICC and segment.startswith(b"ICC_PROFILE"):
            metadata["icc_profile"] = "present"
    if len(frame) < 9:
        raise ImageError("corrupt", "The JPEG file has no frame header. Obtain an intact copy.")
    bits, height, width, components = struct.unpack_from(">BHHB", frame)
    check_size(width, height, max_megapixels)
    if bits != 8 or kind in LOSSLESS_FRAMES:
        import imagecodecs

        samples = imagecodecs.jpeg8_decode(data).reshape(height, width, -1)[..., :3]
        notes = () if kind in LOSSLESS_FRAMES else (lossy(f"{bits}-bit JPEG"),)
        return Raster(samples, 2**bits - 1, "JPEG", metadata=metadata, notices=notes)
    samples, notices = _decode_strictly(data, components)
    if components == 4:
        return Raster(samples[..., :3], 255, "JPEG", metadata=metadata, notices=(*notices, CMYK, lossy("CMYK JPEG")))
    jpeg = JpegTables(tables[frame[8]], subsampled=components == 3 and frame[7] != frame[10])
    return Raster(samples.reshape(height, width, -1), 255, "JPEG", jpeg=jpeg, metadata=metadata, notices=notices)
