"""The further pictures in a JPEG file, as its multi-picture index (CIPA DC-007) lists them."""

import re
import struct
from dataclasses import dataclass
from typing import Literal

LABEL = b"MPF\0"
ENTRIES = 0xB002
PREVIEW_TYPES = range(0x010001, 0x010006)
FRAME_TYPES = range(0x020001, 0x020004)  # of a panorama, a stereo pair and several angles
GAIN_MAP_TYPE = 0x050000
GAIN_MAP_SIGNS = re.compile(rb"(?i)hdr-?gain-?map|hdrgm:|urn:iso:std:iso:ts:21496")
HELPER_SIGNS = re.compile(rb"(?i)AuxiliaryImageType|depthmap|depthData|semanticSegmentation")
HEADER = 1 << 16  # bytes in which a picture says what it is
MOST_PICTURES = 256


@dataclass(frozen=True)
class Further:
    kind: Literal["picture", "preview", "gain map", "depth map or matte", "missing"]
    data: memoryview


def _entries(index: bytes) -> list[tuple[int, int, int]]:
    """The type, size and offset of each picture."""
    order = "<" if index.startswith(b"II") else ">"
    (folder,) = struct.unpack_from(f"{order}I", index, 4)
    for number in range(struct.unpack_from(f"{order}H", index, folder)[0]):
        tag, _, length, start = struct.unpack_from(f"{order}HHII", index, folder + 2 + 12 * number)
        if tag == ENTRIES:
            places = range(start, start + min(length, 16 * MOST_PICTURES), 16)
            return [struct.unpack_from(f"{order}III", index, place) for place in places]
    return []


def further_pictures(data: bytes, index: bytes) -> list[Further]:
    """The index comes without its label. An editor often keeps it and drops the rest, so only frames are missed."""
    try:
        entries = _entries(index)[1:]
    except struct.error:
        return []
    found, origin = [], data.find(LABEL + index) + len(LABEL)
    for attributes, size, offset in entries:
        picture = memoryview(data)[origin + offset : origin + offset + size]
        header, kind = bytes(picture[:HEADER]), attributes & 0xFFFFFF
        if not header.startswith(b"\xff\xd8"):
            found += [Further("missing", picture)] * (kind in FRAME_TYPES)
            continue
        if kind == GAIN_MAP_TYPE or GAIN_MAP_SIGNS.search(header):
            found.append(Further("gain map", picture))
        elif kind in PREVIEW_TYPES:
            found.append(Further("preview", picture))
        else:
            found.append(Further("depth map or matte" if HELPER_SIGNS.search(header) else "picture", picture))
    return found
