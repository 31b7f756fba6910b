"""Encode samples as PNG, TIFF or JPEG, without scaling them or managing their colours."""

from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.images.raster import Raster

LOSSLESS_SUFFIXES = (".png", ".tif", ".tiff")
JPEG_SUFFIXES = (".jpg", ".jpeg")


def _squeezed(samples: Array) -> Array:
    """Drop the channel axis of a grey picture, as the encoders expect."""
    return np.ascontiguousarray(samples[..., 0] if samples.ndim == 3 and samples.shape[2] == 1 else samples)


def with_alpha(samples: Array, source: Raster) -> Array:
    """Give `(height, width, channels)` samples the transparency of the image that they were made from."""
    if source.alpha is not None and source.alpha.dtype == samples.dtype:
        return np.dstack([samples, source.alpha])
    if source.valid is None:
        return samples
    opaque = samples.dtype.type(np.iinfo(samples.dtype).max)
    return np.dstack([samples, source.valid * opaque])


def _encode(samples: Array, extension: str, plugin: str, **options: Any) -> bytes:
    import imageio.v3 as iio

    return bytes(iio.imwrite("<bytes>", _squeezed(samples), extension=extension, plugin=plugin, **options))


def encode_png(samples: Array, level: int = 3) -> bytes:
    """Encode 8- or 16-bit samples with one to four channels.

    imagecodecs takes over where imageio is slow, at level 1, and for 16 bits, where imageio lacks colour.
    """
    if samples.dtype == np.uint8 and level > 1:
        return _encode(samples, ".png", "pillow", compress_level=level, is_batch=False)
    import imagecodecs

    return bytes(imagecodecs.png_encode(_squeezed(samples), level=level, filter=imagecodecs.PNG.FILTER.UP))


def encode_tiff(samples: Array) -> bytes:
    """Encode `(height, width, channels)` samples of 8 or 16 bits. A second or fourth channel is alpha."""
    channels = samples.shape[2]
    photometric = "rgb" if channels > 2 else "minisblack"
    extra = ["unassalpha"] if channels in (2, 4) else None
    return _encode(samples, ".tif", "tifffile", photometric=photometric, extrasamples=extra, compression="zlib")


def encode_jpeg(samples: Array, quality: int, subsampled: bool = True) -> bytes:
    """Encode 8-bit grey or RGB samples, with libjpeg's tables and 4:2:0 or 4:4:4 chroma."""
    is_colour = samples.shape[2:] == (3,)
    subsampling = "4:2:0" if subsampled and is_colour else "4:4:4"
    return _encode(samples, ".jpg", "pillow", quality=quality, subsampling=subsampling, is_batch=False)
