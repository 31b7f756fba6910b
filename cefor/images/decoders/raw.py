"""Camera raw files: the sensor's own samples, never demosaiced."""

import io
from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated
from cefor.images.stored import Pages, Stored, one_page
from cefor.notices import FAMILIES, Notice

STRAY_SHARE = 0.001  # of the samples may lie above the white level

COMPANDED = Notice(
    "camera_comb",
    "The camera stored this raw file through a curve of its own, so gaps and peaks in it are the camera's doing.",
    mimics=FAMILIES,
    erases=True,
)
SCALED = Notice(
    "camera_scaling",
    "Cameras may scale raw samples before saving them, above all red and blue. That looks like a levels edit.",
    mimics=("levels", "curve"),
)


def _top(samples: Array, white: int) -> int:
    """The range that the white level implies, unless more than a few hot pixels pass it."""
    top = 2 ** max(white, 1).bit_length() - 1
    if samples.max() > top and np.count_nonzero(samples > top) > STRAY_SHARE * samples.size:
        top = 2 ** int(samples.max()).bit_length() - 1
    return min(top, 65535)


def sensor_raster(samples: Array, white: int, black: list[int], is_companded: bool) -> Raster:
    top, metadata = _top(samples, white), {"white_level": str(white), "black_level": " ".join(map(str, black))}
    return Raster(
        np.minimum(samples, top), top, "raw", metadata=metadata, notices=(COMPANDED if is_companded else SCALED,)
    )


def with_filters(raster: Raster, sites: Array, names: str) -> Raster:
    """The raster of a sensor whose `sites` index the filter colours `names`, such as RGBG or GMCY."""
    if set("RGB") <= set(names):
        colours = np.array([{"R": 0, "G": 1, "B": 2}.get(name, 3) for name in names.ljust(8)], np.uint8)
        return replace(raster, mosaic=colours[sites])
    index = max(names.find("G"), 0)
    message = f"The sensor's filters are {names}, not red, green and blue. Only its {names[index]} sites were examined."
    return replace(raster, valid=sites == index, notices=(*raster.notices, Notice("sensor_colours", message)))


def decode_raw(data: bytes, max_megapixels: float) -> Raster:
    """Decode any format that LibRaw knows."""
    import rawpy

    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            check_size(raw.sizes.raw_width, raw.sizes.raw_height, max_megapixels)
            raw.unpack()
            samples = raw.raw_image_visible.copy()
            names = raw.color_desc.decode("ascii", "replace")
            sites = raw.raw_colors_visible.copy() if samples.ndim == 2 and raw.num_colors > 1 else None
            white, black = int(raw.white_level), [int(level) for level in raw.black_level_per_channel]
            curve = np.array(raw.tone_curve[: white + 1])
    except rawpy.LibRawFileUnsupportedError as error:
        raise ImageError(
            "unsupported", "LibRaw does not know this kind of raw file. Convert a copy to an uncompressed DNG."
        ) from error
    except rawpy.LibRawIOError as error:
        raise truncated("raw") from error
    samples = samples[..., :3] if samples.ndim == 3 else samples[..., None]
    raster = sensor_raster(samples, white, black, is_companded=not np.array_equal(curve, np.arange(len(curve))))
    return raster if sites is None else with_filters(raster, sites, names)


def open_raw(stored: Stored, max_megapixels: float) -> Pages:
    return one_page(decode_raw(stored.whole, max_megapixels))
