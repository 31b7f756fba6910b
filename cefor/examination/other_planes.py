"""Curves on luma, value, lightness or L*: whether the last is worth reading, and what they did to the channels."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import invert, ripple
from cefor.examination.candidates import Candidate
from cefor.examination.exhibit import Exhibit
from cefor.examination.results import Estimate
from cefor.images.planes import DERIVED
from cefor.images.raster import Raster
from cefor.solver.freeform import FreeCurve, slid
from cefor.solver.histogram.likelihood import HistogramLikelihood

PROBED = 100_000  # pixels
SPREAD = 4  # input levels; under a steep free curve the edit cannot be undone well enough to do without
LEAST_PIXELS = 10  # of those at a level
BRIGHTENING = 2  # levels
RIPPLED = 0.06  # of the counts
STAYING = 0.3  # of a ripple may stay in place


def _counts_in_lab(raster: Raster, brightened_by: int) -> Array:
    """Of a sample of the pixels that count."""
    rows = np.s_[:: max(1, raster.samples[..., 0].size // (3 * PROBED))]
    levels = DERIVED["L*"](np.minimum(raster.samples[rows], 255 - brightened_by) + brightened_by)
    return np.bincount(levels.ravel() if raster.valid is None else levels[raster.valid[rows]], minlength=256)


def has_comb_in_lab(raster: Raster) -> bool:
    """Grey pixels have a comb in L* by nature. That stays in place when they are brightened, and an edit's moves."""
    if raster.top != 255 or not (counts := _counts_in_lab(raster, 0)).any():
        return False
    (own, weight), (brighter, _) = ripple(counts, 3.0), ripple(_counts_in_lab(raster, BRIGHTENING), 3.0)
    strength = weight @ (own - 1) ** 2
    return bool(strength > RIPPLED**2 * weight.sum() and weight @ ((own - 1) * (brighter - 1)) < STAYING * strength)


def is_natural_in_lab(raster: Raster, found: Candidate) -> bool:
    """The same for the comb that was found. Flat colours move too, and may be all that moved."""
    own, brighter = (HistogramLikelihood(_counts_in_lab(raster, by)).gain(*found.comb) for by in (0, BRIGHTENING))
    return brighter > STAYING * own


def with_effect_on_green(exhibit: Exhibit, estimate: Estimate, plane: str) -> Estimate:
    """The band also covers the usual effect on green, which a comparison with the original would measure."""
    from cefor.images.adjusting import ON_PLANE

    if estimate.band is None:
        return estimate
    samples = exhibit.raster.samples
    step = max(1, round((samples[..., 0].size / PROBED) ** 0.5))
    after = np.ascontiguousarray(exhibit.depths[0].levels(samples[::step, ::step]), np.uint8)
    before = ON_PLANE[plane](after, invert(estimate.curve))[..., 1].ravel()
    pairs = np.bincount(256 * before.astype(int) + after[..., 1].ravel(), minlength=256 * 256).reshape(256, 256)
    below, counts = np.cumsum(pairs, axis=1), pairs.sum(axis=1, keepdims=True)
    quartiles = ((below < share * counts).sum(axis=1) for share in (0.25, 0.75))
    down, up = (np.where(counts[:, 0] >= LEAST_PIXELS, levels - estimate.curve, 0) for levels in quartiles)
    lower = np.minimum.accumulate((estimate.band[0] + np.minimum(down, 0))[::-1])[::-1]
    upper = np.maximum.accumulate(estimate.band[1] + np.maximum(up, 0))
    band = slid(FreeCurve(estimate.curve, np.maximum(lower, 0), np.minimum(upper, 255)), SPREAD * (not estimate.ranges))
    return replace(estimate, band=(band.lower, band.upper))
