"""Tell what the bytes are that a JPEG decoder had left over: filler, or the end of a scan that lost step.

Huffman codes fall into step by themselves. So the last stretch of a scan is decoded from an arbitrary bit. Real
scan data ends with a whole coding unit and a padding of ones, and filler does so only by chance.
"""

import re

from cefor.images.jpeg_stream import HUFFMAN, Scan, Stream

TAIL = 24_000  # bytes; the units fall into step within a few hundred
FILLER = 8  # equal bytes, with which no real scan ends

Codes = dict[str, int]


def _codes(stream: Stream) -> dict[int, Codes]:
    """The Huffman tables by class and number, each from strings of bits to symbols."""
    tables: dict[int, Codes] = {}
    for body in (part[1] for part in stream.coding if not isinstance(part, Scan) and part[0] == HUFFMAN):
        while len(body) > 16:
            table = tables[body[0]] = {}
            symbols, code = iter(body[17:]), 0
            for length, count in enumerate(body[1:17], 1):
                table |= {f"{code + k:0{length}b}": next(symbols, 0) for k in range(count)}
                code = (code + count) * 2
            body = body[17 + sum(body[1:17]) :]
    return tables


def _symbol(bits: str, position: int, table: Codes) -> tuple[int, int]:
    """The next symbol, and the position after it and its extra bits."""
    for end in range(position + 1, position + 17):
        if (symbol := table.get(bits[position:end])) is not None:
            return symbol, end + symbol % 16
    return 0, position + 17


def _skip_block(bits: str, position: int, first: Codes, others: Codes) -> int:
    position, index = _symbol(bits, position, first)[1], 1
    while index < 64:
        symbol, position = _symbol(bits, position, others)
        if symbol % 16 == 0 and symbol != 0xF0:
            break
        index += symbol // 16 + 1
    return position


def ends_in_filler(stream: Stream) -> bool | None:
    """Whether the last scan's final bytes are no scan data. None where this cannot be told."""
    scan, tables = stream.scans[-1], _codes(stream)
    data = bytes(scan.data[-TAIL:]).rstrip(b"\xff")
    if len(set(data[-FILLER:])) == 1:
        return True
    if stream.kind not in (0xC0, 0xC1) or not tables:
        return None
    unit = []
    for name, numbers in zip(scan.header[1:-3:2], scan.header[2:-3:2], strict=True):
        component = stream.components[name]
        blocks = component.across * component.down if scan.header[0] > 1 else 1
        unit += [(tables.get(numbers // 16, {}), tables.get(16 + numbers % 16, {}))] * blocks
    data = re.split(rb"\xff[\xd0-\xd7]", data)[-1].replace(b"\xff\0", b"\xff")
    bits, position = f"{int.from_bytes(data):0{8 * len(data)}b}", 0
    while position <= len(bits):
        if len(bits) - position < 8 and "0" not in bits[position:]:
            return False
        for first, others in unit:
            position = _skip_block(bits, position, first, others)
    return True
