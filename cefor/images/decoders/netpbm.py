"""Read PBM, PGM and PPM with their own `maxval`. General decoders stretch them to 8 or 16 bits, which forges a comb."""

import re
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated
from cefor.images.stored import Pages, Stored, numbered

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"  # a number, after white space and comments
_NEXT = re.compile(rb"\s{0,4}(P[1-6])[\s#]")  # a further picture, right after binary samples
_NEXT_PLAIN = re.compile(rb"(?m)^\s{0,4}(P[1-6])[\s#]")  # a further picture, on any line after samples in text


@dataclass(frozen=True)
class _Header:
    """The header of one picture."""

    kind: int  # the digit after the P: 1 to 3 for a bitmap, grey and colour in text, and 4 to 6 for the same in binary
    width: int
    height: int
    top: int  # the `maxval`
    end: int  # where the samples begin

    @property
    def is_binary(self) -> bool:
        return self.kind > 3

    @property
    def is_bitmap(self) -> bool:
        return self.kind in (1, 4)

    @property
    def channels(self) -> int:
        return 3 if self.kind in (3, 6) else 1

    @property
    def sample_count(self) -> int:
        return self.width * self.height * self.channels

    @property
    def sample_bytes(self) -> int:
        return 2 if self.top > 255 else 1

    @property
    def row_bytes(self) -> int:
        """The length of a row in the binary forms."""
        return (self.width + 7) // 8 if self.is_bitmap else self.width * self.channels * self.sample_bytes


def _header(data: bytes, start: int = 0) -> _Header:
    """Read the header of the picture at `start`. A bitmap has no `maxval`."""
    kind = data[start + 1] - ord("0")
    is_bitmap = kind in (1, 4)
    found = re.compile(rb"P\d" + _FIELD * (2 if is_bitmap else 3) + rb"\s").match(data, start)
    if not found:
        raise ImageError("corrupt", "The PGM or PPM header is incomplete. Obtain an intact copy.")
    top = 1 if is_bitmap else int(found[3])
    return _Header(kind, width=int(found[1]), height=int(found[2]), top=top, end=found.end())


def _starts(data: bytes) -> list[int]:
    """Find where each picture starts, since a file may hold several in a row."""
    starts = [0]
    while True:
        try:
            header = _header(data, starts[-1])
        except ImageError:
            return starts
        if header.is_binary:
            following = _NEXT.match(data, min(header.end + header.height * header.row_bytes, len(data)))
        else:
            following = _NEXT_PLAIN.search(data, header.end)
        if not following:
            return starts
        starts.append(following.start(1))


def _text_values(body: bytes, header: _Header) -> Array:
    """Read samples that are written as decimal numbers. A bitmap's digits need no space between them."""
    without_comments = re.sub(rb"#[^\r\n]*", b"", body)
    tokens = re.findall(rb"\d" if header.is_bitmap else rb"\S+", without_comments)[: header.sample_count]
    if not all(token.isdigit() and len(token) < 11 for token in tokens):
        raise ImageError("corrupt", "The PGM or PPM file holds text that is no sample. Obtain an intact copy.")
    return np.array([int(token) for token in tokens], np.int64)


def _binary_values(body: bytes, header: _Header) -> Array:
    """Read as many binary samples as the picture needs, or as the file holds."""
    if not header.is_bitmap:
        count = min(header.sample_count, len(body) // header.sample_bytes)
        return np.frombuffer(body, f">u{header.sample_bytes}", count)
    row_count = min(header.height, len(body) // header.row_bytes)
    rows = np.frombuffer(body, np.uint8, row_count * header.row_bytes).reshape(-1, header.row_bytes)
    return np.unpackbits(rows, axis=1)[:, : header.width].ravel()


def _decode(data: bytes, max_megapixels: float) -> Raster:
    """Decode the one picture in `data`."""
    header = _header(data)
    check_size(header.width, header.height, max_megapixels)
    body = data[header.end :]
    if header.is_binary:
        has_windows_line_end = data[header.end - 1 : header.end + 1] == b"\r\n"
        if has_windows_line_end and len(body) == header.height * header.row_bytes + 1:
            body = body[1:]
        values = _binary_values(body, header)
    else:
        values = _text_values(body, header)
    if len(values) < header.sample_count:
        raise truncated("PGM or PPM")
    if not 0 < header.top < 65536 or values.max() > header.top:
        message = f"The samples do not fit the header's maxval of {header.top}. Obtain an intact copy."
        raise ImageError("corrupt", message)
    if header.is_bitmap:
        values = 1 - values  # a bitmap has 1 for black
    samples = values.astype(np.uint8 if header.top < 256 else np.uint16)
    return Raster(samples.reshape(header.height, header.width, header.channels), header.top, "PNM")


def open_netpbm(stored: Stored, max_megapixels: float) -> Pages:
    """Open a file, with a page for each picture in it."""
    if stored.size > len(stored.header) and re.match(rb"P\d" + _FIELD * 2 + rb"\s", stored.header):
        first = _header(stored.header)  # refuse an oversized file before it is read whole
        check_size(first.width, first.height, max_megapixels)
    bounds = [*_starts(stored.whole), stored.size]

    def decode(page: int) -> Raster:
        return _decode(stored.whole[bounds[page] : bounds[page + 1]], max_megapixels)

    return Pages(numbered("picture", len(bounds) - 1), decode)
