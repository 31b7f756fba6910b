"""The unary term of Eq. 23 as a look-up table: what each pixel code says for one comb against another."""

from typing import NamedTuple

import numpy as np

from cefor.arrays import Array
from cefor.curves.combs import smooth
from cefor.localization.pixels import WIDTHS

PRIOR_COUNT = 1.5  # pixels added to the expected count of a level, so that a nearly empty one makes no tooth
ROUGHNESS = 0.01  # the share by which an unedited histogram varies from level to level
DEEPEST_GAP = 0.02  # a level in a gap keeps this weight, so that one stray pixel costs about 4 nats
FLAT_GAP = 0.25  # a flat pixel speaks only against a comb that is this low at its level
FLAT_WEIGHT = 0.15  # and it counts this much, since flat pixels repeat each other
DARKEST = (3, 10)  # levels between which a comb comes to count; below, a camera's own tone curve leaves one


class EstimatedComb(NamedTuple):
    """The comb that some pixels show."""

    comb: Array  # each level's count over the count to expect without a comb
    influence: Array  # how much one pixel adds to the comb at its own level


def expected_counts(counts: Array) -> Array:
    """The `(..., levels)` counts that the textured pixels of `(..., CLASSES, levels)` would give without a comb."""
    expected = 0.0
    for texture_class, width in enumerate(WIDTHS, start=1):
        smoothed = smooth(counts[..., texture_class, :], width)
        sharpened = 2 * smoothed - smooth(smoothed, width)  # Tukey's twicing, which follows natural peaks
        expected = expected + np.maximum(sharpened, smoothed / 2)
    return np.asarray(expected)


def estimate_comb(counts: Array) -> EstimatedComb:
    """Estimate the comb of `(CLASSES, levels)` counts. It is shrunk towards flat where chance could have made it."""
    seen = counts[1:].sum(axis=0)
    expected = expected_counts(counts)
    variance = expected + 0.5 + (ROUGHNESS * expected) ** 2
    local_chi_square = smooth((seen - expected) ** 2 / variance, 6.0)
    kept_share = np.maximum(1 - 0.8 / np.maximum(local_chi_square, 1e-9), 0)
    influence = kept_share / (expected + PRIOR_COUNT)
    comb = 1 + influence * (seen - expected)
    ends = [0, 1, 2, -3, -2, -1]
    comb[ends] = np.maximum(comb[ends], 1)  # clipped pixels were left out, which would look like a gap
    return EstimatedComb(np.maximum(comb, DEEPEST_GAP), influence)


def log_ratios(comb: Array, left_out: Array | float = 0.0) -> Array:
    """The log-likelihood ratio of each pixel code under a comb against none, as a `(CLASSES · levels,)` table.

    For pixels from which the comb was estimated, `left_out` takes their own influence out of it.
    """
    weight = np.maximum(comb - left_out, DEEPEST_GAP)
    if_flat = FLAT_WEIGHT * np.log(np.minimum(weight / FLAT_GAP, 1))
    if_textured = [np.log(weight / smooth(comb, width)) for width in WIDTHS]
    outside_the_darkest = np.interp(np.arange(len(comb)), DARKEST, (0, 1))
    return (np.array([if_flat, *if_textured]) * outside_the_darkest).astype(np.float32).ravel()
