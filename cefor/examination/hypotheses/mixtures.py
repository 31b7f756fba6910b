"""Tell whether one curve explains a histogram. If it does not, the pixels may be a mixture, and the curve misread."""

from dataclasses import replace

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import add_noise, ripple
from cefor.examination.views import View
from cefor.solver.freeform import FreeCurve, widened

LEFT_OVER = 0.12  # An unexplained ripple of this share of the counts is worth a search for a second edit.
# A clean edit falls short of its comb's expected score by up to 0.15, and an edit on another plane by 0.25 to 0.7.
MIXED_SHORTFALL = 0.25
BAND_PER_SHORTFALL = 0.6  # Each side of a band grows by this share of the range, times the shortfall.


def leaves_a_comb(view: View, comb: Array, sigma: float) -> bool:
    """Tell whether much of the histogram's ripple remains after this comb, blurred by `sigma`, is accounted for."""
    observed, weight = ripple(view.histogram, 3.0)
    explained, _ = ripple(add_noise(comb * 1e6, sigma), 3.0)
    squared_error = weight @ (observed - explained) ** 2
    return bool(squared_error > LEFT_OVER**2 * weight.sum())


def _shortfall(view: View, comb: Array, sigma: float) -> float:
    """Return the share of a comb's expected score that the pixels do not give it."""
    observed = view.criterion.gain(comb, sigma)
    expected = view.criterion.expected_gain(comb, sigma)
    return float(np.clip(1 - observed / max(expected, 1.0), 0, 1))


def widened_if_mixed(free: FreeCurve, view: View, comb: Array, sigma: float, is_suspect: bool) -> FreeCurve:
    """Widen a curve's band if the pixels are a mixture, or if the caller has its own reason to suspect one.

    A misread slope can turn a mild curve into a wild one, so the band then reaches beyond no change at all.
    """
    if sigma != 0 and not is_suspect:
        return free
    shortfall = _shortfall(view, comb, sigma)
    if shortfall <= MIXED_SHORTFALL and not is_suspect:
        return free
    identity = np.arange(len(free.curve))
    with_identity = replace(free, lower=np.minimum(free.lower, identity), upper=np.maximum(free.upper, identity))
    return widened(with_identity, BAND_PER_SHORTFALL * max(shortfall, MIXED_SHORTFALL))
