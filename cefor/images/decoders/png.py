"""PNG, at its stored depth."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cefor.errors import ImageError
from cefor.images.exif import exif_fields
from cefor.images.raster import Raster, alpha_of, check_size, first_page, odd, palette_notices, split_alpha, truncated
from cefor.notices import FAMILIES, Notice

PALETTE_TYPE = 3
LARGEST_PROFILE = 1 << 24  # bytes
END_CHUNK = b"\0\0\0\0IEND\xaeB`\x82"
WIDENED = Notice("widened_samples", "The file says that its samples were widened from fewer bits, which makes a comb.")


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """The whole chunks, up to the end chunk."""
    position, view = 8, memoryview(data)
    while position + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        if position + length + 12 > len(data) or not kind.isalpha():
            return
        yield kind, view[position + 8 : position + 8 + length]
        if kind == b"IEND":
            return
        position += length + 12


def _damage(data: bytes, is_closed: bool) -> ImageError:
    position, problem = 8, "has an invalid header, or missing or damaged image data"
    for kind, body in _chunks(data):
        position += len(body) + 12
        if zlib.crc32(body, zlib.crc32(kind)) != int.from_bytes(data[position - 4 : position]):
            problem, is_closed = f"fails the checksum of its {kind.decode('latin-1')} chunk", True
            break
    return ImageError("corrupt", f"The PNG file {problem}. Obtain an intact copy.") if is_closed else truncated("PNG")


def _significant_bits(chunk: bytes, colour_type: int, bits: int) -> set[int]:
    """The depths under `bits` from which an `sBIT` chunk says that the colour channels were widened."""
    return {stated for stated in chunk[: 3 if colour_type & 2 else 1] if 0 < stated < bits}


def _profile(chunk: bytes) -> bytes | None:
    try:
        return zlib.decompressobj().decompress(chunk.partition(b"\0")[2][1:], LARGEST_PROFILE) or None
    except zlib.error:
        return None


def decode_png(data: bytes, max_megapixels: float) -> Raster:
    """Decode a PNG. Its gamma and colour profile are recorded and never applied."""
    import imagecodecs

    if len(data) < 33:
        raise truncated("PNG")
    if data[12:16] != b"IHDR":
        raise ImageError("corrupt", "The PNG file has no header chunk. Obtain an intact copy.")
    width, height, bits, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size(width, height, max_megapixels)
    chunks = dict(_chunks(data))
    metadata = {}
    if len(chunks.get(b"gAMA", b"")) == 4:
        metadata["png_gamma"] = f"{int.from_bytes(chunks[b'gAMA']) / 1e5:g}"
    if b"iCCP" in chunks:
        metadata["icc_profile"] = bytes(chunks[b"iCCP"][:80]).split(b"\0")[0].decode("latin-1")
    notices = first_page(int.from_bytes(chunks.get(b"acTL", b"")[:4]))
    if b"eXIf" in chunks:
        metadata |= exif_fields(bytes(chunks[b"eXIf"]))
    if not (is_closed := b"IEND" in chunks):
        data = data[: 8 + sum(len(body) + 12 for _, body in _chunks(data))] + END_CHUNK
        notices += odd("PNG", ["no end chunk"])
    try:
        decoded = imagecodecs.png_decode(data)
    except (
        imagecodecs.PngError,
        UnicodeError,
    ) as error:  # its text can come from a freed buffer
        raise _damage(data, is_closed) from error
    samples, valid = split_alpha(decoded, 2**bits - 1)
    if colour_type == PALETTE_TYPE:
        bits, notices = 8, notices + palette_notices(np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3))
    elif bits < 8:
        samples = samples // (255 // (2**bits - 1))  # the decoder stretches these to 8 bits
    stated = _significant_bits(bytes(chunks.get(b"sBIT", b"")), colour_type, bits)
    if stated:
        notices += (WIDENED if len(stated) == 1 else replace(WIDENED, mimics=FAMILIES, erases=True),)
    raster = Raster(samples, 2**bits - 1, "PNG", valid, alpha_of(decoded), metadata=metadata, notices=notices)
    return replace(raster, widened_from=max(stated, default=None), profile=_profile(bytes(chunks.get(b"iCCP", b""))))
