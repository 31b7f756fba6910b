"""Measure masks: how well one matches the truth, and where it lies."""

from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array


@dataclass(frozen=True)
class MaskScores:
    """The paper's two ratios (§5), and Matthews' correlation coefficient."""

    detection_ratio: float  # the share of the true region that was marked
    false_positive_ratio: float  # the share of the marked pixels that lie outside it
    mcc: float


def score_mask(found: Array, truth: Array) -> MaskScores:
    """Compare a mask with the true one. A ratio whose denominator is 0 is given as 0."""
    hits = int(np.count_nonzero(found & truth))
    marked = int(np.count_nonzero(found))
    true = int(np.count_nonzero(truth))
    spread = (marked * true * (found.size - marked) * (found.size - true)) ** 0.5
    return MaskScores(
        detection_ratio=hits / true if true else 0.0,
        false_positive_ratio=1 - hits / marked if marked else 0.0,
        mcc=(hits * found.size - marked * true) / spread if spread else 0.0,
    )


def box_of(mask: Array) -> tuple[int, int, int, int]:
    """The x, y, width and height of the rectangle that encloses a mask, which must not be empty."""
    left, right = np.flatnonzero(mask.any(axis=0))[[0, -1]].tolist()
    top, bottom = np.flatnonzero(mask.any(axis=1))[[0, -1]].tolist()
    return left, top, right - left + 1, bottom - top + 1
