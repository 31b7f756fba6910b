"""Split a comb into the frequency bands in which the scorer weighs it.

The network's *terms* are two `(BANDS, 256)` arrays, `a` and `p`. For a comb with the bands `t`, the log-likelihood
ratio against no comb is `Σ a·t − p·t²/2`. A comb's *template* holds `t` and `−t²/2`, so that ratio is one dot product.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from cefor.arrays import Array

BAND_EDGES = (0.45, 0.9, 1.6, 2.8, 5.5)  # Gaussian widths, in levels; a band is the difference between two blurs
BAND_GAINS = (2.0, 6.0, 12.0, 16.0)  # these bring each band to about unit size
BANDS = len(BAND_GAINS)
FLOOR = 0.05  # added to a blurred comb before its logarithm is taken
PART = 32  # levels that are blurred by one matrix product
BATCH = 128  # combs that are handled at once, so that they stay in the processor's cache


@cache
def blur(sigma: float, size: int = 256) -> Array:
    """Return the `(size, size)` matrix of a Gaussian blur that ignores the two end levels, which clipping fills."""
    levels = np.arange(size)
    matrix = np.exp(-0.5 * ((levels[:, None] - levels) / sigma) ** 2)
    matrix[[0, -1]] = 0
    matrix /= matrix.sum(axis=0)
    return np.where(matrix > 1e-6, matrix, 0).astype(np.float32)  # tiny weights would be slow denormal numbers


@cache
def _blur_in_parts(sigma: float, size: int) -> list[tuple[slice, slice, Array]]:
    """Cut the matrix of a blur into parts of `PART` columns. Returns the rows and columns of each that are not zero."""
    parts = []
    for start in range(0, size, PART):
        columns = slice(start, start + PART)
        used = np.flatnonzero(blur(sigma, size)[:, columns].any(axis=1))
        rows = slice(used[0], used[-1] + 1)
        parts.append((rows, columns, blur(sigma, size)[rows, columns].copy()))
    return parts


def blurred(values: Array, sigma: float) -> Array:
    """Multiply `(count, levels)` values by the matrix of a `blur`, without the many zeros far from its diagonal."""
    result = np.empty(values.shape, np.result_type(values, np.float32))
    for rows, columns, part in _blur_in_parts(sigma, values.shape[1]):
        np.matmul(values[:, rows], part, out=result[:, columns])
    return result


def bands(combs: Array, first: int = 0) -> Array:
    """Return the `(count, BANDS, levels)` band-passed logarithms of `(count, levels)` combs.

    With `first`, the finest bands before that one are left out.
    """
    logs = [np.log(blurred(combs, sigma) + np.float32(FLOOR)) for sigma in BAND_EDGES[first:]]
    by_band = [gain * (fine - coarse) for gain, (fine, coarse) in zip(BAND_GAINS[first:], pairwise(logs), strict=True)]
    return np.stack(by_band, axis=1)


def templates_of(combs: Array) -> Array:
    """Return the `(count, 2 · BANDS · 256)` templates of `(count, 256)` combs."""
    templates = np.empty((len(combs), 2, BANDS, 256), np.float32)
    for start in range(0, len(combs), BATCH):
        rows = slice(start, start + BATCH)
        banded = bands(combs[rows])
        templates[rows, 0] = banded
        np.multiply(banded, np.float32(-0.5) * banded, out=templates[rows, 1])
    return templates.reshape(len(combs), -1)
