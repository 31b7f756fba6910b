"""Read PNG and animated PNG at their stored depth. Gamma and colour profiles are recorded, and never applied."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from cefor.errors import ImageError
from cefor.images.exif import exif_fields
from cefor.images.raster import (
    Embedded,
    Encoding,
    Raster,
    alpha_of,
    check_size,
    odd,
    palette_notices,
    split_alpha,
    truncated,
)
from cefor.images.stored import Pages, Stored, one_page
from cefor.notices import FAMILIES, Notice

PALETTE_TYPE = 3  # a colour type
LARGEST_TEXT = 1 << 24  # bytes of a profile or of metadata
END_CHUNK = b"\0\0\0\0IEND\xaeB`\x82"
WIDENED = Notice("widened_samples", "The file says that its samples were widened from fewer bits, which makes a comb.")


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the type and the body of each whole chunk, up to the end chunk."""
    view = memoryview(data)
    position = 8
    while position + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        if position + length + 12 > len(data) or not kind.isalpha():
            return
        yield kind, view[position + 8 : position + 8 + length]
        if kind == b"IEND":
            return
        position += length + 12


def _damage(data: bytes, is_closed: bool) -> ImageError:
    """Work out why the decoder refused a file. `is_closed` says whether the file had its end chunk."""
    position = 8
    for kind, body in _chunks(data):
        position += len(body) + 12
        stated_checksum = int.from_bytes(data[position - 4 : position])
        if zlib.crc32(body, zlib.crc32(kind)) != stated_checksum:
            message = f"The PNG file fails the checksum of its {kind.decode('latin-1')} chunk. Obtain an intact copy."
            return ImageError("corrupt", message)
    if not is_closed:
        return truncated("PNG")
    message = "The PNG file has an invalid header, or missing or damaged image data. Obtain an intact copy."
    return ImageError("corrupt", message)


def _significant_bits(chunk: bytes, colour_type: int, bits: int) -> set[int]:
    """Return the depths under `bits` from which an `sBIT` chunk says that the colour channels were widened."""
    channels = 3 if colour_type & 2 else 1
    return {stated for stated in chunk[:channels] if 0 < stated < bits}


def _inflated(data: bytes) -> bytes | None:
    """Inflate a profile or a text, up to a limit. Returns None if it is empty or damaged."""
    try:
        return zlib.decompressobj().decompress(data, LARGEST_TEXT) or None
    except zlib.error:
        return None


def _raw_profile(text: bytes) -> bytes | None:
    """Read metadata in ImageMagick's form: a name, a length, and lines of hexadecimal digits."""
    try:
        return bytes.fromhex(b"".join(text.split()[2:]).decode("ascii"))
    except ValueError:
        return None


def _embedded(data: bytes) -> Embedded:
    """Collect the Exif block and the XMP. Their standard chunks count before ImageMagick's."""
    found: dict[bytes, bytes | None] = {}
    for kind, body in _chunks(data):
        keyword = bytes(body[:80]).partition(b"\0")[0]
        rest = body[len(keyword) + 1 :]
        if kind == b"eXIf":
            found[b"exif"] = bytes(body)
        elif kind == b"iTXt" and keyword == b"XML:com.adobe.xmp":
            text = bytes(rest[2:]).split(b"\0", 2)[-1]
            found[b"xmp"] = _inflated(text) if rest[:1] == b"\1" else text
        elif kind in (b"tEXt", b"zTXt") and keyword in (b"Raw profile type exif", b"Raw profile type xmp"):
            text = bytes(rest) if kind == b"tEXt" else _inflated(bytes(rest[1:])) or b""
            found.setdefault(keyword.split()[-1], _raw_profile(text))
    return Embedded(found.get(b"exif"), found.get(b"xmp"))


def _encoding(chunks: dict[bytes, memoryview]) -> Encoding | None:
    """Return the declared colour encoding, by the standard's order of precedence: cICP, a profile, sRGB, gAMA."""
    if len(chunks.get(b"cICP", b"")) == 4:
        return Encoding(primaries=chunks[b"cICP"][0], transfer=chunks[b"cICP"][1])
    if b"sRGB" in chunks or b"iCCP" in chunks:
        return None
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")[:4])
    return Encoding(gamma=gamma / 1e5) if gamma else None


def _metadata(chunks: dict[bytes, memoryview], exif: bytes | None) -> dict[str, str]:
    """Return the fields that go into a report."""
    metadata = {}
    if len(chunks.get(b"gAMA", b"")) == 4:
        metadata["png_gamma"] = f"{int.from_bytes(chunks[b'gAMA']) / 1e5:g}"
    if b"iCCP" in chunks:
        metadata["icc_profile"] = bytes(chunks[b"iCCP"][:80]).split(b"\0")[0].decode("latin-1")
    if exif:
        metadata |= exif_fields(exif)
    return metadata


def _profile(chunks: dict[bytes, memoryview]) -> bytes | None:
    """Return the ICC profile, which follows its name and a byte for the method of compression."""
    _, _, after_name = bytes(chunks.get(b"iCCP", b"")).partition(b"\0")
    return _inflated(after_name[1:])


def _header(data: bytes, max_megapixels: float) -> tuple[int, int, int, int]:
    """Return the width, height, bits and colour type, and refuse an oversized picture."""
    if len(data) < 33:
        raise truncated("PNG")
    if data[12:16] != b"IHDR":
        raise ImageError("corrupt", "The PNG file has no header chunk. Obtain an intact copy.")
    width, height, bits, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size(width, height, max_megapixels)
    return width, height, bits, colour_type


def _decode(data: bytes, max_megapixels: float) -> Raster:
    """Decode the default picture, which is the only one unless the file is an animation."""
    import imagecodecs

    _, _, bits, colour_type = _header(data, max_megapixels)
    chunks = dict(_chunks(data))
    embedded = _embedded(data)
    metadata = _metadata(chunks, embedded.exif)
    notices: tuple[Notice, ...] = ()
    is_closed = b"IEND" in chunks
    if not is_closed:
        end_of_whole_chunks = 8 + sum(len(body) + 12 for _, body in _chunks(data))
        data = data[:end_of_whole_chunks] + END_CHUNK
        notices += odd("PNG", ["no end chunk"])
    try:
        decoded = imagecodecs.png_decode(data)
    except (imagecodecs.PngError, UnicodeError) as error:  # the error's own text can come from a freed buffer
        raise _damage(data, is_closed) from error

    samples, valid = split_alpha(decoded, 2**bits - 1)
    if colour_type == PALETTE_TYPE:
        bits = 8
        palette = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        notices += palette_notices(samples, palette)
    elif bits < 8:
        samples = samples // (255 // (2**bits - 1))  # the decoder stretches these to 8 bits
    original_depths = _significant_bits(bytes(chunks.get(b"sBIT", b"")), colour_type, bits)
    if len(original_depths) == 1:
        notices += (WIDENED,)
    elif original_depths:  # channels of different depths cannot be brought back to one
        notices += (replace(WIDENED, mimics=FAMILIES, erases=True),)
    return Raster(
        samples,
        top=2**bits - 1,
        format="PNG",
        valid=valid,
        alpha=alpha_of(decoded),
        metadata=metadata,
        notices=notices,
        profile=_profile(chunks),
        widened_from=max(original_depths, default=None),
        encoding=_encoding(chunks),
        embedded=embedded,
    )


def _chunk(kind: bytes, body: bytes | memoryview) -> bytes:
    """Write a chunk, with its length and checksum."""
    return len(body).to_bytes(4) + kind + body + zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)


def _frames(data: bytes) -> list[tuple[bytes, list[memoryview]]]:
    """Return the control chunk and the image data of each frame. The default picture may be the first frame."""
    frames: list[tuple[bytes, list[memoryview]]] = []
    for kind, body in _chunks(data):
        if kind == b"fcTL":
            frames.append((bytes(body), []))
        elif frames and kind in (b"IDAT", b"fdAT"):
            frames[-1][1].append(body[4:] if kind == b"fdAT" else body)
    return frames


def _decode_frame(data: bytes, control: bytes, parts: list[memoryview], max_megapixels: float) -> Raster:
    """Decode a frame as a PNG file of its own, and put it in its place on the canvas.

    The rest of the canvas does not count. Blending the frame with earlier ones would change its levels.
    """
    canvas_width, canvas_height, _, _ = _header(data, max_megapixels)
    width, height, x, y = struct.unpack_from(">4I", control.ljust(20, b"\0"), 4)
    if x + width > canvas_width or y + height > canvas_height:
        raise ImageError("corrupt", "A frame of the animated PNG leaves its canvas. Obtain an intact copy.")
    before_image_data = takewhile(lambda chunk: chunk[0] != b"IDAT", _chunks(data))
    shared = [_chunk(kind, body) for kind, body in before_image_data if kind not in (b"IHDR", b"acTL", b"fcTL")]
    header = _chunk(b"IHDR", struct.pack(">II", width, height) + data[24:29])
    own_file = b"".join([data[:8], header, *shared, _chunk(b"IDAT", b"".join(parts)), END_CHUNK])
    frame = _decode(own_file, max_megapixels)
    if (width, height) == (canvas_width, canvas_height):
        return frame
    margins = [(y, canvas_height - y - height), (x, canvas_width - x - width)]
    valid = np.ones((height, width), bool) if frame.valid is None else frame.valid
    return replace(frame, samples=np.pad(frame.samples, [*margins, (0, 0)]), valid=np.pad(valid, margins), alpha=None)


def _open_animation(data: bytes, default_is_no_frame: bool, max_megapixels: float) -> Pages:
    """List the frames as a viewer shows them, then a default picture that is no frame, then any missing frames."""
    frames = _frames(data)
    labels = [f"frame {number + 1}" for number in range(len(frames))]
    if default_is_no_frame:
        labels.append("the default picture, which is no frame")
    present = len(labels)
    control = next(body for kind, body in _chunks(data) if kind == b"acTL")
    if int.from_bytes(control[:4]) > len(frames):
        labels.append("the missing frames")
    default_page = len(frames) if default_is_no_frame else 0

    def decode(page: int) -> Raster:
        if page == present:
            raise truncated("animated PNG")
        if page == default_page:
            return _decode(data, max_megapixels)
        return _decode_frame(data, *frames[page], max_megapixels)

    return Pages(labels, decode)


def open_png(stored: Stored, max_megapixels: float) -> Pages:
    """Open a PNG file. An animation has a page for each frame."""
    _header(stored.header, max_megapixels)  # refuse an oversized file before it is read whole
    data = stored.whole
    kinds = [kind for kind, _ in _chunks(data)]
    if not {b"acTL", b"fcTL", b"IDAT"} <= set(kinds):
        return one_page(_decode(data, max_megapixels))
    default_is_no_frame = kinds.index(b"IDAT") < kinds.index(b"fcTL")
    return _open_animation(data, default_is_no_frame, max_megapixels)
