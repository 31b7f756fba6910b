"""Find the further pictures in a JPEG file, from its multi-picture index (CIPA DC-007)."""

import re
import struct
from dataclasses import dataclass
from enum import Enum, auto

from cefor.images.formats import HEADER

LABEL = b"MPF\0"
ENTRIES = 0xB002  # the tag of the list of pictures
PREVIEW_TYPES = range(0x010001, 0x010006)
FRAME_TYPES = range(0x020001, 0x020004)  # of a panorama, a stereo pair and several angles
GAIN_MAP_TYPE = 0x050000
GAIN_MAP_SIGNS = re.compile(rb"(?i)hdr-?gain-?map|hdrgm:|urn:iso:std:iso:ts:21496")
HELPER_SIGNS = re.compile(rb"(?i)AuxiliaryImageType|depthmap|depthData|semanticSegmentation")
MOST_PICTURES = 256


class Kind(Enum):
    """What a further picture is for."""

    PICTURE = auto()
    PREVIEW = auto()
    GAIN_MAP = auto()
    DEPTH_MAP_OR_MATTE = auto()
    MISSING = auto()  # the index lists it, but the file does not hold it


@dataclass(frozen=True)
class Further:
    """A JPEG that follows the main picture."""

    kind: Kind
    data: memoryview


def _entries(index: bytes) -> list[tuple[int, int, int]]:
    """Return the attributes, size and offset of each picture. The index is a small TIFF directory."""
    order = "<" if index.startswith(b"II") else ">"
    (folder,) = struct.unpack_from(f"{order}I", index, 4)
    (tag_count,) = struct.unpack_from(f"{order}H", index, folder)
    for number in range(tag_count):
        tag, _, length, start = struct.unpack_from(f"{order}HHII", index, folder + 2 + 12 * number)
        if tag == ENTRIES:
            places = range(start, start + min(length, 16 * MOST_PICTURES), 16)
            return [struct.unpack_from(f"{order}III", index, place) for place in places]
    return []


def _kind_of(header: bytes, stated_type: int) -> Kind:
    """Tell a picture's purpose from its type in the index and from its own metadata."""
    if stated_type == GAIN_MAP_TYPE or GAIN_MAP_SIGNS.search(header):
        return Kind.GAIN_MAP
    if stated_type in PREVIEW_TYPES:
        return Kind.PREVIEW
    if HELPER_SIGNS.search(header):
        return Kind.DEPTH_MAP_OR_MATTE
    return Kind.PICTURE


def further_pictures(data: bytes, index: bytes) -> list[Further]:
    """List the pictures after the first. `index` is the content of the index's segment, without its label.

    An editor often keeps the index and drops the previews, so only an absent frame counts as missing.
    """
    try:
        entries = _entries(index)[1:]
    except struct.error:
        return []
    origin = data.find(LABEL + index) + len(LABEL)
    found = []
    for attributes, size, offset in entries:
        picture = memoryview(data)[origin + offset : origin + offset + size]
        header = bytes(picture[:HEADER])
        stated_type = attributes & 0xFFFFFF
        if header.startswith(b"\xff\xd8"):
            found.append(Further(_kind_of(header, stated_type), picture))
        elif stated_type in FRAME_TYPES:
            found.append(Further(Kind.MISSING, picture))
    return found
