"""Measure a free curve on samples that were widened to 16 bits before the edit, by counting the occupied levels.

Each input then keeps a level of its own. So the number of occupied levels up to some output says which input landed
there, once the distance between the inputs is known.
"""

import numpy as np

from cefor.arrays import Array
from cefor.curves.tables import WORKING_TOP, curve_from_edges
from cefor.solver.clipping import PILED, end_chances
from cefor.solver.freeform import FreeCurve, enclosing, widened

BINS = 64  # runs of output levels, in each of which the inputs are counted
SPACINGS = np.array([1, 4, 16, 64])  # levels between the inputs of 16, 14, 12 and 10 bits
LEAST_FILLED = 1.5  # pixels per occupied level, below which too many inputs are missing to allow for them
MOST_OCCUPIED = 0.9  # of a bin's levels; beyond that, inputs may have merged
LEAST_COUNTED = 0.8  # of the pixels must lie in bins that can be counted
STEEPEST = 2.8  # a spacing stays in the band while the curve's mean slope under it, or the inverse, is below this
DOUBT = 0.02  # of the range, added to the band for the chance in the counts


def _inputs_per_bin(histogram: Array) -> Array:
    """Estimate the inputs in each bin, including those that no pixel happened to have. NaN where that is impossible.

    With a Poisson mean of λ pixels per input, a share `1 − exp(−λ)` of the inputs shows. The pixels per occupied
    level give λ.
    """
    bins = np.r_[0, histogram[1:-1], 0].reshape(BINS, -1)  # clipping fills the end levels
    occupied = np.count_nonzero(bins, axis=1)
    pixels_per_level = bins.sum(axis=1) / np.maximum(occupied, 1)
    means = np.geomspace(0.01, 50, 200)
    shares_shown = 1 - np.exp(-means)
    inputs = occupied / np.interp(pixels_per_level, means / shares_shown, shares_shown)
    is_counted = (pixels_per_level >= LEAST_FILLED) & (inputs <= MOST_OCCUPIED * bins.shape[1])
    is_counted[np.flatnonzero(occupied)[[0, -1]]] = False  # the picture covers only a part of these two
    return np.where(is_counted, inputs, np.nan)


def _tables(shares: Array, first: int, last: int, is_black_piled: bool) -> list[Array]:
    """Return the likeliest table and the two outermost, given each bin's share of all inputs.

    Only the bins from `first` to `last` were counted. The tables differ in how many inputs lie below those.
    """
    counted = shares[first : last + 1]
    counted = counted / max(counted.sum(), 1)
    left_over = 1 - counted.sum()
    expected_below = shares[:first].sum()
    most_below = left_over if is_black_piled else min(3 * expected_below, left_over)

    size = WORKING_TOP + 1
    outputs = np.r_[0, np.arange(first, last + 2), BINS] / BINS
    tables = []
    for below in min(expected_below, left_over), 0.0, most_below:
        inputs = np.r_[0, below, below + np.cumsum(counted), 1]
        edges = np.interp(np.arange(1, size + 1) / size, outputs, inputs)
        tables.append(curve_from_edges(edges * size))
    return tables


def curve_of_widened(histogram: Array) -> FreeCurve | None:
    """Return the curve under the spacing that makes it mildest, or None unless this is a sparse 16-bit histogram."""
    if len(histogram) != WORKING_TOP + 1 or not histogram[1:-1].any():
        return None
    inputs = _inputs_per_bin(histogram)
    counted_bins = np.flatnonzero(~np.isnan(inputs))
    if histogram.reshape(BINS, -1)[counted_bins].sum() < LEAST_COUNTED * histogram[1:-1].sum():
        return None

    shares = np.interp(np.arange(BINS), counted_bins, inputs[counted_bins]) / len(histogram)
    steepness = np.abs(np.log(SPACINGS * BINS * shares[counted_bins].mean()))
    mildest = SPACINGS[steepness.argmin()]
    if mildest == 1:  # the samples were not widened
        return None
    is_black_piled = end_chances(histogram)[0] == PILED
    tables = []
    for spacing in [mildest, *SPACINGS[steepness < np.log(STEEPEST)]]:
        tables += _tables(spacing * shares, counted_bins[0], counted_bins[-1], is_black_piled)
    return widened(enclosing(tables[0], tables), DOUBT)
