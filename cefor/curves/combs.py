"""The model of Eq. 6, `observed = R · T · original`, as convolutions and counts."""

import math
from functools import lru_cache

import numpy as np

from cefor.arrays import Array

KERNEL_REACH = 5  # standard deviations; the mass beyond is under one in a million
BLOCK, LONG = 64, 1024  # levels that one matrix product convolves, and the length from which that pays
HALF_WEIGHT = 200  # pixels per level, at which counting noise is about as large as a photograph's own ripple


@lru_cache(maxsize=256)
def noise_kernel(sigma: float) -> Array:
    """One column of `R`: the chance that rounded Gaussian noise moves a pixel by -r..r levels."""
    if sigma <= 0:
        return np.ones(1)
    reach = math.ceil(KERNEL_REACH * sigma)
    kernel = np.diff([math.erf((k + 0.5) / (sigma * math.sqrt(2))) for k in range(-reach - 1, reach + 1)])
    return kernel / kernel.sum()


def _convolve_blocks(padded: Array, kernel: Array) -> Array:
    """A deep image has so many levels that matrix products are several times faster than a sum for each."""
    size, span = padded.shape[-1] - len(kernel) + 1, BLOCK + len(kernel) - 1
    padded = np.pad(padded, [(0, 0)] * (padded.ndim - 1) + [(0, -size % BLOCK)])
    blocks = np.lib.stride_tricks.sliding_window_view(padded, span, axis=-1)[..., ::BLOCK, :]
    matrix = np.lib.stride_tricks.sliding_window_view(np.pad(kernel, BLOCK - 1), span)[::-1].T
    return np.asarray(blocks.reshape(-1, span).copy() @ matrix.copy()).reshape(*padded.shape[:-1], -1)[..., :size]


def convolve(values: Array, kernel: Array, mode: str = "constant") -> Array:
    """Convolve the last axis with a symmetric kernel of odd length, keeping its size."""
    reach = len(kernel) // 2
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode)  # type: ignore[call-overload]
    if values.shape[-1] >= LONG and len(kernel) <= 2 * BLOCK:
        return _convolve_blocks(padded, kernel)
    if values.ndim == 1:
        return np.convolve(padded, kernel, "valid")
    return np.lib.stride_tricks.sliding_window_view(padded, len(kernel), axis=-1) @ kernel


def smooth(values: Array, sigma: float) -> Array:
    """Gaussian smoothing along the last axis, with the end values continued outward. This is `Rᵀ`."""
    values, kernel = np.asarray(values, float), noise_kernel(sigma)
    if values.ndim == 1 and len(values) < LONG:
        return np.convolve(
            values.take(np.arange(-(len(kernel) // 2), len(values) + len(kernel) // 2), mode="clip"), kernel, "valid"
        )
    if values.shape[-1] <= 256:
        return values @ _smoother(sigma, values.shape[-1])
    return convolve(values, kernel, "edge")


@lru_cache(maxsize=32)
def _smoother(sigma: float, size: int) -> Array:
    """At 8 bits a product with this matrix is several times faster than many short convolutions."""
    return np.array([smooth(row, sigma) for row in np.eye(size)])


def add_noise(histogram: Array, sigma: float) -> Array:
    """`R · h` along the last axis. Noise is clipped, so what leaves the range piles up in the end bins."""
    kernel = noise_kernel(sigma)
    reach = len(kernel) // 2
    if reach == 0:
        return np.asarray(histogram, float)
    wide = convolve(np.pad(histogram, [(0, 0)] * (histogram.ndim - 1) + [(reach, reach)]), kernel)
    wide[..., reach] += wide[..., :reach].sum(axis=-1)
    wide[..., -reach - 1] += wide[..., -reach:].sum(axis=-1)
    return wide[..., reach:-reach]


def apply_curve(histogram: Array, curve: Array) -> Array:
    """`T · h`: the histogram after the look-up table `curve` (Eq. 4)."""
    return np.bincount(curve, weights=histogram, minlength=len(curve))


def predict(histogram: Array, curve: Array, sigma: float) -> Array:
    """`R · T · h` (Eq. 6)."""
    return add_noise(apply_curve(histogram, curve), sigma)


def comb_of(curve: Array) -> Array:
    """`T · 1`: how many input levels land on each output level."""
    return np.bincount(curve, minlength=len(curve))


def ripple(histogram: Array, width: float) -> tuple[Array, Array]:
    """Each count over the mean of those around it, and a weight from 0 to 1 for how well filled the level is.

    The lowest and highest occupied levels get no weight, since clipping fills them.
    """
    first, last = np.flatnonzero(histogram)[[0, -1]]
    inside = (np.arange(len(histogram)) > first) & (np.arange(len(histogram)) < last)
    envelope = smooth(histogram * inside, width) / np.maximum(smooth(inside, width), 1e-9)
    return np.minimum(histogram / np.maximum(envelope, 1), 6), inside * envelope / (envelope + HALF_WEIGHT)


def nearest_reachable(comb: Array) -> Array:
    """For each level, the nearest one that the curve reaches. Works along the last axis."""
    levels = np.arange(comb.shape[-1])
    far = 4 * len(levels)
    below = np.maximum.accumulate(np.where(comb > 0, levels, -far), axis=-1)
    above = np.minimum.accumulate(np.where(comb > 0, levels, far)[..., ::-1], axis=-1)[..., ::-1]
    return np.where(levels - below <= above - levels, below, above)


def recover_original(observed: Array, curve: Array, sigma: float) -> Array:
    """The original histogram, in pixels, that explains `observed` under a known curve and noise.

    Each level's count goes to the nearest reachable level and is shared evenly among the input levels that
    land there. Under noise, Richardson-Lucy steps from a smooth start find the counts before the noise.
    """
    comb = comb_of(curve)
    if sigma > 0:
        mass = comb * smooth(observed, 2 + sigma) / np.maximum(smooth(comb, 2 + sigma), 1e-9)
        for _ in range(10):  # stopping early keeps counting noise from being sharpened into a false comb
            mass = mass * smooth(observed / np.maximum(add_noise(mass, sigma), 1e-9), sigma)
        mass *= observed.sum() / max(mass.sum(), 1e-9)
    else:
        mass = np.bincount(nearest_reachable(comb), weights=observed, minlength=len(comb))
    return mass[curve] / comb[curve]


def invert(curve: Array) -> Array:
    """A table that undoes `curve`: each output level goes to the middle of the inputs that land nearest."""
    comb = comb_of(curve)
    return (np.cumsum(comb) - comb + (comb - 1) // 2)[nearest_reachable(comb)]
