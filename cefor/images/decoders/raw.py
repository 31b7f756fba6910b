"""Read camera raw files through LibRaw, as the sensor's own samples. Only `compare` has a picture developed."""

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
from cefor.images.depth import STRAY_SHARE
from cefor.images.raster import Raster, check_size, truncated, unsupported
from cefor.images.stored import Pages, Stored, numbered
from cefor.notices import FAMILIES, Notice

MOST_FRAMES = 64
BEYOND_THE_CURVE = 1.25  # a curve was not used if there are this many times as many distinct values as it has outputs
HALVED_FROM = 8e6  # from this many sites on, every four make one pixel of a developed picture
BLOWN_SHARE = 0.001  # a developed picture is brightened until this share of its samples is beyond white

COMPANDED = Notice(
    "camera_comb",
    "The camera stored this raw file through a curve of its own, so gaps and peaks in it are the camera's doing.",
    mimics=FAMILIES,
    erases=True,
)


def _top(samples: Array, white: int) -> int:
    """Return the largest value of the bit depth that the white level implies, unless more than a few pixels pass it."""
    top = 2 ** max(white, 1).bit_length() - 1
    if samples.max() > top and np.count_nonzero(samples > top) > STRAY_SHARE * samples.size:
        top = 2 ** int(samples.max()).bit_length() - 1
    return min(top, 65535)


def sensor_raster(samples: Array, white: int, black: list[int], is_companded: bool) -> Raster:
    """Wrap a sensor's samples with its white and black levels.

    `black` has a level for each colour, one for all, or none. A curve is measured from green's, which is the second.
    """
    top = _top(samples, white)
    green_black = black[1] if len(black) > 1 else next(iter(black), 0)
    return Raster(
        np.minimum(samples, top),
        top=top,
        format="raw",
        metadata={"white_level": str(white), "black_level": " ".join(map(str, black))},
        notices=(COMPANDED,) if is_companded else (),
        sensor_range=(green_black, white),
    )


def _went_through(curve: Array, samples: Array) -> bool:
    """Tell whether the samples are the outputs of the file's curve. Sony's uncompressed files carry an unused one."""
    if np.array_equal(curve, np.arange(len(curve))):
        return False
    if samples.shape[2] > 1:
        return True
    values = np.flatnonzero(np.bincount(samples[::2, ::2, 0].ravel()))  # of one colour, which has one black level
    outputs = np.unique(np.maximum.accumulate(curve))  # past a short curve's end, LibRaw's table starts anew
    return bool(len(values) <= BEYOND_THE_CURVE * np.count_nonzero(outputs <= values[-1]))


def with_filters(raster: Raster, sites: Array, names: str) -> Raster:
    """Say which colour each site has. `sites` holds indexes into the filter colours `names`, such as RGBG or GMCY.

    Without red, green and blue filters, only the sites of one colour count.
    """
    if set("RGB") <= set(names):
        colours = np.array([{"R": 0, "G": 1, "B": 2}.get(name, 3) for name in names.ljust(8)], np.uint8)
        return replace(raster, mosaic=colours[sites])
    index = max(names.find("G"), 0)
    message = f"The sensor's filters are {names}, not red, green and blue. Only its {names[index]} sites were examined."
    return replace(raster, valid=sites == index).noting(Notice("sensor_colours", message))


@contextmanager
def _unpacked(data: bytes, frame: int, max_megapixels: float) -> Iterator[Any]:
    """Have LibRaw unpack one frame, and turn its errors into cefor's."""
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
        message = "LibRaw does not know this kind of raw file. Convert a copy to an uncompressed DNG."
        raise ImageError("unsupported", message) from error
    except rawpy.LibRawIOError as error:
        raise truncated("raw") from error


def _developed(data: bytes, frame: int, max_megapixels: float) -> Array:
    """Develop a frame with the camera's white balance and sRGB's curve, and nothing that varies across the frame."""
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
    """Decode one frame of any format that LibRaw knows."""
    with _unpacked(data, frame, max_megapixels) as raw:
        samples = raw.raw_image_visible.copy()
        names = raw.color_desc.decode("ascii", "replace")
        sites = raw.raw_colors_visible.copy() if samples.ndim == 2 and raw.num_colors > 1 else None
        white = int(raw.white_level)
        black = [int(level) for level in raw.black_level_per_channel]
        curve = np.array(raw.tone_curve[: white + 1])
    samples = samples[..., :3] if samples.ndim == 3 else samples[..., None]
    raster = sensor_raster(samples, white, black, is_companded=_went_through(curve, samples))
    raster = replace(raster, develop=partial(_developed, data, frame, max_megapixels))
    return raster if sites is None else with_filters(raster, sites, names)


def frame_count(data: bytes, max_megapixels: float) -> int:
    """Count the frames, of which a pixel-shift or dual-exposure file has several.

    rawpy tells only by refusing to unpack the one after the last. That refusal costs nothing, but each further frame
    that exists is unpacked.
    """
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
    """Open a raw file, with a page for each frame."""
    first = decode_raw(stored.whole, max_megapixels)
    labels = numbered("frame", frame_count(stored.whole, max_megapixels))
    return Pages(labels, lambda frame: decode_raw(stored.whole, max_megapixels, frame) if frame else first)
