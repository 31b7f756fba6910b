"""The faint ripples that some cameras leave in the histogram, which the scorer must learn to pass over.

Few photographs have them, and a network would learn those few by heart. So they are simulated, in endless variety.
"""

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.photographs import FINE

LEVELS = np.arange(256 * FINE) / FINE - 0.5

Generator = np.random.Generator


def _phase(shortest: float, longest: float, rng: Generator) -> Array:
    """Turns of a ripple whose period, in levels, drifts over the range."""
    usual = rng.uniform(np.log(shortest), np.log(longest))
    periods = np.exp(np.interp(LEVELS, np.linspace(0, 255, 5), usual + rng.normal(0, rng.uniform(0.05, 0.4), 5)))
    return np.asarray(rng.random() + np.cumsum(1 / periods) / FINE)


def _waves(rng: Generator) -> Array:
    """Of tone mapping that interpolates between the nodes of a grid."""
    return np.asarray(np.cumsum(rng.uniform(0.03, 0.2) * np.sin(2 * np.pi * _phase(4, 18, rng))) / FINE)


def _straight_pieces(rng: Generator) -> Array:
    """Of a curve that is stored as a few points."""
    piece = _phase(5, 20, rng).astype(int)
    slopes = rng.normal(0, rng.uniform(0.04, 0.15), piece.max() + 1)[piece]
    return np.asarray(np.cumsum(slopes - slopes.mean()) / FINE)


def _rounding_steps(rng: Generator) -> Array:
    """Of a curve on whole numbers early in the camera, most of whose comb the later steps erase."""
    return np.asarray(rng.uniform(0.1, 0.45) * rng.choice([-1, 1]) * (_phase(2.5, 30, rng) % 1 - 0.5))


def with_camera_ripples(pixels: Array, rng: Generator) -> Array:
    """Colour pixels as such a camera might have stored them. The ripples lie in luma, or in the channels."""
    shifts = (_waves, _straight_pieces, _rounding_steps)[rng.choice(3, p=[0.4, 0.2, 0.4])]
    where = rng.choice(["luma", "alike", "each"], p=[0.35, 0.35, 0.3])
    planes = list(cv2.split(cv2.cvtColor(pixels, cv2.COLOR_RGB2YCrCb) if where == "luma" else pixels))
    dither, shift = rng.integers(FINE, size=pixels.shape[:2], dtype=np.uint8), shifts(rng)
    for index in range(1 if where == "luma" else 3):
        shift = shifts(rng) if where == "each" else shift
        table = np.clip(np.rint(LEVELS + shift), 0, 255).astype(np.uint8)
        fine: Array = cv2.GaussianBlur(planes[index].astype(np.uint16) * FINE, (3, 3), 0.5)
        planes[index] = table.take(fine + dither)
    merged = cv2.cvtColor(cv2.merge(planes), cv2.COLOR_YCrCb2RGB) if where == "luma" else cv2.merge(planes)
    return codecs.with_pillow(merged, quality=int(rng.integers(88, 98)), subsampling=int(rng.integers(1, 3))).pixels
