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


def box_of(mask: Array) -> tuple[int, int, int, int]:
    """The x, y, width and height that enclose a mask."""
    (x, last_x), (y, last_y) = (np.flatnonzero(mask.any(axis=axis))[[0, -1]].tolist() for axis in (0, 1))
    return x, y, last_x - x + 1, last_y - y + 1
