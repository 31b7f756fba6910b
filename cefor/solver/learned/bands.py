"""A comb, split into the frequency bands in which the scorer weighs it."""

from functools import cache
from itertools import pairwise

import numpy as np

from cefor.arrays import Array

BAND_EDGES = (0.45, 0.9, 1.6, 2.8, 5.5)  # Gaussian widths, in levels; a band is the difference of two
BAND_GAINS = (2.0, 6.0, 12.0, 16.0)  # bring each band to about unit size
FLOOR = 0.05  # added to a blurred comb before its logarithm is taken
BANDS = len(BAND_GAINS)
AT_ONCE = 128  # combs, so that they stay in the processor's cache


@cache
def blur(sigma: float, size: int = 256) -> Array:
    """`(size, size)` Gaussian smoothing that ignores the two end levels, which clipping fills."""
    matrix = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / sigma) ** 2)
    matrix[[0, -1]] = 0
    matrix /= matrix.sum(axis=0)
    return np.where(matrix > 1e-6, matrix, 0).astype(np.float32)


def bands(combs: Array) -> Array:
    """`(count, BANDS, levels)` band-passed logarithms of `(count, levels)` combs."""
    logs = [np.log(combs @ blur(sigma, combs.shape[1]) + np.float32(FLOOR)) for sigma in BAND_EDGES]
    return np.stack([gain * (a - b) for gain, (a, b) in zip(BAND_GAINS, pairwise(logs), strict=True)], axis=1)


def templates_of(combs: Array) -> Array:
    """`(count, 2 · BANDS · 256)` bands of `(count, 256)` combs, and minus half their squares."""
    templates = np.empty((len(combs), 2, BANDS, 256), np.float32)
    for rows in (slice(start, start + AT_ONCE) for start in range(0, len(combs), AT_ONCE)):
        templates[rows, 0] = passed = bands(combs[rows])
        np.multiply(passed, np.float32(-0.5) * passed, out=templates[rows, 1])
    return templates.reshape(len(combs), -1)
