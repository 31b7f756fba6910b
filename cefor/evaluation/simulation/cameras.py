"""Simulate the faint ripples that some cameras leave in the histogram, which the scorer must learn to pass over.

Few photographs have them, and a network would learn those few by heart. Each kind of ripple is a small shift of the
tones, in levels, given at each of the `LEVELS`.
"""

import cv2
import numpy as np

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.photographs import FINE

LEVELS = np.arange(256 * FINE) / FINE - 0.5  # the range of tones, in fractions of a level

Generator = np.random.Generator


def _phase(shortest: float, longest: float, rng: Generator) -> Array:
    """Return the phase, in turns, of a ripple whose period drifts over the range. Periods are in levels."""
    usual_log_period = rng.uniform(np.log(shortest), np.log(longest))
    drift = rng.uniform(0.05, 0.4)
    log_periods = usual_log_period + rng.normal(0, drift, 5)
    periods = np.exp(np.interp(LEVELS, np.linspace(0, 255, 5), log_periods))
    return np.asarray(rng.random() + np.cumsum(1 / periods) / FINE)


def _waves(rng: Generator) -> Array:
    """Imitate tone mapping that interpolates between the nodes of a grid."""
    amplitude = rng.uniform(0.03, 0.2)
    slopes = amplitude * np.sin(2 * np.pi * _phase(4, 18, rng))
    return np.asarray(np.cumsum(slopes) / FINE)


def _straight_pieces(rng: Generator) -> Array:
    """Imitate a curve that is stored as a few points, with straight pieces between them."""
    piece = _phase(5, 20, rng).astype(int)
    slopes = rng.normal(0, rng.uniform(0.04, 0.15), piece.max() + 1)[piece]
    return np.asarray(np.cumsum(slopes - slopes.mean()) / FINE)


def _rounding_steps(rng: Generator) -> Array:
    """Imitate a curve on whole numbers early in the camera, most of whose comb the later steps erase."""
    amplitude = rng.uniform(0.1, 0.45) * rng.choice([-1, 1])
    sawtooth = _phase(2.5, 30, rng) % 1 - 0.5
    return np.asarray(amplitude * sawtooth)


def _shifted(plane: Array, shift: Array, dither: Array) -> Array:
    """Shift a plane's tones by fractions of a level. Blur and dither first give it the fractions that it lacks."""
    table = np.clip(np.rint(LEVELS + shift), 0, 255).astype(np.uint8)
    fine: Array = cv2.GaussianBlur(plane.astype(np.uint16) * FINE, (3, 3), 0.5)
    return table.take(fine + dither)


def with_camera_ripples(pixels: Array, rng: Generator) -> Array:
    """Return colour pixels as such a camera might have stored them, as a JPEG.

    The ripple lies in luma, or in all channels alike, or each channel has its own.
    """
    draw_shift = (_waves, _straight_pieces, _rounding_steps)[rng.choice(3, p=[0.4, 0.2, 0.4])]
    where = rng.choice(["luma", "alike", "each"], p=[0.35, 0.35, 0.3])
    dither = rng.integers(FINE, size=pixels.shape[:2], dtype=np.uint8)
    shift = draw_shift(rng)
    if where == "luma":
        luma, *chroma = cv2.split(cv2.cvtColor(pixels, cv2.COLOR_RGB2YCrCb))
        rippled = cv2.cvtColor(cv2.merge([_shifted(luma, shift, dither), *chroma]), cv2.COLOR_YCrCb2RGB)
    else:
        shifts = [draw_shift(rng) if where == "each" else shift for _ in range(3)]
        channels = zip(cv2.split(pixels), shifts, strict=True)
        rippled = cv2.merge([_shifted(channel, own, dither) for channel, own in channels])
    quality = int(rng.integers(88, 98))
    subsampling = int(rng.integers(1, 3))
    return codecs.with_pillow(rippled, quality=quality, subsampling=subsampling).pixels
