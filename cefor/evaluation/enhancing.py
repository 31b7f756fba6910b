"""Apply a known edit to a file, to make a test case. This is the `enhance` command."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.errors import OutputError, SettingsError
from cefor.images import writing
from cefor.images.decoders.jpeg import decode_jpeg
from cefor.images.depth import plausible_depths
from cefor.images.reading import read_image, read_mask
from cefor.reports.files import write_file
from cefor.settings import GAMMA_LIMITS, MAX_NOISE, require


@dataclass(frozen=True)
class Edit:
    """One curve, within a mask if there is one, followed by noise and then by JPEG."""

    gamma: float | None = None
    sigmoid: tuple[float, float] | None = None  # alpha and mu
    levels: tuple[float, float, float] | None = None  # the black point, the white point and the mid-tone
    equalize: bool = False
    points: Sequence[tuple[float, float]] = ()
    rounding: tables.Rounding = "round"
    mask: str | None = None
    noise: float = 0.0
    seed: int = 0
    quality: int | None = None
    bit_depth: int | None = None

    def __post_init__(self) -> None:
        curves = [self.gamma is not None, self.sigmoid, self.levels, self.equalize, self.points]
        if sum(map(bool, curves)) != 1:
            raise SettingsError("settings", "Give exactly one of --gamma, --sigmoid, --levels, --equalize and --curve.")
        require("noise", self.noise, 0, MAX_NOISE)
        if self.bit_depth is not None:
            require("bit depth", self.bit_depth, 1, 16, whole=True)

    def table(self, histogram: Array) -> Array:
        """Return the look-up table for a channel with this histogram."""
        top = len(histogram) - 1
        if self.gamma is not None:
            require("gamma", self.gamma, *GAMMA_LIMITS)
            return tables.gamma_curve(self.gamma, top, self.rounding)
        if self.sigmoid:
            require("alpha", self.sigmoid[0], 0.001, 100)
            require("mu", self.sigmoid[1], 0, 1)
            return tables.sigmoid_curve(*self.sigmoid, top, self.rounding)
        if self.levels:
            black, white, midtone = self.levels
            require("the black point", black, -10 * top, top)
            require("the white point", white, black + 1, 10 * top)
            require("the mid-tone", midtone, 0.05, 20)
            return tables.levels_curve(black, white, 1 / midtone, top, self.rounding)
        if self.equalize:
            return tables.equalization_curve(histogram)
        return self._spline(top)

    def _spline(self, top: int) -> Array:
        """Return the spline through the control points. Black and white stay in place unless a point moves them."""
        for value in np.ravel(self.points).tolist():
            require("a control point", value, 0, top)
        given = dict(self.points)
        points = sorted(({0: 0, top: top} | given).items())
        repeats_an_input = len(given) < len(self.points)
        falls = (np.diff([output for _, output in points]) < 0).any()
        if repeats_an_input or falls:
            raise SettingsError("settings", "Control points need different inputs, and outputs that never fall.")
        return tables.spline_curve(points, top, self.rounding)


def with_noise(levels: Array, sigma: float, rng: np.random.Generator, top: int = 255) -> Array:
    """Add Gaussian noise, and round and clip the result to levels."""
    if not sigma:
        return levels
    noisy = levels + sigma * rng.standard_normal(levels.shape, np.float32)
    return np.clip(np.rint(noisy), 0, top).astype(levels.dtype)


def _check_target(target: str, suffix: str, edit: Edit) -> None:
    """Refuse a target that exists, or whose kind of file cannot be written."""
    if suffix not in writing.LOSSLESS_SUFFIXES + writing.JPEG_SUFFIXES:
        raise SettingsError("settings", "The target's name must end in .png, .tif or .jpg.")
    if suffix in writing.JPEG_SUFFIXES and edit.quality is None:
        raise SettingsError("settings", "A .jpg target needs --jpeg QUALITY.")
    if os.path.lexists(target):
        raise OutputError("would_overwrite", f"{target} exists, and cefor replaces no image. Choose a new name.")


def _edited(original: Array, edit: Edit, top: int) -> Array:
    """Apply the curve and the noise to `(height, width, channels)` levels."""
    levels = np.array(original)
    where = read_mask(edit.mask, levels.shape[:2]) if edit.mask else np.ones(levels.shape[:2], bool)
    if not where.any():
        raise SettingsError("settings", "The mask has no white pixels, so nothing would be edited.")
    for channel in np.moveaxis(levels, 2, 0):
        chosen = channel[where]
        table = edit.table(np.bincount(chosen, minlength=top + 1))
        channel[where] = table[chosen]
    return with_noise(levels, edit.noise, np.random.default_rng(edit.seed), top)


def enhance_file(source: str, target: str, edit: Edit) -> None:
    """Write `source` with `edit` applied to every channel, as the new file `target`.

    With a JPEG quality and a lossless target, the picture is compressed and decoded again.
    """
    suffix = os.path.splitext(target)[1].lower()
    _check_target(target, suffix, edit)
    raster, _ = read_image(source)
    counts = np.bincount(raster.samples.ravel(), minlength=raster.top + 1)
    depth = plausible_depths(counts, declared=raster.format == "raw", bits=edit.bit_depth)[0]
    levels = _edited(depth.levels(raster.samples), edit, depth.top)
    if edit.quality is not None:
        if depth.top != 255:
            raise SettingsError("settings", f"JPEG needs 8 bits, and the image has {depth.bits}. Leave out --jpeg.")
        jpeg = writing.encode_jpeg(levels.astype(np.uint8), edit.quality)
        if suffix in writing.JPEG_SUFFIXES:
            write_file(target, jpeg)
            return
        levels = decode_jpeg(jpeg, max_megapixels=np.inf).samples
    samples = writing.with_alpha(depth.stored(levels).astype(raster.samples.dtype), raster)
    write_file(target, writing.encode_png(samples) if suffix == ".png" else writing.encode_tiff(samples))
