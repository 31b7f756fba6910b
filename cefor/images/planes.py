"""Choose a channel and a rectangle of a picture, derive planes such as luma, and count their values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array, strips
from cefor.errors import ImageError
from cefor.images.raster import Raster
from cefor.settings import Box
from cefor.threads import for_each_piece, map_pieces

COLOURS = ("red", "green", "blue")

ROUNDED, RAISED = 32768, 64800  # added to luma in 65536ths of a level, to round it to the nearest level or upwards
SHARPER = 2.0  # luma is rounded upwards if that makes its histogram this many times as rough
PROBED = 300_000  # this many pixels decide that


def _histogram(values: Array, size: int) -> Array:
    """Count each value from 0 to `size - 1`. Bytes are counted two at a time, which is nearly twice as fast."""
    if values.dtype != np.uint8 or size != 256 or len(values) % 2:
        return np.bincount(values, minlength=size)
    pairs = np.bincount(values.view(np.uint16), minlength=size * size).reshape(size, size)
    return np.asarray(pairs.sum(axis=0) + pairs.sum(axis=1))


@dataclass(frozen=True)
class Plane:
    """One channel's stored values, and the pixels that count."""

    name: str
    values: Array
    valid: Array | None
    _counted: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    def counts(self, top: int) -> Array:
        """Count the pixels at each stored value from 0 to `top`. The result is kept, so do not change it."""
        if top not in self._counted:
            counts = np.zeros(top + 1, np.int64)
            for in_strip in map_pieces(partial(self._count_rows, top), strips(self.values)):
                counts += in_strip
            self._counted[top] = counts
        return self._counted[top]

    def _count_rows(self, top: int, rows: slice) -> Array:
        strip = self.values[rows] if self.valid is None else self.values[rows][self.valid[rows]]
        return _histogram(strip.ravel(), top + 1)

    def rows(self, first: int, last: int) -> "Plane":
        """Return the rows from `first` up to, but not including, `last`."""
        return Plane(self.name, self.values[first:last], None if self.valid is None else self.valid[first:last])

    def within(self, mask: Array) -> "Plane":
        """Return the same plane, in which only the pixels of `mask` count."""
        return replace(self, valid=mask if self.valid is None else mask & self.valid)


def counts_of(planes: list[Plane], top: int) -> Array:
    """Count the pixels at each stored value, in all the planes together."""
    return np.asarray(np.sum([plane.counts(top) for plane in planes], axis=0))


def crop(raster: Raster, region: Box | None) -> Raster:
    """Return the part of the image inside `(x, y, width, height)`."""
    if region is None:
        return raster
    x, y, width, height = region
    full_height, full_width = raster.samples.shape[:2]
    if x + width > full_width or y + height > full_height:
        message = f"The region {x},{y},{width},{height} leaves the {full_width} × {full_height} image."
        raise ImageError("region", f"{message} Choose one inside it.")
    window = np.s_[y : y + height, x : x + width]
    return replace(
        raster,
        samples=raster.samples[window],
        valid=None if raster.valid is None else raster.valid[window],
        mosaic=None if raster.mosaic is None else raster.mosaic[window],
    )


def is_grey(raster: Raster) -> bool:
    """Tell whether a picture has one channel, or three that are equal."""
    samples = raster.samples
    if raster.mosaic is not None:
        return False
    return samples.shape[2] == 1 or all((samples[rows] == samples[rows, :, :1]).all() for rows in strips(samples))


def _luma(samples: Array, offset: int = ROUNDED) -> Array:
    """Return the Y of YCbCr, in whole numbers as JPEG computes it."""
    luma = np.empty(samples.shape[:2], samples.dtype)
    for rows in strips(samples):
        weighted = (samples[rows, :, index] * np.uint32(weight) for index, weight in enumerate(LUMA_WEIGHTS))
        luma[rows] = sum(weighted, np.uint32(offset)) >> 16
    return luma


def _brightest(samples: Array) -> Array:
    """Return the V of HSV."""
    return np.maximum(np.maximum(samples[..., 0], samples[..., 1]), samples[..., 2])


def _lightness(samples: Array) -> Array:
    """Return the L of HSL: midway between the darkest and the brightest channel, rounded upwards."""
    darkest = np.minimum(np.minimum(samples[..., 0], samples[..., 1]), samples[..., 2])
    return np.asarray(darkest + (_brightest(samples) - darkest + 1) // 2)


def _lab_lightness(samples: Array) -> Array:
    """Return the L* of 8-bit samples, scaled to 0..255 as programs that work in 8-bit Lab do."""
    import cv2

    return np.asarray(cv2.cvtColor(np.ascontiguousarray(samples), cv2.COLOR_RGB2Lab)[..., 0])


# The coordinates, other than the channels, that an edit can act on: video's luma, HSV's value, HSL's lightness, and
# CIE's. The scorer reads the first three; after compression, a curve on L* is much like one on luma.
SCORED_PLANES: dict[str, Callable[[Array], Array]] = {"luma": _luma, "value": _brightest, "lightness": _lightness}
DERIVED = SCORED_PLANES | {"L*": _lab_lightness}


def _luma_roughness(samples: Array, offset: int) -> float:
    """Measure how jagged luma's histogram is when it is rounded with this offset."""
    counts = np.bincount(_luma(samples, offset).ravel(), minlength=256)[2:-2]
    return float(np.square(np.diff(np.sqrt(counts), 2)).sum())


def _luma_offset(raster: Raster) -> int:
    """Choose the rounding that restores luma as an editor left it.

    Converters from YCbCr round the channels or truncate them. After truncation, rounding upwards restores luma, which
    shows as a much sharper comb.
    """
    if raster.jpeg or raster.top != 255:
        return ROUNDED
    rows = raster.samples[:: max(1, raster.samples[..., 0].size // PROBED)]
    is_sharper_raised = _luma_roughness(rows, RAISED) > SHARPER * _luma_roughness(rows, ROUNDED)
    return RAISED if is_sharper_raised else ROUNDED


def derived_planes(raster: Raster, names: list[str]) -> list[Plane]:
    """Compute the named planes of `DERIVED` for a colour picture."""
    makers = dict(DERIVED)
    if "luma" in names:
        makers["luma"] = partial(_luma, offset=_luma_offset(raster))
    planes = [Plane(name, np.empty_like(raster.samples[..., 0]), raster.valid) for name in names]

    def fill(rows: slice) -> None:
        by_channel = np.ascontiguousarray(np.moveaxis(raster.samples[rows], 2, 0))  # each channel in one piece
        colours = np.moveaxis(by_channel, 0, 2)
        for plane in planes:
            plane.values[rows] = makers[plane.name](colours)

    for_each_piece(fill, strips(raster.samples))
    return planes


def select(raster: Raster, channel: str) -> list[Plane]:
    """Return the planes that `channel` names. A grey image has only one, whatever is asked for."""
    samples = raster.samples
    if is_grey(raster):
        return [Plane("grey", samples[..., 0], raster.valid)]
    if channel == "luma":
        if raster.mosaic is not None:
            raise ImageError("channel", "A raw file has no luma before demosaicing. Use --channel green.")
        return derived_planes(raster, ["luma"])
    chosen = [index for index, name in enumerate(COLOURS) if channel in (name, "all")]
    if raster.mosaic is not None:
        return [Plane(COLOURS[index], samples[..., 0], raster.mosaic == index) for index in chosen]
    return [Plane(COLOURS[index], samples[..., index], raster.valid) for index in chosen]
