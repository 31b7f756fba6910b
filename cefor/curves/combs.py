"""The paper's model of a histogram, `observed = R · T · original` (Eq. 6), and some helpers for reading combs.

`T` moves each level's count as the curve does, and `R` blurs the counts as Gaussian noise does. Neither is built as a
matrix: `T` is a count by index and `R` a short convolution, so the cost stays linear at any bit depth.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array

KERNEL_REACH = 5  # standard deviations; the mass beyond is under one in a million
BLOCK = 64  # levels that one matrix product convolves
LONG = 1024  # levels, from which such products are faster than a plain convolution
HALF_WEIGHT = 200  # pixels per level, at which counting noise is about as large as a photograph's own ripple
RIPPLE_WIDTH = 3.0  # levels over which an original is smooth, so that a count can be held against their mean
WELL_FILLED = 12  # pixels per level, from which an empty level is a gap and not chance


@lru_cache(maxsize=256)
def noise_kernel(sigma: float) -> Array:
    """Return one column of `R`: the chance that rounded Gaussian noise moves a pixel by -r..r levels."""
    if sigma <= 0:
        return np.ones(1)
    reach = math.ceil(KERNEL_REACH * sigma)
    cumulative = [math.erf((shift + 0.5) / (sigma * math.sqrt(2))) for shift in range(-reach - 1, reach + 1)]
    kernel = np.diff(cumulative)
    return kernel / kernel.sum()


def pad_levels(values: Array, before: int, after: int, mode: Literal["constant", "edge"] = "constant") -> Array:
    """Pad the last axis only."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], mode)


def _convolve_blocks(padded: Array, kernel: Array) -> Array:
    """Convolve a long last axis as one matrix product, of overlapping blocks with a small Toeplitz matrix."""
    size = padded.shape[-1] - len(kernel) + 1
    span = BLOCK + len(kernel) - 1
    padded = pad_levels(padded, 0, -size % BLOCK)
    blocks = sliding_window_view(padded, span, axis=-1)[..., ::BLOCK, :]
    toeplitz = sliding_window_view(np.pad(kernel, BLOCK - 1), span)[::-1].T
    product = blocks.reshape(-1, span).copy() @ toeplitz.copy()  # BLAS needs contiguous arrays
    return product.reshape(*padded.shape[:-1], -1)[..., :size]


def convolve(values: Array, kernel: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
    """Convolve the last axis with a symmetric kernel of odd length, and keep its size."""
    reach = len(kernel) // 2
    padded = pad_levels(values, reach, reach, mode)
    if values.shape[-1] >= LONG and len(kernel) <= 2 * BLOCK:
        return _convolve_blocks(padded, kernel)
    if values.ndim == 1:
        return np.convolve(padded, kernel, "valid")
    return sliding_window_view(padded, len(kernel), axis=-1) @ kernel


def smooth(values: Array, sigma: float) -> Array:
    """Smooth the last axis with a Gaussian, continuing the end values outward. This is `Rᵀ`."""
    values = np.asarray(values, float)
    kernel = noise_kernel(sigma)
    if values.ndim == 1 and len(values) < LONG:
        reach = len(kernel) // 2
        padded = values.take(np.arange(-reach, len(values) + reach), mode="clip")  # much quicker than `np.pad`
        return np.convolve(padded, kernel, "valid")
    if values.shape[-1] <= 256:
        return values @ _smoothing_matrix(sigma, values.shape[-1])
    return convolve(values, kernel, "edge")


@lru_cache(maxsize=32)
def _smoothing_matrix(sigma: float, size: int) -> Array:
    """Return `smooth` as a matrix. At 8 bits one product is several times faster than many short convolutions."""
    return np.array([smooth(row, sigma) for row in np.eye(size)])


def add_noise(histogram: Array, sigma: float) -> Array:
    """Return `R · h` along the last axis. Noise is clipped, so what leaves the range piles up in the end levels."""
    kernel = noise_kernel(sigma)
    reach = len(kernel) // 2
    if reach == 0:
        return np.asarray(histogram, float)
    wide = convolve(pad_levels(histogram, reach, reach), kernel)
    wide[..., reach] += wide[..., :reach].sum(axis=-1)
    wide[..., -reach - 1] += wide[..., -reach:].sum(axis=-1)
    return wide[..., reach:-reach]


def apply_curve(histogram: Array, curve: Array) -> Array:
    """Return `T · h`, the histogram after the look-up table `curve` (Eq. 4)."""
    return np.bincount(curve, weights=histogram, minlength=len(curve))


def predict(histogram: Array, curve: Array, sigma: float) -> Array:
    """Return `R · T · h`, the histogram after the curve and the noise (Eq. 6)."""
    return add_noise(apply_curve(histogram, curve), sigma)


def comb_of(curve: Array) -> Array:
    """Return the comb `T · 1`: how many input levels land on each output level."""
    return np.bincount(curve, minlength=len(curve))


def apply_curves(histograms: Array | None, curves: Array) -> Array:
    """Return `T · h` for `(count, levels)` tables and one histogram or as many. None stands for a histogram of ones."""
    count, size = curves.shape
    bins = curves + size * np.arange(count)[:, None]
    weights = None if histograms is None else np.broadcast_to(histograms, curves.shape).ravel()
    return np.bincount(bins.ravel(), weights, minlength=curves.size).reshape(curves.shape)


def combs_of(curves: Array) -> Array:
    """Return the combs of `(count, levels)` tables, in single precision."""
    return apply_curves(None, curves).astype(np.float32)


def inner_levels(histogram: Array) -> Array:
    """Mark the levels between the lowest and the highest occupied one. Clipping fills those two, so they mislead."""
    is_inner = np.zeros(len(histogram), bool)
    occupied = np.flatnonzero(histogram)
    if len(occupied):
        is_inner[occupied[0] + 1 : occupied[-1]] = True
    return is_inner


def well_filled_levels(histogram: Array) -> Array:
    """Mark the inner levels that have enough pixels around them for the counts to show the comb."""
    is_inner = inner_levels(histogram)
    return is_inner & (smooth(histogram * is_inner, 2.0) > WELL_FILLED)


def used_range(histogram: Array) -> tuple[int, int]:
    """Return the first and the last level in use, apart from a thousandth of the pixels at each end."""
    ranks = np.cumsum(histogram) / histogram.sum()
    first, last = np.searchsorted(ranks, [0.001, 0.999]).tolist()
    return first, last


def inner_envelope(histogram: Array, width: float) -> Array:
    """Return the local mean of the counts over about `width` levels. Only the `inner_levels` take part."""
    is_inner = inner_levels(histogram)
    return smooth(histogram * is_inner, width) / np.maximum(smooth(is_inner, width), 1e-9)


def ripple(histogram: Array, width: float) -> tuple[Array, Array]:
    """Return each count over the mean of those around it, and a weight from 0 to 1 for how well filled its level is."""
    envelope = inner_envelope(histogram, width)
    ratios = np.minimum(histogram / np.maximum(envelope, 1), 6)  # capped, so that one spike cannot outweigh the rest
    weights = inner_levels(histogram) * envelope / (envelope + HALF_WEIGHT)
    return ratios, weights


def nearest_reachable(comb: Array) -> Array:
    """For each level, return the nearest one that the curve reaches. Works along the last axis."""
    levels = np.arange(comb.shape[-1])
    far = 4 * len(levels)
    below = np.maximum.accumulate(np.where(comb > 0, levels, -far), axis=-1)
    above = np.minimum.accumulate(np.where(comb > 0, levels, far)[..., ::-1], axis=-1)[..., ::-1]
    return np.where(levels - below <= above - levels, below, above)


def recover_original(observed: Array, curve: Array, sigma: float) -> Array:
    """Return the original histogram, in pixels, that explains `observed` under a known curve and noise.

    Each level's count goes to the nearest reachable level and is shared evenly among the input levels that
    land there. Under noise, Richardson-Lucy steps from a smooth start find the counts before the noise.
    """
    comb = comb_of(curve)
    if sigma > 0:
        width = 2 + sigma
        enhanced = comb * smooth(observed, width) / np.maximum(smooth(comb, width), 1e-9)
        for _ in range(10):  # stopping early keeps counting noise from being sharpened into a false comb
            predicted = np.maximum(add_noise(enhanced, sigma), 1e-9)
            enhanced = enhanced * smooth(observed / predicted, sigma)
        enhanced *= observed.sum() / max(enhanced.sum(), 1e-9)
    else:
        enhanced = apply_curve(observed, nearest_reachable(comb))
    return enhanced[curve] / comb[curve]


def invert(curve: Array) -> Array:
    """Return a table that undoes `curve`. Each output level goes to the middle of the inputs that land nearest."""
    comb = comb_of(curve)
    first_input = np.cumsum(comb) - comb
    middle_input = first_input + (comb - 1) // 2
    return middle_input[nearest_reachable(comb)]
