"""Tell what the bytes are that a JPEG decoder had left over: harmless filler, or the end of a damaged scan.

After damage in a scan, libjpeg often fills the picture too early, with its blocks out of place, and has bytes to
spare. It also has bytes to spare when a camera has padded a sound scan. It gives the same warning for both, and
decodes both without a warning once the spare bytes are cut off. The difference lies in those bytes, which it never
reads.

So this module reads them. Huffman codes fall into step by themselves, which lets the last stretch of a scan be followed
from an arbitrary bit. Real scan data ends with a whole coding unit, and then with ones up to the end of the byte.
Filler does so only by chance. Only the lengths of the codes matter here, and no pixel is computed.
"""

import re
from enum import Enum, auto

import numpy as np

from cefor.arrays import Array
from cefor.images.decoders.jpeg_stream import ARITHMETIC, HUFFMAN, RESTART_INTERVAL, SEQUENTIAL, Scan, Stream, parse

TAIL = 24_000  # this many last bytes are followed; the units fall into step within a few hundred
READ_AHEAD = 9  # bytes that libjpeg may have taken in without needing them, and so does not count as spare
LONGEST_CODE = 16  # bits
SEAMS = 3.0  # in noise, the seams between blocks are this many times as strong as in the picture's first rows

HuffmanTable = dict[tuple[int, int], int]  # from a code's length and value to its symbol
# For each block of a coding unit: the table of its mean (DC), and that of its other coefficients (AC).
Unit = list[tuple[HuffmanTable, HuffmanTable]]


class Spare(Enum):
    """What a scan's spare bytes are."""

    FILLER = auto()
    SCAN_DATA = auto()  # so the decoder lost step
    UNCLEAR = auto()


class _Cursor:
    """A position in a scan's data, which moves on by whole coding units. It may move beyond the end."""

    def __init__(self, data: bytes) -> None:
        self._data = data.replace(b"\xff\0", b"\xff")  # a scan escapes each 0xFF with a zero
        self._position = 0  # in bits

    @property
    def bits_left(self) -> int:
        return 8 * len(self._data) - self._position

    @property
    def is_at_padding(self) -> bool:
        """Whether only ones are left in the current byte, as where an encoder has ended its data."""
        count = -self._position % 8
        return self._peek(count) == 2**count - 1

    def _peek(self, count: int) -> int:
        """Return the next `count` bits, 16 at most, as a number."""
        first_byte, used_bits = divmod(self._position, 8)
        window = int.from_bytes(self._data[first_byte : first_byte + 3].ljust(3, b"\0"))
        return (window >> (24 - used_bits - count)) % 2**count

    def _take_symbol(self, table: HuffmanTable) -> int:
        """Move past a code and the coefficient after it, whose length in bits is the symbol's lower half."""
        bits = self._peek(LONGEST_CODE)
        for length in range(1, LONGEST_CODE + 1):
            symbol = table.get((length, bits >> (LONGEST_CODE - length)))
            if symbol is not None:
                self._position += length + symbol % 16
                return symbol
        self._position += LONGEST_CODE + 1  # no such code; libjpeg also reads this as the symbol 0
        return 0

    def skip_unit(self, unit: Unit) -> None:
        """Move past the 64 coefficients of each block of one coding unit."""
        for mean_table, detail_table in unit:
            self._take_symbol(mean_table)
            coefficient = 1
            while coefficient < 64:
                zeros, size = divmod(self._take_symbol(detail_table), 16)
                if size == 0 and zeros != 15:  # the rest of the block is zero
                    break
                coefficient += zeros + 1


def _huffman_tables(stream: Stream) -> dict[int, HuffmanTable]:
    """Return the stream's tables by their number, which starts at 0 for DC tables and at 16 for AC tables.

    A definition has the number, how many codes there are of each length, and the symbols in the order of their codes.
    """
    tables = {}
    for body in stream.definitions(HUFFMAN):
        while len(body) > LONGEST_CODE:
            counts = body[1 : 1 + LONGEST_CODE]
            rest = body[1 + LONGEST_CODE :]
            symbols = iter(rest)
            table: HuffmanTable = {}
            code = 0
            for length, count in enumerate(counts, 1):
                for _ in range(count):
                    table[length, code] = next(symbols, 0)
                    code += 1
                code *= 2
            tables[body[0]] = table
            body = rest[sum(counts) :]
    return tables


def _standard_tables() -> dict[int, HuffmanTable]:
    """Return the tables that the standard suggests, from a file that libjpeg writes with its defaults."""
    import simplejpeg

    return _huffman_tables(parse(simplejpeg.encode_jpeg(np.zeros((8, 8, 3), np.uint8))))


def _unit_of(stream: Stream, scan: Scan) -> Unit:
    """List the blocks of the scan's coding unit. Web cameras leave out their tables, and mean the standard ones."""
    tables = _huffman_tables(stream) or _standard_tables()
    is_interleaved = scan.header[0] > 1
    unit = []
    for name, numbers in zip(scan.header[1:-3:2], scan.header[2:-3:2], strict=True):
        component = stream.components[name]
        blocks = component.across * component.down if is_interleaved else 1
        mean_table = tables.get(numbers // 16, {})
        detail_table = tables.get(16 + numbers % 16, {})
        unit += [(mean_table, detail_table)] * blocks
    return unit


def _can_be_followed(stream: Stream) -> bool:
    """Only sequential scans with Huffman codes can be followed without decoding all that comes before."""
    return stream.kind in SEQUENTIAL - ARITHMETIC


def _ends_properly(data: bytes, unit: Unit, slack: int) -> bool:
    """Tell whether a coding unit and its padding end in the last byte, or in one of the `slack` bytes before it."""
    since_last_restart = re.split(rb"\xff[\xd0-\xd7]", data[-TAIL:])[-1]
    cursor = _Cursor(since_last_restart)
    while cursor.bits_left >= 0:
        if cursor.bits_left < 8 * (1 + slack) and cursor.is_at_padding:
            return True
        cursor.skip_unit(unit)
    return False


def classify_spare(stream: Stream, count: int) -> Spare:
    """Tell what the last `count` bytes of the last scan are, by whether the data ends properly with or without them."""
    if not _can_be_followed(stream):
        return Spare.UNCLEAR
    scan = stream.scans[-1]
    unit = _unit_of(stream, scan)
    data = bytes(scan.data).rstrip(b"\xff")
    if _ends_properly(data, unit, slack=0):
        return Spare.SCAN_DATA
    if _ends_properly(data[:-count], unit, slack=READ_AHEAD):
        return Spare.FILLER
    return Spare.UNCLEAR


def _final_run(data: bytes) -> int:
    """Count the equal bytes with which the data ends."""
    return len(data) - len(data.rstrip(data[-1:]))


def without_padding(stream: Stream, spare: int) -> Stream | None:
    """Remove the run of equal bytes that ends a scan. Returns None if no run is long enough to be the `spare` bytes.

    A scan that needed those bytes then comes to a premature end, which shows that it was cut short and filled up.
    """
    for scan in stream.scans:
        data = bytes(scan.data).rstrip(b"\xff")
        run = _final_run(data)
        if run >= max(spare, 2) or run > READ_AHEAD:
            kept = min(max(run - spare, 0), READ_AHEAD)  # the run may start with a few bytes of real data
            return stream.with_scan_data(scan, scan.data[: len(data) - run + kept])
    return None


def _without_filler(interval: bytes, unit: Unit, unit_count: int) -> bytes:
    """Return the data between two restart markers without any equal bytes that follow the proper end of its units."""
    data = interval.rstrip(b"\xff")
    run = _final_run(data)
    if run < 2 and not data.endswith(b"\0"):
        return interval
    cursor = _Cursor(data)
    for _ in range(unit_count):
        cursor.skip_unit(unit)
        if cursor.bits_left < 0:
            return interval
    spare = cursor.bits_left // 8
    is_filler = 0 < spare <= run <= spare + READ_AHEAD  # if the units used up more of the run, it overwrote their data
    return data[:-spare] if cursor.is_at_padding and is_filler else interval


def without_padded_restarts(stream: Stream) -> Stream | None:
    """Remove the filler that web cameras put before restart markers. Returns None if there is none."""
    restart_intervals = stream.definitions(RESTART_INTERVAL)
    if not _can_be_followed(stream) or not restart_intervals or len(stream.scans) > 1:
        return None
    scan = stream.scans[0]
    unit = _unit_of(stream, scan)
    unit_count = int.from_bytes(restart_intervals[-1])
    pieces = re.split(rb"(\xff[\xd0-\xd7])", bytes(scan.data))  # intervals and markers in turn
    pieces[:-1:2] = [_without_filler(interval, unit, unit_count) for interval in pieces[:-1:2]]
    data = b"".join(pieces)
    return stream.with_scan_data(scan, data) if len(data) < len(scan.data) else None


def ends_in_noise(samples: Array) -> bool:
    """Tell whether the last rows were decoded from bytes that were never a picture.

    Their blocks then do not join, or are blown out, far more than those in the first third of the picture.
    """
    count = len(samples) // 8
    if count < 6:
        return False
    block_rows = samples[: count * 8].reshape(count, 8, -1).astype(np.int16)
    seams = np.abs(block_rows[1:, 0] - block_rows[:-1, 7]).mean(axis=1)
    blown = ((block_rows == 0) | (block_rows == 255)).mean(axis=(1, 2))
    do_not_join = seams[-3:].mean() > SEAMS * np.median(seams[: count // 3]) + 10
    are_blown = blown[-3:].mean() > blown[: count // 3].mean() + 0.5
    return bool(do_not_join or are_blown)
