"""What the compression inside a TIFF page means for its samples."""

from typing import Any

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.decoders.jpeg import decode_rare, decode_stream, tables_of
from cefor.images.decoders.jpeg_2000 import perhaps_lossy
from cefor.images.decoders.jpeg_stream import LOSSLESS, parse
from cefor.images.decoders.pillow import is_lossy_webp
from cefor.images.raster import JpegTables, lossy
from cefor.notices import Notice

JPEG = {7, 33007, 34892}
WEBP = {34927, 50001}
PERHAPS_LOSSY = dict.fromkeys((33003, 33004, 33005, 34712), "JPEG 2000") | dict.fromkeys((50002, 52546), "JPEG XL")
PERHAPS_LOSSY |= dict.fromkeys((22610, 34934), "JPEG XR") | {34887: "LERC", 48124: "Jetraw", 32909: "PixarLog"}


def _pieces(page: Any, data: bytes) -> list[bytes]:
    """The strips or tiles."""
    spans = zip(page.dataoffsets, page.databytecounts, strict=False)
    return [data[offset : offset + count] for offset, count in spans if count]


def check_jpeg(page: Any, data: bytes) -> tuple[JpegTables | None, tuple[Notice, ...]]:
    """The tables of a page that holds JPEG data. Raises if a strip or tile is damaged, which tifffile passes over."""
    shared = (page.jpegtables or b"\xff\xd8").removesuffix(b"\xff\xd9")
    tables, notices = set(), dict[Notice, None]()
    for number, piece in enumerate(_pieces(page, data), 1):
        try:
            stream = parse(shared + piece[2:])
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


def loss_notices(page: Any, data: bytes, samples: Array) -> tuple[Notice, ...]:
    """For the lossy codecs other than JPEG."""
    if page.compression in WEBP and any(map(is_lossy_webp, _pieces(page, data))):
        return (lossy("WebP"),)
    name = PERHAPS_LOSSY.get(page.compression)
    return (perhaps_lossy(name, samples),) if name else ()
