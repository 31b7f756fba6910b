"""Check the compressed strips or tiles of a TIFF page, and say what their compression means for a trace.

Strips and tiles are both called pieces here.
"""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.decoders import jpeg_2000, jpeg_xl
from cefor.images.decoders.jpeg import decode_rare, decode_stream, tables_of
from cefor.images.decoders.jpeg_stream import LOSSLESS, Stream, parse
from cefor.images.decoders.pillow import is_lossy_webp
from cefor.images.raster import JpegTables, Raster, compressed, lossy, perhaps_lossy, unsupported
from cefor.images.stored import Stored
from cefor.notices import Notice

# The values of the Compression tag for each codec.
JPEG = {7, 33007, 34892}
WEBP, PNG = {34927, 50001}, {34933}
JPEG_2000, JPEG_XL = {33003, 33004, 33005, 34712}, {50002, 52546}
PERHAPS_LOSSY = dict.fromkeys(JPEG_2000, "JPEG 2000") | dict.fromkeys(JPEG_XL, "JPEG XL")
PERHAPS_LOSSY |= dict.fromkeys((22610, 34934), "JPEG XR") | {34887: "LERC", 48124: "Jetraw", 32909: "PixarLog"}
SPARE = 64  # pixels by which a coded piece may exceed its place, since codecs work in whole blocks


def _pieces(page: Any, stored: Stored) -> Iterator[bytes]:
    """Yield the bytes of each strip or tile."""
    spans = zip(page.dataoffsets, page.databytecounts, strict=False)
    return (stored.read(offset, count) for offset, count in spans if count)


def _jpeg_stream(page: Any, piece: bytes) -> Stream:
    """Parse a piece as a JPEG, together with the tables that the page's pieces share."""
    return parse((page.jpegtables or b"\xff\xd8").removesuffix(b"\xff\xd9") + piece[2:])


def _piece_size(page: Any) -> tuple[int, int]:
    """Return the width and the height of a strip or tile."""
    if page.is_tiled:
        return page.tilewidth, page.tilelength
    return page.imagewidth, min(page.rowsperstrip, page.imagelength)


@contextmanager
def _naming_piece(number: int) -> Iterator[None]:
    """Add the number of the strip or tile to an error."""
    try:
        yield
    except ImageError as error:
        raise ImageError(error.code, f"Strip or tile {number} of the TIFF: {error.message}") from error


def _webp_size(piece: bytes) -> tuple[int, int]:
    """Read the width and the height from a WebP header: extended (VP8X), lossless (VP8L) or lossy."""
    if piece[12:16] == b"VP8X":
        return int.from_bytes(piece[24:27], "little") + 1, int.from_bytes(piece[27:30], "little") + 1
    if piece[12:16] == b"VP8L":
        both = int.from_bytes(piece[21:25], "little")
        return both % 2**14 + 1, (both >> 14) % 2**14 + 1
    return int.from_bytes(piece[26:28], "little") % 2**14, int.from_bytes(piece[28:30], "little") % 2**14


def _claim(page: Any, piece: bytes) -> tuple[int, int, int]:
    """Return the width, height and channels that a piece's own header gives."""
    if page.compression in JPEG:
        stream = _jpeg_stream(page, piece)
        return stream.width, stream.height, len(stream.components)
    if page.compression in JPEG_2000:
        codestream = jpeg_2000.read_header(piece)
        return codestream.width, codestream.height, codestream.components
    if page.compression in JPEG_XL:
        header = jpeg_xl.read_header(piece)
        return header.width, header.height, header.colours + len(header.extras)
    width, height = _webp_size(piece) if page.compression in WEBP else struct.unpack_from(">II", piece, 16)
    return width, height, 1


def check_claims(page: Any, stored: Stored) -> None:
    """Refuse a strip or tile that claims more than its place in the page, before it is decoded."""
    if page.compression not in JPEG | JPEG_2000 | JPEG_XL | WEBP | PNG:
        return
    room_width, room_height = _piece_size(page)
    room = (room_width + SPARE) * (room_height + SPARE) * max(page.samplesperpixel, 4)
    for number, piece in enumerate(_pieces(page, stored), 1):
        with _naming_piece(number):
            width, height, channels = _claim(page, piece)
        if width * height * max(channels, 1) > room:
            claim = f"claims {width} × {height} pixels in {channels} channels, where the page has room for"
            message = f"Strip or tile {number} of the TIFF {claim} {room_width} × {room_height}. Obtain an intact copy."
            raise ImageError("corrupt", message)


def planar_jpeg(page: Any, stored: Stored) -> Array:
    """Decode a page that has separate JPEGs for each colour, to `(height, width, samples)`."""
    width, height = _piece_size(page)
    across = math.ceil(page.imagewidth / width)
    down = math.ceil(page.imagelength / height)
    planes = np.zeros((down * height, across * width, page.samplesperpixel), page.dtype)
    places = np.ndindex(page.samplesperpixel, down, across)
    for (sample, row, column), piece in zip(places, _pieces(page, stored), strict=False):
        stream = _jpeg_stream(page, piece)
        if stream.width < min(width, page.imagewidth - column * width):
            raise unsupported("a TIFF with a separate, subsampled JPEG for each colour")
        is_plain = stream.bits == 8 and stream.kind not in LOSSLESS
        part = decode_stream(stream)[0] if is_plain else decode_rare(stream, "this kind of JPEG")
        part = part.reshape(stream.height, stream.width)[:height, :width]
        from_corner = planes[row * height :, column * width :, sample]
        from_corner[: part.shape[0], : part.shape[1]] = part
    return planes[: page.imagelength, : page.imagewidth]


def check_jpeg(page: Any, stored: Stored) -> tuple[JpegTables | None, tuple[Notice, ...]]:
    """Raise if a JPEG strip or tile is damaged, which tifffile passes over, and return the page's tables and notices.

    The page gets tables only if it is like one ordinary JPEG: its pieces share their tables and their block grid.
    """
    tables = set()
    doubts: list[Notice] = []
    for number, piece in enumerate(_pieces(page, stored), 1):
        with _naming_piece(number):
            stream = _jpeg_stream(page, piece)
            if stream.kind in LOSSLESS or stream.bits != 8:
                decode_rare(stream, "this kind of JPEG")
                continue
            if len(stream.components) != 2:  # two are grey with alpha, which only tifffile decodes
                doubts += decode_stream(stream)[1]
            tables.add(tables_of(stream))
    notices = tuple(dict.fromkeys(doubts))
    if not tables:
        return None, () if stream.kind in LOSSLESS else (lossy("This kind of JPEG"),)
    if page.samplesperpixel > 3:
        return None, (*notices, lossy("This kind of JPEG"))
    is_on_one_grid = page.is_tiled or page.rowsperstrip % 8 == 0 or page.rowsperstrip >= page.imagelength
    if len(tables) != 1 or not is_on_one_grid:
        return None, (*notices, lossy("Piecewise JPEG"))
    return tables.pop(), notices


def with_loss(page: Any, stored: Stored, raster: Raster) -> Raster:
    """Add the notice for a codec other than JPEG that is lossy, or may be."""
    if page.compression in WEBP and any(map(is_lossy_webp, _pieces(page, stored))):
        return compressed(raster, "WebP")
    if page.compression in JPEG_2000:
        header = jpeg_2000.read_header(next(_pieces(page, stored)))
        return raster.noting(jpeg_2000.loss_notice(header, raster))
    name = PERHAPS_LOSSY.get(page.compression)
    return raster.noting(perhaps_lossy(name, raster.samples)) if name else raster
