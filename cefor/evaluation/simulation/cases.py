"""Seeded, known edits of a photograph."""

import numpy as np

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.prior import KINDS
from cefor.errors import ImageError
from cefor.images.depth import plausible_depths
from cefor.images.reading import read_image

LARGEST = (1536, 2048)  # rows and columns; larger photographs are cropped, since resizing would smooth them
SMALLEST_SIDE = 192
VISIBLE, HARSH = 15, 85  # levels between which an evaluated curve moves some tone
SPLICE_FAMILIES = ("gamma", "sigmoid", "equalization", "curve")


def colour_levels(path: str) -> Array:
    """The middle of a photograph, cut on its own block grid, as 8-bit RGB."""
    raster = read_image(path)[0]
    if raster.format == "raw" or raster.top < 255 or min(raster.samples.shape[:2]) < SMALLEST_SIDE:
        message = f"An evaluation needs developed photographs of at least 8 bits and {SMALLEST_SIDE} pixels a side."
        raise ImageError("unsuitable", message)
    top, left = (max(have - want, 0) // 32 * 16 for have, want in zip(raster.samples.shape, LARGEST, strict=False))
    middle = raster.samples[top : top + LARGEST[0], left : left + LARGEST[1]]
    depth = plausible_depths(np.bincount(middle.ravel(), minlength=raster.top + 1), declared=False)[0]
    levels = (depth.levels(middle) >> max(depth.bits - 8, 0)).astype(np.uint8)
    return np.repeat(levels, 3 // levels.shape[2], axis=2)


def green_levels(path: str) -> Array:
    return np.ascontiguousarray(colour_levels(path)[..., 1])


def fitted(donor: Array, shape: tuple[int, ...]) -> Array:
    """The donor, mirrored out or cut to `shape`."""
    padding = [(0, max(want - have, 0)) for want, have in zip(shape, donor.shape, strict=True)]
    return np.pad(donor, padding, "symmetric")[: shape[0], : shape[1]]


def random_curve(family: str, pixels: Array, rng: np.random.Generator) -> Array:
    """A plainly visible member of a family, from the prior."""
    histogram = np.bincount(pixels.ravel(), minlength=256)
    if family == "equalization":
        return tables.equalization_curve(histogram)
    while True:
        curve = KINDS["spline" if family == "curve" else family].draw(rng)
        if VISIBLE < np.abs(curve - np.arange(256)).max() <= HARSH:
            return curve


def random_region(shape: tuple[int, ...], rng: np.random.Generator, side: int = 0) -> Array:
    """A square of `side` pixels, or else a lobed oval over about 5 to 25% of the frame."""
    rows, columns = (np.arange(extent) - rng.uniform(0.35, 0.65) * extent for extent in shape)
    if side:
        return (np.abs(rows)[:, None] < side / 2) & (np.abs(columns) < side / 2)
    down, across = rows[:, None] / (rng.uniform(0.13, 0.28) * shape[0]), columns / (rng.uniform(0.13, 0.28) * shape[1])
    angle = np.arctan2(down, across)
    lobes = sum(0.07 * rng.normal() * np.cos(k * angle + rng.uniform(0, 2 * np.pi)) for k in range(2, 6))
    return np.hypot(down, across) < 1 + lobes


def splice(host: Array, donor: Array, rng: np.random.Generator, side: int = 0) -> tuple[Array, Array]:
    """`host` with an enhanced piece of `donor` in it, and where that piece is."""
    region = random_region(host.shape, rng, side)
    donor = fitted(donor, host.shape)
    curve = random_curve(str(rng.choice(SPLICE_FAMILIES)), donor[region], rng)
    return np.where(region, curve[donor], host).astype(np.uint8), region
