"""What the compression inside a TIFF page means for its samples."""

import struct
from collections.abc import Iterator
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

JPEG = {7, 33007, 34892}
WEBP, PNG = {34927, 50001}, {34933}
JPEG_2000, JPEG_XL = {33003, 33004, 33005, 34712}, {50002, 52546}
PERHAPS_LOSSY = dict.fromkeys(JPEG_2000, "JPEG 2000") | dict.fromkeys(JPEG_XL, "JPEG XL")
PERHAPS_LOSSY |= dict.fromkeys((22610, 34934), "JPEG XR") | {34887: "LERC", 48124: "Jetraw", 32909: "PixarLog"}
SPARE = 64  # pixels by which a coded piece may exceed its place, since codecs work in whole blocks


def _pieces(page: Any, stored: Stored) -> Iterator[bytes]:
    """The strips or tiles."""
    spans = zip(page.dataoffsets, page.databytecounts, strict=False)
    return (stored.read(offset, count) for offset, count in spans if count)


def _jpeg_stream(page: Any, piece: bytes) -> Stream:
    return parse((page.jpegtables or b"\xff\xd8").removesuffix(b"\xff\xd9") + piece[2:])


def _piece_size(page: Any) -> tuple[int, int]:
    return (
        (page.tilewidth, page.tilelength)
        if page.is_tiled
        else (page.imagewidth, min(page.rowsperstrip, page.imagelength))
    )


def _webp_size(piece: bytes) -> tuple[int, int]:
    if piece[12:16] == b"VP8X":
        return int.from_bytes(piece[24:27], "little") + 1, int.from_bytes(piece[27:30], "little") + 1
    if piece[12:16] == b"VP8L":
        both = int.from_bytes(piece[21:25], "little")
        return both % 2**14 + 1, (both >> 14) % 2**14 + 1
    return int.from_bytes(piece[26:28], "little") % 2**14, int.from_bytes(piece[28:30], "little") % 2**14


def _claim(page: Any, piece: bytes) -> tuple[int, int, int]:
    """The width, height and channels that a piece's own header gives."""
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
        try:
            width, height, channels = _claim(page, piece)
        except ImageError as error:
            raise ImageError(error.code, f"Strip or tile {number} of the TIFF: {error.message}") from error
        if width * height * max(channels, 1) > room:
            claim = f"claims {width} × {height} pixels in {channels} channels, where the page has room for"
            message = f"Strip or tile {number} of the TIFF {claim} {room_width} × {room_height}. Obtain an intact copy."
            raise ImageError("corrupt", message)


def planar_jpeg(page: Any, stored: Stored) -> Array:
    """`(height, width, samples)` of a page with a JPEG for each colour."""
    width, height = _piece_size(page)
    across, down = -(-page.imagewidth // width), -(-page.imagelength // height)
    planes = np.zeros((down * height, across * width, page.samplesperpixel), page.dtype)
    places = np.ndindex(page.samplesperpixel, down, across)
    for (sample, row, column), piece in zip(places, _pieces(page, stored), strict=False):
        stream = _jpeg_stream(page, piece)
        if stream.width < min(width, page.imagewidth - column * width):
            raise unsupported("a TIFF with a separate, subsampled JPEG for each colour")
        is_plain = stream.bits == 8 and stream.kind not in LOSSLESS
        part = decode_stream(stream)[0] if is_plain else decode_rare(stream, "this kind of JPEG")
        part = part.reshape(stream.height, stream.width)[:height, :width]
        planes[row * height :, column * width :, sample][: part.shape[0], : part.shape[1]] = part
    return planes[: page.imagelength, : page.imagewidth]


def check_jpeg(page: Any, stored: Stored) -> tuple[JpegTables | None, tuple[Notice, ...]]:
    """The tables of a page that holds JPEG data. Raises if a strip or tile is damaged, which tifffile passes over."""
    tables, notices = set(), dict[Notice, None]()
    for number, piece in enumerate(_pieces(page, stored), 1):
        try:
            stream = _jpeg_stream(page, piece)
            if stream.kind in LOSSLESS or stream.bits != 8:
                decode_rare(stream, "this kind of JPEG")
                continue
            if len(stream.components) != 2:  # grey with alpha, which only tifffile decodes
                notices |= dict.fromkeys(decode_stream(stream)[1])
            tables.add(tables_of(stream))
        except ImageError as error:
            raise ImageError(error.code, f"Strip or tile {number} of the TIFF: {error.message}") from error
    if not tables:
        return None, () if stream.kind in LOSSLESS else (lossy("This kind of JPEG"),)
    if page.samplesperpixel > 3:
        return None, (*notices, lossy("This kind of JPEG"))
    is_on_one_grid = page.is_tiled or page.rowsperstrip % 8 == 0 or page.rowsperstrip >= page.imagelength
    if len(tables) != 1 or not is_on_one_grid:
        return None, (*notices, lossy("Piecewise JPEG"))
    return tables.pop(), tuple(notices)


def with_loss(page: Any, stored: Stored, raster: Raster) -> Raster:
    """With what the lossy codecs other than JPEG mean for a trace."""
    if page.compression in WEBP and any(map(is_lossy_webp, _pieces(page, stored))):
        return compressed(raster, "WebP")
    if page.compression in JPEG_2000:
        return raster.noting(jpeg_2000.loss_notice(jpeg_2000.read_header(next(_pieces(page, stored))), raster))
    name = PERHAPS_LOSSY.get(page.compression)
    return raster.noting(perhaps_lossy(name, raster.samples)) if name else raster
