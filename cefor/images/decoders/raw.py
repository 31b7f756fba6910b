"""Camera raw files: the sensor's own samples. Only `compare` asks for a picture that is developed from them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cefor.arrays import Array
from cefor.curves.tables import from_light
from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated, unsupported
from cefor.images.stored import Pages, Stored, numbered
from cefor.notices import FAMILIES, Notice

STRAY_SHARE = 0.001  # of the samples may lie above the white level
MOST_FRAMES = 64
BEYOND_THE_CURVE = 1.25  # times as many distinct values as a curve has outputs, from which it was not used
HALVED_FROM = 8e6  # sites, from which every four make one pixel of a development
BLOWN_SHARE = 0.001  # of a development's samples may be brightened beyond white

COMPANDED = Notice(
    "camera_comb",
    "The camera stored this raw file through a curve of its own, so gaps and peaks in it are the camera's doing.",
    mimics=FAMILIES,
    erases=True,
)


def _top(samples: Array, white: int) -> int:
    """The range that the white level implies, unless more than a few hot pixels pass it."""
    top = 2 ** max(white, 1).bit_length() - 1
    if samples.max() > top and np.count_nonzero(samples > top) > STRAY_SHARE * samples.size:
        top = 2 ** int(samples.max()).bit_length() - 1
    return min(top, 65535)


def sensor_raster(samples: Array, white: int, black: list[int], is_companded: bool) -> Raster:
    """`black` has a level for each colour, of which green's, the second, is the one that a curve is measured from."""
    top = _top(samples, white)
    return Raster(
        np.minimum(samples, top),
        top,
        "raw",
        metadata={"white_level": str(white), "black_level": " ".join(map(str, black))},
        notices=(COMPANDED,) if is_companded else (),
        sensor_range=(black[:2][-1] if black else 0, white),
    )


def _went_through(curve: Array, samples: Array) -> bool:
    """Whether the samples are a curve's outputs. Sony's uncompressed files carry a curve that they do not use."""
    if np.array_equal(curve, np.arange(len(curve))):
        return False
    values = np.flatnonzero(np.bincount(samples[::2, ::2, 0].ravel()))  # of one colour, which has one black level
    outputs = np.unique(np.maximum.accumulate(curve))  # past a short curve's end, LibRaw's table starts anew
    return bool(samples.shape[2] > 1 or len(values) <= BEYOND_THE_CURVE * np.count_nonzero(outputs <= values[-1]))


def with_filters(raster: Raster, sites: Array, names: str) -> Raster:
    """The raster of a sensor whose `sites` index the filter colours `names`, such as RGBG or GMCY."""
    if set("RGB") <= set(names):
        colours = np.array([{"R": 0, "G": 1, "B": 2}.get(name, 3) for name in names.ljust(8)], np.uint8)
        return replace(raster, mosaic=colours[sites])
    index = max(names.find("G"), 0)
    message = f"The sensor's filters are {names}, not red, green and blue. Only its {names[index]} sites were examined."
    return replace(raster, valid=sites == index, notices=(*raster.notices, Notice("sensor_colours", message)))


@contextmanager
def _unpacked(data: bytes, frame: int, max_megapixels: float) -> Iterator[Any]:
    import rawpy

    try:
        with rawpy.RawPy() as raw:
            raw.set_unpack_params(shot_select=frame)
            raw.open_buffer(io.BytesIO(data))
            check_size(raw.sizes.raw_width, raw.sizes.raw_height, max_megapixels)
            raw.unpack()
            yield raw
    except rawpy.LibRawRequestForNonexistentImageError as error:
        raise ImageError("no_frame", f"LibRaw does not reach frame {frame + 1} of this raw file.") from error
    except rawpy.LibRawFileUnsupportedError as error:
        raise ImageError(
            "unsupported", "LibRaw does not know this kind of raw file. Convert a copy to an uncompressed DNG."
        ) from error
    except rawpy.LibRawIOError as error:
        raise truncated("raw") from error


def _developed(data: bytes, frame: int, max_megapixels: float) -> Array:
    """With the camera's white balance and sRGB's curve, and nothing that depends on the place in the frame."""
    import rawpy

    try:
        with _unpacked(data, frame, max_megapixels) as raw:
            light = raw.postprocess(
                half_size=raw.sizes.width * raw.sizes.height >= HALVED_FROM,
                demosaic_algorithm=rawpy.DemosaicAlgorithm.PPG,
                use_camera_wb=True,
                no_auto_bright=True,
                gamma=(1, 1),
                output_bps=16,
                user_flip=0,
            )
    except rawpy.LibRawError as error:
        raise unsupported("this raw file as a picture", "Develop it without any adjustment, and give that") from error
    white = max(float(np.quantile(light[::4, ::4], 1 - BLOWN_SHARE)), 1.0)
    table = from_light(np.minimum(np.arange(65536) / white, 1))
    return np.asarray(np.rint(65535 * table).astype(np.uint16)[light])


def decode_raw(data: bytes, max_megapixels: float, frame: int = 0) -> Raster:
    """Decode any format that LibRaw knows."""
    with _unpacked(data, frame, max_megapixels) as raw:
        samples = raw.raw_image_visible.copy()
        names = raw.color_desc.decode("ascii", "replace")
        sites = raw.raw_colors_visible.copy() if samples.ndim == 2 and raw.num_colors > 1 else None
        white, black = int(raw.white_level), [int(level) for level in raw.black_level_per_channel]
        curve = np.array(raw.tone_curve[: white + 1])
    samples = samples[..., :3] if samples.ndim == 3 else samples[..., None]
    raster = sensor_raster(samples, white, black, is_companded=_went_through(curve, samples))
    raster = replace(raster, develop=partial(_developed, data, frame, max_megapixels))
    return raster if sites is None else with_filters(raster, sites, names)


def frame_count(data: bytes, max_megapixels: float) -> int:
    """A pixel-shift or dual-exposure file has several frames. rawpy tells only by refusing the one after the last."""
    import rawpy

    for frame in range(1, MOST_FRAMES):
        try:
            with _unpacked(data, frame, max_megapixels):
                continue
        except ImageError as error:
            return frame if error.code in ("no_frame", "unsupported") else frame + 1  # a damaged frame is an unread one
        except rawpy.LibRawError:
            return frame + 1
    return MOST_FRAMES


def open_raw(stored: Stored, max_megapixels: float) -> Pages:
    first = decode_raw(stored.whole, max_megapixels)
    labels = numbered("frame", frame_count(stored.whole, max_megapixels))
    return Pages(labels, lambda frame: decode_raw(stored.whole, max_megapixels, frame) if frame else first)
