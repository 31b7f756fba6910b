"""Weigh whether a free curve clipped some tones to black or white.

The comb says how many input levels the curve uses. If that is fewer than there are, the rest were clipped. The count
is uncertain, so it is combined with a prior from the pixels at the two ends of the histogram.
"""

import numpy as np

from cefor.arrays import Array
from cefor.curves.prior import USUAL_SPAN

# The prior chance that an end was clipped. Blown highlights and crushed shadows make piles too, so a pile is no proof.
PILED = 0.4  # where pixels are piled up in it
UNSEEN = 0.2  # where no pixels come near it
SMOOTH = 0.05  # where they reach it without a pile
PILE = 1.5  # a pile is this many times as high as the levels beside it
NEAR = 1e-5  # share of the pixels in one 8-bit level, from which they come near an end
LEAST_CLIPPED = 4  # 8-bit levels
LEAST_DOUBT = 6.0  # 8-bit levels by which a count of the inputs may be off, since a flat end hides some
TAIL = 5  # degrees of freedom of Student's t, for the error of that count


def _end_chance(counts: Array) -> float:
    """Return the prior chance that the start of `counts` was clipped."""
    width = max(3 * len(counts) // 256, 1)  # compression spreads a pile over about three 8-bit levels
    at_end = counts[:width].mean()
    beside = counts[width : 4 * width].mean()
    if max(at_end, beside) * len(counts) / 256 <= NEAR * counts.sum():
        return UNSEEN
    return PILED if at_end > PILE * beside else SMOOTH


def end_chances(histogram: Array) -> Array:
    """Return the prior chances that the black end and the white end were clipped."""
    return np.array([_end_chance(histogram), _end_chance(histogram[::-1])])


def _left_over(totals: Array, size: int) -> Array:
    """Return the inputs, in 8-bit levels, that curves leave over when they use `totals` of `size` levels."""
    return (size - totals) * 256 / size


def is_clipped(totals: Array, size: int) -> Array:
    """Mark the curves that leave a believable number of inputs over, when they use `totals` of `size` levels."""
    left_over = _left_over(totals, size)
    return (left_over > LEAST_CLIPPED) & (left_over < 2 * (255 - USUAL_SPAN))


def clipped_chance(totals: Array, histogram: Array) -> float:
    """Return the posterior chance of clipping, given the input levels that each of some freely drawn curves uses."""
    left_over = _left_over(totals, len(histogram))
    doubt = float(np.hypot(left_over.std(), LEAST_DOUBT))
    # Without clipping, nothing is left over but the error of the count. 0.38 is the peak of Student's density.
    if_unclipped = 0.38 / doubt * (1 + (np.median(left_over) / doubt) ** 2 / TAIL) ** (-(TAIL + 1) / 2)
    # With clipping, every usual number of clipped levels is as likely as any other.
    if_clipped = is_clipped(totals, len(histogram)).mean() / (255 - USUAL_SPAN)
    prior = float(end_chances(histogram).max())
    return float(prior * if_clipped / (prior * if_clipped + (1 - prior) * if_unclipped))


def black_shares(histogram: Array, count: int) -> Array:
    """Draw the share of the clipped levels that lay at the black end. No trace fixes it, so it comes from a prior.

    A deep picture is often linear and dark. The levels that its curve seems to leave over then lie above its tones,
    so there the prior follows the two ends more closely.
    """
    chances = end_chances(histogram)
    is_deep = len(histogram) > 256
    black, white = 4 * chances if is_deep else 0.4 + 3 * chances
    return np.random.default_rng(0).beta(black, white, count)
