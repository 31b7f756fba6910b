"""Compare a mask with the truth."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array


@dataclass(frozen=True)
class MaskScores:
    """The paper's two ratios (§5), and Matthews' correlation coefficient."""

    detection_ratio: float  # share of the true region that was marked
    false_positive_ratio: float  # share of the marked pixels that lie outside it
    mcc: float


def score_mask(found: Array, truth: Array) -> MaskScores:
    """A ratio without a denominator is 0."""
    hits, marked, true = (int(np.count_nonzero(mask)) for mask in (found & truth, found, truth))
    spread = (marked * true * (found.size - marked) * (found.size - true)) ** 0.5
    return MaskScores(
        hits / true if true else 0.0,
        1 - hits / marked if marked else 0.0,
        (hits * found.size - marked * true) / spread if spread else 0.0,
    )
