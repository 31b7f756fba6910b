"""Make small TIFF, NEF and DNG files of 12 and 14 bits, by simulating a sensor's exposure to an 8-bit photograph."""

import io
from typing import Any

import numpy as np
import tifffile

from cefor.arrays import Array
from cefor.curves.tables import gamma_curve, sigmoid_curve, to_light

FULL_WELL = 20_000  # A pixel holds this many electrons at white, which sets the shot noise.
READ_NOISE = 1.5  # This is a standard deviation in levels.
HEADROOM = 0.85  # The photograph's white is exposed at this share of the range.
FLARE = 0.02  # A lens scatters this share of the range into the shadows.
DNG_BLACK = 1024
DNG_WHITE = 15_000
BAYER = (0, 1, 1, 2)  # The colours of a 2 × 2 block are red, green, green and blue.
# These are the tags CFARepeatPatternDim and CFAPattern. tifffile takes a tag as its code, type, count and value.
PATTERN_TAGS = [(33421, "H", 2, (2, 2)), (33422, "B", 4, BAYER)]


def exposed(plane: Array, black: int, white: int, seed: int) -> Array:
    """Return the levels that a sensor would record of an 8-bit plane. Its noise fills the levels that 8 bits lack."""
    rng = np.random.default_rng(seed)
    tones = (plane + rng.random(plane.shape)) / 256
    light = FLARE + HEADROOM * to_light(tones)
    electrons = rng.poisson(FULL_WELL * light)
    signal = electrons / FULL_WELL * (white - black)
    levels = np.rint(black + signal + rng.normal(0, READ_NOISE, plane.shape))
    return np.clip(levels, 0, white).astype(np.uint16)


def mosaic_of(photo: Array) -> Array:
    """Keep only the colour of each pixel that a Bayer filter lets through."""
    mosaic = np.empty(photo.shape[:2], photo.dtype)
    for (row, column), colour in zip(np.ndindex(2, 2), BAYER, strict=True):
        mosaic[row::2, column::2] = photo[row::2, column::2, colour]
    return mosaic


def _encode_tiff(*directories: tuple[Array, dict[str, Any]]) -> bytes:
    """Write a TIFF file in memory. Each directory is given as its samples and its options for tifffile."""
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, byteorder="<") as writer:
        for samples, options in directories:
            writer.write(samples, metadata=None, software=False, rowsperstrip=len(samples), **options)
    return stream.getvalue()


def encode_packed_tiff(samples: Array, bits: int) -> bytes:
    """Encode a grey TIFF that states its depth."""
    return _encode_tiff((samples, {"photometric": "minisblack", "bitspersample": bits}))


def encode_nef(mosaic: Array, thumbnail: Array) -> bytes:
    """Encode an uncompressed 12-bit NEF, which is a thumbnail with the sensor's samples in a directory below it."""
    make_and_model = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, "cefor sample")]
    return _encode_tiff(
        (thumbnail, {"photometric": "rgb", "subfiletype": 1, "subifds": 1, "extratags": make_and_model}),
        (mosaic, {"photometric": "cfa", "bitspersample": 12, "extratags": PATTERN_TAGS}),
    )


def encode_dng(mosaic: Array) -> bytes:
    """Encode a 14-bit DNG that states its black and white levels."""
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, "s", 0, "cefor sample"),  # UniqueCameraModel
        *PATTERN_TAGS,
        (50714, "H", 1, DNG_BLACK),  # BlackLevel
        (50717, "H", 1, DNG_WHITE),  # WhiteLevel
    ]
    return _encode_tiff((mosaic, {"photometric": "cfa", "bitspersample": 14, "extratags": tags}))


def _apply(table: Array, samples: Array) -> Array:
    return table.astype(np.uint16)[samples]


def deep_samples(photo: Array) -> dict[str, tuple[bytes, str]]:
    """Make an untouched and an edited file of each kind. Each name is given with the content and the edit."""
    green = photo[..., 1]
    twelve_bits = exposed(green, black=0, white=4095, seed=12)
    edited_twelve_bits = _apply(gamma_curve(0.7, top=4095), twelve_bits)
    fourteen_bits = exposed(green, black=0, white=16383, seed=14)
    edited_fourteen_bits = _apply(sigmoid_curve(0.2, 0.4, top=16383), fourteen_bits)

    mosaic = mosaic_of(photo)
    thumbnail = photo[::8, ::8]
    nef = exposed(mosaic, black=0, white=4095, seed=1)
    edited_nef = _apply(gamma_curve(0.6, top=4095), nef)
    dng = exposed(mosaic, DNG_BLACK, DNG_WHITE, seed=2)
    above_black = DNG_BLACK + gamma_curve(0.8, top=DNG_WHITE - DNG_BLACK)
    edited_dng = _apply(np.concatenate([np.arange(DNG_BLACK), above_black]), dng)
    return {
        "untouched-12bit.tif": (encode_packed_tiff(twelve_bits, 12), "none"),
        "gamma-12bit.tif": (encode_packed_tiff(edited_twelve_bits, 12), "gamma 0.7"),
        "untouched-14bit.tif": (encode_packed_tiff(fourteen_bits, 14), "none"),
        "sigmoid-14bit.tif": (encode_packed_tiff(edited_fourteen_bits, 14), "sigmoid, alpha 0.2, mu 0.4"),
        "untouched.nef": (encode_nef(nef, thumbnail), "none"),
        "gamma.nef": (encode_nef(edited_nef, thumbnail), "gamma 0.6"),
        "untouched.dng": (encode_dng(dng), "none"),
        "gamma.dng": (encode_dng(edited_dng), "gamma 0.8 between the black and white levels"),
    }
