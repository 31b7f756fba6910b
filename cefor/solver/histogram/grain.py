"""Bound the noise that may have been added to a picture, from its quietest parts."""

import numpy as np

from cefor.arrays import Array

PATCH = 16  # pixels on a side
PATCHES = 1500  # that are sampled
QUIETEST = 0.005  # the quantile of the patches that sets the bound
SHORTFALL = 0.77  # pure noise reads this share of its standard deviation at that quantile


def noise_ceiling(values: Array, top: int) -> float:
    """Return the largest standard deviation, in levels, that noise added to this whole plane can have.

    Second differences in both directions remove most of the scene. What is left in the quietest patches can be no less
    than the noise. The result is 0 if the plane is too small or too clipped to tell.
    """
    rows, columns = values.shape[0] // PATCH, values.shape[1] // PATCH
    if rows * columns < 16:
        return 0.0
    grid = values[: rows * PATCH, : columns * PATCH].reshape(rows, PATCH, columns, PATCH)
    sampled = np.unique(np.linspace(0, rows * columns - 1, PATCHES).astype(int))
    patches = grid[sampled // columns, :, sampled % columns]
    clipped_shares = ((patches == 0) | (patches == top)).mean(axis=(1, 2))
    patches = patches[clipped_shares < 0.05].astype(np.float32)  # clipping removes noise
    if not len(patches):
        return 0.0
    finest_detail = np.diff(np.diff(patches, 2, axis=1), 2, axis=2) / 6  # unit gain for white noise
    deviations = np.sqrt((finest_detail**2).mean(axis=(1, 2)))
    return float(np.quantile(deviations, QUIETEST) / SHORTFALL)
