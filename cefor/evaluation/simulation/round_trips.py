"""Store a picture coarsely and bring it back. That leaves gaps and peaks, but changes no tone, and is no edit."""

import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.images.adjusting import on_channels

Generator = np.random.Generator


def _coarse_jpeg(pixels: Array, rng: Generator) -> Array:
    """Save a JPEG of low quality. Its flat blocks lie on evenly spaced levels, much like a comb."""
    lowest = rng.choice([4, 30])
    return codecs.with_pillow(pixels, quality=int(rng.integers(lowest, 80))).pixels


def _jpeg_with_any_table(pixels: Array, rng: Generator) -> Array:
    """Save a JPEG whose step for a block's mean, which spaces the flat blocks' levels, is unrelated to its others."""
    mean_step = int(rng.integers(6, 33))
    detail_step = int(rng.integers(4, 25))
    return codecs.with_pillow(pixels, qtables=[[mean_step] + [detail_step] * 63]).pixels


def _fewer_levels(pixels: Array, rng: Generator) -> Array:
    """Narrow the range and widen it again, as through video's 219 steps or through premultiplied alpha."""
    share = (219 if rng.random() < 0.5 else rng.integers(150, 250)) / 255
    narrowed = np.rint(np.arange(256) * share)
    return on_channels(pixels, np.minimum(np.rint(narrowed / share), 255))


def after_a_round_trip(pixels: Array, rng: Generator) -> Array:
    """Put 8-bit pixels through one of the round trips, chosen at random."""
    trip = (_coarse_jpeg, _jpeg_with_any_table, _fewer_levels)[rng.choice(3, p=[0.5, 0.25, 0.25])]
    return trip(pixels, rng)
