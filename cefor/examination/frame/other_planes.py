"""For curves on luma, value, lightness or L*: whether L* is worth a look, and what such a curve did to green."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import invert, ripple
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.results import Estimate
from cefor.images.planes import DERIVED
from cefor.images.raster import Raster
from cefor.solver.freeform import FreeCurve, slid
from cefor.solver.histogram.likelihood import HistogramLikelihood

SAMPLED_PIXELS = 100_000
BRIGHTENING = 2  # The levels that are added to every colour, to see whether a comb in L* moves.
LEAST_RIPPLE = 0.06  # The share of the counts by which the histogram of L* must ripple.
MOST_STAYING = 0.3  # At most this share of an edit's ripple stays in place.
LEAST_PIXELS = 10  # A level needs this many pixels for the effect on green to be read there.
FREE_CURVE_SHIFT = 4  # A free curve cannot be undone well, so its band also covers a shift by this many input levels.


def _histogram_of_lab(raster: Raster, brightened_by: int) -> Array:
    """Count the levels of L* in a sample of the rows, after adding a little to every colour."""
    row_step = max(1, raster.samples[..., 0].size // (3 * SAMPLED_PIXELS))
    brightened = np.minimum(raster.samples[::row_step], 255 - brightened_by) + brightened_by
    levels = DERIVED["L*"](brightened)
    if raster.valid is not None:
        levels = levels[raster.valid[::row_step]]
    return np.bincount(levels.ravel(), minlength=256)


def has_comb_in_lab(raster: Raster) -> bool:
    """Tell whether L* has a comb that an edit may have left.

    Grey pixels have a comb in L* by nature. That one stays in place when they are brightened, and an edit's moves.
    """
    if raster.top != 255:
        return False
    histogram = _histogram_of_lab(raster, 0)
    if not histogram.any():
        return False
    own, weight = ripple(histogram, 3.0)
    brighter, _ = ripple(_histogram_of_lab(raster, BRIGHTENING), 3.0)
    power = weight @ (own - 1) ** 2
    staying = weight @ ((own - 1) * (brighter - 1))
    return bool(power > LEAST_RIPPLE**2 * weight.sum() and staying < MOST_STAYING * power)


def is_natural_in_lab(raster: Raster, hypothesis: Hypothesis) -> bool:
    """Tell whether the comb that was found in L* stays in place. Flat colours also move, and may be all that moved."""
    own = HistogramLikelihood(_histogram_of_lab(raster, 0)).gain(*hypothesis.comb)
    brighter = HistogramLikelihood(_histogram_of_lab(raster, BRIGHTENING)).gain(*hypothesis.comb)
    return brighter > MOST_STAYING * own


def _green_before_and_after(exhibit: Exhibit, curve: Array, plane: str) -> Array:
    """Undo a curve on a sample of the pixels, and count them by green before (rows) and after it (columns)."""
    from cefor.images.adjusting import ON_PLANE

    samples = exhibit.raster.samples
    step = max(1, round((samples[..., 0].size / SAMPLED_PIXELS) ** 0.5))
    after = np.ascontiguousarray(exhibit.depths[0].levels(samples[::step, ::step]), np.uint8)
    before = ON_PLANE[plane](after, invert(curve))
    pairs = 256 * before[..., 1].astype(int) + after[..., 1]
    return np.bincount(pairs.ravel(), minlength=256 * 256).reshape(256, 256)


def with_effect_on_green(exhibit: Exhibit, estimate: Estimate, plane: str) -> Estimate:
    """Widen the band to the quartiles of the effect on green, which a comparison with the original would measure."""
    if estimate.band is None:
        return estimate
    pairs = _green_before_and_after(exhibit, estimate.curve, plane)
    cumulative = np.cumsum(pairs, axis=1)
    pixels = pairs.sum(axis=1)

    def distance_to_quantile(share: float) -> Array:
        quantile = (cumulative < share * pixels[:, None]).sum(axis=1)
        return np.where(pixels >= LEAST_PIXELS, quantile - estimate.curve, 0)

    lower = estimate.band[0] + np.minimum(distance_to_quantile(0.25), 0)
    upper = estimate.band[1] + np.maximum(distance_to_quantile(0.75), 0)
    monotone_lower = np.minimum.accumulate(lower[::-1])[::-1]
    monotone_upper = np.maximum.accumulate(upper)
    free = FreeCurve(estimate.curve, np.maximum(monotone_lower, 0), np.minimum(monotone_upper, 255))
    free = slid(free, 0 if estimate.ranges else FREE_CURVE_SHIFT)
    return replace(estimate, band=(free.lower, free.upper))
