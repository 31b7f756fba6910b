"""Estimate how large a region would have to be to show in a picture in which none was found."""

import numpy as np

from cefor.curves.combs import comb_of
from cefor.curves.tables import gamma_curve
from cefor.localization.segmentation import REFERENCE_GAMMA, TENTH
from cefor.localization.sharp.confirmation import CONFIRMED, SplitTester

SIZES = (0.005, 0.02, 0.05, TENTH)  # the shares of the frame that are tried
LEAST_REGION = 256  # cells; the search misses many smaller regions, however plain their comb


def expected_evidence(tester: SplitTester, share: float, noise: float) -> float:
    """The evidence to expect if this share of the frame had the reference gamma. It is the median over five places."""
    scene = tester.scene
    rows, columns = scene.training.shape
    comb = comb_of(gamma_curve(REFERENCE_GAMMA, scene.top))
    half_side = share**0.5 / 2
    by_place = []
    for down, across in (0.25, 0.25), (0.5, 0.5), (0.75, 0.75), (0.25, 0.75), (0.75, 0.25):
        is_near_row = np.abs(np.arange(rows) / rows - down) <= half_side
        is_near_column = np.abs(np.arange(columns) / columns - across) <= half_side
        (likelihood,) = tester.likelihoods(scene.green, np.outer(is_near_row, is_near_column) & ~scene.training)
        by_place.append(likelihood.expected_gain(comb, noise))
    return float(np.median(by_place))


def smallest_share(tester: SplitTester, noise: float) -> float | None:
    """The share of the frame from which a region with the reference gamma would usually be confirmed, if any would."""
    least = min(LEAST_REGION / tester.scene.training.size, TENTH)
    for share in sorted({round(max(size, least), 3) for size in SIZES}):
        # The search for a free curve takes about half of the evidence.
        if expected_evidence(tester, share, noise) >= 2 * CONFIRMED:
            return share
    return None
