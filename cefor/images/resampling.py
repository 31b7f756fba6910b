"""Recognise resizing, which erases the trace of an earlier curve.

Interpolation smooths some rows and columns more than others, in a cycle that the scale sets. It also carries an
earlier JPEG's block grid to another spacing. Either way the roughness repeats alike across and down the picture.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array

LINES = 384  # this many lines are sampled in each direction
LEAST_SIDE = 128  # pixels; a smaller picture has too few cycles
FREQUENCIES = 4096  # the spectrum's resolution, from 0 to half a cycle per pixel
SLOWEST = 0.04  # cycles per pixel; slower changes of roughness are the picture's own
# A peak's prominence is its power over that of the frequencies around it, in the direction where that is less.
PROMINENCE = 100.0  # a peak of this prominence shows resizing; set on cameras' own JPEGs
HALVED_PROMINENCE = 14.0  # this is enough at the one frequency of a block grid that was halved
GRID_PROMINENCE = 4.0  # from this prominence an unscaled block grid counts as present
LEAKAGE = 0.1  # this share of a block grid's strongest peak shows at other frequencies


def _prominence(lines: Array) -> Array:
    """Return the prominence of each frequency in the roughness along `(count, length)` lines.

    The roughness at a position is the mean logarithm of the second difference there, over all lines.
    """
    signed = lines[:, : 2 * FREQUENCIES + 2].astype(np.int16 if lines.itemsize == 1 else np.int32)
    bends = (np.abs(np.diff(signed, 2, axis=1)) + 1).astype(np.float32)
    roughness = np.log(bends, out=bends).mean(axis=0)  # several times faster than log1p
    taper = np.minimum(4 * np.hanning(len(roughness)), 1)
    power = np.abs(np.fft.rfft((roughness - roughness.mean()) * taper, 2 * FREQUENCIES)) ** 2

    reach, stride = 256, 64  # of a running median, which is computed at every 64th frequency
    windows = sliding_window_view(np.pad(power, reach, "reflect"), 2 * reach + 1)[::stride]
    medians = np.median(windows, axis=1)
    background = np.interp(np.arange(len(power)), stride * np.arange(len(medians)), medians)
    return power / np.maximum(background, 1e-9)


def is_resampled(values: Array) -> bool:
    """Tell whether a plane shows the periodic roughness of resizing. Many resized pictures show none."""
    height, width = values.shape
    if min(height, width) < LEAST_SIDE:
        return False
    rows = values[:: math.ceil(height / LINES)]
    columns = values[:, :: math.ceil(width / LINES)].T
    prominence = np.minimum(_prominence(rows), _prominence(columns))
    frequencies = np.arange(len(prominence)) / (2 * FREQUENCIES)  # in cycles per pixel

    def near(frequency: Array | float) -> Array:
        return np.abs(frequencies - frequency) < 3 / min(height, width)

    is_fast = frequencies > SLOWEST
    on_block_grid = near(np.rint(16 * frequencies) / 16)  # JPEG's blocks and a sensor's mosaic repeat like this too
    threshold = max(PROMINENCE, LEAKAGE * prominence[is_fast & on_block_grid].max())
    if (prominence[is_fast & ~on_block_grid] > threshold).any():
        return True
    has_whole_blocks = prominence[near(1 / 8) | near(3 / 8)].max() > GRID_PROMINENCE
    has_halved_blocks = prominence[near(1 / 4)].max() > HALVED_PROMINENCE
    return bool(has_halved_blocks and not has_whole_blocks)
