"""A comb, split into the frequency bands in which the scorer weighs it."""

from functools import cache
from itertools import pairwise

import numpy as np

from cefor.arrays import Array

BAND_EDGES = (0.45, 0.9, 1.6, 2.8, 5.5)  # Gaussian widths, in levels; a band is the difference of two
BAND_GAINS = (2.0, 6.0, 12.0, 16.0)  # bring each band to about unit size
FLOOR = 0.05  # added to a blurred comb before its logarithm is taken
BANDS = len(BAND_GAINS)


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
