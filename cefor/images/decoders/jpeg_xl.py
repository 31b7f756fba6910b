"""Read JPEG XL. The layout comes from the header (ISO/IEC 18181-1), since the decoder's array does not say it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.exif import exif_fields
from cefor.images.raster import (
    CMYK,
    Embedded,
    Raster,
    check_size,
    lossy,
    perhaps_lossy,
    split_alpha,
    to_integers,
    unsupported,
)
from cefor.images.stored import Pages, Stored, numbered
from cefor.settings import MOST_PAGES

NAME, SIGNATURE = "JPEG XL", b"\xff\x0a"
# The ratios of width to height that a header can name, from the code 1 on.
RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
ALPHA, SPOT_COLOUR, BLACK, FILTER_ARRAY = 0, 2, 4, 5  # kinds of extra channel
GREY = 1  # a colour space
MOST_CHANNELS = 16  # an animation that is no wider may be an array whose last axis holds channels
LONGEST_HEADER = 1 << 14  # bytes
LARGEST_METADATA = 1 << 23  # bytes

Choice = tuple[int, int]  # an offset, and the bits that are added to it


class _Bits:
    """Reads the header's fields, which are packed from the lowest bit up."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        """Read a number of `count` bits."""
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def flag(self) -> bool:
        return bool(self.take(1))

    def choose(self, *choices: Choice) -> int:
        """Read a number that opens with two bits, which choose one of four ways to code it."""
        offset, count = choices[self.take(2)]
        return offset + self.take(count)

    def enumerated(self) -> int:
        return self.choose((0, 0), (1, 0), (2, 4), (18, 6))

    def _side(self, is_small: bool) -> int:
        if is_small:
            return 8 * (self.take(5) + 1)
        return self.choose((1, 9), (1, 13), (1, 18), (1, 30))

    def size(self) -> tuple[int, int]:
        """Read a width and a height. The width may be given by its ratio to the height."""
        is_small = self.flag()
        height = self._side(is_small)
        ratio = self.take(3)
        if ratio == 0:
            return self._side(is_small), height
        across, down = RATIOS[ratio - 1]
        return height * across // down, height

    def skip_preview(self) -> None:
        """Pass over the size of the preview."""
        in_eighths = self.flag()
        sides = ((16, 0), (32, 0), (1, 5), (33, 9)) if in_eighths else ((1, 6), (65, 8), (321, 10), (1345, 12))
        self.choose(*sides)  # the height
        if self.take(3) == 0:  # no ratio, so the width follows
            self.choose(*sides)

    def skip_timing(self) -> None:
        """Pass over an animation's frame rate, its number of loops, and whether it has time codes."""
        self.choose((100, 0), (1000, 0), (1, 10), (1, 30))
        self.choose((1, 0), (1001, 0), (1, 8), (1, 10))
        self.choose((0, 0), (0, 3), (0, 16), (0, 32))
        self.flag()

    def depth(self) -> int:
        """Read the bits per sample."""
        is_float = self.flag()
        if not is_float:
            return self.choose((8, 0), (10, 0), (12, 0), (1, 6))
        bits = self.choose((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)  # the bits of the exponent
        return bits

    def extra_channel(self) -> int:
        """Pass over the description of an extra channel, and return its kind."""
        is_default = self.flag()
        if is_default:
            return ALPHA
        kind = self.enumerated()
        self.depth()
        self.choose((0, 0), (3, 0), (4, 0), (1, 3))  # its subsampling
        name_length = self.choose((0, 0), (0, 4), (16, 5), (48, 10))
        self.take(8 * name_length)
        if kind == ALPHA:
            self.flag()  # whether it is premultiplied
        elif kind == SPOT_COLOUR:
            self.take(64)
        elif kind == FILTER_ARRAY:
            self.choose((1, 0), (0, 2), (3, 4), (19, 8))
        return kind


@dataclass(frozen=True)
class Header:
    """What the header says of the picture. The defaults are those of the standard."""

    width: int
    height: int
    bits: int = 8
    colours: int = 3
    extras: tuple[int, ...] = ()  # the kind of each extra channel
    is_animated: bool = False
    is_lossy: bool = True  # for certain; a file that keeps its own colour space may be lossy too


def read_header(data: bytes) -> Header:
    """Read the header of a bare codestream, or of the one in a container."""
    boxes = [place for place in (data.find(b"jxlc"), data.find(b"jxlp")) if place >= 0]
    start = 0 if data.startswith(SIGNATURE) else data.find(SIGNATURE, min(boxes, default=0))
    bits = _Bits(data[start + 2 : start + LONGEST_HEADER])
    width, height = bits.size()
    is_default = bits.flag()
    if is_default:
        return Header(width, height)

    is_animated = False
    has_extra_fields = bits.flag()
    if has_extra_fields:
        bits.take(3)  # the orientation
        if bits.flag():
            bits.size()  # the size at which it is shown
        if bits.flag():
            bits.skip_preview()
        is_animated = bits.flag()
        if is_animated:
            bits.skip_timing()
    depth = bits.depth()
    bits.flag()  # whether 16-bit buffers suffice
    extra_count = bits.choose((0, 0), (1, 0), (2, 4), (1, 12))
    extras = tuple(bits.extra_channel() for _ in range(extra_count))
    is_xyb = bits.flag()  # the colour space of lossy coding
    colours = 3
    is_srgb = bits.flag()
    if not is_srgb:
        bits.flag()  # whether a profile follows
        if bits.enumerated() == GREY:
            colours = 1
    return Header(width, height, bits=depth, colours=colours, extras=extras, is_animated=is_animated, is_lossy=is_xyb)


def _boxes(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the type and the content of each box. A bare codestream has none."""
    position = 0
    while not data.startswith(SIGNATURE) and position + 8 <= len(data):
        size = int.from_bytes(data[position : position + 4])
        start = position + 8
        if size == 1:  # the true size follows, in 64 bits
            size = int.from_bytes(data[start : start + 8])
            start += 8
        end = position + size if size else len(data)
        if end < start:
            return
        yield data[position + 4 : position + 8], memoryview(data)[start:end]
        position = end


def _metadata_box(data: bytes, wanted: bytes) -> bytes | None:
    """Return the first box of a type. A `brob` box holds another's type, and then its content under Brotli."""
    import imagecodecs

    for kind, body in _boxes(data):
        if kind == wanted:
            return bytes(body)
        if kind == b"brob" and body[:4] == wanted:
            try:
                return bytes(imagecodecs.brotli_decode(bytes(body[4:]), out=LARGEST_METADATA))
            except (imagecodecs.BrotliError, RuntimeError):  # left as it is, it is reported as unreadable
                return bytes(body)
    return None


def _embedded(data: bytes) -> Embedded:
    """Collect the Exif block and the XMP."""
    exif = _metadata_box(data, b"Exif")
    if exif:
        exif = exif[4 + int.from_bytes(exif[:4]) :]  # it opens with the offset of its TIFF header
    return Embedded(exif, _metadata_box(data, b"xml "))


def _planes(data: bytes, header: Header, frame: int) -> Array:
    """Decode one frame to `(height, width, channels)`, whichever way round the decoder gives it."""
    import imagecodecs

    decoded = imagecodecs.jpegxl_decode(data, frame, keeporientation=True)
    size = header.height, header.width
    count = header.colours + len(header.extras)
    if decoded.shape in (size, (*size, count)) and decoded.size == count * header.height * header.width:
        return np.asarray(decoded.reshape(*size, count))
    if decoded.shape == (count, *size):
        return np.moveaxis(decoded, 0, 2)
    raise unsupported(f"a {NAME} file with {len(header.extras)} extra channels", "Export each channel to TIFF")


def _frame_count(data: bytes) -> int:
    """Count an animation's frames, which no header does, by doubling and then bisecting.

    Asked for a frame that is missing, the decoder leaves its output as it was.
    """
    import imagecodecs

    scratch = imagecodecs.jpegxl_decode(data, 0, keeporientation=True)

    def has_at_least(count: int) -> bool:
        for filler in 0, 1:  # a real frame could equal one of them
            scratch.fill(filler)
            if (imagecodecs.jpegxl_decode(data, count - 1, keeporientation=True, out=scratch) != filler).any():
                return True
        return False

    known = 1
    too_many = 2
    while too_many <= MOST_PAGES and has_at_least(too_many):
        known = too_many
        too_many *= 2
    while too_many - known > 1:
        middle = (known + too_many) // 2
        if has_at_least(middle):
            known = middle
        else:
            too_many = middle
    return known


def _labels(frames: int, others: list[int]) -> list[str]:
    """Label the pages: for each frame its colours, and then each of its `others`, which are channels."""
    channel_labels = ["", *(f"channel {index + 1}" for index in others)]
    pairs = product(numbered("frame", frames), channel_labels)
    return [", ".join(filter(None, pair)) for pair in pairs]


def open_jpeg_xl(stored: Stored, max_megapixels: float) -> Pages:
    """Open a JPEG XL file. Each frame is a page, and so is each extra channel other than alpha and black."""
    data = stored.whole
    header = read_header(data)
    check_size(header.width, header.height, max_megapixels, header.colours + len(header.extras))
    frames = _frame_count(data) if header.is_animated else 1
    if header.width <= MOST_CHANNELS < frames:  # some writers store an array's rows as frames
        form = f"a {NAME} animation {header.width} pixels wide, whose frames may be the rows of one picture"
        raise unsupported(form, "Export each channel to TIFF")
    alpha = header.colours + header.extras.index(ALPHA) if ALPHA in header.extras else None
    others = [index for index, kind in enumerate(header.extras, header.colours) if kind not in (ALPHA, BLACK)]
    parts = [slice(header.colours), *(slice(index, index + 1) for index in others)]
    embedded = _embedded(data)
    metadata = exif_fields(embedded.exif) if embedded.exif else {}

    def decode(page: int) -> Raster:
        frame, part = divmod(page, len(parts))
        decoded = _planes(data, header, frame)
        samples, top, notices = to_integers(decoded, min(header.bits, 8 * decoded.itemsize))
        if samples.max() > top:
            raise ImageError("unsupported", f"The {NAME} file's channels differ in depth. Export each to TIFF.")
        valid = None if alpha is None else split_alpha(samples[..., [0, alpha]], top)[1]
        shown = samples[..., parts[part]]
        notices += (lossy(NAME) if header.is_lossy else perhaps_lossy(NAME, shown),)
        if BLACK in header.extras:
            notices += (CMYK,)
        opacity = samples[..., alpha] if alpha is not None and top in (255, 65535) else None
        return Raster(shown, top, NAME, valid, opacity, metadata=metadata, notices=notices, embedded=embedded)

    return Pages(_labels(frames, others), decode)
