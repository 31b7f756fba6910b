"""PNG, at its stored depth."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from cefor.errors import ImageError
from cefor.images.raster import Raster, alpha_of, check_size, first_page, palette_notices, split_alpha, truncated

PALETTE_TYPE = 3


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position, view = 8, memoryview(data)
    while position + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        if kind == b"IEND":
            return
        yield kind, view[position + 8 : position + 8 + length]
        position += length + 12
    raise truncated("PNG")


def _damage(data: bytes) -> str:
    position = 8
    for kind, body in _chunks(data):
        position += len(body) + 12
        if zlib.crc32(body, zlib.crc32(kind)) != int.from_bytes(data[position - 4 : position]):
            return f"fails the checksum of its {kind.decode('latin-1')} chunk"
    return "has an invalid header, or missing or damaged image data"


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
    try:
        decoded = imagecodecs.png_decode(data)
    except imagecodecs.PngError as error:  # its text can come from a freed buffer, so it is not passed on
        raise ImageError("corrupt", f"The PNG file {_damage(data)}. Obtain an intact copy.") from error
    samples, valid = split_alpha(decoded, 2**bits - 1)
    if colour_type == PALETTE_TYPE:
        bits, notices = 8, notices + palette_notices(np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3))
    elif bits < 8:
        samples = samples // (255 // (2**bits - 1))  # the decoder stretches these to 8 bits
    return Raster(samples, 2**bits - 1, "PNG", valid, alpha_of(decoded), metadata=metadata, notices=notices)
