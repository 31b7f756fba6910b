"""Unpack a PDF's streams, with a limit on the size to which each may grow.

qpdf enforces such a limit for every filter but LZW. What LZW data unpacks to is therefore counted here first.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

import pikepdf

from cefor.errors import ImageError
from cefor.images.documents.parts import over_limit

LZW_CLEAR, LZW_END, LZW_FIRST_ENTRY = 256, 257, 258  # codes; the lower ones stand for single bytes
LZW_CODES = 4096


def as_list(value: Any) -> list[Any]:
    """Return an entry that a PDF may give as an array, as a single item or not at all."""
    if value is None:
        return []
    return list(value) if isinstance(value, pikepdf.Array) else [value]


def filters_of(fields: Any) -> list[str]:
    """Name a stream's filters, in the order in which they are undone."""
    return [str(name) for name in as_list(fields.get("/Filter"))]


def _too_large(most: int) -> ImageError:
    return over_limit(f"This part of the PDF unpacks to more than the {most:,} bytes that it may")


@contextmanager
def unpacking_at_most(most: int) -> Iterator[None]:
    """Make qpdf give up on a stream that grows further. Its limits hold for the whole process, so they are put back."""
    names = "flate_max_memory", "run_length_max_memory", "png_max_memory", "tiff_max_memory"
    before: Any = pikepdf.settings.set_qpdf_limits(**dict.fromkeys(names, most))  # type: ignore[arg-type]
    try:
        yield
    except Exception as error:
        if "memory limit exceeded" in str(error):
            raise _too_large(most) from error
        raise
    finally:
        pikepdf.settings.set_qpdf_limits(**before)


def _lzw_lengths(data: bytes, early_change: int) -> Iterator[int]:
    """Yield how many bytes each LZW code unpacks to, without unpacking it. Stops at the end or at an invalid code.

    Each code adds an entry to the table, which is one byte longer than its own output. Codes grow from 9 to 12 bits
    as the table fills, or one code sooner if `early_change` is 1.
    """
    entry_lengths: list[int] = []
    width = 9
    pending = pending_bits = 0
    for byte in data:
        pending = pending << 8 | byte
        pending_bits += 8
        if pending_bits < width:
            continue
        pending_bits -= width
        code, pending = divmod(pending, 1 << pending_bits)
        if code == LZW_CLEAR:
            entry_lengths.clear()
            width = 9
            continue
        if code == LZW_END or code >= LZW_FIRST_ENTRY + len(entry_lengths):
            return
        length = 1 if code < LZW_CLEAR else entry_lengths[code - LZW_FIRST_ENTRY]
        yield length
        if len(entry_lengths) < LZW_CODES:
            entry_lengths.append(length + 1)
        if LZW_END + len(entry_lengths) + early_change in (512, 1024, 2048):
            width += 1


def _undone(raw: bytes, filters: list[str], fields: Any, most: int) -> bytes:
    """Have qpdf undo the first `filters` of a stream, in a scratch copy that has only those."""
    if not filters:
        return raw
    given = as_list(fields.get("/DecodeParms")) + [None] * len(filters)
    numbers = [{key: value for key, value in (own or {}).items() if isinstance(value, int)} for own in given]
    with pikepdf.new() as scratch, unpacking_at_most(most):
        stream = scratch.make_stream(raw)
        stream.Filter = pikepdf.Array(map(pikepdf.Name, filters))
        stream.DecodeParms = pikepdf.Array(pikepdf.Dictionary(own) if own else None for own in numbers[: len(filters)])
        return bytes(stream.read_bytes(pikepdf.StreamDecodeLevel.specialized))


def check_lzw(fields: Any, most: int, raw: bytes | None = None) -> None:
    """Raise if an LZW filter of a stream would unpack to more than `most` bytes.

    An inline image is no stream object, so it gives its dictionary and its `raw` bytes apart. Both settings of
    /EarlyChange are counted, which is cheap, since the wrong one soon meets an invalid code.
    """
    filters = filters_of(fields)
    for place, name in enumerate(filters):
        if name not in ("/LZWDecode", "/LZW"):
            continue
        packed = _undone(fields.read_raw_bytes() if raw is None else raw, filters[:place], fields, most)
        for early_change in 0, 1:
            if any(size > most for size in accumulate(_lzw_lengths(packed, early_change))):
                raise _too_large(most)


def read_stream(stream: Any, most: int) -> bytes:
    """Unpack a stream object to at most `most` bytes."""
    check_lzw(stream, most)
    with unpacking_at_most(most):
        return bytes(stream.read_bytes())


def undo_filters(raw: bytes, filters: list[str], fields: Any, most: int) -> bytes:
    """Undo the first `filters` of an image, to at most `most` bytes."""
    check_lzw(fields, most, raw)
    return _undone(raw, filters, fields, most)
