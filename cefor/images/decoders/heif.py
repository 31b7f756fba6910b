"""Read HEIC and AVIF at their own bit depth."""

import io
import re
from dataclasses import replace
from functools import partial

import numpy as np

from cefor.arrays import Array
from cefor.images.decoders.pillow import open_image, with_metadata
from cefor.images.formats import recognise
from cefor.images.raster import (
    GAIN_MAP,
    HELPER_IMAGE,
    MOST_PREVIEW_MEGAPIXELS,
    Embedded,
    Encoding,
    Raster,
    alpha_of,
    check_size,
    compressed,
    split_alpha,
)
from cefor.images.stored import Pages, Stored, numbered
from cefor.notices import Notice

HIGH_DEPTH, TWELVE_BITS = 0x40, 0x20  # flags in an AV1 configuration
# The Exif orientation for the container's mirror axis (the key) and its quarter turns to the left (the position).
ORIENTATIONS = {None: "1836", 0: "4527", 1: "2745"}


def _helper_notices(header: bytes) -> list[Notice]:
    """Note the gain maps, depth maps and mattes that the file holds beside its picture.

    An auxiliary picture names its purpose. ISO's gain map is instead the input of an item of the type `tmap`.
    """
    purposes = re.findall(rb"auxC\0{4}([^\0]+)", header)
    gain_maps = [purpose for purpose in purposes if b"gainmap" in purpose]
    alphas = [purpose for purpose in purposes if purpose.endswith((b"alpha", b"auxid:1"))]
    notices = []
    if gain_maps or re.search(rb"(?s)infe.{8,10}tmap", header):
        notices.append(GAIN_MAP)
    if len(purposes) > len(gain_maps) + len(alphas):
        notices.append(HELPER_IMAGE)
    return notices


def _thumbnail(stored: Stored, picture: int, index: int) -> Array:
    """Decode one of a picture's thumbnails."""
    import pillow_heif

    thumbnail = pillow_heif.open_heif(io.BytesIO(stored.whole))[picture].get_thumbnail(index)
    check_size(thumbnail.size[0], thumbnail.size[1], MOST_PREVIEW_MEGAPIXELS)
    return split_alpha(np.array(thumbnail), 255)[0]


def _raster(decoded: Array, bits: int, name: str, header: bytes) -> Raster:
    """Wrap decoded samples, with the colour encoding and the helper images that the header declares."""
    samples, valid = split_alpha(decoded, 2**bits - 1)
    codes = re.search(rb"(?s)colrnclx\0(.)\0(.)", header)
    encoding = Encoding(primaries=codes[1][0], transfer=codes[2][0]) if codes else None
    alpha = alpha_of(decoded) if bits == 8 else None
    raster = Raster(samples, 2**bits - 1, name, valid, alpha, encoding=encoding)
    return compressed(raster, name).noting(*_helper_notices(header))


def _with_container_orientation(raster: Raster, header: bytes) -> Raster:
    """Record the container's rotation and mirroring, which libheif always applies to the samples."""
    turn = re.search(rb"\0\0\0\x09irot([\1-\3])", header)
    mirror = re.search(rb"\0\0\0\x09imir([\0\1])", header)
    if not turn and not mirror:
        return raster
    mirror_axis = mirror[1][0] if mirror else None
    quarter_turns = turn[1][0] if turn else 0
    facts = {"orientation": ORIENTATIONS[mirror_axis][quarter_turns], "orientation_applied": "by the container"}
    return replace(raster, metadata=raster.metadata | facts)


def _open_heic(stored: Stored, max_megapixels: float) -> Pages:
    """Open a HEIC file, with its primary picture first."""
    import pillow_heif

    def opened() -> pillow_heif.HeifFile:
        return pillow_heif.open_heif(io.BytesIO(stored.whole), convert_hdr_to_8bit=False, hdr_to_16bit=False)

    file = opened()
    order = sorted(range(len(file)), key=lambda index: index != file.primary_index)

    def decode(page: int) -> Raster:
        image = opened()[order[page]]  # opened anew, since a file keeps every picture that it has decoded
        check_size(*image.size, max_megapixels)
        decoded = np.array(image)
        bits = 8 if decoded.itemsize == 1 else image.info["bit_depth"]
        if bits not in (8, 16) and decoded.max() >> bits:  # grey comes shifted left, whatever was asked for
            decoded >>= 16 - bits
        sizes = image.info["thumbnails"]
        largest_first = sorted(range(len(sizes)), key=lambda index: -sizes[index])
        previews = tuple(partial(_thumbnail, stored, order[page], index) for index in largest_first)
        raster = replace(_raster(decoded, bits, "HEIC", stored.header), embedded=Embedded(previews=previews))
        return _with_container_orientation(with_metadata(raster, image.info), stored.header)

    labels = [f"picture {index + 1}" if page else "the primary picture" for page, index in enumerate(order)]
    return Pages(labels if len(labels) > 1 else [""], decode)


def _open_avif(stored: Stored, max_megapixels: float) -> Pages:
    """Open an AVIF file. Pillow reads only its header, since it would cut the samples to 8 bits."""
    import imagecodecs

    image = open_image(stored.stream, max_megapixels)
    flags = [found[0] for found in re.findall(rb"(?s)av1C\x81.(.)", stored.whole[: 1 << 20])]
    deepest = 12 if any(flag & HIGH_DEPTH and flag & TWELVE_BITS for flag in flags) else 10

    def decode(frame: int) -> Raster:
        decoded = imagecodecs.avif_decode(stored.whole, frame, numthreads=1)
        bits = 8 if decoded.itemsize == 1 else deepest
        return with_metadata(_raster(decoded, bits, "AVIF", stored.header), image.info)

    return Pages(numbered("frame", image.n_frames), decode)


def open_heif(stored: Stored, max_megapixels: float) -> Pages:
    """Open a HEIC or an AVIF file, which share their container."""
    known = recognise(stored.header)
    if known and known.name == "AVIF":
        return _open_avif(stored, max_megapixels)
    return _open_heic(stored, max_megapixels)
