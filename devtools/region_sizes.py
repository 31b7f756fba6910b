"""How often a region of a JPEG is found, against its size and the compression. `smallest_region` is read off this."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from devtools.calibration_cases import Case

SIDES = (350, 700)  # pixels on the side of a square of the same area, which part the table's columns
STEPS = {"92 to 100": 9.5, "83 to 91": 20.0, "70 to 82": np.inf}  # libjpeg's qualities, and their greatest mean step
LEAST_CASES = 20
RIDGE = 0.1  # keeps the fit finite where size alone parts the found from the missed

Outcome = tuple[Case, bool]


def fitted_odds(outcomes: Sequence[Outcome]) -> tuple[float, ...]:
    """The logistic regression of `Limits.region_odds`, by Newton's method."""
    if len(outcomes) < LEAST_CASES:
        return ()
    logs = np.log([(case.region_pixels, max(case.step, 1)) for case, _ in outcomes])
    design, found = np.c_[np.ones(len(logs)), logs - logs.mean(axis=0)], np.array([found for _, found in outcomes])
    weights = np.zeros(3)
    for _ in range(25):
        chance = 1 / (1 + np.exp(-design @ weights))
        curvature = (design.T * chance * (1 - chance)) @ design + RIDGE * np.eye(3)
        weights += np.linalg.solve(curvature, design.T @ (found - chance) - RIDGE * weights)
    weights[0] -= weights[1:] @ logs.mean(axis=0)
    return tuple(np.round(weights, 3).tolist())


def counts_by_size(outcomes: Sequence[Outcome]) -> dict[str, dict[str, list[int]]]:
    """The regions that were found, and all, by quality and by side."""
    sizes = [f"under {SIDES[0]}", f"{SIDES[0]} to {SIDES[1]}", f"over {SIDES[1]}"]
    counts = {quality: {size: [0, 0] for size in sizes} for quality in STEPS}
    for case, found in outcomes:
        quality = next(name for name, step in STEPS.items() if case.step <= step)
        own = counts[quality][sizes[bisect(SIDES, case.region_pixels**0.5)]]
        own[:] = own[0] + found, own[1] + 1
    return counts
