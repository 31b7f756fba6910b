"""Read the green channels on which the paper's experiments run, at 8, 12 or 14 bits."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import cases
from cefor.images.depth import plausible_depths
from cefor.images.reading import read_image


def photo_bits(path: str, progress: Callable[[str], None]) -> int:
    """Return the bits that a photograph uses. Raises `ImageError` if it cannot be used."""
    cases.colour_levels(path)  # it refuses an unsuitable one
    _, bits = _deep_green(path)
    return bits


def _deep_green(path: str) -> tuple[Array, int]:
    """Return the whole green channel at its own depth, and that depth in bits."""
    raster = read_image(path)[0]
    green = raster.samples[..., raster.samples.shape[2] // 2]
    depth = plausible_depths(np.bincount(green.ravel(), minlength=raster.top + 1), declared=False)[0]
    return depth.levels(green), depth.bits


@lru_cache(maxsize=4)
def green_at(path: str, bits: int) -> Array:
    """Return green with its lower bits dropped. At 8 bits it is cut to 3 megapixels, as in every evaluation."""
    if bits == 8:
        return cases.green_levels(path)
    levels, own_bits = _deep_green(path)
    return np.asarray(levels >> (own_bits - bits))


def histogram_of(levels: Array, bits: int) -> Array:
    return np.bincount(levels.ravel(), minlength=2**bits)


@lru_cache(maxsize=256)
def original_histogram(path: str, bits: int) -> Array:
    return histogram_of(green_at(path, bits), bits)
