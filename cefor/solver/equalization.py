"""Histogram equalization, which betrays itself: each level's rank equals the level.

The rank falls short of the level by less than the size of the next input bin. That shortfall survives noise,
and its local mean is half the input bin, which gives the curve's slope.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cefor.arrays import Array
from cefor.solver.curves import curve_from_edges
from cefor.solver.freeform import FreeCurve, band
from cefor.solver.model import smooth

FITTING_SHARE = 0.97  # of the pixels must obey the signature
SMALLEST_BIN = 0.04  # output levels; no input bin is taken to be smaller, since sampling noise hides it
LOW_END_SHARE = 0.25  # of the unseen input levels lie below the data; the median in corpus photographs


@dataclass(frozen=True)
class Equalization:
    """A histogram that carries the signature."""

    variant: str
    shortfall: Array  # (top + 1,) in output levels


def _shortfalls(histogram: Array) -> dict[str, Array]:
    top, total = len(histogram) - 1, histogram.sum()
    levels, ranks = np.arange(top + 1), np.cumsum(histogram).astype(float)
    occupied = histogram[histogram > 0]
    step = max((total - occupied[-1]) // top, 1)
    return {
        "rank, rounded": levels + 0.5 - top * ranks / total,
        "rank, truncated": levels + 1.0 - top * ranks / total,
        "rank above the darkest level": levels + 0.5 - top * (ranks - occupied[0]) / max(total - occupied[0], 1),
        "rank before the level": ranks / step - levels - 0.5,
    }


def detect_equalization(histogram: Array, sigma: float) -> Equalization | None:
    """The variant of equalization whose signature the histogram carries, if any."""
    if np.count_nonzero(histogram) < 16 or histogram.std() < 0.05 * histogram.mean():  # a ramp is flat already
        return None
    reach = int(np.ceil(3 * sigma)) + 1
    inner = slice(reach, -reach)
    weights = histogram[inner] / max(histogram[inner].sum(), 1)
    sampling = 3 * np.sqrt(sigma * len(histogram) / histogram.sum())
    best: tuple[float, Equalization] | None = None
    for variant, shortfall in _shortfalls(histogram).items():
        lowest = sliding_window_view(shortfall, 2 * reach + 1).min(axis=1)
        obeys = (shortfall[inner] > -0.01 - sampling - 0.1 * sigma) & (lowest < 1 + 2.5 * sigma)
        tightness = float(weights @ np.abs(lowest))
        if weights @ obeys > FITTING_SHARE and (best is None or tightness < best[0]):
            best = tightness, Equalization(variant, shortfall)
    return best[1] if best else None


def _multiplicities(found: Equalization, histogram: Array, sigma: float) -> Array:
    """Input levels per output level, leaving aside those beyond the ends."""
    top = len(histogram) - 1
    shortfall, edge = np.maximum(found.shortfall, 0), int(np.ceil(2 * sigma)) + 1
    shortfall[: edge - 1], shortfall[-edge:] = shortfall[edge - 1], shortfall[-edge - 1]
    bins = np.maximum(2 * smooth(shortfall, 1.5), SMALLEST_BIN)
    if sigma > 0.25:
        return 1 / (bins * 1.08)  # the mean of a reciprocal exceeds the reciprocal of the mean
    sizes = histogram * top / histogram.sum()
    beside_gap = np.r_[False, histogram[:-1] == 0] | (sizes > 2)
    return np.where(histogram == 0, 0, np.where(beside_gap, 1, np.maximum(np.minimum(sizes / bins, 1 / bins + 1), 1)))


def equalization_curve_from(found: Equalization, histogram: Array, sigma: float) -> FreeCurve:
    """The curve. Input levels that held almost no pixels leave no trace; the band spans their placings."""
    size = len(histogram)
    comb = _multiplicities(found, histogram, sigma)
    rng = np.random.default_rng(0)
    tail = max(3, size // 64)
    low, high = comb[:tail].sum() + 0.3, comb[-tail:].sum() + 0.3
    odds = LOW_END_SHARE / (1 - LOW_END_SHARE) * low / high
    merged = np.maximum(comb - 1, 0)

    def edges(scale: Array | float, log_odds: float) -> Array:
        spread = comb + merged * (scale - 1)
        if spread.sum() > size:
            spread -= (spread.sum() - size) * (merged + 1e-3 * comb) / (merged + 1e-3 * comb).sum()
            spread = np.maximum(spread, 0) * size / np.maximum(spread, 0).sum()
        return np.cumsum(spread) + (size - spread.sum()) / (1 + np.exp(-log_odds))

    scales = np.exp(0.25 * rng.normal(size=(200, 1)) + 1.5 * smooth(rng.normal(size=(200, size)), 6.0))
    draws = np.array([edges(scale, np.log(odds) + 1.8 * rng.normal()) for scale in scales])
    return band(draws, curve_from_edges(np.floor(edges(1.0, np.log(odds)) + 0.5)))
