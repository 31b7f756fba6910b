"""Choose a channel and a region, and count levels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cefor.arrays import LUMA_WEIGHTS, Array, strips
from cefor.errors import ImageError
from cefor.images.raster import Raster

COLOURS = ("red", "green", "blue")

ROUNDED, RAISED = 32768, 64800  # added to luma in 65536ths of a level, to round it to the nearest level or upwards
SHARPER = 2.0  # times the ripple, from which luma is rounded upwards
PROBED = 300_000  # pixels that decide it

Region = tuple[int, int, int, int]


def _histogram(values: Array, size: int) -> Array:
    """Bytes are counted two at a time, which is nearly twice as fast."""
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
        """Pixels per stored value."""
        if top not in self._counted:
            counts = np.zeros(top + 1, np.int64)
            for rows in strips(self.values):
                strip = self.values[rows] if self.valid is None else self.values[rows][self.valid[rows]]
                counts += _histogram(strip.ravel(), top + 1)
            self._counted[top] = counts
        return self._counted[top]

    def rows(self, first: int, last: int) -> "Plane":
        return Plane(self.name, self.values[first:last], None if self.valid is None else self.valid[first:last])

    def within(self, mask: Array) -> "Plane":
        """The same plane, in which only pixels of `mask` count."""
        return replace(self, valid=mask if self.valid is None else mask & self.valid)


def counts_of(planes: list[Plane], top: int) -> Array:
    """Pixels per stored value, in all the planes together."""
    return np.asarray(np.sum([plane.counts(top) for plane in planes], axis=0))


def crop(raster: Raster, region: Region | None) -> Raster:
    """The part of the image inside `x, y, width, height`."""
    if region is None:
        return raster
    x, y, width, height = region
    if x + width > raster.samples.shape[1] or y + height > raster.samples.shape[0]:
        size = f"{raster.samples.shape[1]} × {raster.samples.shape[0]}"
        raise ImageError(
            "region", f"The region {x},{y},{width},{height} leaves the {size} image. Choose one inside it."
        )
    window = np.s_[y : y + height, x : x + width]
    valid, mosaic = (None if part is None else part[window] for part in (raster.valid, raster.mosaic))
    return replace(raster, samples=raster.samples[window], valid=valid, mosaic=mosaic)


def is_grey(raster: Raster) -> bool:
    """True for one channel, and for three that are equal."""
    samples = raster.samples
    if raster.mosaic is not None:
        return False
    return samples.shape[2] == 1 or all((samples[rows] == samples[rows, :, :1]).all() for rows in strips(samples))


def _luma(samples: Array, offset: int = ROUNDED) -> Array:
    luma = np.empty(samples.shape[:2], samples.dtype)
    for rows in strips(samples):
        weighted = (samples[rows, :, index] * np.uint32(weight) for index, weight in enumerate(LUMA_WEIGHTS))
        luma[rows] = sum(weighted, np.uint32(offset)) >> 16
    return luma


def _brightest(samples: Array) -> Array:
    return np.maximum(np.maximum(samples[..., 0], samples[..., 1]), samples[..., 2])


def _lightness(samples: Array) -> Array:
    darkest = np.minimum(np.minimum(samples[..., 0], samples[..., 1]), samples[..., 2])
    return np.asarray(darkest + (_brightest(samples) - darkest + 1) // 2)


def _lab_lightness(samples: Array) -> Array:
    """Of bytes, scaled to 0..255 as programs that work in 8-bit Lab do."""
    import cv2

    return np.asarray(cv2.cvtColor(np.ascontiguousarray(samples), cv2.COLOR_RGB2Lab)[..., 0])


# The coordinates, other than the channels, that an edit can act on: video's luma, HSV's value, HSL's lightness, and
# CIE's. The scorer reads the first three; after compression, a curve on L* is much like one on luma.
SCORED_PLANES: dict[str, Callable[[Array], Array]] = {"luma": _luma, "value": _brightest, "lightness": _lightness}
DERIVED = SCORED_PLANES | {"L*": _lab_lightness}


def _luma_offset(raster: Raster) -> int:
    """Converters from YCbCr round the channels or truncate them. After truncation, rounding upwards restores luma."""
    if raster.jpeg or raster.top != 255:
        return ROUNDED
    rows = raster.samples[:: max(1, raster.samples[..., 0].size // PROBED)]
    roots = (np.sqrt(np.bincount(_luma(rows, offset).ravel(), minlength=256)[2:-2]) for offset in (ROUNDED, RAISED))
    rounded, raised = (np.square(np.diff(values, 2)).sum() for values in roots)
    return RAISED if raised > SHARPER * rounded else ROUNDED


def derived_planes(raster: Raster, names: list[str]) -> list[Plane]:
    """Of a colour picture."""
    makers = DERIVED | {"luma": partial(_luma, offset=_luma_offset(raster))}
    planes = [Plane(name, np.empty_like(raster.samples[..., 0]), raster.valid) for name in names]
    for rows in strips(raster.samples):
        colours = np.moveaxis(np.ascontiguousarray(np.moveaxis(raster.samples[rows], 2, 0)), 0, 2)  # each in one piece
        for plane in planes:
            plane.values[rows] = makers[plane.name](colours)
    return planes


def select(raster: Raster, channel: str) -> list[Plane]:
    """The planes that `channel` names. A grey image has only one, whatever is asked for."""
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
    return [Plane(COLOURS[i], samples[..., i], raster.valid) for i in chosen]
