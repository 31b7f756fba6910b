"""An upper bound on added noise, from the quietest parts of the picture."""

import numpy as np

from cefor.arrays import Array

PATCH = 16
PATCHES = 1500
QUIETEST = 0.005  # share of the patches
SHORTFALL = 0.77  # of its deviation is what pure noise reads at that quantile


def noise_ceiling(values: Array, top: int) -> float:
    """The deviation, in levels, that noise added to the whole plane can have at most."""
    rows, columns = values.shape[0] // PATCH, values.shape[1] // PATCH
    if rows * columns < 16:
        return 0.0
    row, column = np.divmod(np.unique(np.linspace(0, rows * columns - 1, PATCHES).astype(int)), columns)
    patches = values[: rows * PATCH, : columns * PATCH].reshape(rows, PATCH, columns, PATCH)[row, :, column]
    patches = patches[((patches == 0) | (patches == top)).mean(axis=(1, 2)) < 0.05].astype(np.float32)
    if not len(patches):
        return 0.0
    diagonal = np.diff(np.diff(patches, 2, axis=1), 2, axis=2) / 6  # unit gain for white noise
    return float(np.quantile(np.sqrt((diagonal**2).mean(axis=(1, 2))), QUIETEST) / SHORTFALL)
