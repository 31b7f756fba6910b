"""Read a lab's photographs, and give them the seeded, known edits that `evaluate` scores."""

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
VISIBLE, HARSH = 15, 85  # an evaluated curve's largest change of tone lies between these, in levels
OUTLINE_STEP = 4  # pixels between the points at which a region's outline is worked out
SPLICE_FAMILIES = ("gamma", "sigmoid", "equalization", "curve")


def colour_levels(path: str, is_whole: bool = False) -> Array:
    """Read a photograph as 8-bit RGB: all of it, or its middle, cut on its own block grid."""
    raster = read_image(path)[0]
    if raster.format == "raw" or raster.top < 255 or min(raster.samples.shape[:2]) < SMALLEST_SIDE:
        message = f"An evaluation needs developed photographs of at least 8 bits and {SMALLEST_SIDE} pixels a side."
        raise ImageError("unsuitable", message)
    middle = raster.samples
    if not is_whole:
        rows, columns = LARGEST
        top = max(middle.shape[0] - rows, 0) // 32 * 16  # half of the excess, in whole blocks of 16
        left = max(middle.shape[1] - columns, 0) // 32 * 16
        middle = middle[top : top + rows, left : left + columns]
    if raster.top > 255:
        depth = plausible_depths(np.bincount(middle.ravel(), minlength=raster.top + 1), declared=False)[0]
        middle = (depth.levels(middle) >> max(depth.bits - 8, 0)).astype(np.uint8)
    return np.ascontiguousarray(middle) if middle.shape[2] == 3 else np.repeat(middle, 3, axis=2)


def green_levels(path: str) -> Array:
    """Read the green channel of a photograph's middle, at 8 bits."""
    return np.ascontiguousarray(colour_levels(path)[..., 1])


def fitted(donor: Array, shape: tuple[int, ...]) -> Array:
    """Mirror the donor outwards, or cut it, to give it `shape`."""
    padding = [(0, max(want - have, 0)) for want, have in zip(shape, donor.shape, strict=True)]
    return np.pad(donor, padding, "symmetric")[: shape[0], : shape[1]]


def random_curve(family: str, pixels: Array, rng: np.random.Generator) -> Array:
    """Draw a plainly visible member of a family from the prior. An equalization is that of `pixels`."""
    if family == "equalization":
        return tables.equalization_curve(np.bincount(pixels.ravel(), minlength=256))
    while True:
        curve = KINDS["spline" if family == "curve" else family].draw(rng)
        if VISIBLE < np.abs(curve - np.arange(256)).max() <= HARSH:
            return curve


def random_region(shape: tuple[int, ...], rng: np.random.Generator, side: int = 0, share: float = 0.0) -> Array:
    """Draw a mask near the middle of the frame.

    It is a square of `side` pixels, or else a lobed oval over about a `share` of the frame, or over 5 to 25% of it.
    """
    height, width = shape
    rows = np.arange(height) - rng.uniform(0.35, 0.65) * height  # counted from the region's centre
    columns = np.arange(width) - rng.uniform(0.35, 0.65) * width
    if side:
        return (np.abs(rows)[:, None] < side / 2) & (np.abs(columns) < side / 2)
    radii = rng.uniform(0.13, 0.28, 2)
    if share:
        radii *= (share / (np.pi * radii.prod())) ** 0.5
    down = rows[::OUTLINE_STEP, None] / (radii[0] * height)
    across = columns[::OUTLINE_STEP] / (radii[1] * width)
    angle = np.arctan2(down, across)
    lobes = sum(0.07 * rng.normal() * np.cos(count * angle + rng.uniform(0, 2 * np.pi)) for count in range(2, 6))
    depth = (1 + lobes - np.hypot(down, across)).astype(np.float32)  # positive inside
    return np.asarray(Image.fromarray(depth).resize((width, height), Image.Resampling.BILINEAR)) > 0


def retouched(photo: Array, inside: Array, region: Array, feather: float = 1.5) -> Array:
    """Lay `inside` into a region of the photograph, with an edge that is blurred by `feather` pixels."""
    alpha = cv2.GaussianBlur(region.astype(np.float32), (0, 0), feather) if feather else region.astype(np.float32)
    return cv2.blendLinear(np.ascontiguousarray(inside), np.ascontiguousarray(photo), alpha, 1 - alpha)


def splice(host: Array, donor: Array, rng: np.random.Generator, side: int = 0) -> tuple[Array, Array]:
    """Paste an enhanced piece of `donor` into the grey picture `host`. Returns the result and the piece's mask."""
    region = random_region(host.shape, rng, side)
    donor = fitted(donor, host.shape)
    curve = random_curve(str(rng.choice(SPLICE_FAMILIES)), donor[region], rng)
    return np.where(region, curve[donor], host).astype(np.uint8), region
