"""Seeded, known edits of a photograph."""

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.curves import tables
from cefor.curves.prior import KINDS
from cefor.errors import ImageError
from cefor.images.depth import plausible_depths
from cefor.images.reading import read_image

LARGEST = (1536, 2048)  # rows and columns; larger photographs are cropped, since resizing would smooth them
SMALLEST_SIDE = 192
VISIBLE, HARSH = 15, 85  # levels between which an evaluated curve moves some tone
OUTLINE_STEP = 4  # pixels between the points at which a region's outline is worked out
SPLICE_FAMILIES = ("gamma", "sigmoid", "equalization", "curve")


def colour_levels(path: str, is_whole: bool = False) -> Array:
    """A photograph as 8-bit RGB: all of it, or its middle, cut on its own block grid."""
    raster = read_image(path)[0]
    if raster.format == "raw" or raster.top < 255 or min(raster.samples.shape[:2]) < SMALLEST_SIDE:
        message = f"An evaluation needs developed photographs of at least 8 bits and {SMALLEST_SIDE} pixels a side."
        raise ImageError("unsuitable", message)
    top, left = (max(have - want, 0) // 32 * 16 for have, want in zip(raster.samples.shape, LARGEST, strict=False))
    middle = raster.samples if is_whole else raster.samples[top : top + LARGEST[0], left : left + LARGEST[1]]
    if raster.top > 255:
        depth = plausible_depths(np.bincount(middle.ravel(), minlength=raster.top + 1), declared=False)[0]
        middle = (depth.levels(middle) >> max(depth.bits - 8, 0)).astype(np.uint8)
    return np.ascontiguousarray(middle) if middle.shape[2] == 3 else np.repeat(middle, 3, axis=2)


def green_levels(path: str) -> Array:
    return np.ascontiguousarray(colour_levels(path)[..., 1])


def fitted(donor: Array, shape: tuple[int, ...]) -> Array:
    """The donor, mirrored out or cut to `shape`."""
    padding = [(0, max(want - have, 0)) for want, have in zip(shape, donor.shape, strict=True)]
    return np.pad(donor, padding, "symmetric")[: shape[0], : shape[1]]


def random_curve(family: str, pixels: Array, rng: np.random.Generator) -> Array:
    """A plainly visible member of a family, from the prior."""
    if family == "equalization":
        return tables.equalization_curve(np.bincount(pixels.ravel(), minlength=256))
    while True:
        curve = KINDS["spline" if family == "curve" else family].draw(rng)
        if VISIBLE < np.abs(curve - np.arange(256)).max() <= HARSH:
            return curve


def random_region(shape: tuple[int, ...], rng: np.random.Generator, side: int = 0, share: float = 0.0) -> Array:
    """A square of `side` pixels, or else a lobed oval over about a `share` of the frame, or over 5 to 25%."""
    rows, columns = (np.arange(extent) - rng.uniform(0.35, 0.65) * extent for extent in shape)
    if side:
        return (np.abs(rows)[:, None] < side / 2) & (np.abs(columns) < side / 2)
    radii = rng.uniform(0.13, 0.28, 2)
    radii *= (share / (np.pi * radii.prod())) ** 0.5 if share else 1
    down, across = rows[::OUTLINE_STEP, None] / (radii[0] * shape[0]), columns[::OUTLINE_STEP] / (radii[1] * shape[1])
    angle = np.arctan2(down, across)
    lobes = sum(0.07 * rng.normal() * np.cos(k * angle + rng.uniform(0, 2 * np.pi)) for k in range(2, 6))
    depth = (1 + lobes - np.hypot(down, across)).astype(np.float32)
    return np.asarray(Image.fromarray(depth).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)) > 0


def retouched(photo: Array, inside: Array, region: Array, feather: float = 1.5) -> Array:
    """`inside` laid into a region of the photograph, with an edge that is blurred by so many pixels."""
    alpha = cv2.GaussianBlur(region.astype(np.float32), (0, 0), feather) if feather else region.astype(np.float32)
    return cv2.blendLinear(np.ascontiguousarray(inside), np.ascontiguousarray(photo), alpha, 1 - alpha)


def splice(host: Array, donor: Array, rng: np.random.Generator, side: int = 0) -> tuple[Array, Array]:
    """`host` with an enhanced piece of `donor` in it, and where that piece is."""
    region = random_region(host.shape, rng, side)
    donor = fitted(donor, host.shape)
    curve = random_curve(str(rng.choice(SPLICE_FAMILIES)), donor[region], rng)
    return np.where(region, curve[donor], host).astype(np.uint8), region
