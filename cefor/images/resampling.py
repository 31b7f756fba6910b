"""Recognise resizing, which erases the trace of an earlier curve.

Interpolation smooths some rows and columns more than others, in a cycle that the scale sets. It also carries an
earlier JPEG's block grid to another spacing. Either way the roughness repeats alike across and down the picture.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array

LINES = 384  # sampled in each direction
LEAST_SIDE = 128  # pixels
FREQUENCIES = 4096
SLOWEST = 0.04  # cycles per pixel; slower changes of roughness are the picture's own
PROMINENCE = 100.0  # times the power around it, in both directions; set on cameras' own JPEGs
HALVED_PROMINENCE = 14.0  # the same at the one frequency of a halved block grid
LEAKAGE = 0.1  # of a block grid's strongest peak shows beside it
GRID_PROMINENCE = 4.0  # the same, for an unscaled block grid to count as present


def _prominence(lines: Array) -> Array:
    """The power of the roughness along `(count, length)` lines at each frequency, over that of its surroundings."""
    whole = lines[:, : 2 * FREQUENCIES + 2].astype(np.int16 if lines.itemsize == 1 else np.int32)
    bends = (np.abs(np.diff(whole, 2, axis=1)) + 1).astype(np.float32)
    roughness = np.log(bends, out=bends).mean(axis=0)  # several times faster than log1p
    taper = np.minimum(4 * np.hanning(len(roughness)), 1)
    power = np.abs(np.fft.rfft((roughness - roughness.mean()) * taper, 2 * FREQUENCIES)) ** 2
    around = np.median(sliding_window_view(np.pad(power, 256, "reflect"), 513)[::64], axis=1)
    return power / np.maximum(np.interp(np.arange(len(power)), 64 * np.arange(len(around)), around), 1e-9)


def is_resampled(values: Array) -> bool:
    """Whether a plane shows the periodic roughness of resizing. Many resized pictures show none."""
    height, width = values.shape
    if min(height, width) < LEAST_SIDE:
        return False
    both = np.minimum(_prominence(values[:: -(-height // LINES)]), _prominence(values[:, :: -(-width // LINES)].T))
    cycles = np.arange(len(both)) / (2 * FREQUENCIES)

    def near(frequency: Array | float) -> Array:
        return np.abs(cycles - frequency) < 3 / min(height, width)

    on_block_grid = near(np.rint(16 * cycles) / 16)  # JPEG's blocks and a sensor's mosaic repeat like this too
    if (
        both[(cycles > SLOWEST) & ~on_block_grid]
        > max(PROMINENCE, LEAKAGE * both[on_block_grid & (cycles > SLOWEST)].max())
    ).any():
        return True
    has_whole_blocks = both[near(1 / 8) | near(3 / 8)].max() > GRID_PROMINENCE
    return bool(both[near(1 / 4)].max() > HALVED_PROMINENCE and not has_whole_blocks)
