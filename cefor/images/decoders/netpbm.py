"""PBM, PGM and PPM. General decoders stretch these to 8 or 16 bits, which forges a comb."""

import re

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated
from cefor.images.stored import Pages, Stored, numbered

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"
_NEXT, _NEXT_PLAIN = re.compile(rb"\s{0,4}(P[1-6])[\s#]"), re.compile(rb"(?m)^\s{0,4}(P[1-6])[\s#]")


def _header(data: bytes, start: int) -> tuple[int, int, int, int, int]:
    """The kind, width, height and `maxval` of the picture at `start`, and where its samples begin."""
    kind = data[start + 1] - ord("0")
    header = re.compile(rb"P\d" + _FIELD * (2 if kind in (1, 4) else 3) + rb"\s").match(data, start)
    if not header:
        raise ImageError("corrupt", "The PGM or PPM header is incomplete. Obtain an intact copy.")
    width, height, top = (*map(int, header.groups()), 1)[:3]
    return kind, width, height, top, header.end()


def _row_bytes(kind: int, width: int, top: int) -> int:
    return (width + 7) // 8 if kind in (1, 4) else width * (3 if kind in (3, 6) else 1) * (1 + (top > 255))


def _starts(data: bytes) -> list[int]:
    """Of the pictures, which may follow each other."""
    starts = [0]
    while True:
        try:
            kind, width, height, top, body = _header(data, starts[-1])
        except ImageError:
            return starts
        following = (
            _NEXT.match(data, min(body + height * _row_bytes(kind, width, top), len(data)))
            if kind > 3
            else _NEXT_PLAIN.search(data, body)
        )
        if not following:
            return starts
        starts.append(following.start(1))


def _decode(data: bytes, max_megapixels: float) -> Raster:
    """The plain and binary forms, keeping the file's own `maxval`."""
    kind, width, height, top, start = _header(data, 0)
    check_size(width, height, max_megapixels)
    bitmap, channels = kind in (1, 4), 3 if kind in (3, 6) else 1
    body, count = data[start:], width * height * channels
    if kind > 3 and data[start - 1 : start + 1] == b"\r\n" and len(body) == height * _row_bytes(kind, width, top) + 1:
        body = body[1:]  # a header with Windows line ends
    values: Array
    if kind <= 3:
        tokens = re.findall(rb"\d" if bitmap else rb"\S+", re.sub(rb"#[^\r\n]*", b"", body))
        if not all(token.isdigit() and len(token) < 11 for token in tokens[:count]):
            raise ImageError("corrupt", "The PGM or PPM file holds text that is no sample. Obtain an intact copy.")
        values = np.array([int(token) for token in tokens[:count]], np.int64)
    elif bitmap:
        stride = (width + 7) // 8
        rows = np.frombuffer(body, np.uint8, min(height, len(body) // stride) * stride).reshape(-1, stride)
        values = np.unpackbits(rows, axis=1)[:, :width].ravel()
    else:
        size = 1 + (top > 255)
        values = np.frombuffer(body, f">u{size}", min(count, len(body) // size))
    if len(values) < count:
        raise truncated("PGM or PPM")
    if not 0 < top < 65536 or values.max() > top or values.min() < 0:
        raise ImageError("corrupt", f"The samples do not fit the header's maxval of {top}. Obtain an intact copy.")
    samples = (1 - values if bitmap else values).astype(np.uint8 if top < 256 else np.uint16)
    return Raster(samples.reshape(height, width, channels), top, "PNM")


def open_netpbm(stored: Stored, max_megapixels: float) -> Pages:
    if stored.size > len(stored.header) and re.match(rb"P\d" + _FIELD * 2 + rb"\s", stored.header):
        check_size(*_header(stored.header, 0)[1:3], max_megapixels)
    bounds = [*_starts(stored.whole), stored.size]
    labels = numbered("picture", len(bounds) - 1)
    return Pages(labels, lambda page: _decode(stored.whole[bounds[page] : bounds[page + 1]], max_megapixels))
