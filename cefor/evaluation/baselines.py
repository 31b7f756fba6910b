"""Earlier methods, built from their published descriptions. They are not the authors' code, hence "-style"."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.curves.combs import comb_of
from cefor.curves.tables import gamma_curve
from cefor.localization.pixels import enlarge
from cefor.paper import GAMMA_GRID

TAPER = 8  # levels at each end of the histogram that Stamm's method fades out, since clipping leaves peaks there
STAMM_BLOCK, STAMM_STRIDE = 48, 16  # pixels
FARID_LINES = 24  # this many scan lines are read
FARID_SEGMENT = 64  # pixels in each of the overlapping segments of a line
FARID_FREQUENCIES = 32  # this many of the lowest frequencies count


def stamm_score(histogram: Array) -> Array:
    """Score a comb as Stamm and Liu do: by the histogram's spectrum above 7π/8, per pixel.

    `histogram` is `(..., 256)`, and the result has its leading shape.
    """
    ramp = 0.5 - 0.5 * np.cos(np.pi * np.arange(TAPER) / TAPER)
    taper = np.r_[ramp, np.ones(256 - 2 * TAPER), ramp[::-1]]
    spectrum = np.abs(np.fft.rfft(histogram * taper))
    return spectrum[..., 112:].sum(axis=-1) / np.maximum(histogram.sum(axis=-1), 1)


def _otsu_threshold(values: Array) -> float:
    """Return the value that splits the others into two groups with the greatest variance between them."""
    ordered = np.sort(values, axis=None)
    below = np.arange(1, values.size)
    variance_between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * (values.size - below))
    return float(ordered[variance_between.argmax()])


def stamm_mask(pixels: Array) -> Array:
    """Mark the blocks with a high `stamm_score`. The method is told that there is a splice, so it always marks some."""
    padded = np.pad(pixels, [(STAMM_STRIDE, STAMM_BLOCK - STAMM_STRIDE - 1)] * 2, "reflect")
    blocks = sliding_window_view(padded, (STAMM_BLOCK, STAMM_BLOCK))[::STAMM_STRIDE, ::STAMM_STRIDE]
    histograms = np.array([[np.bincount(block.ravel(), minlength=256) for block in row] for row in blocks])
    scores = np.log(stamm_score(histograms) + 1e-3)
    return enlarge(scores > _otsu_threshold(scores), STAMM_STRIDE, pixels.shape)


@cache
def _cao_patterns(top: int) -> Array:
    """Return `(gammas, levels)` with -1 where a gamma leaves a gap, 1 where it leaves a peak, and 0 elsewhere."""
    return np.sign([comb_of(gamma_curve(gamma, top)) - 1 for gamma in GAMMA_GRID]).astype(np.float32)


def cao_gamma(histogram: Array) -> float:
    """Estimate gamma as Cao et al. do: by whose gaps and peaks correlate best with the histogram's own."""
    median = np.median(sliding_window_view(np.pad(histogram, 2, "edge"), 5), axis=1)
    marks = np.where(histogram == 0, -1.0, histogram > 1.5 * median)
    low, high = np.flatnonzero(histogram)[[0, -1]]
    patterns = _cao_patterns(len(histogram) - 1)[:, low + 1 : high]
    likeness = patterns @ marks[low + 1 : high] / np.maximum(np.linalg.norm(patterns, axis=1), 1e-9)
    return float(GAMMA_GRID[likeness.argmax()]) if likeness.any() else 1.0


def _mean_bicoherence(segments: Array) -> float:
    """Average the bicoherence of `(lines, segments, samples)` over the lines and all pairs of low frequencies.

    With F for a segment's spectrum and sums over a line's segments, the bicoherence of the frequencies a and b is

        |Σ F(a) F(b) F*(a + b)| / √(Σ |F(a) F(b)|² · Σ |F(a + b)|²)
    """
    windowed = (segments - segments.mean(axis=2, keepdims=True)) * np.hanning(FARID_SEGMENT).astype(np.float32)
    spectra = np.fft.rfft(windowed, 2 * FARID_SEGMENT)
    spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))  # (frequencies, lines, segments)
    powers = np.abs(spectra) ** 2
    conjugates = spectra.conj()
    bicoherences = []
    for first in range(1, FARID_FREQUENCIES + 1):
        seconds = slice(first, FARID_FREQUENCIES + 1)
        sums = slice(2 * first, first + FARID_FREQUENCIES + 1)
        bispectrum = np.einsum("fls,fls->fl", spectra[first] * spectra[seconds], conjugates[sums])
        power = np.einsum("ls,fls->fl", powers[first], powers[seconds]) * np.einsum("fls->fl", powers[sums])
        bicoherences.append(np.abs(bispectrum) / np.sqrt(power + np.float32(1e-37)))
    return float(np.concatenate(bicoherences).mean())


def farid_gamma(pixels: Array, top: int = 255) -> float:
    """Estimate gamma as Farid does: by whose undoing leaves the least bicoherence, in steps of 0.05."""
    lines = pixels[np.linspace(0, len(pixels) - 1, FARID_LINES).astype(int), :1024] / np.float32(top)

    @cache
    def bicoherence(gamma: float) -> float:
        segments = sliding_window_view(lines ** np.float32(1 / gamma), FARID_SEGMENT, axis=1)
        return _mean_bicoherence(segments[:, :: FARID_SEGMENT // 2])

    rough = min(GAMMA_GRID[::30], key=bicoherence)  # it changes slowly, so steps of 0.3 find the valley
    nearby = [gamma for gamma in GAMMA_GRID[::5] if abs(gamma - rough) < 0.16]
    return float(min(nearby, key=bicoherence))
