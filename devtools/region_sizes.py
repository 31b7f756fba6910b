"""Measure how often an edited region of a JPEG is found, against its size and the strength of the compression.

Reports take their `smallest_region` from this.
"""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from devtools.calibration_cases import Case

SIDES = (350, 700)  # These part the table's columns. A region's side is that of a square with the same area, in pixels.
STEPS = {"92 to 100": 9.5, "83 to 91": 20.0, "70 to 82": np.inf}  # The greatest mean luma step of libjpeg's qualities.
LEAST_CASES = 20  # Nothing is fitted to fewer.
RIDGE = 0.1  # This penalty keeps the fit finite where size alone separates the found regions from the missed ones.

Outcome = tuple[Case, bool]  # A case with a region, and whether that was found.


def fitted_odds(outcomes: Sequence[Outcome]) -> tuple[float, ...]:
    """Fit `Limits.region_odds`, by a logistic regression with Newton's method.

    The log odds of finding a region are `a + b · log(pixels) + c · log(step)`. The result is `(a, b, c)`, or empty if
    there are too few cases.
    """
    if len(outcomes) < LEAST_CASES:
        return ()
    found = np.array([is_found for _, is_found in outcomes])
    logs = np.log([(case.region_pixels, max(case.step, 1)) for case, _ in outcomes])
    centre = logs.mean(axis=0)
    design = np.column_stack([np.ones(len(logs)), logs - centre])

    weights = np.zeros(3)
    for _ in range(25):
        chances = 1 / (1 + np.exp(-design @ weights))
        gradient = design.T @ (found - chances) - RIDGE * weights
        curvature = (design.T * chances * (1 - chances)) @ design + RIDGE * np.eye(3)
        weights += np.linalg.solve(curvature, gradient)
    weights[0] -= weights[1:] @ centre  # The constant now holds for logarithms that are not centred.
    return tuple(np.round(weights, 3).tolist())


def counts_by_size(outcomes: Sequence[Outcome]) -> dict[str, dict[str, list[int]]]:
    """Count the regions by JPEG quality and then by side. Each entry holds the number found and the number in all."""
    small, large = SIDES
    sizes = [f"under {small}", f"{small} to {large}", f"over {large}"]
    counts = {quality: {size: [0, 0] for size in sizes} for quality in STEPS}
    for case, is_found in outcomes:
        quality = next(name for name, step in STEPS.items() if case.step <= step)
        size = sizes[bisect(SIDES, case.region_pixels**0.5)]
        found, total = counts[quality][size]
        counts[quality][size] = [found + is_found, total + 1]
    return counts
