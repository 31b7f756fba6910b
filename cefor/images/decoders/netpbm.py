"""PBM, PGM and PPM. General decoders stretch these to 8 or 16 bits, which forges a comb."""

import re

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated
from cefor.notices import Notice

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"


def decode_netpbm(data: bytes, max_megapixels: float) -> Raster:
    """Decode the plain and binary forms, keeping the file's own `maxval`."""
    kind = data[1] - ord("0")
    bitmap, channels = kind in (1, 4), 3 if kind in (3, 6) else 1
    header = re.match(rb"P\d" + _FIELD * (2 if bitmap else 3) + rb"\s", data)
    if not header:
        raise ImageError("corrupt", "The PGM or PPM header is incomplete. Obtain an intact copy.")
    width, height, top = (*map(int, header.groups()), 1)[:3]
    check_size(width, height, max_megapixels)
    body, count = data[header.end() :], width * height * channels
    row_bytes = (width + 7) // 8 if bitmap else width * channels * (1 + (top > 255))
    if kind > 3 and data[header.end() - 1 : header.end() + 1] == b"\r\n" and len(body) == height * row_bytes + 1:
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
    has_more = re.search(rb"(?m)^\s{0,4}P[1-6][\s#]", body[height * row_bytes :][:16] if kind > 3 else body)
    notices = (Notice("multiple_pages", "The file holds more than one picture. The first was read."),)
    return Raster(samples.reshape(height, width, channels), top, "PNM", notices=notices if has_more else ())
