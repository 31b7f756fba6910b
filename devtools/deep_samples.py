"""Small TIFF, NEF and DNG files of 12 and 14 bits, from a simulated exposure of an 8-bit photograph."""

import io
from typing import Any

import numpy as np
import tifffile

from cefor.arrays import Array
from cefor.curves import tables

FULL_WELL = 20_000  # electrons at white, which set the shot noise
READ_NOISE = 1.5  # levels
HEADROOM = 0.85  # of the range, at which the photograph's white is exposed
FLARE = 0.02  # of the range; a lens scatters so much light into the shadows
DNG_BLACK, DNG_WHITE = 1024, 15_000
BAYER = (0, 1, 1, 2)  # red, green, green, blue
FILTER_ARRAY = 32803  # a photometric interpretation
PATTERN_TAGS = [(33421, "H", 2, (2, 2)), (33422, "B", 4, BAYER)]


def _exposed(plane: Array, black: int, white: int, seed: int) -> Array:
    """A sensor's levels for an 8-bit plane. The noise fills the levels that 8 bits lack."""
    rng = np.random.default_rng(seed)
    light = FLARE + HEADROOM * tables.to_light((plane + rng.random(plane.shape)) / 256)
    signal = rng.poisson(FULL_WELL * light) / FULL_WELL * (white - black)
    levels = np.rint(black + signal + rng.normal(0, READ_NOISE, plane.shape))
    return np.clip(levels, 0, white).astype(np.uint16)


def _mosaic(photo: Array) -> Array:
    mosaic = np.empty(photo.shape[:2], photo.dtype)
    for (row, column), colour in zip(np.ndindex(2, 2), BAYER, strict=True):
        mosaic[row::2, column::2] = photo[row::2, column::2, colour]
    return mosaic


def _written(*directories: tuple[Array, dict[str, Any]]) -> bytes:
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, byteorder="<") as writer:
        for samples, options in directories:
            writer.write(samples, metadata=None, software=False, rowsperstrip=len(samples), **options)
    return stream.getvalue()


def encode_packed_tiff(samples: Array, bits: int) -> bytes:
    """A grey TIFF that states its depth."""
    return _written((samples, {"photometric": "minisblack", "bitspersample": bits}))


def encode_nef(mosaic: Array, thumbnail: Array) -> bytes:
    """An uncompressed 12-bit NEF: a thumbnail, with the sensor's packed samples in a directory below it."""
    camera = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, "cefor sample")]
    return _written(
        (thumbnail, {"photometric": "rgb", "subfiletype": 1, "subifds": 1, "extratags": camera}),
        (mosaic, {"photometric": FILTER_ARRAY, "bitspersample": 12, "extratags": PATTERN_TAGS}),
    )


def encode_dng(mosaic: Array) -> bytes:
    """A 14-bit DNG that states its black and white levels."""
    tags: list[tuple[int, str, int, Any]] = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "cefor sample"),
        *PATTERN_TAGS,
    ]
    tags += [(50714, "H", 1, DNG_BLACK), (50717, "H", 1, DNG_WHITE)]
    return _written((mosaic, {"photometric": FILTER_ARRAY, "bitspersample": 14, "extratags": tags}))


def deep_samples(photo: Array) -> dict[str, tuple[bytes, str]]:
    """Each file's content and its edit, by its name."""
    twelve = _exposed(photo[..., 1], 0, 4095, seed=12)
    fourteen = _exposed(photo[..., 1], 0, 16383, seed=14)
    nef, thumbnail = _exposed(_mosaic(photo), 0, 4095, seed=1), photo[::8, ::8]
    dng = _exposed(_mosaic(photo), DNG_BLACK, DNG_WHITE, seed=2)

    sigmoid = tables.sigmoid_curve(0.2, 0.4, top=16383)
    above_black = np.r_[np.arange(DNG_BLACK), DNG_BLACK + tables.gamma_curve(0.8, top=DNG_WHITE - DNG_BLACK)]
    return {
        "untouched-12bit.tif": (encode_packed_tiff(twelve, 12), "none"),
        "gamma-12bit.tif": (encode_packed_tiff(_through(tables.gamma_curve(0.7, top=4095), twelve), 12), "gamma 0.7"),
        "untouched-14bit.tif": (encode_packed_tiff(fourteen, 14), "none"),
        "sigmoid-14bit.tif": (encode_packed_tiff(_through(sigmoid, fourteen), 14), "sigmoid, alpha 0.2, mu 0.4"),
        "untouched.nef": (encode_nef(nef, thumbnail), "none"),
        "gamma.nef": (encode_nef(_through(tables.gamma_curve(0.6, top=4095), nef), thumbnail), "gamma 0.6"),
        "untouched.dng": (encode_dng(dng), "none"),
        "gamma.dng": (encode_dng(_through(above_black, dng)), "gamma 0.8 between the black and white levels"),
    }


def _through(table: Array, samples: Array) -> Array:
    return table.astype(np.uint16)[samples]
