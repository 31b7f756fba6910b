"""Draw what befalls a picture after an edit: a random chain of saving, resizing, filtering and compression."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.codecs import Saved, Tables
from cefor.evaluation.simulation.messengers import sent
from cefor.evaluation.simulation.steps import apply_step, resized

Choice = TypeVar("Choice")

# Each step's share of the filtered pictures.
FILTERS = {"blur": 0.2, "noise": 0.25, "sharpening": 0.2, "noise reduction": 0.07, "rotation": 0.06}
COLOUR_FILTERS = {"saturation": 0.14, "vibrance": 0.02, "Display P3": 0.04, "channel mixer": 0.02}
CAMERA_TABLE_SHARE = 0.07  # this share of the JPEGs is saved with the camera's own tables


@dataclass(frozen=True)
class Route:
    """A kind of history. The chances are those of each step, in the order in which they are taken."""

    share: float  # of the pictures that the scorer is trained on
    saved_first: float = 0.0  # as a JPEG of high quality
    resized: float = 0.0
    filtered: float = 0.0
    compressed: float = 1.0
    is_jpeg: bool = True
    is_sent: bool = False  # a messenger scales and compresses it, in place of the last three steps


ROUTES = {
    "lossless": Route(0.02, compressed=0),
    "JPEG": Route(0.4, saved_first=0.15),
    "resized": Route(0.22, saved_first=0.5, resized=1, filtered=0.1, compressed=0.75),
    "messenger": Route(0.11, saved_first=0.4, is_sent=True),
    "filtered": Route(0.18, saved_first=0.1, filtered=1, compressed=0.5),
    "other codec": Route(0.07, saved_first=0.1, resized=0.2, is_jpeg=False),
}


def pick(shares: dict[Choice, float], rng: np.random.Generator) -> Choice:
    """Draw a key, with chances in proportion to the values."""
    weights = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=weights / weights.sum())]


def _cropped(pixels: Array, rng: np.random.Generator) -> Array:
    """Cut a few rows and columns off, which mostly moves the picture off the block grid of an earlier compression."""
    return np.ascontiguousarray(pixels[rng.integers(16) :, rng.integers(16) :])


def _random_scale(rng: np.random.Generator) -> float:
    """Draw a scale. Most pictures are made much smaller, and a few are halved or enlarged."""
    much_smaller = rng.uniform(0.25, 0.55)
    somewhat_smaller = rng.uniform(0.4, 0.95)
    return float(rng.choice([much_smaller, somewhat_smaller, 0.5, 1.2], p=[0.6, 0.32, 0.05, 0.03]))


def _filtered(pixels: Array, rng: np.random.Generator) -> Array:
    """Apply one random filter, or now and then two."""
    filters = FILTERS | COLOUR_FILTERS if pixels.ndim == 3 else FILTERS
    count = 2 if rng.random() < 0.1 else 1
    for _ in range(count):
        pixels = apply_step(pick(filters, rng), pixels, rng)
    return pixels


def circulate(pixels: Array, name: str, rng: np.random.Generator, camera_tables: Tables | None = None) -> Saved:
    """Put 8-bit grey or colour pixels through a random history of the kind that `name` has in `ROUTES`."""
    route = ROUTES[name]
    if rng.random() < route.saved_first:
        pixels = codecs.with_pillow(pixels, quality=int(rng.integers(86, 99))).pixels
        if rng.random() < 0.3:
            pixels = _cropped(pixels, rng)
    if route.is_sent:
        return sent(pixels, rng)
    if rng.random() < route.resized:
        pixels = resized(pixels, _random_scale(rng), rng)
    if rng.random() < route.filtered:
        pixels = _filtered(pixels, rng)
    if rng.random() >= route.compressed:
        return Saved(pixels)
    if route.is_jpeg and camera_tables and rng.random() < CAMERA_TABLE_SHARE:
        return codecs.as_camera(pixels, camera_tables, rng)
    codec = pick(codecs.JPEG_CODECS if route.is_jpeg else codecs.OTHER_CODECS, rng)
    saved = codec(pixels, rng)
    if rng.random() < 0.04:  # it was cropped afterwards and kept without loss, so its file says nothing of the codec
        return Saved(_cropped(saved.pixels, rng))
    return saved
