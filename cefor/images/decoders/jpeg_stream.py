"""Take a JPEG apart, and put together a stream with nothing odd in it but its scans.

libjpeg paints over damage and reports only its first warning. On a tidied stream, any warning is about the pixels.
"""

import re
import struct
from dataclasses import dataclass, field, replace

from cefor.errors import ImageError
from cefor.images.raster import truncated, unsupported

# Markers, by the byte that follows 0xFF. STEPS defines quantisation tables.
END, SCAN, STEPS, HUFFMAN, RESTART_INTERVAL = 0xD9, 0xDA, 0xDB, 0xC4, 0xDD
JFIF, APP1, APP2, ADOBE, COMMENT = 0xE0, 0xE1, 0xE2, 0xEE, 0xFE  # the markers from JFIF to COMMENT hold metadata
RESTARTS = range(0xD0, 0xD8)
ICC_LABEL = b"ICC_PROFILE\0"
# The markers of a frame header, which tell the kind of JPEG.
SEQUENTIAL, PROGRESSIVE, LOSSLESS = {0xC0, 0xC1, 0xC9}, {0xC2, 0xCA}, {0xC3}
ARITHMETIC = {0xC9, 0xCA}
VARIANTS = dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE), "hierarchical JPEG")
VARIANTS |= {0xCB: "lossless JPEG with arithmetic coding", 0xF7: "JPEG-LS"}
ADOBE_TRANSFORMS = {3: (0, 1), 4: (0, 2)}  # for so many components: the codes for no transform and for the usual one
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_SCAN_END = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_HEIGHT = re.compile(rb"(?s)\xff\xdc\x00\x04(..)")  # the DNL segment
# The place in the 8 × 8 block of each coefficient, in the order in which a file lists them.
_ZIGZAG = sorted(range(64), key=lambda k: (k // 8 + k % 8, k // 8 if (k // 8 + k % 8) % 2 else k % 8))


@dataclass(frozen=True)
class Component:
    """One colour plane: its blocks across and down in a coding unit, and its quantisation table's number."""

    across: int
    down: int
    table: int


@dataclass(frozen=True)
class Scan:
    """One pass over the picture, with its header and its entropy-coded data."""

    header: bytes
    data: memoryview


@dataclass
class Stream:
    """The parts of one JPEG picture, as `parse` collects them."""

    kind: int = 0  # the frame's marker
    bits: int = 0
    height: int = 0
    width: int = 0
    components: dict[int, Component] = field(default_factory=dict)
    steps: dict[int, tuple[int, ...]] = field(default_factory=dict)  # quantisation tables, row by row
    coding: list[tuple[int, bytes] | Scan] = field(default_factory=list)  # what the decoder needs, in order
    metadata: list[tuple[int, bytes]] = field(default_factory=list)  # application segments and comments
    oddities: list[str] = field(default_factory=list)  # harmless departures from the standard, in words
    missing: set[tuple[int, int]] = field(default_factory=set)  # (component, coefficient) whose last bit is to come
    is_closed: bool = False  # it has its end marker

    @property
    def scans(self) -> list[Scan]:
        return [part for part in self.coding if isinstance(part, Scan)]

    @property
    def is_complete(self) -> bool:
        """Whether the scans hold every bit of every coefficient of every component."""
        return bool(self.components) and not self.missing

    def segments(self, marker: int, label: bytes) -> list[bytes]:
        """Return the metadata segments that open with this label, each without it."""
        return [body[len(label) :] for kind, body in self.metadata if kind == marker and body.startswith(label)]

    def definitions(self, marker: int) -> list[bytes]:
        """Return the segments of one kind that the decoder needs, such as those with Huffman tables."""
        return [part[1] for part in self.coding if not isinstance(part, Scan) and part[0] == marker]

    def with_scan_data(self, scan: Scan, data: bytes | memoryview) -> "Stream":
        """Return a copy in which one scan has other data."""
        changed = Scan(scan.header, memoryview(data))
        return replace(self, coding=[changed if part is scan else part for part in self.coding])


def _corrupt(problem: str) -> ImageError:
    return ImageError("corrupt", f"The JPEG file {problem}. Obtain an intact copy.")


def _read_steps(stream: Stream, body: bytes) -> None:
    """Add the quantisation tables of one segment. Each has 64 steps of one byte or of two."""
    while body:
        is_wide, number = divmod(body[0], 16)
        length = 1 + (128 if is_wide else 64)
        if is_wide > 1 or len(body) < length:
            raise _corrupt("has a damaged quantisation table")
        listed = struct.unpack_from(">64H" if is_wide else "64B", body, 1)
        by_place = dict(zip(_ZIGZAG, listed, strict=True))
        stream.steps[number] = tuple(by_place[place] for place in range(64))
        body = body[length:]


def _read_frame(stream: Stream, marker: int, body: bytes) -> None:
    """Take the kind, the size and the components from the frame header."""
    if stream.kind or len(body) < 9 or len(body) != 6 + 3 * body[5]:
        raise _corrupt("has a damaged frame header")
    stream.kind = marker
    stream.bits, stream.height, stream.width = struct.unpack_from(">BHH", body)
    for name, sampling, table in struct.iter_unpack("BBB", body[6:]):
        stream.components[name] = Component(across=sampling // 16, down=sampling % 16, table=table)
    stream.missing = {(name, coefficient) for name in stream.components for coefficient in range(64)}


def _set_height(stream: Stream, height: bytes) -> None:
    """Write the height into the frame header, where libjpeg wants it.

    A scanner with a feeder learns the height only after the first scan, and gives it in a DNL segment.
    """
    stream.height = int.from_bytes(height)
    for index, part in enumerate(stream.coding):
        if not isinstance(part, Scan) and part[0] == stream.kind:
            stream.coding[index] = stream.kind, part[1][:1] + height + part[1][3:]


def _read_scan(stream: Stream, header: bytes, data: bytes, start: int) -> int:
    """Add the scan whose data begins at `start`, and return where it ends."""
    if not stream.kind:
        raise _corrupt("has no frame header")
    if len(header) < 6 or len(header) != 4 + 2 * header[0]:
        raise _corrupt("has a damaged scan header")
    everything = bytes([0, 63, 0])  # the first coefficient, the last one, and the bits that are held back
    if stream.kind in SEQUENTIAL and header[-3:] != everything:
        stream.oddities.append("scan parameters that do not suit its kind")
        header = header[:-3] + everything
    first, last, held_back = header[-3:] if stream.kind in PROGRESSIVE else everything
    if held_back % 16 == 0:
        names = header[1:-3:2]
        stream.missing -= {(name, coefficient) for name in names for coefficient in range(first, last + 1)}

    next_marker = _SCAN_END.search(data, start)
    end = next_marker.start() if next_marker else len(data)
    stream.coding.append(Scan(header, memoryview(data)[start:end]))
    height = _HEIGHT.match(data, end)
    if height and len(stream.scans) == 1:
        _set_height(stream, height[1])
        return height.end()
    return end


def _has_sound_profile(stream: Stream) -> bool:
    """Tell whether the colour profile's chunks are numbered from 1, and each gives their true count."""
    chunks = stream.segments(APP2, ICC_LABEL)
    count = len(chunks)
    expected = [bytes([number, count]) for number in range(1, count + 1)] if count < 256 else []
    return sorted(chunk[:2] for chunk in chunks if len(chunk) > 2) == expected


def _note_odd_metadata(stream: Stream) -> None:
    """Record the faults in the metadata that libjpeg would warn of."""
    if any(body[:1] != b"\1" for body in stream.segments(JFIF, b"JFIF\0")):
        stream.oddities.append("an unknown JFIF version")
    if not _has_sound_profile(stream):
        stream.oddities.append("a malformed colour profile")
    if stream.segments(ADOBE, b"Adobe") and len(stream.components) > 1 and _adobe_transform(stream) is None:
        stream.oddities.append("an Adobe marker that does not suit its colours")


def _adobe_transform(stream: Stream) -> int | None:
    """Return the colour transform that the last Adobe segment gives, if it suits the number of components."""
    codes = [body[6] for body in stream.segments(ADOBE, b"Adobe") if len(body) > 6]
    suitable = ADOBE_TRANSFORMS.get(len(stream.components), ())
    return codes[-1] if codes and codes[-1] in suitable else None


def _add_segment(stream: Stream, marker: int, body: bytes) -> None:
    """Add any segment other than a scan."""
    if marker in VARIANTS:
        raise unsupported(VARIANTS[marker])
    if JFIF <= marker <= COMMENT:
        stream.metadata.append((marker, body))
        return
    stream.coding.append((marker, body))
    if marker == STEPS:
        _read_steps(stream, body)
    elif marker in SEQUENTIAL | PROGRESSIVE | LOSSLESS:
        _read_frame(stream, marker, body)


def _incomplete(stream: Stream) -> ImageError:
    """Return the error for a stream whose scans do not hold the whole picture."""
    if not stream.is_closed:
        return truncated("JPEG")
    if stream.scans:
        return ImageError("truncated", "The JPEG file lacks some of its scans. Obtain a complete copy.")
    return _corrupt("has no scan")


def parse(data: bytes) -> Stream:
    """Take the first picture in `data` apart. Reading stops once its scans are complete, so a trailer does no harm."""
    stream = Stream()
    position = 2
    while not stream.is_complete and (found := _MARKER.search(data, position)):
        marker = data[found.start() + 1]
        follows_stray_bytes = bool(data[position : found.start()].strip(b"\xff"))
        start = found.end()
        length = int.from_bytes(data[start : start + 2])
        position = start + max(length, 2)
        if follows_stray_bytes:
            stream.oddities.append("stray bytes between its segments")
            if JFIF <= marker <= COMMENT and not _MARKER.match(data, position):  # stray bytes that look like a marker
                position = start
                continue
        if marker == END or position > len(data):
            stream.is_closed = marker == END
            break
        body = data[start + 2 : position]
        if marker == SCAN:
            position = _read_scan(stream, body, data, position)
        else:
            _add_segment(stream, marker, body)
    if not stream.is_complete:
        raise _incomplete(stream)
    stream.is_closed = data.find(b"\xff\xd9", position, position + (1 << 17)) >= 0
    if not stream.is_closed:
        stream.oddities.append("no end marker")
    _note_odd_metadata(stream)
    return stream


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def tidied(stream: Stream) -> bytes:
    """Write the same picture as a JPEG file that holds only what its decoding depends on.

    JFIF and Adobe segments decide the colour space, so a flawless one stands in for each.
    """
    pieces: list[bytes | memoryview] = [b"\xff\xd8"]
    if stream.segments(JFIF, b"JFIF\0"):
        pieces.append(_segment(JFIF, b"JFIF\0\1\1\0\0\1\0\1\0\0"))
    if stream.segments(ADOBE, b"Adobe") and len(stream.components) in ADOBE_TRANSFORMS:
        transform = _adobe_transform(stream)
        if transform is None:  # libjpeg takes an unknown code to mean the usual transform
            _, transform = ADOBE_TRANSFORMS[len(stream.components)]
        pieces.append(_segment(ADOBE, b"Adobe\0\x64\0\0\0\0" + bytes([transform])))
    for part in stream.coding:
        if isinstance(part, Scan):
            pieces += [_segment(SCAN, part.header), part.data]
        else:
            pieces.append(_segment(*part))
    return b"".join([*pieces, b"\xff\xd9"])
